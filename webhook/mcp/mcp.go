// Package mcp lets a language model ask for approval through the Model Context
// Protocol. It is a client of the native API, and has no tool that decides.
package mcp

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"

	"github.com/google/jsonschema-go/jsonschema"
	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/webhook/api"
	"github.com/signoff-bot/signoff/webhook/client"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

const instructions = "Signoff asks people to approve what you are about to do. Call request_approval before the action, " +
	"then wait_for_decision until it is no longer pending. Act only on the status approved."

// Caller returns the client to use for one tool call.
type Caller func(*mcp.CallToolRequest) *client.Client

// NewServer returns an MCP server with Signoff's tools.
func NewServer(version string, caller Caller) *mcp.Server {
	server := mcp.NewServer(&mcp.Implementation{Name: "signoff", Version: version}, &mcp.ServerOptions{Instructions: instructions})
	var log commentLog
	add(server, caller, "request_approval", "Ask people to approve an action. It returns at once; then call wait_for_decision.",
		false, requestApproval)
	add(server, caller, "wait_for_decision",
		"Wait for the decision on a request, or a new comment, for up to 45 seconds. If it is still pending, call this again.",
		true, log.waitForDecision)
	add(server, caller, "read_comments", "Read what people have said about a request.", true, log.readComments)
	add(server, caller, "add_comment", "Comment on a request, for example to answer a question.", false, addComment)
	add(server, caller, "resubmit_request", "Submit a changed request, after people asked for changes.", false, resubmit)
	add(server, caller, "cancel_request", "Withdraw a request that is no longer needed.", false, cancel)
	return server
}

// result is what every tool returns.
type result struct {
	// Next tells the model what to do now.
	Next     string             `json:"next"`
	ID       string             `json:"id,omitzero"`
	Status   approvals.Status   `json:"status,omitzero"`
	Approval *envelope.Approval `json:"approval,omitzero"`
	Comments []envelope.Comment `json:"comments,omitzero"`
}

var anyJSON = &jsonschema.ForOptions{TypeSchemas: map[reflect.Type]*jsonschema.Schema{reflect.TypeFor[json.RawMessage](): {Type: "object"}}}

type handler[In any] = func(context.Context, *client.Client, In) (result, error)

// add reads the arguments itself, because the SDK's typed tools would round a
// payload's large integers.
func add[In any](server *mcp.Server, caller Caller, name, description string, readOnly bool, run handler[In]) {
	schema, err := jsonschema.For[In](anyJSON)
	if err != nil {
		panic(err) // The types are fixed, and a test lists the tools.
	}
	tool := &mcp.Tool{
		Name:        name,
		Description: description,
		InputSchema: schema,
		Annotations: &mcp.ToolAnnotations{ReadOnlyHint: readOnly, DestructiveHint: new(false)},
	}
	server.AddTool(tool, func(ctx context.Context, call *mcp.CallToolRequest) (*mcp.CallToolResult, error) {
		var in In
		var out result
		arguments := edge.OrEmpty(call.Params.Arguments)
		err := jsontree.Check(arguments)
		if err == nil {
			err = edge.Decode(arguments, &in, true)
		}
		if err == nil {
			out, err = run(withCaller(ctx, call), caller(call), in)
		}
		answer := &mcp.CallToolResult{}
		if err != nil {
			answer.SetError(err)
			return answer, nil
		}
		encoded := edge.Marshal(out)
		answer.StructuredContent = json.RawMessage(encoded)
		answer.Content = []mcp.Content{&mcp.TextContent{Text: string(encoded)}}
		return answer, nil
	})
}

// nextSteps tell the model what to do in each status.
var nextSteps = map[approvals.Status]string{
	approvals.StatusPending: "The request is still pending. Do not act yet: call wait_for_decision with its id.",
	approvals.StatusApproved: "The request was approved. Go ahead, with the payload and the option given here: " +
		"an approver may have changed them.",
	approvals.StatusRejected: "The request was rejected. " +
		"Do not do it, and do not try again unchanged or by another route. Tell the user why.",
	approvals.StatusRevisionRequested: "Changes were requested. Do not act. " +
		"Make the changes and call resubmit_request, or call cancel_request.",
	approvals.StatusExpired:   "The request expired without a decision. It is not approved, so do not act.",
	approvals.StatusCancelled: "The request was cancelled. It is not approved, so do not act.",
}

