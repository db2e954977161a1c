package bolt

import (
	"errors"
	"slices"

	"go.etcd.io/bbolt"

	"github.com/signoff-bot/signoff/approvals/store"
	"github.com/signoff-bot/signoff/storage/internal/batch"
)

// A write is one caller's part of a shared transaction. It may run more than
// once, and may return [store.ErrChanged] only before it changes anything.
type write struct {
	space     string
	apply     func(*space) error
	announce  string
	essential bool
}

type pending = *batch.Item[write]

func (s *Store) flush(items []pending) (deferred []pending) {
	results := make([]error, len(items))
	failed := -1
	err := classify(s.db.Update(func(tx *bbolt.Tx) error {
		spaces := map[string]*space{}
		for i, item := range items {
			w := item.Value
			if spaces[w.space] == nil {
				spaces[w.space], results[i] = createSpace(tx, w.space)
			}
			if results[i] == nil {
				results[i] = w.apply(spaces[w.space])
			}
			if results[i] != nil && !errors.Is(results[i], store.ErrChanged) {
				failed = i
				return results[i]
			}
		}
		for _, sp := range spaces {
			if err := sp.storeSums(); err != nil {
				return err
			}
		}
		return recordFormat(tx)
	}))
	switch {
	case failed >= 0: // One bad write rolled all back; the others go again.
		items[failed].Finish(err)
		return slices.Delete(items, failed, failed+1)
	case errors.Is(err, store.ErrFull):
		s.ranOut.Store(true)
		s.squeezeIn(items, err)
		return nil
	}
	for i, item := range items {
		if err != nil {
			results[i] = err
		}
		if results[i] == nil && item.Value.announce != "" {
			s.announce(item.Value.announce)
		}
		item.Finish(results[i])
	}
	return nil
}

// squeezeIn tries each essential write of a batch that found no room by itself,
// since a small one may fit in the pages that earlier ones freed.
func (s *Store) squeezeIn(items []pending, refusal error) {
	for _, item := range items {
		if item.Value.essential && len(items) > 1 {
			s.flush([]pending{item})
		} else {
			item.Finish(refusal)
		}
	}
}
