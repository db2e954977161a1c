// Package discordtest is a strict fake of Discord's REST API, its gateway and
// its signed interactions.
package discordtest

import (
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

// The credentials that the fake takes.
const (
	BotToken      = "bot-token-of-the-fake-discord"
	ApplicationID = "900000000000000001"
)

// Discord is the fake. A user's direct messages are at the user's id.
type Discord struct {
	*fake.Platform
	Sockets *fake.Sockets
	// Identifies counts the gateway sessions that were started.
	Identifies atomic.Int32

	gateway   bool
	key       ed25519.PrivateKey
	commands  []option
	responses map[string][]byte // By interaction.
	last      fake.Object
	archived  map[string]bool // By thread.
	hello     fake.Object
	session   *session
}

// New starts a fake that sends interactions on the gateway, or else by HTTP.
func New(tb testing.TB, gateway bool) *Discord {
	tb.Helper()
	d := &Discord{
		Platform: fake.NewPlatform(tb), gateway: gateway, key: ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)),
		responses: map[string][]byte{}, archived: map[string]bool{}, hello: fake.Object{"heartbeat_interval": 41250},
	}
	d.Refuse = func(c *fake.Call, code string) {
		number, _ := strconv.Atoi(code)
		refuse(c, http.StatusBadRequest, number, "Refused")
	}
	d.RateLimited = func(c *fake.Call, wait time.Duration) {
		c.Answer(http.StatusTooManyRequests, fake.Object{"message": "You are being rate limited.", "retry_after": wait.Seconds(), "global": false})
	}
	d.Sockets = d.HandleSockets(fake.Object{"op": 10, "d": d.hello}, false, d.hear)
	answer := func(body fake.Object) func(*fake.Call) { return func(c *fake.Call) { c.Answer(http.StatusOK, body) } }
	for route, handler := range map[string]func(*fake.Call){
		"GET /gateway":             answer(fake.Object{"url": d.Sockets.URL}),
		"GET /users/@me":           answer(fake.Object{"username": "signoff"}),
		"GET /applications/@me":    answer(fake.Object{"id": ApplicationID, "verify_key": fmt.Sprintf("%x", d.key.Public())}),
		"POST /users/@me/channels": d.openDirect, "PUT /applications/" + ApplicationID + "/commands": d.register,
		"POST /channels/{channel}/messages": d.post, "PATCH /channels/{channel}/messages/{id}": d.edit,
		"POST /interactions/{id}/{token}/callback":                         d.callback,
		"PATCH /webhooks/" + ApplicationID + "/{token}/messages/@original": d.finishDeferred,
	} {
		d.Handle(strings.Replace(route, " ", " /proxied/api/v9", 1), func(c *fake.Call) {
			if c.Header.Get("Authorization") != "Bot "+BotToken {
				refuse(c, http.StatusUnauthorized, 0, "401: Unauthorized")
				return
			}
			handler(c)
		})
	}
	return d
}

// Section implements [fake.Chat].
func (d *Discord) Section() string {
	var key string
	if !d.gateway {
		key = fmt.Sprintf("%x", d.key.Public())
	}
	return fmt.Sprintf(`{bot_token: %s, application_id: %s, public_key: %q, api_url: "%s/proxied"}`, BotToken, ApplicationID, key, d.URL)
}

func refuse(c *fake.Call, status, code int, message string) {
	c.Answer(status, fake.Object{"code": code, "message": message})
}

func (d *Discord) openDirect(c *fake.Call) {
	var in struct {
		Recipient string `json:"recipient_id"`
	}
	_ = json.Unmarshal(c.Body, &in)
	c.Answer(http.StatusOK, fake.Object{"id": "dm" + in.Recipient})
}

func (d *Discord) register(c *fake.Call) {
	var commands []option
	var r fake.Rules
	err := json.Unmarshal(c.Body, &commands)
	r.Require(err == nil && len(commands) == 1 && commands[0].Name == "signoff", "this fake takes the one command signoff")
	checkOptions(&r, commands)
	if d.Judge(&r) {
		d.Update(func() { d.commands = commands[0].Options })
		c.Answer(http.StatusOK, commands)
	}
}

func (d *Discord) read(c *fake.Call, op string) (m fake.Message, ok bool) {
	to := strings.TrimPrefix(c.PathValue("channel"), "dm")
	if c.Fails(op, to) {
		return m, false
	}
	var r reader
	m = r.message(c.Body)
	if !d.Judge(&r.Rules) || r.malformed != nil {
		fields := fake.Object{"_errors": []fake.Object{{"code": "URL_TYPE_INVALID_URL", "message": "Not a well formed URL."}}}
		for _, name := range slices.Backward(r.malformed) {
			fields = fake.Object{name: fields}
		}
		c.Answer(http.StatusBadRequest, fake.Object{"code": 50035, "message": "Invalid Form Body", "errors": fields})
		return m, false
	}
	m.To = to
	return m, true
}

func (d *Discord) post(c *fake.Call) {
	m, ok := d.read(c, "post")
	if !ok {
		return
	}
	for _, earlier := range d.Messages(m.To) {
		if m.Key != "" && earlier.Key == m.Key {
			c.Answer(http.StatusOK, fake.Object{"id": earlier.ID})
			return
		}
	}
	m.ID = d.NewID()
	d.Update(func() { delete(d.archived, m.To) })
	d.Add(m)
	c.Answer(http.StatusOK, fake.Object{"id": m.ID})
}

// Archive makes a channel a thread that takes no edit until something is posted in it.
func (d *Discord) Archive(channel string) { d.Update(func() { d.archived[channel] = true }) }

func (d *Discord) edit(c *fake.Call) {
	m, ok := d.read(c, "edit")
	if !ok {
		return
	}
	var archived bool
	d.Update(func() { archived = d.archived[m.To] })
	if archived {
		refuse(c, http.StatusBadRequest, 50083, "Thread is archived")
		return
	}
	m.ID = c.PathValue("id")
	if _, found := d.Replace(m); !found {
		refuse(c, http.StatusNotFound, 10008, "Unknown Message")
	}
}

func (d *Discord) callback(c *fake.Call) {
	if c.Fails("respond", "") {
		return
	}
	d.Update(func() {
		if d.responses[c.PathValue("id")] != nil {
			refuse(c, http.StatusBadRequest, 40060, "Interaction has already been acknowledged.")
		}
		d.responses[c.PathValue("id")] = c.Body
	})
}

func (d *Discord) finishDeferred(c *fake.Call) {
	var r reader
	if m := r.message(c.Body); d.Judge(&r.Rules) {
		d.Tell(strings.TrimPrefix(c.PathValue("token"), InteractionToken), m.Text)
	}
}
