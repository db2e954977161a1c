package rules

import (
	"testing"

	"github.com/signoff-bot/signoff/approvals/internal/codec/codectest"
)

func TestAnEventIsStoredAsItsTagsSay(t *testing.T) {
	codectest.AgreesWithTags(t, (*Event).line)
}
