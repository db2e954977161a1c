package approvals

import (
	"cmp"
	"context"
	"time"

	"github.com/google/uuid"

	"github.com/signoff-bot/signoff/approvals/mask"
)

// standingLifetime is how long another replica may go on taking the key of a
// terminated agent. It spares every request a read.
const standingLifetime = time.Second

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

// noteHire makes a stored hire take effect in this process at once.
func (s *Service) noteHire(c *change) {
	if c.Hires() {
		s.standings.Clear()
	}
}

type standing struct {
	status AgentStatus
	until  time.Time
}

func (s *Service) checkEmployed(ctx context.Context, actor Actor) error {
	if actor.Kind != ActorAgent {
		return nil
	}
	key := join(actor.Org, actor.ID)
	cached, _ := s.standings.Load(key)
	known, _ := cached.(standing)
	if now := s.Now(); !now.Before(known.until) {
		entry, _, err := s.roster(actor.Org).Get(ctx, actor.ID)
		if err != nil {
			return err
		}
		known = standing{status: entry.Status, until: now.Add(standingLifetime)}
		s.standings.Store(key, known)
	}
	return known.status.CheckEmployed(actor.ID)
}
