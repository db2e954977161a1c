package demo

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/signoff-bot/signoff/approvals"
)

const day = 24 * time.Hour

// history is a month of closed requests, with quiet weekends.
func history(now time.Time) []story {
	random := rand.New(rand.NewPCG(1, 1))
	var stories []story
	for daysAgo := 29; daysAgo > 0; daysAgo-- {
		age := time.Duration(daysAgo) * day
		count := 3 + random.IntN(5)
		if weekday := now.Add(-age).UTC().Weekday(); weekday == time.Saturday || weekday == time.Sunday {
			count = 1 + random.IntN(2)
		}
		for range count {
			s := pastRequest(random, len(stories))
			s.age = age + time.Duration(random.IntN(180))*time.Minute
			stories = append(stories, s)
		}
	}
	return stories
}

func pastRequest(random *rand.Rand, number int) story {
	switch random.IntN(8) {
	case 0, 1, 2:
		service := pick(random, "checkout", "search", "billing", "catalogue")
		title := fmt.Sprintf("Deploy %s v2.%d.%d to production", service, number/40, number%40)
		content := approvals.Content{Title: title, Type: "deploy", Risk: "medium"}
		return story{agent: "deploy-bot", request: asking(content), steps: pastAnswers(random, "marco", "priya")}
	case 3:
		title := pick(random, "Add a node to the search cluster", "Renew the certificates", "Close port 22 on the bastion")
		content := approvals.Content{Title: title, Type: "terraform", Risk: "high"}
		return story{agent: "infra-pipeline", request: asking(content), steps: pastAnswers(random, "priya", "you")}
	case 4:
		command := pick(random, "git push --force-with-lease", "npm publish", "kubectl rollout restart deployment/search")
		content := approvals.Content{Title: "Run " + command, Type: "shell", Payload: object("command", command)}
		return story{agent: "coding-agent", request: asking(content), steps: pastAnswers(random, "you")}
	}
	amount := 5 + random.IntN(120)
	s := story{agent: "support-agent", request: asking(approvals.Content{
		Title: fmt.Sprintf("Refund $%d for order %d", amount, 10_000+3*number), Type: "refund",
		Payload: fmt.Appendf(nil, `{"amount":%d,"currency":"USD"}`, amount),
	})}
	if amount >= 50 { // A policy approves the smaller ones.
		s.steps = pastAnswers(random, "priya")
	}
	return s
}

// pastAnswers mostly has all of people approve.
func pastAnswers(random *rand.Rand, people ...string) []step {
	wait := func() time.Duration {
		return pick(random, 25*time.Second, 2*time.Minute, 3*time.Minute, 6*time.Minute, 11*time.Minute, 25*time.Minute, 90*time.Minute)
	}
	switch luck := random.IntN(12); {
	case luck < 2:
		return []step{{wait(), people[0], approvals.Action{Verb: approvals.Reject, Note: "Not during the sale."}}}
	case luck == 2 && len(people) > 1: // Production's requests expire.
		return []step{{after: day}}
	}
	var steps []step
	for _, person := range people {
		steps = append(steps, approval(wait(), person))
	}
	return steps
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }
