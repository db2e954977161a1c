package slackgroups

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/signoff-bot/signoff/approvals"
	channel "github.com/signoff-bot/signoff/notifiers/slack"
)

type user struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	// Email is in lower case. An Unconfirmed one may be someone else's.
	Email       string `json:"email,omitempty"`
	Unconfirmed bool   `json:"unconfirmed,omitzero"`
}

// snapshot is the stored copy of what Slack said. Its halves are read apart,
// because a large workspace takes minutes to list, and that must not delay the
// news that someone left a group.
type snapshot struct {
	// Version counts the writes, so that a slow read cannot undo a later one.
	Version int `json:"version"`
	// Groups holds the members' ids by the id of each user group that exists.
	Groups   map[string][]string `json:"groups"`
	GroupsAt time.Time           `json:"groups_at"`
	// Users are the colleagues who are in a group or the config, in order of id.
	Users   []user    `json:"users"`
	UsersAt time.Time `json:"users_at"`
	// KnownAs holds, by user id, each email that ever showed the user to be a
	// configured person. Without it, anyone could become a second voter, or
	// approve their own request, by changing their email in Slack.
	KnownAs map[string][]string `json:"known_as,omitempty"`
}

// readAt is when the older half was read.
func (s *snapshot) readAt() time.Time {
	if s.UsersAt.Before(s.GroupsAt) {
		return s.UsersAt
	}
	return s.GroupsAt
}

// keepUsers keeps those of a workspace's colleagues who matter here.
func (s *snapshot) keepUsers(colleagues []user, configured *approvals.Directory) {
	grouped := map[string]bool{}
	for _, members := range s.Groups {
		for _, id := range members {
			grouped[id] = true
		}
	}
	if s.KnownAs == nil {
		s.KnownAs = map[string][]string{}
	}
	s.Users = nil
	for _, u := range colleagues {
		recognised := !u.Unconfirmed && configured.PersonAt(approvals.ChannelEmail, u.Email) != nil
		if recognised && !slices.Contains(s.KnownAs[u.ID], u.Email) {
			s.KnownAs[u.ID] = append(s.KnownAs[u.ID], u.Email)
		}
		if grouped[u.ID] || len(s.KnownAs[u.ID]) > 0 {
			s.Users = append(s.Users, u)
		}
	}
	// A list that moved while it was paged can name someone twice.
	slices.SortFunc(s.Users, func(a, b user) int { return cmp.Compare(a.ID, b.ID) })
	s.Users = slices.CompactFunc(s.Users, func(a, b user) bool { return a.ID == b.ID })
}

// checkEmails notices an app that lacks the scope for emails. Slack then leaves
// them out without a word, and a configured person would be a new one as well.
func checkEmails(colleagues []user, people []approvals.Person) error {
	needed := slices.ContainsFunc(people, func(p approvals.Person) bool {
		return p.Accounts[channel.Name] == "" && p.Accounts[approvals.ChannelEmail] != ""
	})
	if needed && len(colleagues) > 0 && !slices.ContainsFunc(colleagues, func(u user) bool { return u.Email != "" }) {
		return errors.New("users.list shows no emails, so give the app the scope users:read.email and install it again")
	}
	return nil
}
