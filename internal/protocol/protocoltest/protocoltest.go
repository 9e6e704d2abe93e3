// Package protocoltest generates schemas, conditions and users for property
// tests. Values and constants come from the same few points, at and around the
// ends of each range, so that ties and near misses are common. It also
// reads those that a test writes out.
package protocoltest

import (
	"errors"
	"flag"
	"fmt"
	"strconv"
	"strings"
	"time"

	"pgregory.net/rapid"

	"github.com/warifu-project/warifu/internal/protocol"
)

// Options narrow what is generated. The zero value covers the whole language.
type Options struct {
	// Small keeps every range at 16 values or fewer, and leaves out sums and
	// sets without a catalogue: what the paper's protocols can do quickly.
	Small bool
	// Comparisons bounds the comparisons in a condition; 0 means 5. One with a
	// list lowers to as many as three predicates.
	Comparisons int
}

// Case is a condition, a schema and a user.
type Case struct {
	Plan      *protocol.Plan
	Constants protocol.Constants
	Input     protocol.Input
	// SchemaText and Condition are what Plan and Constants were parsed from.
	SchemaText, Condition string

	fields []field
}

// Cases generates cases.
func Cases(o Options) *rapid.Generator[Case] {
	return rapid.Custom(func(t *rapid.T) Case {
		c := Case{fields: drawFields(t, o)}
		lines := []string{"timezone: " + pick(t, "zone", "UTC", "Asia/Tokyo", "America/Los_Angeles"), "attributes:"}
		for _, f := range c.fields {
			lines = append(lines, fmt.Sprintf("  %s: {%s}", f.name, f.settings))
		}
		c.SchemaText = strings.Join(lines, "\n") + "\n"
		if o.Comparisons == 0 {
			o.Comparisons = 5
		}
		c.Condition = drawCondition(t, o, c.fields, rapid.IntRange(1, o.Comparisons).Draw(t, "comparisons"))

		schema, err := protocol.ParseSchema("schema.yaml", []byte(c.SchemaText))
		if err != nil {
			t.Fatalf("%v in\n%s", err, c.SchemaText)
		}
		shape, constants, err := protocol.ParseCondition(c.Condition)
		if err != nil {
			t.Fatalf("%v in %s", err, c.Condition)
		}
		if c.Plan, err = protocol.NewPlan(shape, schema); err != nil {
			t.Fatal(err)
		}
		c.Constants, c.Input = constants, c.drawInput(t)
		return c
	})
}

// Inputs generates further users for the case's schema.
func (c Case) Inputs() *rapid.Generator[protocol.Input] { return rapid.Custom(c.drawInput) }

// Want is the outcome of plain evaluation.
func (c Case) Want() protocol.Outcome { return c.Plan.Eval(c.Constants, c.Input) }

// GoString is what rapid prints of a case that fails.
func (c Case) GoString() string {
	return fmt.Sprintf("\n%scondition: %s\nvalues: %v\nas of: %v", c.SchemaText, c.Condition, c.Input.Values, c.Input.AsOf)
}

// drawInput takes a time near the start of 1 March, when the birthdays fall.
func (c Case) drawInput(t *rapid.T) protocol.Input {
	record := map[string][]string{}
	for _, f := range c.fields {
		record[f.name] = f.drawRaw(t)
	}
	values, _ := c.Plan.Schema.Read(func(name string) []string { return record[name] })
	for _, f := range c.fields {
		if rarely(t, "withheld") {
			delete(values, f.name)
		}
	}
	hour := time.Duration(rapid.IntRange(-24, 24).Draw(t, "hour")) * time.Hour
	return protocol.Input{Values: values, AsOf: time.Date(thisYear, time.March, 1, 0, 0, 0, 0, time.UTC).Add(hour)}
}

func pick[T any](t *rapid.T, label string, from ...T) T {
	return rapid.SampledFrom(from).Draw(t, label)
}

// rarely is true about one time in sixteen. It is made of coins because rapid
// favours the ends of a range.
func rarely(t *rapid.T, label string) bool {
	for range 4 {
		if !rapid.Bool().Draw(t, label) {
			return false
		}
	}
	return true
}

// Seed makes a package's property tests try the same cases in every run. Call
// it from TestMain; the flags -rapid.seed and -rapid.checks still override it.
func Seed(checks int) {
	if err := errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.checks", strconv.Itoa(checks))); err != nil {
		panic(err) // rapid registers both flags
	}
}
