package client

import (
	"context"
	"net/http"

	"github.com/signoff-bot/signoff/webhook/api"
)

// Grants returns the approvals that are remembered now, newest first.
func (c *Client) Grants(ctx context.Context) ([]api.Grant, error) {
	return list[api.Grant](ctx, c, request{method: http.MethodGet, path: "/grants"})
}

// RevokeGrant ends a grant, and returns it as it was.
func (c *Client) RevokeGrant(ctx context.Context, id string) (*api.Grant, error) {
	return call[api.Grant](ctx, c, member("/grants/", id, http.MethodDelete))
}

// Away says whether the key's person is away.
func (c *Client) Away(ctx context.Context) (*api.Absence, error) {
	return call[api.Absence](ctx, c, request{method: http.MethodGet, path: "/me/away"})
}

// SetAway has the delegates of the key's person stand in for them. until is a
// time, a last day, or a duration such as "3d".
func (c *Client) SetAway(ctx context.Context, until string) (*api.Absence, error) {
	return call[api.Absence](ctx, c, request{method: http.MethodPut, path: "/me/away", body: api.NewAbsence{Until: until}})
}

// ComeBack ends the absence of the key's person.
func (c *Client) ComeBack(ctx context.Context) (*api.Absence, error) {
	return call[api.Absence](ctx, c, request{method: http.MethodDelete, path: "/me/away"})
}
