package approvals

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals/internal/codec"
	"github.com/signoff-bot/signoff/approvals/internal/jobs"
	"github.com/signoff-bot/signoff/approvals/mask"
)

// Progress is how far one recipient has been brought up to date. It is a
// cursor over the approval's events, stored apart from the approval so that
// sending never contends with deciding.
type Progress struct {
	// Seen is the last event that the recipient was told of. Abandoned is the
	// last that was given up on.
	Seen      int `json:"seen,omitzero"`
	Abandoned int `json:"abandoned,omitzero"`
	// Missed lists the events before Seen that were given up on, as in "2-2 5-7",
	// and MissedError says why. A retry by hand moves them to Again.
	Missed      string `json:"missed,omitempty"`
	MissedError string `json:"missed_error,omitempty"`
	Again       string `json:"again,omitempty"`
	// Message is the channel's id for the card, and Shown the version of the
	// approval that it shows.
	Message string `json:"message,omitempty"`
	Shown   int    `json:"shown,omitzero"`
	// Unsure is set when a send may have gone through without being recorded.
	Unsure bool `json:"unsure,omitzero"`
	// Skipped says why the recipient was not sent anything.
	Skipped string `json:"skipped,omitempty"`

	// Attempts counts those for the latest message.
	Attempts     int       `json:"attempts,omitzero"`
	Error        string    `json:"error,omitempty"`
	FailingSince time.Time `json:"failing_since,omitzero"`
	NextAttempt  time.Time `json:"next_attempt,omitzero"`
	UpdatedAt    time.Time `json:"updated_at,omitzero"`
}

// A span is the events from first to last.
type span struct{ first, last int }

func parseSpans(text string) []span {
	var spans []span
	for field := range strings.FieldsSeq(text) {
		var s span
		if _, err := fmt.Sscanf(field, "%d-%d", &s.first, &s.last); err == nil && s.first > 0 {
			spans = append(spans, s)
		}
	}
	return spans
}

// formatSpans leaves out those that are empty.
func formatSpans(spans []span) string {
	var fields []string
	for _, s := range spans {
		if s.first <= s.last {
			fields = append(fields, fmt.Sprintf("%d-%d", s.first, s.last))
		}
	}
	return strings.Join(fields, " ")
}

func (p *Progress) cursor() int { return max(p.Seen, p.Abandoned) }

// due returns the events to deal with next, of a recipient who is owed those up
// to owed. It is empty if there are none.
func (p *Progress) due(owed int) span {
	if again := parseSpans(p.Again); len(again) > 0 {
		return again[0]
	}
	return span{p.cursor() + 1, owed}
}

func (p *Progress) owes(owed int) bool {
	due := p.due(owed)
	return due.first <= due.last
}

func (p *Progress) gaveUp() bool { return p.Abandoned > p.Seen || p.Missed != "" }

// retrying reports whether the next attempt is one that the back-off set.
func (p *Progress) retrying() bool { return !p.FailingSince.IsZero() && !p.NextAttempt.IsZero() }

// settle records the result of an attempt that covered what was due up to through.
func (p *Progress) settle(now time.Time, through int, err error) {
	if until, postponed := postponement(err); postponed {
		p.NextAttempt = until
		return
	}
	if p.FailingSince.IsZero() {
		p.Attempts = 0
	}
	p.Attempts++
	p.UpdatedAt = now
	p.NextAttempt = time.Time{}
	if err == nil {
		p.succeed(through)
		return
	}
	const maxError = 500
	reason := []rune(mask.Text(err.Error()))
	p.Error = string(reason[:min(len(reason), maxError)])
	p.FailingSince = cmp.Or(p.FailingSince, now)
	delay, told := RetryDelay(err)
	switch {
	case IsPermanent(err) || now.Sub(p.FailingSince) >= retryFor:
		p.giveUp(through)
	case told && delay > 0:
		p.NextAttempt = now.Add(delay)
	default:
		p.NextAttempt = now.Add(jobs.Backoff(p.Attempts))
		p.Unsure = p.Unsure || !told
	}
}

func (p *Progress) succeed(through int) {
	if _, wasAgain := p.takeFromAgain(through); !wasAgain {
		if p.Abandoned > p.Seen {
			p.MissedError = cmp.Or(p.MissedError, p.Error) // Format 1 had only the latter.
			p.miss(span{p.Seen + 1, p.Abandoned})
		}
		p.Seen = through
	}
	p.Unsure = false
	p.Error = ""
	p.FailingSince = time.Time{}
}

func (p *Progress) giveUp(through int) {
	if taken, wasAgain := p.takeFromAgain(through); wasAgain {
		p.miss(taken)
	} else {
		p.Abandoned = through
	}
	p.MissedError = p.Error
	p.FailingSince = time.Time{}
}

func (p *Progress) miss(s span) { p.Missed = formatSpans(append(parseSpans(p.Missed), s)) }

// takeFromAgain removes the events up to through from the start of Again.
func (p *Progress) takeFromAgain(through int) (taken span, wasAgain bool) {
	again := parseSpans(p.Again)
	if len(again) == 0 {
		return span{}, false
	}
	taken = span{again[0].first, through}
	again[0].first = max(again[0].first, through+1)
	p.Again = formatSpans(again)
	return taken, true
}

// retry makes all that was given up on due again, and ends any wait.
func (p *Progress) retry() {
	p.Again = formatSpans(append(parseSpans(p.Missed), parseSpans(p.Again)...))
	p.Missed = ""
	p.MissedError = ""
	p.Abandoned = 0
	p.NextAttempt = time.Time{}
}

func decodeProgress(doc Document) (Progress, error) {
	var p Progress
	if doc.Version == 0 {
		return p, nil
	}
	err := codec.Decode(doc.Data, &p)
	return p, err
}

// encode writes what the fields' tags say, so a new field needs its line here too.
func (p *Progress) encode() ([]byte, error) {
	const usualSize = 80
	w := codec.NewWriter(make([]byte, 0, usualSize))
	w.IntIfAny("seen", p.Seen)
	w.IntIfAny("abandoned", p.Abandoned)
	w.TextIfAny("missed", p.Missed)
	w.TextIfAny("missed_error", p.MissedError)
	w.TextIfAny("again", p.Again)
	w.TextIfAny("message", p.Message)
	w.IntIfAny("shown", p.Shown)
	w.Flag("unsure", p.Unsure)
	w.TextIfAny("skipped", p.Skipped)
	w.IntIfAny("attempts", p.Attempts)
	w.TextIfAny("error", p.Error)
	w.TimeIfAny("failing_since", p.FailingSince)
	w.TimeIfAny("next_attempt", p.NextAttempt)
	w.TimeIfAny("updated_at", p.UpdatedAt)
	return w.Finish()
}

func putProgress(c *Commit, key string, expect, version int, p *Progress) error {
	data, err := p.encode()
	c.Writes = append(c.Writes, Write{Key: key, Expect: expect, Document: Document{Version: version + 1, Data: data}})
	return err
}
