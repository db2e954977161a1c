package config

import (
	"slices"
	"strings"
	"unicode"
)

var (
	// twoDigitCodes are the calling codes of that length. 1 and 7 are shorter, and all others have three digits.
	twoDigitCodes = strings.Fields(`20 27 30 31 32 33 34 36 39 40 41 43 44 45 46 47 48 49 51 52 53 54 55 56 57 58
		60 61 62 63 64 65 66 81 82 84 86 90 91 92 93 94 95 98`)
	// keepZero are where a leading 0 is dialled from abroad too: Italy, Côte d'Ivoire, Benin, Gabon, Congo and San Marino.
	keepZero = []string{"39", "225", "229", "241", "242", "378"}
)

// dialled returns a phone number without its spacing, and without the 0 that is
// dialled only at home, as in +44 (0)7700 900123.
func dialled(written string) string {
	number := strings.Map(func(r rune) rune {
		// A number that is copied from a phone comes between invisible marks.
		if unicode.IsSpace(r) || unicode.In(r, unicode.Pd, unicode.Cf) || strings.ContainsRune("()./", r) {
			return -1
		}
		return r
	}, written)
	if !phoneShape.MatchString(number) {
		return number
	}
	code := number[1:4]
	switch {
	case code[0] == '1' || code[0] == '7':
		code = code[:1]
	case slices.Contains(twoDigitCodes, code[:2]):
		code = code[:2]
	}
	if slices.Contains(keepZero, code) {
		return number
	}
	return "+" + code + strings.TrimPrefix(number[1+len(code):], "0")
}
