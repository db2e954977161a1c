package email_test

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/email/emailtest"
)

func TestNoMailTimesOutWhileItWaitsForAConnection(t *testing.T) {
	withCrowd(t, 50, func(t *testing.T, c *crowd) {
		c.slowDown(always(2 * time.Second))
		c.ask(1)
		time.Sleep(35 * time.Second)
		assert.Len(t, c.server.Messages(""), 50)
		assert.Zero(t, c.failures.Load())
	})
}

func TestAMailThatWaitedAsksNobodyToDecideWhatIsClosed(t *testing.T) {
	withCrowd(t, 50, func(t *testing.T, c *crowd) {
		c.slowDown(always(2 * time.Second))
		asked := c.ask(1)
		time.Sleep(time.Second)
		c.cancel(asked)
		time.Sleep(time.Minute)
		assert.Len(t, c.server.Messages(""), 6, "the three cards that were under way, and their outcomes")
	})
}

func TestMailStaysParkedWhileItsServerHangs(t *testing.T) {
	withCrowd(t, 50, func(t *testing.T, c *crowd) {
		c.slowDown(always(time.Hour))
		c.ask(100)
		time.Sleep(9 * time.Second)
		assert.Greater(t, c.backlog().Parked, 50*100/4)
	})
}

func TestMailThatWaitsForAConnectionIsCounted(t *testing.T) {
	withCrowd(t, 20, func(t *testing.T, c *crowd) {
		c.slowDown(always(2 * time.Second))
		c.ask(1)
		time.Sleep(3 * time.Second)
		assert.Equal(t, 17, c.backlog().InLine)
	})
}

func TestMailboxesThatHangLeaveAConnectionForTheOthers(t *testing.T) {
	withCrowd(t, 6, func(t *testing.T, c *crowd) {
		healthy := mailbox(0)
		c.slowDown(func(to string) time.Duration {
			if to == healthy {
				return 0
			}
			return time.Hour
		})
		c.ask(4)
		time.Sleep(50 * time.Second)
		c.ask(1)
		time.Sleep(time.Second)
		assert.Len(t, c.server.Messages(healthy), 5)
	})
}

func TestStoppingFinishesTheMailUnderWayAndStartsNoMore(t *testing.T) {
	withCrowd(t, 20, func(t *testing.T, c *crowd) {
		c.slowDown(always(2 * time.Second))
		c.ask(4)
		time.Sleep(time.Second)
		c.stop()
		assert.Len(t, c.server.Messages(""), 3)
		assert.Zero(t, c.failures.Load())
		assert.Equal(t, 77, c.backlog().Jobs, "the rest are due at the next start")
	})
}

func TestARequestThatClosesJustAfterItsDigestStillGetsItsOutcome(t *testing.T) {
	withCrowd(t, 1, func(t *testing.T, c *crowd) {
		asked := c.ask(45)
		time.Sleep(time.Second)
		require.Len(t, c.server.Messages(""), 6, "five cards and a full digest")
		c.cancel(asked)
		time.Sleep(time.Minute)
		assert.Equal(t, 45, strings.Count(c.mailed(mailbox(0)), `agent cancelled "Job`))
	})
}

func TestARequestThatClosesBeforeItsDigestIsNeverMentioned(t *testing.T) {
	withCrowd(t, 1, func(t *testing.T, c *crowd) {
		c.ask(5)
		time.Sleep(time.Second)
		held := c.ask(1)
		time.Sleep(time.Second)
		c.cancel(held)
		time.Sleep(time.Minute)
		assert.NotContains(t, c.mailed(mailbox(0)), held[0].Title)
	})
}

func TestACardWhoseAnswerWasLostIsStillFollowedByItsOutcome(t *testing.T) {
	withCrowd(t, 1, func(t *testing.T, c *crowd) {
		post := c.post
		c.post = func(ctx context.Context, m notifiers.Message) (string, error) {
			_, err := post(ctx, m)
			return "", errors.Join(err, errors.New("no answer in time"))
		}
		asked := c.ask(1)
		time.Sleep(time.Second / 2)
		c.cancel(asked)
		time.Sleep(time.Minute)
		assert.Equal(t, 1, strings.Count(c.mailed(mailbox(0)), `agent cancelled "Job`))
	})
}

