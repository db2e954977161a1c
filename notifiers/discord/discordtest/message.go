package discordtest

import (
	"encoding/json"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

type body struct {
	Content string `json:"content"`
	Embeds  []struct {
		Title       string `json:"title"`
		URL         string `json:"url"`
		Description string `json:"description"`
		Fields      []struct {
			Name  string `json:"name"`
			Value string `json:"value"`
		} `json:"fields"`
		Footer struct {
			Text string `json:"text"`
		} `json:"footer"`
	} `json:"embeds"`
	Components []component `json:"components"`
	Mentions   struct {
		Parse []string `json:"parse"`
		Users []string `json:"users"`
	} `json:"allowed_mentions"`
	Nonce        string `json:"nonce"`
	EnforceNonce bool   `json:"enforce_nonce"`
	Reference    struct {
		ID string `json:"message_id"`
	} `json:"message_reference"`
}

type component struct {
	CustomID    string      `json:"custom_id"`
	Label       string      `json:"label"`
	Value       string      `json:"value"`
	Required    bool        `json:"required"`
	Placeholder string      `json:"placeholder"`
	Options     []component `json:"options"`
	Components  []component `json:"components"`
}

type option struct {
	Name         string   `json:"name"`
	Description  string   `json:"description"`
	Required     bool     `json:"required"`
	Autocomplete bool     `json:"autocomplete"`
	Options      []option `json:"options"`
}

var commandName = regexp.MustCompile(`^[a-z0-9_-]{1,32}$`)

func checkOptions(r *fake.Rules, options []option) {
	for i, o := range options {
		r.Require(commandName.MatchString(o.Name), "a bad name: "+o.Name)
		r.Require(i == 0 || !o.Required || options[i-1].Required, "required options come first")
		r.Within("a description", o.Description, 1, 100)
		checkOptions(r, o.Options)
	}
}

// reader checks a message, and works out what a reader would see.
type reader struct {
	fake.Rules
	seen fake.Message
	// malformed is the path of a field that Discord would name in its refusal.
	malformed []string
}

// token matches markup. Its groups are what is left of it: a code block's text,
// an escaped character, a quiet link, a link's text and address, a time, a mention.
var token = regexp.MustCompile(strings.Join([]string{
	"(?s:```(?:\\w*)\n(.*?)\n```)",
	`\\([^\w\s]|_)`,
	`<(https?://[^>]+)>`,
	`\[([^\]\\]+)\]\(<?(https?://[^)>]+)>?\)`,
	`<t:(\d+)(?::\w)?>`,
	`(<[@#][^>]*>|@everyone|@here)`,
	"[*_~`\\[\\]]", `\|\|`, `:[a-z_]+:`, `(?m:^ *(?:>|>>>|#{1,3}|-#?|\d+\.) )`,
}, "|"))

func (r *reader) markdown(text string) string {
	var seen strings.Builder
	done := 0
	for _, at := range token.FindAllStringSubmatchIndex(text, -1) {
		group := func(n int) string { return text[max(at[2*n], 0):max(at[2*n+1], 0)] }
		seen.WriteString(text[done:at[0]] + group(1) + group(2) + group(3))
		done = at[1]
		switch {
		case group(4) != "":
			seen.WriteString(group(4) + " (link to " + group(5) + ")")
		case group(6) != "":
			seen.WriteString("(local time " + group(6) + ")")
		case group(7) != "":
			r.seen.Pings = append(r.seen.Pings, group(7))
		}
	}
	return seen.String() + text[done:]
}

func (r *reader) message(encoded []byte) fake.Message {
	var b body
	r.Require(json.Unmarshal(encoded, &b) == nil, "a message must be JSON")
	r.Require(b.Mentions.Parse != nil && len(b.Mentions.Parse) == 0, "allowed_mentions.parse must be []")
	r.Require(b.Content != "" || len(b.Embeds) > 0, "a message must not be empty")
	r.Within("content", b.Content, 0, 2000)
	r.Require(len(b.Mentions.Users) <= 100, "up to 100 users may be mentioned")
	r.Within("nonce", b.Nonce, 0, 25)
	lines, total := []string{r.markdown(b.Content)}, ""
	r.seen.Preview = lines[0]
	for i, e := range b.Embeds {
		if address, err := url.Parse(e.URL); e.URL != "" && (err != nil || !strings.Contains(address.Hostname(), ".")) {
			r.malformed = []string{"embeds", strconv.Itoa(i), "url"}
		}
		r.Within("an embed's title", e.Title, 0, 256)
		r.Within("an embed's description", e.Description, 0, 4096)
		r.Within("a footer", e.Footer.Text, 0, 2048)
		r.Require(len(e.Fields) <= 25, "an embed has up to 25 fields")
		lines, total = append(lines, r.markdown(e.Title), r.markdown(e.Description)), total+e.Title+e.Description+e.Footer.Text
		for _, f := range e.Fields {
			r.Within("a field's name", f.Name, 1, 256)
			r.Within("a field's value", f.Value, 1, 1024)
			lines, total = append(lines, f.Name, r.markdown(f.Value)), total+f.Name+f.Value
		}
		lines = append(lines, e.Footer.Text, e.URL)
	}
	r.Within("all embeds", total, 0, 6000)
	r.rows(b.Components)
	r.seen.Text = strings.TrimSpace(strings.Join(lines, "\n"))
	r.seen.Parent = b.Reference.ID
	for _, mention := range r.seen.Pings {
		r.Require(slices.Contains(b.Mentions.Users, strings.Trim(mention, "<@>")), mention+" is neither escaped nor allowed to ping")
	}
	if b.EnforceNonce {
		r.seen.Key = b.Nonce
	}
	return r.seen
}

func (r *reader) rows(rows []component) {
	r.Require(len(rows) <= 5, "there are up to 5 rows")
	ids := map[string]bool{}
	for _, row := range rows {
		r.Require(len(row.Components) > 0 && len(row.Components) <= 5, "a row has 1 to 5 components")
		for _, c := range row.Components {
			r.Require(!ids[c.CustomID] && len(c.Options) <= 25, "custom ids must differ, and a select has up to 25 options")
			r.Within("custom_id", c.CustomID, 1, 100)
			ids[c.CustomID] = true
			if c.Options == nil {
				r.Within("a label", c.Label, 1, 80)
				r.seen.Buttons = append(r.seen.Buttons, fake.Button{Label: c.Label, Data: c.CustomID})
			}
			for _, o := range c.Options {
				r.Within("an option's label", o.Label, 1, 100)
				r.Within("an option's value", o.Value, 1, 100)
				r.seen.Buttons = append(r.seen.Buttons, fake.Button{Label: o.Label, Data: o.Value, Option: true})
			}
		}
	}
}
