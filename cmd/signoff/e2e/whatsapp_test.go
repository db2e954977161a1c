package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/whatsapp/whatsapptest"
)

// onWhatsApp starts a site whose cards go to Ana's phone, with her window open.
func onWhatsApp(t *testing.T) (*site, room, *whatsapptest.WhatsApp) {
	t.Helper()
	whatsapp := whatsapptest.New(t)
	s, r := inRoom(t, "", "whatsapp", whatsapp)
	r.say("ana", "whoami")
	return s, r, whatsapp
}

// startRevising has Ana tap Request changes, and returns the question that she is asked.
func startRevising(t *testing.T, r room, whatsapp *whatsapptest.WhatsApp, a request) fake.Message {
	t.Helper()
	card := r.card(a)
	whatsapp.Tap(anasPhone, card, buttonOn(t, card, "Request changes"))
	return whatsapp.AwaitMessage(anasPhone, "the question", containing("What should change", a.code))
}

func TestOnWhatsAppAQuotedQuestionGetsTheAnswer(t *testing.T) {
	s, r, whatsapp := onWhatsApp(t)
	a, b := s.ask(`"title": "Rotate keys"`), s.ask()
	question := startRevising(t, r, whatsapp, a)
	startRevising(t, r, whatsapp, b)
	assert.Contains(t, question.Text, "Rotate keys")
	whatsapp.Quote(anasPhone, question, "For the first")
	s.now(a).is(200, `{"decision": {"note": "For the first"}}`)
	s.now(b).is(200, `{"status": "pending"}`)
	r.say("ana", "For the second")
	s.now(b).is(200, `{"decision": {"note": "For the second"}}`)
}

func TestOnWhatsAppQuotingAnotherCardAnswersNoQuestion(t *testing.T) {
	s, r, whatsapp := onWhatsApp(t)
	a, other := s.ask(), s.ask()
	card := r.card(a)
	startRevising(t, r, whatsapp, a)
	assert.Contains(t, whatsapp.Quote(anasPhone, r.card(other), "Fewer replicas"), "Nothing was done")
	s.now(a).is(200, `{"status": "pending"}`)
	assert.Contains(t, whatsapp.Quote(anasPhone, card, "Fewer replicas"), "You asked for changes")
}

func TestOnWhatsAppCancellingDropsTheQuestion(t *testing.T) {
	s, r, whatsapp := onWhatsApp(t)
	a := s.ask()
	for _, word := range []string{"Cancel", "STOP", "never mind.", "/cancel"} {
		startRevising(t, r, whatsapp, a)
		assert.Contains(t, r.say("ana", word), "Nothing was done", word)
		assert.Contains(t, r.say("ana", "Thanks"), "Nothing was done", word)
	}
	s.now(a).is(200, `{"status": "pending"}`)
}

func TestOnWhatsAppAForwardedCommandDecidesNothing(t *testing.T) {
	s, r, whatsapp := onWhatsApp(t)
	a := s.ask()
	r.card(a)
	for _, mark := range []string{"frequently_forwarded", "forwarded"} {
		command := fake.Object{"body": "approve " + a.code}
		whatsapp.Write(anasPhone, fake.Object{"type": "text", "text": command, "context": fake.Object{mark: true}})
		s.now(a).is(200, `{"status": "pending"}`)
		assert.Contains(t, whatsapp.Told(anasPhone), "forwarded")
	}
}

func TestOnWhatsAppAVoiceNoteIsAnsweredAndAReactionIsNot(t *testing.T) {
	_, r, whatsapp := onWhatsApp(t)
	whatsapp.Write(anasPhone, fake.Object{"type": "audio", "audio": fake.Object{"id": "1", "voice": true}})
	assert.Contains(t, whatsapp.Told(anasPhone), "only text and buttons")
	whatsapp.Write(anasPhone, fake.Object{"type": "reaction", "reaction": fake.Object{"emoji": "👍"}})
	assert.Contains(t, r.say("ana", "whoami"), "You are Ana")
}

