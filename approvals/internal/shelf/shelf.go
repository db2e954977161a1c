package shelf

import (
	"context"

	"github.com/signoff-bot/signoff/approvals/rules"
	"github.com/signoff-bot/signoff/approvals/store"
)

// Shelf reads one organisation's approvals. A failure of the store comes back
// through [Unavailable]; any other error means that a record is damaged.
type Shelf struct {
	Store store.Store
	Org   string
}

// Summaries returns an item for each id, reading no more than documents.
func (s Shelf) Summaries(ctx context.Context, ids ...string) ([]Item, error) {
	keys := make([]string, len(ids))
	for i, id := range ids {
		keys[i] = Prefix + id
	}
	docs, err := s.Store.Read(ctx, s.Org, keys...)
	if err != nil {
		return nil, Unavailable(err)
	}
	items := make([]Item, len(docs))
	for i, doc := range docs {
		item, err := decode(doc)
		if err != nil {
			return nil, err
		}
		items[i] = item
	}
	return items, nil
}

// Summary is [Shelf.Summaries] for one id, and refuses one that is not stored.
func (s Shelf) Summary(ctx context.Context, id string) (Item, error) {
	items, err := s.Summaries(ctx, id)
	if err != nil {
		return Item{}, err
	}
	return found(items[0])
}

// Whole returns an approval with all its parts, and refuses one that is not stored.
func (s Shelf) Whole(ctx context.Context, id string) (Item, error) {
	items, err := s.Summaries(ctx, id)
	if err == nil {
		err = s.Fill(ctx, items)
	}
	if err != nil {
		return Item{}, err
	}
	return found(items[0])
}

func found(item Item) (Item, error) {
	if item.Approval == nil {
		return item, rules.Refuse(rules.KindNotFound, "", "There is no such request.")
	}
	return item, nil
}

// Fill makes items whole. One that was deleted meanwhile becomes the zero Item.
func (s Shelf) Fill(ctx context.Context, items []Item) error {
	var places []store.Place
	var owners []*Item
	for i := range items {
		for _, seq := range items[i].lacks() {
			places = append(places, store.Place{Key: Prefix + items[i].Approval.ID, Skip: seq - 1})
			owners = append(owners, &items[i])
		}
	}
	lines, err := s.entries(ctx, places)
	if err != nil {
		return Unavailable(err)
	}
	for i, item := range owners {
		if item.Approval == nil {
			continue
		}
		damage := item.take(places[i].Skip+1, lines[i])
		if damage == nil {
			continue
		}
		again, err := s.Summaries(ctx, item.Approval.ID)
		if err != nil {
			return err
		}
		if again[0].Approval != nil {
			return damage
		}
		*item = Item{}
	}
	return nil
}

func (s Shelf) entries(ctx context.Context, places []store.Place) ([][]byte, error) {
	if len(places) == 0 {
		return nil, nil
	}
	if reader, ok := s.Store.(store.EntryReader); ok {
		return reader.Entries(ctx, s.Org, places...)
	}
	entries := make([][]byte, len(places))
	for i, place := range places {
		rest, err := s.Store.Log(ctx, s.Org, place.Key, place.Skip)
		if err != nil {
			return nil, err
		}
		if len(rest) > 0 {
			entries[i] = rest[0]
		}
	}
	return entries, nil
}

// Lines returns all of an item's stored events, and any that have come since.
func (s Shelf) Lines(ctx context.Context, item Item) ([][]byte, error) {
	if item.loneEvent != nil {
		return [][]byte{item.loneEvent}, nil
	}
	lines, err := s.Store.Log(ctx, s.Org, Prefix+item.Approval.ID, 0)
	return lines, Unavailable(err)
}

// Events returns the events that made a, less the first skip.
func (s Shelf) Events(ctx context.Context, a *rules.Approval, skip int) ([]rules.Event, error) {
	if a.Version == 1 && skip == 0 {
		item, err := s.Summary(ctx, a.ID)
		if err != nil {
			return nil, err
		}
		if item.loneEvent != nil {
			return rules.DecodeEvents([][]byte{item.loneEvent})
		}
	}
	lines, err := s.Store.Log(ctx, s.Org, Prefix+a.ID, skip)
	if err != nil {
		return nil, Unavailable(err)
	}
	return rules.DecodeEvents(lines[:min(len(lines), max(a.Version-skip, 0))])
}
