package teamstest

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"strings"
	"sync"
	"time"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

const issuer = "https://api.botframework.com"

// signingKey is shared by all fakes, since making one is slow.
var signingKey = sync.OnceValue(func() *rsa.PrivateKey {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		panic(err)
	}
	return key
})

var encode = base64.RawURLEncoding.EncodeToString

// RotateKey withdraws the key that has signed so far, and publishes another id.
func (t *Teams) RotateKey() {
	id := "key-" + t.NewID()
	t.Update(func() { t.keyID = id })
}

func (t *Teams) currentKey() (id string) {
	t.Update(func() { id = t.keyID })
	return id
}

// listKeys also lists "web-chat-key" and "unendorsed-key", which may not sign
// for Teams. Its certificates make it larger than any other answer.
func (t *Teams) listKeys(c *fake.Call) {
	if c.Fails("keys", "") {
		return
	}
	key := func(id string, endorsements ...string) fake.Object {
		return fake.Object{
			"kty": "RSA", "use": "sig", "kid": id, "n": encode(signingKey().N.Bytes()), "e": "AQAB",
			"x5c": []string{strings.Repeat("MIIC", 100_000)}, "endorsements": endorsements,
		}
	}
	keys := []fake.Object{key("web-chat-key", "webchat"), key("unendorsed-key"), key(t.currentKey(), "skype", "msteams")}
	c.Answer(http.StatusOK, fake.Object{"keys": keys})
}

// Token is the JWT that comes with an activity. A test may change it before
// it is signed.
type Token struct {
	Header, Claims fake.Object
}

// NewToken returns the token that Teams would send at a time.
func (t *Teams) NewToken(now time.Time) Token {
	return Token{
		Header: fake.Object{"alg": "RS256", "typ": "JWT", "kid": t.currentKey()},
		Claims: fake.Object{"iss": issuer, "aud": AppID, "nbf": now.Unix(), "exp": now.Add(time.Hour).Unix(), "serviceurl": t.serviceURL()},
	}
}

// Authorization signs the token with RS256, whatever its header says, and
// returns the HTTP header's value.
func (k Token) Authorization() string {
	signed := encode(fake.JSON(k.Header)) + "." + encode(fake.JSON(k.Claims))
	digest := sha256.Sum256([]byte(signed))
	signature, err := rsa.SignPKCS1v15(nil, signingKey(), crypto.SHA256, digest[:])
	if err != nil {
		panic(err)
	}
	return "Bearer " + signed + "." + encode(signature)
}
