package slacktest

import (
	"maps"
	"net/http"
	"slices"
	"strconv"
	"time"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

const (
	teamID = "T0FAKE"
	// usersPerPage is below any limit that is asked for, as Slack's pages may be.
	usersPerPage = 3
)

// Workspace is the fake's users and user groups. Its operations, for
// [fake.Platform.Fail], are "users.list" and "usergroups.users.list".
type Workspace struct {
	slack  *Slack
	users  map[string]fake.Object
	groups map[string][]string
	// Every limitEvery-th call is refused, and so is its method until heldUntil.
	limitEvery int
	calls      map[string]int
	heldUntil  map[string]time.Time
}

// ServeWorkspace gives the app the scopes to list users and user groups.
func (s *Slack) ServeWorkspace() *Workspace {
	w := &Workspace{
		slack:     s,
		users:     map[string]fake.Object{},
		groups:    map[string][]string{},
		calls:     map[string]int{},
		heldUntil: map[string]time.Time{},
	}
	w.serve("users.list", w.listUsers)
	w.serve("usergroups.users.list", w.listGroup)
	w.SetUser("USLACKBOT", "Slackbot", "", nil)
	return w
}

// SetUser adds or replaces a full member. more overrides members of Slack's
// user object, as in {"is_restricted": true}.
func (w *Workspace) SetUser(id, name, email string, more fake.Object) {
	profile := fake.Object{"real_name": name}
	if email != "" {
		profile["email"] = email
	}
	user := fake.Object{"id": id, "team_id": teamID, "deleted": false, "is_bot": false, "is_email_confirmed": true, "profile": profile}
	maps.Copy(user, more)
	w.slack.Update(func() { w.users[id] = user })
}

// SetGroup makes users the members of a user group.
func (w *Workspace) SetGroup(id string, users ...string) {
	w.slack.Update(func() { w.groups[id] = append([]string{}, users...) })
}

// DeleteGroup removes a user group.
func (w *Workspace) DeleteGroup(id string) { w.slack.Update(func() { delete(w.groups, id) }) }

// LimitEvery answers every nth call of each list with 429, and fails the test
// if that list is called again within the second that it asks for.
func (w *Workspace) LimitEvery(n int) { w.slack.Update(func() { w.limitEvery = n }) }

func (w *Workspace) serve(method string, list func(*fake.Call) fake.Object) {
	w.slack.Handle("POST /api/"+method, func(c *fake.Call) {
		switch {
		case c.Header.Get("Authorization") != "Bearer "+BotToken && c.FormValue("token") != BotToken:
			c.Answer(http.StatusOK, failure("invalid_auth"))
		case w.limited(method):
			c.Limit(time.Second)
		case !c.Fails(method, c.FormValue("usergroup")):
			var answer fake.Object
			w.slack.Update(func() { answer = list(c) })
			answer["ok"] = answer["error"] == nil
			c.Answer(http.StatusOK, answer)
		}
	})
}

func (w *Workspace) limited(method string) (limited bool) {
	w.slack.Update(func() {
		if time.Now().Before(w.heldUntil[method]) {
			w.slack.TB.Errorf("%s was called before its Retry-After had passed", method)
		}
		w.calls[method]++
		limited = w.limitEvery > 0 && w.calls[method]%w.limitEvery == 0
		if limited {
			w.heldUntil[method] = time.Now().Add(time.Second)
		}
	})
	return limited
}

func (w *Workspace) listUsers(c *fake.Call) fake.Object {
	if limit, _ := strconv.Atoi(c.FormValue("limit")); limit < 1 || limit > 1000 {
		return failure("limit_required")
	}
	ids := slices.Sorted(maps.Keys(w.users))
	start := 0
	if cursor := c.FormValue("cursor"); cursor != "" {
		start = slices.IndexFunc(ids, func(id string) bool { return cursorAt(id) == cursor })
	}
	if start < 0 {
		return failure("invalid_cursor")
	}
	end := min(start+usersPerPage, len(ids))
	var page []fake.Object
	for _, id := range ids[start:end] {
		page = append(page, w.users[id])
	}
	next := ""
	if end < len(ids) {
		next = cursorAt(ids[end])
	}
	return fake.Object{"members": page, "response_metadata": fake.Object{"next_cursor": next}}
}

// cursorAt has the characters of base64 that a form must escape.
func cursorAt(id string) string { return "user+" + id + "==" }

func (w *Workspace) listGroup(c *fake.Call) fake.Object {
	members, exists := w.groups[c.FormValue("usergroup")]
	if !exists {
		return failure("no_such_subteam")
	}
	return fake.Object{"users": members}
}
