package mask_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/approvals/mask"
)

func setNames(t *testing.T, always, never []string) {
	t.Helper()
	mask.SetNames(always, never)
	t.Cleanup(func() { mask.SetNames(nil, nil) })
}

func TestAlwaysMasksUnderANameAndThoseThatEndInIt(t *testing.T) {
	setNames(t, []string{"dsn", "tax_id"}, nil)
	assert.Equal(t, marked("SENTRY_DSN=# run --tax-id # dsn_count=2"), mask.Text("SENTRY_DSN=main run --tax-id 12 dsn_count=2"))
	assert.JSONEq(t, marked(`{"taxId":"#","dsn":["#"]}`), string(mask.JSON([]byte(`{"taxId":12,"dsn":["postgres://db/orders"]}`))))
}

func TestAlwaysHidesNothingThatCouldRun(t *testing.T) {
	setNames(t, []string{"dsn"}, nil)
	assert.JSONEq(t, marked(`{"dsn":"#; rm -rf /"}`), string(mask.JSON([]byte(`{"dsn":"main; rm -rf /"}`))))
}

func TestNeverSparesThatNameAlone(t *testing.T) {
	setNames(t, nil, []string{"token"})
	assert.Equal(t, marked("Token=abc api_token=#"), mask.Text("Token=abc api_token=abc"))
	assert.JSONEq(t, marked(`{"token":"abc","apiToken":"#"}`), string(mask.JSON([]byte(`{"token":"abc","apiToken":"abc"}`))))
}

func TestNeverLeavesAKnownTokenMasked(t *testing.T) {
	setNames(t, nil, []string{"token"})
	assert.Equal(t, marked("token=#"), mask.Text("token=ghp_"+strings.Repeat("A", 36)))
}

func TestNewNamesApplyToATextThatWasMaskedBefore(t *testing.T) {
	text := strings.Repeat("words ", 200) + "dsn=main"
	assert.Equal(t, text, mask.Text(text))
	setNames(t, []string{"dsn"}, nil)
	assert.NotContains(t, mask.Text(text), "main")
}
