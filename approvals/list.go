package approvals

import (
	"cmp"
	"context"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals/internal/shelf"
)

const (
	defaultPage = 50
	// maxExamined bounds how many approvals one page may pass over. A page
	// that reaches it comes back short, with a cursor to go on from.
	maxExamined = 5000
	// maxSearched is the same bound for a search, which is expected to pass over most.
	maxSearched = 50_000
)

// Filter selects approvals. What is empty selects all.
type Filter struct {
	Statuses []Status
	Type     string
	Agent    string
	Owner    string
	Label    string
	Issue    string
	// Source selects those taken by one API dialect.
	Source string
	// From is inclusive and To exclusive; both go by the time of creation.
	From, To time.Time
	// Search selects those whose title, as the actor sees it, has each of its
	// words in any case, and the one whose code it is or was.
	Search string
	// AwaitingActor selects those that the actor could approve now. Such a list
	// has no short page but its last.
	AwaitingActor bool
	// Shared has an agent's list include what others shared. Otherwise it
	// holds only the agent's own.
	Shared bool
}

// Query is one page of a [Filter], newest first.
type Query struct {
	Filter
	OldestFirst bool
	// Limit is 50 if 0, and at most [MaxPage].
	Limit int
	// Cursor is the Next of the page before. Offset skips approvals instead,
	// at a cost that grows with it.
	Cursor string
	Offset int
	// Summaries leaves out Description, Payload, Evidence, Risks, Links and
	// Metadata, so that a page costs the same whatever their size.
	Summaries bool
}

// Page is the answer to a [Query].
type Page struct {
	Items []*Approval
	// Next is empty on the last page.
	Next string
}

var cursorShape = regexp.MustCompile(`^[0-9a-f]{12}[0-9a-f-]{36}$`)

// List returns a page of the approvals that actor may read.
func (s *Service) List(ctx context.Context, actor Actor, q Query) (Page, error) {
	limit := cmp.Or(q.Limit, defaultPage)
	switch {
	case limit < 1 || limit > MaxPage:
		return Page{}, invalid("The limit is %d; it must be from 1 to %d.", limit, MaxPage)
	case q.Offset < 0:
		return Page{}, invalid("The offset must not be negative.")
	case q.Cursor != "" && !cursorShape.MatchString(q.Cursor):
		return Page{}, invalid("That cursor is not one that Signoff gave out.")
	}
	plan, err := s.plan(ctx, actor, q.Filter)
	if err != nil {
		return Page{}, err
	}
	items, next, err := s.selectPage(ctx, plan, q, limit)
	if err == nil && !q.Summaries {
		err = s.shelf(actor.Org).Fill(ctx, items)
	}
	if err != nil {
		return Page{}, err
	}
	page := Page{Next: next}
	for _, item := range items {
		a := item.Approval
		if a == nil {
			continue
		}
		if q.Summaries {
			a = shelf.Summary(a)
		}
		page.Items = append(page.Items, s.view(a, actor))
	}
	return page, nil
}

// selectPage finds a page's approvals, and the cursor of the next.
func (s *Service) selectPage(ctx context.Context, p *plan, q Query, limit int) (items []shelf.Item, next string, err error) {
	r := p.rangeOver(false, true)
	r.Descending = !q.OldestFirst
	if q.Cursor != "" {
		continueAfter(&r, q.Cursor)
	}
	skip := q.Offset
	passedOver := 0
	for batch := min(limit+min(skip, MaxPage), MaxPage) + 1; ; batch = min(2*batch, MaxPage) {
		positions, err := s.store.Scan(ctx, p.actor.Org, r, batch)
		if err != nil || len(positions) == 0 {
			return items, "", unavailable(err)
		}
		exhausted := len(positions) < batch
		positions = slices.Compact(positions)
		selected, err := s.selectAt(ctx, p, positions)
		if err != nil {
			return nil, "", err
		}
		passedOver += len(positions) - len(selected)
		skipped := min(skip, len(selected))
		skip -= skipped
		items = append(items, selected[skipped:]...)

		last := positions[len(positions)-1]
		switch {
		case len(items) > limit:
			a := items[limit-1].Approval
			return items[:limit], position(a.CreatedAt, a.ID), nil
		case exhausted:
			return items, "", nil
		case passedOver >= p.patience() && skip == 0:
			return items, last, nil
		}
		continueAfter(&r, last)
	}
}

