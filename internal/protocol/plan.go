package protocol

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
)

// maxValuesBytes bounds the encoding of a plan's values.
const maxValuesBytes = MaxTranscript / 2

// Plan is a shape lowered for one schema: a formula over primitive predicates.
// It is public, since it depends on no constant and no user, and both parties
// derive the same one. Callers must not change it; it is then safe for
// concurrent use.
type Plan struct {
	Shape      *Shape
	Schema     *Schema
	Formula    Formula
	Predicates []Predicate

	attributes []*attribute // those of the shape that the schema has, sorted
	valuesSize int
}

// Kind is the primitive that a predicate applies to the operands i and j.
type Kind uint8

// The primitives.
const (
	// KindUnanswerable has no operands: the schema lacks the attribute, or the
	// operator does not suit its type.
	KindUnanswerable Kind = iota
	// KindAtLeast is j.Number >= i.Number, both in [0, N).
	KindAtLeast
	// KindEqual is j.Number == i.Number, both in [0, N).
	KindEqual
	// KindText is j.Text == i.Text, both of at most MaxLength bytes.
	KindText
	// KindCatalogue is j.Bitmap[i.Number], over a catalogue of N entries.
	KindCatalogue
	// KindSet is whether i.Text is among j.Texts, which are at most MaxValues.
	KindSet
)

// Predicate is one leaf of a plan. Its outcome is Unanswerable unless both
// operands are OK, and otherwise its primitive, inverted if Negate is set.
type Predicate struct {
	Kind   Kind
	Negate bool
	// N is the size of the range or the catalogue, and Bits the width of N-1,
	// at least 1. Bits can pass 64 in a sum.
	N    *big.Int
	Bits int
	// MaxLength bounds each text in bytes, and MaxValues the texts of a set.
	MaxLength, MaxValues int

	test       test
	attributes []*attribute // one for each term
	low, high  *big.Int     // the range before it is moved to [0, N)
}

// String gives the predicate as the shape has it, without any negation around it.
func (p Predicate) String() string { return p.test.String() }

// NewPlan lowers a shape for a schema. It fails only if the values would be
// too large for any exchange.
func NewPlan(shape *Shape, schema *Schema) (*Plan, error) {
	if shape == nil || schema == nil {
		return nil, errors.New("a plan needs a shape and a schema")
	}
	p := &Plan{Shape: shape, Schema: schema, valuesSize: 1}
	for _, t := range shape.tests {
		predicate, err := schema.resolve(t)
		if err != nil {
			predicate = Predicate{Kind: KindUnanswerable, test: t}
		}
		p.Predicates = append(p.Predicates, predicate)
	}
	p.Formula = p.absorbNegations(shape.formula)
	for _, name := range shape.Attributes() {
		if a := schema.byName[name]; a != nil {
			p.attributes = append(p.attributes, a)
			p.valuesSize += 1 + a.encodedSize()
		}
	}
	if p.valuesSize > maxValuesBytes {
		return nil, fmt.Errorf("the values that the condition asks about are %w; lower max_values or max_length", errSize(maxValuesBytes))
	}
	return p, nil
}

// absorbNegations keeps a negated predicate a single leaf, since the paper's
// protocols give away more for a compound condition.
func (p *Plan) absorbNegations(f Formula) Formula {
	out := Formula{Op: f.Op, Predicate: f.Predicate}
	for _, arg := range f.Args {
		out.Args = append(out.Args, p.absorbNegations(arg))
	}
	if out.Op != Not || out.Args[0].Op != Leaf {
		return out
	}
	predicate := &p.Predicates[out.Args[0].Predicate]
	predicate.Negate = !predicate.Negate
	return out.Args[0]
}

// resolve gives a test its types, or says why it has none.
func (s *Schema) resolve(t test) (Predicate, error) {
	p := Predicate{test: t}
	for _, term := range t.Terms {
		a := s.byName[term.Name]
		if a == nil {
			return p, s.errLacks(term.Name)
		}
		p.attributes = append(p.attributes, a)
	}
	if t.Form == formConstant {
		err := p.resolveConstant()
		return p, err
	}
	// One party knows the whole answer and gives it as a bit. The other gives 1.
	p.Kind = KindEqual
	p.setRange(new(big.Int), big.NewInt(1))
	if t.Form == formPair {
		return p, checkPair(p.attributes[0], t.Op, p.attributes[1])
	}
	return p, nil
}

