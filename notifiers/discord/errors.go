package discord

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
)

const (
	codeTooManyEdits   = 30046
	codeOpeningTooFast = 40003
	codeThreadArchived = 50083
	codeThreadLocked   = 160005
)

type refusal struct {
	status, code int
	message      string
}

var advice = map[int]string{
	discordgo.ErrCodeMissingAccess:                ": add the bot to the server and let it view the channel",
	discordgo.ErrCodeMissingPermissions:           ": give the bot Send Messages and Embed Links there",
	discordgo.ErrCodeCannotSendMessagesToThisUser: ": they must share a server with the bot and allow direct messages",
	codeThreadLocked:                              ": unlock the thread, then retry the delivery",
}

func (r refusal) Error() string {
	return fmt.Sprintf("the Discord API answered %d %s%s", r.status, r.message, advice[r.code])
}

// codeOf returns Discord's own code for an error, or 0.
func codeOf(err error) int {
	r, _ := errors.AsType[refusal](err)
	return r.code
}

func (n *Notifier) classify(err error) error {
	if err == nil {
		return nil
	}
	if limited, ok := errors.AsType[*discordgo.RateLimitError](err); ok {
		return notifiers.ByStatus(errors.New("the Discord API answered 429"), http.StatusTooManyRequests, limited.RetryAfter)
	}
	rest, ok := errors.AsType[*discordgo.RESTError](err)
	if !ok {
		return notifiers.Unreachable(err, n.Config.BotToken)
	}
	r := refusal{status: rest.Response.StatusCode}
	if rest.Message != nil {
		r.code = rest.Message.Code
		r.message = rest.Message.Message
		if field := badField(jsontree.Parse(rest.ResponseBody).Get("errors"), nil); field != "" {
			r.message += " (" + field + ")"
		}
		r.message = mask.Known(r.message, n.Config.BotToken)
	}
	if r.code == codeTooManyEdits || r.code == codeOpeningTooFast {
		return approvals.RetryAfter(r, 5*time.Second)
	}
	return notifiers.ByStatus(r, r.status, 0)
}

// badField names the first fault in a refusal's tree of errors, as in
// "embeds.0.url: Not a well formed URL.".
func badField(node *jsontree.Node, path []string) string {
	if node == nil {
		return ""
	}
	if fault := node.Get("_errors").Get("0").Get("message"); fault != nil {
		return cmp.Or(strings.Join(path, "."), "the body") + ": " + fault.Text
	}
	for _, child := range node.Children {
		if field := badField(child, append(path, child.Name)); field != "" {
			return field
		}
	}
	return ""
}

// heedingRetryAfter gives a 429 the body that the library reads its wait from.
// Those from Discord's edge have only the header, or are not JSON.
type heedingRetryAfter struct{ next http.RoundTripper }

func (t heedingRetryAfter) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := t.next.RoundTrip(r)
	if err != nil || response.StatusCode != http.StatusTooManyRequests {
		return response, err
	}
	var limit struct {
		Seconds float64 `json:"retry_after"`
	}
	_ = json.NewDecoder(io.LimitReader(response.Body, approvals.MaxBodyBytes)).Decode(&limit) // Then the header counts.
	_ = response.Body.Close()
	if limit.Seconds <= 0 {
		limit.Seconds = notifiers.RetryAfter(response.Header).Seconds()
	}
	body, err := json.Marshal(limit)
	response.Body = io.NopCloser(bytes.NewReader(body))
	response.ContentLength = int64(len(body))
	return response, err
}
