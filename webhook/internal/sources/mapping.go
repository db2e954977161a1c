package sources

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/jsontree"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

// What one delivery may become. Without the second limit, each item could copy the whole body.
const (
	maxItems       = 1000
	maxMappedBytes = 8 * approvals.MaxBodyBytes
)

// Step is what one item of a delivery asks for.
type Step struct {
	// ID is what finds the request again. It is "" if nothing does.
	ID string
	// Request is nil if the item withdraws its request.
	Request *approvals.Request
}

// Map returns a step for each item of a delivery that the source does not
// ignore. If any item cannot be mapped, none is.
func (s *Source) Map(header http.Header, raw []byte) ([]Step, error) {
	body, err := parseBody(header, raw)
	if err != nil {
		return nil, err
	}
	in := scope{Body: body, Headers: map[string]string{}, Source: s.name}
	for name, values := range header {
		if name := strings.ToLower(name); !slices.Contains(credentialHeaders, name) {
			in.Headers[name] = headerText(name, strings.Join(values, ", "))
		}
	}
	items, err := s.items(in)
	if err != nil {
		return nil, err
	}
	var steps []Step
	size := 0
	for i, item := range items {
		in.Item = item
		step, err := s.step(in, i)
		if err != nil {
			return nil, err
		}
		if step == nil {
			continue
		}
		steps = append(steps, *step)
		if step.Request != nil {
			size += len(step.Request.Payload) + len(step.Request.Description)
		}
		if size > maxMappedBytes {
			return nil, edge.Fail(http.StatusUnprocessableEntity, "This body's requests are over %d MiB in all.", maxMappedBytes>>20)
		}
	}
	return steps, nil
}

// headerText percent-decodes a CloudEvent's attribute. Some senders encode
// nothing, so a value that does not decode stays as it came.
func headerText(name, value string) string {
	if !strings.HasPrefix(name, "ce-") {
		return value
	}
	decoded, err := url.PathUnescape(value)
	if err != nil || !utf8.ValidString(decoded) {
		return value
	}
	return decoded
}

// parseBody returns nil for a blank body.
func parseBody(header http.Header, raw []byte) (any, error) {
	if len(raw) > approvals.MaxBodyBytes {
		return nil, edge.ErrTooLarge
	}
	if bytes.HasPrefix(raw, []byte("payload=")) { // GitHub's default content type.
		if form, err := url.ParseQuery(string(raw)); err == nil {
			raw = []byte(form.Get("payload"))
		}
	}
	if header.Get("Ce-Specversion") != "" && strings.HasPrefix(header.Get("Content-Type"), "text/") {
		return string(raw), nil // A CloudEvent's data need not be JSON.
	}
	text, err := edge.CheckJSON(raw)
	if err != nil {
		return nil, err
	}
	return valueOf(jsontree.Parse(text)), nil
}

func (s *Source) items(in scope) ([]any, error) {
	if s.each == nil {
		return []any{nil}, nil
	}
	value, err := s.each.value(in)
	list := reflect.ValueOf(value)
	if err == nil && list.Kind() != reflect.Slice {
		err = s.each.refuse("it gave no list")
	}
	if err != nil {
		// A delivery of another kind, such as a ping, has no list and needs none.
		if wanted, _, whenErr := s.wants(in); whenErr == nil && !wanted {
			return nil, nil
		}
		return nil, err
	}
	if list.Len() > maxItems {
		return nil, s.each.refuse(fmt.Sprintf("it gave %d items, and the limit is %d", list.Len(), maxItems))
	}
	items := make([]any, list.Len())
	for i := range items {
		items[i] = list.Index(i).Interface()
	}
	return items, nil
}

// wants tries cancel_when first, so that when need not let withdrawals through.
func (s *Source) wants(in scope) (wanted, cancels bool, err error) {
	cancels, err = s.cancelWhen.holds(in, false)
	if cancels || err != nil {
		return true, cancels, err
	}
	wanted, err = s.when.holds(in, true)
	return wanted, false, err
}

// step returns nil for an item that is ignored.
func (s *Source) step(in scope, index int) (*Step, error) {
	wanted, cancels, err := s.wants(in)
	if err != nil || !wanted {
		return nil, err
	}
	id, err := s.identify(in, index)
	if err != nil || cancels {
		return &Step{ID: id}, err
	}
	request, err := s.request(in)
	if err != nil {
		return nil, err
	}
	request.IdempotencyKey = s.keyOf(id)
	return &Step{ID: id, Request: request}, nil
}

const (
	// nilAsText is how Expr's string() writes what a body lacks.
	nilAsText      = "<nil>"
	valueIsMissing = "a value that it needs is missing"
)

func (s *Source) identify(in scope, index int) (string, error) {
	if s.id == nil {
		delivery := cmp.Or(in.Headers["webhook-id"], in.Headers["x-github-delivery"], in.Headers["idempotency-key"])
		if delivery == "" {
			return "", nil
		}
		return fmt.Sprintf("%s #%d", delivery, index+1), nil
	}
	id, err := s.id.asText(in)
	if err == nil && (strings.TrimSpace(id) == "" || strings.Contains(id, nilAsText)) {
		// Or else all such bodies would be one request, and share its approval.
		return "", s.id.refuse(valueIsMissing)
	}
	return id, err
}

// keyOf returns the idempotency key for an id of any length.
func (s *Source) keyOf(id string) string {
	if id == "" {
		return ""
	}
	return fmt.Sprintf("hooks/%s/%x", s.name, sha256.Sum256([]byte(id)))
}

func (s *Source) request(in scope) (*approvals.Request, error) {
	request := &approvals.Request{}
	request.Callback.Target = s.callback
	var err error
	for _, field := range []struct {
		*expression
		into *string
	}{
		{s.title, &request.Title},
		{s.description, &request.Description},
		{s.kind, &request.Type},
		{s.risk, &request.Risk},
		{s.onBehalfOf, &request.OnBehalfOf},
		{s.series, &request.Series},
	} {
		*field.into, err = field.asText(in)
		if err != nil {
			return nil, err
		}
	}
	if strings.TrimSpace(request.Title) == "" {
		return nil, s.title.refuse("it gave no text")
	}
	if strings.Contains(request.Series, nilAsText) { // Or else unrelated requests would cancel each other.
		return nil, s.series.refuse(valueIsMissing)
	}
	request.Title = edge.Title(request.Title)
	request.Payload, err = s.payload.asJSON(in)
	if err != nil {
		return nil, err
	}
	request.Links, err = s.linksIn(in)
	return request, err
}

// linksIn takes one link or a list. Each is a URL, or has a url and a label.
// Blank ones are left out.
func (s *Source) linksIn(in scope) ([]approvals.Link, error) {
	raw, err := s.links.asJSON(in)
	if err != nil {
		return nil, err
	}
	root := jsontree.Parse(raw)
	nodes := []*jsontree.Node{root}
	if root.Kind == jsontree.Array {
		nodes = root.Children
	}
	var links []approvals.Link
	for _, node := range nodes {
		link := approvals.Link{URL: node.String()}
		if node.Kind == jsontree.Object {
			link = approvals.Link{URL: node.Get("url").String(), Label: node.Get("label").String()}
		}
		if link.URL == "" {
			continue
		}
		if notifiers.CheckURL("it", link.URL) != nil {
			return nil, s.links.refuse("it gave something other than an http or https URL")
		}
		links = append(links, link)
	}
	return links, nil
}
