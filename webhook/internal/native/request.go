package native

import (
	"bytes"
	"cmp"
	"io"
	"net/http"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/webhook/api"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

// ReadRequest reads the body of a create as the route does.
func ReadRequest(body []byte) (approvals.Request, error) {
	checked, err := edge.ReadJSON(&http.Request{Body: io.NopCloser(bytes.NewReader(body))})
	if err != nil {
		return approvals.Request{}, err
	}
	var b api.Request
	if err := edge.Decode(edge.OrEmpty(checked), &b, true); err != nil {
		return approvals.Request{}, err
	}
	return requestOf(&b), nil
}

func requestOf(b *api.Request) approvals.Request {
	req := approvals.Request{
		Content: approvals.Content{
			Title:       b.Title,
			Description: b.Description,
			Type:        b.Type,
			Risk:        b.Risk,
			Payload:     edge.Present(b.Payload),
			Evidence:    edge.Present(b.Evidence),
			Risks:       b.Risks,
		},
		Terms: approvals.Terms{
			OnBehalfOf: b.OnBehalfOf,
			Owner:      b.Owner,
			Shared:     b.Shared,
			Editable:   b.Editable,
			OpenChoice: b.OpenChoice,
			Label:      b.Label,
			Asked:      approvals.Demands{Approvers: b.Approvers, Quorum: b.Quorum, ExpiresIn: b.ExpiresIn},
			Callback:   approvals.Callback{URL: b.CallbackURL, Target: b.Callback, KeepReply: b.KeepReply},
			Ref:        b.Ref,
			Series:     b.Series,
			Metadata:   edge.Present(b.Metadata),
		},
		Issues: b.Issues,
	}
	for _, option := range b.Options {
		id := cmp.Or(option.ID, option.Label)
		req.Options = append(req.Options, approvals.Option{ID: id, Label: option.Label, Description: option.Description})
	}
	for _, link := range b.Links {
		req.Links = append(req.Links, approvals.Link(link))
	}
	if b.CallbackEvents != nil {
		req.Callback.Events = items(b.CallbackEvents, envelope.EventOf).Items
	}
	return req
}
