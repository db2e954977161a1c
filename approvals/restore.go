package approvals

import (
	"cmp"
	"context"
	"crypto/hmac"
	"errors"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/google/uuid"
	"golang.org/x/sync/errgroup"

	"github.com/signoff-bot/signoff/approvals/internal/shelf"
	"github.com/signoff-bot/signoff/approvals/rules"
)

// importKind is the record that lets an interrupted import be run again.
const importKind = "import"

// ImportReport says what an import did.
type ImportReport struct {
	Approvals int `json:"approvals"`
	Records   int `json:"records"`
	// Present counts what was already stored, and was left as it is.
	Present int `json:"present"`
	// Faults are the approvals that were not imported.
	Faults []Fault `json:"faults"`
}

var errPresent = errors.New("it is already stored")

// Import reads what [Service.Export] wrote into an admin's organisation. It
// overwrites nothing, so it can be run again after an interruption.
//
// An export states decisions, so an admin could forge one by editing it. What
// this server's seal does not cover is therefore taken only by an
// organisation that has no approvals yet.
func (s *Service) Import(ctx context.Context, actor Actor, r io.Reader, seal Sealer) (ImportReport, error) {
	if err := s.Directory().CheckAdmin(actor); err != nil {
		return ImportReport{}, err
	}
	var (
		report     ImportReport
		mu         sync.Mutex
		fresh      bool
		unfinished = NewTable[struct{}](s, importKind, day).In(actor.Org)
	)
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(64)
	err := readArchive(r, func(line *archiveLine) (err error) {
		if line.Header != nil {
			if line.Header.Org != actor.Org {
				return forbidden("The export is of the organisation %q, and you are an admin of %q.", line.Header.Org, actor.Org)
			}
			s.log.Info("importing", "org", actor.Org, "by", actor.ID)
			fresh, err = s.startImport(ctx, actor, unfinished)
			return err
		}
		trusted := fresh || hmac.Equal([]byte(line.Seal), []byte(seal(line.sealed(actor.Org))))
		group.Go(func() error {
			err := s.restore(groupCtx, actor.Org, line, trusted)
			mu.Lock()
			defer mu.Unlock()
			return report.add(line, err)
		})
		return groupCtx.Err()
	})
	if err := cmp.Or(group.Wait(), err); err != nil {
		return report, err
	}
	s.standings.clear()
	s.presence.loaded.Store(false)
	return report, unfinished.Delete(ctx, "")
}

// startImport reports whether the organisation was empty when this import, or
// the interrupted one before it, began.
func (s *Service) startImport(ctx context.Context, actor Actor, unfinished Table[struct{}]) (bool, error) {
	stored, err := s.Count(ctx, actor, Filter{})
	if err != nil || stored == 0 {
		return true, cmp.Or(err, unfinished.Put(ctx, "", struct{}{}))
	}
	_, found, err := unfinished.Get(ctx, "")
	return found, err
}

func (r *ImportReport) add(line *archiveLine, err error) error {
	switch {
	case errors.Is(err, errPresent):
		r.Present++
	case err == nil && line.Approval != nil:
		r.Approvals++
	case err == nil:
		r.Records++
	case line.Approval != nil && Refusal(err).Kind == KindInvalid:
		r.Faults = append(r.Faults, Fault{Approval: line.Approval.ID, Problem: err.Error()})
	default:
		return err
	}
	return nil
}

func (s *Service) restore(ctx context.Context, org string, line *archiveLine, trusted bool) (err error) {
	var key string
	commit := &Commit{Space: org}
	if r := line.Record; r != nil {
		key = r.Key
		if r.Server {
			commit.Space = serverSpace
		}
		if !strings.HasPrefix(key, recordPrefix) {
			return invalid("The export holds %q, which is not the key of a record.", key)
		}
		if r.Server && !s.onlyOrg(org) {
			return errPresent // The other organisations depend on the server's own.
		}
		err = putRecord(commit, key, 0, r.Value, r.ExpiresAt)
	} else {
		key = approvalPrefix + line.Approval.ID
		err = restoreApproval(commit, line.Approval, s.Now())
	}
	if err != nil {
		return err
	}
	if trusted {
		if err := s.commit(ctx, commit); !errors.Is(err, ErrChanged) {
			return err
		}
	}
	switch docs, err := s.store.Read(ctx, commit.Space, key); {
	case err != nil:
		return unavailable(err)
	case docs[0].Version > 0:
		return errPresent
	case !trusted:
		return forbidden("The export was edited, or made by a server with another secret. " +
			"Only an organisation with no approvals takes such a one.")
	}
	return invalid("its code, ref or idempotency key belongs to another approval here")
}

// restoreApproval writes an approval and all that follows from its events.
func restoreApproval(c *Commit, archived *archiveApproval, now time.Time) error {
	events, err := archived.verify()
	if err != nil {
		return invalid("%v", err)
	}
	a := rules.Replay(events)
	id, err := uuid.Parse(a.ID)
	if err != nil || id.String() != archived.ID || a.ID != archived.ID || a.Org != c.Space || a.Escalation.Step > len(a.Rule.Ladder) {
		return invalid("its events are not those of an approval of this organisation")
	}
	c.Writes = pointersOf(a.ID, events)
	var absent shelf.Item
	if err := absent.Put(c, a, archived.lines()); err != nil {
		return err
	}
	moveApproval(c, absent, a)
	for _, to := range a.Subscriptions {
		progress := archived.Deliveries[to.String()]
		key := deliveryKey(a.ID, to.Recipient)
		if progress.owes(to.Owed) {
			progress.Unsure = true // The old server may have sent it since.
			c.Jobs = append(c.Jobs, JobChange{Op: JobSchedule, ID: key, At: now})
		}
		if err := putProgress(c, key, 0, 0, &progress); err != nil {
			return err
		}
	}
	return nil
}
