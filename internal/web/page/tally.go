package page

import (
	"crypto/sha256"
	"fmt"
)

// Fit is how the two halves of a tally lie.
type Fit string

// The fits.
const (
	Apart      Fit = "apart"
	Joined     Fit = "joined"
	Mismatched Fit = "mismatched"
	Incomplete Fit = "incomplete"
)

// Tally is the drawing of a warifu: a slat that was sealed, and then split
// through the seal. It is an ornament, and proves nothing.
type Tally struct {
	Fit    Fit
	Halves [2]Half
}

// Half is one side of the cut.
type Half struct {
	Outline, Transform string
	Absent             bool
}

var placements = map[Fit][2]string{
	Apart:      {"translate(-6 0)", "translate(6 0)"},
	Joined:     {"translate(0 0)", "translate(0 0)"},
	Mismatched: {"translate(-7 -6)", "translate(9 7) rotate(3 120 64)"},
	Incomplete: {"translate(-6 0)", "translate(6 0)"},
}

// NewTally draws the tally of an exchange. The cut follows from its id, so
// that its receipt and its disputes show the same one.
func NewTally(exchange string, fit Fit) Tally {
	dice := sha256.Sum256([]byte(exchange))
	cut := "M120 16"
	for n, side := range []int{-1, 1, -1, 1} {
		cut += fmt.Sprintf("L%d %d", 120+side*(2+int(dice[n]%6)), 31+20*n+int(dice[4+n]%7))
	}
	cut += "L120 112"
	return Tally{fit, [2]Half{
		{Outline: cut + "H28L16 100V28L28 16Z", Transform: placements[fit][0]},
		{Outline: cut + "H212L224 100V28L212 16Z", Transform: placements[fit][1], Absent: fit == Incomplete},
	}}
}
