package callback

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
)

var errFakeDial = errors.New("the fake dialer connects to nothing")

// offline gives a courier a resolver that knows only names, and a dialer that
// notes where it was sent.
func offline(t *testing.T, names map[string][]string, allow ...string) (*Courier, *[]string) {
	t.Helper()
	c, err := New(Config{Allow: allow})
	require.NoError(t, err)
	c.guard.resolve = func(_ context.Context, _, host string) (found []netip.Addr, err error) {
		for _, text := range names[host] {
			found = append(found, netip.MustParseAddr(text))
		}
		if found == nil {
			err = errors.New("no such host")
		}
		return found, err
	}
	dialled := new([]string)
	c.guard.dial = func(_ context.Context, _, addr string) (net.Conn, error) {
		*dialled = append(*dialled, addr)
		return nil, errFakeDial
	}
	return c, dialled
}

func calling(url string) *approvals.Approval {
	return &approvals.Approval{Intake: approvals.Intake{Terms: approvals.Terms{Callback: approvals.Callback{URL: url}}}}
}

func TestTheGuardRefusesWhatIsNotPublic(t *testing.T) {
	c, dialled := offline(t, map[string][]string{"inside.test": {"10.2.0.1"}, "ci.internal": {"10.9.9.9"}, "outside.test": {"203.0.113.7"}},
		"10.1.0.0/16", "CI.internal")
	for _, host := range []string{
		"127.0.0.1", "0.0.0.0", "10.2.0.1", "172.16.0.1", "192.168.0.1", "169.254.0.1", "100.64.0.1", "224.0.0.1", "2130706433", "0x7f.1",
		"0177.0.0.1",
		"[::1]", "[::]", "[fd00::1]", "[fe80::1]", "[::ffff:127.0.0.1]", "[64:ff9b::a02:1]", "[2002:a02:1::]", "inside.test",
	} {
		require.Error(t, c.Check(t.Context(), calling("http://"+host+"/")), host)
		_, err := c.guard.dialContext(t.Context(), "tcp", host+":80")
		assert.True(t, approvals.IsPermanent(err), host)
	}
	assert.Empty(t, *dialled)
	for _, host := range []string{"10.1.2.3", "ci.internal", "outside.test", "[2001:db8::1]", "not-yet-known.test"} {
		assert.NoError(t, c.Check(t.Context(), calling("https://"+host+"/")), host)
	}
}

func TestTheGuardDialsOnlyWhatItChecked(t *testing.T) {
	names := map[string][]string{"rebind.test": {"203.0.113.7"}}
	c, dialled := offline(t, names)
	require.NoError(t, c.Check(t.Context(), calling("http://rebind.test/")))
	get := func() error {
		response, err := c.guarded.Get("http://rebind.test/")
		if err == nil {
			return response.Body.Close()
		}
		return err
	}
	names["rebind.test"] = []string{"10.0.0.1"}
	assert.True(t, approvals.IsPermanent(get()))
	names["rebind.test"] = []string{"10.0.0.1", "203.0.113.7"}
	require.ErrorIs(t, get(), errFakeDial)
	assert.Equal(t, []string{"203.0.113.7:80"}, *dialled)
}

func TestValuesAreEscapedForWhereTheyGo(t *testing.T) {
	fill := func(call Call, payload string) (Call, error) {
		calls, err := Target{Call: call}.calls()
		require.NoError(t, err)
		return calls[approvals.EventApproved].filled([]byte(`{"data":{"status":"approved","decision":null,"payload":` + payload + `}}`))
	}
	const hostile = `{"v":"a/../b?c=d&e #\"{{id}}"}`
	call, err := fill(Call{URL: "https://x.test/{{ payload.v }}/go?q={{payload.v}}",
		Body: new(`{"text":"{{status}} {{payload.v}}{{decision.note}}"}`)}, hostile)
	require.NoError(t, err)
	const escaped = "a%2F..%2Fb%3Fc%3Dd%26e%20%23%22%7B%7Bid%7D%7D"
	assert.Equal(t, "https://x.test/"+escaped+"/go?q="+escaped, call.URL)
	assert.JSONEq(t, `{"text":"approved a/../b?c=d&e #\"{{id}}"}`, *call.Body)

	call, err = fill(Call{URL: "https://x.test", Headers: map[string]string{"content-type": "application/x-www-form-urlencoded"},
		Body: new("v={{payload.v}}")}, `{"v":"a&b=c"}`)
	require.NoError(t, err)
	assert.Equal(t, "v=a%26b%3Dc", *call.Body)
	for payload, why := range map[string]string{`{"v":".."}`: "cannot be part of", `{"v":""}`: "cannot be part of", `{}`: "needs payload.v"} {
		_, err = fill(Call{URL: "https://x.test/{{payload.v}}/go"}, payload)
		assert.ErrorContains(t, err, why)
	}
}

func TestTargetsThatAreRefused(t *testing.T) {
	for why, call := range map[string]Call{
		"no placeholder in the host": {URL: "https://ci{{payload.host}}/go"},
		"inside a string":            {URL: "https://x.test", Body: new(`{"n": {{payload.n}}}`)},
		"there is no value":          {URL: "https://x.test/{{paylod.n}}"},
		"only the url and the body":  {URL: "https://x.test", Headers: map[string]string{"X": "{{title}}"}},
		"escaped only for JSON":      {URL: "https://x.test", Headers: map[string]string{"Content-Type": "text/xml"}, Body: new("<a>{{title}}</a>")},
	} {
		_, err := New(Config{Targets: map[string]Target{"t": {Call: call}}})
		assert.ErrorContains(t, err, why)
	}
}
