package rules

import (
	"fmt"

	"github.com/signoff-bot/signoff/approvals/internal/codec"
)

// DecodeEvents reads events as they are stored.
func DecodeEvents(lines [][]byte) ([]Event, error) {
	events := make([]Event, len(lines))
	for i, line := range lines {
		if err := codec.Decode(line, &events[i]); err != nil {
			return nil, err
		}
		events[i].Hash = codec.Digest(line)
	}
	return events, nil
}

// Replay rebuilds the approval as it stood after the last of events.
func Replay(events []Event) *Approval {
	a := &Approval{}
	for i := range events {
		a.apply(&events[i])
	}
	return a
}

// VerifyChain checks that lines are an unbroken chain of count events which
// ends in head, and returns them.
func VerifyChain(lines [][]byte, count int, head string) ([]Event, error) {
	events := make([]Event, len(lines))
	prev := ""
	for i, line := range lines {
		e := &events[i]
		err := codec.Decode(line, e)
		switch {
		case err != nil:
			return nil, fmt.Errorf("event %d is unreadable", i+1)
		case e.Seq != i+1:
			return nil, fmt.Errorf("event %d is missing", i+1)
		case !e.isWhole():
			return nil, fmt.Errorf("event %d lacks part of what it records", i+1)
		case e.Prev != prev:
			return nil, fmt.Errorf("event %d was altered, or the hash that event %d holds of it", i, i+1)
		}
		e.Hash = codec.Digest(line)
		prev = e.Hash
	}
	switch {
	case len(events) < max(count, 1):
		return nil, fmt.Errorf("event %d is missing", len(events)+1)
	case len(events) > count:
		return nil, fmt.Errorf("event %d was added", count+1)
	case prev != head:
		return nil, fmt.Errorf("event %d was altered", len(events))
	}
	return events, nil
}

// ReplayOnto is [Replay] for the events that follow those of a, which it leaves as it is.
func ReplayOnto(a *Approval, events []Event) *Approval {
	a = a.clone()
	for i := range events {
		a.apply(&events[i])
	}
	return a
}

// isWhole reports whether e has what applying it needs.
func (e *Event) isWhole() bool {
	switch e.Type {
	case EventRematched:
		return e.Rule != nil
	case EventUndelivered, EventRedelivered:
		return e.To != nil
	}
	return true
}
