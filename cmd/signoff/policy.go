package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/approvals/rules"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/config"
	"github.com/signoff-bot/signoff/cmd/signoff/internal/slackgroups"
	"github.com/signoff-bot/signoff/webhook"
)

// An asker is who a sample request is to come from.
type asker struct{ agent, person, org, dialect string }

func policyCommand() *cobra.Command {
	explain := &cobra.Command{
		Use: "explain FILE", Short: "Show how the policies would treat a sample request", Args: takes(1, 1),
		Long: "Show how the policies would treat a sample request. It needs no server, and stores and sends nothing.\n" +
			"FILE holds the JSON of POST /api/v1/approvals, and - is standard input.\n\n" +
			"Exit codes: 0 if the request would be taken, 1 if it would be refused, 2 for any other error.",
		Example: "  signoff policy explain deploy.json --agent ci",
	}
	var from asker
	flags := explain.Flags()
	flags.StringVar(&from.agent, "agent", "", "the `name` of the agent that asks")
	flags.StringVar(&from.person, "person", "", "the `id` of the person who asks, instead")
	flags.StringVar(&from.org, "org", "", "the agent's organisation, if several have one of that name")
	flags.StringVar(&from.dialect, "dialect", "", "what policies see as the dialect, such as board")
	explain.MarkFlagsOneRequired("agent", "person")
	explain.MarkFlagsMutuallyExclusive("agent", "person")
	explain.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := loadConfig(cmd)
		if err != nil {
			return err
		}
		actor, err := from.actorIn(c)
		if err != nil {
			return err
		}
		body, err := readSample(cmd, args[0])
		if err != nil {
			return err
		}
		trial, err := newTrial(c)
		if err != nil {
			return err
		}
		var text strings.Builder
		err = trial.explain(&text, actor, from.dialect, body)
		cmd.Print(mask.Visible(text.String()))
		if err != nil {
			cmd.Println("Refused:", mask.Visible(err.Error()))
			return exit(exitRejected)
		}
		return nil
	}
	return group("policy", "Try out the policies", explain)
}

func loadConfig(cmd *cobra.Command) (*config.Config, error) {
	path, _, err := configPath(cmd)
	if err != nil {
		return nil, err
	}
	return config.LoadWithoutSecrets(path)
}

func (a asker) actorIn(c *config.Config) (rules.Actor, error) {
	if p := c.Directory.Person(a.person); p != nil {
		return p.Actor("api"), nil
	}
	if a.person != "" {
		return rules.Actor{}, fmt.Errorf("%s has no person %q", c.Path, a.person)
	}
	byOrg := map[string]rules.Actor{}
	for _, source := range c.Hooks {
		if agent := source.Agent(); agent.ID == a.agent {
			byOrg[agent.Org] = agent
		}
	}
	for _, key := range c.Keys {
		if org := cmp.Or(key.Org, rules.DefaultOrg); key.Agent != "" && key.Agent == a.agent {
			byOrg[org] = rules.Actor{Kind: rules.ActorAgent, ID: a.agent, Org: org, Via: "api", Callback: c.Directory.CallbackOf(org, a.agent)}
		}
	}
	orgs := slices.DeleteFunc(slices.Sorted(maps.Keys(byOrg)), func(org string) bool { return a.org != "" && org != a.org })
	switch len(orgs) {
	case 0:
		return rules.Actor{}, fmt.Errorf("%s has no key or source for the agent %q", c.Path, a.agent)
	case 1:
		return byOrg[orgs[0]], nil
	}
	return rules.Actor{}, fmt.Errorf("the agent %q is in %s: choose one with --org", a.agent, strings.Join(orgs, " and "))
}

// A trial is the config's directory, with supposed members in the groups that
// Slack would fill. Otherwise every request for such a group would be refused.
type trial struct {
	directory *rules.Directory
	supposed  map[string]bool
}

func newTrial(c *config.Config) (trial, error) {
	settings, used := c.SlackGroups()
	if !used {
		return trial{directory: c.Directory}, nil
	}
	directory, supposed, err := settings.Suppose()
	return trial{directory: directory, supposed: supposed}, err
}

