package teams

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"unicode"

	"github.com/signoff-bot/signoff/notifiers"
)

const mentionLimit = 60

// mention makes its Text, where a TextBlock has it, alert a person.
type mention struct {
	Type      string  `json:"type"`
	Text      string  `json:"text"`
	Mentioned account `json:"mentioned"`
}

// awaited returns the people whom news in a room should alert, or a card if the news is zero.
func (n *Notifier) awaited(m notifiers.Message, news notifiers.News) []account {
	var people []account
	for _, id := range n.env.Mentions(Name, m, news) {
		if p := n.env.Service.Directory().PersonAt(Name, id); p != nil {
			people = append(people, account{ID: id, Name: cmp.Or(p.Name, p.ID)})
		}
	}
	return people
}

// postAlerting posts a message that mentions people. If Teams refuses it, it is
// posted with no mentions: one id that Teams does not know must not lose it.
func (n *Notifier) postAlerting(ctx context.Context, address string, people []account, compose func([]account) activity) (string, error) {
	id, err := n.post(ctx, address, compose(people))
	if len(people) > 0 && refusedWith(err, http.StatusBadRequest) {
		return n.post(ctx, address, compose(nil))
	}
	return id, err
}

// alert adds a line that mentions people, if there are any.
func (a *activity) alert(people []account) {
	if len(people) == 0 {
		return
	}
	card := &a.Attachments[0].Content
	var tags []string
	for i, person := range people {
		person.Name = mentionName(person.Name)
		tag := "<at>" + person.Name + "</at>"
		if slices.Contains(tags, tag) { // Teams tells mentions apart by their text.
			tag = fmt.Sprintf("<at>%s %d</at>", person.Name, i+1)
		}
		tags = append(tags, tag)
		card.Teams.Entities = append(card.Teams.Entities, mention{Type: "mention", Text: tag, Mentioned: person})
	}
	card.Body = append(card.Body, element{Type: "TextBlock", Text: "Waiting for " + strings.Join(tags, ", "), Wrap: true})
}

// mentionName keeps only a name's letters and digits, since it stands in markdown.
func mentionName(name string) string {
	words := strings.FieldsFunc(name, func(r rune) bool { return !unicode.In(r, unicode.Letter, unicode.Mark, unicode.Digit) })
	letters := []rune(cmp.Or(strings.Join(words, " "), "approver"))
	return string(letters[:min(len(letters), mentionLimit)])
}
