package slack

import (
	"encoding/json"
	"net/http"
	"net/url"

	"github.com/slack-go/slack"

	"github.com/signoff-bot/signoff/bot"
)

func (a *adapter) signed(header http.Header, body []byte) bool {
	verifier, err := slack.NewSecretsVerifier(header, a.slack.Config.SigningSecret)
	if err == nil {
		_, err = verifier.Write(body)
	}
	return err == nil && verifier.Ensure() == nil
}

func (a *adapter) serveHTTP(w http.ResponseWriter, r *http.Request) {
	body, ok := bot.ReadBody(w, r)
	if !ok {
		return
	}
	if !a.signed(r.Header, body) {
		bot.RefuseSignature(w)
		return
	}
	var delivery callback
	if json.Unmarshal(body, &delivery) == nil {
		a.hear(&delivery)
		w.Header().Set("Content-Type", "text/plain")
		_, _ = w.Write([]byte(delivery.Challenge))
		return
	}

	var ack *acknowledgement
	var event slack.InteractionCallback
	switch form, _ := url.ParseQuery(string(body)); {
	case form.Has("command"):
		ack = a.command(slack.SlashCommand{
			Command: form.Get("command"), Text: form.Get("text"), UserID: form.Get("user_id"),
			TriggerID: form.Get("trigger_id"), ResponseURL: form.Get("response_url"),
		})
	case json.Unmarshal([]byte(form.Get("payload")), &event) == nil:
		ack = a.interact(&event)
	case !form.Has("ssl_check"):
		http.Error(w, "That is neither a command nor an interaction.", http.StatusBadRequest)
	}
	if ack != nil {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(ack) // The caller has gone if this fails.
	}
}
