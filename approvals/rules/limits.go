package rules

import (
	"cmp"
	"encoding/json"
	"net/url"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/signoff-bot/signoff/approvals/jsontree"
)

// The limits that every door shares. Lengths are in characters.
const (
	MaxBodyBytes = 1 << 20
	MaxTitle     = 500
	MaxNote      = 10_000
	MaxOptions   = 25
	MaxComments  = 1000
	MaxRevisions = 100
	MaxBulk      = 500
	MaxPage      = 500
	MaxWait      = 5 * time.Minute

	maxName        = 255
	maxURL         = 2000
	maxListed      = 100 // Links, risks, issues and named approvers.
	maxEscalations = 100
	maxReminders   = 100
	// maxViews stops a polling client from growing an audit trail for ever.
	maxViews = 1000
)

func checkLength(field, text string, limit int) error {
	if len(text) > limit && utf8.RuneCountInString(text) > limit {
		return invalid("The %s has %d characters; the limit is %d.", field, utf8.RuneCountInString(text), limit)
	}
	return nil
}

func checkCount(things string, count, limit int) error {
	if count > limit {
		return invalid("That makes %d %s; the limit is %d.", count, things, limit)
	}
	return nil
}

func checkJSON(field string, raw json.RawMessage) error {
	if raw == nil {
		return nil
	}
	if len(raw) > MaxBodyBytes {
		return invalid("The %s has %d bytes; the limit is %d.", field, len(raw), MaxBodyBytes)
	}
	if err := jsontree.Check(raw); err != nil {
		return invalid("The %s is refused: %v.", field, err)
	}
	return nil
}

// checkURL never repeats the URL, which may hold a secret.
func checkURL(field, text string) error {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return invalid("The %s must be a full http or https URL.", field)
	}
	return checkLength(field, text, maxURL)
}

// CheckBulk refuses a call on no approvals, or on too many.
func CheckBulk(count int) error {
	if count == 0 {
		return invalid("Name at least one request.")
	}
	return checkCount("ids in one call", count, MaxBulk)
}

func (c *Content) validate() error {
	if strings.TrimSpace(c.Title) == "" {
		return invalid("A request needs a title.")
	}
	err := cmp.Or(
		checkLength("title", c.Title, MaxTitle),
		checkLength("description", c.Description, MaxBodyBytes),
		checkLength("type", c.Type, maxName),
		checkLength("risk", c.Risk, maxName),
		checkJSON("payload", c.Payload),
		checkJSON("evidence", c.Evidence),
		checkCount("options", len(c.Options), MaxOptions),
		checkCount("links", len(c.Links), maxListed),
		checkCount("risks", len(c.Risks), maxListed),
	)
	if err != nil {
		return err
	}
	seen := map[string]bool{}
	for _, option := range c.Options {
		if option.ID == "" || seen[option.ID] {
			return invalid("Each option needs an id of its own; %q is empty or repeated.", option.ID)
		}
		seen[option.ID] = true
		err = cmp.Or(err, checkLength("option id", option.ID, maxName), checkLength("option label", option.Label, MaxTitle))
	}
	for _, link := range c.Links {
		err = cmp.Or(err, checkURL("link", link.URL), checkLength("link label", link.Label, MaxTitle))
	}
	return err
}

func (t *Terms) validate() error {
	switch {
	case t.Asked.Quorum < 0:
		return invalid("The quorum must be 1 or more.")
	case t.Asked.Approvers != nil && len(t.Asked.Approvers) == 0:
		return invalid("An empty list of approvers means nobody: name someone, or leave it out.")
	case t.Owner != "" && t.Shared:
		return invalid("A request cannot be both private to an owner and shared.")
	}
	return cmp.Or(
		checkLength("label", t.Label, maxName),
		checkLength("idempotency key", t.IdempotencyKey, maxName),
		checkLength("series", t.Series, maxName),
		checkLength("ref", t.Ref, maxURL),
		checkCount("approvers", len(t.Asked.Approvers), maxListed),
		checkJSON("metadata", t.Metadata),
	)
}
