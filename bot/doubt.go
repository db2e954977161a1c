package bot

import (
	"context"
	"slices"
	"strings"
	"unicode"

	"github.com/signoff-bot/signoff/approvals"
)

// A doubt is why a reply decides nothing, as the end of a sentence.
type doubt string

const (
	noDoubt       doubt = ""
	isQuestion    doubt = "that reads as a question"
	secondCommand doubt = "that has more than one command"
	secondRequest doubt = "that names more than one request"
	notPlainYes   doubt = "that does not read as a plain yes, and an approval takes effect at once"
	isConditional doubt = "that seems to set a condition, and an approval takes effect at once"
	pastedUsage   doubt = "that looks like a pasted line"
)

// questionMarks are those of every script, and the emoji that stand for one.
const questionMarks = "?¿？﹖︖؟⸮‽⸘⁇⁈⁉❓❔\u037e՞፧᥅⳺⳻꘏꛷⹔𑅃𞥟🤔🤷"

// These patterns read text as it was typed.
var (
	// A link's own "?" asks nothing, unless it comes last.
	webLink = lazily(`(?i)\bhttps?://[!-~]*[\w/=]`)
	// A Greek keyboard types its question mark as a semicolon. The other scripts often ask with a word and no mark.
	foreignQuestion = lazily(`\p{Greek}[^;]*;\s*$|(?:[吗嗎呢]|(?:です|ます|ません|でしょう|いい|の)か|かな|까요?|나요|ไหม|มั้ย|หรือเปล่า|\sm[ıü])[\s。.!！]*$|` +
		`^(?:هل|آیا|क्या|האם)\s|(?i:(?:^|,)\s*(?:oder|verdad)|(?:^|\s)(?:или нет|o no|ou pas|oder nicht))[\s.!]*$`)
	foreignCondition = lazily(`(?i)^(?:если|якщо|si|wenn|falls|sofern|indien|jeśli|eğer|jika|nếu|αν|إذا|اذا|اگر|अगर|यदि|אם|만약)\s|` +
		`^(?:如果|除非|只要|もし|ถ้า)|(?:たら|なら)[\s。.!！]*$`)
	foreignNo = lazily(`(?i)^(?:нет|ні|όχι|لا|نه|לא|नहीं|不|不要|不行|いいえ|아니요?)[\s。.!！]*$|[👎❌❎🚫⛔🛑🙅]`)
)

// Parts of the patterns below.
const (
	clauseStart = `(?:^|[^\pL\pN\s']\s*|\n\s*)`
	clauseEnd   = `\s*(?:$|\n|[^\pL\pN\s])`
	codeShape   = `[2-9bcdfghjkmnp-tv-z]{6}\b`
	afterPause  = `(?:` + clauseStart + `|\b(?:or|and|then|but|no|wait|sorry|actually|meant?|rather)\s+)`
	// assent is what may lead up to a condition, as in "looks good, but if".
	assent    = `^(?:(?:yes|ok|okay|sure|fine|good|looks good|lgtm|go ahead|approved|but)\W+)*`
	listJoint = `^[^\pL\pN]*(?:(?:and|or|plus|also)\b[^\pL\pN]*)*`
)

