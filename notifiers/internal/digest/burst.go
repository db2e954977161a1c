package digest

import (
	"slices"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

const (
	// An address gets allowance messages in a period before any is held.
	allowance = 5
	period    = time.Minute
	// A batch gathers for firstWait, or for laterWait within a period of the last digest.
	firstWait = 10 * time.Second
	laterWait = 30 * time.Second
	// A message asks whether the digest that has it was sent after lookAgain, and
	// then ever less often.
	lookAgain = time.Second
	// sendLimit is when a digest's sender is taken to have died, unless it has renewed its claim.
	sendLimit  = notifiers.SendTimeout + 5*time.Second
	renewEvery = notifiers.SendTimeout + time.Second
)

// A burst is what one address has lately been sent, and what is held for it.
type burst struct {
	Recent     []stamp   `json:"recent,omitempty"`
	LastDigest time.Time `json:"last_digest,omitzero"`
	Held       []held    `json:"held,omitempty"`
	Due        time.Time `json:"due,omitzero"`
	// Sending are the messages that someone has taken for a digest.
	Sending []stamp `json:"sending,omitempty"`
}

// stamp is a message's key, and when it was let go.
type stamp struct {
	Key string    `json:"key"`
	At  time.Time `json:"at"`
}

// held is enough to make a message again. The request's text is not copied.
type held struct {
	Key      string           `json:"key"`
	Org      string           `json:"org"`
	Approval string           `json:"approval"`
	Revision int              `json:"revision"`
	Status   approvals.Status `json:"status"`
	// Reader is whom the request is read as. An actor is stored without its organisation.
	Reader   approvals.Actor `json:"reader"`
	ReadOnly bool            `json:"read_only,omitzero"`
	News     *notifiers.News `json:"news,omitempty"`
}

// A turn is what a message is to do: wait until a time, or go now, with others or alone.
type turn struct {
	until  time.Time
	others []held
	// covered is set instead if a digest has dealt with it.
	covered *receipt
	// unchanged is set if the burst need not be stored.
	unchanged bool
}

func (t turn) sends() bool { return t.covered == nil && t.until.IsZero() }

// awaitDigest returns the turn of a message that someone has taken for a digest, if someone has.
func (b *burst) awaitDigest(key string, now time.Time) (next turn, taken bool) {
	b.Sending = slices.DeleteFunc(b.Sending, func(s stamp) bool { return now.Sub(s.At) >= sendLimit })
	i := slices.IndexFunc(b.Sending, func(s stamp) bool { return s.Key == key })
	if i < 0 {
		return turn{}, false
	}
	waited := now.Sub(b.Sending[i].At)
	wait := min(max(waited, lookAgain), sendLimit-waited)
	return turn{until: now.Add(wait), unchanged: true}, true
}

func (b *burst) withdraw(key string, now time.Time) turn {
	if next, taken := b.awaitDigest(key, now); taken {
		return next
	}
	return turn{unchanged: !b.release(key)}
}

func (b *burst) renew(taken []held, now time.Time) {
	for i, s := range b.Sending {
		if slices.ContainsFunc(taken, func(h held) bool { return h.Key == s.Key }) {
			b.Sending[i].At = now
		}
	}
}

func (b *burst) admit(message held, now time.Time, size int) turn {
	b.Recent = slices.DeleteFunc(b.Recent, func(s stamp) bool { return now.Sub(s.At) >= period })
	mine := func(s stamp) bool { return s.Key == message.Key }
	if next, taken := b.awaitDigest(message.Key, now); taken {
		return next
	}
	switch {
	case slices.ContainsFunc(b.Recent, mine): // It had its turn, and is being retried.
		return turn{unchanged: true}
	case len(b.Held) == 0 && len(b.Recent) < allowance:
		b.Recent = append(b.Recent, stamp{Key: message.Key, At: now})
		return turn{}
	case len(b.Held) == 0 && now.Sub(b.LastDigest) < period:
		b.Due = now.Add(laterWait)
	case len(b.Held) == 0:
		b.Due = now.Add(firstWait)
	}

	b.Held = slices.DeleteFunc(b.Held, func(h held) bool { return h.Approval == message.Approval })
	if now.Before(b.Due) && len(b.Held)+1 < size {
		b.Held = append(b.Held, message)
		return turn{until: b.Due}
	}
	others := b.Held
	b.Held = nil
	if len(others) == 0 {
		b.Recent = append(b.Recent, stamp{Key: message.Key, At: now})
		return turn{}
	}
	b.Recent = append(b.Recent, stamp{At: now})
	b.LastDigest = now
	for _, other := range others {
		b.Sending = append(b.Sending, stamp{Key: other.Key, At: now})
	}
	return turn{others: others}
}

// release ends all that the burst has to do with a message, and reports whether there was any.
func (b *burst) release(key string) bool {
	before := len(b.Sending) + len(b.Held)
	b.Sending = slices.DeleteFunc(b.Sending, func(s stamp) bool { return s.Key == key })
	b.Held = slices.DeleteFunc(b.Held, func(h held) bool { return h.Key == key })
	return len(b.Sending)+len(b.Held) < before
}
