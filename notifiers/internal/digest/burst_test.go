package digest

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestAMessageAsksEverLessOftenAfterADigestThatHangs(t *testing.T) {
	began := time.Now()
	b := burst{Sending: []stamp{{Key: "k", At: began}}}
	var asked []float64
	for now := began; !now.IsZero(); now = b.admit(held{Key: "k"}, now, 4).until {
		asked = append(asked, now.Sub(began).Seconds())
	}
	assert.Equal(t, []float64{0, 1, 2, 4, 8, 16, sendLimit.Seconds()}, asked)
}
