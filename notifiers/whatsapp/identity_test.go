package whatsapp

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAMobileNumbersTwoSpellingsLeadToEachOther(t *testing.T) {
	for short, long := range map[string]string{
		"+525512345678": "+5215512345678", "+541123456789": "+5491123456789", "+553187654321": "+5531987654321",
	} {
		assert.Equal(t, long, otherSpelling(short))
		assert.Equal(t, short, otherSpelling(long))
	}
}

func TestNoOtherNumberHasASecondSpelling(t *testing.T) {
	for _, number := range []string{"+553132654321", "+5531932654321", "+5225512345678", "+52551234", "+15550100001", "+447700900123"} {
		assert.Empty(t, otherSpelling(number), number)
	}
}
