package native

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/webhook/api"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

func (s *server) mountApprovals() {
	const one = "/approvals/{id}"
	route(s, operation(http.MethodGet, "/approvals", "list", "List approvals, newest first"), s.list)
	route(s, operation(http.MethodPost, "/approvals/bulk", "bulk", "Decide many approvals"), s.bulk)
	route(s, operation(http.MethodGet, one, "get", "Read an approval, or wait for its outcome"), s.get)
	for verb, summary := range map[approvals.Verb]string{
		approvals.Approve: "Approve, or edit and approve", approvals.Reject: "Reject", approvals.RequestRevision: "Ask for changes",
		approvals.Cancel: "Cancel", approvals.Escalate: "Run the next escalation step now",
	} {
		route(s, operation(http.MethodPost, one+"/"+string(verb), string(verb), summary), s.answer(verb))
	}
	route(s, operation(http.MethodPost, one+"/resubmit", "resubmit", "Submit a new revision"), s.resubmit)
	route(s, operation(http.MethodGet, one+"/comments", "comments", "List comments"), s.comments)
	route(s, creating(operation(http.MethodPost, one+"/comments", "comment", "Comment")), s.comment)
	route(s, operation(http.MethodGet, one+"/events", "events", "Read the audit trail"), s.events)
	route(s, operation(http.MethodGet, one+"/deliveries", "deliveries", "See how each message fares"), s.deliveries)
	route(s, operation(http.MethodPost, one+"/deliveries/retry", "retry", "Try failed deliveries again"), s.retry)
}

// Named is the part of a path that names an approval.
type Named struct {
	ID string `path:"id" doc:"An id, or a code, which also names its revision."`
}

type withBody[T any] struct {
	Named
	Body *T
}

func (w *withBody[T]) body() *T { return cmp.Or(w.Body, new(T)) }

// about finds the approval that n names, and passes it to use.
func about[T any](ctx context.Context, s *server, actor approvals.Actor, n Named, use func(approvals.Subject) (T, error)) (T, error) {
	if !approvals.IsCode(n.ID) {
		return use(approvals.Subject{ID: strings.ToLower(n.ID)})
	}
	a, revision, err := s.Service.GetByCode(ctx, actor, n.ID)
	if err != nil {
		var none T
		return none, err
	}
	return use(approvals.Subject{ID: a.ID, Revision: revision})
}

// Period is the part of a query that bounds the time of creation.
type Period struct {
	From string `query:"from" doc:"A date or a time, inclusive."`
	To   string `query:"to" doc:"A date or a time, inclusive."`
}

type listInput struct {
	Period
	Status   string `query:"status" doc:"One status, or several with commas."`
	Type     string `query:"type"`
	Agent    string `query:"agent"`
	Owner    string `query:"owner"`
	Label    string `query:"label"`
	Issue    string `query:"issue"`
	Awaiting bool   `query:"awaiting" doc:"Only those that you could approve now."`
	Shared   bool   `query:"shared" doc:"For an agent: also those that others shared."`
	Limit    int    `query:"limit" minimum:"1" maximum:"500" default:"50"`
	Cursor   string `query:"cursor"`
}

func (s *server) list(ctx context.Context, actor approvals.Actor, in *listInput) (out api.Page, err error) {
	q := approvals.Query{Limit: in.Limit, Cursor: in.Cursor, Filter: approvals.Filter{
		Type: in.Type, Agent: in.Agent, Owner: in.Owner, Label: in.Label, Issue: in.Issue, AwaitingActor: in.Awaiting, Shared: in.Shared,
	}}
	q.From, q.To, err = edge.Span(in.From, in.To)
	if err != nil {
		return out, err
	}
	for status := range strings.FieldsFuncSeq(in.Status, func(r rune) bool { return r == ',' }) {
		q.Statuses = append(q.Statuses, approvals.Status(strings.TrimSpace(status)))
	}
	page, err := s.Service.List(ctx, actor, q)
	for _, a := range page.Items {
		out.Items = append(out.Items, envelope.FromApproval(a, s.Links.ApprovalURL(a.ID)))
	}
	out.NextCursor = page.Next
	return out, err
}

type getInput struct {
	Named
	Wait string `query:"wait" doc:"Hold the answer while it is pending, for up to this long: 30s, at most 5m."`
	// CommentsSeen is -1 if comments are not waited for.
	CommentsSeen int `query:"comments_seen" minimum:"-1" default:"-1" doc:"With wait: also answer once comment_count is above this."`
}

func (s *server) get(ctx context.Context, actor approvals.Actor, in *getInput) (*envelope.Approval, error) {
	wait, err := edge.Wait(in.Wait)
	if err != nil {
		return nil, err
	}
	return about(ctx, s, actor, in.Named, func(it approvals.Subject) (*envelope.Approval, error) {
		return s.public(s.Service.WaitUntil(ctx, actor, it.ID, wait, func(a *approvals.Approval) bool {
			return a.Status != approvals.StatusPending || in.CommentsSeen >= 0 && a.Comments > in.CommentsSeen
		}))
	})
}

