package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

const callbackSecret = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"

// Ana and Bo are the group sre, Cy is a manager and Dee's delegate, and Zed is
// the admin of another organisation. Each one's key is key-of-NAME.
const cast = `
secret: the-secret-of-the-test-server-000
people:
  - {id: admin, name: Admin, admin: true, email: admin@example.com, slack: UADMIN, discord: 100, telegram: 2000, phone: +15550100000,
     teams: 00000000-0000-4000-8000-000000000000}
  - {id: ana, name: Ana, groups: [sre], email: ana@example.com, slack: UANA, discord: 101, telegram: 2001, phone: +15550100001,
     teams: 00000000-0000-4000-8000-000000000001}
  - {id: bo, name: Bo, groups: [sre], email: bo@example.com, slack: UBO, discord: 102, telegram: 2002, phone: +15550100002,
     teams: 00000000-0000-4000-8000-000000000002}
  - {id: cy, name: Cy, groups: [managers], email: cy@example.com, slack: UCY, discord: 103, telegram: 2003, phone: +15550100003,
     teams: 00000000-0000-4000-8000-000000000003}
  - {id: dee, name: Dee, delegates: [cy], email: dee@example.com, slack: UDEE, discord: 104, telegram: 2999, phone: +15550100004,
     teams: 00000000-0000-4000-8000-000000000004}
  - {id: zed, name: Zed, org: other, admin: true, slack: UZED, discord: 105, telegram: 2005, phone: +15550100005,
     teams: 00000000-0000-4000-8000-000000000005}
keys:
  - {person: admin, key: key-of-admin}
  - {person: ana, key: key-of-ana}
  - {person: bo, key: key-of-bo}
  - {person: cy, key: key-of-cy}
  - {person: dee, key: key-of-dee}
  - {person: zed, key: key-of-zed}
  - {agent: bot, key: key-of-bot}
  - {agent: rival, key: key-of-rival}
  - {agent: runner, key: key-of-runner, callback: runner}
callbacks:
  secret: ` + callbackSecret + `
  allow: [127.0.0.1]
  targets:
    runner: {url: "$REQUESTER/runner"}
`

// policiesNotifying are the usual policies, which post to destinations.
func policiesNotifying(destinations ...string) string {
	return strings.ReplaceAll(`
policies:
  - {name: small, when: 'type == "refund" && payload.amount < 50', auto: approve}
  - {name: pair, when: 'type == "pair"', approvers: [sre], quorum: 2, notify: NOTIFY}
  - {name: direct, when: 'type == "direct"', approvers: [sre]}
  - {name: rest, approvers: [sre], notify: NOTIFY}
`, "NOTIFY", string(fake.JSON(append([]string{}, destinations...))))
}

type platform interface {
	Base() *fake.Platform
	Section() string
}

type platforms map[string]platform

// A site is a running server, its config and store, and a requester that takes
// its callbacks.
type site struct {
	t         testing.TB
	url       string
	file      string
	redisURL  string
	requester *requester
	server    *process
	// relayURL leads to the server once today's binary has started, also after a restart.
	relayURL string
}

// newSite does not start the server. The config follows the cast.
func newSite(t testing.TB, redisURL, config string, fakes platforms) *site {
	t.Helper()
	s := &site{t: t, url: "http://" + storagetest.FreeAddr(t), file: filepath.Join(t.TempDir(), "config.yaml"), redisURL: redisURL,
		requester: newRequester(t)}
	config += "\nnotifiers:\n"
	for name, p := range fakes {
		p.Base().Connect(s.url)
		config += "  " + name + ": " + p.Section() + "\n"
	}
	s.write(cast + config)
	return s
}

func (s *site) write(config string) {
	require.NoError(s.t, os.WriteFile(s.file, []byte(strings.ReplaceAll(config, "$REQUESTER", s.requester.URL)), 0o600))
}

func (s *site) rewrite(old, with string) {
	config, err := os.ReadFile(s.file)
	require.NoError(s.t, err)
	require.Contains(s.t, string(config), old)
	s.write(strings.Replace(string(config), old, with, 1))
}

func onBolt(t testing.TB, config string, fakes platforms) *site {
	t.Helper()
	return newSite(t, "", config, fakes).start()
}

// onBoth runs test for each store. Its redisURL is "" for the embedded one.
func onBoth(t *testing.T, test func(t *testing.T, redisURL string)) {
	t.Helper()
	t.Parallel()
	t.Run("bolt", func(t *testing.T) {
		t.Parallel()
		test(t, "")
	})
	t.Run("redis", func(t *testing.T) {
		t.Parallel()
		test(t, storagetest.RedisURL(t))
	})
}

func (s *site) serve() *process {
	return command(s.t, []string{"SIGNOFF_REDIS_URL=" + s.redisURL}, binary, "serve", "--config", s.file, "--listen",
		strings.TrimPrefix(s.url, "http://"))
}

