package approvals

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals/rules"
)

// grantKind records are kept by their scope, and forgotten when they expire.
const grantKind = "grant"

func (s *Service) grants(org string) Table[rules.Grant] {
	return orgTable[rules.Grant](s, org, grantKind)
}

// Grants returns the grants in force that actor may see, newest first.
func (s *Service) Grants(ctx context.Context, actor Actor) ([]rules.Grant, error) {
	all, err := s.grants(actor.Org).all(ctx)
	if err != nil {
		return nil, err
	}
	dir := s.Directory()
	all = slices.DeleteFunc(all, func(g rules.Grant) bool { return !dir.Honours(&g, s.Now()) || !dir.SeesGrant(&g, actor) })
	slices.SortFunc(all, func(a, b rules.Grant) int { return b.CreatedAt.Compare(a.CreatedAt) })
	return all, nil
}

// RevokeGrant ends the grant that has an id or a code, and returns it.
func (s *Service) RevokeGrant(ctx context.Context, actor Actor, name string) (rules.Grant, error) {
	visible, err := s.Grants(ctx, actor)
	if err != nil {
		return rules.Grant{}, err
	}
	i := slices.IndexFunc(visible, func(g rules.Grant) bool { return g.ID == name || strings.EqualFold(g.Code, name) })
	if i < 0 {
		return rules.Grant{}, rules.Refuse(KindNotFound, "", "There is no such grant, or it has ended.")
	}
	grant := visible[i]
	if err := s.Directory().CheckRevoke(&grant, actor); err != nil {
		return rules.Grant{}, err
	}
	return grant, s.endGrant(ctx, &grant, func(c *change) error { return c.Revoke(actor) })
}

// endGrant deletes a grant, and has record note that on the approval that made it.
func (s *Service) endGrant(ctx context.Context, g *rules.Grant, record func(*change) error) error {
	_, err := s.update(ctx, g.Org, g.ID, func(c *change) error {
		c.records.Essential = true
		deleteRecord(&c.records, recordKey(grantKind, g.Scope), AnyVersion)
		return record(c)
	})
	if Refusal(err).Kind == KindNotFound {
		return s.grants(g.Org).Delete(ctx, g.Scope) // That approval was pruned.
	}
	return err
}

// endLapsedGrants ends those that the config no longer bears out, so that they
// do not come back if it changes again.
func (s *Service) endLapsedGrants(ctx context.Context, org string) error {
	all, err := s.grants(org).all(ctx)
	for _, g := range all {
		if !s.Directory().Honours(&g, s.Now()) {
			err = errors.Join(err, s.endGrant(ctx, &g, (*change).Lapse))
		}
	}
	return err
}

// underGrant returns the change that opens a request afresh with the grant of
// its scope, or c itself if there is none.
func (s *Service) underGrant(ctx context.Context, c *change, in *Intake, req *Request) (*change, error) {
	a := c.After
	if a.Rule.Scope == "" || a.Status != StatusPending {
		return c, nil
	}
	grant, found, version, err := s.grants(a.Org).read(ctx, a.Rule.Scope)
	if err != nil || !found {
		return c, err
	}
	again := s.newChange(nil)
	again.Owner = c.Owner
	again.Grant = &grant
	again.grantVersion = version
	if err := again.Open(in, req); err != nil || again.After.Status != StatusApproved {
		return c, err
	}
	return again, nil
}

// addGrant puts into the change the grant that it makes or uses. A use expects
// the grant as it was read, so none follows a revocation.
func (s *Service) addGrant(ctx context.Context, c *change) error {
	g := c.Granted()
	if g == nil {
		return nil
	}
	version := c.grantVersion
	if c.Grant == nil {
		_, _, stored, err := s.grants(g.Org).read(ctx, g.Scope)
		if err != nil {
			return err
		}
		version = stored
	}
	return putRecord(&c.records, recordKey(grantKind, g.Scope), version, g, g.ExpiresAt)
}
