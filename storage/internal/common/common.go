// Package common holds the little that both stores do alike.
package common

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/signoff-bot/signoff/approvals/store"
)

// CheckFormat refuses a store whose recorded format this release cannot read.
func CheckFormat(recorded string) error {
	version, err := strconv.Atoi(recorded)
	switch {
	case err != nil || version < 1:
		return fmt.Errorf("its format version %q is not one that Signoff writes", recorded)
	case version > store.FormatVersion:
		return fmt.Errorf("it is in storage format %d, and this release reads up to %d: upgrade Signoff", version, store.FormatVersion)
	}
	return nil
}

// First orders members that were read from several indexes, and keeps the
// first limit of them.
func First(members []string, r store.Range, limit int) []string {
	slices.Sort(members)
	if r.Descending {
		slices.Reverse(members)
	}
	return members[:min(len(members), limit)]
}
