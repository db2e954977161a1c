package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// maskNames are the names that an operator lays over the built-in judgement of what is secret.
type maskNames struct {
	Always []string `yaml:"always"`
	Never  []string `yaml:"never"`
}

func (m maskNames) check(d *decoder) error {
	for i, name := range m.Always {
		if err := checkMaskName(name); err != nil {
			return d.blame(fmt.Sprintf("mask.always[%d]", i), err)
		}
	}
	for i, name := range m.Never {
		err := checkMaskName(name)
		if slices.ContainsFunc(m.Always, func(other string) bool { return spelling(other) == spelling(name) }) {
			err = fmt.Errorf("%q is in mask.always too", name)
		}
		if err != nil {
			return d.blame(fmt.Sprintf("mask.never[%d]", i), err)
		}
	}
	return nil
}

func checkMaskName(name string) error {
	if spelling(name) == "" || strings.ContainsAny(name, `*?^$|\()[]`) {
		return errors.New("it must be a name such as dsn or tax_id, and not a pattern")
	}
	return nil
}

// spelling drops what masking ignores in a name: its case and punctuation.
func spelling(name string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
}
