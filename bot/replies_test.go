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

func TestAnApprovalThatSaysToWaitDecidesNothing(t *testing.T) {
	decidesNothing(t, nil,
		"approve CODE but wait for QA", "approve CODE, wait for the backup first", "approve CODE looks good, please wait until 5",
		"approve CODE hold off", "approve CODE but hold it till Monday", "approve CODE not before Monday", "approve CODE as soon as Bo agrees",
		"approve CODE but check with Bo first", "approve CODE, first run the tests", "approve CODE but first tell support",
	)
}

func TestAnApprovalThatIsUnsureDecidesNothing(t *testing.T) {
	decidesNothing(t, nil,
		"approve CODE I’m not sure", "approve CODE, not sure about the index", "approve CODE on second thought no",
		"approve CODE, let me think", "approve CODE - actually let me check first",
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
		"can't wait", "no need to wait for me", "sorry for the wait", "checked with Bo first", "first time it is green",
		"let me know if it fails", "ship it as soon as you can", "as soon as possible", "but keep an eye on it", "the numbers hold up",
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

func TestAConditionInOtherWordsDecidesNothing(t *testing.T) {
	decidesNothing(t, nil,
		"approve CODE once CI is green", "approve CODE after 5pm", "approve CODE when ready", "approve CODE pending legal review",
		"approve CODE subject to budget", "approve CODE but only staging", "approve CODE except the db part", "approve CODE tomorrow",
		"approve CODE fine if the tests pass", "approve CODE looks good as long as it is off-peak", "approve CODE depending on Bo",
		"approve CODE until Friday", "approve CODE in case Bo agrees",
		"approve CODE on condition that we can roll back", "approve CODE the plan is fine, but not before Monday",
		"approve CODE если тесты пройдут", "approve CODE si pasan los tests", "approve CODE, wenn die Tests grün sind", "approve CODE如果测试通过",
		"approve CODE إذا نجح الاختبار", "approve CODE अगर टेस्ट पास हों", "approve CODE テストが通ったら",
	)
}

func TestAnApprovalWithSecondThoughtsDecidesNothing(t *testing.T) {
	decidesNothing(t, nil,
		"approve CODE scratch that", "approve CODE sorry, ignore", "approve CODE wrong chat", "approve CODE haha no", "approve CODE unsure",
		"approve CODE I guess not", "approve CODE do not deploy", "approve CODE looks fine... actually no", "approve CODE or",
		"approve CODE why", "approve CODE who sent this", "approve CODE, correct", "approve CODE или нет", "approve CODE, oder",
		"approve CODE o no",
	)
}

func TestTalkAboutTheCommandDecidesNothing(t *testing.T) {
	decidesNothing(t, nil,
		"approve CODE didn't work", "approve CODE doesn’t work", "approve CODE is not working", "approve CODE gives an error",
		`"approve CODE" is the command`, "approve CODE is what I should type", "approve CODE to approve", "approve CODE is wrong",
	)
}

func TestANoteThatOnlySoundsDoubtfulApproves(t *testing.T) {
	w := newWorld(t)
	for _, note := range []string{
		"looks good, will check after lunch", "let me know if you need anything", "sorry for the wait", "don't forget the changelog",
		"once again, thanks", "only a typo fix", "tested after the fix", "sí claro", "the numbers are correct", "nothing wrong here",
		"you can ignore the lint warning", "is fine", "no hay problema", "see you tomorrow", "after all, it is small",
	} {
		a, reply := w.answer(w.ask("Deploy"), "approve CODE "+note)
		assert.Equal(t, approvals.StatusApproved, a.Status, "%s: %s", note, reply.Text)
	}
}

func TestAPlainApprovalMayBeLooselyTyped(t *testing.T) {
	w := newWorld(t)
	for _, line := range []string{
		"Yes, approve CODE", "ok approve CODE", "I approve CODE", "approve request CODE", "Approve code: CODE", "approveCODE",
		"approve HEAD TAIL", "approve HEAD-TAIL", "approve HEAD–TAIL.",
	} {
		a := w.ask("Deploy")
		a, reply := w.answer(a, strings.NewReplacer("HEAD", a.Code[:3], "TAIL", a.Code[3:]).Replace(line))
		if assert.Equal(t, approvals.StatusApproved, a.Status, "%s: %s", line, reply.Text) {
			assert.Empty(t, a.Decision.Note, line)
		}
	}
}

func TestALooselyTypedApprovalIsStillDoubted(t *testing.T) {
	decidesNothing(t, nil, "ok? approve CODE", "> ok approve CODE", "I don't approve CODE", "approve request? CODE", "ok 👎 approve CODE")
}

func TestANoteThatHintsAtAnOptionDoesNotApproveWithNone(t *testing.T) {
	decidesNothing(t, []string{"blue", "green", "绿色"},
		"approve CODE go with green", "approve CODE not green", "approve CODE blue or green", "approve CODE second", "approve CODE 2nd",
		"approve CODE b", "approve CODE 2, no 1", "approve CODE 2 sorry I mean 1", "approve CODE 1:30 works", "approve CODE 2, blue",
		"approve CODE 选绿色吧",
	)
}

func TestALabelWithACourtesyChoosesItsOption(t *testing.T) {
	w := newWorld(t)
	for _, line := range []string{"approve CODE green please", "approve CODE Green, thanks!", "approve CODE green 👍"} {
		a, reply := w.answer(w.ask("Deploy", "blue", "green"), line)
		if assert.Equal(t, approvals.StatusApproved, a.Status, "%s: %s", line, reply.Text) {
			assert.Equal(t, "green", a.Decision.Option, line)
		}
	}
}

func TestAMistypedOrShortenedLabelDoesNotApproveWithNone(t *testing.T) {
	decidesNothing(t, []string{"green", "Production cluster"},
		"approve CODE gren", "approve CODE grean", "approve CODE geren", "approve CODE greenn please", "approve CODE prod",
		"approve CODE production", "approve CODE prodution cluster",
	)
}
