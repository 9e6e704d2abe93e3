package suites

import (
	"encoding/csv"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/warifu-project/warifu/internal/must"
	"github.com/warifu-project/warifu/internal/protocol"
	"github.com/warifu-project/warifu/internal/protocol/garbled"
	"github.com/warifu-project/warifu/internal/protocol/paper"
	"github.com/warifu-project/warifu/internal/protocol/protocoltest"
)

var update = flag.Bool("update", false, "write the transcripts in testdata")

func TestExamples(t *testing.T) {
	schema := exampleSchema()
	policies := must.Get(protocol.ParsePolicies("policies.yaml", example("policies.yaml")))
	rows := must.Get(csv.NewReader(strings.NewReader(string(example("users.csv")))).ReadAll())
	expected := strings.Split(string(example("expected.tsv")), "\n")
	beyondPaper := []string{"recruiting", "fee-waiver", "scholarship", "library"}
	eachSuite(t, func(t *testing.T, s protocol.Suite) {
		for _, policy := range policies {
			p := must.Get(protocol.NewPlan(policy.Shape, schema))
			err := s.Check(p)
			if refused := s == paper.Suite && slices.Contains(beyondPaper, policy.Name); refused != (err != nil) {
				t.Errorf("%s: Check gave %v", policy.Name, err)
			}
			if err != nil {
				continue
			}
			pr := newPair(s, p, policy.Constants)
			for _, row := range rows[1:] {
				values, _ := schema.Read(func(name string) []string { return strings.Split(row[slices.Index(rows[0], name)], ";") })
				outcome := pr.run(protocol.Input{Values: values, AsOf: today}).outcome
				if line := fmt.Sprintf("%s\t%s\t%v", row[0], policy.Name, outcome); !slices.Contains(expected, line) {
					t.Errorf("%q is not in expected.tsv", line)
				}
			}
		}
	})
}

func TestThePapersExamples(t *testing.T) {
	const (
		permit, deny = protocol.Permit, protocol.Deny
		figure2      = `year >= "B4" || role == "faculty"`
		figure5      = "courses=アルゴリズムとデータ構造,論理回路,コンピュータネットワーク,通信基礎論,情報理論"
		a, b         = `year >= "B4"`, `"論理回路" in courses`
		both, onlyA  = "year=B4 courses=論理回路", "year=B4"
		onlyB, none  = "year=B3 courses=論理回路", "year=B3"
	)
	schema := exampleSchema()
	cases := []struct {
		source, condition, record string
		want                      protocol.Outcome
	}{
		{"section 3.2.1", "age >= 20", "schacDateOfBirth=20010601", permit},
		{"section 4.1", "age >= 20", "schacDateOfBirth=20060601", permit},
		{"section 4.1", "age >= 20", "schacDateOfBirth=20060602", deny},
		{"section 4.1", `memberNumber == "0123"`, "memberNumber=0123", permit},
		{"figure 2", figure2, "year=B4 role=student", permit},
		{"figure 2", figure2, "role=faculty", permit},
		{"figure 2", figure2, "year=B3 role=student", deny},
		{"figure 2", figure2, "role=staff", protocol.Unanswerable},
		{"figures 4 and 5", `"論理回路" in courses`, figure5, permit},
		{"figures 4 and 5", `"電子回路" in courses`, figure5, deny},
		{"table 1", a + " && " + b, both, permit},
		{"table 1", a + " && " + b, onlyA, deny},
		{"table 1", a + " && " + b, onlyB, deny},
		{"table 1", a + " && " + b, none, deny},
		{"table 1", a + " || " + b, both, permit},
		{"table 1", a + " || " + b, onlyA, permit},
		{"table 1", a + " || " + b, onlyB, permit},
		{"table 1", a + " || " + b, none, deny},
	}
	eachSuite(t, func(t *testing.T, s protocol.Suite) {
		for _, c := range cases {
			p, i := compile(schema, c.condition)
			if got := newPair(s, p, i).run(user(schema, c.record)).outcome; got != c.want {
				t.Errorf("%s: %s for %s gave %v, want %v", c.source, c.condition, c.record, got, c.want)
			}
		}
	})
}

