package teams

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
)

// activity is a message to the Bot Connector, which is the API of Teams for bots.
type activity struct {
	Type      string `json:"type"`
	ID        string `json:"id,omitempty"`
	ReplyToID string `json:"replyToId,omitempty"`
	// Summary is what a notification shows.
	Summary     string       `json:"summary"`
	Attachments []attachment `json:"attachments"`
}

type attachment struct {
	ContentType string       `json:"contentType"`
	Content     adaptiveCard `json:"content"`
}

type account struct {
	ID   string `json:"id"`
	Name string `json:"name,omitempty"`
}

type channelData struct {
	Tenant account `json:"tenant"`
}

type newChat struct {
	Bot         account     `json:"bot"`
	Members     []account   `json:"members"`
	TenantID    string      `json:"tenantId"`
	ChannelData channelData `json:"channelData"`
}

// encode leaves < and & as they are, since escapes would count against the limit.
func encode[Body activity | newChat](body Body) []byte {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(body) // It holds only strings, numbers and booleans.
	return out.Bytes()
}

// serviceURL is the only place to which the bot's token goes.
func (n *Notifier) serviceURL() string {
	learned := globalServiceURL
	if verified := n.verifiedURL.Load(); verified != nil {
		learned = *verified
	}
	return strings.TrimRight(cmp.Or(n.config.APIURL, learned), "/")
}

// errUnnamed is how Teams answers for a message that it shows as several.
var errUnnamed = errors.New("the Teams API accepted the call, and gave no id")

// call returns the id of what the connector made or changed.
func (n *Notifier) call(ctx context.Context, method, path string, body []byte) (string, error) {
	response, err := n.send(ctx, method, path, body)
	if err == nil && response.Status == http.StatusUnauthorized {
		response, err = n.send(ctx, method, path, body) // This has a new token.
	}
	if err != nil {
		return "", err
	}
	if !response.OK() {
		return "", classify(response)
	}
	var made account
	_ = json.Unmarshal(response.Body, &made) // What is not JSON holds no id.
	switch {
	case made.ID != "" || method != http.MethodPost:
		return made.ID, nil
	case response.Status == http.StatusAccepted:
		return "", errUnnamed
	}
	return "", errors.New("the Teams API answered with no id")
}

func (n *Notifier) send(ctx context.Context, method, path string, body []byte) (*notifiers.Response, error) {
	token, err := n.token.get(ctx)
	if err != nil {
		return nil, nothingSent(err)
	}
	request, err := http.NewRequestWithContext(ctx, method, n.serviceURL()+path, bytes.NewReader(body))
	if err != nil {
		return nil, approvals.Permanent(notifiers.Unreachable(err))
	}
	request.Header.Set("Authorization", "Bearer "+token.value)
	request.Header.Set("Content-Type", "application/json; charset=utf-8") // Emoji need the charset.
	response, err := notifiers.Send(n.client, request, token.value)
	if err != nil {
		return nil, err
	}
	if response.Status == http.StatusUnauthorized {
		n.token.discard(token)
	}
	if !response.OK() {
		response.Body = []byte(mask.Known(string(response.Body), token.value))
	}
	return response, nil
}

// nothingSent marks a failure that came before the message, which therefore
// surely did not arrive.
func nothingSent(err error) error {
	if _, marked := approvals.RetryDelay(err); marked || approvals.IsPermanent(err) {
		return err
	}
	return approvals.RetryAfter(err, 0)
}

// refusal is an answer of the connector that is not 2xx.
type refusal struct {
	status int
	reason string
}

func (r *refusal) Error() string {
	return strings.TrimSuffix(fmt.Sprintf("the Teams API answered %d: %s", r.status, r.reason), ": ")
}

func refusedWith(err error, status int) bool {
	refused, ok := errors.AsType[*refusal](err)
	return ok && refused.status == status
}

// reasons explain a refusal whose body holds a phrase. Teams words one cause
// in several ways, and nests some of them as JSON within a string.
var reasons = []struct{ phrase, reason string }{
	{"not installed", "this person has not installed the Signoff app in Teams"},
	{"MessageWritesBlocked", "this person has blocked the Signoff app, or has not installed it"},
	{"ConversationBlockedByUser", "this person has blocked the Signoff app"},
	{"BotNotInConversationRoster", "the Signoff app is not installed in that team or chat, so add it there"},
	{"BotDisabledByAdmin", "a Teams admin has blocked the Signoff app"},
	{"ConversationNotFound", "there is no such conversation, so use a channel's id, such as 19:…@thread.tacv2"},
}

func classify(response *notifiers.Response) error {
	refused := &refusal{status: response.Status, reason: reasonFor(response)}
	if response.Status == http.StatusPreconditionFailed { // Two writes to one conversation met.
		return approvals.RetryAfter(refused, 0)
	}
	return notifiers.ByStatus(refused, response.Status, notifiers.RetryAfter(response.Header))
}

func reasonFor(response *notifiers.Response) string {
	const limit = 200
	if response.Status == http.StatusUnauthorized {
		return "it does not take the app's token, so check that the Azure bot has this app_id and tenant_id, and the Teams channel"
	}
	for _, known := range reasons {
		if bytes.Contains(response.Body, []byte(known.phrase)) {
			return known.reason
		}
	}
	var body struct {
		Error struct{ Code, Message string }
	}
	_ = json.Unmarshal(response.Body, &body) // A proxy's page gives no reason.
	return notifiers.Clip(mask.Line(strings.TrimSpace(body.Error.Code+" "+body.Error.Message)), limit, notifiers.Length)
}
