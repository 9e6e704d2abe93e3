//go:build linux

package bench

import (
	"fmt"
	"math"
	"time"
)

type figure interface{ float64 | time.Duration }

// aim is a bound on a ratio. The zero value is none.
type aim struct{ least, most float64 }

// row prints one line of the table. Of several ratios it gives the median and the range.
func row(work, figure, beside string, a aim, ratios ...float64) {
	ratio := median(ratios)
	if !(ratio > 0) || math.IsInf(ratio, 0) {
		panic(work + ": nothing was measured")
	}
	text, bound, met := fmt.Sprintf("%.3g", ratio), "", ""
	if len(ratios) > 1 {
		text += fmt.Sprintf(" (%.3g to %.3g)", quantile(ratios, 0), quantile(ratios, 1))
	}
	if a != (aim{}) {
		bound, met = fmt.Sprintf("≤ %g", a.most), "met"
		if a.least > 0 {
			bound = fmt.Sprintf("≥ %g", a.least)
		}
		if ratio < a.least || a.most > 0 && ratio > a.most {
			met = "**missed**"
		}
	}
	fmt.Printf("| %s | %s | %s | %s | %s | %s |\n", work, figure, beside, text, bound, met)
}

// turns holds a figure and what it stands beside, measured one right after the
// other several times over. A shared machine changes its speed from one second
// to the next, and that cancels out of each turn's ratio.
type turns[T figure] struct{ ours, beside []T }

func (t *turns[T]) add(ours, beside T) {
	t.ours, t.beside = append(t.ours, ours), append(t.beside, beside)
}

// row prints the turns. The first %s in beside stands for its figure.
func (t *turns[T]) row(work string, show func(T) string, beside string, a aim) {
	ratios := make([]float64, len(t.ours))
	for n := range ratios {
		ratios[n] = over(t.ours[n], t.beside[n])
	}
	row(work, show(median(t.ours)), fmt.Sprintf(beside, show(median(t.beside))), a, ratios...)
}

func over[T figure](a, b T) float64 { return float64(a) / float64(b) }

func ms(d time.Duration) string {
	if d < time.Millisecond/10 {
		return fmt.Sprintf("%.0f µs", d.Seconds()*1e6)
	}
	return fmt.Sprintf("%.2f ms", d.Seconds()*1e3)
}

func perSecond(rate float64) string { return fmt.Sprintf("%.0f/s", rate) }

func mb(megabytes float64) string { return fmt.Sprintf("%.0f MB", megabytes) }
