package shelf_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals/internal/shelf"
	"github.com/signoff-bot/signoff/approvals/store"
)

type unconfirmedStore struct{ store.Store }

func (unconfirmedStore) Read(context.Context, string, ...string) ([]store.Document, error) {
	return nil, fmt.Errorf("%w: 0 of 1", store.ErrTooFewReplicas)
}

func TestAReadThatWaitsForReplicasSaysSo(t *testing.T) {
	_, err := shelf.Shelf{Store: unconfirmedStore{}}.Summary(t.Context(), "id")
	require.ErrorContains(t, err, "Too few replicas")
}
