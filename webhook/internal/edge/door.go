package edge

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/go-chi/chi/v5"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
)

// Door is one dialect's way in.
type Door struct {
	*Edge
	// Name is the approvals' source, and the actors' door.
	Name string
	// Refuse answers with a failure in the dialect's own form.
	Refuse func(http.ResponseWriter, *Failure)
	// Identify replaces authentication by key, if set.
	Identify func(*http.Request) (approvals.Actor, error)
}

// Call is one authenticated request. It is also that request's context.
type Call struct {
	context.Context
	Request *http.Request
	Actor   approvals.Actor
	// Status is that of a successful answer, and starts as 200.
	Status int
}

// Handle authenticates, calls handler, and answers with its result as JSON.
func Handle[T any](d Door, handler func(*Call) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		call := &Call{Context: r.Context(), Request: r, Status: http.StatusOK}
		var result T
		var err error
		if d.Identify != nil {
			call.Actor, err = d.Identify(r)
		} else {
			call.Actor, err = d.Authenticate(r, d.Name)
		}
		if err == nil {
			result, err = handler(call)
		}
		if err != nil {
			failure := *d.Explain(err)
			failure.SetHeaders(w.Header())
			d.Refuse(w, &failure)
			return
		}
		WriteJSON(w, call.Status, result)
	}
}

// Param returns a part of the path, decoded.
func (c *Call) Param(name string) string { return Param(c.Request, name) }

// Param returns a part of a request's path, decoded.
func Param(r *http.Request, name string) string {
	value := chi.URLParam(r, name)
	if decoded, err := url.PathUnescape(value); err == nil && r.URL.RawPath != "" { // Otherwise the router saw it decoded.
		return decoded
	}
	return value
}

// Query returns a parameter of the query.
func (c *Call) Query(name string) string { return c.Request.URL.Query().Get(name) }

// Body reads the body, which may be blank, and ignores members that into lacks.
func (c *Call) Body(into any) error {
	body, err := ReadJSON(c.Request)
	if err != nil || body == nil {
		return err
	}
	return Decode(body, into, false)
}

// Paging reads the parameters limit and offset.
func (c *Call) Paging(defaultLimit, maxLimit int) (limit, offset int, err error) {
	limit, err = strconv.Atoi(cmp.Or(c.Query("limit"), strconv.Itoa(defaultLimit)))
	if err != nil || limit < 1 || limit > maxLimit {
		return 0, 0, badQuery("limit", fmt.Sprintf("must be a whole number from 1 to %d", maxLimit))
	}
	skip, err := strconv.ParseInt(cmp.Or(c.Query("offset"), "0"), 10, 31)
	if err != nil || skip < 0 {
		return 0, 0, badQuery("offset", "must be a whole number from 0 up")
	}
	return limit, int(skip), nil
}

// Statuses gives a dialect's name for each status.
type Statuses map[approvals.Status]string

// Named returns the statuses that go by a name, which may be "" for all.
func (s Statuses) Named(name string) ([]approvals.Status, error) {
	named := slices.DeleteFunc(approvals.Statuses(), func(status approvals.Status) bool { return name != "" && s[status] != name })
	if len(named) == 0 {
		return nil, badQuery("status", "must be one of "+strings.Join(slices.Compact(slices.Sorted(maps.Values(s))), ", "))
	}
	return named, nil
}

// Required blames the first blank one of a body's members. fields alternates
// names and values.
func Required(fields ...string) error {
	for pair := range slices.Chunk(fields, 2) {
		if strings.TrimSpace(pair[1]) == "" {
			return BadField(pair[0], "is required")
		}
	}
	return nil
}

// OneOf blames a member that has none of the allowed values.
func OneOf(field, value string, allowed ...string) error {
	if !slices.Contains(allowed, value) {
		return BadField(field, "must be one of "+strings.Join(allowed, ", "))
	}
	return nil
}

// Object blames a member that is there and is not an object.
func Object(field string, raw []byte) error {
	if len(Present(raw)) > 0 && !isObject(raw) {
		return BadField(field, "must be an object")
	}
	return nil
}

// FindByRef returns the approval that the door knows by name, or else the one
// with that id.
func (d Door) FindByRef(c *Call, name string) (*approvals.Approval, error) {
	a, err := d.Service.GetByRef(c, c.Actor, d.Name, name)
	if err != nil && approvals.Refusal(err).Kind == approvals.KindNotFound {
		return d.Service.Get(c, c.Actor, name)
	}
	return a, err
}

// MemberOfPath is a [Door.Identify] for routes with an {org}.
func (d Door) MemberOfPath(r *http.Request) (approvals.Actor, error) {
	actor, err := d.Authenticate(r, d.Name)
	if err == nil && actor.Org != Param(r, "org") {
		err = Fail(http.StatusForbidden, "This key belongs to another organisation, %q. "+
			"The config's org, on each person, agent's key and policy, must be the id in the path.", actor.Org)
	}
	return actor, err
}

// Title makes a title of text from a dialect that sets no limit on it. It is
// masked first, because a cut secret might no longer be recognised.
func Title(text string) string {
	if notifiers.Length(text) <= approvals.MaxTitle {
		return text
	}
	return notifiers.Clip(mask.Text(text), approvals.MaxTitle, notifiers.Length)
}

// OrWaiting returns the message for a decision, unless it was only a vote.
func OrWaiting(a *approvals.Approval, message string) string {
	if a.Status == approvals.StatusPending {
		return notifiers.Standing(a)
	}
	return message
}

// RefuseWithDetail is the error form of FastAPI, which three dialects share:
// {"detail": text}, or a list of inputs at fault for 422.
func RefuseWithDetail(w http.ResponseWriter, f *Failure) {
	type fault struct {
		Loc  []string `json:"loc"`
		Msg  string   `json:"msg"`
		Type string   `json:"type"`
	}
	if f.Status != http.StatusUnprocessableEntity && !f.Malformed {
		WriteJSON(w, f.Status, map[string]string{"detail": f.Message})
		return
	}
	WriteJSON(w, http.StatusUnprocessableEntity, map[string][]fault{"detail": {{
		Loc: append([]string{cmp.Or(f.In, "body")}, f.Path()...), Msg: f.Message, Type: "value_error",
	}}})
}
