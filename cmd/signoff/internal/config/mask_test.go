package config_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAWrongNameToMaskIsNamedWithItsLine(t *testing.T) {
	for section, want := range map[string]string{
		`{always: [dsn, ""]}`:                "line 2: mask.always[1]: it must be a name",
		`{never: ["*_token"]}`:               "line 2: mask.never[0]: it must be a name",
		`{always: [tax_id], never: [taxId]}`: `line 2: mask.never[0]: "taxId" is in mask.always too`,
	} {
		_, err := load(t, "secret: "+strings.Repeat("s", 32)+"\nmask: "+section+"\n")
		assert.ErrorContains(t, err, want)
	}
}
