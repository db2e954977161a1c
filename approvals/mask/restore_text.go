package mask

import (
	"path"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals/jsontree"
)

// text restores the masks of one string, in order.
func (r *restorer) text(edit, shown *jsontree.Node) *refusal {
	truth, masked := r.behind[shown]
	secrets := truth.secrets
	if edit.Text == shown.Text {
		if masked {
			edit.Kind = truth.kind
			edit.Text = truth.text
			r.restored = append(r.restored, restoration{edit, secrets})
		}
		return nil
	}
	parts := strings.Split(edit.Text, Marker)
	if truth.kind != jsontree.String || strings.Count(shown.Text, Marker) != len(secrets) {
		return unclear()
	}
	before := shown.Text
	if len(parts)-1 < len(secrets) {
		before, secrets = withoutLostMasks(before, edit.Text, secrets)
	}
	if len(parts)-1 != len(secrets) {
		return unclear()
	}
	if !sameSurroundings(before, edit.Text) {
		return redirected()
	}
	var out strings.Builder
	places := make([]span, len(secrets))
	for i, secret := range secrets {
		out.WriteString(parts[i])
		places[i] = span{out.Len(), out.Len() + secret.len()}
		out.WriteString(truth.text[secret.start:secret.end])
	}
	out.WriteString(parts[len(secrets)])
	edit.Text = out.String()
	r.restored = append(r.restored, restoration{edit, places})
	return nil
}

// withoutLostMasks takes out of shown, and out of its secrets, the masks whose lines an edit
// has removed or given real values. A line is known by what stands before its first mask.
func withoutLostMasks(shown, edited string, secrets []span) (string, []span) {
	leads := set{}
	for line := range strings.Lines(edited) {
		lead, _, masked := strings.Cut(line, Marker)
		if masked {
			leads[lead] = true
		}
	}
	var rest strings.Builder
	var kept []span
	for line := range strings.Lines(shown) {
		lead, _, masked := strings.Cut(line, Marker)
		count := strings.Count(line, Marker)
		if !masked || leads[lead] {
			rest.WriteString(line)
			kept = append(kept, secrets[:count]...)
		}
		secrets = secrets[count:]
	}
	return rest.String(), kept
}

// sameSurroundings reports whether each mask of an edited text still has its
// name, its program and its hosts, and no word has moved from one mask's side to another's.
func sameSurroundings(shown, edited string) bool {
	before := strings.Split(shown, Marker)
	after := strings.Split(edited, Marker)
	if len(before) != len(after) {
		return false
	}
	anywhere := wordSet(shown)
	var borrowed, lost bool
	for i := range before {
		if before[i] == after[i] {
			continue
		}
		if !slices.Equal(hostsIn(before[i]), hostsIn(after[i])) || i < len(before)-1 && leadOf(before[i]) != leadOf(after[i]) {
			return false
		}
		was := wordSet(before[i])
		now := wordSet(after[i])
		for word := range now {
			borrowed = borrowed || anywhere[word] && !was[word] && !settings.hasFolded(word)
		}
		for word := range was {
			lost = lost || !now[word]
		}
	}
	return len(before) <= 2 || !borrowed || !lost
}

func namesIn(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r <= '~' && !inName(byte(r)) })
}

func wordSet(text string) set {
	words := set{}
	for _, word := range namesIn(text) {
		words[word] = true
	}
	return words
}

// leadOf returns the first and the last word of the command that text ends in: the program, and the name of what follows.
func leadOf(text string) [2]string {
	words := namesIn(text[strings.LastIndexAny(text, "\n;|&")+1:])
	if len(words) == 0 {
		return [2]string{}
	}
	return [2]string{words[0], words[len(words)-1]}
}

// beforeHosts are the other words that a host follows.
var beforeHosts = setOf(`-h -H -S ssh sftp login machine`)

// hostsIn lists what may be a host in text: whatever follows //, @ or a word such as host, and dotted names.
func hostsIn(text string) []string {
	var hosts []string
	previous := ""
	for at := 0; at < len(text); at++ {
		end := skip(text, at, inName)
		if end == at {
			continue
		}
		word := text[at:end]
		announced := strings.HasSuffix(text[:at], "//") || strings.HasSuffix(text[:at], "@") || beforeHosts[previous] ||
			endsIn(previous, destinations) || len(word) > 2 && strings.HasPrefix(word, "-h")
		if announced || isHostName(word) {
			hosts = append(hosts, word)
		}
		previous = word
		at = end
	}
	return hosts
}

func isHostName(word string) bool {
	ending := path.Ext(word)
	if len(ending) > 2 && every(ending[1:], isLetter) {
		return !fileTypes[ending]
	}
	return strings.Count(word, ".") == 3 && isAmount(word)
}
