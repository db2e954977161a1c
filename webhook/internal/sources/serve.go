package sources

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"github.com/go-chi/chi/v5"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

// Mount serves each source at /hooks/NAME. refuse writes a failure.
func Mount(r chi.Router, e *edge.Edge, sources map[string]*Source, refuse func(http.ResponseWriter, *edge.Failure)) {
	for name, source := range sources {
		r.Method(http.MethodPost, "/hooks/"+name, &door{Edge: e, source: source, refuse: refuse})
	}
}

type door struct {
	*edge.Edge
	source *Source
	refuse func(http.ResponseWriter, *edge.Failure)
}

// receipt tells a sender of its request. It holds nothing that the sender sent,
// since senders log what they are answered.
type receipt struct {
	ID     string           `json:"id"`
	Code   string           `json:"code"`
	Status approvals.Status `json:"status"`
	URL    string           `json:"url"`

	created bool
}

func (d *door) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := d.admit(r)
	if err != nil {
		d.refuse(w, d.Explain(err))
		return
	}
	receipts, err := d.deliver(r.Context(), r.Header, body)
	if err != nil {
		failure := *d.Explain(err)
		failure.Message = mask.Known(failure.Message, d.source.secret)
		d.warn(&failure)
		d.refuse(w, &failure)
		return
	}
	if closed := d.closedGate(receipts); closed != nil {
		d.refuse(w, closed)
		return
	}
	status := http.StatusOK
	for _, receipt := range receipts {
		if receipt.created && !d.source.gate {
			status = http.StatusCreated
		}
	}
	switch {
	case len(receipts) == 0:
		w.WriteHeader(http.StatusNoContent)
	case d.source.each == nil:
		edge.WriteJSON(w, status, receipts[0])
	default:
		edge.WriteJSON(w, status, map[string][]receipt{"items": receipts})
	}
}

// admit returns the body of a request that is the sender's own.
func (d *door) admit(r *http.Request) ([]byte, error) {
	body, err := edge.ReadBody(r)
	if err != nil {
		return nil, err
	}
	if !d.source.verify.accepts(d.source.secret, r, body) {
		return nil, edge.Fail(http.StatusUnauthorized, "This source needs %s.", d.source.verify.wants)
	}
	// No key can hold a line break, so no key shares this limit.
	if err := d.Limit("source\n" + d.source.name); err != nil {
		return nil, err
	}
	return body, d.Service.Admit(r.Context(), d.source.actor)
}

// warn tells the operator, since few senders show anyone a refusal. An
// expression's error may quote values that were not to be kept, so it is only named.
func (d *door) warn(failure *edge.Failure) {
	cause := failure.Message
	if failure.Field != "" {
		cause = "its expression " + failure.Field + " failed; signoff source explain shows why"
	}
	d.Log.Warn("a source refused a delivery", "source", d.source.name, "cause", cause)
}

// deliver takes every step that it can: a request that a policy refuses must
// not hold up the others, nor a withdrawal.
func (d *door) deliver(ctx context.Context, header http.Header, body []byte) ([]receipt, error) {
	steps, err := d.source.Map(header, body)
	if err != nil {
		return nil, err
	}
	var receipts []receipt
	var refusals []error
	for _, step := range steps {
		a, created, err := d.take(ctx, step)
		switch {
		case err != nil && approvals.Refusal(err).Kind == approvals.KindUnavailable:
			return nil, err // The sender is to try again.
		case err != nil:
			refusals = append(refusals, err)
		case a != nil && (step.Request != nil || !d.source.gate): // A withdrawal opens no gate, even if it came too late.
			receipts = append(receipts, receipt{ID: a.ID, Code: a.Code, Status: a.Status, URL: d.Links.ApprovalURL(a.ID), created: created})
		}
	}
	return receipts, cmp.Or(refusals...)
}

// take returns nil for the withdrawal of a request that was never made.
func (d *door) take(ctx context.Context, step Step) (a *approvals.Approval, created bool, err error) {
	a, err = d.find(ctx, step.ID)
	switch {
	case err != nil:
	case a == nil && step.Request != nil:
		a, created, err = d.Service.Create(ctx, d.source.actor, *step.Request)
	case a != nil && step.Request == nil && !a.Status.Final():
		a, err = d.Service.Act(ctx, d.source.actor, a.ID, approvals.Action{Verb: approvals.Cancel, Note: "Its sender withdrew it."})
	}
	if refusal, ok := errors.AsType[*approvals.Error](err); ok && refusal.Approval != nil {
		a, err = refusal.Approval, nil // Another delivery, or a decision, got in first.
	}
	if a != nil && a.Requester.Via != via {
		// Made with the agent's API key, it could show anything, and then open a gate.
		return nil, false, edge.Fail(http.StatusConflict, "A request that did not come from this source has taken its id.")
	}
	return a, created, err
}

// find returns nil if no request has the id.
func (d *door) find(ctx context.Context, id string) (*approvals.Approval, error) {
	if id == "" {
		return nil, nil
	}
	a, err := d.Service.GetByIdempotencyKey(ctx, d.source.actor, d.source.keyOf(id))
	if err != nil && approvals.Refusal(err).Kind == approvals.KindNotFound {
		return nil, nil
	}
	return a, err
}

// closedGate is nil only where there is something to approve and all of it is
// approved. Pollers take any success for "go on", even a 204.
func (d *door) closedGate(receipts []receipt) *edge.Failure {
	if !d.source.gate {
		return nil
	}
	if len(receipts) == 0 {
		return edge.Fail(http.StatusForbidden, "The gate is closed: this body asks for nothing.")
	}
	for _, r := range receipts {
		if r.Status != approvals.StatusApproved {
			return edge.Fail(http.StatusForbidden, "The gate is closed: the request %s is %s. See %s", r.Code, r.Status, r.URL)
		}
	}
	return nil
}
