package rules

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

// Duration is a length of time written as in "90s", "1h30m", "7d" or "2w".
type Duration time.Duration

var leadingDays = regexp.MustCompile(`^(\d{1,4}(?:\.\d+)?)([dw])(.*)$`)

// ParseDuration reads a [Duration] that is not negative.
func ParseDuration(text string) (Duration, error) {
	rest := strings.ReplaceAll(text, " ", "")
	var days time.Duration
	if parts := leadingDays.FindStringSubmatch(rest); parts != nil {
		count, _ := strconv.ParseFloat(parts[1], 64)
		if parts[2] == "w" {
			count *= 7
		}
		days = time.Duration(count * float64(day))
		rest = "0s" + parts[3]
	}
	d, err := time.ParseDuration(rest)
	if err != nil || d < 0 || days+d < 0 {
		return 0, fmt.Errorf("%q is not a duration: write a number and a unit, such as 90s, 15m, 24h or 7d", text)
	}
	return Duration(days + d), nil
}

// String writes the duration without parts that are zero.
func (d Duration) String() string {
	if d > 0 && time.Duration(d)%day == 0 && time.Duration(d) < 10000*day {
		return strconv.Itoa(int(time.Duration(d)/day)) + "d"
	}
	text := time.Duration(d).String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}

// MarshalText implements [encoding.TextMarshaler].
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Duration) UnmarshalText(text []byte) (err error) {
	*d, err = ParseDuration(string(text))
	return err
}
