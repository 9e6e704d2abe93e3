package protocoltest_test

import (
	"math/big"
	"testing"

	"github.com/warifu-project/warifu/internal/protocol"
	"github.com/warifu-project/warifu/internal/protocol/protocoltest"
)

// A generator that seldom reached an outcome or a primitive would let the
// suites' tests pass without trying it.
func TestCasesCoverTheLanguage(t *testing.T) {
	const runs = 1000
	outcomes, kinds, wide := map[protocol.Outcome]int{}, map[protocol.Kind]int{}, 0
	for seed := range runs {
		c := protocoltest.Cases(protocoltest.Options{}).Example(seed)
		outcomes[c.Want()]++
		for _, p := range c.Plan.Predicates {
			kinds[p.Kind]++
			if p.Bits > 64 {
				wide++
			}
		}
	}
	t.Log(outcomes, kinds, wide)
	for o := protocol.Permit; o <= protocol.Unanswerable; o++ {
		if outcomes[o] < runs/8 {
			t.Errorf("%v in only %d of %d cases", o, outcomes[o], runs)
		}
	}
	for k := protocol.KindUnanswerable; k <= protocol.KindSet; k++ {
		if kinds[k] < runs/50 {
			t.Errorf("kind %d only %d times", k, kinds[k])
		}
	}
	if wide == 0 {
		t.Error("no sum passes 64 bits")
	}
}

func TestSmallCasesAreSmall(t *testing.T) {
	for seed := range 500 {
		c := protocoltest.Cases(protocoltest.Options{Small: true}).Example(seed)
		for _, p := range c.Plan.Predicates {
			if c.Plan.Shape.HasSum() || p.Kind == protocol.KindSet || (p.N != nil && p.N.Cmp(big.NewInt(16)) > 0) {
				t.Fatalf("%v is not small in %#v", p, c)
			}
		}
	}
}