func (s *server) answer(verb approvals.Verb) func(context.Context, approvals.Actor, *withBody[api.Answer]) (*envelope.Approval, error) {
	return func(ctx context.Context, actor approvals.Actor, in *withBody[api.Answer]) (*envelope.Approval, error) {
		b := in.body()
		if b.Revision < 0 {
			return nil, edge.BadField("revision", "must be 1 or more")
		}
		return about(ctx, s, actor, in.Named, func(it approvals.Subject) (*envelope.Approval, error) {
			if it.Revision != 0 && b.Revision != 0 && it.Revision != b.Revision {
				return nil, s.refuseTwoRevisions(ctx, actor, it, b.Revision)
			}
			return s.public(s.Service.Act(ctx, actor, it.ID, approvals.Action{
				Verb: verb, Revision: cmp.Or(b.Revision, it.Revision), Note: b.Note, Memo: b.Memo, Option: b.Option, Remember: b.Remember,
				Changes: edge.Present(b.Changes), Edit: approvals.Edit{Payload: edge.Present(b.Payload), Merge: b.Merge},
			}))
		})
	}
}

// refuseTwoRevisions is for an answer whose code and body disagree on what was read.
func (s *server) refuseTwoRevisions(ctx context.Context, actor approvals.Actor, ofCode approvals.Subject, inBody int) error {
	a, err := s.Service.Get(ctx, actor, ofCode.ID)
	if err != nil {
		return err
	}
	const message = "That code names revision %d, but the answer names revision %d. Read revision %d, and answer with its own code."
	return &approvals.Error{
		Kind: approvals.KindConflict, Reason: approvals.ReasonStale, Approval: a,
		Message: fmt.Sprintf(message, ofCode.Revision, inBody, a.Revision),
	}
}

func (s *server) resubmit(ctx context.Context, actor approvals.Actor, in *withBody[api.Resubmission]) (*envelope.Approval, error) {
	b := in.body()
	return about(ctx, s, actor, in.Named, func(it approvals.Subject) (*envelope.Approval, error) {
		edit := approvals.Edit{
			Title:       b.Title,
			Description: b.Description,
			Payload:     edge.Present(b.Payload),
			Evidence:    edge.Present(b.Evidence),
			Risks:       b.Risks,
		}
		action := approvals.Action{Verb: approvals.Resubmit, Revision: it.Revision, Note: b.Note, Edit: edit}
		return s.public(s.Service.Act(ctx, actor, it.ID, action))
	})
}

func (s *server) bulk(ctx context.Context, actor approvals.Actor, in *struct{ Body api.Bulk }) (out api.Items[api.BulkResult], err error) {
	b := in.Body
	if err := edge.OneOf("action", b.Action, string(approvals.Approve), string(approvals.Reject), string(approvals.Cancel)); err != nil {
		return out, err
	}
	subjects := items(b.IDs, func(id string) approvals.Subject {
		return approvals.Subject{ID: id, Revision: max(b.Revisions[id], 0)}
	}).Items
	results, err := s.Service.ActOnAll(ctx, actor, subjects, approvals.Action{Verb: approvals.Verb(b.Action), Note: b.Note})
	for i, r := range results {
		item := api.BulkResult{ID: b.IDs[i]}
		item.Approval, _ = s.public(r.Approval, r.Err)
		if r.Err != nil {
			item.Error = s.problemOf(s.Explain(r.Err))
		}
		out.Items = append(out.Items, item)
	}
	return out, err
}

func (s *server) comments(ctx context.Context, actor approvals.Actor, in *Named) (api.Items[envelope.Comment], error) {
	return about(ctx, s, actor, *in, func(it approvals.Subject) (api.Items[envelope.Comment], error) {
		remarks, err := s.Service.Comments(ctx, actor, it.ID)
		return items(remarks, envelope.FromRemark), err
	})
}

func (s *server) comment(ctx context.Context, actor approvals.Actor, in *withBody[api.NewComment]) (envelope.Comment, error) {
	return about(ctx, s, actor, in.Named, func(it approvals.Subject) (envelope.Comment, error) {
		remark, err := s.Service.AddComment(ctx, actor, it.ID, in.body().Body)
		return envelope.FromRemark(remark), err
	})
}

func (s *server) events(ctx context.Context, actor approvals.Actor, in *Named) (api.Items[envelope.Event], error) {
	return about(ctx, s, actor, *in, func(it approvals.Subject) (api.Items[envelope.Event], error) {
		events, err := s.Service.Events(ctx, actor, it.ID)
		return items(events, envelope.FromEvent), err
	})
}

func (s *server) deliveries(ctx context.Context, actor approvals.Actor, in *Named) (api.Items[envelope.Delivery], error) {
	return about(ctx, s, actor, *in, func(it approvals.Subject) (api.Items[envelope.Delivery], error) {
		deliveries, err := s.Service.Deliveries(ctx, actor, it.ID)
		return items(deliveries, envelope.FromDelivery), err
	})
}

func (s *server) retry(ctx context.Context, actor approvals.Actor, in *withBody[api.Retry]) (api.Items[envelope.Delivery], error) {
	return about(ctx, s, actor, in.Named, func(it approvals.Subject) (api.Items[envelope.Delivery], error) {
		deliveries, err := s.Service.RetryDeliveries(ctx, actor, it.ID, in.body().Destination)
		return items(deliveries, envelope.FromDelivery), err
	})
}
