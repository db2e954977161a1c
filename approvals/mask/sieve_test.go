package mask

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheSieveStopsNothingThatAScannerWouldFind(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, file := range files {
		data, err := os.ReadFile(file)
		require.NoError(t, err)
		// The stand-in for random text is too short to pass for a token.
		for line := range strings.Lines(strings.NewReplacer("«", "", "»", "", "‹", "Zq8", "›", "Lp4R").Replace(string(data))) {
			for cut := range len(line) {
				if !builtIn.mayHoldSecret(line[cut:]) && len(builtIn.scan(line[cut:])) > 0 {
					t.Errorf("the sieve stops %q", line[cut:])
				}
			}
		}
	}
}

func TestTheSieveStopsAnOrdinaryPayload(t *testing.T) {
	assert.False(t, builtIn.mayHoldSecret(string(smallPayload)))
}