func TestRandomConditionsAgreeWithEvalAndReplay(t *testing.T) {
	eachSuite(t, func(t *testing.T, s protocol.Suite) {
		options := protocoltest.Options{}
		if s == paper.Suite {
			options = protocoltest.Options{Small: true, Comparisons: 3}
		}
		for seed := range 60 {
			c := protocoltest.Cases(options).Example(seed)
			pr := newPair(s, c.Plan, c.Constants)
			got := pr.run(c.Input)
			if got.outcome != c.Want() {
				t.Fatalf("seed %d gave %v, want %v: %#v", seed, got.outcome, c.Want(), c)
			}
			if !pr.spReplays(got) || !pr.idpReplays(got, c.Input) {
				t.Fatalf("seed %d does not replay: %#v", seed, c)
			}
		}
	})
}

func (pr pair) sizes(j protocol.Input) []int {
	sizes := []int{len(pr.y), len(pr.answer), len(pr.idp.Open(pr.idpCoins))}
	for _, message := range pr.run(j).messages() {
		sizes = append(sizes, len(message))
	}
	return sizes
}

func TestSizesTellNothingOfTheUserOrTheConstants(t *testing.T) {
	// Two of the new constants lie outside the schema.
	others := strings.NewReplacer("20", "1000", `"logic"`, `"art"`, `"0123"`, `"7"`, `"staff"`, `"student"`)
	eachSuite(t, func(t *testing.T, s protocol.Suite) {
		for _, condition := range scripts {
			pr := smallPair(s, condition)
			want := smallPair(s, others.Replace(condition)).sizes(users[0])
			for n, j := range users {
				if got := pr.sizes(j); !slices.Equal(got, want) {
					t.Errorf("%s: user %d has sizes %v, want %v", condition, n, got, want)
				}
			}
		}
	})
}

func TestSidesDoNotPrint(t *testing.T) {
	// In the other suites a side is a few functions, which print as addresses.
	for _, s := range []protocol.Suite{garbled.Suite, paper.Suite} {
		pr := smallPair(s, scripts[len(scripts)-1])
		replayed := must.Get(pr.sp.Audit(pr.idpCoins, pr.idp.Open(pr.idpCoins)))
		for _, side := range []any{pr.sp, pr.idp, replayed} {
			if got := fmt.Sprintf("%v %+v %#v", side, side, side); got != "[secret] [secret] [secret]" {
				t.Errorf("%s printed %s", s.Name(), got)
			}
		}
	}
}

func TestTranscriptsAreFrozen(t *testing.T) {
	eachSuite(t, func(t *testing.T, s protocol.Suite) {
		var got strings.Builder
		for _, condition := range scripts {
			pr := smallPair(s, condition)
			run := pr.run(users[0])
			fmt.Fprintf(&got, "condition %s\ny (%x)\nanswer (%x)\n", condition, pr.y, pr.answer)
			for n, message := range run.messages() {
				fmt.Fprintf(&got, "round %d (%x)\n", n+1, message)
			}
			fmt.Fprintf(&got, "opening (%x)\noutcome %v\n", pr.idp.Open(pr.idpCoins), run.outcome)
		}
		file := "testdata/" + strings.Replace(s.Name(), "/", "-", 1) + ".txt"
		if *update {
			if err := os.WriteFile(file, []byte(got.String()), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		if got.String() != string(must.Get(os.ReadFile(file))) {
			t.Errorf("the bytes differ from %s, so logged exchanges would not replay; give the suite a new version", file)
		}
	})
}

func TestRunDrawsItsOwnCoins(t *testing.T) {
	p, i := compile(small, scripts[len(scripts)-1])
	eachSuite(t, func(t *testing.T, s protocol.Suite) {
		if got, err := Run(s, p, i, users[0]); got != protocol.Permit || err != nil {
			t.Errorf("got %v, %v", got, err)
		}
	})
}
