package rules

import (
	"fmt"
	"time"
)

// RepeatGap is the pause after which the same request is no longer a repeat.
const RepeatGap = 15 * time.Minute

const (
	// noticeRepeat is the last repeat of a rejected request that people are told
	// of. Its card counts those that follow.
	noticeRepeat = 3
	// repeatSpan is the longest that the repeats of one rejection are counted.
	repeatSpan = day
	// countEachUpTo keeps a requester that never stops from growing the notice's
	// trail as fast. Beyond it, the count moves in such steps.
	countEachUpTo = 100
)

// Repeat says that a request is the same as one that a person has just rejected.
type Repeat struct {
	// Of is the id of the rejected approval, and By the name of who rejected it.
	Of         string    `json:"of"`
	By         string    `json:"by"`
	RejectedAt time.Time `json:"rejected_at"`
	// Count is how often it has been asked again.
	Count int `json:"count,omitzero"`
	// Notice is the id of the repeat whose card counts the later ones.
	Notice string `json:"notice,omitempty"`
}

// RepeatKey is the same for the requests that count as repeats of each other.
func RepeatKey(in *Intake, content *Content) (string, error) {
	if err := content.validate(); err != nil {
		return "", err
	}
	return fingerprint(struct {
		Asker   []string
		Content *Content
	}{in.asker(), content})
}

// asker is who asks, for whom, and through which dialect.
func (in *Intake) asker() []string {
	return []string{string(in.Requester.Kind), in.Requester.ID, in.ForAgent, in.OnBehalfOf, in.Owner, in.Source}
}

// Repeated returns what is now to be remembered about repeats of the request,
// and until when. It is nil if the change bears on none, and has a zero time if
// they are to be forgotten.
func (c *Change) Repeated() (repeat *Repeat, until time.Time) {
	a := c.After
	switch {
	case c.Before == nil && a.Repeat != nil:
		return a.Repeat, earliest(c.Now.Add(RepeatGap), a.Repeat.RejectedAt.Add(repeatSpan))
	case c.Before == nil || c.Before.Status == a.Status:
		return nil, time.Time{}
	case a.Status == StatusRejected && a.DecidedBy() != "":
		return &Repeat{Of: a.ID, By: a.Decision.By.String(), RejectedAt: c.Now}, c.Now.Add(RepeatGap)
	case a.Status == StatusApproved:
		return a.Repeat, time.Time{}
	}
	return nil, time.Time{}
}

// next returns the repeat that the new approval id is. r may be nil.
func (r *Repeat) next(id string) *Repeat {
	if r == nil {
		return nil
	}
	next := *r
	next.Count++
	if next.Count == noticeRepeat {
		next.Notice = id
	}
	return &next
}

// isQuiet reports whether a is a repeat that only its notice tells people of.
func (a *Approval) isQuiet() bool {
	return a.Repeat != nil && a.Repeat.Notice != "" && a.Repeat.Notice != a.ID
}

// CountRepeats records on a notice that a later repeat has come.
func (c *Change) CountRepeats(latest Repeat) error {
	shown := c.After.Repeat
	inStep := latest.Count <= countEachUpTo || latest.Count%countEachUpTo == 0
	if c.After.Status != StatusPending || shown == nil || latest.Count <= shown.Count || !inStep {
		return nil
	}
	return c.record(Event{Type: EventRepeated, By: timer, Repeat: &latest})
}

func (r *Repeat) warning() string {
	rejected := fmt.Sprintf("The same request was rejected by %s at %s.", r.By, r.RejectedAt.UTC().Format("15:04 UTC"))
	if r.Notice == "" {
		return rejected
	}
	return fmt.Sprintf("%s It has been asked again %d times. Further repeats wait in the inbox, with no message.", rejected, r.Count)
}
