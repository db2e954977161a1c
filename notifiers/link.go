package notifiers

import (
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
)

// Link is one of a request's links. Whoever makes it clickable must keep Host
// in view, because the requester chose Label.
type Link struct {
	// Label is one line, and may be empty.
	Label string
	// URL is http or https, and holds no space, quote, bracket, bar or
	// backtick. With Host, it is empty for a link that is not fit to be
	// clicked, such as one with a masked secret. Label then includes the address.
	URL, Host string
}

var (
	// plainHost leaves out letters that can pass for others.
	plainHost = regexp.MustCompile(`^[A-Za-z0-9_.-]+(?::\d+)?$`)
	// unquotable is what could end a link in some platform's markup.
	unquotable = regexp.MustCompile(`[^A-Za-z0-9_.~:/?#@!$&*+,;=%-]`)
)

func newLink(l approvals.Link) Link {
	u, err := url.Parse(l.URL)
	clickable := err == nil && (u.Scheme == "https" || u.Scheme == "http") && u.User == nil && plainHost.MatchString(u.Host)
	if !clickable || strings.Contains(l.URL, mask.Marker) {
		return Link{Label: linkLine(l)}
	}
	address := unquotable.ReplaceAllStringFunc(l.URL, func(character string) string {
		return strings.ReplaceAll(url.QueryEscape(character), "+", "%20")
	})
	return Link{Label: line(strings.TrimSpace(l.Label)), URL: u.Scheme + address[len(u.Scheme):], Host: strings.ToLower(u.Host)}
}

// TakeLinks is for a channel whose links can be clicked. It returns those that
// can, up to a count and a size in all, and a card whose section of [KindLinks]
// has only the others. Call it before [Card.Fit].
func (c *Card) TakeLinks(most, room int, size func(string) int) (*Card, []Link) {
	at := slices.IndexFunc(c.Sections, func(s Section) bool { return s.Kind == KindLinks })
	if at < 0 {
		return c, nil
	}
	lines := strings.Split(c.Sections[at].Text, "\n")
	if len(lines) != len(c.Links) {
		return c, nil
	}
	rest := *c
	rest.Links = nil
	var taken []Link
	var left []string
	for i, l := range c.Links {
		if cost := size(l.Label + l.URL + l.Host); l.URL != "" && len(taken) < most && cost <= room {
			taken = append(taken, l)
			room -= cost
		} else {
			rest.Links = append(rest.Links, l)
			left = append(left, lines[i])
		}
	}
	rest.Sections = slices.Clone(c.Sections)
	rest.Sections[at].Text = strings.Join(left, "\n")
	rest.Sections = present(rest.Sections)
	return &rest, taken
}

func linkLine(l approvals.Link) string { return line(joinPresent(": ", l.Label, l.URL)) }

func linkLines(links []approvals.Link) string {
	var lines []string
	for _, l := range links {
		lines = append(lines, linkLine(l))
	}
	return strings.Join(lines, "\n")
}
