package approvals

import "context"

// Preferences returns the acting person's settings.
func (s *Service) Preferences(ctx context.Context, actor Actor) (Preferences, error) {
	if err := s.Directory().CheckHasPreferences(actor); err != nil {
		return Preferences{}, err
	}
	return s.preferencesOf(ctx, actor.Org, actor.ID)
}

// UpdatePreferences changes the acting person's settings atomically. edit may
// run more than once, and gets a Channels map that is not nil.
func (s *Service) UpdatePreferences(ctx context.Context, actor Actor, edit func(*Preferences)) (Preferences, error) {
	if err := s.Directory().CheckHasPreferences(actor); err != nil {
		return Preferences{}, err
	}
	return s.preferences(actor.Org).Update(ctx, actor.ID, func(p *Preferences, _ bool) error {
		if p.Channels == nil {
			p.Channels = map[string]bool{}
		}
		edit(p)
		return p.Validate()
	})
}

func (s *Service) preferences(org string) Table[Preferences] {
	return orgTable[Preferences](s, org, "preferences")
}

// preferencesOf reads nothing for the person "", who has none.
func (s *Service) preferencesOf(ctx context.Context, org, person string) (Preferences, error) {
	if person == "" {
		return Preferences{}, nil
	}
	p, _, err := s.preferences(org).Get(ctx, person)
	return p, err
}

func (s *Service) loadOwner(ctx context.Context, c *change, in *Intake) (err error) {
	c.Owner, err = s.preferencesOf(ctx, in.Org, in.Owner)
	return err
}
