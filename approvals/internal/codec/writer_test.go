package codec_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals/internal/codec"
)

func TestEveryByteInEveryPlaceIsEscapedAsEncodeDoes(t *testing.T) {
	const length = 19 // Two whole words, and a rest.
	for c := range 256 {
		for place := range length {
			text := []byte(strings.Repeat("a", length))
			text[place] = byte(c)
			want, err := codec.Encode(map[string]string{"text": string(text)})
			require.NoError(t, err)
			w := codec.NewWriter(nil)
			w.Text("text", string(text))
			got, err := w.Finish()
			require.NoError(t, err)
			require.Equal(t, string(want), string(got))
		}
	}
}

func TestWhatIsNotJSONFailsTheWholeObject(t *testing.T) {
	for _, raw := range []string{``, `{`, `1,"status":"approved"`, `{} {}`, `"a`} {
		w := codec.NewWriter(nil)
		w.JSON("payload", []byte(raw))
		w.OmitEmpty()
		w.Text("after", "x")
		data, err := w.Finish()
		assert.Error(t, err, raw)
		assert.Nil(t, data)
	}
}

func TestATimeThatCannotBeReadBackFailsTheWholeObject(t *testing.T) {
	w := codec.NewWriter(nil)
	w.Time("at", time.Date(10000, 1, 1, 0, 0, 0, 0, time.UTC))
	_, err := w.Finish()
	assert.Error(t, err)
}

func TestAWriterKeepsWhatItsBufferHeld(t *testing.T) {
	w := codec.NewWriter([]byte("[1,"))
	w.Int("n", 2)
	data, err := w.Finish()
	require.NoError(t, err)
	assert.Equal(t, `[1,{"n":2}`, string(data))
}
