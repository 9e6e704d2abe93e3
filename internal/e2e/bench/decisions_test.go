//go:build linux

package bench

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/warifu-project/warifu/api"
	"github.com/warifu-project/warifu/internal/e2e/cluster"
	"github.com/warifu-project/warifu/internal/must"
)

// peakCallers is enough to keep every core busy.
const peakCallers = 256

// decisions returns the profiles of one client, of half the peak, and of the peak.
func decisions(f *federation) [3]profile {
	f.steady("garbled", peakCallers, 0, time.Second)
	f.steady("release", peakCallers, 0, time.Second)
	alone, half, peak := profile{name: "One client"}, profile{name: "Half the peak"}, profile{name: "Peak"}

	const besideCommit = "%s, a single-row commit"
	var latency, floor, dispute turns[time.Duration]
	for range 15 {
		s, commit := timeSignatures(), median(f.db.commits(200))
		decision := alone.steady(f, s, 1, 0, *period/12).at(0.5)
		dispute.add(median(f.disputes(20)), decision)
		latency.add(decision, commit)
		floor.add(s.inARow(), commit)
	}
	latency.row("One client's decision, median", ms, besideCommit, aim{most: 8})
	floor.row("Its signatures alone", ms, besideCommit, aim{})
	dispute.row("An undisturbed dispute, filing to verdict", ms, "%s, one client's decision", aim{most: 10})

	var rate turns[float64]
	var atHalf, commits []time.Duration // pooled, or a rare stall would be lost
	bytes, events := f.db.bytes(), f.db.events()
	for range 9 {
		s := timeSignatures()
		most := peak.steady(f, s, peakCallers, 0, *period/3).rate()
		rate.add(most, (s.ceiling()+timeSignatures().ceiling())/2)
		atHalf = append(atHalf, half.steady(f, s, peakCallers, most/2, *period/2).latencies...)
		commits = append(commits, f.db.commits(200)...)
	}
	stored := (f.db.bytes() - bytes) / float64(f.db.events()-events) * 3
	rate.row("Durable decisions over HTTP", perSecond, "%s, by signatures alone", aim{least: 0.35})
	tail, commit := quantile(atHalf, 0.99), median(commits)
	row("99th percentile at half that rate", ms(tail), fmt.Sprintf(besideCommit, ms(commit)), aim{most: 50}, over(tail, commit))
	row("Stored for an age check, with indexes", fmt.Sprintf("%.0f bytes", stored), "6 KB", aim{most: 1}, stored/6000)

	var cpu turns[time.Duration]
	for range 21 {
		cpu.add(f.steady("garbled", peakCallers, 0, *period/8).cpuEach(), f.steady("release", peakCallers, 0, *period/8).cpuEach())
	}
	cpu.row("A `garbled` decision's CPU, whole machine", ms, "%s under `release`", aim{most: 1.15})
	return [...]profile{alone, half, peak}
}

func (f *federation) decide() api.Decision {
	return must.Get(f.sp.Decide(f.b.Context(), api.DecisionRequest{Policy: "garbled", IdP: f.idp, Subject: "u2"}))
}

// disputes times disputes, one at a time, from filing to verdict.
func (f *federation) disputes(count int) []time.Duration {
	denials := make([]api.Decision, count)
	for n := range denials {
		denials[n] = f.decide()
	}
	return timed(count, func(n int) {
		user := api.Client{URL: f.auditor.URL, Token: denials[n].Receipt}
		filed := must.Get(user.File(f.b.Context(), api.Filing{Receipt: user.Token}))
		if d := must.Get(user.Wait(f.b.Context(), filed.ID)); d.Verdict != "upheld" {
			f.b.Fatalf("the verdict is %s", d.Verdict)
		}
	})
}

// overload offers several times the decisions that the SP admits at once.
func overload(f *federation) {
	l := f.drive("garbled", 4000, 0, *period)
	if statuses := slices.Collect(maps.Keys(l.refusals)); !slices.Equal(statuses, []int{http.StatusServiceUnavailable}) {
		f.b.Errorf("past its capacity the SP refused with %v", l.refusals)
	}
	most := 0.0
	for _, role := range cluster.Roles {
		most = max(most, megabytes(f.pid(role), "VmHWM"))
	}
	row("The most memory that any role has had, after 4,000 callers at once", fmt.Sprintf("%.0f MB; %.0f/s served, %d refused with 503", most, l.rate(), l.refusals[http.StatusServiceUnavailable]),
		"256 MB", aim{most: 1}, most/256)
}
