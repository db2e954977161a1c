package mask_test

import (
	"encoding/json"
	"math/rand/v2"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
)

// A corpus file has a case on each line; a line that starts with ¦ continues the case before.
// Secrets stand between « and ». ‹a20› is 20 random letters and digits, and likewise h for hex,
// b for base64, u for capitals and digits, and d for digits. ␛ is the escape character.
type sample struct {
	text    string
	secrets []string
	// around is the text before, between and after the secrets.
	around []string
}

var (
	randomPart = regexp.MustCompile(`‹([ahbud])(\d+)›`)
	secretPart = regexp.MustCompile(`(?s)«(.*?)»`)
	alphabets  = map[string]string{
		"a": "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789",
		"b": "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789+/",
		"u": "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567",
		"h": "0123456789abcdef",
		"d": "0123456789",
	}
)

var corpora = []string{
	"basics", "tuning", "batch-1", "batch-2", "batch-3", "batch-4", "batch-5", "batch-6", "batch-7", "batch-8",
	"batch-9", "batch-10",
}

func expand(random *rand.Rand, text string) string {
	return randomPart.ReplaceAllStringFunc(text, func(part string) string {
		groups := randomPart.FindStringSubmatch(part)
		length, _ := strconv.Atoi(groups[2])
		out := make([]byte, length)
		for i := range out {
			out[i] = alphabets[groups[1]][random.IntN(len(alphabets[groups[1]]))]
		}
		return string(out)
	})
}

func readCorpus(t *testing.T, name string) []sample {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name + ".txt")
	require.NoError(t, err)
	random := rand.New(rand.NewPCG(1, 2))
	var samples []sample
	for line := range strings.Lines(strings.ReplaceAll(string(data), "\n¦", "¦")) {
		text := expand(random, strings.NewReplacer("¦", "\n", "␛", "\x1b").Replace(strings.TrimSuffix(line, "\n")))
		s := sample{text: secretPart.ReplaceAllString(text, "$1"), around: secretPart.Split(text, -1)}
		for _, groups := range secretPart.FindAllStringSubmatch(text, -1) {
			s.secrets = append(s.secrets, groups[1])
		}
		samples = append(samples, s)
	}
	return samples
}

// masked masks a case as a payload if it is JSON, and otherwise as text.
func (s sample) masked() string {
	if json.Valid([]byte(s.text)) {
		return string(mask.JSON([]byte(s.text)))
	}
	return mask.Text(s.text)
}

// showsASecret reports whether five bytes in a row of a secret are left, or all of a shorter one.
func (s sample) showsASecret(masked string) bool {
	context := strings.Join(s.around, mask.Marker)
	for _, secret := range s.secrets {
		width := min(5, len(secret))
		for i := 0; i+width <= len(secret); i++ {
			if piece := secret[i : i+width]; strings.Count(masked, piece) > strings.Count(context, piece) {
				return true
			}
		}
	}
	return false
}

var wordsAndOperators = regexp.MustCompile(`\w+|[;|&<>]`)

// hidesAFact reports whether a word or an operator outside the secrets is gone.
func (s sample) hidesAFact(masked string) bool {
	if len(s.secrets) == 0 {
		return masked != s.text
	}
	rest := strings.ReplaceAll(masked, mask.Marker, " ")
	for _, word := range wordsAndOperators.FindAllString(strings.Join(s.around, " "), -1) {
		var found bool
		_, rest, found = strings.Cut(rest, word)
		if !found {
			return true
		}
	}
	return false
}

// measure logs each miss. It returns how many cases have secrets and how many of those show
// one, and how many have none. Hidden counts the cases of either kind that lose a fact.
func measure(t *testing.T, corpus string) (withSecrets, shown, without, hidden int) {
	t.Helper()
	for _, s := range readCorpus(t, corpus) {
		masked := s.masked()
		if len(s.secrets) > 0 {
			withSecrets++
		} else {
			without++
		}
		if s.showsASecret(masked) {
			shown++
			t.Logf("shown: %q", masked)
		}
		if s.hidesAFact(masked) {
			hidden++
			t.Logf("hidden: %q in %q", masked, s.text)
		}
	}
	t.Logf("%s: %d of %d secrets shown, %d of %d facts hidden", corpus, shown, withSecrets, hidden, without)
	return withSecrets, shown, without, hidden
}

func TestTheCorporaStayWithinTheirRates(t *testing.T) {
	for _, corpus := range corpora {
		t.Run(corpus, func(t *testing.T) {
			withSecrets, shown, without, hidden := measure(t, corpus)
			assert.Less(t, shown*10, withSecrets, "under 1 secret in 10 may be shown")
			assert.Less(t, hidden*30, without, "under 1 fact in 30 may be hidden")
		})
	}
}

// Nothing is tuned on this batch, so that it estimates the rates on new inputs. Whoever
// mends its misses must move it to the corpora, and write a fresh one for docs/masking.md.
func TestTheHeldOutBatchGetsNoWorse(t *testing.T) {
	_, shown, _, hidden := measure(t, "held-out")
	assert.LessOrEqual(t, shown, 2)
	assert.LessOrEqual(t, hidden, 2)
}

func TestTheBasicAndTuningCasesAreAllRight(t *testing.T) {
	for _, corpus := range corpora[:2] {
		_, shown, _, hidden := measure(t, corpus)
		assert.Zero(t, shown, corpus)
		assert.Zero(t, hidden, corpus)
	}
}

func TestMaskingTwiceChangesNothingMore(t *testing.T) {
	for _, corpus := range corpora {
		for _, s := range readCorpus(t, corpus) {
			once := sample{text: s.masked()}
			assert.Equal(t, once.text, once.masked())
		}
	}
}

func TestAnUntouchedEditRestoresEveryCase(t *testing.T) {
	for _, corpus := range corpora {
		for _, s := range readCorpus(t, corpus) {
			payload := []byte(s.text)
			if !json.Valid(payload) {
				payload = (&jsontree.Node{Kind: jsontree.String, Text: s.text}).JSON()
			}
			restored, err := mask.Restore(mask.JSON(payload), payload)
			require.NoError(t, err, s.text)
			assert.JSONEq(t, string(payload), string(restored))
		}
	}
}

// Pieces of cases, joined by awkward bytes, reach the corners of every scanner.
func TestSplicedTextsAreMaskedAndRestored(t *testing.T) {
	samples := append(readCorpus(t, "basics"), readCorpus(t, "tuning")...)
	joints := []string{`"`, "'", `\`, "\n", " ", "=", ":", "-", "\x1b[0m", "{", "}", ",", "(", "$", "%", "é", "\r\n", `\"`, "@", ""}
	random := rand.New(rand.NewPCG(3, 4))
	for range 3000 {
		text := ""
		for range 1 + random.IntN(4) {
			whole := samples[random.IntN(len(samples))].text
			text += whole[:random.IntN(len(whole)+1)] + joints[random.IntN(len(joints))]
		}
		payload, err := json.Marshal(map[string]any{"password": text, "cookie": text, "argv": strings.Split(text, " ")})
		require.NoError(t, err)
		restored, err := mask.Restore(mask.JSON(payload), payload)
		require.NoError(t, err, text)
		require.JSONEq(t, string(payload), string(restored))
	}
}
