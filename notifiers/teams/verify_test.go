package teams

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/teams/teamstest"
)

func (w *world) verify(token teamstest.Token) error {
	return w.Verify(w.t.Context(), token.Authorization(), fake.JSON(w.fake.Write(ana, ana, "list")))
}

func (w *world) verifyGenuine() error { return w.verify(w.fake.NewToken(w.now())) }

func assertRefused(t *testing.T, err error, why string) {
	t.Helper()
	require.ErrorContains(t, err, why)
	assert.True(t, approvals.IsPermanent(err))
}

// setOrDelete takes nil for a member that is to be missing.
func setOrDelete(object fake.Object, name string, value any) {
	object[name] = value
	if value == nil {
		delete(object, name)
	}
}

func TestATokenWithAWrongHeaderIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		member string
		value  any
		why    string
	}{
		"no algorithm":            {"alg", "none", "RS256"},
		"a shared secret":         {"alg", "HS256", "RS256"},
		"another RSA algorithm":   {"alg", "PS256", "RS256"},
		"an unknown key":          {"kid", "mine", "not one of Microsoft's"},
		"no key":                  {"kid", nil, "not one of Microsoft's"},
		"another channel's key":   {"kid", "web-chat-key", "not endorsed"},
		"a key with no endorsing": {"kid", "unendorsed-key", "not endorsed"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			token := w.fake.NewToken(w.now())
			setOrDelete(token.Header, c.member, c.value)
			assertRefused(t, w.verify(token), c.why)
		})
	}
}

func TestATokenWithAWrongClaimIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		claim string
		value any
		why   string
	}{
		"another issuer":      {"iss", "https://sts.windows.net/" + teamstest.TenantID + "/", "issuer"},
		"no issuer":           {"iss", nil, "issuer"},
		"another bot":         {"aud", ana, "audience"},
		"no audience":         {"aud", nil, "audience"},
		"no expiry":           {"exp", nil, "no expiry"},
		"another service URL": {"serviceurl", "https://smba.example/amer/", "serviceUrl"},
		"no service URL":      {"serviceurl", nil, "serviceUrl"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			token := w.fake.NewToken(w.now())
			setOrDelete(token.Claims, c.claim, c.value)
			assertRefused(t, w.verify(token), c.why)
		})
	}
}

func TestAnActivityFromElsewhereIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		changes fake.Object
		why     string
	}{
		"web chat":                {fake.Object{"channelId": "webchat"}, "not from Teams"},
		"another service URL":     {fake.Object{"serviceUrl": "https://evil.example/"}, "serviceUrl"},
		"another tenant":          {fake.Object{"channelData": fake.Object{"tenant": fake.Object{"id": ana}}}, "tenant"},
		"another tenant's chat":   {fake.Object{"conversation": fake.Object{"tenantId": ana}}, "tenant"},
		"no tenant":               {fake.Object{"channelData": nil, "conversation": nil}, "tenant"},
		"members of a wrong type": {fake.Object{"channelData": "text"}, "not an activity"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			activity := w.fake.Write(ana, ana, "list")
			for member, value := range c.changes {
				setOrDelete(activity, member, value)
			}
			assertRefused(t, w.Verify(t.Context(), w.fake.NewToken(w.now()).Authorization(), fake.JSON(activity)), c.why)
		})
	}
}

func TestAServiceURLThatBothLeaveOutIsRefused(t *testing.T) {
	w := newWorld(t)
	token := w.fake.NewToken(w.now())
	activity := w.fake.Write(ana, ana, "list")
	delete(token.Claims, "serviceurl")
	delete(activity, "serviceUrl")
	assertRefused(t, w.Verify(t.Context(), token.Authorization(), fake.JSON(activity)), "serviceUrl")
}

func TestAMissingOrBorrowedSignatureIsRefused(t *testing.T) {
	w := newWorld(t)
	genuine := strings.Split(w.fake.NewToken(w.now()).Authorization(), ".")
	other := strings.Split(w.fake.NewToken(w.now().Add(time.Second)).Authorization(), ".")
	for authorization, why := range map[string]string{
		"":                                  "no bearer token",
		"Basic YTpi":                        "no bearer token",
		"Bearer words":                      "not a JWT",
		genuine[0] + "." + genuine[1] + ".": "signature",
		genuine[0] + "." + genuine[1] + "." + other[2]: "signature is wrong",
	} {
		assertRefused(t, w.Verify(t.Context(), authorization, fake.JSON(w.fake.Write(ana, ana, "list"))), why)
	}
}

