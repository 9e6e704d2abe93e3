package protocol

import "fmt"

const (
	// DefaultSuite is the suite of a policy that names none.
	DefaultSuite = "garbled"
	maxPolicies  = 1024
)

// Policy is a named condition.
type Policy struct {
	// Suite is a short name, such as "garbled", and may be one that does not exist.
	Name, Suite string
	// Line is where the policy starts in its file.
	Line      int
	Shape     *Shape
	Constants Constants
}

// ParsePolicies reads a policies file, which must be UTF-8, in file order. The
// file's name is used in errors only.
func ParsePolicies(file string, text []byte) ([]Policy, error) {
	d := &document{file: file}
	var entries []entry
	if n := d.load(text, "policies")["policies"]; n != nil && !isNull(n) {
		entries = d.entries(n, tidy)
	}
	if len(entries) < 1 || len(entries) > maxPolicies {
		d.failAt(1, "expected from 1 to %d entries under policies:", maxPolicies)
	}
	var policies []Policy
	for _, e := range entries {
		if d.err != nil {
			break
		}
		policies = append(policies, readPolicy(d, e))
	}
	if d.err != nil {
		return nil, d.err
	}
	return policies, nil
}

func readPolicy(d *document, e entry) Policy {
	p := Policy{Name: e.key, Suite: DefaultSuite, Line: e.line}
	if !isLabel(p.Name, maxNameLength) {
		d.failAt(e.line, "a policy's name must be 1 to %d bytes of printable text", maxNameLength)
	}
	f := d.fields(e.value, "condition", "suite")
	if n := f["suite"]; n != nil {
		if p.Suite = keyword(d.text(n)); !isLabel(p.Suite, maxNameLength) {
			d.failAt(n.Line, "policy %q: suite must be a name, such as %s", p.Name, DefaultSuite)
		}
	}
	n := f["condition"]
	if n == nil {
		d.failAt(e.line, "policy %q has no condition", p.Name)
		return p
	}
	var err error
	if p.Shape, p.Constants, err = ParseCondition(d.text(n)); err != nil {
		d.failAt(n.Line, "policy %q: %w", p.Name, err)
	}
	return p
}

// Vet reports what would make a predicate of p unanswerable for every user and
// is likely a slip: an attribute that the schema lacks, an operator that does
// not suit its type, or a constant of another type. A constant that is only out
// of range, or outside a catalogue, passes. The error names the policy; the
// caller adds the file and p.Line.
func (s *Schema) Vet(p Policy) error {
	constants := p.Constants.spread(p.Shape)
	for n, t := range p.Shape.tests {
		predicate, err := s.resolve(t)
		if err == nil && t.Form == formConstant && constants[n].kind != constantUnanswerable {
			_, err = predicate.attributes[0].typed(constants[n])
		}
		if err != nil {
			return fmt.Errorf("policy %q: in %v: %w", p.Name, t, err)
		}
	}
	return nil
}
