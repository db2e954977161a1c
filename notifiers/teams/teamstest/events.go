package teamstest

import (
	"encoding/json"
	"maps"
	"net/http"
	"strings"
	"time"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

const ackLimit = 5 * time.Second

// Deliver sends an activity to Signoff with an Authorization header.
func (t *Teams) Deliver(authorization string, activity fake.Object) (status int, answer []byte) {
	headers := map[string]string{"Authorization": authorization, "Content-Type": "application/json; charset=utf-8"}
	return t.Post("/chat/teams", headers, fake.JSON(activity), ackLimit)
}

// Send delivers an activity as Teams would, and returns Signoff's answer.
func (t *Teams) Send(activity fake.Object) []byte {
	t.TB.Helper()
	t.Update(func() { t.last = activity })
	status, answer := t.Deliver(t.NewToken(time.Now()).Authorization(), activity)
	if status != http.StatusOK {
		t.TB.Errorf("Signoff answered %d to Teams: %s", status, answer)
	}
	return answer
}

// Redeliver implements [fake.Chat].
func (t *Teams) Redeliver() {
	var activity fake.Object
	t.Update(func() { activity = t.last })
	t.Send(activity)
}

// newActivity comes from a user at an address, which is their own or a channel's.
func (t *Teams) newActivity(kind, user, address string) fake.Object {
	id := t.NewID()
	conversation := fake.Object{"id": chatPrefix + user, "conversationType": "personal", "tenantId": TenantID}
	if address == Channel {
		conversation = fake.Object{"id": Channel + ";messageid=" + id, "conversationType": "channel", "isGroup": true, "tenantId": TenantID}
	}
	return fake.Object{
		"type":         kind,
		"id":           id,
		"channelId":    "msteams",
		"serviceUrl":   t.serviceURL(),
		"from":         fake.Object{"id": "29:1" + encode([]byte(user)), "name": "Someone", "aadObjectId": user},
		"recipient":    fake.Object{"id": botID, "name": "Signoff"},
		"conversation": conversation,
		"channelData":  fake.Object{"tenant": fake.Object{"id": TenantID}},
		"entities":     []fake.Object{{"type": "clientInfo", "locale": "en-GB", "platform": "Web"}},
	}
}

// Click returns the activity of a click, with answer typed into the button's
// input if it has one.
func (t *Teams) Click(user string, m fake.Message, button fake.Button, answer string) fake.Object {
	t.TB.Helper()
	f := form{data: map[string]string{"button": button.Data}}
	t.Update(func() {
		if shown, ok := t.forms[button.Data]; ok {
			f = shown
		}
	})
	if f.required && answer == "" {
		t.TB.Fatal("Teams does not send a form whose required input is empty")
	}
	data := map[string]string{}
	maps.Copy(data, f.data)
	if f.input != "" && answer != "" {
		data[f.input] = answer
	}
	activity := t.newActivity("invoke", user, m.To)
	activity["name"] = "adaptiveCard/action"
	activity["replyToId"] = m.ID
	activity["value"] = fake.Object{"trigger": "manual", "action": fake.Object{"type": "Action.Execute", "verb": f.verb, "data": data}}
	return activity
}

// Press implements [fake.Chat].
func (t *Teams) Press(user string, m fake.Message, button fake.Button, answer string) string {
	t.TB.Helper()
	var response struct {
		StatusCode  int
		Type, Value string
	}
	var r fake.Rules
	r.Require(json.Unmarshal(t.Send(t.Click(user, m, button, answer)), &response) == nil, "a click is answered with JSON")
	r.Require(response.StatusCode == http.StatusOK, "any other statusCode shows only that something went wrong")
	r.Require(response.Type == "application/vnd.microsoft.activity.message", "an answer must be private, and leave the card alone")
	t.Judge(&r)
	return response.Value
}

var escape = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace

// Write returns the activity of a message to the bot. In a channel it starts a
// thread, and mentions the bot first.
func (t *Teams) Write(user, address, text string) fake.Object {
	activity := t.newActivity("message", user, address)
	text = escape(text)
	if address == Channel {
		const mention = "<at>Signoff</at>"
		text = mention + "&nbsp;" + text + "\n"
		activity["entities"] = []fake.Object{{"type": "mention", "text": mention, "mentioned": activity["recipient"]}}
	}
	activity["text"] = text
	activity["textFormat"] = "plain"
	activity["attachments"] = []fake.Object{{"contentType": "text/html", "content": "<p>" + text + "</p>"}}
	return activity
}

// Say implements [fake.Chat]. The user writes in their own chat with the bot.
func (t *Teams) Say(user, command string) string {
	t.TB.Helper()
	activity := t.Write(user, user, command)
	t.Send(activity)
	return t.AwaitMessage(user, "an answer to "+command, func(m fake.Message) bool { return m.Parent == activity["id"] }).Text
}
