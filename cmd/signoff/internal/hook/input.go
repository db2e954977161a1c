package hook

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/textfile"
)

const (
	// maxInput is far above what can be asked, so that a large call outside --tools passes.
	maxInput = 64 << 20
	// inputLimit is how long the agent may take to write the call.
	inputLimit = 10 * time.Second
)

// input is what an agent says of a tool call.
type input struct {
	event     string
	tool      string
	dir       string
	arguments []byte
	// hasObject is set if the arguments are a JSON object.
	hasObject bool
	// likeCopilot is set for a call in either of Copilot's two shapes.
	likeCopilot bool
}

// readAll gives up on a reader that stalls, and leaves it to the end of the process.
func readAll(ctx context.Context, r io.Reader) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, inputLimit)
	defer cancel()
	var data []byte
	done := make(chan error, 1)
	go func() {
		var err error
		data, err = io.ReadAll(io.LimitReader(r, maxInput+1))
		done <- err
	}()
	select {
	case <-ctx.Done():
		return nil, errors.New("no whole tool call came on standard input")
	case err := <-done:
		if len(data) > maxInput {
			return nil, fmt.Errorf("standard input is over the limit of %d MiB", maxInput>>20)
		}
		return data, err
	}
}

// read fills in as much as it can, so that even a refusal fits the event.
func (in *input) read(data []byte, agent Agent) error {
	data, err := textfile.Decode(data)
	if err == nil {
		err = jsontree.Check(data)
	}
	if err != nil {
		return fmt.Errorf("standard input is not a tool call: %w", err)
	}
	root := jsontree.Parse(data)
	event := cmp.Or(root.Get("hook_event_name").String(), agent.events[0])
	if !slices.Contains(agent.events, event) {
		return fmt.Errorf("signoff hook %s answers the event %s, not %q", agent.Name, agent.events[0], event)
	}
	in.event = event
	in.dir = root.Get("cwd").String()
	in.likeCopilot = root.Get("toolName") != nil || root.Get("timestamp") != nil && root.Get("tool_use_id") == nil

	tool := cmp.Or(root.Get("tool_name"), root.Get("toolName"))
	if tool == nil || tool.Kind != jsontree.String || tool.Text == "" {
		return errors.New("standard input names no tool")
	}
	in.tool = tool.Text

	arguments := cmp.Or(root.Get("tool_input"), root.Get("toolArgs"))
	if arguments == nil || arguments.Kind == jsontree.Null {
		return errors.New("standard input lacks the tool's input")
	}
	if arguments.Kind == jsontree.String && jsontree.Check([]byte(arguments.Text)) == nil {
		arguments = jsontree.Parse([]byte(arguments.Text)) // Copilot may send them as JSON in a string.
	}
	in.arguments = arguments.JSON()
	in.hasObject = arguments.Kind == jsontree.Object
	return nil
}
