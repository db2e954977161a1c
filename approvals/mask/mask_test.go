package mask_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals/mask"
)

// In these tests, # stands for the marker.
func marked(text string) string { return strings.ReplaceAll(text, "#", mask.Marker) }

func TestTextHidesTheSecretAlone(t *testing.T) {
	for text, want := range map[string]string{
		`curl -H "Authorization: Bearer abc.def" https://x && rm -rf /`: `curl -H "Authorization: Bearer #" https://x && rm -rf /`,
		"psql postgres://app:pa55@db/orders -c 'drop table t'":          "psql postgres://app:#@db/orders -c 'drop table t'",
		"API_KEY=abc;reboot":                            "API_KEY=#;reboot",
		"deploy --token abc --force":                    "deploy --token # --force",
		"key sk-" + strings.Repeat("a", 24) + " leaked": "key # leaked",
		"ghp_" + strings.Repeat("A", 36):                "#",
		"https://x/?access_token=abc&all=1":             "https://x/?access_token=#&all=1",
	} {
		assert.Equal(t, marked(want), mask.Text(text))
	}
}

func TestTextLeavesWhatIsNoSecret(t *testing.T) {
	for _, text := range []string{
		"author: Ana", "max_tokens=100", "version 1.2.3", "password=$(rm -rf /)", "the bearer of news", "image auth:v2",
		"task-manager-deployment-name",
	} {
		assert.Equal(t, text, mask.Text(text))
	}
}

func TestJSON(t *testing.T) {
	for text, want := range map[string]string{
		`{"author":"a","max_tokens":5,"v":"1.2.3","n":12345678901234567890,"apiKey":"x"}`: `{"author":"a",` +
			`"max_tokens":5,"v":"1.2.3","n":12345678901234567890,"apiKey":"#"}`,
		`{"a":[{"credentials":{"user":"u","pin":1234}}]}`:             `{"a":[{"credentials":{"user":"u","pin":"#"}}]}`,
		`{"argv":["login","--password","x","--force"]}`:               `{"argv":["login","--password","#","--force"]}`,
		`{"\u0074oken":"x"}`:                                          `{"token":"#"}`,
		`{"Login_URL":"x"}`:                                           `{"Login_URL":"#"}`,
		`[{"name":"DB_PASSWORD","value":"x"}]`:                        `[{"name":"DB_PASSWORD","value":"#"}]`,
		`{"token":{"type":"plain","value":"x"}}`:                      `{"token":{"type":"plain","value":"#"}}`,
		`{"token":{"type":"secret_ref","secretId":"s1","value":"x"}}`: `{"token":{"type":"secret_ref","secretId":"s1","value":"#"}}`,
	} {
		assert.Equal(t, marked(want), string(mask.JSON([]byte(text))))
	}
}

func TestRestore(t *testing.T) {
	original := []byte(`{"pin_secret":1234,"cmd":"run --token abc --slow","env":[{"name":"A_TOKEN","value":"a"},{"name":"B_TOKEN","value":"b"}]}`)
	restored, err := mask.Restore([]byte(marked(`{"pin_secret":"#","cmd":"run --token # --fast","env":[{"name":"B_TOKEN","value":"#"}]}`)), original)
	require.NoError(t, err)
	assert.JSONEq(t, `{"pin_secret":1234,"cmd":"run --token abc --fast","env":[{"name":"B_TOKEN","value":"b"}]}`, string(restored))
	_, err = mask.Restore([]byte(marked(`{"moved":"#"}`)), original)
	require.ErrorContains(t, err, "payload.moved")
}

func TestVisible(t *testing.T) {
	assert.Equal(t, `a\u202Eb\u200Bc\u001B[2J\U000E0041`, mask.Visible("a\u202eb\u200bc\x1b[2J\U000e0041"))
	assert.Equal(t, `a\nb`, mask.Line("a\r\nb"))
	for _, text := range []string{"👩‍👩‍👧 ❤️ 1️⃣ 🇩🇪", "שלום مرحبا 日本語", "می\u200cخواهم", "a\n\tb"} {
		assert.Equal(t, text, mask.Visible(text))
	}
}
