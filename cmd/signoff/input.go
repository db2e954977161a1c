package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/approvals/textfile"
)

// maxInput leaves room for the largest request, saved as UTF-16.
const maxInput = 4 * approvals.MaxBodyBytes

// inputs reads the flags of one command whose values may come from a file or a pipe.
type inputs struct {
	cmd *cobra.Command
	// stdinFlag is the flag that has used up standard input.
	stdinFlag string
}

// withPayload adds --payload, for JSON alone.
func withPayload(cmd *cobra.Command) *inputs {
	cmd.Flags().StringP("payload", "p", "", "`JSON`, or @FILE, or - for standard input")
	return &inputs{cmd: cmd}
}

// withTextInputs adds --description, and the flags for a payload of JSON or text.
func withTextInputs(cmd *cobra.Command) *inputs {
	flags := cmd.Flags()
	flags.StringP("description", "d", "", "more about the request: `text`, or @FILE, or - for a pipe")
	flags.StringP("payload", "p", "", "`JSON`, or @FILE or - for standard input, which may also hold text such as a plan")
	flags.String("payload-text", "", "a payload that is `text` whatever it looks like, or @FILE, or - for a pipe")
	cmd.MarkFlagsMutuallyExclusive("payload", "payload-text")
	return &inputs{cmd: cmd}
}

// read returns the text of a file, or for "-" of standard input.
func (in *inputs) read(flag, path string) ([]byte, error) {
	source := in.cmd.InOrStdin()
	switch {
	case path == "-" && in.stdinFlag != "":
		return nil, fmt.Errorf("--%s has already read standard input", in.stdinFlag)
	case path == "-":
		in.stdinFlag = flag
	default:
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }()
		source = file
	}
	data, err := io.ReadAll(io.LimitReader(source, maxInput+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxInput {
		return nil, errors.New("it is too large: the limit of a request is 1 MiB")
	}
	data, err = textfile.Decode(data)
	if err == nil && len(bytes.TrimSpace(data)) == 0 { // What was to write it has probably failed.
		err = errors.New("it is empty")
	}
	return data, err
}

// pathShape tells a missing file from a mention such as @ana or @acme/sre.
var pathShape = regexp.MustCompile(`(?i)^(?:[.~]*[/\\]|[a-z]:[/\\])|` +
	`^\S+\.(?:te?xt|md|log|out|json|ya?ml|diff|patch|(?:tf)?plan|sql|sh|csv)$`)

// text returns a flag's own text, or that of the file or the pipe that it names.
func (in *inputs) text(flag string) (string, error) {
	value, _ := in.cmd.Flags().GetString(flag)
	path, marked := strings.CutPrefix(value, "@")
	switch {
	case value == "@-", value == "-" && isPiped(), marked && (isFile(path) || pathShape.MatchString(path)):
		data, err := in.read(flag, path)
		if err != nil {
			return "", fmt.Errorf("--%s: %w", flag, err)
		}
		return string(data), nil
	case marked && !strings.ContainsAny(path, " \t\n"):
		in.cmd.PrintErrf("signoff: --%s names no file, so it is sent as text\n", flag)
	}
	return value, nil
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.IsDir()
}

func isPiped() bool {
	info, err := os.Stdin.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice == 0
}

// leftPipeUnread reports a pipe on standard input that no flag has asked for.
func (in *inputs) leftPipeUnread() bool {
	info, err := os.Stdin.Stat()
	return in.stdinFlag == "" && err == nil && info.Mode()&os.ModeNamedPipe != 0
}

// payload is nil if none is given. Text becomes a JSON string.
func (in *inputs) payload() (json.RawMessage, error) {
	flags := in.cmd.Flags()
	if flags.Changed("payload-text") {
		text, err := in.text("payload-text")
		return jsonString(text), err
	}
	if !flags.Changed("payload") {
		return nil, nil
	}
	value, _ := flags.GetString("payload")
	data, err := in.payloadFrom(value)
	if err != nil {
		return nil, fmt.Errorf("--payload: %w", err)
	}
	return data, nil
}

func (in *inputs) payloadFrom(value string) (json.RawMessage, error) {
	path, marked := strings.CutPrefix(value, "@")
	inline := path != "-" && !marked && (json.Valid([]byte(value)) || !isFile(path))
	data, err := textfile.Decode([]byte(value))
	if !inline {
		data, err = in.read("payload", path)
	}
	if err != nil {
		return nil, err
	}
	err = jsontree.Check(data)
	switch {
	case err == nil || in.cmd.Flags().Lookup("payload-text") == nil:
		return data, err
	case inline || startsAsJSON(data): // Broken JSON must not slip past the policies as text.
		return nil, fmt.Errorf("%w; if it is meant as text, use --payload-text", err)
	}
	return jsonString(string(data)), nil
}

var jsonStart = regexp.MustCompile(`^\s*(?:\{|\[\s*(?:[\[{"'\]]|-?[\d.]+\s*(?:,|$)|$))`)

// startsAsJSON is false for a log or an INI file that starts with a bracket.
func startsAsJSON(data []byte) bool { return jsonStart.MatchString(mask.Colourless(string(data))) }

func jsonString(text string) json.RawMessage {
	return (&jsontree.Node{Kind: jsontree.String, Text: text}).JSON()
}
