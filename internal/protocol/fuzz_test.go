package protocol_test

import (
	"bytes"
	"maps"
	"regexp"
	"strings"
	"testing"

	"github.com/warifu-project/warifu/internal/must"
	"github.com/warifu-project/warifu/internal/protocol"
)

var located = regexp.MustCompile(`^f:[1-9]\d*: .`)

// checkPolicy holds for any shape and constants that were accepted.
func checkPolicy(t *testing.T, schema *protocol.Schema, shape *protocol.Shape, constants protocol.Constants) {
	decoded := must.Get(protocol.DecodeShape(shape.Encode()))
	again := must.Get(protocol.DecodeConstants(decoded, constants.Encode()))
	j := protocol.Input{Values: user(schema, everyUser), AsOf: today}
	outcome := must.Get(protocol.NewPlan(shape, schema)).Eval(constants, j)
	if !outcome.Valid() || decoded.String() != shape.String() || must.Get(protocol.NewPlan(decoded, schema)).Eval(again, j) != outcome {
		t.Fatalf("%v changes when it is encoded and decoded", shape)
	}
	if err := schema.Vet(protocol.Policy{Shape: shape, Constants: constants}); err != nil && !strings.HasPrefix(err.Error(), "policy") {
		t.Fatalf("the error does not name the policy: %v", err)
	}
}

// checkRead holds for any schema and any raw value: what Read gives is canonical.
func checkRead(t *testing.T, schema *protocol.Schema, raws ...string) {
	public := must.Get(protocol.DecodeSchema(schema.Encode()))
	values, _ := schema.Read(func(string) []string { return raws })
	for name, v := range values {
		plan, _ := planOf(public, "has("+name+")")
		if got := must.Get(plan.DecodeValues(plan.EncodeValues(values)))[name]; !got.Equal(v) {
			t.Fatalf("%s reads as %q and encodes as %q", name, v, got)
		}
	}
}

func FuzzCondition(f *testing.F) {
	for _, seed := range []string{everyForm, `-2 <= n < 1_000 or year not in ['B4', "\u0301"]`, "d ＜ `H13.4.12` /* é */ && s in free"} {
		f.Add(seed)
	}
	schema := schemaOf(everyType)
	f.Fuzz(func(t *testing.T, text string) {
		if shape, constants, err := protocol.ParseCondition(text); err == nil {
			checkPolicy(t, schema, shape, constants)
		}
	})
}

func FuzzPolicies(f *testing.F) {
	f.Add(example("policies.yaml"))
	f.Add([]byte("version: 1\npolicies:\n  a: &a\n    suite: paper\n    condition: >\n      n > 1\n  b: *a\n"))
	schema := schemaOf(everyType)
	f.Fuzz(func(t *testing.T, text []byte) {
		policies, err := protocol.ParsePolicies("f", text)
		if err != nil && !located.MatchString(err.Error()) {
			t.Fatalf("the error has no place: %v", err)
		}
		for _, p := range policies {
			checkPolicy(t, schema, p.Shape, p.Constants)
		}
	})
}

func FuzzSchema(f *testing.F) {
	f.Add([]byte(everyType), "B4")
	f.Add([]byte("include: [eduperson]\nscopes: [a.jp]\nattributes: {a: {type: int, if_many: least}}"), "b@a.jp")
	f.Fuzz(func(t *testing.T, text []byte, raw string) {
		schema, err := protocol.ParseSchema("f", text)
		if err == nil {
			checkRead(t, schema, raw, "2")
		} else if !located.MatchString(err.Error()) {
			t.Fatalf("the error has no place: %v", err)
		}
	})
}

func FuzzRead(f *testing.F) {
	for _, seed := range []string{"-1,234.00", "平成13年4月12日", "Thu, 12 Apr 2001 0:00", "20010412000000Z", "ｶﾞ ẞİᎠ\u0345", "e\u200b\u0301"} {
		f.Add(seed)
	}
	schema := schemaOf(everyType)
	plan, _ := planOf(schema, "has("+strings.Join(schema.Names(), ") || has(")+")")
	f.Fuzz(func(t *testing.T, raw string) {
		values, _ := schema.Read(func(string) []string { return []string{raw} })
		if got := must.Get(plan.DecodeValues(plan.EncodeValues(values))); !maps.EqualFunc(got, values, protocol.Value.Equal) {
			t.Fatalf("reads as %q and encodes as %q", values, got)
		}
	})
}

func FuzzDecoders(f *testing.F) {
	schema := schemaOf(everyType)
	plan, constants := planOf(schema, everyForm)
	small, _ := planOf(schema, `n > 1 && s == "a"`)
	_, smallConstants := planOf(schema, `m > -1 && s == "a"`)
	for _, seed := range [][]byte{schema.Encode(), plan.Shape.Encode(), smallConstants.Encode(), plan.EncodeValues(user(schema, everyUser))} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		same := func(what string, again []byte) {
			if !bytes.Equal(again, data) {
				t.Fatalf("a second encoding of %s was accepted", what)
			}
		}
		if s, err := protocol.DecodeSchema(data); err == nil {
			same("a schema", s.Encode())
			checkRead(t, s, "1")
			if p, err := protocol.NewPlan(plan.Shape, s); err == nil && !p.Eval(constants, protocol.Input{Values: user(s, everyUser)}).Valid() {
				t.Fatal("no outcome")
			}
		}
		if s, err := protocol.DecodeShape(data); err == nil {
			same("a shape", s.Encode())
			if !must.Get(protocol.NewPlan(s, schema)).Eval(constants, protocol.Input{Values: user(schema, everyUser)}).Valid() || s.String() == "" {
				t.Fatal("no outcome, or no text")
			}
		}
		if c, err := protocol.DecodeConstants(small.Shape, data); err == nil {
			same("constants", c.Encode())
			checkPolicy(t, schema, small.Shape, c)
		}
		if v, err := plan.DecodeValues(data); err == nil {
			same("values", plan.EncodeValues(v))
		}
	})
}
