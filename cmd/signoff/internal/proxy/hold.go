package proxy

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/tooluse"
)

const (
	// lifetime is how long a request stays open, and its approval good, from the first call.
	lifetime = time.Hour
	maxHeld  = 1000
)

var errSpent = errors.New("an identical call has just used the approval; to run the tool a second time, call it again")

// heldCall is a tools/call that the server has not seen.
type heldCall struct {
	*message
	line []byte
	// giveUp is called when the client stops waiting.
	giveUp context.CancelFunc
}

// hold keeps a call from the server until it is approved.
func (r *relay) hold(ctx context.Context, m *message, line []byte) {
	if kind := m.id.Kind(); kind != '"' && kind != '0' {
		r.answer(refusal(nil, codeInvalidRequest, errors.New("a call needs an id")))
		return
	}
	key := idKey(m.id)
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.held[key] != nil:
		r.answer(refusal(m.id, codeInvalidRequest, errors.New("its id is in use")))
		return
	case len(r.held) >= maxHeld:
		r.answer(toolError(m.id, tooluse.Failure(fmt.Errorf("%d calls are waiting already", maxHeld))))
		return
	}
	ctx, giveUp := context.WithCancel(ctx)
	call := &heldCall{message: m, line: line, giveUp: giveUp}
	r.held[key] = call
	go func() {
		defer giveUp()
		advice, err := r.decide(ctx, call)
		if err != nil {
			advice = tooluse.Failure(err)
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		if ctx.Err() == nil && r.held[key] == call {
			delete(r.held, key)
			r.answer(toolError(m.id, advice))
		}
	}()
}

// release forgets a held call that the client has cancelled, and reports
// whether there was one. Its request stays open for the same call to join.
func (r *relay) release(cancellation *message) bool {
	key := idKey(cancellation.params.get("requestId"))
	r.mu.Lock()
	defer r.mu.Unlock()
	call := r.held[key]
	if call == nil {
		return false
	}
	call.giveUp()
	delete(r.held, key)
	return true
}

// decide passes the call to the server, or returns what to tell the model instead.
func (r *relay) decide(ctx context.Context, held *heldCall) (advice string, err error) {
	if held.arguments().Kind() != '{' {
		return "", errors.New("the arguments must be an object")
	}
	call := &tooluse.Call{Tool: held.tool, Input: held.arguments(), Runner: r.runner, Dir: r.dir, Editable: true}
	request, err := call.Request()
	if err != nil {
		return "", err
	}
	waiting, cancel := context.WithTimeout(ctx, r.Wait)
	defer cancel()
	for {
		ticket, err := r.tickets.find(r.identify(call))
		if err != nil {
			return "", err
		}
		a, err := tooluse.Submit(ctx, r.Client, request, ticket.key(), lifetime)
		if err != nil {
			return "", err
		}
		waited := a.Status == approvals.StatusPending
		if waited {
			decided, err := r.Client.Wait(waiting, a.ID)
			if waiting.Err() != nil {
				return stillPending(a), nil
			}
			if err != nil {
				return "", err
			}
			a = decided
		}
		if a.Status != approvals.StatusApproved {
			ticket.discard()
			tooluse.CloseIfSentBack(ctx, r.Client, a)
			return tooluse.Advice(a), nil
		}
		edit, err := call.Edit(a)
		if err != nil {
			ticket.discard()
			return "", err
		}
		err = r.run(ctx, held, ticket, a, edit)
		// Identical calls that a policy approves at once each get an approval of their own.
		if !errors.Is(err, errSpent) || waited || waiting.Err() != nil {
			return "", err
		}
	}
}

func stillPending(a *envelope.Approval) string {
	return fmt.Sprintf("This call is still pending approval in Signoff (code %s, %s), and has not run. "+
		"Call the tool again with exactly the same arguments to go on waiting. Do not try another route.", a.Code, a.URL)
}

// run spends the ticket and passes the call on, in one step as far as the
// client can tell: a cancellation either stops it, or follows it to the server.
func (r *relay) run(ctx context.Context, held *heldCall, ticket ticket, a *envelope.Approval, edit []byte) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := ticket.spend(); err != nil {
		return err
	}
	line := held.line
	if edit != nil {
		line = append(held.members.with("params", held.params.with("arguments", edit)), '\n')
		r.remarks.add(held.id, tooluse.Advice(a)+"\nThe approver edited the arguments, and the tool ran with: "+string(edit))
	}
	if _, err := r.toServer.Write(line); err != nil {
		return fmt.Errorf("the MCP server has gone: %w", err)
	}
	delete(r.held, idKey(held.id))
	return nil
}

// identify is the same for the same call to the same server. The environment
// counts, since it may be all that tells production from staging.
func (r *relay) identify(call *tooluse.Call) string {
	environment := slices.Sorted(slices.Values(r.Env))
	whole := fmt.Appendf(nil, "%q %q %q %q %s", r.Command, environment, call.Dir, call.Tool, tooluse.Canonical(call.Input))
	return fmt.Sprintf("%x", sha256.Sum256(whole))
}
