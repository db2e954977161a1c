package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestDoctorWarnsOfACatchAllThatOverridesTheDialects(t *testing.T) {
	s := onStarter(t)
	doctor := func() string { return command(t, nil, binary, "doctor", "--config", s.file).start(t).requireExit(t, 0) }
	assert.NotContains(t, doctor(), "dialect")
	s.rewrite(`    when: dialect == ""`, "")
	assert.Regexp(t, `warn .*"everything else".*dialect == ""`, doctor())
}

func TestDoctorWarnsOfATargetWithNoSecret(t *testing.T) {
	s := withTarget(t, deployPolicy, "secret: "+targetSecret+`, url: "$REQUESTER/production"`)
	report := command(t, nil, binary, "doctor", "--config", s.file).start(t).requireExit(t, 0)
	assert.Contains(t, report, "callbacks.targets.runner has no secret")
	assert.NotContains(t, report, "callbacks.targets.production")
}
