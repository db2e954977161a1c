package whatsapp

import (
	"cmp"
	"context"
	"strings"
)

// AddressOf returns the address of whoever WhatsApp names by a number, which
// has no +, or by a business-scoped user id. Either may be "". It is the address
// that the config lists them under, if it does.
func (n *Notifier) AddressOf(ctx context.Context, number, userID string) (string, error) {
	listed := func(address string) bool {
		return address != "" && n.service.Directory().PersonAt(Name, address) != nil
	}
	if number == "" || listed(userID) {
		return userID, nil
	}
	own := "+" + strings.TrimPrefix(number, "+")
	if listed(own) {
		return own, nil
	}
	learnt, _, err := n.dialled.Get(ctx, own)
	if guess := otherSpelling(own); !listed(learnt) && listed(guess) {
		return guess, err
	}
	return cmp.Or(learnt, own), err
}

// learnNumber notes that the account at an address goes by another number.
func (n *Notifier) learnNumber(ctx context.Context, address, number string) {
	own := "+" + number
	if number == "" || own == address || isUserID(address) {
		return
	}
	if err := n.dialled.Put(ctx, own, address); err != nil {
		n.log.Warn("cannot store the number that WhatsApp knows someone by", "error", err)
	}
}

func isUserID(address string) bool { return strings.Contains(address, ".") }

// otherSpelling returns the other way to write a mobile number in the countries
// where WhatsApp's differs from the one that is dialled, or "". It serves for
// someone who writes before they have been sent anything.
func otherSpelling(number string) string {
	for _, rule := range []struct {
		country string
		// The extra digit stands before the last so many.
		extra string
		last  int
	}{{"+52", "1", 10}, {"+54", "9", 10}, {"+55", "9", 8}} {
		const shortForm = len("+") + 12
		if !strings.HasPrefix(number, rule.country) || len(number) < shortForm {
			continue
		}
		head, tail := number[:shortForm-rule.last], number[len(number)-rule.last:]
		landline := rule.country == "+55" && tail[0] < '6'
		switch {
		case landline:
		case number == head+tail:
			return head + rule.extra + tail
		case number == head+rule.extra+tail:
			return head + tail
		}
	}
	return ""
}
