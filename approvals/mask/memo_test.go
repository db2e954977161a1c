package mask

import (
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestALongTextIsMaskedOnce(t *testing.T) {
	var m memo
	times := 0
	for range 3 {
		masked := m.recall(strings.Repeat("a", worthRemembering), func() string {
			times++
			return "masked"
		})
		assert.Equal(t, "masked", masked)
	}
	assert.Equal(t, 1, times)
}

func TestTheMemoStaysSmall(t *testing.T) {
	var m memo
	masked := strings.Repeat("a", generationSize/10)
	for i := range 100 {
		m.recall(strconv.Itoa(i)+masked, func() string { return masked })
	}
	assert.LessOrEqual(t, len(m.young)+len(m.older), 22)
}
