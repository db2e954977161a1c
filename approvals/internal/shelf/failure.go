package shelf

import (
	"errors"

	"github.com/signoff-bot/signoff/approvals/rules"
	"github.com/signoff-bot/signoff/approvals/store"
)

// Unavailable is [rules.Unavailable], but tells the caller what is wrong where
// the store has said. nil stays nil.
func Unavailable(cause error) error {
	err := rules.Unavailable(cause)
	switch {
	case errors.Is(cause, store.ErrFull):
		rules.Refusal(err).Message = "Signoff's store is full, so it takes no changes. Reading still works, and its log says what to do."
	case errors.Is(cause, store.ErrTooFewReplicas):
		rules.Refusal(err).Message = "Too few replicas of Signoff's store answer, so nothing is confirmed. Try again shortly."
	}
	return err
}
