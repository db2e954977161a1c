package approvals

import (
	"cmp"
	"context"
	"time"

	"github.com/google/uuid"

	"github.com/signoff-bot/signoff/approvals/mask"
)

const agentKind = "agent"

func (s *Service) roster(org string) Table[Agent] { return orgTable[Agent](s, org, agentKind) }

// Agents returns the roster of the actor's organisation, with secrets masked.
func (s *Service) Agents(ctx context.Context, actor Actor) ([]Agent, error) {
	agents, err := s.roster(actor.Org).all(ctx)
	for i := range agents {
		agents[i].AdapterConfig = mask.JSON(agents[i].AdapterConfig)
	}
	return agents, err
}

// addHire puts a hire's effect into the change that causes it.
func (s *Service) addHire(ctx context.Context, c *change) error {
	if !c.Hires() {
		return nil
	}
	id := cmp.Or(c.After.Candidate(), uuid.NewString())
	stored, listed, version, err := s.roster(c.After.Org).read(ctx, id)
	if err != nil {
		return err
	}
	var entry *Agent
	if listed {
		entry = &stored
	}
	asked, err := s.hasAsked(ctx, c.After.Org, id)
	if err != nil {
		return err
	}
	agent, changed := c.Enrol(id, entry, asked)
	if !changed {
		return nil
	}
	c.afterwards = append(c.afterwards, s.standings.clear)
	return putRecord(&c.records, recordKey(agentKind, id), version, agent, time.Time{})
}

// hasAsked reports whether an agent has ever made a request.
func (s *Service) hasAsked(ctx context.Context, org, agent string) (bool, error) {
	requests := &plan{Filter: Filter{Statuses: Statuses()}, facet: facet{field: "agent", value: agent}}
	stored, err := s.store.Count(ctx, org, requests.rangeOver(false, true))
	if err != nil || stored > 0 {
		return stored > 0, unavailable(err)
	}
	_, pruned, err := s.pastAskers(org).Get(ctx, agent)
	return pruned, err
}

// pastAskers are the agents that had a request deleted.
func (s *Service) pastAskers(org string) Table[struct{}] { return orgTable[struct{}](s, org, "asker") }

// keepAsker is for an approval that is about to be deleted. Its agent stays
// known as one that has worked.
func (s *Service) keepAsker(ctx context.Context, a *Approval) error {
	if a.Requester.Kind != ActorAgent {
		return nil
	}
	askers := s.pastAskers(a.Org)
	askers.essential = true // A full store must be able to prune.
	_, err := askers.Add(ctx, a.Requester.ID, struct{}{})
	return err
}

// checkEmployed may go on taking the key of an agent that another replica has
// just terminated, for a second.
func (s *Service) checkEmployed(ctx context.Context, actor Actor) error {
	if actor.Kind != ActorAgent {
		return nil
	}
	entry, _, err := s.standings.get(ctx, s.roster(actor.Org), actor.ID)
	if err != nil {
		return err
	}
	return entry.Status.CheckEmployed(actor.ID)
}
