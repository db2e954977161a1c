package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/storage/storagetest"
)

// realProvider runs the oidc-provider package, whose development forms take any login.
const realProvider = `
import Provider from "oidc-provider";

const [address, client_id, client_secret, redirect] = process.argv.slice(2);
const provider = new Provider("http://" + address, {
  clients: [{ client_id, client_secret, redirect_uris: [redirect] }],
  pkce: { required: () => true },
  claims: { email: ["email", "email_verified"], profile: ["name"] },
  findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, email: sub + "@example.com", email_verified: true }) }),
});
provider.listen(Number(address.split(":")[1]), "127.0.0.1", () => console.log("listening"));
`

func TestInteropSignOn(t *testing.T) {
	if !*interop {
		t.Skip("make interop runs this")
	}
	dir := t.TempDir()
	shell(t, "npm", "install", "--silent", "--ignore-scripts", "--save-exact", "--prefix", dir, "oidc-provider@9.13.3")
	script := filepath.Join(dir, "provider.mjs")
	require.NoError(t, os.WriteFile(script, []byte(realProvider), 0o600))
	address := storagetest.FreeAddr(t)
	s := onBolt(t, ssoSection("http://"+address)+policiesNotifying(), nil)
	command(t, nil, "node", script, address, ssoClient, ssoSecret, s.url+"/inbox/sso/callback").start(t).stdout.await(t, "listening")

	said := command(t, nil, binary, "doctor", "--config", s.file).start(t).requireExit(t, 0)
	assert.Regexp(t, `ok +sso .*/inbox/sso/callback\n`, said)

	a := s.ask()
	signOn := func(b browser, login string) string {
		b.open(s.url + a.page())
		b.click("#sso")
		b.fill("[name=login]", login)
		b.fill("[name=password]", "any")
		b.click("[type=submit]")
		return b.click("[type=submit]") // The provider asks for consent.
	}
	assert.Contains(t, signOn(newBrowser(t, 1280), "eve"), "knows nobody with the email address eve@example.com")

	b := newBrowser(t, 1280)
	assert.Contains(t, signOn(b, "ana"), "Deploy v2")
	assert.Contains(t, b.click("[value=approve]"), "Approved by Ana")
	s.requester.hears(a, "approved")
}