// advise converts what a call on the API returned.
func advise(a *envelope.Approval, err error) (result, error) {
	if err != nil {
		return result{}, err
	}
	next := nextSteps[a.Status]
	for _, warning := range a.Warnings {
		next += fmt.Sprintf(" Tell the user of this warning: %q", warning)
	}
	if a.Decision != nil && a.Decision.Note != "" {
		next += fmt.Sprintf(" The note says: %q", a.Decision.Note)
	}
	return result{Next: next, ID: a.ID, Status: a.Status, Approval: a}, nil
}

type newRequest struct {
	Title          string          `json:"title" jsonschema:"One line that says what you want to do"`
	Description    string          `json:"description,omitempty" jsonschema:"Why, and what follows from it"`
	Type           string          `json:"type,omitempty" jsonschema:"The kind of action, such as deploy or refund"`
	Payload        json.RawMessage `json:"payload,omitempty" jsonschema:"The exact parameters of the action"`
	Risk           string          `json:"risk,omitempty" jsonschema:"low, medium or high"`
	Options        []string        `json:"options,omitempty" jsonschema:"Alternatives for the approver to choose from"`
	Editable       bool            `json:"editable,omitempty" jsonschema:"Set it if you use the returned payload, which may be edited"`
	OnBehalfOf     string          `json:"on_behalf_of,omitempty" jsonschema:"The id of the person you work for, who may then not approve"`
	ExpiresIn      string          `json:"expires_in,omitempty" jsonschema:"Such as 30m or 24h"`
	Series         string          `json:"series,omitempty" jsonschema:"Cancels your older open requests that have the same series"`
	IdempotencyKey string          `json:"idempotency_key,omitempty" jsonschema:"Makes a repeat of this call return the same request"`
}

func requestApproval(ctx context.Context, c *client.Client, in newRequest) (result, error) {
	expiresIn, err := approvals.ParseDuration(cmp.Or(strings.TrimSpace(in.ExpiresIn), "0s"))
	if err != nil {
		return result{}, fmt.Errorf("expires_in: %w", err)
	}
	req := api.Request{
		Title: in.Title, Description: in.Description, Type: in.Type, Payload: in.Payload, Risk: in.Risk,
		Editable: in.Editable, OnBehalfOf: in.OnBehalfOf, ExpiresIn: expiresIn, Series: in.Series,
	}
	for _, option := range in.Options {
		req.Options = append(req.Options, api.Option{ID: option})
	}
	return advise(c.Create(ctx, req, in.IdempotencyKey))
}

// named is the part of a tool's input that names a request.
type named struct {
	ID string `json:"id" jsonschema:"The id that request_approval returned"`
}

type commenting struct {
	named
	Body string `json:"body" jsonschema:"The comment, in markdown"`
}

func addComment(ctx context.Context, c *client.Client, in commenting) (result, error) {
	_, err := c.Comment(ctx, in.ID, in.Body)
	return result{Next: "The comment was added.", ID: in.ID}, err
}

type resubmitting struct {
	named
	Title       *string         `json:"title,omitempty"`
	Description *string         `json:"description,omitempty"`
	Payload     json.RawMessage `json:"payload,omitempty" jsonschema:"Replaces the whole payload"`
	Note        string          `json:"note,omitempty" jsonschema:"What you changed"`
}

func resubmit(ctx context.Context, c *client.Client, in resubmitting) (result, error) {
	return advise(c.Resubmit(ctx, in.ID, api.Resubmission{
		Title:       in.Title,
		Description: in.Description,
		Payload:     in.Payload,
		Note:        in.Note,
	}))
}

type cancelling struct {
	named
	Note string `json:"note,omitempty"`
}

func cancel(ctx context.Context, c *client.Client, in cancelling) (result, error) {
	return advise(c.Answer(ctx, in.ID, approvals.Cancel, api.Answer{Note: in.Note}))
}
