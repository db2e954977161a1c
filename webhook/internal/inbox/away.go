package inbox

import (
	"cmp"
	"net/http"
	"strconv"
	"time"

	"github.com/signoff-bot/signoff/webhook/internal/edge"
)

// An absence says whether the visitor is away, and who would stand in.
type absence struct {
	// Until is zero unless they are away.
	Until     time.Time
	Delegates []string
}

func (s *server) absenceOf(v *visit) (absence, error) {
	until, err := s.Service.Away(v.r.Context(), v.Actor)
	a := absence{Until: until}
	if person := s.Service.Directory().Person(v.Actor.ID); person != nil {
		for _, id := range person.Delegates {
			a.Delegates = append(a.Delegates, s.nameOf(id))
		}
	}
	return a, err
}

func (s *server) setAway(v *visit) error {
	until, err := v.awayUntil()
	if err == nil {
		err = s.Service.SetAway(v.r.Context(), v.Actor, until)
	}
	switch {
	case err != nil:
		s.refuse(v, err)
		return s.settings(v)
	case until.IsZero():
		return s.redirect(v, "?done=back")
	}
	return s.redirect(v, "/settings?done=away")
}

// awayUntil is the start of the form's day in the visitor's zone, or zero if they are back.
func (v *visit) awayUntil() (time.Time, error) {
	if v.field("action") == "back" {
		return time.Time{}, nil
	}
	const furthestZone = 14 * 60
	minutesBehind, err := strconv.Atoi(cmp.Or(v.field("offset"), "0"))
	if err != nil || minutesBehind < -furthestZone || minutesBehind > furthestZone {
		return time.Time{}, edge.Fail(http.StatusUnprocessableEntity, "That time zone is not known.")
	}
	day, err := time.Parse(time.DateOnly, v.field("until"))
	if err != nil || day.IsZero() {
		return time.Time{}, edge.Fail(http.StatusUnprocessableEntity, "Choose the day on which you are back.")
	}
	return day.Add(time.Duration(minutesBehind) * time.Minute), nil
}
