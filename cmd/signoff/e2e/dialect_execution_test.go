package e2e

import (
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// withExecutor starts a site whose executor gives each of statuses in turn, and
// returns a task that has just been approved.
func withExecutor(t *testing.T, body string, statuses ...int) (s *site, task request, calls *atomic.Int32) {
	t.Helper()
	calls = new(atomic.Int32)
	executor := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(statuses[min(int(calls.Add(1)), len(statuses))-1])
		_, _ = w.Write([]byte(body))
	}))
	t.Cleanup(executor.Close)
	s = newSite(t, "", "", nil)
	s.rewrite(s.requester.URL+"/runner", executor.URL)
	intakes["gateway"](s.start(), "runner", "")
	task = s.newest()
	s.call("admin", "POST "+task.path("/approve"), "").is(200, `{}`)
	return s, task, calls
}

func (s *site) pollGateway(task request) reply {
	s.t.Helper()
	return s.call("runner", "GET /api/v1/gateway/approvals/"+task.id+"/status", "")
}

func TestAnExecutorsRefusalIsTheResultAndIsNotRetried(t *testing.T) {
	t.Parallel()
	for status, body := range map[int]string{
		403: `{"why": "frozen"}`,
		422: `{"why": "frozen"}`,
		500: `{"success": false, "why": "frozen"}`,
	} {
		s, task, calls := withExecutor(t, body, status)
		s.settled(task).says(200, `"failed"`).says(200, "refused the action")
		s.pollGateway(task).is(200, `{"status": "approved",
			"result": {"success": false, "data": {"why": "frozen"}, "error": {"code": "execution_refused"}}}`)
		assert.EqualValues(t, 1, calls.Load())
	}
}

func TestAnExecutorThatIsDownIsRetried(t *testing.T) {
	t.Parallel()
	s, task, _ := withExecutor(t, `{"replicas": 3}`, 503, 200)
	s.settled(task)
	s.pollGateway(task).is(200, `{"result": {"success": true, "data": {"replicas": 3}, "error": "absent"}}`)
}

func TestARefusedActionThatIsRetriedByHandReportsItsSuccess(t *testing.T) {
	t.Parallel()
	s, task, _ := withExecutor(t, `{}`, 401, 200)
	s.settled(task)
	s.call("admin", "POST "+task.path("/deliveries/retry"), "").is(200, `{}`)
	s.settled(task)
	s.pollGateway(task).is(200, `{"result": {"success": true}}`)
}

func TestAGatewayTaskExpiresInADayUnlessItsPolicyNamesATime(t *testing.T) {
	t.Parallel()
	s := onBolt(t, `
policies:
  - {when: 'type == "k8s:slow"', approvers: [sre], expires_in: 7d}
  - {approvers: [sre]}`, nil)
	for tool, lifetime := range map[string]time.Duration{"deploy": 24 * time.Hour, "slow": 7 * 24 * time.Hour} {
		s.call("bot", "POST /api/v1/gateway/execute", proposal(tool, "")).is(200, `{}`)
		task := s.now(s.newest())
		created, err := time.Parse(time.RFC3339, task.get("created_at"))
		require.NoError(t, err)
		assert.Equal(t, created.Add(lifetime).Format(time.RFC3339Nano), task.get("expires_at"))
	}
}

func TestPoliciesSeeOneDialectForEveryGatewayAction(t *testing.T) {
	t.Parallel()
	s := onBolt(t, `policies: [{when: 'dialect == "gateway"', auto: approve}]`, nil)
	for _, route := range []string{"evaluate", "execute"} {
		s.call("bot", "POST /api/v1/gateway/"+route, proposal("get", "")).is(200, `{"decision": "allow"}`)
	}
	s.call("admin", "GET"+tasks, "").is(200, `{"total": 0}`)
}
