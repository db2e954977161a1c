package approvals

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/signoff-bot/signoff/approvals/internal/jobs"
)

const (
	leaderKind = "leader"
	leadLease  = 5 * time.Second
	leadEvery  = time.Second
)

type leadership struct {
	Holder string    `json:"holder"`
	Until  time.Time `json:"until"`
}

// Lead runs work on one replica at a time, until ctx ends. work must return
// when its context ends, which happens before the lease runs out if it cannot
// be renewed. When the leader dies, another takes over within six seconds.
func (s *Service) Lead(ctx context.Context, name string, work func(context.Context)) {
	me := rand.Text()
	leaders := NewTable[leadership](s, leaderKind, time.Hour)
	leaders.essential = true // Pruning needs a leader.
	hold := func(ctx context.Context, term time.Duration) bool {
		ctx, cancel := context.WithTimeout(ctx, leadEvery)
		defer cancel()
		_, err := leaders.Update(ctx, name, func(l *leadership, _ bool) error {
			if l.Holder != me && s.Now().Before(l.Until) {
				return errTaken
			}
			*l = leadership{Holder: me, Until: s.Now().Add(term)}
			return nil
		})
		return err == nil
	}
	for {
		if hold(ctx, leadLease) {
			term, resign := context.WithCancel(ctx)
			lapse := time.AfterFunc(leadLease-leadEvery, resign)
			renewing := make(chan struct{})
			go func() {
				defer close(renewing)
				for jobs.Sleep(term, leadEvery) {
					if hold(term, leadLease) {
						lapse.Reset(leadLease - leadEvery)
					}
				}
			}()
			work(term)
			resign()
			<-renewing
			lapse.Stop()
			hold(context.WithoutCancel(ctx), 0) // Spare the next leader the wait.
		}
		if !jobs.Sleep(ctx, leadEvery) {
			return
		}
	}
}
