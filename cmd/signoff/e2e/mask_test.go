package e2e

import (
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAnApproverSeesTheWholeCommandButNotItsSecret(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	a := s.ask(`"payload": {"command": "read -p \"Enter password: \" p; mysql -phunter2 -e 'drop table t'; echo \"done\""}`)
	s.call("ana", "GET "+a.path(""), "").is(200,
		`{"payload": {"command": "read -p \"Enter password: \" p; mysql -p***REDACTED*** -e 'drop table t'; echo \"done\""}}`)
}

func TestAnEditCannotSendASecretToAnotherHost(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying(), nil)
	a := s.ask(`"editable": true`, `"payload": {"host": "a", "password": "hunter2"}`)
	s.call("ana", "POST "+a.path("/approve"), `{"revision": 1, "payload": {"host": "b", "password": "***REDACTED***"}}`).
		says(422, "where that secret would go")
}

func TestSIGHUPReloadsTheNamesToMask(t *testing.T) {
	t.Parallel()
	s := onBolt(t, policiesNotifying()+"\nmask: {always: [dsn], never: [token]}\n", nil)
	a := s.ask(`"payload": {"dsn": "main", "token": "abc"}`)
	s.call("ana", "GET "+a.path(""), "").is(200, `{"payload": {"dsn": "***REDACTED***", "token": "abc"}}`)
	s.rewrite("always: [dsn], never: [token]", "always: []")
	require.NoError(t, s.server.Process.Signal(syscall.SIGHUP))
	s.server.stderr.await(t, "reloaded")
	s.call("ana", "GET "+a.path(""), "").is(200, `{"payload": {"dsn": "main", "token": "***REDACTED***"}}`)
}