func (s *site) start() *site {
	s.t.Helper()
	return s.startAs(s.serve())
}

func (s *site) startAs(server *process) *site {
	s.t.Helper()
	s.server = server.start(s.t)
	eventually(s.t, "the server is ready", func() bool {
		require.True(s.t, s.server.running(), "the server ended: %s", &s.server.stderr)
		return answers(s.url + "/readyz")
	})
	if s.runsToday() && s.relayURL == "" {
		s.relayURL = s.contract().relay(s.t, s.url)
	}
	return s
}

func (s *site) kill() { s.server.signal(syscall.SIGKILL) }

// replica is a second server on the same config and store.
func (s *site) replica() *site {
	other := *s
	other.url = "http://" + storagetest.FreeAddr(s.t)
	other.relayURL = ""
	return other.start()
}

// call makes a request such as "GET /readyz" with who's key, or none for "".
func (s *site) call(who, route, body string, headers ...string) reply {
	s.t.Helper()
	if who != "" {
		headers = append(headers, "Authorization", "Bearer key-of-"+who)
	}
	method, path, _ := strings.Cut(route, " ")
	return s.fetchChecked(method, path, strings.ReplaceAll(body, "$REQUESTER", s.requester.URL), headers...)
}

// cli starts a client command with who's key.
func (s *site) cli(who string, args ...string) *process {
	s.t.Helper()
	return command(s.t, s.clientEnv(who), binary, args...).start(s.t)
}

type request struct{ id, code string }

func (r request) path(rest string) string { return "/api/v1/approvals/" + r.id + rest }

// ask has the agent bot create a request with a callback, and further members.
func (s *site) ask(members ...string) request {
	s.t.Helper()
	return s.askAs("bot", members...)
}

func (s *site) askAs(who string, members ...string) request {
	s.t.Helper()
	if !slices.ContainsFunc(members, func(m string) bool { return strings.HasPrefix(m, `"title"`) }) {
		members = append(members, `"title": "Deploy v2"`)
	}
	created := s.call(who, "POST /api/v1/approvals", `{"callback_url": "$REQUESTER/resume", `+strings.Join(members, ", ")+"}").is(201, `{}`)
	return request{id: created.get("id"), code: created.get("code")}
}

// now returns a request as the admin reads it.
func (s *site) now(r request) reply {
	s.t.Helper()
	return s.call("admin", "GET "+r.path(""), "")
}

// settled returns a request's deliveries, once none is on its way.
func (s *site) settled(r request) (deliveries reply) {
	s.t.Helper()
	eventually(s.t, "the deliveries settle", func() bool {
		deliveries = s.call("admin", "GET "+r.path("/deliveries"), "")
		return !strings.Contains(deliveries.body, `"pending"`) && !strings.Contains(deliveries.body, `"retrying"`)
	})
	return deliveries
}

// requester takes callbacks, and fails the test on one that the Standard
// Webhooks library does not verify. A message is at its path, has its
// webhook-id as ID, and its method and Authorization as Key.
type requester struct {
	*fake.Platform
	t testing.TB
}

func newRequester(t testing.TB) *requester {
	t.Helper()
	r := &requester{fake.NewPlatform(t), t}
	r.RateLimited = func(c *fake.Call, _ time.Duration) { c.Answer(http.StatusTooManyRequests, "later") }
	verifier, err := standardwebhooks.NewWebhook(callbackSecret)
	require.NoError(t, err)
	r.Handle("/", func(c *fake.Call) {
		assert.NoError(t, verifier.Verify(c.Body, c.Header))
		if !c.Fails("callback", c.URL.Path) {
			r.Add(fake.Message{To: c.URL.RequestURI(), ID: c.Header.Get("Webhook-Id"), Text: string(c.Body),
				Key: c.Method + " " + c.Header.Get("Authorization")})
			c.Answer(http.StatusOK, fake.Object{"ran": true})
		}
	})
	return r
}

// at returns the newest call to a path whose body contains all of texts.
func (r *requester) at(path string, texts ...string) reply {
	r.t.Helper()
	m := r.AwaitMessage(path, fmt.Sprint(texts), containing(texts...))
	return reply{t: r.t, status: http.StatusOK, header: http.Header{"Call": {m.Key}}, body: m.Text}
}

// hears returns the callback of a request's event.
func (r *requester) hears(of request, event string) reply {
	r.t.Helper()
	return r.at("/resume", of.id, `"approval.`+event+`"`)
}

func containing(texts ...string) func(fake.Message) bool {
	return func(m fake.Message) bool {
		return !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(m.Text, text) })
	}
}

func always(fault fake.Fault) func(string, string) fake.Fault {
	return func(string, string) fake.Fault { return fault }
}
