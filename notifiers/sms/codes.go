package sms

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/signoff-bot/signoff/approvals"
)

const (
	codeLifetime = 30 * 24 * time.Hour
	// Each person has maxGuesses wrong codes in each guessPeriod.
	maxGuesses  = 5
	guessPeriod = 15 * time.Minute
)

// Codes are the random codes by which people answer by SMS: one for each
// person and revision. A sender's number can be forged, so knowing the code
// is the proof that they got the text.
type Codes struct {
	service  *approvals.Service
	issued   approvals.Table[string]
	meanings approvals.Table[meaning]
	guesses  approvals.Table[guesses]
}

type meaning struct {
	Approval string `json:"approval"`
	Revision int    `json:"revision"`
}

type guesses struct {
	Since time.Time `json:"since"`
	Tried []string  `json:"tried"`
}

func newCodes(service *approvals.Service) *Codes {
	return &Codes{
		service:  service,
		issued:   approvals.NewTable[string](service, "sms-issued", codeLifetime/2), // So none is reused near its end.
		meanings: approvals.NewTable[meaning](service, "sms-code", codeLifetime),
		guesses:  approvals.NewTable[guesses](service, "sms-guesses", guessPeriod),
	}
}

// Issue returns a person's code for one revision, and makes it if need be.
func (c *Codes) Issue(ctx context.Context, org, person string, subject approvals.Subject) (string, error) {
	key := subject.ID + "/" + strconv.Itoa(subject.Revision) + "/" + person
	code, found, err := c.issued.In(org).Get(ctx, key)
	if found || err != nil {
		return code, err
	}
	for added := false; !added; {
		code = approvals.NewCode()
		added, err = c.meanings.In(org).Add(ctx, code+"/"+person, meaning{subject.ID, subject.Revision})
		if err != nil {
			return "", err
		}
	}
	return code, c.issued.In(org).Put(ctx, key, code)
}

var (
	// ErrLockedOut refuses every code of someone who has sent too many wrong ones.
	ErrLockedOut error = &approvals.Error{
		Kind:    approvals.KindForbidden,
		Message: fmt.Sprintf("Too many wrong codes. Try again in %.0f minutes, or use the link in the text.", guessPeriod.Minutes()),
	}
	errWrongCode error = &approvals.Error{
		Kind:    approvals.KindInvalid,
		Message: "That is not one of your codes. Use the one that was texted to you, or send LIST.",
	}
)

// Resolve returns what a person's code stands for. Only what could be a guess
// counts towards a lock-out: not a word that no code looks like, nor the same
// wrong code again.
func (c *Codes) Resolve(ctx context.Context, org, person, code string) (approvals.Subject, error) {
	if !approvals.IsCode(code) {
		return approvals.Subject{}, errWrongCode
	}
	// The guess is counted first and forgiven afterwards, so that many at once
	// cannot all slip under the limit.
	_, err := c.guesses.In(org).Update(ctx, person, func(g *guesses, _ bool) error { return g.add(code, c.service.Now()) })
	if err != nil {
		return approvals.Subject{}, err
	}
	m, found, err := c.meanings.In(org).Get(ctx, code+"/"+person)
	if err != nil || !found {
		return approvals.Subject{}, cmp.Or(err, errWrongCode)
	}
	_, err = c.guesses.In(org).Update(ctx, person, func(g *guesses, _ bool) error {
		g.Tried = slices.DeleteFunc(g.Tried, func(tried string) bool { return tried == code })
		return nil
	})
	return approvals.Subject{ID: m.Approval, Revision: m.Revision}, err
}

func (g *guesses) add(code string, now time.Time) error {
	if now.Sub(g.Since) >= guessPeriod {
		*g = guesses{Since: now}
	}
	if len(g.Tried) >= maxGuesses {
		return ErrLockedOut
	}
	if !slices.Contains(g.Tried, code) {
		g.Tried = append(g.Tried, code)
	}
	return nil
}