func (s *Schema) errLacks(name string) error {
	names := s.Names()
	if n := slices.IndexFunc(names, func(other string) bool { return strings.EqualFold(other, name) }); n >= 0 {
		return fmt.Errorf("the schema has no attribute %q; it has %q", name, names[n])
	}
	const shown = 20
	if len(names) > shown {
		names = append(names[:shown], "and more")
	}
	return fmt.Errorf("the schema has no attribute %q; it has %s", name, strings.Join(names, ", "))
}

func checkPair(a *attribute, op operator, b *attribute) error {
	if op == opIn {
		sameType := a.Type == b.Type || (a.Type >= typeEnum && b.Type >= typeEnum)
		if a.Set || !b.Set || !sameType {
			return fmt.Errorf("%s is not a set of values like %s", b.Name, a.Name)
		}
		return nil
	}
	if !a.comparableWith(b) {
		return fmt.Errorf("%s (%s) and %s (%s) cannot be compared", a.Name, a.typeName(), b.Name, b.typeName())
	}
	return a.checkOperator(op)
}

func (a *attribute) checkOperator(op operator) error {
	switch {
	case a.Set && op != opIn:
		return fmt.Errorf(`%s is a set; ask about it with "value" in %[1]s`, a.Name)
	case !a.Set && op == opIn:
		return fmt.Errorf("%s is not a set; compare it with ==", a.Name)
	case a.Type == typeString && op.orders():
		return fmt.Errorf("%s is a string, and strings have no order; declare an enum", a.Name)
	}
	return nil
}

func (p *Predicate) resolveConstant() error {
	a, op := p.attributes[0], p.test.Op
	for _, summand := range p.attributes {
		if p.test.isSum() && !summand.isNumber() {
			return fmt.Errorf("%s is of type %s; only int and age can be added or subtracted", summand.Name, summand.typeName())
		}
	}
	if err := a.checkOperator(op); err != nil {
		return err
	}
	p.Negate = op == opNe || op == opLt || op == opGt
	switch {
	case a.Set && a.Type != typeEnum:
		p.Kind, p.MaxLength, p.MaxValues = KindSet, a.itemLength(), a.MaxValues
		return nil
	case a.Type == typeString:
		p.Kind, p.MaxLength = KindText, a.MaxLength
		return nil
	case a.Set:
		p.Kind = KindCatalogue
	case op.orders():
		p.Kind = KindAtLeast
	default:
		p.Kind = KindEqual
	}
	low, high := new(big.Int), new(big.Int)
	for n, summand := range p.attributes {
		if p.test.Terms[n].Minus {
			low.Sub(low, summand.max)
			high.Sub(high, summand.min)
		} else {
			low.Add(low, summand.min)
			high.Add(high, summand.max)
		}
	}
	p.setRange(low, high)
	return nil
}

func (p *Predicate) setRange(low, high *big.Int) {
	span := new(big.Int).Sub(high, low)
	p.low, p.high, p.Bits = low, high, max(1, span.BitLen())
	p.N = span.Add(span, big.NewInt(1))
}

// Eval applies the predicate to its operands in the clear.
func (p Predicate) Eval(i, j Operand) Outcome {
	if !i.OK || !j.OK {
		return Unanswerable
	}
	var holds bool
	switch p.Kind {
	case KindAtLeast:
		holds = j.Number.Cmp(i.Number) >= 0
	case KindEqual:
		holds = j.Number.Cmp(i.Number) == 0
	case KindText:
		holds = j.Text == i.Text
	case KindCatalogue:
		holds = j.Bitmap[i.Number.Int64()]
	case KindSet:
		holds = slices.Contains(j.Texts, i.Text)
	default:
		return Unanswerable
	}
	return outcomeOf(holds != p.Negate)
}

// Eval is plain evaluation: the outcome that every suite must reach.
func (p *Plan) Eval(i Constants, j Input) Outcome { return p.Against(i)(j) }

// Against is Eval with the constants lowered once, for any number of users.
func (p *Plan) Against(i Constants) func(j Input) Outcome {
	constants := p.LowerConstants(i)
	return func(j Input) Outcome {
		outcomes := make([]Outcome, len(constants))
		for n, value := range p.LowerInput(j) {
			outcomes[n] = p.Predicates[n].Eval(constants[n], value)
		}
		return p.Formula.Eval(outcomes)
	}
}
