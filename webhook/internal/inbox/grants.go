package inbox

import (
	"github.com/signoff-bot/signoff/approvals/rules"
)

type grantsPage struct {
	*visit
	Grants []grantRow
}

type grantRow struct {
	*rules.Grant
	Revocable bool
}

func (s *server) grants(v *visit) error {
	grants, err := s.Service.Grants(v.r.Context(), v.Actor)
	if err != nil {
		return err
	}
	page := &grantsPage{visit: v}
	for _, g := range grants {
		page.Grants = append(page.Grants, grantRow{Grant: &g, Revocable: s.Service.Directory().CheckRevoke(&g, v.Actor) == nil})
	}
	v.Title = "Remembered approvals"
	return s.render(v, "grants", page)
}

func (s *server) revokeGrant(v *visit) error {
	if _, err := s.Service.RevokeGrant(v.r.Context(), v.Actor, v.field("grant")); err != nil {
		s.refuse(v, err)
		return s.grants(v)
	}
	return s.redirect(v, "/grants?done=revoke")
}
