package whatsapp

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

// fallbackLifetime is how long a late refusal is still answered with a template.
// After it, one shows as a failed delivery.
const fallbackLifetime = 48 * time.Hour

// A fallback is kept under the id of a message that the API accepted, because a
// status may yet say that the window was closed.
type fallback struct {
	To       approvals.Recipient `json:"to,omitzero"`
	Approval string              `json:"approval,omitempty"`
	Revision int                 `json:"revision,omitzero"`
	Status   approvals.Status    `json:"status,omitempty"`
	Template *Message            `json:"template,omitempty"`
	// Refused is set by that status, which can overtake the rest of the record.
	Refused bool `json:"refused,omitzero"`
	// SendingUntil keeps a status that is delivered twice from sending twice.
	SendingUntil time.Time `json:"sending_until,omitzero"`
	Replaced     bool      `json:"replaced,omitzero"`
	// Replaces is set instead of all that for a template that went in place of
	// a card. The delivery knows it by the card's id.
	Replaces string `json:"replaces,omitempty"`
}

// keepFallback reports whether the message has been refused already.
func (n *Notifier) keepFallback(ctx context.Context, id string, m notifiers.Message, template Message) (refused bool) {
	kept, err := n.fallbacks.Update(ctx, id, func(f *fallback, _ bool) error {
		if !f.Refused {
			*f = fallback{To: m.To, Approval: m.Card.ID, Revision: m.Card.Revision, Status: m.Card.Status, Template: &template}
		}
		return nil
	})
	if err != nil { // The card went out, so it must not be sent again.
		n.log.Warn("cannot keep a template in case WhatsApp refuses a card", "error", err)
	}
	return err == nil && kept.Refused
}

// Failed deals with a message which the API took and did not deliver. If that
// was a card and the window had closed, it sends the template. Otherwise it
// records the failure. After an error, the status should be delivered again.
func (n *Notifier) Failed(ctx context.Context, address, message string, reason Refusal) error {
	if reason.Code == windowClosed {
		err := n.replace(ctx, address, message)
		if !approvals.IsPermanent(err) {
			return err
		}
		if refusal, ok := errors.AsType[Refusal](err); ok {
			reason = refusal
		}
	}
	f, _, err := n.fallbacks.Get(ctx, message)
	if err != nil {
		return err
	}
	n.log.Warn("a WhatsApp message was not delivered", "message", message, "error", reason)
	return n.service.ReportBounce(ctx, Name, cmp.Or(f.Replaces, message), reason.Error())
}

var (
	errNoFallback = approvals.Permanent(errors.New("no template can go in its place"))
	errReplacing  = errors.New("the template is being sent")
)

// replace sends the template in place of a card, once.
func (n *Notifier) replace(ctx context.Context, address, message string) error {
	f, err := n.fallbacks.Update(ctx, message, func(f *fallback, _ bool) error {
		now := n.service.Now()
		if !f.Replaced && now.Before(f.SendingUntil) {
			return errReplacing
		}
		f.Refused = true
		if f.Template != nil {
			f.SendingUntil = now.Add(notifiers.SendTimeout)
		}
		return nil
	})
	if err != nil || f.Replaced {
		return err
	}
	if err := n.lastHeard.Delete(ctx, cmp.Or(f.To.Address, address)); err != nil {
		return err
	}
	if f.Template == nil || n.overtaken(ctx, f) {
		return errNoFallback
	}
	id, err := n.Send(ctx, f.To.Address, *f.Template)
	if err != nil {
		f.SendingUntil = time.Time{}
		return cmp.Or(n.fallbacks.Put(ctx, message, f), err)
	}
	return cmp.Or(n.fallbacks.Put(ctx, id, fallback{Replaces: message}), n.fallbacks.Put(ctx, message, fallback{Replaced: true}))
}

// overtaken reports a card that is known to be out of date.
func (n *Notifier) overtaken(ctx context.Context, f fallback) bool {
	reader := n.service.Directory().Person(f.To.Person)
	if reader == nil {
		return false
	}
	a, err := n.service.Get(ctx, reader.Actor(Name), f.Approval)
	return err == nil && (a.Status != f.Status || a.Revision != f.Revision)
}
