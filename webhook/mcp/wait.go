package mcp

import (
	"context"
	"crypto/sha256"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/webhook/client"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

const (
	// maxWait stays under the minute after which MCP clients give up on a call.
	maxWait = 45 * time.Second
	// maxRemembered bounds the requests in a [commentLog].
	maxRemembered = 10_000

	onComment = "The request is still pending, and has new comments. A comment is not a decision, so do not act yet. " +
		"If one asks you something, answer with add_comment. Then call wait_for_decision again."
)

// A commentLog remembers how many comments each caller has been shown of a
// request, so that a model needs to carry no cursor. It is kept in memory: to
// forget only shows a comment again.
type commentLog struct {
	mu    sync.Mutex
	shown map[reading]int
}

// reading is one caller's reading of one request.
type reading struct {
	caller [sha256.Size]byte
	id     string
}

type callerKey struct{}

// withCaller tells apart callers over HTTP, by a digest of their keys.
func withCaller(ctx context.Context, call *mcp.CallToolRequest) context.Context {
	if call.Extra == nil {
		return ctx
	}
	return context.WithValue(ctx, callerKey{}, sha256.Sum256([]byte(edge.Key(&http.Request{Header: call.Extra.Header}))))
}

func readingOf(ctx context.Context, id string) reading {
	caller, _ := ctx.Value(callerKey{}).([sha256.Size]byte)
	return reading{caller: caller, id: id}
}

func (l *commentLog) count(r reading) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.shown[r]
}

func (l *commentLog) remember(r reading, count int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.shown == nil || len(l.shown) >= maxRemembered {
		l.shown = map[reading]int{}
	}
	l.shown[r] = count
}

type waiting struct {
	named
	Seconds *int `json:"timeout_seconds,omitempty" jsonschema:"How long to wait, at most 45"`
}

func (in waiting) limit() time.Duration {
	if in.Seconds == nil {
		return maxWait
	}
	return time.Duration(min(max(*in.Seconds, 0), int(maxWait.Seconds()))) * time.Second
}

// waitForDecision also returns on a comment by anyone but the requester.
func (l *commentLog) waitForDecision(ctx context.Context, c *client.Client, in waiting) (result, error) {
	deadline := time.Now().Add(in.limit())
	for seen := l.count(readingOf(ctx, in.ID)); ; {
		a, err := c.PollComments(ctx, in.ID, max(time.Until(deadline), 0), seen)
		if err != nil || a.CommentCount <= seen {
			return advise(a, err)
		}
		comments, err := c.Comments(ctx, in.ID)
		if err != nil {
			return result{}, err
		}
		fresh := comments[min(seen, len(comments)):]
		seen = max(len(comments), a.CommentCount)
		l.remember(readingOf(ctx, in.ID), seen)

		out, err := advise(a, nil)
		if slices.ContainsFunc(fresh, func(comment envelope.Comment) bool { return comment.By != a.RequestedBy }) {
			out.Comments = fresh
			if a.Status == approvals.StatusPending {
				out.Next = onComment
			}
		}
		if out.Comments != nil || a.Status != approvals.StatusPending {
			return out, err
		}
	}
}

func (l *commentLog) readComments(ctx context.Context, c *client.Client, in named) (result, error) {
	comments, err := c.Comments(ctx, in.ID)
	if err != nil {
		return result{}, err
	}
	l.remember(readingOf(ctx, in.ID), len(comments))
	return result{Next: "A comment is not a decision. Only the status approved lets you act.", ID: in.ID, Comments: comments}, nil
}
