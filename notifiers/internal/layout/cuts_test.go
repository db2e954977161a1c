package layout_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

func onEachChannel(t *testing.T, content approvals.Content, check func(t *testing.T, text string)) {
	content.Title = "Apply"
	a := &approvals.Approval{Content: content, Status: approvals.StatusPending, Revision: 1}
	a.ID = "01a29569-b7f7-7e38-a629-0dda5916bc12"
	for name, openChannel := range channels {
		t.Run(name, func(t *testing.T) {
			check(t, openChannel(t)(notifiers.NewCard(a, "https://signoff.example.com/inbox/requests/"+a.ID)).Text)
		})
	}
}

func TestALongPlanShowsWhatIsReplacedAndWhy(t *testing.T) {
	var plan strings.Builder
	for i := range 200 {
		fmt.Fprintf(&plan, "  # module.web.aws_instance.app[%d] will be updated in-place\n", i)
		plan.WriteString("  ~ resource \"aws_instance\" \"app\" {\n      ~ instance_type = \"t3.small\" -> \"t3.large\"\n    }\n\n")
		if i == 150 {
			plan.WriteString("  # aws_db_instance.orders must be replaced\n-/+ resource \"aws_db_instance\" \"orders\" {\n")
			plan.WriteString("      ~ engine = \"mysql\" -> \"postgres\" # forces replacement\n    }\n\n")
		}
	}
	plan.WriteString("Plan: 1 to add, 200 to change, 1 to destroy.\n")
	onEachChannel(t, approvals.Content{Description: plan.String()}, func(t *testing.T, text string) {
		assert.Contains(t, text, "1 to destroy")
		assert.Contains(t, text, "aws_db_instance.orders must be replaced")
		assert.Contains(t, text, `"postgres" # forces replacement`)
		assert.NotContains(t, text, "\n:\n", "a heading with no name")
	})
}

func TestALongCommandShowsWhatItDeletes(t *testing.T) {
	steps := strings.Repeat("npm run build -- --mode=production && ", 9)
	command := "cd /srv/app && " + steps + "rm -rf /var/lib/app/uploads && " + steps + "echo done"
	onEachChannel(t, approvals.Content{Payload: fake.JSON(map[string]string{"command": command})}, func(t *testing.T, text string) {
		assert.Contains(t, text, "cd /srv/app")
		assert.Contains(t, text, "rm -rf /var/lib/app/uploads")
	})
}
