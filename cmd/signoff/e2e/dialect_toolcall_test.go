package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
)

func toolCall(job string) string {
	return `{"job_id": "` + job +
		`", "worker_name": "Coder", "tool_name": "shell", "tool_args": {"cmd": "rm -r build", "cwd": "/src"}, "risk_level": "high", "reason": "It deletes files"}`
}

func TestTheToolcallDialect(t *testing.T) {
	onBoth(t, func(t *testing.T, redisURL string) {
		s := newSite(t, redisURL, "", platforms{"slack": slacktest.New(t, false)}).start()
		const jobs, first = " /v2/approvals", " /v2/approvals/run:1"
		for _, job := range []string{"run:1", "run:2", "a/b %:3", "run:4"} {
			s.call("bot", "POST"+jobs, toolCall(job)).is(201, toolCall(job))
		}
		s.call("bot", "POST"+jobs, toolCall("run:1")).is(200, `{}`)
		s.call("rival", "POST"+jobs, toolCall("run:1")).is(409, `{"detail": "~already used"}`)
		s.call("bot", "POST"+jobs, `{}`).is(422, `{"detail": [{"loc": ["body", "tool_name"]}]}`)
		s.call("admin", "GET"+jobs, "").is(200, `[{"job_id": "run:1", "timestamp": "~^[\\d-]+T[\\d:]+\\.\\d{6}$"}, {}, {}, {"job_id": "run:4"}]`)
		s.call("admin", "GET"+jobs+"/run%3A1", "").is(200, toolCall("run:1"))
		s.call("admin", "GET"+jobs+"/plugins/list", "").is(200, `["slack"]`)
		assert.Equal(t, "ApiKey", s.call("", "GET"+jobs, "").is(401, `{"detail": "~."}`).header.Get("WWW-Authenticate"))
		s.call("bot", "GET"+first+"/result?wait=0.01", "").is(200, `{"status": "pending", "approved": null}`)

		for _, bad := range []string{`{}`, `{"approved": "yes"}`, `{"approved": true, "modified_args": []}`, `{`} {
			s.call("admin", "POST"+first+"/decide", bad).is(422, `{"detail": [{"msg": "~."}]}`)
		}
		s.call("bot", "POST"+first+"/approve", "").is(403, `{"detail": "~."}`)
		s.call("admin", "POST"+first+"/decide", `{"approved": true, "reason": "Safer", "modified_args": {"cmd": "make clean"}}`).
			is(200, `{"job_id": "run:1", "status": "approved", "message": "Tool call approved"}`)
		s.call("bot", "GET"+first+"/result?wait=30s", "").
			is(200, `{"approved": true, "reason": "Safer", "modified_args": {"cmd": "make clean"},
			"tool_args": {"cmd": "make clean", "cwd": "/src"}, "decided_at": "~T"}`)
		s.call("admin", "POST"+jobs+"/run:2/approve", "").is(200, `{"job_id": "run:2", "status": "approved", "message": "Tool call approved"}`)
		s.call("bot", "GET"+jobs+"/run:2/result", "").is(200, `{"reason": "Approved via API", "modified_args": null}`)
		s.call("admin", "POST"+jobs+"/a%2Fb%20%25:3/deny", "").is(200, `{"job_id": "a/b %:3", "status": "denied", "message": "Tool call denied"}`)
		s.call("admin", "POST"+jobs+"/run:4/decide", `{"approved": false}`).is(200, `{"status": "denied"}`)
		s.call("bot", "GET"+jobs+"/run:4/result", "").is(200, `{"approved": false}`)
		for _, job := range []string{"run:1", "unknown"} {
			for _, route := range []string{
				"GET" + jobs + "/" + job,
				"POST" + jobs + "/" + job + "/decide",
				"POST" + jobs + "/" + job + "/approve",
				"POST" + jobs + "/" + job + "/deny",
			} {
				s.call("admin", route, `{"approved": true}`).is(404, `{"detail": "No pending approval for job `+job+`"}`)
			}
		}
		s.call("admin", "GET"+jobs, "").is(200, `[]`)
	})
}
