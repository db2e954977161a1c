package gateway

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/webhook/callback"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

// executionWait is how long an answer waits for the action's result.
const executionWait = 5 * time.Second

type execution struct {
	Success bool            `json:"success"`
	Data    json.RawMessage `json:"data"`
	// Error is set if the executor refused.
	Error *reason `json:"error,omitzero"`
}

// resultOf passes on a reply that has the form {success, data} as it is, and
// takes any other as the data.
func resultOf(a *approvals.Approval) *execution {
	if a.Result == nil {
		return nil
	}
	reply := jsontree.Parse(a.Result.Body)
	out := &execution{Success: true, Data: reply.JSON()}
	if success, stated := statedSuccess(reply); stated {
		out.Success = success
		out.Data = cmp.Or(reply.Get("data"), reply).JSON()
	}
	if status := a.Result.Status; status >= http.StatusMultipleChoices {
		out.Success = false
		out.Error = &reason{Code: "execution_refused", Message: fmt.Sprintf("The executor answered %d %s", status, http.StatusText(status))}
	}
	return out
}

func statedSuccess(reply *jsontree.Node) (success, stated bool) {
	member := reply.Get("success")
	if member == nil || member.Kind != jsontree.Bool {
		return false, false
	}
	return member.Text == "true", true
}

// isRefusal tells an executor's "no" from its "not now".
func isRefusal(answer approvals.Result) bool {
	switch answer.Status {
	case http.StatusRequestTimeout, http.StatusTooEarly, http.StatusTooManyRequests,
		http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return false
	}
	success, stated := statedSuccess(jsontree.Parse(answer.Body))
	return answer.Status/100 == 4 || stated && !success
}

// awaitResult is nil if nothing executes the action, or that has not answered yet.
func (s *server) awaitResult(c *edge.Call, a *approvals.Approval) *execution {
	if a.Status != approvals.StatusApproved || !a.Callback.KeepReply {
		return nil
	}
	// The decision is stored, so failing to read the result must not fail the call.
	done, err := s.Service.WaitUntil(c, c.Actor, a.ID, executionWait, func(a *approvals.Approval) bool { return a.Result != nil })
	if err != nil {
		return nil
	}
	return resultOf(done)
}

// Callback adds the action that is to be executed to each callback.
func Callback() callback.Dialect {
	return callback.Dialect{
		Extra:     func(a *approvals.Approval) []byte { return edge.Marshal(subjectOf(a)) },
		IsRefusal: isRefusal,
	}
}
