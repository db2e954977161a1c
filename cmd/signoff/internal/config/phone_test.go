package config

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAPhoneNumberIsStoredAsItIsDialledFromAbroad(t *testing.T) {
	for written, want := range map[string]string{
		"+44 (0)7700 900123": "+447700900123", "+44 07700 900123": "+447700900123", "+49 (0) 151/23456789": "+4915123456789",
		"+353 (0)85 123 4567": "+353851234567", "+39 (0)6 1234 5678": "+390612345678", "+225 07 18 13 99 12": "+2250718139912",
		"+20 100 123 4567": "+201001234567", "+420 601 123 456": "+420601123456", "\u202a+1 (201) 555‑0100\u202c": "+12015550100",
	} {
		p, _, err := person{Phone: written, Accounts: map[string]string{"whatsapp": written}}.convert()
		require.NoError(t, err)
		assert.Equal(t, map[string]string{"sms": want, "whatsapp": want}, p.Accounts, written)
	}
}
