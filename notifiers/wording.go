package notifiers

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/approvals/rules"
)

// TimeLayout writes a time in UTC, for a channel that cannot show the reader's own.
const TimeLayout = "2 Jan 15:04 UTC"

// About says in one line who asks, and for what kind of thing.
func About(a *approvals.Approval) string {
	parts := []string{"From " + from(a), a.Type}
	if a.Risk != "" {
		parts = append(parts, "risk "+a.Risk)
	}
	parts = append(parts, revisionName(a.Revision))
	if !a.ExpiresAt.IsZero() && !a.Status.Final() {
		parts = append(parts, "expires "+a.ExpiresAt.UTC().Format(TimeLayout))
	}
	return mask.Text(joinPresent(" · ", parts...))
}

func from(a *approvals.Approval) string {
	who := a.Requester.String()
	if a.Label != "" && a.Label != a.Requester.ID {
		who += " (" + a.Label + ")"
	}
	return joinPresent(" for ", who, joinPresent(", ", a.OnBehalfOf, a.ForAgent, a.Owner))
}

// revisionName is empty for the first revision.
func revisionName(revision int) string {
	if revision < 2 {
		return ""
	}
	return fmt.Sprintf("revision %d", revision)
}

// Standing says in one line how the vote stands, or who decided.
func Standing(a *approvals.Approval) string {
	var names []string
	for _, vote := range a.Votes {
		names = append(names, vote.Who())
	}
	voters := listNames(names)
	switch a.Status {
	case approvals.StatusPending:
		waiting := "Waiting for approval"
		if a.Escalation.Step > 0 || a.Escalation.Nudged {
			waiting = "Escalated, and waiting for approval"
		}
		if a.Rule.Quorum == 1 {
			return waiting
		}
		count := fmt.Sprintf("%s: %d of %d", waiting, counted(a), a.Rule.Quorum)
		return joinPresent(", choosing ", joinPresent(", from ", count, voters), chosen(a))
	case approvals.StatusApproved:
		return joinPresent(", choosing ", "Approved by "+cmp.Or(voters, a.Decision.By.String()), chosen(a))
	case approvals.StatusRevisionRequested:
		return "Changes requested by " + a.Decision.Who()
	case approvals.StatusRejected:
		return "Rejected by " + a.Decision.Who()
	case approvals.StatusCancelled:
		return "Cancelled by " + a.Decision.By.String()
	default:
		return "Expired without a decision"
	}
}

// counted falls back on the votes for an approval that no service has tallied.
func counted(a *approvals.Approval) int {
	return cmp.Or(a.Tally.Count, min(len(a.Votes), a.Rule.Quorum-1))
}

// chosen is the label of the option that is, or would now be, approved.
func chosen(a *approvals.Approval) string {
	switch a.Status {
	case approvals.StatusApproved:
		return line(mask.Text(a.OptionLabel(a.Decision.Option)))
	case approvals.StatusPending:
		return line(mask.Text(a.OptionLabel(a.Tally.Option)))
	}
	return ""
}

func state(a *approvals.Approval) string {
	lines := []string{Standing(a)}
	if a.Decision != nil {
		lines = []string{joinPresent(": ", Standing(a), a.Decision.Note), Outline(a.Decision.Changes)}
	}
	if a.Status == approvals.StatusPending {
		if chosen(a) != "" {
			lines = append(lines, "To approve now is to approve that option.")
		}
		if len(a.Tally.Teams) > 0 {
			lines = append(lines, "Still needed from: "+strings.Join(a.Tally.Needed(), ", "))
		}
		lines = append(lines, awaited(a))
	}
	if !a.RememberedUntil.IsZero() {
		lines = append(lines, "The same request is approved again until "+a.RememberedUntil.UTC().Format(TimeLayout))
	}
	return joinPresent("\n", lines...)
}

// awaited names the first of those who can still answer.
func awaited(a *approvals.Approval) string {
	const most = 8
	names := a.Tally.AwaitedNames()
	switch {
	case len(names) == 0:
		return ""
	case len(names) > most || a.Tally.MoreAwaited:
		return "Yet to answer: " + listNames(names[:min(len(names), most)]) + " and others"
	}
	return "Yet to answer: " + listNames(names)
}

