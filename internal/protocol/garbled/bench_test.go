package garbled

import (
	"crypto/ed25519"
	"testing"
	"time"

	"github.com/warifu-project/warifu/internal/must"
	"github.com/warifu-project/warifu/internal/protocol"
)

var workloads = []struct{ name, condition, record string }{
	{"32-bit", "word >= 3000000000", "word=3000000001"},
	{"N=1e8", "income < 3000000", "income=2999999"},
	{"catalogue-1000", `"c777" in catalogue`, "catalogue=c7,c77,c777"},
	{"strings-64", `"s63" in strings`, "strings=" + names("s", 64)},
}

// measure runs work, and reports its cost in Ed25519 verifications. The two
// alternate, about a millisecond at a time, so that a change in the machine's
// load falls on both.
func measure(b *testing.B, bytes int, work func()) {
	private, message := ed25519.NewKeyFromSeed(keyOf("signer", 0).Bytes()), make([]byte, 64)
	public, signature := private.Public().(ed25519.PublicKey), ed25519.Sign(private, message)
	var verifying time.Duration
	verifications := 0
	b.ReportAllocs()
	for n := 0; b.Loop(); n++ {
		work()
		if n%16 == 0 && b.Elapsed() > verifying+time.Millisecond || verifications == 0 {
			b.StopTimer()
			for verifying < b.Elapsed() {
				start := time.Now()
				if !ed25519.Verify(public, message, signature) {
					b.Fatal("the signature does not verify")
				}
				verifying += time.Since(start)
				verifications++
			}
			b.StartTimer()
		}
	}
	b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/(verifying.Seconds()/float64(verifications)), "ed25519/op")
	b.ReportMetric(float64(bytes), "sent-B/op")
}

// BenchmarkExchange is both sides of an exchange on an existing binding.
func BenchmarkExchange(b *testing.B) {
	for _, w := range workloads {
		b.Run(w.name, func(b *testing.B) {
			pair, j, coins := bind(planOf(testSchema, w.condition)), user(testSchema, w.record), coinsOf(0)
			measure(b, len(pair.respond(j, coins)), func() {
				first := must.Get(pair.sp.Step(coins, nil))
				response := must.Get(pair.idp.Step(j, coins, [][]byte{first.Message}))
				if outcome, err := pair.decide(response); outcome != protocol.Permit {
					b.Fatal(outcome, err)
				}
			})
		})
	}
}

// BenchmarkBinding is Offer, Accept and Bind.
func BenchmarkBinding(b *testing.B) {
	for _, w := range workloads {
		b.Run(w.name, func(b *testing.B) {
			pair := bind(planOf(testSchema, w.condition))
			measure(b, len(pair.y)+len(pair.answer), func() { bind(pair.plan, pair.i) })
		})
	}
}

// BenchmarkDispute is all that the arbiter asks of the suite in one dispute.
func BenchmarkDispute(b *testing.B) {
	for _, w := range workloads {
		b.Run(w.name, func(b *testing.B) {
			pair, j, coins := bind(planOf(testSchema, w.condition)), user(testSchema, w.record), coinsOf(0)
			response, opening, x := pair.respond(j, coins), pair.idp.Open(coins), keyOf("x", 0)
			measure(b, len(opening), func() {
				must.Get(Suite.Offer(pair.plan, pair.i, x))
				pair.sp = must.Get(Suite.Bind(pair.plan, pair.id, pair.i, x, pair.answer)).(*sp)
				must.Get(pair.decide(response))
				must.Get(pair.replay(j, coins, opening))
			})
		})
	}
}
