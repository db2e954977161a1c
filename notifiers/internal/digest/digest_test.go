package digest_test

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/internal/digest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

// A phone is one address, with the outbox played by hand and a clock that is set.
type phone struct {
	t   *testing.T
	env notifiers.Env
	now time.Time
	// store counts the commits.
	store *countingStore
	// texts are the titles in each message that was sent.
	texts [][]string
	// keys are those of the digests that were tried.
	keys []string
	// fault, if set, runs instead of sending a digest.
	fault   func() error
	pending []*approvals.Approval
	// results are the id or the error with which each title's turn ended.
	results map[string]string
}

type countingStore struct {
	approvals.Store
	commits atomic.Int64
}

func (s *countingStore) Commit(ctx context.Context, c *approvals.Commit) error {
	s.commits.Add(1)
	return s.Store.Commit(ctx, c)
}

var agent = approvals.Actor{Kind: approvals.ActorAgent, ID: "agent", Org: approvals.DefaultOrg}

func newPhone(t *testing.T) *phone {
	p := &phone{t: t, now: time.Now(), store: &countingStore{Store: storagetest.OpenBolt(t)}, results: map[string]string{}}
	directory, err := approvals.NewDirectory(approvals.Config{People: []approvals.Person{{ID: "ana", Admin: true}}})
	require.NoError(t, err)
	clock := func() time.Time { return p.now }
	service := approvals.NewService(approvals.Options{Store: p.store, Directory: directory, Now: clock})
	p.env = notifiers.Env{Service: service, Links: link.NewSigner("https://signoff.example.com", "secret", clock, service.KeyPrint)}
	return p
}

func (p *phone) text(titles ...string) (string, error) {
	p.texts = append(p.texts, titles)
	return fmt.Sprint("text ", len(p.texts)), nil
}

func (p *phone) sendDigest(_ context.Context, m notifiers.Message, entries []digest.Entry) (string, error) {
	p.keys = append(p.keys, m.Key)
	if p.fault != nil {
		return "", p.fault()
	}
	var titles []string
	for _, entry := range entries {
		titles = append(titles, entry.Card.Title)
	}
	return p.text(titles...)
}

// turn runs one delivery on a new Gatherer, as after a restart.
func (p *phone) turn(a *approvals.Approval) {
	gatherer := digest.New(digest.Channel{Name: "sms", Size: 4, Send: p.sendDigest}, p.env)
	m := notifiers.Message{To: approvals.Recipient{Address: "+15550100001", Person: "ana"}, Card: notifiers.NewCard(a, ""), Key: a.ID}
	id, err := gatherer.Pass(p.t.Context(), &approvals.Task{Approval: a}, m, nil, func() (string, error) { return p.text(a.Title) })
	switch {
	case err == nil:
		p.results[a.Title] = id
	case approvals.IsPermanent(err):
		p.results[a.Title] = err.Error()
	default:
		p.pending = append(p.pending, a)
	}
}

func (p *phone) ask(titles ...string) {
	for _, title := range titles {
		a, _, err := p.env.Service.Create(p.t.Context(), agent, approvals.Request{Content: approvals.Content{Title: title}})
		require.NoError(p.t, err)
		p.turn(a)
	}
}

// after moves the clock, and gives each pending delivery a turn.
func (p *phone) after(wait time.Duration) {
	p.now = p.now.Add(wait)
	due := p.pending
	p.pending = nil
	for _, a := range due {
		p.turn(a)
	}
}

// inBurst has used up the allowance, and holds a, b and c.
func inBurst(t *testing.T) *phone {
	p := newPhone(t)
	p.ask("1", "2", "3", "4", "5")
	require.Len(t, p.texts, 5)
	p.texts = nil
	clear(p.results)
	p.ask("a", "b", "c")
	return p
}

func TestAHeldMessageIsDeliveredOnlyByItsDigest(t *testing.T) {
	p := inBurst(t)
	p.after(9 * time.Second)
	assert.Empty(t, p.results)
	p.after(time.Second)
	require.Len(t, p.texts, 1)
	assert.ElementsMatch(t, []string{"a", "b", "c"}, p.texts[0])
	assert.Equal(t, map[string]string{"a": "text 1", "b": "text 1", "c": "text 1"}, p.results)
}

