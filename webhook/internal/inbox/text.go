package inbox

import (
	"fmt"
	"html/template"
	"strings"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
)

// functions are the templates' ways of showing things. Users' text goes through
// text, line, outline or markdown, each of which makes invisible characters visible.
func (s *server) functions() template.FuncMap {
	return template.FuncMap{
		"text":     visible,
		"line":     line,
		"markdown": markdown,
		"outline":  outlineBlock,
		"standing": notifiers.Standing,
		"statuses": approvals.Statuses,
		"status":   statusName,
		"risk":     riskClass,
		"channel":  channelName,
		"names":    names,
		"join":     strings.Join,
		"root":     func() string { return s.root },
		"base":     s.Links.Base,
		"ago":      func(t time.Time) string { return ago(s.Service.Now().Sub(t)) },
		"utc":      func(t time.Time) string { return t.UTC().Format(notifiers.TimeLayout) },
		"stamp":    func(t time.Time) string { return t.UTC().Format(time.RFC3339) },
	}
}

// visible is users' text as it is shown, and line the same on one line.
func visible(text string) string { return mask.Visible(mask.Colourless(text)) }
func line(text string) string    { return mask.Line(mask.Colourless(text)) }

func names(people []*approvals.Person) string {
	all := make([]string, len(people))
	for i, p := range people {
		all[i] = line(p.Actor(via).String())
	}
	return strings.Join(all, ", ")
}

// riskClass is empty for a word of the requester's own.
func riskClass(risk string) string {
	switch risk := strings.ToLower(risk); risk {
	case "critical", "high":
		return "high"
	case "medium", "low":
		return risk
	}
	return ""
}

var channelNames = map[string]string{
	"slack": "Slack", "discord": "Discord", "telegram": "Telegram", "whatsapp": "WhatsApp", "teams": "Teams", "sms": "SMS",
}

func channelName(channel string) string {
	if name, known := channelNames[channel]; known {
		return name
	}
	return channel
}

func statusName(status approvals.Status) string {
	if status == approvals.StatusRevisionRequested {
		return "changes requested"
	}
	return string(status)
}

func ago(d time.Duration) string {
	if d < time.Minute {
		return "just now"
	}
	return span(d) + " ago"
}

func span(d time.Duration) string {
	count, unit := int(d.Seconds()), "second"
	switch {
	case d >= 24*time.Hour:
		count, unit = int(d.Hours()/24), "day"
	case d >= time.Hour:
		count, unit = int(d.Hours()), "hour"
	case d >= time.Minute:
		count, unit = int(d.Minutes()), "minute"
	}
	if count != 1 {
		unit += "s"
	}
	return fmt.Sprint(count, " ", unit)
}
