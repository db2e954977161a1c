package e2e

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A contract checks answers against the binary's own OpenAPI document.
type contract struct {
	doc openAPI
	// routes finds an operation's path in doc for a request.
	routes   *http.ServeMux
	resolved sync.Map // Of *jsonschema.Resolved, by *jsonschema.Schema.
}

var sharedContract struct {
	sync.Mutex
	*contract
}

// contract is read from the first server of today's binary that starts.
func (s *site) contract() *contract {
	s.t.Helper()
	sharedContract.Lock()
	defer sharedContract.Unlock()
	if sharedContract.contract != nil {
		return sharedContract.contract
	}
	c := &contract{routes: http.NewServeMux()}
	document := fetch(s.t, http.MethodGet, s.url+"/openapi.json", "").body
	require.NoError(s.t, json.Unmarshal([]byte(strings.ReplaceAll(document, "#/components/schemas/", "#/$defs/")), &c.doc))
	for path, operations := range c.doc.Paths {
		for method := range operations {
			c.routes.Handle(strings.ToUpper(method)+" "+path, http.NotFoundHandler())
		}
	}
	sharedContract.contract = c
	return c
}

var gatewayPath = regexp.MustCompile(`^/api/v1/(?:gateway|orgs)/`)

// runsToday reports whether the site's server is today's binary, which alone
// the contract binds.
func (s *site) runsToday() bool { return s.server == nil || s.server.Path == binary }

// verify fails the test on a native answer that /openapi.json does not describe.
func (c *contract) verify(t testing.TB, method, path string, answer reply) {
	t.Helper()
	if strings.HasPrefix(path, "/api/v1/") && !gatewayPath.MatchString(path) {
		assert.NoError(t, c.check(method, path, answer), "%s %s answered %d %.2000s", method, path, answer.status, answer.body)
	}
}

// fetchChecked is [fetch], held to the contract.
func (s *site) fetchChecked(method, path, body string, headers ...string) reply {
	s.t.Helper()
	answer := fetch(s.t, method, s.url+path, body, headers...)
	if s.runsToday() {
		s.contract().verify(s.t, method, path, answer)
	}
	return answer
}

// clientEnv points a client command at the site with who's key, through a relay
// that holds each answer to the contract.
func (s *site) clientEnv(who string) []string {
	address := s.url
	if s.runsToday() {
		address = cmp.Or(s.relayURL, address)
	}
	return []string{"SIGNOFF_URL=" + address, "SIGNOFF_KEY=key-of-" + who}
}

// relay returns the URL of a proxy for server. It hangs up when the server does.
func (c *contract) relay(t testing.TB, server string) string {
	t.Helper()
	target, err := url.Parse(server)
	require.NoError(t, err)
	proxy := httptest.NewServer(&httputil.ReverseProxy{
		Transport:    browserless.Transport,
		Rewrite:      func(r *httputil.ProxyRequest) { r.SetURL(target) },
		ErrorHandler: func(http.ResponseWriter, *http.Request, error) { panic(http.ErrAbortHandler) },
		ModifyResponse: func(response *http.Response) error {
			answer, err := readReply(response)
			if err := errors.Join(err, response.Body.Close()); err != nil {
				return err
			}
			c.verify(t, response.Request.Method, response.Request.URL.RequestURI(), answer)
			response.Body = io.NopCloser(strings.NewReader(answer.body))
			return nil
		},
	})
	t.Cleanup(proxy.Close)
	return proxy.URL
}

func (c *contract) check(method, path string, answer reply) error {
	request, err := http.NewRequest(method, path, nil)
	if err != nil {
		return err
	}
	request.URL.Path = strings.TrimSuffix(request.URL.Path, "/")
	_, pattern := c.routes.Handler(request)
	_, route, described := strings.Cut(pattern, " ")
	if !described && (answer.status == http.StatusNotFound || answer.status == http.StatusMethodNotAllowed) {
		return nil
	}
	responses := c.doc.Paths[route][strings.ToLower(method)].Responses
	response, described := responses[strconv.Itoa(answer.status)]
	if !described && answer.status >= http.StatusBadRequest {
		response, described = responses["default"]
	}
	if !described {
		return fmt.Errorf("/openapi.json lacks the status %d on this route", answer.status)
	}
	if answer.body == "" && response.Content == nil {
		return nil
	}
	mediaType, _, _ := mime.ParseMediaType(answer.header.Get("Content-Type"))
	media, described := response.Content[mediaType]
	switch {
	case !described:
		return fmt.Errorf("/openapi.json lacks an answer of the type %q on this route", mediaType)
	case mediaType == "text/csv":
		return nil
	case mediaType != "application/jsonl":
		return c.validate(media.Schema, answer.body)
	}
	for line := range strings.Lines(answer.body) {
		if err := c.validate(media.Schema, line); err != nil {
			return err
		}
	}
	return nil
}