func TestAFullDigestGoesAtOnce(t *testing.T) {
	p := inBurst(t)
	p.ask("d", "e")
	assert.Equal(t, [][]string{{"a", "b", "c", "d"}}, p.texts)
}

func TestAQuietMinuteEndsTheBurst(t *testing.T) {
	p := inBurst(t)
	p.after(10 * time.Second)
	p.after(time.Minute)
	p.ask("later")
	assert.Equal(t, []string{"later"}, p.texts[1])
}

func TestARequestThatClosedWhileHeldIsLeftOut(t *testing.T) {
	p := inBurst(t)
	_, err := p.env.Service.Act(t.Context(), agent, p.pending[2].ID, approvals.Action{Verb: approvals.Cancel})
	require.NoError(t, err)
	p.pending = p.pending[:2]
	p.after(10 * time.Second)
	assert.ElementsMatch(t, []string{"a", "b"}, p.texts[0])
}

func TestADigestThatIsRefusedFailsEveryMessageInIt(t *testing.T) {
	p := inBurst(t)
	p.fault = func() error { return approvals.Permanent(errors.New("opted out")) }
	p.after(10 * time.Second)
	assert.Equal(t, map[string]string{"a": "opted out", "b": "opted out", "c": "opted out"}, p.results)
}

func (p *phone) requireEachSentOnce(titles ...string) {
	for range 5 {
		p.after(10 * time.Second)
	}
	var named []string
	for _, text := range p.texts {
		named = append(named, text...)
	}
	require.ElementsMatch(p.t, titles, named)
	require.Len(p.t, p.results, len(titles))
}

func TestADigestThatFailsForNowIsSentLater(t *testing.T) {
	p := inBurst(t)
	p.fault = func() error { return errors.New("no answer in time") }
	p.after(10 * time.Second)
	assert.Empty(t, p.results)
	p.fault = nil
	p.requireEachSentOnce("a", "b", "c")
}

func TestACrashWhileSendingADigestLosesNothing(t *testing.T) {
	p := inBurst(t)
	p.fault = func() error { panic("killed") }
	owed := p.pending
	require.Panics(t, func() { p.after(10 * time.Second) })
	p.fault = nil
	p.pending = owed
	p.requireEachSentOnce("a", "b", "c")
}

func TestWaitingForADigestThatHangsWritesNothing(t *testing.T) {
	p := inBurst(t)
	waiting := p.pending[1]
	var commits int64
	p.fault = func() error {
		before := p.store.commits.Load()
		p.turn(waiting)
		commits += p.store.commits.Load() - before
		return nil
	}
	p.after(10 * time.Second)
	require.Contains(t, p.pending, waiting)
	assert.Zero(t, commits)
}

func TestADigestDoesNotShareItsKeyWithTheMessageThatSendsIt(t *testing.T) {
	p := inBurst(t)
	sender := p.pending[0]
	p.after(10 * time.Second)
	require.Len(t, p.keys, 1)
	assert.NotEqual(t, sender.ID, p.keys[0])
}

func TestADigestWithOtherRequestsHasAnotherKey(t *testing.T) {
	p := inBurst(t)
	a, b := p.pending[0], p.pending[1]
	p.fault = func() error { return errors.New("no answer in time") }
	p.after(10 * time.Second)
	p.turn(a)
	p.turn(b)
	p.now = p.now.Add(30 * time.Second)
	p.turn(a)
	require.Len(t, p.keys, 2)
	assert.NotEqual(t, p.keys[0], p.keys[1])
}

func TestADigestThatOutlastsItsTimeKeepsItsMessages(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := inBurst(t)
		waiting := p.pending[1]
		p.fault = func() error {
			p.fault = nil
			for range 60 {
				time.Sleep(time.Second)
				synctest.Wait()
				p.now = p.now.Add(time.Second)
				p.turn(waiting)
			}
			return nil
		}
		p.after(10 * time.Second)
		assert.Empty(t, p.texts, "nothing else was sent meanwhile")
	})
}