// ListUpTo is [Service.List] for doors without cursors: it goes on over as many
// pages as it takes to have most approvals, or all there are.
func (s *Service) ListUpTo(ctx context.Context, actor Actor, q Query, most int) ([]*Approval, error) {
	var all []*Approval
	for len(all) < most {
		q.Limit = min(most-len(all), MaxPage)
		page, err := s.List(ctx, actor, q)
		if err != nil {
			return nil, err
		}
		all = append(all, page.Items...)
		if page.Next == "" {
			break
		}
		q.Cursor = page.Next
		q.Offset = 0
	}
	return all, nil
}

// Count returns how many approvals a [Service.List] of f would hold in all.
func (s *Service) Count(ctx context.Context, actor Actor, f Filter) (int, error) {
	plan, err := s.plan(ctx, actor, f)
	if err != nil {
		return 0, err
	}
	if f.AwaitingActor {
		return s.countOneByOne(ctx, plan, plan.rangeOver(false, true))
	}
	total := 0
	for _, private := range []bool{false, true} {
		count, err := s.countWith(ctx, plan, private)
		if err != nil {
			return 0, err
		}
		total += count
	}
	return total, nil
}

func (s *Service) countWith(ctx context.Context, p *plan, private bool) (int, error) {
	if !p.exact(private) {
		return s.countOneByOne(ctx, p, p.rangeOver(private))
	}
	count, err := s.store.Count(ctx, p.actor.Org, p.rangeOver(private))
	return count, unavailable(err)
}

func (s *Service) countOneByOne(ctx context.Context, p *plan, r Range) (count int, err error) {
	err = s.scanAll(ctx, p.actor.Org, r, func(positions []string) error {
		selected, err := s.selectAt(ctx, p, positions)
		count += len(selected)
		return err
	})
	return count, err
}

// selectAt returns those of the approvals at positions that the plan selects.
func (s *Service) selectAt(ctx context.Context, p *plan, positions []string) ([]shelf.Item, error) {
	items, err := s.summariesAt(ctx, p.actor.Org, positions)
	if err != nil {
		return nil, err
	}
	var selected []shelf.Item
	for _, item := range items {
		a, err := s.current(ctx, item.Approval)
		if err != nil {
			return nil, err
		}
		if a != item.Approval {
			item = shelf.Item{Approval: a}
		}
		if p.selects(a) {
			selected = append(selected, item)
		}
	}
	return selected, nil
}

// A plan is a filter, an actor, and the index that serves them best.
type plan struct {
	Filter
	dir   *Directory
	actor Actor
	facet facet
	// narrowed is set when the filter says more than the facet does.
	narrowed bool
	// words are those of Search, in lower case.
	words []string
	// coded is the id of the approval that has or had Search as its code.
	coded string
}

