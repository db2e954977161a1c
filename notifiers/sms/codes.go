package sms

import (
	"cmp"
	"context"
	"errors"
	"fmt"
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
	Count int       `json:"count"`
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
		if added, err = c.meanings.In(org).Add(ctx, code+"/"+person, meaning{subject.ID, subject.Revision}); err != nil {
			return "", err
		}
	}
	return code, c.issued.In(org).Put(ctx, key, code)
}

var errThrottled = errors.New("too many wrong codes")

// Resolve returns what a person's code stands for.
func (c *Codes) Resolve(ctx context.Context, org, person, code string) (approvals.Subject, error) {
	// The guess is counted first and forgiven afterwards, so that many at once
	// cannot all slip under the limit.
	count := func(by int) error {
		_, err := c.guesses.In(org).Update(ctx, person, func(g *guesses, _ bool) error {
			if now := c.service.Now(); now.Sub(g.Since) >= guessPeriod {
				*g = guesses{Since: now}
			}
			if g.Count = max(g.Count+by, 0); g.Count > maxGuesses {
				return errThrottled
			}
			return nil
		})
		return err
	}
	if err := count(+1); errors.Is(err, errThrottled) {
		return approvals.Subject{}, &approvals.Error{
			Kind: approvals.KindForbidden, Message: fmt.Sprintf("Too many wrong codes. Try again in %.0f minutes, or use the link in the text.", guessPeriod.Minutes()),
		}
	} else if err != nil {
		return approvals.Subject{}, err
	}
	m, found, err := c.meanings.In(org).Get(ctx, code+"/"+person)
	if err == nil && !found {
		return approvals.Subject{}, &approvals.Error{Kind: approvals.KindInvalid, Message: "That is not one of your codes. Use the one that was texted to you, or send LIST."}
	}
	return approvals.Subject{ID: m.Approval, Revision: m.Revision}, cmp.Or(err, count(-1))
}
