package notifiers

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
)

// ErrUnset is returned by a [Config] that is left blank.
var ErrUnset = errors.New("it is not set up")

// Config is a channel's own section of the config file.
type Config interface {
	// Validate says what is wrong with the section, or returns [ErrUnset].
	Validate() error
}

// CheckURL says what is wrong with a setting that is blank or an HTTP URL.
func CheckURL(setting, value string) error {
	if u, err := url.Parse(value); value != "" && (err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "") {
		return fmt.Errorf("%s must be a full http or https URL", setting)
	}
	return nil
}

// Require takes a section's required settings by name. It returns [ErrUnset]
// if all are blank, and otherwise names those that are.
func Require(settings map[string]string) error {
	var missing []string
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		if settings[name] == "" {
			missing = append(missing, name)
		}
	}
	switch len(missing) {
	case 0:
		return nil
	case len(settings):
		return ErrUnset
	}
	return fmt.Errorf("it needs %s", strings.Join(missing, " and "))
}
