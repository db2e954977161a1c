// Package tooluse turns a language model's tool call into a request, and the
// outcome into words for that model. The hook and the proxy share it.
package tooluse

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/webhook/api"
	"github.com/signoff-bot/signoff/webhook/client"
)

const (
	// patience is how long a server that does not answer is tried.
	patience      = 5 * time.Second
	subjectLength = 120
)

// Call is one use of a tool.
type Call struct {
	Tool string
	// Input is the tool's arguments, as JSON.
	Input []byte
	// Runner names the program that would run the tool, in the directory Dir.
	Runner string
	Dir    string
	// Editable is set if the caller can run the tool with other arguments.
	Editable bool
}

// Request returns what to ask, or why the call cannot be put to anyone.
func (c *Call) Request() (api.Request, error) {
	if len(c.Input) > approvals.MaxBodyBytes {
		return api.Request{}, fmt.Errorf("the tool's input has %d bytes, and the limit is %d", len(c.Input), approvals.MaxBodyBytes)
	}
	if err := jsontree.Check(c.Input); err != nil {
		return api.Request{}, fmt.Errorf("the tool's input is refused: %w", err)
	}
	return api.Request{Title: c.title(), Description: c.place(), Type: c.Tool, Payload: c.Input, Editable: c.Editable}, nil
}

// title names the tool and what it acts on.
func (c *Call) title() string {
	input := jsontree.Parse(c.Input)
	for _, name := range []string{"command", "file_path", "path", "notebook_path", "url", "query", "sql"} {
		subject := input.Get(name)
		if subject == nil || subject.Kind != jsontree.String || strings.TrimSpace(subject.Text) == "" {
			continue
		}
		text := strings.TrimSpace(subject.Text)
		if c.Tool == "apply_patch" {
			text = strings.TrimPrefix(text, "*** Begin Patch\n*** ") // What follows names the first file.
		}
		return c.Tool + ": " + beginning(text)
	}
	return c.Tool
}

// beginning says so if it is not the whole text. A secret that is cut may not be
// recognised, so it masks first, and keeps no end that has lost the name before it.
func beginning(text string) string {
	text = mask.Text(text)
	line, _, _ := strings.Cut(text, "\n")
	line = fmt.Sprintf("%.*s", subjectLength, line)
	if line != text {
		return line + " (and more)"
	}
	return line
}

func (c *Call) place() string {
	host, _ := os.Hostname() // The card says so if there is none.
	return fmt.Sprintf("Would run in %s on %s, by %s.", cmp.Or(c.Dir, "an unknown directory"), cmp.Or(host, "an unknown host"), c.Runner)
}

// Submit stores a request that lasts no longer than lifetime, since its caller
// may be killed before it can withdraw it. A repeat with the same key returns
// the same approval.
func Submit(ctx context.Context, c *client.Client, request api.Request, key string, lifetime time.Duration) (*envelope.Approval, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	request.ExpiresIn = approvals.Duration(lifetime)
	a, err := c.Submit(ctx, request, key)
	if problem, ok := errors.AsType[*api.Problem](err); ok && problem.Status == http.StatusUnprocessableEntity {
		// A policy with a shorter expiry refuses ours. Any other refusal comes again.
		request.ExpiresIn = 0
		return c.Submit(ctx, request, key+"-unbounded")
	}
	return a, err
}

// Withdraw cancels a request, and returns it as it ends up: it may have been
// decided after all. If the server cannot be told, it returns a with the error.
func Withdraw(ctx context.Context, c *client.Client, a *envelope.Approval, reason string) (*envelope.Approval, error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	cancelled, err := c.Answer(ctx, a.ID, approvals.Cancel, api.Answer{Note: reason})
	if problem, ok := errors.AsType[*api.Problem](err); ok && problem.Approval != nil {
		return problem.Approval, nil
	}
	if err != nil {
		return a, err
	}
	return cancelled, nil
}

// CloseIfSentBack withdraws a request on which changes were asked for. A model
// makes a new call instead of resubmitting, so a later approval would run nothing.
func CloseIfSentBack(ctx context.Context, c *client.Client, a *envelope.Approval) {
	if a.Status == approvals.StatusRevisionRequested {
		const reason = "The agent was told what to change. Its next attempt will be a new request."
		_, _ = Withdraw(ctx, c, a, reason) // Failing that, it expires.
	}
}

// Edit returns the arguments that were approved, or nil if they are the call's own.
func (c *Call) Edit(a *envelope.Approval) ([]byte, error) {
	approved := jsontree.Parse(a.Payload)
	switch {
	case bytes.Equal(Canonical(a.Payload), Canonical(c.Input)):
		return nil, nil
	case !c.Editable:
		return nil, errors.New("what was approved is not this call's input")
	case approved.Kind != jsontree.Object:
		return nil, errors.New("the approver's edit is not a JSON object")
	}
	return approved.JSON(), nil
}

// Canonical is the same for the same arguments, however they are ordered or spaced.
func Canonical(arguments []byte) []byte {
	root := jsontree.Parse(arguments)
	sortMembers(root)
	return root.JSON()
}

func sortMembers(node *jsontree.Node) {
	if node.Kind == jsontree.Object {
		slices.SortFunc(node.Children, func(a, b *jsontree.Node) int { return strings.Compare(a.Name, b.Name) })
	}
	for _, child := range node.Children {
		sortMembers(child)
	}
}

// Advice tells the model how a request ended, and what to do now.
func Advice(a *envelope.Approval) string {
	decision := cmp.Or(a.Decision, &envelope.Decision{})
	who := cmp.Or(decision.Name, decision.By)
	var advice string
	switch a.Status {
	case approvals.StatusApproved:
		advice = "This call was approved by " + who + " in Signoff."
	case approvals.StatusRejected:
		advice = "This call was rejected by " + who + " in Signoff, and did not run. " +
			"Do not try it again unchanged or by another route. Tell the user."
	case approvals.StatusRevisionRequested:
		advice = who + " asked for changes in Signoff, so this call did not run. Make the changes, and call the tool again."
	case approvals.StatusExpired:
		advice = "The request expired in Signoff without a decision, so this call did not run. Ask the user before you try again."
	case approvals.StatusCancelled:
		advice = "The request was cancelled in Signoff, so this call did not run. Ask the user before you try again."
	default:
		advice = "Signoff gave no decision, so this call did not run. Ask the user before you try again."
	}
	if decision.Note != "" {
		advice += "\nNote: " + decision.Note
	}
	if len(decision.Changes) > 0 {
		advice += "\nChanges: " + string(decision.Changes)
	}
	return advice
}

// Failure tells the model that no decision could be had.
func Failure(err error) string {
	cause := strings.TrimSuffix(strings.ReplaceAll(mask.Text(err.Error()), "\n", "; "), ".")
	return "Signoff has no approval for this call, so it did not run: " + mask.Line(cause) + ". Do not work around this. Tell the user."
}