// explain writes as much as can be said, and returns the refusal, if any.
func (t trial) explain(w io.Writer, actor rules.Actor, dialect string, body []byte) error {
	request, err := webhook.ReadRequest(body)
	if err != nil {
		return err
	}
	request.Source = dialect
	explained, err := t.directory.Explain(actor, request, time.Now())
	for _, passed := range explained.Passed {
		fmt.Fprintf(w, "Not %q: %s\n", passed.Name, passed.Why)
	}
	if err != nil {
		return err
	}
	a := explained.Approval
	fmt.Fprintln(w, fateOf(a))
	if a.Status.Final() {
		return nil
	}
	printTerms(w, a)
	t.printDeciders(w, a, explained.Deciders)
	return nil
}

// fateOf says in a sentence who would decide a new request.
func fateOf(a *rules.Approval) string {
	approvers := a.Rule.Approvers
	if a.Rule.OwnerDecides {
		approvers = []string{a.Owner + " and their delegates"}
	}
	deciders := fmt.Sprintf("%d of %s must approve", a.Rule.Quorum, strings.Join(approvers, ", "))
	switch {
	case a.Status.Final():
		return fmt.Sprintf("It would be %s at once by %s.", a.Status, a.Decision.By)
	case a.Rule.Policy == "":
		return "No policy matches, so " + deciders + "."
	}
	return fmt.Sprintf("Under the policy %q, %s.", a.Rule.Policy, deciders)
}

func printTerms(w io.Writer, a *rules.Approval) {
	line := func(name, value string) { fmt.Fprintf(w, "  %-9s %s\n", name, value) }
	line("quorum", strconv.Itoa(a.Rule.Quorum))
	for _, team := range slices.Sorted(maps.Keys(a.Rule.Require)) {
		line("requires", fmt.Sprintf("%d from %s", a.Rule.Require[team], team))
	}
	if a.Rule.ExpiresIn > 0 {
		line("expires", "in "+a.Rule.ExpiresIn.String())
	}
	if a.Rule.RemindEvery > 0 {
		line("reminds", "every "+a.Rule.RemindEvery.String())
	}
	for _, step := range a.Rule.Ladder {
		line("escalates", strings.Join(slices.Concat([]string{"after " + step.After.String()}, step.Notify, step.Approvers), ", "))
	}
	if a.Rule.Remember > 0 {
		line("remember", "can be approved for "+a.Rule.Remember.String())
	}
	if called := cmp.Or(a.Effect.Target, a.Effect.Host); called != "" {
		line("calls", called)
	}
}

func (t trial) printDeciders(w io.Writer, a *rules.Approval, deciders []*rules.Person) {
	own := map[string][]string{}
	var rooms []string
	for _, to := range a.Subscriptions {
		switch {
		case to.Address == "" && to.Person != "":
			own[to.Person] = append(own[to.Person], "no "+to.Channel+" address")
		case t.supposed[to.Person]:
			own[to.Person] = append(own[to.Person], to.Channel)
		case to.Address == slackgroups.SupposedAccount+to.Person:
			own[to.Person] = append(own[to.Person], to.Channel+" (if it knows their email)")
		case to.Person != "":
			own[to.Person] = append(own[to.Person], to.String())
		case to.Address != "":
			rooms = append(rooms, to.String())
		}
	}
	fmt.Fprintln(w, "Who may decide, and where they are reached:")
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	var rows []string
	for _, p := range deciders {
		who := p.ID
		if t.supposed[p.ID] {
			who = p.Groups[0]
		}
		places := strings.Join(slices.Concat(own[p.ID], rooms), ", ")
		rows = append(rows, fmt.Sprintf("  %s\t%s\t%s\n", who, p.Name, cmp.Or(places, "only the inbox")))
	}
	// A group's supposed members share one row.
	fmt.Fprint(table, strings.Join(slices.Compact(rows), ""))
	_ = table.Flush() // It writes to memory.
}
