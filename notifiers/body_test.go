package notifiers_test

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/rules"
	"github.com/signoff-bot/signoff/notifiers"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

func TestCodeInAPayloadGetsItsOwnSection(t *testing.T) {
	for name, c := range map[string]struct{ payload, want string }{
		"a command":         {`{"command":"ls\nrm x","timeout":5}`, "[Command]ls\nrm x[Details]timeout: 5"},
		"a list of words":   {`{"command":["sh","-c","echo 'a'; ls"]}`, `[Command]sh -c 'echo '\''a'\''; ls'`},
		"a second command":  {`{"command":"ls","cmd":"rm x"}`, "[Command]ls[Details]cmd: rm x"},
		"a blank command":   {`{"command":" "}`, `[Details]command: " "`},
		"wrapped arguments": {`{"tool":"sh","arguments":{"cmd":"ls"}}`, "[Command]ls[Details]tool: sh"},
		"an edit": {
			`{"file_path":"a.go","old_string":"a\nb\nc\n","new_string":"a\nB\nc\n","replace_all":true}`,
			"[File]a.go[Diff]  a\n- b\n+ B\n  c[Details]replace_all: true",
		},
		"an edit at both ends": {
			`{"file_path":"f","old_string":"a\nb\nc","new_string":"A\nb\nC"}`, "[File]f[Diff]- a\n+ A\n  b\n- c\n+ C",
		},
		"an edit behind a mask": {
			`{"path":"f","old_str":"k ***REDACTED***","new_str":"k ***REDACTED***"}`, "[File]f[Diff]- k ***REDACTED***\n+ k ***REDACTED***",
		},
		"several edits": {
			`{"file_path":"f","edits":[{"old_string":"a","new_string":"b"},{"old_string":"c","new_string":""}]}`,
			"[File]f[Diff]- a\n+ b\n@@\n- c",
		},
		"a new file":     {`{"file_path":"a\nb","content":"x\n"}`, `[File]a\nb[Content]x`},
		"an empty file":  {`{"file_path":"a","content":""}`, "[Details]file_path: a\ncontent: \"\""},
		"SQL":            {`{"query":"DELETE FROM t"}`, "[SQL]DELETE FROM t"},
		"commented SQL":  {`{"query":"-- tidy\n/* a */ DROP TABLE t"}`, "[SQL]-- tidy\n/* a */ DROP TABLE t"},
		"a search":       {`{"query":"cheap flights"}`, "[Details]query: cheap flights"},
		"a text payload": {`"amount: 5"`, "[Content]amount: 5"},
		"a diff as text": {`"--- a\n+++ b\n-x\n+y\n"`, "[Diff]--- a\n+++ b\n-x\n+y"},
		"a plan":         {`{"out":"Plan: 1 to add, 0 to change, 0 to destroy."}`, "[Plan]Plan: 1 to add, 0 to change, 0 to destroy."},
		"a price plan":   {`{"plan":"pro"}`, "[Details]plan: pro"},
	} {
		t.Run(name, func(t *testing.T) {
			var got strings.Builder
			for _, section := range notifiers.Body(&approvals.Content{Payload: []byte(c.payload)}) {
				got.WriteString("[" + section.Name + "]" + section.Text)
			}
			assert.Equal(t, c.want, got.String())
		})
	}
}

func TestAnEditsDiffGivesBackBothTexts(t *testing.T) {
	text := rapid.Custom(func(t *rapid.T) string {
		count := rapid.SampledFrom([]int{1, 5, 400}).Draw(t, "count")
		return strings.Join(rapid.SliceOfN(rapid.SampledFrom([]string{"a", "b", "- c", "+ d", "e", "f"}), count, count).Draw(t, "lines"), "\n")
	})
	rapid.Check(t, func(t *rapid.T) {
		before, after := text.Draw(t, "before"), text.Draw(t, "after")
		payload := fake.JSON(map[string]string{"file_path": "f", "old_string": before, "new_string": after})
		side := func(without byte) string {
			var lines []string
			for _, line := range strings.Split(notifiers.Body(&approvals.Content{Payload: payload})[1].Text, "\n") {
				if line[0] != without {
					lines = append(lines, line[2:])
				}
			}
			return strings.Join(lines, "\n")
		}
		require.Equal(t, before, side('+'))
		require.Equal(t, after, side('-'))
	})
}

