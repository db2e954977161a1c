package notifierstest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strconv"
	"time"
	"unicode/utf16"
)

// Call is one request to the platform.
type Call struct {
	*http.Request
	Body []byte

	platform *Platform
	answer   *httptest.ResponseRecorder
	fault    Fault
}

// Handle serves a route. A call to any other is answered with 404.
func (p *Platform) Handle(pattern string, handler func(*Call)) {
	p.Mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		c := &Call{Request: r, Body: body, platform: p, answer: httptest.NewRecorder()}
		handler(c)
		if c.fault.Hold != nil {
			c.fault.Hold()
		}
		if c.fault.Drop {
			panic(http.ErrAbortHandler)
		}
		maps.Copy(w.Header(), c.answer.Header())
		w.WriteHeader(c.answer.Code)
		_, _ = c.answer.Body.WriteTo(w)
	})
}

// Fails applies the fault for an operation, and reports whether that has
// answered the call.
func (c *Call) Fails(op, to string) bool {
	c.platform.mu.Lock()
	faults := c.platform.faults
	c.platform.mu.Unlock()
	if faults != nil {
		c.fault = faults(op, to)
	}
	switch {
	case c.fault.Status == http.StatusTooManyRequests:
		c.Limit(c.fault.RetryAfter)
	case c.fault.Status != 0:
		http.Error(c.answer, "<html>The proxy is unwell.</html>", c.fault.Status)
	case c.fault.Code != "":
		c.platform.Refuse(c, c.fault.Code)
	}
	return c.fault.Status != 0 || c.fault.Code != ""
}

// Limit answers the call with the platform's 429, and asks for a wait.
func (c *Call) Limit(wait time.Duration) {
	c.answer.Header().Set("Retry-After", strconv.Itoa(int(wait.Seconds())))
	c.platform.RateLimited(c, wait)
}

// Object is a JSON object in a platform's own protocol.
type Object = map[string]any

// Answer sets the call's answer.
func (c *Call) Answer(status int, body any) {
	c.answer.Header().Set("Content-Type", "application/json")
	c.answer.WriteHeader(status)
	_, _ = c.answer.Write(JSON(body))
}

// JSON encodes a value that the fake made.
func JSON(value any) []byte {
	data, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return data
}

// Post sends an event to Signoff, and fails the test if there is no answer in
// the time that the platform allows.
func (p *Platform) Post(path string, headers map[string]string, body []byte, limit time.Duration) (status int, answer []byte) {
	p.TB.Helper()
	request, err := http.NewRequestWithContext(p.TB.Context(), http.MethodPost, p.Signoff()+path, bytes.NewReader(body))
	if err != nil {
		p.TB.Fatal(err)
	}
	for name, value := range headers {
		request.Header.Set(name, value)
	}
	request.Close = true // Signoff may have restarted since the last one.
	response, err := (&http.Client{Timeout: limit}).Do(request)
	if err != nil {
		p.TB.Errorf("Signoff did not acknowledge an event: %v", err)
		return 0, nil
	}
	defer func() { _ = response.Body.Close() }()
	answer, _ = io.ReadAll(response.Body)
	return response.StatusCode, answer
}

// Rules collects the first way in which a message breaks a platform's rules.
type Rules struct{ Broken string }

// Require notes a rule that must hold.
func (r *Rules) Require(holds bool, rule string) {
	if !holds && r.Broken == "" {
		r.Broken = rule
	}
}

// Within notes that a text must have from least to most UTF-16 units.
func (r *Rules) Within(what, text string, least, most int) {
	units := len(utf16.Encode([]rune(text)))
	r.Require(units >= least && units <= most, fmt.Sprintf("%s has %d characters, and may have %d to %d", what, units, least, most))
}

// Judge fails the test if a rule was broken, and reports whether all held.
func (p *Platform) Judge(r *Rules) bool {
	if r.Broken != "" {
		p.TB.Errorf("the platform refuses a message: %s", r.Broken)
	}
	return r.Broken == ""
}
