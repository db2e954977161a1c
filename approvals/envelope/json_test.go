package envelope_test

import (
	"flag"
	"os"
	"testing"

	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/approvals/internal/codec/codectest"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // The command line can choose another.
	_ = flag.Set("rapid.checks", "2000")
	os.Exit(m.Run())
}

func TestAnApprovalIsSentAsItsTagsSay(t *testing.T) {
	codectest.AgreesWithTags(t, func(a *envelope.Approval) ([]byte, error) { return a.AppendJSON(nil) })
}

func TestAnEnvelopeIsSentAsItsTagsSay(t *testing.T) {
	codectest.AgreesWithTags(t, (*envelope.Envelope).JSON)
}
