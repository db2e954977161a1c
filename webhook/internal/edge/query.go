package edge

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals"
)

// Span reads the parameters from and to, each blank, a date or a timestamp. A
// time with no zone is UTC. Both are inclusive, so the end that is returned
// lies just after to: the next day, for a date.
func Span(from, to string) (start, end time.Time, err error) {
	start, _, fromErr := moment("from", from)
	end, step, toErr := moment("to", to)
	if err := cmp.Or(fromErr, toErr); err != nil {
		return start, end, err
	}
	end = end.Add(step)
	if to != "" && !start.Before(end) {
		return start, end, badQuery("from", "is after to")
	}
	return start, end, nil
}

var timeLayouts = []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05", "2006-01-02T15:04Z07:00", "2006-01-02T15:04"}

// moment also returns how long the moment lasts.
func moment(name, text string) (time.Time, time.Duration, error) {
	if text == "" {
		return time.Time{}, 0, nil
	}
	if day, err := time.Parse(time.DateOnly, text); err == nil {
		return day, 24 * time.Hour, nil
	}
	stamp := strings.ToUpper(text)
	if len(stamp) > len(time.DateOnly) && stamp[len(time.DateOnly)] == ' ' {
		stamp = strings.Replace(stamp, " ", "T", 1)
	}
	stamp = strings.Replace(stamp, " ", "+", 1) // A plus that was not escaped in the URL.
	for _, layout := range timeLayouts {
		if at, err := time.Parse(layout, stamp); err == nil && strings.Contains(stamp, ".") {
			return at.UTC(), time.Nanosecond, nil
		} else if err == nil {
			return at.UTC(), time.Second, nil
		}
	}
	problem := fmt.Sprintf("is %q, which is neither a date such as 2024-12-01 nor a time such as 2024-12-01T10:00:00Z", text)
	return time.Time{}, 0, badQuery(name, problem)
}

// Until reads the member until: a duration from now, a timestamp, or a date,
// which is the last whole day.
func Until(text string, now time.Time) (time.Time, error) {
	if duration, err := approvals.ParseDuration(text); err == nil {
		return now.Add(time.Duration(duration)), nil
	}
	at, lasts, err := moment("until", strings.TrimSpace(text))
	if err != nil || at.IsZero() {
		const forms = "must be a time such as 2026-08-14T17:00:00Z, a last day such as 2026-08-14, or a duration such as 3d"
		return time.Time{}, BadField("until", forms)
	}
	if lasts > time.Second {
		return at.Add(lasts), nil
	}
	return at, nil
}

// Wait reads the parameter wait: blank, a duration, or a number of seconds.
func Wait(text string) (time.Duration, error) {
	duration := cmp.Or(text, "0")
	if _, err := strconv.ParseFloat(duration, 64); err == nil {
		duration += "s"
	}
	wait, err := approvals.ParseDuration(duration)
	if err != nil {
		return 0, badQuery("wait", fmt.Sprintf("is %q, which is not a duration such as 30s", text))
	}
	return time.Duration(wait), nil
}
