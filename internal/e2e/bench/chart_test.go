//go:build linux

package bench

import (
	"fmt"
	"math"
	"os"
	"time"

	"github.com/warifu-project/warifu/internal/testenv"
)

// draw plots latency, on a scale from 1 ms to 1 s, against the rate of decisions.
func draw(f *federation, path string) {
	var curve []load
	peak := f.steady("garbled", peakCallers, 0, *period).rate()
	for _, share := range []float64{0.1, 0.25, 0.5, 0.75, 0.9} {
		curve = append(curve, f.steady("garbled", peakCallers, share*peak, *period))
	}

	const left, right, top, bottom, step = 70.0, 560.0, 20.0, 270.0, 500.0
	most := math.Ceil(curve[len(curve)-1].rate()/step) * step
	x := func(rate float64) float64 { return left + (right-left)*rate/most }
	y := func(d time.Duration) float64 { return bottom - (bottom-top)*math.Log10(d.Seconds()*1e3)/3 }

	svg := []byte(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 680 320" font-family="sans-serif" font-size="13" fill="#333">
<title>Time to a durable decision, against decisions per second</title>
<rect width="680" height="320" fill="#fff"/>
<text x="315" y="312" text-anchor="middle">decisions per second</text>
`)
	for d := time.Millisecond; d <= time.Second; d *= 10 {
		svg = fmt.Appendf(svg, `<path d="M%.0f %.0[2]fH%.0f" stroke="#ddd"/><text x="%.0f" y="%.0[2]f" dy="4" text-anchor="end">%[5]s</text>`+"\n", left, y(d), right, left-8, d)
	}
	for rate := 0.0; rate <= most; rate += step {
		svg = fmt.Appendf(svg, `<text x="%.0f" y="%.0f" text-anchor="middle">%.0f</text>`+"\n", x(rate), bottom+20, rate)
	}
	for _, line := range []struct {
		name, colour string
		quantile     float64
	}{{"median", "#1f4e79", 0.5}, {"99th percentile", "#b3402a", 0.99}} {
		points := ""
		for _, l := range curve {
			points += fmt.Sprintf("%.0f,%.0f ", x(l.rate()), y(l.at(line.quantile)))
			svg = fmt.Appendf(svg, `<circle cx="%.0f" cy="%.0f" r="3.5" fill="%s"/>`, x(l.rate()), y(l.at(line.quantile)), line.colour)
		}
		last := curve[len(curve)-1]
		svg = fmt.Appendf(svg, "\n"+`<polyline points="%s" fill="none" stroke="%s" stroke-width="2"/><text x="%.0f" y="%.0f" fill="%[2]s">%[5]s</text>`+"\n",
			points, line.colour, x(last.rate())+10, y(last.at(line.quantile))+4, line.name)
	}
	testenv.Check(f.b, os.WriteFile(path, append(svg, "</svg>\n"...), 0o644))
}
