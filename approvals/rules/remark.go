package rules

import (
	"strconv"
	"time"

	"github.com/google/uuid"
)

// Remark is one comment on an approval.
type Remark struct {
	// ID is a UUID.
	ID   string
	By   Actor
	At   time.Time
	Body string
}

// Remark returns the comment that an [EventCommented] of an approval made.
func (e Event) Remark(approval string) Remark {
	id := uuid.NewSHA1(uuid.Nil, []byte(approval+"/"+strconv.Itoa(e.Seq)))
	return Remark{ID: id.String(), By: e.By, At: e.At, Body: e.Note}
}
