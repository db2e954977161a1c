package discordtest

import (
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

// InteractionToken starts each interaction's token.
const InteractionToken = "interaction-token-"

const ackLimit = 3 * time.Second

// PostSigned sends a body to Signoff, with the signature of signed at a time.
func (d *Discord) PostSigned(body, signed []byte, at time.Time) (status int, answer []byte) {
	timestamp := strconv.FormatInt(at.Unix(), 10)
	return d.Post("/chat/discord", map[string]string{
		"X-Signature-Timestamp": timestamp, "X-Signature-Ed25519": fmt.Sprintf("%x", ed25519.Sign(d.key, append([]byte(timestamp), signed...))),
	}, body, ackLimit)
}

type response struct {
	Type int `json:"type"`
	Data struct {
		Flags      int         `json:"flags"`
		CustomID   string      `json:"custom_id"`
		Title      string      `json:"title"`
		Components []component `json:"components"`
		Choices    []struct {
			Name  string `json:"name"`
			Value string `json:"value"`
		} `json:"choices"`
	} `json:"data"`
}

func (d *Discord) deliver(event fake.Object) (answer []byte) {
	d.TB.Helper()
	if !d.gateway {
		status, answer := d.PostSigned(fake.JSON(event), fake.JSON(event), time.Now())
		if status != http.StatusOK {
			d.TB.Errorf("Signoff answered %d to Discord: %s", status, answer)
		}
		return answer
	}
	id := fmt.Sprint(event["id"])
	d.awaitSession()
	d.Update(func() { delete(d.responses, id) })
	sent := time.Now()
	d.dispatch(event)
	d.Await("an interaction's response", func() bool {
		answer = d.responses[id]
		return answer != nil
	})
	if time.Since(sent) > ackLimit {
		d.TB.Errorf("Signoff took over %s to respond", ackLimit)
	}
	return answer
}

// interact tells the user of a message that comes back, and returns the response.
func (d *Discord) interact(user string, inServer bool, kind int, data fake.Object) (out response) {
	d.TB.Helper()
	event := fake.Object{"id": d.NewID(), "token": InteractionToken + user, "application_id": ApplicationID, "type": kind, "data": data}
	if inServer {
		event["member"] = fake.Object{"user": fake.Object{"id": user}}
	} else {
		event["user"] = fake.Object{"id": user}
	}
	d.Update(func() { d.last = event })
	answer := d.deliver(event)
	var r reader
	var raw struct {
		Data json.RawMessage `json:"data"`
	}
	r.Require(json.Unmarshal(answer, &out) == nil && json.Unmarshal(answer, &raw) == nil, "a response must be JSON")
	r.Require(out.Type > 5 || out.Data.Flags == 64, "a reply must be ephemeral")
	if out.Type == 4 {
		d.Tell(user, r.message(raw.Data).Text)
	}
	d.Judge(&r.Rules)
	return out
}

// Redeliver implements [fake.Chat].
func (d *Discord) Redeliver() {
	var event fake.Object
	d.Update(func() { event = d.last })
	d.deliver(event)
}

// Press implements [fake.Chat]. An answer of odd length is submitted in the newer
// form, whose label component the client library cannot read.
func (d *Discord) Press(user string, m fake.Message, button fake.Button, answer string) string {
	d.TB.Helper()
	data := fake.Object{"component_type": 2, "custom_id": button.Data}
	if button.Option {
		data = fake.Object{"component_type": 3, "custom_id": "choose", "values": []string{button.Data}}
	}
	if modal := d.interact(user, m.To != user, 3, data); modal.Type == 9 {
		input := modal.Data.Components[0].Components[0]
		var r fake.Rules
		r.Within("a modal's title", modal.Data.Title, 1, 45)
		r.Within("an input's label", input.Label, 1, 45)
		r.Within("an input's placeholder", input.Placeholder, 0, 100)
		d.ShowDialog(modal.Data.Title + "\n" + input.Label + "\n" + input.Placeholder)
		r.Within("a modal's custom_id", modal.Data.CustomID, 1, 100)
		r.Require(answer != "" || !input.Required, "a required input must not be empty")
		d.Judge(&r)
		filled := fake.Object{"type": 4, "custom_id": input.CustomID, "value": answer}
		wrapped := fake.Object{"type": 18, "component": filled}
		if len(answer)%2 == 0 {
			wrapped = fake.Object{"type": 1, "components": []fake.Object{filled}}
		}
		d.interact(user, m.To != user, 5, fake.Object{"custom_id": modal.Data.CustomID, "components": []fake.Object{wrapped}})
	}
	return d.Told(user)
}

// slash fills in a registered subcommand's options from words.
func (d *Discord) slash(command string) fake.Object {
	d.TB.Helper()
	return d.fill(strings.SplitN(command, " ", 3))
}

func (d *Discord) fill(words []string) fake.Object {
	d.TB.Helper()
	var registered option
	d.Await("the command to be registered", func() bool {
		i := slices.IndexFunc(d.commands, func(o option) bool { return o.Name == words[0] })
		if i >= 0 {
			registered = d.commands[i]
		}
		return i >= 0
	})
	var options []fake.Object
	for i, word := range words[1:] {
		options = append(options, fake.Object{"type": 3, "name": registered.Options[i].Name, "value": word})
	}
	return fake.Object{"name": "signoff", "options": []fake.Object{{"type": 1, "name": words[0], "options": options}}}
}

// Say implements [fake.Chat].
func (d *Discord) Say(user, command string) string {
	d.TB.Helper()
	d.interact(user, true, 2, d.slash(command))
	return d.Told(user)
}

// Run has a user send a subcommand with its options' values as they are given.
func (d *Discord) Run(user, subcommand string, values ...string) string {
	d.TB.Helper()
	d.interact(user, true, 2, d.fill(append([]string{subcommand}, values...)))
	return d.Told(user)
}

// Complete returns the codes that a user is offered for a half-typed command.
func (d *Discord) Complete(user, command string) (codes []string) {
	d.TB.Helper()
	var r fake.Rules
	choices := d.interact(user, true, 4, d.slash(command)).Data.Choices
	r.Require(choices != nil && len(choices) <= 25, "there must be a list of up to 25 choices")
	for _, choice := range choices {
		r.Within("a choice", choice.Name, 1, 100)
		codes = append(codes, choice.Value)
	}
	d.Judge(&r)
	return codes
}
