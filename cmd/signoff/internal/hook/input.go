package hook

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"time"

	"github.com/go-json-experiment/json/jsontext"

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
	event string
	tool  string
	dir   string
	// arguments are as they were sent, until readArguments has checked them.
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

// readInput returns as much as it could read even with an error, so that a
// refusal fits the event. It leaves the arguments alone: a fault in them is no
// reason to stop a tool that is not asked about.
func readInput(ctx context.Context, r io.Reader, agent Agent) (*input, error) {
	in := &input{}
	data, err := readAll(ctx, r)
	if err != nil {
		return in, err
	}
	members, err := membersOf(data)
	if err != nil {
		return in, fmt.Errorf("standard input is not a tool call: %w", err)
	}
	event := cmp.Or(jsontree.Parse(members["hook_event_name"]).String(), agent.events[0])
	if !slices.Contains(agent.events, event) {
		return in, fmt.Errorf("signoff hook %s answers the event %s, not %q", agent.Name, agent.events[0], event)
	}
	in.event = event
	in.dir = jsontree.Parse(members["cwd"]).String()
	in.likeCopilot = members["toolName"] != nil || members["timestamp"] != nil && members["tool_use_id"] == nil
	in.arguments = either(members["tool_input"], members["toolArgs"])

	tool := jsontree.Parse(either(members["tool_name"], members["toolName"]))
	if tool.Kind != jsontree.String || tool.Text == "" {
		return in, errors.New("standard input names no tool")
	}
	in.tool = tool.Text
	return in, nil
}

// membersOf takes any depth, and half of a surrogate pair, but no repeated key.
func membersOf(data []byte) (map[string]json.RawMessage, error) {
	data, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	var members map[string]json.RawMessage
	if !jsontext.Value(data).IsValid(jsontext.AllowInvalidUTF8(true)) || json.Unmarshal(data, &members) != nil {
		return nil, cmp.Or(jsontree.Check(data), errors.New("it is no JSON object"))
	}
	return members, nil
}

func either(first, second json.RawMessage) json.RawMessage {
	if first != nil {
		return first
	}
	return second
}

func (in *input) readArguments() error {
	if in.arguments == nil || string(in.arguments) == "null" {
		return errors.New("standard input lacks the tool's input")
	}
	if err := jsontree.Check(in.arguments); err != nil {
		return fmt.Errorf("the tool's input is refused: %w", err)
	}
	arguments := jsontree.Parse(in.arguments)
	if arguments.Kind == jsontree.String && jsontree.Check([]byte(arguments.Text)) == nil {
		arguments = jsontree.Parse([]byte(arguments.Text)) // Copilot may send them as JSON in a string.
	}
	in.arguments = arguments.JSON()
	in.hasObject = arguments.Kind == jsontree.Object
	if in.event == beforeTool && in.tool == "run_shell_command" { // Gemini's shell takes a directory of its own.
		in.changeDir(arguments.Get("dir_path").String())
	}
	return nil
}

func (in *input) changeDir(path string) {
	switch {
	case filepath.IsAbs(path):
		in.dir = path
	case path != "":
		in.dir = filepath.Join(in.dir, path)
	}
}