// longPlan creates many resources, and destroys or replaces two in their midst.
func longPlan(resources int) string {
	var plan strings.Builder
	plan.WriteString("Terraform will perform the following actions:\n\n")
	for i := range resources {
		fmt.Fprintf(&plan, "  # aws_instance.web[%d] will be created\n  + resource \"aws_instance\" \"web\" {\n", i)
		plan.WriteString("      + ami = \"ami-0abc\"\n      + id  = (known after apply)\n    }\n\n")
		if i == resources/2 {
			plan.WriteString("  # aws_db_instance.orders will be destroyed\n  - resource \"aws_db_instance\" \"orders\" {}\n\n")
			plan.WriteString("  # aws_vpc.main must be replaced\n-/+ resource \"aws_vpc\" \"main\" {}\n\n")
		}
	}
	fmt.Fprintf(&plan, "Plan: %d to add, 0 to change, 2 to destroy.\n\nChanges to Outputs:\n", resources+1)
	return plan.String() + strings.Repeat("  + address = (known after apply)\n", resources)
}

func TestAPlanAsTheDescriptionIsCode(t *testing.T) {
	assert.Equal(t,
		[]notifiers.Section{{Text: longPlan(1), Code: true, Kind: notifiers.KindPlan}},
		notifiers.Body(&approvals.Content{Description: longPlan(1)}))
}

func cutBody(content approvals.Content, limit int) *notifiers.Card {
	card := &notifiers.Card{Sections: notifiers.Body(&content)}
	return card.Fit(notifiers.Limits{Part: limit, Size: notifiers.Length})
}

func TestACutKeepsWhatMatters(t *testing.T) {
	padding := strings.Repeat("echo step && ", 300)
	context := strings.Repeat(" unchanged line\n", 200)
	plan := []string{"aws_db_instance.orders will be destroyed", "aws_vpc.main must be replaced", "Plan: 301 to add"}
	for name, c := range map[string]struct {
		payload any
		want    []string
	}{
		"a plan":              {longPlan(300), plan},
		"a plan deep in JSON": {map[string]any{"run": map[string]string{"log": longPlan(300)}}, plan},
		"a one-line command": {map[string]string{"command": "cd /srv && " + padding + "rm -rf data && " + padding},
			[]string{"cd /srv", "rm -rf data"}},
		"a diff": {"--- a/f\n+++ b/f\n" + context + "-old\n+new\n" + context, []string{"+++ b/f\n", "\n-old\n+new\n"}},
		"SQL":    {map[string]string{"sql": context + "DROP TABLE users;\n" + context}, []string{"DROP TABLE users;"}},
	} {
		t.Run(name, func(t *testing.T) {
			text := cutBody(approvals.Content{Payload: fake.JSON(c.payload)}, 600).Sections[0].Text
			for _, want := range c.want {
				assert.Contains(t, text, want)
			}
		})
	}
}

func TestACutKeepsWhatAStatementActsOn(t *testing.T) {
	inserts := strings.Repeat("INSERT INTO t VALUES (1);\n", 200)
	steps := strings.Repeat("echo step\n", 200)
	for name, c := range map[string]struct{ member, padding, statement string }{
		"SQL over several lines": {"sql", inserts, "DELETE\nFROM customers\nWHERE true;\n"},
		"an update":              {"sql", inserts, "UPDATE users\nSET admin = true;\n"},
		"a continued command":    {"script", steps, "kubectl delete \\\n  --wait \\\n  namespace prod\n"},
		"among many sudos":       {"script", strings.Repeat("sudo apt-get install x\n", 200), "sudo rm -rf /srv\n"},
		"among many grants":      {"sql", strings.Repeat("GRANT SELECT ON t TO u;\n", 200), "DROP TABLE users;\n"},
	} {
		t.Run(name, func(t *testing.T) {
			payload := fake.JSON(map[string]string{c.member: c.padding + c.statement + c.padding})
			assert.Contains(t, cutBody(approvals.Content{Payload: payload}, 600).Sections[0].Text, c.statement)
		})
	}
}

