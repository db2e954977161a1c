package native

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/approvals/rules"
	"github.com/signoff-bot/signoff/webhook/api"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

// mountStanding adds the standing arrangements: what is remembered, and who is away.
func (s *server) mountStanding() {
	route(s, operation(http.MethodGet, "/grants", "grants", "List what is remembered, newest first"), s.grants)
	route(s, operation(http.MethodDelete, "/grants/{id}", "revoke-grant", "End a grant"), s.revokeGrant)
	route(s, operation(http.MethodGet, "/me/away", "away", "Say whether you are away"), s.away)
	route(s, operation(http.MethodPut, "/me/away", "set-away", "Have your delegates stand in for you"), s.setAway)
	route(s, operation(http.MethodDelete, "/me/away", "come-back", "Come back early"), s.comeBack)
}

func publicGrant(g rules.Grant) api.Grant {
	return api.Grant{
		ID: g.ID, Code: g.Code, Title: g.Title, Type: g.Type, Policy: g.Policy,
		RequestedBy: g.Requester.ID, OnBehalfOf: g.OnBehalfOf, Votes: items(g.Votes, envelope.FromVote).Items, Option: g.Option,
		Uses: g.Uses, CreatedAt: g.CreatedAt, ExpiresAt: g.ExpiresAt,
	}
}

func (s *server) grants(ctx context.Context, actor approvals.Actor, _ *nothing) (api.Items[api.Grant], error) {
	grants, err := s.Service.Grants(ctx, actor)
	return items(grants, publicGrant), err
}

type grantInput struct {
	ID string `path:"id" doc:"A grant's id or code."`
}

func (s *server) revokeGrant(ctx context.Context, actor approvals.Actor, in *grantInput) (api.Grant, error) {
	grant, err := s.Service.RevokeGrant(ctx, actor, strings.ToLower(in.ID))
	return publicGrant(grant), err
}

func (s *server) away(ctx context.Context, actor approvals.Actor, _ *nothing) (api.Absence, error) {
	until, err := s.Service.Away(ctx, actor)
	absence := api.Absence{Until: edge.OrNull(until)}
	if p := s.Service.Directory().Person(actor.Person()); p != nil {
		absence.Delegates = p.Delegates
	}
	return absence, err
}

func (s *server) setAway(ctx context.Context, actor approvals.Actor, in *struct{ Body api.NewAbsence }) (api.Absence, error) {
	until, err := edge.Until(in.Body.Until, s.Service.Now())
	if err != nil {
		return api.Absence{}, err
	}
	return s.changeAbsence(ctx, actor, until)
}

func (s *server) comeBack(ctx context.Context, actor approvals.Actor, _ *nothing) (api.Absence, error) {
	return s.changeAbsence(ctx, actor, time.Time{})
}

func (s *server) changeAbsence(ctx context.Context, actor approvals.Actor, until time.Time) (api.Absence, error) {
	if err := s.Service.SetAway(ctx, actor, until); err != nil {
		return api.Absence{}, err
	}
	return s.away(ctx, actor, nil)
}
