package link_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals/link"
)

func signerAt(secret string, seconds int64) *link.Signer {
	return link.NewSigner("https://example.com/", secret, func() time.Time { return time.Unix(seconds, 0) }, func(string) string { return "" })
}

var token = signerAt("secret", 0).Sign(link.Decide, link.Claims{Person: "ana", Approval: "id", Revision: 2}, time.Minute)

func TestATokenServesOnePurposeForOneLifetime(t *testing.T) {
	claims, err := signerAt("secret", 59).Verify(link.Decide, token)
	require.NoError(t, err)
	require.Equal(t, link.Claims{Person: "ana", Approval: "id", Revision: 2, Expires: 60}, claims)
	_, err = signerAt("secret", 60).Verify(link.Decide, token)
	require.ErrorIs(t, err, link.ErrExpired)
	_, err = signerAt("secret", 0).Verify(link.Session, token)
	require.ErrorIs(t, err, link.ErrInvalid)
	_, err = signerAt("another", 0).Verify(link.Decide, token)
	require.ErrorIs(t, err, link.ErrInvalid)
}

func FuzzVerify(f *testing.F) {
	for _, seed := range []string{token, token + "=", token[1:], "", "."} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, err := signerAt("secret", 0).Verify(link.Decide, text)
		require.Equal(t, text == token, err == nil)
	})
}
