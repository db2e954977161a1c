package storagetest

import (
	"strconv"
	"sync"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
)

const leaseSeconds = 10

func at(second int) time.Time { return time.Date(2030, 1, 1, 0, 0, second, 1e6, time.UTC) }

func (f fixture) job(op approvals.JobOp, id, holder string, when time.Time) {
	f.Helper()
	f.commit(approvals.Commit{Jobs: []approvals.JobChange{{Op: op, ID: id, Holder: holder, At: when}}})
}

func (f fixture) claim(holder string, second int) approvals.Claimed {
	claimed, err := f.store.Claim(f.Context(), f.space, at(second), approvals.Lease{Holder: holder, Until: at(second + leaseSeconds)}, 2)
	assert.NoError(f, err)
	return claimed
}

func jobOrder(f fixture) {
	for id, second := range map[string]int{"third": 3, "first": 1, "d/x/slack:a b": 2, "later": 9, "cancelled": 0, "moved": 0} {
		f.job(approvals.JobSchedule, id, "", at(second))
	}
	f.job(approvals.JobCancel, "cancelled", "", time.Time{})
	f.job(approvals.JobSchedule, "moved", "", at(60))
	assert.Equal(f, approvals.Claimed{Next: at(1)}, f.claim("me", 0))
	backlog, err := f.store.Backlog(f.Context(), f.space, at(3))
	require.NoError(f, err)
	assert.Equal(f, approvals.Backlog{Jobs: 3, Oldest: at(1)}, backlog)
	assert.Equal(f, approvals.Claimed{Jobs: []approvals.Job{{ID: "first"}, {ID: "d/x/slack:a b"}}, Next: at(3)}, f.claim("me", 3))
	assert.Equal(f, approvals.Claimed{Jobs: []approvals.Job{{ID: "third"}}, Next: at(9)}, f.claim("me", 3))
}

func leases(f fixture) {
	f.job(approvals.JobSchedule, "j", "", at(0))
	require.Len(f, f.claim("me", 0).Jobs, 1)
	f.job(approvals.JobCancel, "j", "", time.Time{})
	f.job(approvals.JobRenew, "j", "stranger", at(99))
	assert.Equal(f, approvals.Claimed{Next: at(leaseSeconds)}, f.claim("other", 9))
	f.job(approvals.JobRenew, "j", "me", at(20))
	assert.Equal(f, approvals.Claimed{Next: at(20)}, f.claim("other", 19))
	f.job(approvals.JobRelease, "j", "me", at(30))
	assert.Equal(f, []approvals.Job{{ID: "j"}}, f.claim("other", 30).Jobs)
	f.job(approvals.JobRelease, "j", "other", time.Time{})
	f.job(approvals.JobRenew, "j", "other", at(50))
	assert.Equal(f, approvals.Claimed{}, f.claim("me", 99))
}

func lostLease(f fixture) {
	f.job(approvals.JobSchedule, "j", "", at(0))
	f.claim("slow", 0)
	assert.Equal(f, []approvals.Job{{ID: "j", Orphaned: true}}, f.claim("other", leaseSeconds).Jobs)
	f.job(approvals.JobRelease, "j", "slow", time.Time{})
	assert.Empty(f, f.claim("third", 11).Jobs, "the new holder keeps it")
	f.job(approvals.JobRelease, "j", "other", time.Time{})
	assert.Equal(f, []approvals.Job{{ID: "j"}}, f.claim("third", 11).Jobs, "it runs again after the late write")
}

func schedulingWhileLeased(f fixture) {
	f.job(approvals.JobSchedule, "j", "", at(0))
	f.claim("me", 0)
	f.job(approvals.JobSchedule, "j", "", at(2))
	f.job(approvals.JobSchedule, "j", "", at(4))
	f.job(approvals.JobRenew, "j", "me", at(12))
	assert.Empty(f, f.claim("other", 5).Jobs, "it never runs twice at once")
	f.job(approvals.JobRelease, "j", "me", at(60))
	assert.Equal(f, approvals.Claimed{Next: at(2)}, f.claim("other", 1))
}

func heldJobs(f fixture) {
	f.job(approvals.JobHold, "done", "me", at(5))
	f.job(approvals.JobHold, "dropped", "me", at(5))
	assert.Equal(f, approvals.Claimed{Next: at(5)}, f.claim("other", 4))
	f.job(approvals.JobRelease, "done", "me", time.Time{})
	assert.Equal(f, []approvals.Job{{ID: "dropped", Orphaned: true}}, f.claim("other", 5).Jobs)
}

func oneClaimant(f fixture) {
	var c approvals.Commit
	var want []string
	for i := range 60 {
		want = append(want, strconv.Itoa(i))
		c.Jobs = append(c.Jobs, approvals.JobChange{Op: approvals.JobSchedule, ID: want[i], At: at(0)})
	}
	f.commit(c)
	var (
		group sync.WaitGroup
		mu    sync.Mutex
		got   []string
	)
	for worker := range 8 {
		group.Go(func() {
			for more := true; more; {
				jobs := f.claim(strconv.Itoa(worker), 0).Jobs
				mu.Lock()
				for _, job := range jobs {
					got = append(got, job.ID)
				}
				mu.Unlock()
				more = len(jobs) > 0
			}
		})
	}
	group.Wait()
	assert.ElementsMatch(f, want, got)
}
