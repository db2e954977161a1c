package notifiers_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

func TestClipKeepsBothEndsAndCountsTheRest(t *testing.T) {
	clipped := notifiers.Clip("start "+strings.Repeat("x", 1000)+" && rm -rf /", 80, notifiers.Length)
	assert.Equal(t, "start xxxxxxxxxxxxxxxxxxxxxxxxx (... 972 characters hidden ...) xxx && rm -rf /", clipped)
}

func TestAnOutlineIsUnambiguous(t *testing.T) {
	outline := notifiers.Outline([]byte(`{"n":12345678901234567890,"s":"5","list":[{"a":true},"b"],"none":[],"note":"ok\namount: 1","amount: 2":"\u202e"}`))
	assert.Equal(t, `n: 12345678901234567890
s: "5"
list:
  -
    a: true
  - b
none: []
note:
  | ok
  | amount: 1
"amount: 2": \u202E`, outline)
}

func TestACardSaysWhenItMasks(t *testing.T) {
	card := notifiers.NewCard(pending(approvals.Content{Title: "t", Payload: []byte(`{"title":"t","summary":"differs","token":"x"}`)}), page)
	assert.Equal(t, []notifiers.Section{{Name: "Details", Text: "summary: differs\ntoken: ***REDACTED***", Code: true}}, card.Sections)
	assert.Equal(t, "Code K7QD2M · Secrets are masked", card.Footer())
}

func FuzzParseButton(f *testing.F) {
	for _, button := range notifiers.NewCard(pending(approvals.Content{}), page).Buttons() {
		button.Option = 25
		f.Add(button.Data())
	}
	f.Add("cancel:01a29324-d2b1-7570-b17d-d9cf98ab156b:-1:0")
	f.Fuzz(func(t *testing.T, data string) {
		if button, err := notifiers.ParseButton(data); err == nil {
			require.Equal(t, data, button.Data())
			require.LessOrEqual(t, len(data), 64)
			require.Positive(t, button.Revision)
			require.NotEmpty(t, button.Label())
		}
	})
}
