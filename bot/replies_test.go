package bot_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/approvals"
)

// decidesNothing requires that no line changes a request with the given options. OTHER is another request's code.
func decidesNothing(t *testing.T, options []string, lines ...string) {
	t.Helper()
	w := newWorld(t)
	other := w.ask("Another")
	for _, line := range lines {
		a, reply := w.answer(w.ask("Deploy", options...), strings.ReplaceAll(line, "OTHER", other.Code))
		assert.Equal(t, 1, a.Version, line)
		assert.Contains(t, reply.Text, "Nothing was done", line)
	}
	assert.Equal(t, 1, w.now(other).Version)
}

func TestAnApprovalThatIsAQuestionDecidesNothing(t *testing.T) {
	decidesNothing(t, nil,
		"Approve CODE ?", "approve CODE?", "approve CODE, right?", "approve CODE?!", "approve? CODE", "¿approve CODE", "approve CODE ？",
		"approve CODE ؟", "approve CODE \u037e", "approve CODE σωστά;", "approve CODE ճի՞շտ է", "approve CODE ፧", "approve CODE ⁉️",
		"approve CODE❓", "approve CODE 🤔", "approve CODE 可以吗", "approve CODE いいですか。", "approve CODE 할까요", "approve CODE ได้ไหม",
		"approve CODE هل هذا صحيح", "approve CODE is that right", "approve CODE - should I", "approve CODE, right", "approve CODE or not",
		"approve CODE\nAre you sure? Let me know", "approve CODE like https://example.com/run?", "approve CODE what does it do",
	)
}

func TestAReplyWithASecondCommandDecidesNothing(t *testing.T) {
	decidesNothing(t, nil,
		"APPROVE CODE or REJECT CODE", "approve CODE/reject CODE", "approve CODE\nreject CODE", "approve CODE or reject",
		"approve CODE no wait, reject it", "approve CODE sorry I mean deny", "approve CODE revise CODE fewer", "approve CODE ＲＥＪＥＣＴ CODE",
		"approve CODE approve OTHER", "approve CODE and show OTHER", "REJECT CODE or APPROVE CODE", "reject CODE or approve",
		"reject CODE why, comment CODE text", "approve CODE or revise",
	)
}

func TestAReplyWithASecondRequestDecidesNothing(t *testing.T) {
	decidesNothing(t, nil,
		"approve CODE OTHER", "approve CODE,OTHER", "approve CODE and OTHER", "approve CODE but not OTHER", "approve CODE & BCDFGH",
		"approve CODE, and the same goes for “OTHER”", "reject CODE OTHER", "reject CODE and OTHER", "escalate CODE OTHER",
	)
}

func TestAnApprovalThatIsTakenBackOrConditionalDecidesNothing(t *testing.T) {
	decidesNothing(t, nil,
		"approve CODE no", "approve CODE... not yet", "approve CODE 👎", "❌ approve CODE", "approve CODE -1", "approve CODE нет",
		"approve CODE if the tests pass", "approve CODE, but only after the backup", "approve CODE never mind",
		"approve CODE actually don’t", "approve CODE, hold on", "approve CODE - sorry, do not approve that",
	)
}

func TestAQuotedOrPastedLineDecidesNothing(t *testing.T) {
	decidesNothing(t, nil,
		"Reply APPROVE CODE or REJECT CODE", "> approve CODE", "~approve CODE~", "Liked “approve CODE”", "approve CODE [note]",
		"reject CODE [reason]", "don't approve CODE",
	)
}

func TestARejectionWithOnlyAQuestionMarkDecidesNothing(t *testing.T) {
	decidesNothing(t, nil, "reject CODE?", "reject CODE ？", "reject CODE, right?", "reject? CODE", "revise CODE ?", "escalate CODE?")
}

func TestADoubtfulOptionDecidesNothing(t *testing.T) {
	decidesNothing(t, []string{"blue", "green", "1"},
		"approve CODE 1 or 2", "approve CODE 1,2", "approve CODE 2.5", "approve CODE 2 nodes are failing", "approve CODE go with 2",
		"approve CODE but option 2 is best", "approve CODE the second one", "approve CODE 1", "approve CODE 0", "choose CODE 1 or 2",
		"choose CODE 1 2", "choose CODE 2?", "choose CODE -2", "choose CODE purple", "CHOOSE CODE and a number up to 3",
		"approve CODE option 1 or option 2",
	)
}