func TestMetadataThatIsSentWholeIsShownBriefly(t *testing.T) {
	a := pending(approvals.Content{})
	metadata := `{"env":"prod","a: b":[1],"manifest":{"about":"` + strings.Repeat("x", 500) + `"}}`
	a.Effect = rules.Effect{Target: "executor", Values: []rules.NamedValue{{Name: "metadata", Value: metadata}}}
	card := notifiers.NewCard(a, page)
	lines := strings.Split(card.Sections[0].Text, "\n")
	require.Len(t, lines, 4)
	assert.Equal(t, []string{"Calls executor", "metadata.env: prod", `metadata."a: b": [1]`}, lines[:3])
	assert.Less(t, len(lines[3]), 100)
	assert.Contains(t, lines[3], fmt.Sprint(card.Hidden, " characters hidden"))
}

func TestAnExcerptFitsAndCountsWhatItHides(t *testing.T) {
	markers := regexp.MustCompile(`\(\.\.\. (\d+) characters hidden \.\.\.\)`)
	pieces := rapid.SampledFrom([]string{"\n", "rm -rf x", "; ", "  # a.b will be destroyed\n", "😀", strings.Repeat("é", 150), "word "})
	rapid.Check(t, func(t *rapid.T) {
		command := "go " + strings.Join(rapid.SliceOfN(pieces, 0, 80).Draw(t, "command"), "") + "end"
		limit := rapid.IntRange(60, 1500).Draw(t, "limit")
		card := cutBody(approvals.Content{Payload: fake.JSON(map[string]string{"command": command})}, limit)
		text := card.Sections[0].Text
		require.LessOrEqual(t, notifiers.Length(text), limit)
		require.True(t, utf8.ValidString(text))
		said := 0
		for _, marker := range markers.FindAllStringSubmatch(text, -1) {
			count, _ := strconv.Atoi(marker[1])
			said += count
		}
		require.Equal(t, card.Hidden, said)
		shown := utf8.RuneCountInString(strings.Join(strings.Fields(markers.ReplaceAllString(text, "")), ""))
		require.GreaterOrEqual(t, shown+said, utf8.RuneCountInString(strings.Join(strings.Fields(command), "")))
	})
}

func TestOnlyALinkWhoseHostIsPlainCanBeClicked(t *testing.T) {
	for address, want := range map[string]notifiers.Link{
		"https://CI.example.com/a(1)|b>": {Label: "Run", Host: "ci.example.com", URL: "https://CI.example.com/a%281%29%7Cb%3E"},
		"https://gіthub.com/":            {Label: "Run: https://gіthub.com/"},
		"https://github.com@evil.test/":  {Label: "Run: https://github.com@evil.test/"},
		"https://a.test/***REDACTED***":  {Label: "Run: https://a.test/***REDACTED***"},
	} {
		card := notifiers.NewCard(pending(approvals.Content{Links: []approvals.Link{{Label: "Run", URL: address}}}), page)
		assert.Equal(t, []notifiers.Link{want}, card.Links)
	}
}

func TestTheButtonThatRemembersSurvivesItsData(t *testing.T) {
	card := notifiers.NewCard(pending(approvals.Content{}), page)
	card.Remember = time.Hour
	button, label := card.RememberButton()
	assert.Equal(t, "Approve for 1h", label)
	assert.LessOrEqual(t, len(button.Data()), 64)
	parsed, err := notifiers.ParseButton(button.Data())
	require.NoError(t, err)
	assert.Equal(t, notifiers.Button{Verb: approvals.Approve, Approval: card.ID, Revision: 100, Remember: true}, parsed)
}

func BenchmarkShowingAnEdit(b *testing.B) {
	for _, lines := range []int{5000, 50_000} {
		edit := map[string]string{
			"file_path": "f", "old_string": strings.Repeat("same\nold line\n", lines/2), "new_string": strings.Repeat("same\nnew line\n", lines/2),
		}
		content := approvals.Content{Payload: fake.JSON(edit)}
		b.Run(fmt.Sprint(len(content.Payload)/1000, "KB"), func(b *testing.B) {
			for b.Loop() {
				cutBody(content, 3000)
			}
		})
	}
}

func BenchmarkFittingAPlan(b *testing.B) {
	for _, resources := range []int{600, 6000} {
		content := approvals.Content{Description: longPlan(resources)}
		b.Run(fmt.Sprint(len(content.Description)/1000, "KB"), func(b *testing.B) {
			for b.Loop() {
				cutBody(content, 3000)
			}
		})
	}
}
