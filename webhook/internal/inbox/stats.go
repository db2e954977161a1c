package inbox

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook/api"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

const chartedAgents = 12

type statsPage struct {
	*visit
	api.Stats
	Days    int
	Periods []int
	Mean    string
	// Volume has a bar for each day, and Busiest is the tallest one's count.
	Volume                  []bar
	Busiest                 int
	Outcomes, Waits, Agents []bar
}

// bar is one bar of a chart. Its parts are measured in hundredths of the
// longest bar's length.
type bar struct {
	Label string
	Count int
	Parts []part
}

type part struct {
	Class         string
	Count         int
	Start, Length float64
}

func barOf(label string, parts ...part) bar {
	b := bar{Label: label, Parts: slices.DeleteFunc(parts, func(p part) bool { return p.Count == 0 })}
	for _, p := range b.Parts {
		b.Count += p.Count
	}
	return b
}

func byOutcome(t api.Totals) []part {
	return []part{
		{Class: "approved", Count: t.Approved}, {Class: "rejected", Count: t.Rejected},
		{Class: "expired", Count: t.Expired + t.Cancelled}, {Class: "pending", Count: t.Pending + t.RevisionRequested},
	}
}

// scale sizes the bars, and returns the largest count.
func scale(bars []bar) (most int) {
	for _, b := range bars {
		most = max(most, b.Count)
	}
	for _, b := range bars {
		start := 0.0
		for i := range b.Parts {
			p := &b.Parts[i]
			p.Start, p.Length = start, 100*float64(p.Count)/float64(most)
			start += p.Length
		}
	}
	return most
}

func (s *server) stats(v *visit) error {
	page := &statsPage{visit: v, Periods: []int{7, 30, 90}}
	page.Days, _ = strconv.Atoi(v.query("days"))
	if !slices.Contains(page.Periods, page.Days) {
		page.Days = 30
	}
	first := s.Service.Now().Truncate(24*time.Hour).AddDate(0, 0, 1-page.Days)
	stats, err := s.Service.Stats(v.r.Context(), v.Actor, first, time.Time{})
	if err != nil {
		return err
	}
	page.Stats = edge.Summarise(stats)
	page.Mean = span(time.Duration(page.TimeToDecision.MeanSeconds * float64(time.Second)))
	page.chart(first)
	v.Title, v.Tab = "Statistics", "stats"
	return s.render(v, "stats", page)
}

func (p *statsPage) chart(first time.Time) {
	byDay := map[string]api.Totals{}
	for _, day := range p.ByDay {
		byDay[day.Day] = day.Totals
	}
	for i := range p.Days {
		day := first.AddDate(0, 0, i)
		p.Volume = append(p.Volume, barOf(day.Format("2 Jan"), byOutcome(byDay[day.Format(time.DateOnly)])...))
	}
	for i, label := range []string{"Approved", "Rejected", "Expired, cancelled", "Open"} {
		p.Outcomes = append(p.Outcomes, barOf(label, byOutcome(p.Totals)[i]))
	}
	bands := approvals.DecisionBands()
	for i, band := range p.TimeToDecision.Bands {
		label := fmt.Sprint("Up to ", span(bands[i]))
		if band.UpTo == "" {
			label = "Longer"
		}
		p.Waits = append(p.Waits, barOf(label, part{Class: "plain", Count: band.Count}))
	}
	slices.SortStableFunc(p.ByAgent, func(a, b api.AgentTotals) int { return b.Total - a.Total })
	for _, agent := range p.ByAgent[:min(len(p.ByAgent), chartedAgents)] {
		p.Agents = append(p.Agents, barOf(cmp.Or(agent.Agent, "People"), byOutcome(agent.Totals)...))
	}
	p.Busiest = scale(p.Volume)
	scale(p.Outcomes)
	scale(p.Waits)
	scale(p.Agents)
}
