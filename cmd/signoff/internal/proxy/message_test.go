package proxy

import (
	"bufio"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestALineOverTheLimitIsSkippedWhole(t *testing.T) {
	lines := bufio.NewReaderSize(strings.NewReader(strings.Repeat(" ", maxLine)+`{"hidden": 1}`+"\nlast"), 1<<20)
	_, err := readLine(lines)
	require.ErrorIs(t, err, errTooLong)
	line, err := readLine(lines)
	require.NoError(t, err)
	assert.Equal(t, "last", string(line))
	_, err = readLine(lines)
	assert.ErrorIs(t, err, io.EOF)
}
