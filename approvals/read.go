package approvals

import (
	"context"
	"strings"

	"github.com/signoff-bot/signoff/approvals/internal/codec"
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
	a, err := s.load(ctx, actor.Org, id)
	return a.Source, err
}

// Events returns an approval's audit trail, oldest first.
func (s *Service) Events(ctx context.Context, actor Actor, id string) ([]Event, error) {
	a, err := s.readable(ctx, actor, id)
	if err != nil {
		return nil, err
	}
	events, err := s.eventsOf(ctx, a, 0)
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
	var p pointer
	if err := s.read(ctx, actor.Org, key, &p); err != nil {
		return nil, 0, err
	}
	a, err := s.Get(ctx, actor, p.ID)
	return a, p.Revision, err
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

// current expires a if its time is up.
func (s *Service) current(ctx context.Context, a *Approval) (*Approval, error) {
	if !a.Overdue(s.Now()) {
		return a, nil
	}
	return s.update(ctx, a.Org, a.ID, func(*change) error { return nil })
}

func (s *Service) load(ctx context.Context, org, id string) (*Approval, error) {
	a := &Approval{}
	return a, s.read(ctx, org, approvalPrefix+id, a)
}

func (s *Service) read(ctx context.Context, space, key string, into any) error {
	docs, err := s.store.Read(ctx, space, key)
	if err != nil {
		return unavailable(err)
	}
	if docs[0].Version == 0 {
		return rules.Refuse(KindNotFound, "", "There is no such request.")
	}
	return codec.Decode(docs[0].Data, into)
}

// loadAt returns the approvals at index positions. One that was deleted
// meanwhile is nil.
func (s *Service) loadAt(ctx context.Context, org string, positions []string) ([]*Approval, error) {
	keys := make([]string, len(positions))
	for i, p := range positions {
		keys[i] = approvalPrefix + p[positionTimeDigits:]
	}
	docs, err := s.store.Read(ctx, org, keys...)
	if err != nil {
		return nil, unavailable(err)
	}
	loaded := make([]*Approval, len(docs))
	for i, doc := range docs {
		if doc.Version > 0 {
			loaded[i] = &Approval{}
			if err := codec.Decode(doc.Data, loaded[i]); err != nil {
				return nil, err
			}
		}
	}
	return loaded, nil
}

// eventsOf returns the events that made a, less the first skip.
func (s *Service) eventsOf(ctx context.Context, a *Approval, skip int) ([]Event, error) {
	lines, err := s.store.Log(ctx, a.Org, approvalPrefix+a.ID, skip)
	if err != nil {
		return nil, unavailable(err)
	}
	return rules.DecodeEvents(lines[:min(len(lines), max(a.Version-skip, 0))])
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

// scanAll passes the members in r to visit, a page at a time.
func (s *Service) scanAll(ctx context.Context, space string, r Range, visit func([]string) error) error {
	const pageSize = 200
	for {
		members, err := s.store.Scan(ctx, space, r, pageSize)
		if err != nil || len(members) == 0 {
			return unavailable(err)
		}
		if err := visit(members); err != nil || len(members) < pageSize {
			return err
		}
		continueAfter(&r, members[len(members)-1])
	}
}

func continueAfter(r *Range, member string) {
	if r.Descending {
		r.Before = member
	} else {
		r.After = member
	}
}