func TestWhatsAppKnowsPeopleUnderItsOwnNamesForThem(t *testing.T) {
	t.Parallel()
	whatsapp := whatsapptest.New(t)
	s := newSite(t, "", policiesNotifying("whatsapp"), platforms{"whatsapp": whatsapp})
	s.rewrite("phone: +15550100000", `phone: "+52 55 1234 5678"`)
	s.rewrite("phone: +15550100003", `phone: "+54 11 2345 6789"`)
	s.rewrite("phone: +15550100004", `phone: "+55 31 98765 4321"`)
	s.rewrite("phone: +15550100005", `accounts: {whatsapp: US.1349}`)
	s.rewrite("phone: +15550100002", `phone: "+225 07 18 13 99 12"`)
	s.start()
	for _, person := range []struct{ name, listed, number, userID string }{
		{"Admin", "+525512345678", "5215512345678", ""},
		{"Cy", "+541123456789", "5491123456789", ""},
		{"Dee", "+5531987654321", "553187654321", ""},
		{"Zed", "US.1349", "15550100777", "US.1349"},
	} {
		whatsapp.SetAccount(person.listed, whatsapptest.Account{Number: person.number, UserID: person.userID})
		assert.Contains(t, whatsapp.Say(person.listed, "whoami"), "You are "+person.name)
	}

	const bo = "+2250718139912" // No rule gives this one: only the answer to a send does.
	whatsapp.SetAccount(bo, whatsapptest.Account{Number: "22518139912"})
	a := s.ask()
	s.settled(a)
	assert.Contains(t, whatsapp.Say(bo, "approve "+a.code), "You approved")
	assert.Empty(t, whatsapp.AwaitMessage(bo, "a card", containing("Code "+s.ask().code)).Key, "his answer opened the window")
}

func TestAWindowThatWhatsAppLaterReportsClosedGetsOneTemplate(t *testing.T) {
	s, r, whatsapp := onWhatsApp(t)
	a := s.ask()
	s.settled(a)
	whatsapp.FailLater(r.card(a), 131047)
	whatsapp.Redeliver()
	s.settled(a).is(200, `{"items": [{"state": "delivered"}, {}]}`)
	template := r.card(a)
	assert.Equal(t, whatsapptest.Template, template.Key)
	assert.Len(t, whatsapp.Messages(anasPhone), 2, "the answer to whoami, and the template")

	whatsapp.FailLater(template, 131026)
	s.settled(a).is(200, `{"items": [{"state": "failed", "error": "~131026"}, {}, {"person": "admin"}]}`)
}

func TestAWhatsAppFailureShowsItsDetailsAndCanBeRetried(t *testing.T) {
	s, r, whatsapp := onWhatsApp(t)
	a := s.ask()
	s.settled(a)
	whatsapp.FailLater(r.card(a), 131026)
	s.settled(a).is(200, `{"items": [{"state": "failed", "error": "~131026.*`+whatsapptest.Details+`"}, {}, {"person": "admin"}]}`)
	s.server.stderr.await(t, "not delivered.*131026")
	s.call("bot", "POST "+a.path("/deliveries/retry"), "").is(200, `{}`)
	s.settled(a).is(200, `{"items": [{"state": "delivered"}, {}, {"person": "admin"}]}`)
}

func TestOutsideTheWindowThePersonWhoAskedGetsATemplateWithNoButtons(t *testing.T) {
	t.Parallel()
	whatsapp := whatsapptest.New(t)
	s := newSite(t, "", policiesNotifying("whatsapp"), platforms{"whatsapp": whatsapp})
	s.rewrite("template: ", "notice_template: "+whatsapptest.NoticeTemplate+", template: ")
	a := s.start().askAs("cy")
	s.call("ana", "POST "+a.path("/comments"), `{"body": "Which region?"}`).is(201, `{}`)
	whatsapp.AwaitMessage(cysPhone, "the comment", containing("Which region?"))
	for _, m := range whatsapp.Messages(cysPhone) {
		assert.Empty(t, m.Buttons)
	}
}
