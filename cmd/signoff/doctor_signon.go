package main

import (
	"context"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/webhook"
)

func (d *doctor) checkSignOn(ctx context.Context) {
	c := d.config
	if c.SSO == (webhook.SignOn{}) {
		return
	}
	finding, err := c.SSO.Check(ctx, c.BaseURL(c.Listen))
	d.report("sso", finding, err)
	for _, org := range c.Directory.Orgs() {
		for _, p := range c.Directory.People(org) {
			if p.Accounts[webhook.SignOnAccount] == "" && p.Accounts[approvals.ChannelEmail] == "" {
				d.print("warn", "sso", p.ID+" has neither an sso subject nor an email address, and so cannot use it")
			}
		}
	}
}
