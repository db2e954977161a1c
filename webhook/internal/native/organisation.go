package native

import (
	"context"
	"net/http"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/webhook/api"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

type nothing = struct{}

func (s *server) mountOrganisation() {
	route(s, operation(http.MethodGet, "/stats", "stats", "Count approvals"), s.stats)
	route(s, operation(http.MethodGet, "/me", "me", "Say whose key this is"), s.me)
	route(s, creating(operation(http.MethodPost, "/me/sign-in", "sign-in", "Make a sign-in link to the inbox")), s.signIn)
	route(s, operation(http.MethodGet, "/me/preferences", "preferences", "Read your preferences"), s.preferences)
	route(s, operation(http.MethodPut, "/me/preferences", "set-preferences", "Replace your preferences"), s.setPreferences)
	route(s, operation(http.MethodGet, "/agents", "agents", "List the agents that hire_agent requests put on the roster"), s.agents)
	route(s, creating(operation(http.MethodPost, "/issues", "create-issue", "Store an issue to link approvals to")), s.createIssue)
	route(s, operation(http.MethodGet, "/issues/{id}", "issue", "Read an issue"), s.issue)
}

func (s *server) stats(ctx context.Context, actor approvals.Actor, in *Period) (api.Stats, error) {
	from, to, err := edge.Span(in.From, in.To)
	if err != nil {
		return api.Stats{}, err
	}
	stats, err := s.Service.Stats(ctx, actor, from, to)
	return edge.Summarise(stats), err
}

func (s *server) me(_ context.Context, actor approvals.Actor, _ *nothing) (api.Identity, error) {
	return api.Identity{Kind: actor.Kind, ID: actor.ID, Name: actor.Name, Org: actor.Org, Admin: s.Service.Directory().IsAdmin(actor)}, nil
}

func (s *server) signIn(_ context.Context, actor approvals.Actor, _ *nothing) (api.SignIn, error) {
	if actor.Kind != approvals.ActorPerson {
		return api.SignIn{}, edge.ErrNotAPerson
	}
	return api.SignIn{URL: s.Links.SignInURL(actor.ID), ExpiresAt: s.Service.Now().Add(link.SignInLifetime)}, nil
}

func (s *server) preferences(ctx context.Context, actor approvals.Actor, _ *nothing) (approvals.Preferences, error) {
	return s.Service.Preferences(ctx, actor)
}

type preferencesInput struct{ Body approvals.Preferences }

func (s *server) setPreferences(ctx context.Context, actor approvals.Actor, in *preferencesInput) (approvals.Preferences, error) {
	return s.Service.UpdatePreferences(ctx, actor, func(p *approvals.Preferences) { *p = in.Body })
}

func (s *server) agents(ctx context.Context, actor approvals.Actor, _ *nothing) (api.Items[approvals.Agent], error) {
	agents, err := s.Service.Agents(ctx, actor)
	return api.Items[approvals.Agent]{Items: agents}, err
}

func (s *server) createIssue(ctx context.Context, actor approvals.Actor, in *struct{ Body api.NewIssue }) (approvals.Issue, error) {
	return s.Service.CreateIssue(ctx, actor, approvals.Issue{ID: in.Body.ID, Title: in.Body.Title, Description: in.Body.Description})
}

type issueInput struct {
	ID string `path:"id"`
}

func (s *server) issue(ctx context.Context, actor approvals.Actor, in *issueInput) (approvals.Issue, error) {
	return s.Service.Issue(ctx, actor, in.ID)
}
