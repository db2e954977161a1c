package rules

import (
	"slices"
	"strings"
)

// askedBy reports whether the request is p's own. An id is not enough to tell:
// it changes when someone from a Slack group is added to the config, or taken
// out of it, or is renamed there.
func (a *Approval) askedBy(p *Person) bool {
	if p.ID == a.OnBehalfOf || p.ID == a.Requester.Person() {
		return true
	}
	return slices.ContainsFunc(a.AskerAccounts, func(account string) bool {
		channel, address, _ := strings.Cut(account, ":")
		return strings.EqualFold(p.Accounts[channel], address)
	})
}

// accountsOf lists the accounts of those among ids who are people of org.
func (d *Directory) accountsOf(org string, ids ...string) []string {
	var accounts []string
	for _, id := range ids {
		p := d.member(org, id)
		if p == nil {
			continue
		}
		for channel, address := range p.Accounts {
			if address != "" {
				accounts = append(accounts, channel+":"+address)
			}
		}
	}
	slices.Sort(accounts)
	return slices.Compact(accounts)
}
