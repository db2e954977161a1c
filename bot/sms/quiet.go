package sms

import (
	"context"
	"errors"
	"time"

	"github.com/signoff-bot/signoff/bot"
	channel "github.com/signoff-bot/signoff/notifiers/sms"
)

// Each reply is paid for, and an auto-responder answers every one. So a number
// has an allowance, which starts again when it changes a request, or quietFor
// after its last reply.
const (
	maxIdle    = 5
	maxLookUps = 30
	quietFor   = time.Hour

	lastWords = "\nFor an hour, Signoff will not answer texts that do nothing."
)

// spent counts a number's replies.
type spent struct {
	// Idle replies said that nothing was done. LookUps showed what was asked for.
	Idle    int `json:"idle,omitzero"`
	LookUps int `json:"look_ups,omitzero"`
	// LockedOut is said once in any case, or a right code would meet silence.
	LockedOut bool `json:"locked_out,omitzero"`
}

var errQuiet = errors.New("the number has had its replies")

// allow returns the reply as it should be sent, or false for silence. If the
// store fails, the reply is sent.
func (a *adapter) allow(ctx context.Context, number string, reply bot.Reply) (bot.Reply, bool) {
	if reply.Done {
		_ = a.replies.Delete(ctx, number) // It runs out by itself.
		return reply, true
	}
	if reply.Retry {
		return reply, true
	}
	var last bool
	_, err := a.replies.Update(ctx, number, func(s *spent, _ bool) error {
		last = false
		switch {
		case reply.Text == channel.ErrLockedOut.Error() && !s.LockedOut:
			s.LockedOut = true
		case reply.Shown && s.LookUps < maxLookUps:
			s.LookUps++
		case s.Idle < maxIdle:
			s.Idle++
			last = s.Idle == maxIdle
		default:
			return errQuiet
		}
		return nil
	})
	if last {
		reply.Text += lastWords
	}
	return reply, !errors.Is(err, errQuiet)
}
