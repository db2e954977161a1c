package signon

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
)

func TestGoogleVouchesOnlyForAddressesThatItManages(t *testing.T) {
	dir, err := approvals.NewDirectory(approvals.Config{People: []approvals.Person{
		{ID: "ana", Accounts: map[string]string{"email": "ana@example.com"}},
		{ID: "bo", Accounts: map[string]string{"email": "bo@gmail.com"}},
	}})
	require.NoError(t, err)
	find := func(email, domain string) error {
		_, err := Identity{Subject: "1", Email: email, Verified: new(truth(true)), Domain: domain, issuer: google}.Person(dir)
		return err
	}
	assert.NoError(t, find("ana@example.com", "example.com"))
	assert.NoError(t, find("bo@gmail.com", ""))
	assert.ErrorContains(t, find("ana@example.com", ""), "private Google account")
}
