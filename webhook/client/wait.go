package client

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
)

// pollFor is short enough for proxies that drop idle connections.
const pollFor = 25 * time.Second

// Poll is [Client.Get], held for up to wait while the approval is pending.
func (c *Client) Poll(ctx context.Context, id string, wait time.Duration) (*envelope.Approval, error) {
	return c.poll(ctx, id, wait, "")
}

// PollComments is [Client.Poll], which also returns once the approval has more
// than seen comments.
func (c *Client) PollComments(ctx context.Context, id string, wait time.Duration, seen int) (*envelope.Approval, error) {
	return c.poll(ctx, id, wait, "&comments_seen="+strconv.Itoa(seen))
}

func (c *Client) poll(ctx context.Context, id string, wait time.Duration, moreQuery string) (*envelope.Approval, error) {
	r := about(id, http.MethodGet, "?wait="+url.QueryEscape(wait.String())+moreQuery, nil)
	r.wait = wait
	return call[envelope.Approval](ctx, c, r)
}

// Wait returns an approval once it is no longer pending. It outlasts restarts
// of the server, and ends only with ctx or a refusal.
func (c *Client) Wait(ctx context.Context, id string) (*envelope.Approval, error) {
	for {
		a, err := persist(ctx, c, func() (*envelope.Approval, error) { return c.Poll(ctx, id, pollFor) })
		if err != nil || a.Status != approvals.StatusPending {
			return a, err
		}
	}
}

// Follow is [Client.Wait], and meanwhile hands each of the approval's comments
// to heard, once and in order.
func (c *Client) Follow(ctx context.Context, id string, heard func(envelope.Comment)) (*envelope.Approval, error) {
	for seen := 0; ; {
		a, err := persist(ctx, c, func() (*envelope.Approval, error) { return c.PollComments(ctx, id, pollFor, seen) })
		if err != nil {
			return nil, err
		}
		var comments []envelope.Comment
		if a.CommentCount > seen {
			comments, err = persist(ctx, c, func() ([]envelope.Comment, error) { return c.Comments(ctx, id) })
		}
		for ; seen < len(comments); seen++ {
			heard(comments[seen])
		}
		if a.Status != approvals.StatusPending {
			return a, nil // An outcome is not given up for want of its last comments.
		}
		if err != nil {
			return nil, err
		}
	}
}
