// Package slack posts Block Kit cards, edits them in place, and puts comments
// in their threads.
package slack

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slack-go/slack"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
)

// Name is the channel's name in policies.
const Name = "slack"

// cardEvent marks a card's metadata, by which a post is found again.
const cardEvent = "signoff_card"

// Config is the slack section of the config.
type Config struct {
	BotToken      string `yaml:"bot_token"`
	SigningSecret string `yaml:"signing_secret"`
	// AppToken turns on Socket Mode.
	AppToken string `yaml:"app_token"`
	APIURL   string `yaml:"api_url"`
}

// Validate implements [notifiers.Config].
func (c Config) Validate() error {
	return cmp.Or(
		notifiers.Require(map[string]string{"bot_token": c.BotToken, "either app_token or signing_secret": c.AppToken + c.SigningSecret}),
		notifiers.CheckURL("api_url", c.APIURL))
}

// Notifier is the Slack channel. A card's id is its channel, a colon and its ts.
type Notifier struct {
	Config Config
	// API is the client. Pass its errors through [Notifier.Classify].
	API  *slack.Client
	HTTP *http.Client

	env notifiers.Env
}

// New returns the notifier that config describes.
func New(config Config, env notifiers.Env) *Notifier {
	client := notifiers.NewHTTPClient()
	client.Timeout = notifiers.SendTimeout // Socket Mode's calls have no deadline of their own.
	base := strings.TrimRight(cmp.Or(config.APIURL, slack.APIURL), "/") + "/"
	api := slack.New(config.BotToken, slack.OptionAPIURL(base), slack.OptionHTTPClient(client), slack.OptionAppLevelToken(config.AppToken))
	return &Notifier{Config: config, API: api, HTTP: client, env: env}
}

// plainly keeps Slack from finding markup, mentions or links to unfurl in the
// text that notifications show.
func plainly(text, mentions string) slack.MsgOption {
	text = strings.TrimSpace(Escape(notifiers.Clip(text, textLimit, size)) + "\n" + mentions)
	return slack.MsgOptionCompose(slack.MsgOptionText(text, false), slack.MsgOptionParse(false))
}

// post returns an error that is not yet classified.
func (n *Notifier) post(ctx context.Context, channel string, options ...slack.MsgOption) (string, error) {
	options = append(options, slack.MsgOptionDisableMarkdown(), slack.MsgOptionDisableLinkUnfurl(), slack.MsgOptionDisableMediaUnfurl())
	channel, ts, err := n.API.PostMessageContext(ctx, channel, options...)
	return channel + ":" + ts, err
}

// shrinking calls send with each of the budgets, until Slack does not find it too long.
func shrinking(send func(budget int) error) (err error) {
	for _, budget := range budgets {
		err = send(budget)
		if code(err) != "msg_blocks_too_long" {
			break
		}
	}
	return err
}

func cardOptions(card *notifiers.Card, mentions string, budget int) slack.MsgOption {
	blocks := waitingFor(mentions)
	if len(blocks) > 0 {
		budget -= jsonLength(blocks)
	}
	blocks = append(blocks, blocksWithin(card, budget)...)
	return slack.MsgOptionCompose(plainly(card.Headline()+"\n"+card.State, mentions), slack.MsgOptionBlocks(blocks...))
}

// mentions returns the markup that alerts those whom a message calls, or "".
func (n *Notifier) mentions(m notifiers.Message, news notifiers.News) string {
	var tags []string
	for _, user := range n.env.Mentions(Name, m, news) {
		tags = append(tags, "<@"+Escape(user)+">")
	}
	return strings.Join(tags, " ")
}

func waitingFor(mentions string) []slack.Block {
	if mentions == "" {
		return nil
	}
	return []slack.Block{section(markup("Waiting for " + mentions))}
}

// Post implements [notifiers.Notifier]. The address is a channel's or a user's id.
func (n *Notifier) Post(ctx context.Context, m notifiers.Message) (id string, err error) {
	marker := slack.SlackMetadata{EventType: cardEvent, EventPayload: map[string]any{"key": m.Key}}
	mentions := n.mentions(m, notifiers.News{})
	err = shrinking(func(budget int) (err error) {
		id, err = n.post(ctx, m.To.Address, cardOptions(m.Card, mentions, budget), slack.MsgOptionMetadata(marker))
		return err
	})
	return id, n.Classify(err)
}

// Edit implements [notifiers.Editor].
func (n *Notifier) Edit(ctx context.Context, m notifiers.Message) error {
	channel, ts, _ := strings.Cut(m.Earlier, ":")
	err := shrinking(func(budget int) error {
		_, _, _, err := n.API.UpdateMessageContext(ctx, channel, ts, cardOptions(m.Card, "", budget))
		return err
	})
	if code(err) == "message_not_found" || code(err) == "edit_window_closed" {
		return notifiers.ErrGone
	}
	return n.Classify(err)
}

