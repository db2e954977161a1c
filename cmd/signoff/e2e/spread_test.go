package e2e

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
)

// ratioInterval says how far chance could move the ratio of two medians. It
// draws rounds again at random, and returns what 95% of the draws lie between.
// A round's two rates stay together, since they met the same machine.
func ratioInterval(rates, baseline []float64) (low, high float64) {
	const draws, outside = 2000, 50
	random := rand.New(rand.NewPCG(1, 1))
	ratios := make([]float64, draws)
	for draw := range ratios {
		var ours, theirs []float64
		for range rates {
			round := random.IntN(len(rates))
			ours = append(ours, rates[round])
			theirs = append(theirs, baseline[round])
		}
		ratios[draw] = median(ours) / median(theirs)
	}
	slices.Sort(ratios)
	return ratios[outside], ratios[draws-1-outside]
}

func TestARatioIsCertainIfTheMachineSlowsBothAlike(t *testing.T) {
	low, high := ratioInterval([]float64{200, 600, 400, 1000, 800}, []float64{100, 300, 200, 500, 400})
	assert.Equal(t, []float64{2, 2}, []float64{low, high})
}

func TestMoreRoundsNarrowARatio(t *testing.T) {
	rates := []float64{100, 110, 120, 130, 140}
	baseline := slices.Repeat([]float64{100}, len(rates))

	low, high := ratioInterval(rates, baseline)
	assert.Equal(t, []float64{1, 1.4}, []float64{low, high})

	low, high = ratioInterval(slices.Repeat(rates, 8), slices.Repeat(baseline, 8))
	assert.Equal(t, []float64{1.1, 1.3}, []float64{low, high})
}
