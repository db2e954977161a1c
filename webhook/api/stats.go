package api

// Stats counts the approvals that were created in a period.
type Stats struct {
	Totals         Totals         `json:"totals"`
	ByAgent        []AgentTotals  `json:"by_agent"`
	ByDay          []DayTotals    `json:"by_day"`
	TimeToDecision TimeToDecision `json:"time_to_decision"`
}

// Totals counts approvals by their present status.
type Totals struct {
	Total             int `json:"total"`
	Pending           int `json:"pending"`
	RevisionRequested int `json:"revision_requested"`
	Approved          int `json:"approved"`
	Rejected          int `json:"rejected"`
	Expired           int `json:"expired"`
	Cancelled         int `json:"cancelled"`
}

// AgentTotals are one agent's. Agent is empty for what people asked.
type AgentTotals struct {
	Agent string `json:"agent"`
	Totals
}

// DayTotals are those of one UTC day, written as in 2024-12-01.
type DayTotals struct {
	Day string `json:"day"`
	Totals
}

// TimeToDecision covers the approvals that a person approved or rejected.
type TimeToDecision struct {
	Count       int     `json:"count"`
	MeanSeconds float64 `json:"mean_seconds"`
	Bands       []Band  `json:"bands"`
}

// Band counts the decisions that took up to a time, and longer than the band before.
type Band struct {
	UpTo  string `json:"up_to" doc:"Such as 5m. Empty for the last band, which has no end."`
	Count int    `json:"count"`
}
