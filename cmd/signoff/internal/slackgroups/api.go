package slackgroups

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/slack-go/slack"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
	channel "github.com/signoff-bot/signoff/notifiers/slack"
)

const (
	pageSize  = "200"
	pageBytes = 16 << 20
	// pageLimit ends a list whose cursor goes round in a circle.
	pageLimit = 5000
	nameLimit = 80
)

var errNoSuchGroup = errors.New("there is no such user group")

// api reads a workspace. It does without slack-go's lists, which cannot tell an
// email that is unconfirmed from one of which Slack does not say.
type api struct{ slack *channel.Notifier }

type answer struct {
	OK    bool   `json:"ok"`
	Error string `json:"error"`
	// These are the app's own, from auth.test.
	TeamID       string `json:"team_id"`
	EnterpriseID string `json:"enterprise_id"`

	Members  []account `json:"members"`
	Users    []string  `json:"users"`
	Metadata struct {
		Cursor string `json:"next_cursor"`
	} `json:"response_metadata"`
}

type account struct {
	ID       string `json:"id"`
	TeamID   string `json:"team_id"`
	Handle   string `json:"name"`
	RealName string `json:"real_name"`
	Profile  struct {
		RealName string `json:"real_name"`
		Email    string `json:"email"`
	} `json:"profile"`
	Enterprise struct {
		ID string `json:"enterprise_id"`
	} `json:"enterprise_user"`

	EmailConfirmed     *bool `json:"is_email_confirmed"`
	Deactivated        bool  `json:"deleted"`
	Invited            bool  `json:"is_invited_user"`
	Bot                bool  `json:"is_bot"`
	App                bool  `json:"is_app_user"`
	Guest              bool  `json:"is_restricted"`
	SingleChannelGuest bool  `json:"is_ultra_restricted"`
	Stranger           bool  `json:"is_stranger"`
}

// isColleague reports whether an account is a human's, in use, and a full
// member of the app's own workspace or enterprise.
func (a *account) isColleague(home *answer) bool {
	switch {
	case a.Bot || a.App || a.ID == "USLACKBOT":
		return false
	case a.Deactivated || a.Invited || a.Guest || a.SingleChannelGuest || a.Stranger:
		return false
	}
	return a.TeamID == "" || a.TeamID == home.TeamID || home.EnterpriseID != "" && a.Enterprise.ID == home.EnterpriseID
}

func (a *account) user() user {
	name := mask.Line(cmp.Or(a.Profile.RealName, a.RealName, a.Handle))
	return user{
		ID:          a.ID,
		Name:        notifiers.Clip(name, nameLimit, notifiers.Length),
		Email:       strings.ToLower(a.Profile.Email),
		Unconfirmed: a.EmailConfirmed != nil && !*a.EmailConfirmed,
	}
}

// colleagues lists everyone who may become a voter.
func (a api) colleagues(ctx context.Context) ([]user, error) {
	home, err := a.call(ctx, "auth.test", url.Values{})
	if err != nil {
		return nil, err
	}
	var users []user
	err = a.eachPage(ctx, "users.list", url.Values{"limit": {pageSize}}, func(page *answer) {
		for _, member := range page.Members {
			if member.isColleague(home) {
				users = append(users, member.user())
			}
		}
	})
	return users, err
}

// groups returns the members' ids by user group. One that was deleted or
// disabled has no entry: that is news of it, and no failure.
func (a api) groups(ctx context.Context, config Config) (map[string][]string, error) {
	groups := map[string][]string{}
	for _, name := range config.Names() {
		id := config.Groups[name]
		members := []string{}
		err := a.eachPage(ctx, "usergroups.users.list", url.Values{"usergroup": {id}}, func(page *answer) {
			members = append(members, page.Users...)
		})
		if errors.Is(err, errNoSuchGroup) {
			continue
		}
		if err != nil {
			return nil, err
		}
		groups[id] = members
	}
	return groups, nil
}

func (a api) eachPage(ctx context.Context, method string, form url.Values, use func(*answer)) error {
	for range pageLimit {
		page, err := a.call(ctx, method, form)
		if err != nil {
			return err
		}
		use(page)
		if page.Metadata.Cursor == "" {
			return nil
		}
		form.Set("cursor", page.Metadata.Cursor)
	}
	return fmt.Errorf("%s has over %d pages", method, pageLimit)
}

// call waits out rate limits, so that a long list goes on from the same page.
func (a api) call(ctx context.Context, method string, form url.Values) (*answer, error) {
	for {
		got, err := a.post(ctx, method, form)
		if err == nil {
			return got, nil
		}
		if got != nil && (got.Error == "no_such_subteam" || got.Error == "subteam_not_found") {
			return nil, errNoSuchGroup
		}
		err = fmt.Errorf("%s: %w", method, a.slack.Classify(err))
		if delay, _ := approvals.RetryDelay(err); delay == 0 || !notifiers.Sleep(ctx, delay) {
			return nil, err
		}
	}
}

// post fails with slack-go's errors, which the channel knows how to explain.
func (a api) post(ctx context.Context, method string, form url.Values) (*answer, error) {
	ctx, cancel := context.WithTimeout(ctx, notifiers.SendTimeout)
	defer cancel()
	endpoint := strings.TrimRight(cmp.Or(a.slack.Config.APIURL, slack.APIURL), "/") + "/" + method
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, endpoint, strings.NewReader(form.Encode()))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+a.slack.Config.BotToken)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := a.slack.HTTP.Do(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode == http.StatusTooManyRequests {
		return nil, &slack.RateLimitedError{RetryAfter: notifiers.RetryAfter(response.Header)}
	}
	if response.StatusCode != http.StatusOK {
		return nil, slack.StatusCodeError{Code: response.StatusCode}
	}
	var got answer
	if err := json.NewDecoder(io.LimitReader(response.Body, pageBytes)).Decode(&got); err != nil {
		return nil, err
	}
	if !got.OK {
		return &got, slack.SlackErrorResponse{Err: cmp.Or(got.Error, "not ok")}
	}
	return &got, nil
}
