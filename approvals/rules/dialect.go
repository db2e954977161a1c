package rules

import "strings"

// The dialects whose own documents promise something that the native API does not.
const (
	// dialectBoard lets an admin resubmit another payload.
	dialectBoard = "board"
	// dialectGateway keeps its default expiry under a policy that names none.
	dialectGateway = "gateway"
	// dialectReview hands an escalated request to the admins, if no policy matched.
	dialectReview = "review"
)

// dialect is the API that took the request, or "" for the native one. A dialect
// that keeps some requests apart gives them a source of the form DIALECT-KIND.
func (t *Terms) dialect() string {
	name, _, _ := strings.Cut(t.Source, "-")
	return name
}
