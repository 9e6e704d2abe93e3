// Package protocol says what is decided and how: schemas, conditions, their
// lowering to a plan, and the interface of the suites that evaluate a plan
// between two parties. It does no I/O and reads no clock.
//
// An SP's condition splits into a public Shape and secret Constants, the
// paper's i. An IdP's Schema reads a user's record into Values, the paper's j.
// A Shape and a Schema give a Plan, which turns both into plain operands.
package protocol

import "fmt"

// formatVersion leads every encoding in this package.
const formatVersion = 1

func errSize(limit int) error { return fmt.Errorf("larger than the limit of %d KiB", limit>>10) }

func errVersion(v uint8) error {
	return fmt.Errorf("format version %d is unknown; this program reads version %d", v, formatVersion)
}

func nameOf[T ~uint8](names []string, v T) string {
	if int(v) < len(names) {
		return names[v]
	}
	return fmt.Sprintf("invalid(%d)", uint8(v))
}
