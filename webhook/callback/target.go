package callback

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/envelope"
	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/notifiers"
)

// Call is an HTTP request. Its URL and body may hold placeholders such as
// {{ payload.name }}.
type Call struct {
	// Method is POST if blank.
	Method  string            `yaml:"method"`
	URL     string            `yaml:"url"`
	Headers map[string]string `yaml:"headers"`
	// Body is JSON unless Headers give another Content-Type. If it is nil, the
	// usual envelope is sent.
	Body *string `yaml:"body"`
}

// Target is a callback that the operator describes, and requests only name.
// Its own Call holds what the calls for the outcomes have in common.
type Target struct {
	Call `yaml:",inline"`
	// Org is the one organisation that may use it. It can be left out where only one could be meant.
	Org string `yaml:"org"`
	// Secret signs this target's calls, and no others, in the place of [Config.Secret].
	Secret string `yaml:"secret"`
	// Policies are those under which a request may name it.
	Policies []string `yaml:"policies"`
	// Events are reported with the common call. If there are none, and no
	// outcome has a call of its own, every outcome is.
	Events []string `yaml:"events"`

	Approved          *Call `yaml:"approved"`
	Rejected          *Call `yaml:"rejected"`
	RevisionRequested *Call `yaml:"revision_requested"`
	Expired           *Call `yaml:"expired"`
	Cancelled         *Call `yaml:"cancelled"`
	Commented         *Call `yaml:"commented"`
}

// calls returns the complete call for each event that the target reports.
func (t Target) calls() (map[approvals.EventType]Call, error) {
	own := map[approvals.EventType]*Call{
		approvals.EventApproved: t.Approved, approvals.EventRejected: t.Rejected, approvals.EventRevisionRequested: t.RevisionRequested,
		approvals.EventExpired: t.Expired, approvals.EventCancelled: t.Cancelled, approvals.EventCommented: t.Commented,
	}
	for _, name := range t.Events {
		call, known := own[envelope.EventOf(name)]
		if !known {
			return nil, fmt.Errorf("events has %q, which a callback cannot report", name)
		}
		own[envelope.EventOf(name)] = cmp.Or(call, &Call{})
	}
	maps.DeleteFunc(own, func(_ approvals.EventType, call *Call) bool { return call == nil })
	if len(own) == 0 {
		for _, outcome := range approvals.Outcomes() {
			own[outcome] = &Call{}
		}
	}
	calls := map[approvals.EventType]Call{}
	for _, event := range slices.Sorted(maps.Keys(own)) {
		call := Call{
			Method: strings.ToUpper(cmp.Or(own[event].Method, t.Method, http.MethodPost)), URL: cmp.Or(own[event].URL, t.URL),
			Body: cmp.Or(own[event].Body, t.Body), Headers: map[string]string{"Content-Type": "application/json"},
		}
		for _, headers := range []map[string]string{t.Headers, own[event].Headers} {
			for name, value := range headers {
				call.Headers[http.CanonicalHeaderKey(name)] = value
			}
		}
		if err := call.check(); err != nil {
			return nil, fmt.Errorf("its call for %s: %w", event, err)
		}
		calls[event] = call
	}
	return calls, nil
}

var (
	placeholder = regexp.MustCompile(`\{\{\s*(.*?)\s*\}\}`)
	knownValue  = regexp.MustCompile(`^(?:id|code|status|revision|title|description|type|risk|` +
		`org|agent|requested_by|on_behalf_of|owner|label|ref|policy|url|audit_head|` +
		`decision\.(?:by|name|at|via|note|option)|comment\.(?:by|body)|(?:payload|metadata)(?:\.[^.\s]+)*)$`)
	fixedHost = regexp.MustCompile(`^[^{]*://[^{/?]+(?:[/?]|$)`)
)

