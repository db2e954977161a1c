package edge

import (
	"maps"
	"slices"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook/api"
)

// Summarise adds up tallies as the native API and the inbox show them.
func Summarise(stats approvals.Stats) api.Stats {
	out := api.Stats{Totals: totals(stats)}
	byAgent := stats.By(func(g approvals.Group) string { return g.Agent })
	for _, agent := range slices.Sorted(maps.Keys(byAgent)) {
		out.ByAgent = append(out.ByAgent, api.AgentTotals{Agent: agent, Totals: totals(byAgent[agent])})
	}
	byDay := stats.By(func(g approvals.Group) string { return g.Day.Format(time.DateOnly) })
	for _, day := range slices.Sorted(maps.Keys(byDay)) {
		out.ByDay = append(out.ByDay, api.DayTotals{Day: day, Totals: totals(byDay[day])})
	}
	count, mean := stats.TimeToDecision()
	out.TimeToDecision = api.TimeToDecision{Count: count, MeanSeconds: mean.Seconds()}
	byBand := stats.By(func(g approvals.Group) string { return g.Within.String() })
	bands := approvals.DecisionBands()
	for _, band := range bands {
		out.TimeToDecision.Bands = append(out.TimeToDecision.Bands, api.Band{
			UpTo:  approvals.Duration(band).String(),
			Count: byBand[band.String()].Count(),
		})
	}
	out.TimeToDecision.Bands[len(bands)-1].UpTo = ""
	return out
}

func totals(s approvals.Stats) api.Totals {
	return api.Totals{
		Total: s.Count(), Pending: s.Count(approvals.StatusPending), RevisionRequested: s.Count(approvals.StatusRevisionRequested),
		Approved: s.Count(approvals.StatusApproved), Rejected: s.Count(approvals.StatusRejected),
		Expired: s.Count(approvals.StatusExpired), Cancelled: s.Count(approvals.StatusCancelled),
	}
}
