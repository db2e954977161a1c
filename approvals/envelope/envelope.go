package envelope

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"hash"
	"strconv"
	"strings"
	"sync"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/signoff-bot/signoff/approvals"
)

// typePrefix starts the type of every message, as in "approval.approved".
const typePrefix = "approval."

// EventOf returns the event that a message's type names. The prefix is optional.
func EventOf(messageType string) approvals.EventType {
	return approvals.EventType(strings.TrimPrefix(messageType, typePrefix))
}

// Envelope is the body of a callback.
type Envelope struct {
	Type      string    `json:"type"`
	Timestamp time.Time `json:"timestamp"`
	// Data is the approval as it stood just after the event.
	Data *Approval `json:"data"`
	// Comment is set for approval.commented.
	Comment *Comment `json:"comment,omitempty"`
}

// New wraps an event and the approval that it left. It masks nothing.
func New(e approvals.Event, a *approvals.Approval, url string) Envelope {
	out := Envelope{Type: typePrefix + string(e.Type), Timestamp: e.At, Data: FromApproval(a, url)}
	if e.Type == approvals.EventCommented {
		out.Comment = new(FromRemark(e.Remark(a.ID)))
	}
	return out
}

// MessageID is the webhook-id of an event: the same on every attempt.
func MessageID(approval string, seq int) string {
	return "msg_" + approval + "_" + strconv.Itoa(seq)
}

// Signer signs messages as Standard Webhooks.
type Signer struct {
	// macs are keyed already. Signing with them does not copy the body.
	macs *sync.Pool
}

// NewSecret returns a fresh secret for [NewSigner].
func NewSecret() string {
	key := make([]byte, 32)
	_, _ = rand.Read(key) // It cannot fail.
	return "whsec_" + base64.StdEncoding.EncodeToString(key)
}

// NewSigner takes a secret of the form whsec_BASE64.
func NewSigner(secret string) (*Signer, error) {
	key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(secret, "whsec_"))
	if err != nil || len(key) == 0 {
		return nil, errors.New(`it must be "whsec_" and then random bytes in base64, such as "openssl rand -base64 32" prints`)
	}
	return &Signer{&sync.Pool{New: func() any { return hmac.New(sha256.New, key) }}}, nil
}

// Sign sets the webhook-id, webhook-timestamp and webhook-signature headers of
// a message that is sent now.
func (s *Signer) Sign(headers interface{ Set(name, value string) }, id string, now time.Time, body []byte) error {
	timestamp := strconv.FormatInt(now.Unix(), 10)
	mac := s.macs.Get().(hash.Hash)
	defer s.macs.Put(mac)
	mac.Reset()
	mac.Write([]byte(id + "." + timestamp + "."))
	mac.Write(body)
	headers.Set(standardwebhooks.HeaderWebhookID, id)
	headers.Set(standardwebhooks.HeaderWebhookTimestamp, timestamp)
	headers.Set(standardwebhooks.HeaderWebhookSignature, "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
	return nil
}