func (c Call) check() error {
	if c.URL == "" || !fixedHost.MatchString(c.URL) {
		return errors.New("it needs a full url, with no placeholder in the host")
	}
	if !slices.Contains([]string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}, c.Method) {
		return fmt.Errorf("%q is not a method", c.Method)
	}
	for name, value := range c.Headers {
		if placeholder.MatchString(value) {
			return fmt.Errorf("the header %s has a placeholder, and only the url and the body may", name)
		}
	}
	body := *cmp.Or(c.Body, new(string))
	if c.isJSON() && body != "" {
		if err := jsontree.Check([]byte(body)); err != nil {
			return fmt.Errorf("its body must be JSON, with each placeholder inside a string: %w", err)
		}
	} else if !c.isForm() && !strings.HasPrefix(c.Headers["Content-Type"], "text/plain") && placeholder.MatchString(body) {
		return errors.New("placeholders can be escaped only for JSON, a form or plain text")
	}
	for _, match := range placeholder.FindAllStringSubmatch(c.URL+" "+body, -1) {
		if !knownValue.MatchString(match[1]) {
			return fmt.Errorf("there is no value %s: try id, status, decision.note or payload.NAME", match[0])
		}
	}
	return notifiers.CheckURL("url", placeholder.ReplaceAllString(c.URL, "x"))
}

// reads names the values that go into the call.
func (c Call) reads() []string {
	if c.Body == nil && c.Method != http.MethodGet {
		return []string{"metadata", "ref"} // It sends the whole envelope.
	}
	var names []string
	for _, match := range placeholder.FindAllStringSubmatch(c.URL+" "+*cmp.Or(c.Body, new(string)), -1) {
		names = append(names, match[1])
	}
	return slices.Compact(slices.Sorted(slices.Values(names)))
}

func (c Call) isJSON() bool { return strings.Contains(c.Headers["Content-Type"], "json") }

func (c Call) isForm() bool {
	return strings.Contains(c.Headers["Content-Type"], "x-www-form-urlencoded")
}

// filler puts a message's values into templates, and keeps the first problem.
type filler struct {
	message *jsontree.Node
	err     error
}

func (f *filler) fill(template string, escape func(string) string) string {
	return placeholder.ReplaceAllStringFunc(template, func(match string) string {
		name := placeholder.FindStringSubmatch(match)[1]
		node := f.message.Get("data")
		if strings.HasPrefix(name, "comment.") {
			node = f.message
		}
		for part := range strings.SplitSeq(name, ".") {
			node = node.Get(part)
		}
		if node == nil && (strings.HasPrefix(name, "payload.") || strings.HasPrefix(name, "metadata.")) {
			f.err = cmp.Or(f.err, fmt.Errorf("its target needs %s, which the request lacks", name))
		}
		return escape(node.String())
	})
}

func (f *filler) fillStrings(n *jsontree.Node) {
	if n.Kind == jsontree.String {
		n.Text = f.fill(n.Text, func(text string) string { return text })
	}
	for _, child := range n.Children {
		f.fillStrings(child)
	}
}

func escapeForURL(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }

// filled returns the call with the values of message, an envelope, escaped into it.
func (c Call) filled(message []byte) (Call, error) {
	f := &filler{message: jsontree.Parse(message)}
	path, query, hasQuery := strings.Cut(c.URL, "?")
	c.URL = f.fill(path, func(text string) string {
		if strings.Trim(text, ".") == "" { // No escape keeps such a part from moving the path.
			f.err = cmp.Or(f.err, fmt.Errorf("%q cannot be part of its target's path", text))
		}
		return escapeForURL(text)
	})
	if hasQuery {
		c.URL += "?" + f.fill(query, escapeForURL)
	}
	switch {
	case c.Body == nil && c.Method == http.MethodGet:
		c.Body = new("")
	case c.Body == nil:
		c.Body = new(string(message))
	case c.isJSON() && *c.Body != "":
		tree := jsontree.Parse([]byte(*c.Body))
		f.fillStrings(tree)
		c.Body = new(string(tree.JSON()))
	case c.isForm():
		c.Body = new(f.fill(*c.Body, url.QueryEscape))
	default:
		c.Body = new(f.fill(*c.Body, func(text string) string { return text }))
	}
	return c, f.err
}