func TestAPlainApprovalKeepsItsNote(t *testing.T) {
	w := newWorld(t)
	for line, note := range map[string]string{
		"APPROVE “CODE”": "", "approve «CODE»": "", "approve 「CODE」。": "", "approve (CODE)": "", "approve #CODE": "", "*approve CODE*": "",
		"Approve:CODE": "", "ａｐｐｒｏｖｅ\u3000CODE": "", "\u200fapprove \u2066CODE\u2069": "", "👍 approve CODE": "", "аpprоvе CODE": "",
		"Approve CODE👍":             "👍",
		"approve CODE没问题":           "没问题",
		"approve CODE — looks good": "looks good",
		"approve CODE,“ship it”":    "“ship it”",
	} {
		a, reply := w.answer(w.ask("Deploy"), line)
		if assert.Equal(t, approvals.StatusApproved, a.Status, "%s: %s", line, reply.Text) {
			assert.Equal(t, note, a.Decision.Note, line)
		}
	}
}

func TestAnOrdinaryNoteRaisesNoDoubt(t *testing.T) {
	w := newWorld(t)
	for _, note := range []string{
		"no problem", "no concerns, do it", "not a risk", "2", "see https://ci.example.com/run?id=7", "ticket CHG234 covers it", "will do",
		"I would reject anything bigger", "the deny list looks right", "will comment later, list is fine", "ping me if it fails",
		"checked the plan; all right", "I approve", "revise the docs later", "para mi está bien", "thanks\nSent from my iPhone", "why not",
		"now", "sure", "this is what we agreed", "order 234567 is fine", "rollback or restart both work",
	} {
		a, reply := w.answer(w.ask("Deploy"), "approve CODE "+note)
		if assert.Equal(t, approvals.StatusApproved, a.Status, "%s: %s", note, reply.Text) {
			assert.Equal(t, note, a.Decision.Note)
		}
	}
}

func TestAReasonMayAskOrNameAnotherRequest(t *testing.T) {
	w := newWorld(t)
	other := w.ask("Another")
	for _, reason := range []string{"too risky", "why on a Friday?", "why?", "duplicate of " + other.Code, "no", "I can't approve this"} {
		a, reply := w.answer(w.ask("Deploy"), "Reject CODE,"+reason)
		if assert.Equal(t, approvals.StatusRejected, a.Status, "%s: %s", reason, reply.Text) {
			assert.Equal(t, reason, a.Decision.Note)
		}
	}
}

func TestACommentMaySayAnything(t *testing.T) {
	w := newWorld(t)
	a, _ := w.answer(w.ask("Deploy"), "comment CODE should I approve CODE or reject CODE?")
	assert.Equal(t, 1, a.Comments)
}

func TestAnApprovalThatNamesAnOptionChoosesIt(t *testing.T) {
	w := newWorld(t)
	for line, note := range map[string]string{
		"APPROVE CODE 2": "", "approve CODE #2.": "", "approve CODE (2)": "", "approve CODE ٢": "", "approve CODE २": "",
		"approve CODE ２":   "",
		"approve CODE 2️⃣": "", "approve CODE ②": "", "approve CODE option 2": "", "approve CODE two": "", "approve CODE Green": "",
		"choose CODE ۲": "", "choose CODE green": "", "approve CODE 2. Green": "Green", "approve CODE 二": "",
		"approve CODE 2 because it is safer": "because it is safer",
		"approve CODE 2, it is safer":        "it is safer",
		"approve CODE 2 👍":                   "👍",
		"approve CODE option 2 today":        "today",
		"choose CODE 2 it is safer":          "it is safer",
		"choose CODE 2 30 nodes":             "30 nodes",
	} {
		a, reply := w.answer(w.ask("Deploy", "blue", "green"), line)
		if assert.Equal(t, approvals.StatusApproved, a.Status, "%s: %s", line, reply.Text) {
			assert.Equal(t, "green", a.Decision.Option, line)
			assert.Equal(t, note, a.Decision.Note, line)
		}
	}
}

func TestANumberThatIsNoOptionStaysInTheNote(t *testing.T) {
	w := newWorld(t)
	for _, note := range []string{"+1", "30 minutes is fine", "tested on 2 nodes", "one of the best"} {
		a, reply := w.answer(w.ask("Deploy", "blue", "green"), "approve CODE "+note)
		if assert.Equal(t, approvals.StatusApproved, a.Status, "%s: %s", note, reply.Text) {
			assert.Empty(t, a.Decision.Option, note)
			assert.Equal(t, note, a.Decision.Note)
		}
	}
}

func TestAnOptionPastTheLastIsRefused(t *testing.T) {
	w := newWorld(t)
	a, reply := w.answer(w.ask("Deploy", "blue", "green"), "approve CODE 3")
	assert.Equal(t, approvals.StatusPending, a.Status)
	assert.Contains(t, reply.Text, "There is no option 3")
}
