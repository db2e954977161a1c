package email

import (
	"sync/atomic"

	"github.com/wneessen/go-mail"
)

// outgoing is a mail that knows whether a server may have it. It is its own
// middleware, which the library runs once the server has agreed to DATA.
type outgoing struct {
	*mail.Msg
	handedOver atomic.Bool
}

func newOutgoing() *outgoing {
	o := &outgoing{}
	o.Msg = mail.NewMsg(mail.WithEncoding(mail.EncodingQP), mail.WithNoDefaultUserAgent(), mail.WithMiddleware(o))
	return o
}

// Handle implements [mail.Middleware].
func (o *outgoing) Handle(message *mail.Msg) *mail.Msg {
	o.handedOver.Store(true)
	return message
}

// Type implements [mail.Middleware].
func (*outgoing) Type() mail.MiddlewareType { return "hand-over" }

// wasHandedOver is false for nil.
func (o *outgoing) wasHandedOver() bool { return o != nil && o.handedOver.Load() }
