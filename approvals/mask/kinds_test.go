package mask_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// assertMasks checks that each text loses what stands between « and », and nothing else.
func assertMasks(t *testing.T, texts ...string) {
	t.Helper()
	for _, text := range texts {
		sent := sample{text: secretPart.ReplaceAllString(text, "$1")}
		assert.Equal(t, marked(strings.Join(secretPart.Split(text, -1), "#")), sent.masked())
	}
}

func TestATypeInBracketsStays(t *testing.T) {
	assertMasks(t, "let token: [u16; 8] = read();", "fn open(secret: &[u8]) {}", "password: «[k3Vq9zLw»")
}

func TestAColumnOfATableAliasStays(t *testing.T) {
	assertMasks(t, "UPDATE t SET api_key = o.api_key FROM old o", "DB_PASSWORD=«j.winter»")
}

func TestACodeThatIsNamedForAFaultStays(t *testing.T) {
	assertMasks(t, "INVALID_PIN = 4031", `ERR_TOKEN = "denied_by_idp"`, "ERROR_TRACKER_TOKEN=«q7Lm2Xv9Rb4Kd8Tz»")
}

func TestASettingOfSeveralWordsStays(t *testing.T) {
	assertMasks(t, `{"password":"use-default"}`, `{"token":"not_set"}`, `{"password":"«use-the-force»"}`)
}

func TestANumberedNameOfAStoredSecretStays(t *testing.T) {
	assertMasks(t, `{"secret":"teams/billing2"}`, "credentials: deploy-west2", `{"password":"«admin/hunter2»"}`, "auth: «hunter22»")
}

func TestAnAssetsAddressStaysBesideAnAmount(t *testing.T) {
	const address = "Es9vMFrzaCERmJfrF4H2FYD4KCoNkY11McCe8BenwNYB"
	assertMasks(t,
		`{"token":"`+address+`","amount":5}`,
		"amount: 5\ntoken: "+address,
		`{"token":"«`+address+`»"}`,
		`{"token":"«q7Lm2Xv9Rb4Kd8Tz»","amount":5}`,
	)
}

func TestAPostalPinStays(t *testing.T) {
	assertMasks(t, `{"street":"MG Road","pin":"560001"}`, `{"street":"MG Road","pin":"«4821»"}`, `{"user":"ana","pin":"«560001»"}`)
}

func TestAFunctionThatMakesCredentialsLosesItsSecret(t *testing.T) {
	assertMasks(t,
		`new ClientSecretCredential(tenant, "billing-app2", "«q7Lm2Xv9Rb4Kd8TzW3»")`,
		`db.connect("db1", "app", "«s3cretPw»")`,
		`bus.connect(host, port, "orders")`,
		`loadCredentials("profiles/q7Lm2Xv9Rb4Kd8TzW3.json")`,
	)
}

func TestAnUnknownToolLosesThePasswordAfterItsUser(t *testing.T) {
	assertMasks(t,
		"vmctl -u ana:«Xk7!pq2Lw»@vc.example stop",
		"sync add user ana pass «s3cretPw»",
		"docker run -u app:group1 web",
		"the tests pass build42",
	)
}

func TestAGroupThatIsCalledSecureLosesItsRandomMembers(t *testing.T) {
	assertMasks(t,
		`{"protectedSettings":{"storage":"«q7Lm2Xv9Rb4Kd8Tz»","tier":"gold2"}}`,
		"secure_vars:\n  license_a: «q7Lm2Xv9Rb4Kd8Tz»\n  region: eu-west-1",
	)
}
