package bolt

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"github.com/signoff-bot/signoff/approvals/store"
)

const (
	atOnce = 0
	never  = math.MaxInt64
)

// job is a stored job. While it has a holder, due is when the lease ends and
// again is when it was scheduled for meanwhile. One that is due never is gone.
type job struct {
	due, again int64
	holder     string
}

func (s *space) job(id string) job {
	value := s.bucket(jobs).Get([]byte(id))
	if value == nil {
		return job{due: never, again: never}
	}
	return job{due: number(value), again: number(value[numberSize:]), holder: string(value[2*numberSize:])}
}

func queueKey(id string, due int64) []byte { return append(appendNumber(nil, due), id...) }

func (s *space) replaceJob(id string, old, j job) error {
	if old.due != never {
		if err := s.bucket(queue).Delete(queueKey(id, old.due)); err != nil {
			return err
		}
	}
	if j.due == never {
		return s.bucket(jobs).Delete([]byte(id))
	}
	value := append(appendNumber(appendNumber(nil, j.due), j.again), j.holder...)
	return cmp.Or(s.bucket(jobs).Put([]byte(id), value), s.bucket(queue).Put(queueKey(id, j.due), []byte{}))
}

func (s *space) changeJob(change store.JobChange) error {
	old, at := s.job(change.ID), int64(never)
	if !change.At.IsZero() {
		at = max(change.At.UnixMilli(), atOnce)
	}
	j, leased, mine := old, old.holder != "", old.holder != "" && old.holder == change.Holder
	if change.Op == store.JobRelease && !mine {
		change.Op, at = store.JobSchedule, atOnce
	}
	switch change.Op {
	case store.JobSchedule:
		if leased {
			j.again = min(j.again, at)
		} else {
			j.due = at
		}
	case store.JobCancel:
		if !leased {
			j.due = never
		}
	case store.JobHold:
		j = job{due: at, again: never, holder: change.Holder}
	case store.JobRenew:
		if mine {
			j.due = at
		}
	case store.JobRelease:
		j = job{due: min(at, j.again), again: never}
	default:
		return fmt.Errorf("unknown job operation %d", change.Op)
	}
	return s.replaceJob(change.ID, old, j)
}

// Claim implements [store.Store].
func (s *Store) Claim(ctx context.Context, name string, now time.Time, lease store.Lease, limit int) (store.Claimed, error) {
	// Looking first spares an idle server an fsync every second.
	var next time.Time
	err := s.view(name, func(sp *space) { next = sp.nextDue() })
	if err != nil || next.IsZero() || next.After(now) {
		return store.Claimed{Next: next}, err
	}
	var claimed store.Claimed
	err = s.writes.Do(ctx, write{space: name, essential: true, apply: func(sp *space) error {
		claimed = store.Claimed{}
		cursor := sp.bucket(queue).Cursor()
		for key, _ := cursor.First(); key != nil && number(key) <= now.UnixMilli() && len(claimed.Jobs) < limit; key, _ = cursor.Next() {
			claimed.Jobs = append(claimed.Jobs, store.Job{ID: string(key[numberSize:])})
		}
		for i, taken := range claimed.Jobs {
			old := sp.job(taken.ID)
			claimed.Jobs[i].Orphaned = old.holder != ""
			if err := sp.replaceJob(taken.ID, old, job{due: lease.Until.UnixMilli(), again: never, holder: lease.Holder}); err != nil {
				return err
			}
		}
		claimed.Next = sp.nextDue()
		return nil
	}})
	if err != nil {
		return store.Claimed{}, err
	}
	return claimed, nil
}

func (s *space) nextDue() time.Time {
	if key, _ := s.bucket(queue).Cursor().First(); key != nil {
		return time.UnixMilli(number(key)).UTC()
	}
	return time.Time{}
}

// Backlog implements [store.Store].
func (s *Store) Backlog(_ context.Context, name string, now time.Time) (backlog store.Backlog, err error) {
	err = s.view(name, func(sp *space) {
		oldest, cursor := now.UnixMilli(), sp.bucket(queue).Cursor()
		for key, _ := cursor.First(); key != nil && number(key) <= now.UnixMilli(); key, _ = cursor.Next() {
			if number(key) != atOnce {
				oldest = min(oldest, number(key))
			}
			backlog = store.Backlog{Jobs: backlog.Jobs + 1, Oldest: time.UnixMilli(oldest).UTC()}
		}
	})
	return backlog, err
}
