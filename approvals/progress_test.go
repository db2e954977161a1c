package approvals

import (
	"testing"

	"github.com/signoff-bot/signoff/approvals/internal/codec/codectest"
)

func TestProgressIsStoredAsItsTagsSay(t *testing.T) {
	codectest.AgreesWithTags(t, (*Progress).encode)
}
