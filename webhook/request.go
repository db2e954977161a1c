package webhook

import (
	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook/internal/native"
)

// ReadRequest reads the JSON of a request as POST /api/v1/approvals does.
func ReadRequest(body []byte) (approvals.Request, error) { return native.ReadRequest(body) }