func TestACardThatWasRefusedIsFollowedByNoOutcome(t *testing.T) {
	t.Parallel()
	var code atomic.Int64
	code.Store(451)
	server := emailtest.New(t, "none")
	server.Refuse(func(string) int { return int(code.Load()) })
	withCrowdAt(t, server, 1, func(t *testing.T, c *crowd) {
		asked := c.ask(8)
		time.Sleep(20 * time.Second)
		c.cancel(asked)
		code.Store(0)
		time.Sleep(5 * time.Minute)
		assert.Empty(t, c.mailed(mailbox(0)))
	})
}

func TestAMailThatWasHandedOverWaitsBeyondItsTimeForTheAnswer(t *testing.T) {
	t.Parallel()
	server := emailtest.New(t, "none")
	received, answer := make(chan struct{}, 1), make(chan struct{})
	server.BeforeAnswering(func() {
		received <- struct{}{}
		<-answer
	})
	withCrowdAt(t, server, 1, func(t *testing.T, c *crowd) {
		post := c.post
		c.post = func(ctx context.Context, m notifiers.Message) (string, error) {
			ctx, timeUp := context.WithCancel(ctx)
			go func() {
				<-received
				timeUp()
				close(answer)
			}()
			return post(ctx, m)
		}
		c.ask(1)
		time.Sleep(time.Second / 2)
		assert.Zero(t, c.failures.Load())
	})
}

func TestADigestTellsThePersonWhoAskedHowEachRequestEnded(t *testing.T) {
	withCrowd(t, 1, func(t *testing.T, c *crowd) {
		c.onBehalfOf = "asker"
		c.act(c.approver(), c.ask(8), approvals.Reject)
		time.Sleep(time.Minute)
		digest := c.server.Messages(askersMailbox)[5].Text
		assert.Equal(t, 3, strings.Count(digest, "Rejected by p0"), digest)
	})
}

func TestACommentOnAClosedRequestDoesNotRepeatItsHeldOutcome(t *testing.T) {
	withCrowd(t, 1, func(t *testing.T, c *crowd) {
		asked := c.ask(10)
		time.Sleep(12 * time.Second)
		c.cancel(asked[:5])
		time.Sleep(time.Second)
		c.cancel(asked[5:])
		time.Sleep(time.Second)
		c.act(agent, asked[8:], approvals.Comment)
		time.Sleep(2 * time.Minute)
		assert.Equal(t, 10, strings.Count(c.mailed(mailbox(0)), `agent cancelled "Job`))
	})
}

func TestARevisionThatCameInADigestIsNotFollowedByTheChangesThatItMade(t *testing.T) {
	withCrowd(t, 1, func(t *testing.T, c *crowd) {
		c.ask(5)
		time.Sleep(time.Second)
		revised := c.ask(1)
		time.Sleep(time.Second)
		c.ask(39) // They fill its digest.
		time.Sleep(time.Second)
		c.act(c.approver(), revised, approvals.RequestRevision)
		c.act(agent, revised, approvals.Resubmit)
		time.Sleep(10 * time.Second)
		c.ask(39)
		time.Sleep(time.Second)
		require.Equal(t, 2, strings.Count(c.mailed(mailbox(0)), revised[0].Title))
		c.cancel(revised)
		time.Sleep(2 * time.Minute)
		assert.NotContains(t, c.mailed(mailbox(0)), "asked for changes")
	})
}

func TestCommentsOnClosedRequestsAreNotGathered(t *testing.T) {
	withCrowd(t, 1, func(t *testing.T, c *crowd) {
		asked := c.ask(8)
		time.Sleep(time.Minute)
		c.cancel(asked)
		time.Sleep(2 * time.Minute)
		before := len(c.server.Messages(""))
		c.act(agent, asked, approvals.Comment)
		time.Sleep(time.Second)
		assert.Len(t, c.server.Messages(""), before+8)
	})
}