func TestClocksMayDifferByFiveMinutesAndNoMore(t *testing.T) {
	w := newWorld(t)
	issued := func(from time.Duration) teamstest.Token { return w.fake.NewToken(w.now().Add(from)) }
	assert.NoError(t, w.verify(issued(clockSkew)))
	assert.NoError(t, w.verify(issued(-time.Hour-clockSkew)))
	assertRefused(t, w.verify(issued(5*time.Minute+time.Second)), "not yet valid")
	assertRefused(t, w.verify(issued(-65*time.Minute-time.Second)), "expired")
}

func TestTheDocumentedSpellingOfTheServiceURLIsTaken(t *testing.T) {
	w := newWorld(t)
	token := w.fake.NewToken(w.now())
	token.Claims["serviceUrl"] = token.Claims["serviceurl"]
	delete(token.Claims, "serviceurl")
	assert.NoError(t, w.verify(token))
}

func TestOnlyAVerifiedServiceURLGetsTheToken(t *testing.T) {
	w := newWorld(t, func(c *Config) { c.APIURL = "" })
	foreign := w.fake.Write(ana, ana, "list")
	foreign["channelData"] = fake.Object{"tenant": fake.Object{"id": ana}}
	require.Error(t, w.Verify(t.Context(), w.fake.NewToken(w.now()).Authorization(), fake.JSON(foreign)))
	require.Equal(t, "https://smba.trafficmanager.net/teams", w.serviceURL())

	require.NoError(t, w.verifyGenuine())
	require.Equal(t, w.fake.URL+"/emea", w.serviceURL())
	w.mustPostTo(ana)
}

func TestAConfiguredServiceURLStays(t *testing.T) {
	w := newWorld(t, func(c *Config) { c.APIURL = "https://proxy.example/" })
	require.NoError(t, w.verifyGenuine())
	assert.Equal(t, "https://proxy.example", w.serviceURL())
}

func TestANewKeyIsFoundWhenItIsFirstUsed(t *testing.T) {
	w := newWorld(t)
	require.NoError(t, w.verifyGenuine())
	w.fake.RotateKey()
	w.pass(keysRest)
	assert.NoError(t, w.verifyGenuine())
}

func TestAWithdrawnKeyStopsWorkingWithinADay(t *testing.T) {
	w := newWorld(t)
	tomorrows := w.fake.NewToken(w.now().Add(24 * time.Hour))
	require.NoError(t, w.verifyGenuine())
	w.fake.RotateKey()
	w.pass(24 * time.Hour)
	_ = w.verify(tomorrows) // This starts a renewal, and may not wait for it.
	_, _, _ = w.keys.reading.Do("", func() (any, error) { return nil, nil })
	assertRefused(t, w.verify(tomorrows), "not one of Microsoft's")
}

func TestUnknownKeysCauseNoFloodOfReads(t *testing.T) {
	w := newWorld(t)
	reads := w.count("keys")
	for range 5 {
		token := w.fake.NewToken(w.now())
		token.Header["kid"] = w.fake.NewID()
		require.Error(t, w.verify(token))
	}
	assert.EqualValues(t, 1, reads.Load())
}

func TestKnownKeysOutlastAShortOutageButNotALongOne(t *testing.T) {
	w := newWorld(t)
	require.NoError(t, w.verifyGenuine())
	w.fail("keys", fake.Fault{Status: http.StatusServiceUnavailable})
	w.pass(keysFreshFor)
	require.NoError(t, w.verifyGenuine())

	w.pass(keysUsableFor)
	err := w.verifyGenuine()
	require.ErrorContains(t, err, "cannot read Microsoft's keys")
	assert.False(t, approvals.IsPermanent(err))

	w.fake.Fail(nil)
	w.pass(keysRest)
	assert.NoError(t, w.verifyGenuine())
}

func TestAClickDoesNotWaitLongForKeysThatAreBeingRenewed(t *testing.T) {
	w := newWorld(t)
	require.NoError(t, w.verifyGenuine())
	w.fail("keys", fake.Fault{Hold: func() { <-t.Context().Done() }})
	w.pass(keysFreshFor)
	require.NoError(t, w.verifyGenuine())
	assert.NoError(t, w.keys.state.Load().failure, "the read has not even timed out")
}
