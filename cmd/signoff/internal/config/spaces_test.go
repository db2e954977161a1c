package config_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// spaced has a space in each kind of place, and none within a value that is only shown.
const spaced = `data_dir: store
mask:
  always:
    - blob
    - wibble
  never: [sha, nonce] #public
limits:
  requests_per_second: 5
people:
  - {id: ana, groups: [dev, sre], aliases: [a, ana-gh]}
  - id: bo
    groups:
      - sre
      - dev
keys:
  - agent: deployer #ours
    key: key-of-the-deployer
policies:
  - name: drops
    when: title contains "drop table"
    approvers: [sre]
  - name: rest
    when: 'type == "small change"'
    auto: approve
`

func TestAFalseSpaceInPlaceOfAnySpaceIsNamed(t *testing.T) {
	_, err := load(t, secret+spaced)
	require.NoError(t, err)
	for _, space := range "\u00a0\u202f\u3000\u200b" {
		for at, c := range spaced {
			if c != ' ' {
				continue
			}
			_, err := load(t, secret+spaced[:at]+string(space)+spaced[at+1:])
			assert.ErrorContains(t, err, fmt.Sprintf("%U", space), "after %q", spaced[max(at-20, 0):at])
		}
	}
}

func TestAFalseSpaceAtTheEndOfAValueIsRefusedWithItsLine(t *testing.T) {
	_, err := load(t, secret+"data_dir: store\u00a0\n")
	require.ErrorContains(t, err, "line 2: data_dir: it has U+00A0")
}

func TestAFileOfFalseSpacesIsNamed(t *testing.T) {
	_, err := load(t, secret+strings.ReplaceAll(spaced, " ", "\u00a0"))
	require.ErrorContains(t, err, "U+00A0")
}

func TestAFalseSpaceIsTakenWhereItIsMeantOrHarmless(t *testing.T) {
	const ana = "people: [{id: ana}]\n"
	for _, text := range []string{
		"people: [{id: ana, name: Ana\u00a0Diaz\u00a0}]",
		"# A\u00a0comment\u00a0\ndata_dir: 'store\u00a0'",
		"data_dir: my\u00a0store",
		"keys:\n  - agent: a\n    key: key-of-the-agent\u00a0",
		ana + `policies: [{name: p, auto: reject, when: 'title contains "a\u00a0b"'}]`,
		ana + `policies: [{name: p, auto: reject, when: "title contains 'a\u00a0b'"}]`,
	} {
		_, err := load(t, secret+text)
		assert.NoError(t, err, text)
	}
}