// Reply implements [notifiers.Replier]. A thread alerts only those who follow
// it, so news that calls or warns is shown in the room too.
func (n *Notifier) Reply(ctx context.Context, m notifiers.Message, news notifiers.News) error {
	channel, ts, _ := strings.Cut(m.Earlier, ":")
	mentions := n.mentions(m, news)
	return n.Classify(shrinking(func(budget int) error {
		text := news.String()
		if wireSize(text) > budget/2 {
			text = notifiers.Clip(text, min(budget/2, textLimit), wireSize)
		}
		blocks := append([]slack.Block{TextBlock(text)}, waitingFor(mentions)...)
		options := []slack.MsgOption{slack.MsgOptionTS(ts), plainly(text, mentions), slack.MsgOptionBlocks(blocks...)}
		if news.Calls || news.Warns {
			options = append(options, slack.MsgOptionBroadcast())
		}
		_, err := n.post(ctx, channel, options...)
		return err
	}))
}

// Find implements [notifiers.Finder]. It needs the history scopes.
func (n *Notifier) Find(ctx context.Context, m notifiers.Message) (string, error) {
	const clockSkew, maxPages = time.Minute, 10
	query := &slack.GetConversationHistoryParameters{
		ChannelID: m.To.Address, Oldest: strconv.FormatInt(m.Card.CreatedAt.Add(-clockSkew).Unix(), 10),
		Limit: 200, IncludeAllMetadata: true,
	}
	if strings.HasPrefix(m.To.Address, "U") || strings.HasPrefix(m.To.Address, "W") {
		direct, _, _, err := n.API.OpenConversationContext(ctx, &slack.OpenConversationParameters{Users: []string{m.To.Address}})
		if err != nil {
			return "", n.Classify(err)
		}
		query.ChannelID = direct.ID
	}
	for range maxPages {
		page, err := n.API.GetConversationHistoryContext(ctx, query)
		if err != nil {
			return "", n.Classify(err)
		}
		for _, message := range page.Messages {
			if message.Metadata.EventType == cardEvent && message.Metadata.EventPayload["key"] == m.Key {
				return query.ChannelID + ":" + message.Timestamp, nil
			}
		}
		query.Cursor = page.ResponseMetaData.NextCursor
		if query.Cursor == "" {
			break
		}
	}
	return "", nil
}

// Check implements [notifiers.Checker].
func (n *Notifier) Check(ctx context.Context) (string, error) {
	who, err := n.API.AuthTestContext(ctx)
	if err != nil {
		return "", fmt.Errorf("check bot_token (%w)", n.Classify(err))
	}
	if n.Config.AppToken != "" {
		if _, _, err := n.API.StartSocketModeContext(ctx); err != nil {
			return "", fmt.Errorf("check app_token (%w)", n.Classify(err))
		}
	}
	return fmt.Sprintf("signed in as %s in %s", who.User, who.Team), nil
}

func code(err error) string {
	refusal, _ := errors.AsType[slack.SlackErrorResponse](err)
	return refusal.Err
}

var advice = map[string]string{
	"not_in_channel":    ", so invite the app to the channel",
	"channel_not_found": ", so use the channel's id, and invite the app if it is private",
	"missing_scope":     ", so install the app again from the output of signoff slack manifest",
	"invalid_auth":      ", so copy the token again from the app's settings",
}

var passingErrors = []string{
	"service_unavailable", "fatal_error", "internal_error", "request_timeout",
	"update_failed", "external_channel_migrating", "team_added_to_org", "org_login_required",
}

// Classify marks an error of [Notifier.API] for retrying or not, and takes any
// secret out of it.
func (n *Notifier) Classify(err error) error {
	if err == nil {
		return nil
	}
	if limited, ok := errors.AsType[*slack.RateLimitedError](err); ok {
		return notifiers.ByStatus(limited, http.StatusTooManyRequests, limited.RetryAfter)
	}
	if status, ok := errors.AsType[slack.StatusCodeError](err); ok {
		return notifiers.ByStatus(fmt.Errorf("the Slack API answered %d", status.Code), status.Code, 0)
	}
	refusal := fmt.Errorf("the Slack API answered %s%s", code(err), advice[code(err)])
	switch {
	case code(err) == "":
		return notifiers.Unreachable(err, n.Config.BotToken, n.Config.AppToken)
	case code(err) == "ratelimited" || code(err) == "rate_limited":
		return notifiers.ByStatus(refusal, http.StatusTooManyRequests, 0)
	case slices.Contains(passingErrors, code(err)):
		return refusal
	}
	return approvals.Permanent(refusal)
}