// These patterns read a note that has been through [simplify].
var (
	unmarkedQuestion = lazily(clauseStart + `(?:(?:is|was|does|isn't) (?:it|this|that|there)|` +
		`(?:am|are|do|did|should|shall|can|could|may|must|would) (?:i|we|you)|` +
		`(?:what|why|how|which|who|where|when) (?:is|are|was|does|do|did|should|would|will))\b|` +
		`(?:^|,\s*)(?:right|correct)\W*$|\bor(?: not| no| what)?\W*$|^(?:(?:why|what|how|who|huh)\W*$|who (?:sent|asked|wants)\b)`)
	onlyAsks = lazily(`^[^\pL\pN]*(?:(?:right|ok|okay|yes|no|correct|really|sure|maybe|then|or|not)\b[^\pL\pN]*)*$`)
	hedge    = lazily(`^(?:(?:actually|oh|oops|um|hm+|sorry|but|haha|lol|i guess|i think)\W+)*` +
		`(?:(?:no|nope|not|never|nevermind|wait|stop|cancel|maybe|don.?t|do not|hold|` +
		`just kidding|jk|unsure|ignore|disregard|undo|oops|nein|non|nao|nee)\b\W*(?:(?:yet|now|sure|mind|on|really|that|this|it)\b\W*)?)+$|` +
		`^-1\b|\b(?:do not|don.?t) approve\b|^(?:do not|don.?t) (?:deploy|run|merge|apply|ship|pay|do it)\W*(?:it|this|yet)?\W*$|` +
		`\b(?:scratch that|wrong (?:chat|code|request|number|window))\b|\b(?:actually|wait)\W+no\W*$`)
	condition = lazily(assent + `(?:(?:iff?|provided|providing|assuming|when|once|after|pending|except|excluding|depending|until|in case)\b|` +
		`only (?:for|on|in|the)\b|(?:later|tomorrow)\W*$)|` +
		`\b(?:unless|as long as|so long as|subject to|(?:contingent|conditional) (?:up)?on|on (?:the )?condition|provided that|` +
		`only (?:if|after|when|once)|but (?:only|not (?:before|until)))\b`)
	// delay is a condition in the form of an order, as in "but wait for QA".
	delay = lazily(`(?:` + clauseStart + `|\b(?:but|please)\s+)` +
		`(?:(?:wait|hold)(?: it)? (?:for|until|till?)|hold off|not (?:before|until))\b|` +
		assent + `(?:as soon as|first (?:run|check|ask|test|get|make|do|wait))\b|\bbut (?:first\b|.*\bfirst\W*$)`)
	secondThoughts = lazily(afterPause +
		`(?:(?:i.?m |i am )?not (?:so |really )?sure|on second thoughts?|let me (?:think|check|look|ask))\b`)
	// idiom starts like a condition, and is none.
	idiom = lazily(`\b(?:as soon as (?:possible|you can)|once again|after all(?:,|\W*$))`)
	// aboutTheCommand is the rest of a sentence whose subject is the command.
	aboutTheCommand = lazily(`^(?:(?:did|does|is|wo)(?: not|n.?t) work|(?:gives|gave) (?:me )?an error|failed\W*$|` +
		`is (?:wrong|the command|what i (?:should|have to|need to))\b|to approve\b)`)
	placeholder = lazily(`^\[(?:note|reason)\]`)

	commandWithCode = lazily(`\b(?:approve|choose|remember|reject|deny|revise|comment|escalate|show)` +
		`[^\pL\pN]+(?:` + codeShape + `|code\W*$)`)
	otherVerdict = lazily(afterPause + `(?:reject|deny)\b|\bor (?:approve|choose|revise)\b|` +
		afterPause + `(?:revise|choose|cancel|escalate)(?: it| this| that| instead| \d+)?` + clauseEnd)
	orApprove  = lazily(`\bor (?:approve|choose)` + clauseEnd)
	listedCode = lazily(listJoint + `(` + codeShape + `)`)
)

func asks(text string) bool {
	return strings.ContainsAny(webLink().ReplaceAllString(text, ""), questionMarks)
}

// doubt says why the words of a command should not be acted on. An approval
// must be a plain yes. The reason for anything else may itself ask a question
// or mention a request, and a comment may say anything.
func (in invocation) doubt() doubt {
	if in.Verb == "" || in.Verb == approvals.Comment {
		return noDoubt
	}
	note := simplify(webLink().ReplaceAllString(in.text, "link"))
	switch {
	case asks(in.around) || asks(in.text) && (in.Verb == approvals.Approve || onlyAsks().MatchString(note)):
		return isQuestion
	case commandWithCode().MatchString(note) || orApprove().MatchString(note):
		return secondCommand
	case in.listsAnotherCode(note):
		return secondRequest
	case placeholder().MatchString(note):
		return pastedUsage
	case in.Verb != approvals.Approve:
		return noDoubt
	case foreignQuestion().MatchString(in.text) || unmarkedQuestion().MatchString(note):
		return isQuestion
	case otherVerdict().MatchString(note):
		return secondCommand
	case hedge().MatchString(note) || foreignNo().MatchString(in.text) || foreignNo().MatchString(in.around):
		return notPlainYes
	case aboutTheCommand().MatchString(note) || secondThoughts().MatchString(note):
		return notPlainYes
	case setsCondition(note) || foreignCondition().MatchString(in.text):
		return isConditional
	}
	return noDoubt
}

func setsCondition(note string) bool {
	note = idiom().ReplaceAllString(note, "well")
	return condition().MatchString(note) || delay().MatchString(note)
}

// listsAnotherCode reports a note that starts as a list of codes goes on, even
// with a code that is mistyped.
func (in invocation) listsAnotherCode(note string) bool {
	match := listedCode().FindStringSubmatch(note)
	return match != nil && !strings.EqualFold(match[1], in.code) && hasLetter(match[1])
}

func hasLetter(word string) bool { return strings.ContainsFunc(word, unicode.IsLetter) }

// namesAnotherRequest reports whether a note has the code of a second request.
// Tickets and hosts can have a code's shape, so each is looked up.
func (b *Bot) namesAnotherRequest(ctx context.Context, from Sender, actor approvals.Actor, in invocation) (bool, error) {
	const mostLookedUp = 5
	codes := slices.DeleteFunc(wordsOf(webLink().ReplaceAllString(in.text, "")), func(word string) bool {
		return !approvals.IsCode(word) || strings.EqualFold(word, in.code)
	})
	if from.Codes != nil { // To look one of these up would count as a guess.
		return slices.ContainsFunc(codes, hasLetter), nil
	}
	if len(codes) > mostLookedUp {
		return true, nil
	}
	for _, code := range codes {
		_, _, err := b.Service.GetByCode(ctx, actor, code)
		if err == nil || approvals.Refusal(err).Kind != approvals.KindNotFound {
			return err == nil, err
		}
	}
	return false, nil
}
