package teams

import (
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/goccy/go-yaml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/notifiers"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/teams/teamstest"
)

const ana = "00000000-0000-4000-8000-0000000000a1"

// world is a notifier, the fake that it talks to, and its clock.
type world struct {
	*Notifier
	t       *testing.T
	fake    *teamstest.Teams
	elapsed atomic.Int64
}

func newWorld(t *testing.T, changes ...func(*Config)) *world {
	t.Helper()
	t.Parallel()
	w := &world{t: t, fake: teamstest.New(t)}
	var config Config
	require.NoError(t, yaml.Unmarshal([]byte(w.fake.Section()), &config))
	for _, change := range changes {
		change(&config)
	}
	directory, err := approvals.NewDirectory(approvals.Config{})
	require.NoError(t, err)
	clock := func() time.Time {
		return time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(w.elapsed.Load()))
	}
	service := approvals.NewService(approvals.Options{Directory: directory, Now: clock})
	w.Notifier = New(config, notifiers.Env{Service: service})
	return w
}

func (w *world) now() time.Time { return w.env.Service.Now() }

func (w *world) pass(d time.Duration) { w.elapsed.Add(int64(d)) }

// count counts the calls of one operation from now on.
func (w *world) count(counted string) *atomic.Int64 {
	var calls atomic.Int64
	w.fake.Fail(func(op, _ string) fake.Fault {
		if op == counted {
			calls.Add(1)
		}
		return fake.Fault{}
	})
	return &calls
}

func (w *world) fail(failing string, fault fake.Fault) {
	w.fake.Fail(func(op, _ string) fake.Fault {
		if op == failing {
			return fault
		}
		return fake.Fault{}
	})
}

func messageTo(address string, content approvals.Content) notifiers.Message {
	a := &approvals.Approval{
		Intake:  approvals.Intake{ID: "01a29324-d2b1-7570-b17d-d9cf98ab156b", Requester: approvals.Actor{ID: "bot"}},
		Content: content, Status: approvals.StatusPending, Revision: 1, Code: "K7QD2M", Rule: approvals.Rule{Quorum: 1},
	}
	return notifiers.Message{To: approvals.Recipient{Address: address}, Card: notifiers.NewCard(a, "https://signoff.example.com/inbox")}
}

func (w *world) postTo(address string) (string, error) {
	return w.Post(w.t.Context(), messageTo(address, approvals.Content{Title: "Deploy"}))
}

func (w *world) mustPostTo(address string) string {
	w.t.Helper()
	id, err := w.postTo(address)
	require.NoError(w.t, err)
	return id
}

// shown posts a card and returns what its reader sees.
func (w *world) shown(content approvals.Content) fake.Message {
	w.t.Helper()
	_, err := w.Post(w.t.Context(), messageTo(teamstest.Channel, content))
	require.NoError(w.t, err)
	all := w.fake.Messages(teamstest.Channel)
	return all[len(all)-1]
}

func TestATenantIsNamedByItsID(t *testing.T) {
	err := Config{AppID: "a", AppSecret: "s", TenantID: "acme.onmicrosoft.com"}.Validate()
	assert.ErrorContains(t, err, "not its domain")
}

func TestIDsMayBeInUpperCase(t *testing.T) {
	w := newWorld(t, func(c *Config) {
		c.AppID = strings.ToUpper(c.AppID)
		c.TenantID = strings.ToUpper(c.TenantID)
	})
	w.mustPostTo(ana)
	assert.NoError(t, w.verify(w.fake.NewToken(w.now())))
}

func TestABurstSharesOneToken(t *testing.T) {
	w := newWorld(t)
	tokens := w.count("token")
	var burst sync.WaitGroup
	for range 20 {
		burst.Go(func() {
			_, err := w.postTo(teamstest.Channel)
			assert.NoError(t, err)
		})
	}
	burst.Wait()
	assert.EqualValues(t, 1, tokens.Load())
}

func TestATokenIsRenewedBeforeItExpires(t *testing.T) {
	w := newWorld(t)
	w.mustPostTo(teamstest.Channel)
	tokens := w.count("token")
	w.pass(55 * time.Minute)
	w.mustPostTo(teamstest.Channel)
	assert.EqualValues(t, 1, tokens.Load())
}

func TestARevokedTokenIsReplacedAtOnce(t *testing.T) {
	w := newWorld(t)
	w.mustPostTo(teamstest.Channel)
	w.fake.RevokeTokens()
	w.mustPostTo(teamstest.Channel)
	assert.Len(t, w.fake.Messages(teamstest.Channel), 2)
}