// listNames uses semicolons where commas would mislead: "Dee for Ana, Bo" reads
// as if Dee spoke for both, and "Silva, Ana" as two people.
func listNames(names []string) string {
	separator := ", "
	for _, name := range names {
		if strings.Contains(name, " for ") || strings.Contains(name, ",") {
			separator = "; "
		}
	}
	return strings.Join(names, separator)
}

// effect says what approval calls on its first line, and then with which values.
func effect(e rules.Effect) (text string, hidden int) {
	if e.Target == "" && e.Host == "" {
		return "", 0
	}
	lines := []string{"Calls " + line(cmp.Or(e.Target, e.Host))}
	for _, value := range e.Values {
		if value.Name == "metadata" {
			if object := jsontree.Parse([]byte(value.Value)); object.Kind == jsontree.Object {
				members, cut := metadataLines(object)
				lines = append(lines, members...)
				hidden += cut
				continue
			}
		}
		lines = append(lines, line(value.Name+": "+value.Value))
	}
	return strings.Join(lines, "\n"), hidden
}

// metadataLines is for a call that takes all of the metadata. It cuts only what
// is nested, such as an agent's manifest, which would crowd out the request.
func metadataLines(metadata *jsontree.Node) (lines []string, hidden int) {
	const nestedLimit = 80
	for _, member := range metadata.Children {
		value := line(member.String())
		if len(member.Children) > 0 {
			var cut int
			value, cut = clip(value, nestedLimit, Length)
			hidden += cut
		}
		lines = append(lines, "metadata."+memberName(member)+": "+value)
	}
	return lines, hidden
}

// remark is an event's note as a section that the reader must not miss.
func remark(name string, e *approvals.Event) Section {
	return Section{Name: name, Text: "By " + line(e.By.String()) + ": " + noteOf(e), Kind: KindWarning}
}

func noteOf(e *approvals.Event) string { return visible(strings.TrimSpace(mask.Text(e.Note))) }

var deeds = map[approvals.EventType]string{
	approvals.EventVoted:             "voted for",
	approvals.EventRevisionRequested: "asked for changes to",
	approvals.EventCommented:         "commented on",
	approvals.EventRevealed:          "revealed the secrets in",
	approvals.EventExecuted:          "reported the result of",
	approvals.EventLinked:            "linked an issue to",
	approvals.EventUnlinked:          "unlinked an issue from",
	rules.EventReminded:              "sent a reminder of",
	rules.EventRematched:             "applied a changed policy to",
	rules.EventStranded:              "found too few approvers for",
	rules.EventUndelivered:           "could not deliver",
	rules.EventRedelivered:           "has now delivered",
	rules.EventRepeated:              "counted a repeat of",
	rules.EventRevoked:               "ended the grant from",
}

// Deed says what an event's actor did, as in "asked for changes to", to be
// followed by a name for the request.
func Deed(event approvals.EventType) string { return cmp.Or(deeds[event], string(event)) }

func newsOf(e *approvals.Event, c *Card) News {
	const titleLimit = 100
	subject := `"` + Clip(c.Title, titleLimit, Length) + `"`
	news := News{Headline: line(e.Vote().Who()) + " " + Deed(e.Type) + " " + subject, Text: noteOf(e)}
	news.Warns = e.Type == rules.EventStranded || e.Type == rules.EventUndelivered
	switch {
	case e.Type == approvals.EventExpired:
		news.Headline = subject + " expired without a decision"
	case e.Type == rules.EventReminded:
		news.Headline = "Reminder: " + subject + " is still waiting for approval"
	case e.Type == rules.EventStranded:
		news.Headline = "Too few people may now approve " + subject + ". An admin must mend the config, or cancel it"
	case e.Type == rules.EventUndelivered && e.To.Channel == approvals.ChannelCallback:
		news.Headline = "The caller of " + subject + " was not resumed, as its callback failed"
	case e.Type == rules.EventUndelivered:
		news.Headline = "Signoff could not reach " + line(cmp.Or(e.To.Person, e.To.String())) + " about " + subject
	}
	return news
}

func joinPresent(separator string, parts ...string) string {
	var present []string
	for _, part := range parts {
		if strings.TrimSpace(part) != "" {
			present = append(present, part)
		}
	}
	return strings.Join(present, separator)
}

// visible is users' text as it is shown, and line the same on one line.
func visible(text string) string { return mask.Visible(mask.Colourless(text)) }
func line(text string) string    { return mask.Line(mask.Colourless(text)) }
