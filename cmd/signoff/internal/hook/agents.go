package hook

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/signoff-bot/signoff/approvals/jsontree"
)

// The events at which an agent asks before it uses a tool.
const (
	preToolUse = "PreToolUse"
	beforeTool = "BeforeTool"
	// permissionRequest comes only where the agent would prompt. It ignores exit codes.
	permissionRequest = "PermissionRequest"
)

// Agent is one coding agent's side of the contract.
type Agent struct {
	// Name is the word on the command line, and Title the product's name.
	Name  string
	Title string
	// SettingsFile is where its hooks are configured.
	SettingsFile string
	// Timeout ends a wait before the agent's default limit for hooks does.
	Timeout time.Duration

	// events are those that the hook answers. The first is the usual one.
	events []string
	// answer returns what to print, or nil for nothing.
	answer   func(*input, verdict) *output
	settings func(command string, limit time.Duration) settings
}

// Agents lists the agents that the hook can serve.
func Agents() []Agent {
	return []Agent{{
		Name: "claude", Title: "Claude Code", SettingsFile: ".claude/settings.json", Timeout: 9 * time.Minute,
		events: []string{preToolUse, permissionRequest}, answer: answerClaude, settings: claudeSettings,
	}, {
		Name: "codex", Title: "Codex", SettingsFile: ".codex/hooks.json", Timeout: 9 * time.Minute,
		events: []string{preToolUse, permissionRequest}, answer: answerCodex, settings: claudeSettings,
	}, {
		Name: "gemini", Title: "Gemini CLI", SettingsFile: ".gemini/settings.json", Timeout: 50 * time.Second,
		events: []string{beforeTool}, answer: answerGemini, settings: geminiSettings,
	}, {
		Name: "copilot", Title: "GitHub Copilot", SettingsFile: ".github/hooks/signoff.json", Timeout: 24 * time.Second,
		events: []string{preToolUse, "preToolUse"}, answer: answerCopilot, settings: copilotSettings,
	}}
}

// takesEdit reports whether the caller would run the tool with other arguments.
// One that ignored them would run what the approver had changed.
func (a Agent) takesEdit(in *input) bool {
	switch {
	case !in.hasObject:
		return false
	case a.Name == "codex":
		return in.event != permissionRequest
	case a.Name == "claude":
		return !in.likeCopilot // Copilot also runs the hooks in Claude's settings.
	}
	return true
}

// output holds every agent's fields. Each gets only its own, because Codex
// takes an unknown one for a failed hook, and goes ahead.
type output struct {
	Decision      string `json:"decision,omitzero"`
	Reason        string `json:"reason,omitzero"`
	SystemMessage string `json:"systemMessage,omitzero"`
	permission
	ModifiedArgs      json.RawMessage `json:"modifiedArgs,omitzero"`
	AdditionalContext string          `json:"additionalContext,omitzero"`
	Specific          specific        `json:"hookSpecificOutput,omitzero"`
}

type permission struct {
	PermissionDecision       string `json:"permissionDecision,omitzero"`
	PermissionDecisionReason string `json:"permissionDecisionReason,omitzero"`
}

type specific struct {
	Event string `json:"hookEventName"`
	permission
	UpdatedInput      json.RawMessage `json:"updatedInput,omitzero"`
	ToolInput         json.RawMessage `json:"tool_input,omitzero"`
	AdditionalContext string          `json:"additionalContext,omitzero"`
	Prompt            promptAnswer    `json:"decision,omitzero"`
}

type promptAnswer struct {
	Behavior     string          `json:"behavior"`
	Message      string          `json:"message,omitzero"`
	UpdatedInput json.RawMessage `json:"updatedInput,omitzero"`
}

func (v verdict) permission() permission {
	return permission{PermissionDecision: string(v.ruling), PermissionDecisionReason: v.reason}
}

func answerPrompt(v verdict) *output {
	answer := promptAnswer{Behavior: string(v.ruling), UpdatedInput: v.edit}
	if v.ruling == deny {
		answer.Message = v.reason
	}
	return &output{Specific: specific{Event: permissionRequest, Prompt: answer}}
}

func answerClaude(in *input, v verdict) *output {
	if in.event == permissionRequest {
		return answerPrompt(v)
	}
	out := &output{Specific: specific{Event: preToolUse, permission: v.permission(), UpdatedInput: v.edit, AdditionalContext: v.news}}
	if v.ruling == deny {
		out.permission = v.permission() // Where Copilot looks, should it be the caller.
	}
	return out
}

func answerCodex(in *input, v verdict) *output {
	if in.event == permissionRequest {
		return answerPrompt(v)
	}
	out := &output{Specific: specific{Event: preToolUse, UpdatedInput: v.edit, AdditionalContext: v.news}}
	switch {
	case v.ruling == deny || v.edit != nil: // Codex takes "allow" only with an edit.
		out.Specific.permission = v.permission()
	case v.news == "":
		return nil
	}
	return out
}

func answerGemini(in *input, v verdict) *output {
	out := &output{Decision: string(v.ruling), Reason: v.reason, SystemMessage: v.news}
	if v.edit == nil {
		return out
	}
	// Gemini merges an edit into the arguments, so what the approver removed would come back.
	kept := map[string]bool{}
	for _, argument := range jsontree.Parse(v.edit).Children {
		kept[argument.Name] = true
	}
	for _, argument := range jsontree.Parse(in.arguments).Children {
		if !kept[argument.Name] {
			const advice = "The approver removed the argument %q, so this call did not run. Call the tool again with: %s"
			return &output{Decision: string(deny), Reason: fmt.Sprintf(advice, argument.Name, v.edit)}
		}
	}
	out.Specific = specific{Event: beforeTool, ToolInput: v.edit}
	return out
}

func answerCopilot(_ *input, v verdict) *output {
	return &output{permission: v.permission(), ModifiedArgs: v.edit, AdditionalContext: v.news}
}
