package approvals

import (
	"context"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals/internal/shelf"
	"github.com/signoff-bot/signoff/approvals/rules"
)

// Get returns an approval by its id.
func (s *Service) Get(ctx context.Context, actor Actor, id string) (*Approval, error) {
	a, err := s.readable(ctx, actor, id)
	if err != nil {
		return nil, err
	}
	return s.view(a, actor), nil
}

// view returns a stored approval as it stands now, and as actor may see it.
func (s *Service) view(a *Approval, actor Actor) *Approval {
	return s.Directory().Present(a).ViewFor(actor)
}

// Summary is [Service.Get] without the parts that [Query.Summaries] leaves out.
func (s *Service) Summary(ctx context.Context, actor Actor, id string) (*Approval, error) {
	a, err := s.readableSummary(ctx, actor, id)
	if err != nil {
		return nil, err
	}
	return s.view(a, actor), nil
}

// GetByCode returns the approval that a short code belongs to, and the
// revision that it names, which may be an older one.
func (s *Service) GetByCode(ctx context.Context, actor Actor, code string) (a *Approval, revision int, err error) {
	return s.follow(ctx, actor, codeKey(strings.ToUpper(code)))
}

// GetByRef returns the approval that was created with a source and a ref.
func (s *Service) GetByRef(ctx context.Context, actor Actor, source, ref string) (*Approval, error) {
	a, _, err := s.follow(ctx, actor, refKey(source, ref))
	return a, err
}

// SourceOf says which dialect took an approval of the actor's organisation,
// even a private one, so that a shared route can refuse in the right words.
func (s *Service) SourceOf(ctx context.Context, actor Actor, id string) (string, error) {
	item, err := s.shelf(actor.Org).Summary(ctx, id)
	if err != nil {
		return "", err
	}
	return item.Approval.Source, nil
}

// Events returns an approval's audit trail, oldest first.
func (s *Service) Events(ctx context.Context, actor Actor, id string) ([]Event, error) {
	a, err := s.readableSummary(ctx, actor, id)
	if err != nil {
		return nil, err
	}
	events, err := s.shelf(a.Org).Events(ctx, a, 0)
	for i, e := range events {
		events[i] = e.ViewFor(a, actor)
	}
	return events, err
}

// Comments returns an approval's comments, oldest first.
func (s *Service) Comments(ctx context.Context, actor Actor, id string) ([]Remark, error) {
	events, err := s.Events(ctx, actor, id)
	var remarks []Remark
	for _, e := range events {
		if e.Type == EventCommented {
			remarks = append(remarks, e.Remark(id))
		}
	}
	return remarks, err
}

// AddComment is [Service.Act] for doors that answer with the comment.
func (s *Service) AddComment(ctx context.Context, actor Actor, id, body string) (Remark, error) {
	a, err := s.Act(ctx, actor, id, Action{Verb: Comment, Note: body})
	if err != nil {
		return Remark{}, err
	}
	return Event{Seq: a.Version, By: actor, At: a.UpdatedAt, Note: body}.ViewFor(a, actor).Remark(id), nil
}

func (s *Service) follow(ctx context.Context, actor Actor, key string) (*Approval, int, error) {
	p, err := s.lookUp(ctx, actor.Org, key)
	if err != nil {
		return nil, 0, err
	}
	if p.ID == "" {
		return nil, 0, rules.Refuse(KindNotFound, "", "There is no such request.")
	}
	a, err := s.Get(ctx, actor, p.ID)
	return a, p.Revision, err
}

// lookUp returns the zero pointer if key has none.
func (s *Service) lookUp(ctx context.Context, org, key string) (pointer, error) {
	docs, err := s.store.Read(ctx, org, key)
	if err != nil {
		return pointer{}, unavailable(err)
	}
	if docs[0].Version == 0 {
		return pointer{}, nil
	}
	return decodePointer(docs[0].Data)
}

// readable returns the approval unmasked, if actor may read it.
func (s *Service) readable(ctx context.Context, actor Actor, id string) (*Approval, error) {
	a, err := s.load(ctx, actor.Org, id)
	if err == nil {
		err = s.Directory().CheckRead(a, actor)
	}
	if err != nil {
		return nil, err
	}
	return s.current(ctx, a)
}

// readableSummary is readable, less the bulky parts.
func (s *Service) readableSummary(ctx context.Context, actor Actor, id string) (*Approval, error) {
	item, err := s.shelf(actor.Org).Summary(ctx, id)
	if err != nil {
		return nil, err
	}
	if err := s.Directory().CheckRead(item.Approval, actor); err != nil {
		return nil, err
	}
	a, err := s.current(ctx, item.Approval)
	if err != nil {
		return nil, err
	}
	return shelf.Summary(a), nil
}

// current expires a if its time is up.
func (s *Service) current(ctx context.Context, a *Approval) (*Approval, error) {
	if !a.Overdue(s.Now()) {
		return a, nil
	}
	return s.update(ctx, a.Org, a.ID, func(*change) error { return nil })
}

func (s *Service) shelf(org string) shelf.Shelf { return shelf.Shelf{Store: s.store, Org: org} }

func (s *Service) load(ctx context.Context, org, id string) (*Approval, error) {
	item, err := s.shelf(org).Whole(ctx, id)
	return item.Approval, err
}

// summariesAt returns the approvals at index positions, less any that were
// deleted meanwhile.
func (s *Service) summariesAt(ctx context.Context, org string, positions []string) ([]shelf.Item, error) {
	ids := make([]string, len(positions))
	for i, position := range positions {
		ids[i] = idAt(position)
	}
	items, err := s.shelf(org).Summaries(ctx, ids...)
	return slices.DeleteFunc(items, func(item shelf.Item) bool { return item.Approval == nil }), err
}

// spaces lists every space that holds anything.
func (s *Service) spaces(ctx context.Context) ([]string, error) {
	spaces := []string{serverSpace}
	err := s.scanAll(ctx, serverSpace, Range{Indexes: []string{orgsIndex}}, func(orgs []string) error {
		spaces = append(spaces, orgs...)
		return nil
	})
	return spaces, err
}

// scanAll passes the members in r to visit, a page at a time. One that is in
// several of r's indexes comes once.
func (s *Service) scanAll(ctx context.Context, space string, r Range, visit func([]string) error) error {
	const pageSize = 200
	for {
		members, err := s.store.Scan(ctx, space, r, pageSize)
		if err != nil || len(members) == 0 {
			return unavailable(err)
		}
		continueAfter(&r, members[len(members)-1])
		if err := visit(slices.Compact(members)); err != nil || len(members) < pageSize {
			return err
		}
	}
}

func continueAfter(r *Range, member string) {
	if r.Descending {
		r.Before = member
	} else {
		r.After = member
	}
}
