// Package hook answers a coding agent that is about to use a tool. Agents go
// ahead when a hook fails or takes too long, so here every failure is a denial.
package hook

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/approvals/rules"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/tooluse"
	"github.com/signoff-bot/signoff/webhook/client"
)

// ExitBlocked is the exit code that denies a call in every agent, provided
// that standard error says why.
const ExitBlocked = 2

const (
	// grace is how long the hook may go on withdrawing its request once its time is up.
	grace = 2 * time.Second
	// glance is how long a hook that cannot work waits for its call. A person at a terminal sends none.
	glance = time.Second
	// margin is how much longer than the hook the agent is told to wait.
	margin = 30 * time.Second
)

var errTimeUp = errors.New("the hook's time ran out")

// A ruling is written as the agents spell it.
type ruling string

const (
	allow ruling = "allow"
	deny  ruling = "deny"
	// abstain leaves the call to the agent's own permissions and prompts.
	abstain ruling = ""
)

type verdict struct {
	ruling ruling
	reason string
	// edit replaces the tool's input, if it is not nil.
	edit json.RawMessage
	// news is what the model should know of an allowed call: a note or an edit.
	news string
	// failed is set for a denial that nobody decided on.
	failed bool
}

func failure(err error) verdict {
	return verdict{ruling: deny, reason: tooluse.Failure(err), failed: true}
}

// Hook answers one tool call.
type Hook struct {
	Agent Agent
	// Tools matches the names of the tools to ask about.
	Tools   *regexp.Regexp
	Timeout time.Duration
	// Connect is not called for a tool that is not asked about.
	Connect func() (*client.Client, error)

	Stdin  io.Reader
	Stdout io.Writer
	Stderr io.Writer
}

// Run reads the call, prints the answer and returns the exit code. It takes at
// most a moment longer than the timeout or ctx, whatever stalls.
func (h *Hook) Run(ctx context.Context) int {
	ctx, cancel := context.WithTimeoutCause(ctx, h.Timeout, errTimeUp)
	defer cancel()
	in, err := readInput(ctx, h.Stdin, h.Agent)
	if err != nil {
		return h.print(in, failure(err))
	}
	if !h.Tools.MatchString(in.tool) {
		return 0
	}
	if err := in.readArguments(); err != nil {
		return h.print(in, failure(err))
	}
	return h.print(in, h.decideInTime(ctx, in))
}

// Refuse denies whatever call there is, and returns the exit code.
func (h *Hook) Refuse(ctx context.Context, err error) int {
	ctx, cancel := context.WithTimeout(ctx, glance)
	defer cancel()
	in, _ := readInput(ctx, h.Stdin, h.Agent) // Only its event matters, which shapes the denial.
	return h.print(in, failure(err))
}

func (h *Hook) decideInTime(ctx context.Context, in *input) verdict {
	decided := make(chan verdict, 1)
	go func() {
		defer func() {
			if cause := recover(); cause != nil {
				decided <- failure(fmt.Errorf("the hook crashed: %v", cause))
			}
		}()
		decided <- h.decide(ctx, in)
	}()
	select {
	case v := <-decided:
		return v
	case <-ctx.Done():
	}
	select {
	case v := <-decided:
		return v
	case <-time.After(grace):
		return failure(h.whyStopped(ctx))
	}
}

func (h *Hook) whyStopped(ctx context.Context) error {
	if errors.Is(context.Cause(ctx), errTimeUp) {
		return fmt.Errorf("no decision came within %s", approvals.Duration(h.Timeout))
	}
	return errors.New("the hook was interrupted")
}

func (h *Hook) decide(ctx context.Context, in *input) verdict {
	call := &tooluse.Call{Tool: in.tool, Input: in.arguments, Runner: h.Agent.Title, Dir: in.dir, Editable: h.Agent.takesEdit(in)}
	a, err := h.ask(ctx, call)
	if err != nil {
		return failure(err)
	}
	if a.Status != approvals.StatusApproved {
		return verdict{ruling: deny, reason: tooluse.Advice(a)}
	}
	edit, err := call.Edit(a)
	if err != nil {
		return failure(err)
	}
	if edit == nil && !approvedByPeople(a) {
		return verdict{ruling: abstain}
	}
	v := verdict{ruling: allow, reason: tooluse.Advice(a), edit: edit}
	if edit != nil {
		v.reason += "\nThe approver edited the input, and the tool runs with the edit."
	}
	if edit != nil || a.Decision != nil && a.Decision.Note != "" {
		v.news = v.reason
	}
	return v
}

// approvedByPeople is true of votes, and of an approval that people asked to have
// remembered. A policy's approval must not skip the agent's own prompt.
func approvedByPeople(a *envelope.Approval) bool {
	return len(a.Votes) > 0 || a.Decision != nil && a.Decision.Via == rules.ViaGrant
}

// ask returns the request once it is no longer pending.
func (h *Hook) ask(ctx context.Context, call *tooluse.Call) (*envelope.Approval, error) {
	request, err := call.Request()
	if err != nil {
		return nil, err
	}
	c, err := h.Connect()
	if err != nil {
		return nil, err
	}
	// A signal does not cut this short, or a request could be left that nobody withdraws.
	a, err := tooluse.Submit(context.WithoutCancel(ctx), c, request, rand.Text(), h.Timeout+margin)
	if err != nil || a.Status != approvals.StatusPending {
		return a, err
	}
	decided, err := c.Wait(ctx, a.ID)
	if err == nil {
		tooluse.CloseIfSentBack(ctx, c, decided)
		return decided, nil
	}
	if ctx.Err() != nil {
		err = h.whyStopped(ctx)
	}
	a, _ = tooluse.Withdraw(ctx, c, a, "The agent stopped waiting, and the call did not run.") // Failing that, it expires.
	lastMoment := a.Status == approvals.StatusApproved || a.Status == approvals.StatusRejected
	if lastMoment && errors.Is(context.Cause(ctx), errTimeUp) {
		return a, nil
	}
	return nil, err
}

// print says a failure both ways, as JSON and by its exit code, since it may
// be that the agent is not the one that was named.
func (h *Hook) print(in *input, v verdict) int {
	if v.ruling == abstain {
		return 0
	}
	if out := h.Agent.answer(in, v); out != nil {
		if err := encoderOn(h.Stdout).Encode(out); err != nil {
			v = failure(fmt.Errorf("the answer could not be written: %w", err))
		}
	}
	if !v.failed {
		return 0
	}
	fmt.Fprintln(h.Stderr, v.reason)
	if in.event == permissionRequest {
		return 0 // Any other code would have the denial go unread.
	}
	return ExitBlocked
}

func encoderOn(w io.Writer) *json.Encoder {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder
}
