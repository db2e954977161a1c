package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/notifiers/telegram/telegramtest"
)

const telegramGroup = "-1003"

func onTelegram(t *testing.T) (*site, room, *telegramtest.Telegram) {
	t.Helper()
	telegram := telegramtest.New(t, true)
	s, r := inRoom(t, "", "telegram", telegram)
	return s, r, telegram
}

func TestCardsFollowATelegramGroupThatIsUpgraded(t *testing.T) {
	s, _, telegram := onTelegram(t)
	open, decided := s.ask(`"type": "pair"`), s.ask()
	s.settled(open)
	s.settled(decided)
	telegram.Upgrade(telegramGroup, "-1009")
	for _, a := range []request{open, decided} {
		s.call("ana", "POST "+a.path("/approve"), "").is(200, `{}`)
		s.settled(a).is(200, `{"items": [{"state": "delivered"}, {}]}`)
	}
	assert.NotEmpty(t, telegram.AwaitMessage("-1009", "the open card", containing(open.code, "1 of 2")).Buttons)
	assert.Empty(t, telegram.AwaitMessage("-1009", "the closed card", containing(decided.code, "Approved by Ana")).Buttons)
}

func TestWhoamiInATelegramGroupGivesItsID(t *testing.T) {
	_, _, telegram := onTelegram(t)
	for _, user := range []string{"2001", "666"} {
		telegram.Write(user, "-1003/9", "/whoami", nil)
		told := telegram.Told(user)
		assert.Contains(t, told, "telegram id is "+user)
		assert.Contains(t, told, "telegram:-1003/9")
	}
}

func TestAnotherTelegramBotsCommandIsNotAnswered(t *testing.T) {
	_, _, telegram := onTelegram(t)
	for _, command := range []string{"/weather Berlin", "/list@another_bot", "/погода", "/", "/approve_all"} {
		telegram.Write("2001", telegramGroup, command, nil)
	}
	telegram.Write("2001", telegramGroup, "/whoami", nil)
	assert.Contains(t, telegram.Told("2001"), "You are Ana")
	telegram.Write("2001", telegramGroup, "/weather@"+telegramtest.Username, nil)
	assert.Contains(t, telegram.Told("2001"), "Nothing was done")
	assert.Len(t, telegram.Messages(telegramGroup), 2)
}

func TestALinkWithNoSchemeIsInertOnTelegram(t *testing.T) {
	s, r, _ := onTelegram(t)
	card := r.card(s.ask(`"title": "Sign in at example.com/login"`, `"description": "Or at 10.0.0.1/x, or пример.рф"`), "example.com/login")
	assert.Empty(t, card.Pings)
}

func TestCancellingATelegramQuestionDecidesNothing(t *testing.T) {
	s, r, _ := onTelegram(t)
	a := s.ask()
	assert.Contains(t, r.press("ana", r.card(a), "Reject", "/cancel"), "Nothing was done")
	s.now(a).is(200, `{"status": "pending"}`)
}

func TestAnOptionOnTelegramDecidesOnlyOnceConfirmed(t *testing.T) {
	s, r, telegram := onTelegram(t)
	a := s.ask(`"title": "Pick a colour", "options": ["blue", "green"]`)
	card := r.card(a)
	answer := func(label string) string {
		telegram.Tap("2001", &card, buttonOn(t, card, "green"))
		telegram.Told("2001")
		s.now(a).is(200, `{"status": "pending"}`)
		question, _ := telegram.Question(telegramGroup)
		assert.Regexp(t, `(?s)Pick a colour.*green`, question.Text)
		return r.press("ana", question, label, "")
	}
	assert.Contains(t, answer("Cancel"), "Nothing was done")
	assert.Contains(t, answer("Confirm"), "You approved")
	s.now(a).is(200, `{"decision": {"option": "green"}}`)
}