func (s *Service) plan(ctx context.Context, actor Actor, f Filter) (*plan, error) {
	for _, status := range f.Statuses {
		if !slices.Contains(Statuses(), status) {
			return nil, invalid("%q is not a status. They are: %v.", status, Statuses())
		}
	}
	f.Statuses = slices.Compact(slices.Sorted(slices.Values(f.Statuses)))
	switch {
	case f.AwaitingActor:
		f.Statuses = []Status{StatusPending}
	case len(f.Statuses) == 0:
		f.Statuses = Statuses()
	}
	if actor.Kind == ActorAgent && !f.Shared {
		f.Agent = cmp.Or(f.Agent, actor.ID)
	}
	candidates := slices.DeleteFunc([]facet{
		{f.Source, "agent", f.Agent}, {f.Source, "owner", f.Owner}, {f.Source, "label", f.Label},
		{"", "type", f.Type}, {"", "issue", f.Issue},
	}, func(c facet) bool { return c.value == "" })

	p := &plan{Filter: f, dir: s.Directory(), actor: actor, facet: facet{source: f.Source}}
	p.words = strings.Fields(strings.ToLower(f.Search))
	if len(p.words) == 1 && IsCode(p.words[0]) {
		found, err := s.lookUp(ctx, actor.Org, codeKey(strings.ToUpper(p.words[0])))
		if err != nil {
			return nil, err
		}
		p.coded = found.ID
	}
	if len(candidates) == 1 {
		p.facet = candidates[0]
	}
	if len(candidates) > 1 && !f.AwaitingActor {
		fewest := -1
		for _, candidate := range candidates {
			count, err := s.store.Count(ctx, actor.Org, (&plan{Filter: f, facet: candidate}).rangeOver(false, true))
			if err != nil {
				return nil, unavailable(err)
			}
			if fewest < 0 || count < fewest {
				p.facet = candidate
				fewest = count
			}
		}
	}
	p.narrowed = len(candidates) > 1 || p.facet.source != f.Source || len(p.words) > 0
	return p, nil
}

func (p *plan) rangeOver(privacies ...bool) Range {
	var r Range
	facets := []facet{p.facet}
	switch {
	case p.AwaitingActor:
		for _, name := range p.dir.NamesOf(p.actor) {
			r.Indexes = append(r.Indexes, awaitingIndex(name))
		}
		facets = []facet{anyOutdated} // These are in no such index yet.
	case p.facet == facet{}:
		facets = []facet{anyCurrent, anyOutdated}
	}
	for _, f := range facets {
		r.Indexes = append(r.Indexes, f.indexes(p.Statuses, privacies...)...)
	}
	// Stored times are whole milliseconds, so rounding up keeps both bounds exact.
	const roundUp = time.Millisecond - 1
	if !p.From.IsZero() {
		r.After = position(p.From.Add(roundUp), "")
	}
	if !p.To.IsZero() {
		r.Before = position(p.To.Add(roundUp), "")
	}
	return r
}

// patience is how many approvals one page may pass over.
func (p *plan) patience() int {
	switch {
	case p.AwaitingActor:
		return math.MaxInt
	case len(p.words) > 0:
		return maxSearched
	}
	return maxExamined
}

// exact reports whether the plan selects all that its index holds.
func (p *plan) exact(private bool) bool {
	if p.narrowed {
		return false
	}
	if p.actor.Kind == ActorAgent {
		return p.Agent == p.actor.ID
	}
	return p.dir.Knows(p.actor) && (!private || p.dir.ReadsPrivate(p.actor, p.Owner))
}

func (p *plan) selects(a *Approval) bool {
	is := func(wanted, value string) bool { return wanted == "" || wanted == value }
	return slices.Contains(p.Statuses, a.Status) &&
		is(p.Type, a.Type) && is(p.Agent, a.Requester.Agent()) && is(p.Owner, a.Owner) &&
		is(p.Label, a.Label) && is(p.Source, a.Source) &&
		(p.Issue == "" || slices.Contains(a.Issues, p.Issue)) &&
		p.dir.CheckRead(a, p.actor) == nil && (!p.AwaitingActor || p.dir.Awaits(a, p.actor)) && p.finds(a)
}

// finds goes by the title as the actor sees it, or a search could guess a secret.
func (p *plan) finds(a *Approval) bool {
	if len(p.words) == 0 || a.ID == p.coded {
		return true
	}
	hasAll := func(title string) bool {
		title = strings.ToLower(title)
		return !slices.ContainsFunc(p.words, func(word string) bool { return !strings.Contains(title, word) })
	}
	return hasAll(a.Title) && hasAll(shelf.Summary(a).ViewFor(p.actor).Title)
}

// everything is the range of all of an organisation's approvals, oldest first.
func everything(from, to time.Time) Range {
	return (&plan{Filter: Filter{Statuses: Statuses(), From: from, To: to}}).rangeOver(false, true)
}
