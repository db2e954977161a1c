package demo

import (
	_ "embed"
	"encoding/json"
	"time"

	"github.com/signoff-bot/signoff/approvals"
)

var (
	//go:embed plan.txt
	plan string
	//go:embed change.diff
	diff string
)

func object(name, text string) json.RawMessage {
	encoded, _ := json.Marshal(map[string]string{name: text}) // Strings always encode.
	return encoded
}

func asking(content approvals.Content) approvals.Request { return approvals.Request{Content: content} }

func approval(after time.Duration, person string) step {
	return step{after, person, approvals.Action{Verb: approvals.Approve}}
}

func comment(after time.Duration, person, text string) step {
	return step{after, person, approvals.Action{Verb: approvals.Comment, Note: text}}
}

// openRequests are those that wait for the visitor, newest first.
func openRequests() []story {
	return []story{{
		agent: "deploy-bot", age: 6 * time.Minute,
		request: asking(approvals.Content{
			Title: "Deploy checkout v2.4.1 to production", Type: "deploy", Risk: "medium",
			Description: "Fixes the double charge on retried payments. Staging has been green for two hours.",
			Payload:     []byte(`{"image":"checkout:2.4.1","regions":["eu-west","us-east"],"deploy_token":"k3Vb9Qx7Lm2Rt8Zp"}`),
			Evidence:    object("diff", diff),
			Links:       []approvals.Link{{Label: "Pipeline run 8812", URL: "https://ci.example.com/checkout/runs/8812"}},
		}),
		steps: []step{comment(2*time.Minute, "marco", "I checked the rollback plan. **Fine by me.**"), approval(time.Minute, "marco")},
	}, {
		agent: "infra-pipeline", age: 19 * time.Minute,
		request: asking(approvals.Content{
			Title: "Encrypt the read replica of the orders database", Type: "terraform", Risk: "high", Payload: object("plan", plan),
		}),
		steps: []step{comment(4*time.Minute, "priya", "Reports will read from the primary meanwhile."), approval(2*time.Minute, "priya")},
	}, {
		agent: "coding-agent", age: 42 * time.Minute,
		request: asking(approvals.Content{
			Title: "Run a migration on the orders database", Type: "shell", Risk: "high",
			Risks: []string{"It locks the table for about a minute."},
			Payload: object("command", `cd /srv/orders && pg_dump --schema-only orders > "backup-$(date +%F).sql"`+"\n"+
				"psql postgres://admin:s3cr3t-pw@db.internal/orders -f 0042_add_index.sql"),
		}),
	}, {
		agent: "support-agent", age: 95 * time.Minute,
		request: approvals.Request{Terms: approvals.Terms{Editable: true}, Content: approvals.Content{
			Title: "Refund $420 for order 10398", Type: "refund",
			Description: "The customer was charged twice. You can edit the amount before you approve.",
			Payload:     []byte(`{"order":10398,"amount":420,"currency":"USD","notify_customer":true}`),
		}},
	}, {
		agent: "growth-agent", age: 5 * time.Hour,
		request: asking(approvals.Content{
			Title: "Launch the spring campaign?", Type: "campaign", Risk: "low",
			Description: "The pilot beat its target. I can start small or go to everyone.",
			Evidence:    []byte(`{"pilot_recipients":2000,"click_rate":"6.1%","target":"4%"}`),
			Options: []approvals.Option{
				{ID: "tenth", Label: "Send to a tenth", Description: "4,800 people, then ask again"},
				{ID: "all", Label: "Send to everyone", Description: "48,000 people"},
			},
		}),
	}}
}
