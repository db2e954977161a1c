package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestListAwaitingHoldsOnlyWhatYouCouldApproveNow(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	waiting := s.ask()
	voted := s.ask(`"type": "pair"`)
	s.cli("ana", "approve", voted.code).requireExit(t, 0)

	listed := s.cli("ana", "list", "--awaiting").requireExit(t, 0)
	assert.Contains(t, listed, waiting.code)
	assert.NotContains(t, listed, voted.code)
}