func (c *contract) validate(schema *jsonschema.Schema, text string) error {
	resolved, known := c.resolved.Load(schema)
	if !known {
		root := &jsonschema.Schema{Defs: c.doc.Components.Schemas, AllOf: []*jsonschema.Schema{schema}}
		fresh, err := root.Resolve(nil)
		if err != nil {
			return err
		}
		resolved, _ = c.resolved.LoadOrStore(schema, fresh)
	}
	var value any
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		return err
	}
	return resolved.(*jsonschema.Resolved).Validate(value)
}

func TestTheContractCheckNoticesDrift(t *testing.T) {
	t.Parallel()
	s := onBolt(t, "", nil)
	me := s.call("ana", "GET /api/v1/me", "")
	for _, drift := range [][2]string{{`"admin":false`, `"admin":"no"`}, {`"org"`, `"organisation"`}, {`{`, `{"extra":1,`}} {
		changed := me
		changed.body = strings.Replace(me.body, drift[0], drift[1], 1)
		assert.Error(t, s.contract().check(http.MethodGet, "/api/v1/me", changed), drift[1])
	}
	assert.Error(t, s.contract().check(http.MethodGet, "/api/v1/undescribed", me))
	me.status = http.StatusAccepted
	assert.Error(t, s.contract().check(http.MethodGet, "/api/v1/me", me))
}

// complaints is a test that notes its failures, and does not fail.
type complaints struct {
	testing.TB
	made atomic.Int32
}

func (c *complaints) Errorf(string, ...any) { c.made.Add(1) }

func TestTheRelayNoticesDriftInWhatACommandIsAnswered(t *testing.T) {
	t.Parallel()
	drifted := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, `{"admin": "no"}`)
	}))
	defer drifted.Close()
	heard := &complaints{TB: t}
	relay := onBolt(t, "", nil).contract().relay(heard, drifted.URL)
	fetch(t, http.MethodGet, relay+"/api/v1/me", "").is(200, `{"admin": "no"}`)
	assert.EqualValues(t, 1, heard.made.Load())
}

func TestTheDocumentAdmitsOptionsAndLinksAsStrings(t *testing.T) {
	t.Parallel()
	s := onBolt(t, "", nil)
	const body = `{"title": "t", "options": ["a", {"id": "b"}], "links": ["https://example.com", {"url": "https://example.org"}]}`
	s.call("bot", create, body).is(201, `{"options": [{"id": "a"}, {"id": "b"}]}`)
	c := s.contract()
	assert.NoError(t, c.validate(c.doc.Paths["/api/v1/approvals"]["post"].RequestBody.Content["application/json"].Schema, body))
}

func TestTheDocumentDescribesArchivesAndTheirRefusals(t *testing.T) {
	t.Parallel()
	s := onBolt(t, "", nil)
	s.ask()
	export := s.call("admin", "GET /api/v1/export", "").says(200, "Deploy v2")
	s.call("admin", "POST /api/v1/import", export.body).is(200, `{"present": 1}`)
	s.call("admin", "GET /api/v1/audit", "").says(200, `"created"`)
	s.call("admin", "GET /api/v1/audit?format=csv", "").says(200, ",created,")
	s.call("admin", "GET /api/v1/audit/verify", "").is(200, `{"faults": []}`)
	for _, route := range []string{"GET /api/v1/export", "POST /api/v1/import", "GET /api/v1/audit", "GET /api/v1/audit/verify"} {
		s.call("ana", route, "").is(403, `{}`)
	}
}