func TestAChatIsOpenedOnce(t *testing.T) {
	w := newWorld(t)
	opened := w.count("open")
	w.mustPostTo(ana)
	w.mustPostTo(ana)
	assert.EqualValues(t, 1, opened.Load())
}

func TestAChannelsIDMayBeCopiedFromItsLink(t *testing.T) {
	w := newWorld(t)
	w.mustPostTo("19%3A0ps0ps%40thread.tacv2")
	assert.Len(t, w.fake.Messages(teamstest.Channel), 1)
}

func TestARefusalIsFinalAndSaysWhatToDo(t *testing.T) {
	for name, c := range map[string]struct {
		prepare func(*world)
		to, why string
	}{
		"never installed": {func(w *world) { w.fake.SetInstalled(ana, false) }, ana, "has not installed the Signoff app"},
		"removed since": {func(w *world) {
			w.mustPostTo(ana)
			w.fake.SetInstalled(ana, false)
		}, ana, "has blocked the Signoff app, or has not installed it"},
		"another team":  {func(*world) {}, "19:other@thread.tacv2", "not installed in that team"},
		"an email":      {func(*world) {}, "ana@example.com", "Invalid user identity"},
		"token refused": {func(w *world) { w.fail("post", fake.Fault{Status: http.StatusUnauthorized}) }, ana, "check that the Azure bot"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			c.prepare(w)
			_, err := w.postTo(c.to)
			require.ErrorContains(t, err, c.why)
			assert.True(t, approvals.IsPermanent(err))
		})
	}
}

func TestAFailureIsMarkedByWhetherTheCardMayHaveArrived(t *testing.T) {
	for name, c := range map[string]struct {
		op     string
		fault  fake.Fault
		unsent bool
		delay  time.Duration
	}{
		"the login is down":      {"token", fake.Fault{Status: http.StatusBadGateway}, true, 0},
		"opening a chat is lost": {"open", fake.Fault{Drop: true}, true, 0},
		"two writes met":         {"post", fake.Fault{Status: http.StatusPreconditionFailed}, true, 0},
		"too many posts":         {"post", fake.Fault{Status: http.StatusTooManyRequests, RetryAfter: time.Minute}, true, time.Minute},
		"too many chats":         {"open", fake.Fault{Status: http.StatusTooManyRequests, RetryAfter: time.Minute}, true, time.Minute},
		"a gateway timed out":    {"post", fake.Fault{Status: http.StatusGatewayTimeout}, false, 0},
		"the answer is lost":     {"post", fake.Fault{Drop: true}, false, 0},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.fail(c.op, c.fault)
			_, err := w.postTo(ana)
			require.Error(t, err)
			assert.False(t, approvals.IsPermanent(err))
			delay, unsent := approvals.RetryDelay(err)
			assert.Equal(t, c.unsent, unsent)
			assert.Equal(t, c.delay, delay)
		})
	}
}

func TestACardThatIsAcceptedWithNoIDIsNotPostedAgain(t *testing.T) {
	w := newWorld(t)
	w.fail("post", fake.Fault{Status: http.StatusAccepted})
	m := messageTo(teamstest.Channel, approvals.Content{Title: "Deploy"})
	m.Earlier = w.mustPostTo(teamstest.Channel)
	assert.NotEmpty(t, m.Earlier)
	assert.NoError(t, w.Edit(t.Context(), m))
}

func TestAPageFromAProxyIsNoDeliveredCard(t *testing.T) {
	w := newWorld(t)
	w.fail("post", fake.Fault{Status: http.StatusOK})
	_, err := w.postTo(teamstest.Channel)
	assert.ErrorContains(t, err, "no id")
}

func TestEditingADeletedCardSaysThatItIsGone(t *testing.T) {
	w := newWorld(t)
	m := messageTo(ana, approvals.Content{Title: "Deploy"})
	m.Earlier = w.mustPostTo(ana)
	w.fake.Delete(w.fake.Messages(ana)[0])
	assert.ErrorIs(t, w.Edit(t.Context(), m), notifiers.ErrGone)
}

func TestCheckNamesTheSettingThatIsWrong(t *testing.T) {
	for why, change := range map[string]func(*Config){
		"app_secret is wrong":           func(c *Config) { c.AppSecret = "the-secret's-id" },
		"no app with this app_id":       func(c *Config) { c.AppID = ana },
		"no tenant with this tenant_id": func(c *Config) { c.TenantID = ana },
		"keys cannot be read":           func(c *Config) { c.OpenIDURL += "/moved" },
	} {
		t.Run(why, func(t *testing.T) {
			_, err := newWorld(t, change).Check(t.Context())
			assert.ErrorContains(t, err, why)
		})
	}
}
