package protocol

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v4"
)

const maxFileBytes = 1 << 20

// document reads a YAML file strictly. It keeps the first error, after which
// its methods return zero values, so that a reader checks once per step.
// Scalars are read as they were typed: 0123 and no are text.
type document struct {
	file string
	err  error
}

func (d *document) failAt(line int, format string, args ...any) {
	if d.err == nil {
		d.err = fmt.Errorf("%s:%d: %w", d.file, max(line, 1), fmt.Errorf(format, args...))
	}
}

// load returns the top-level mapping, whose version it checks.
func (d *document) load(text []byte, keys ...string) fields {
	if len(text) > maxFileBytes {
		d.failAt(1, "the file is %w", errSize(maxFileBytes))
		return nil
	}
	for n, line := range bytes.Split(text, []byte("\n")) {
		if !utf8.Valid(line) {
			d.failAt(n+1, "the text is not UTF-8")
			return nil
		}
	}
	var root, extra yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	err := decoder.Decode(&root)
	if errors.Is(err, io.EOF) || (err == nil && len(root.Content) == 0) {
		d.failAt(1, "the file is empty; expected %s:", keys[0])
		return nil
	}
	if err == nil {
		if err = decoder.Decode(&extra); err == nil && len(extra.Content) > 0 && !isNull(extra.Content[0]) {
			d.failAt(extra.Line, "a second YAML document starts here; keep one to a file")
		} else if err == nil && !errors.Is(decoder.Decode(&extra), io.EOF) {
			d.failAt(extra.Line, "a further YAML document starts here; keep one to a file")
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		d.syntaxError(text, err)
		return nil
	}
	top := d.fields(root.Content[0], append(keys, "version")...)
	if v := top["version"]; v != nil && tidy(d.text(v)) != "1" {
		d.failAt(v.Line, "unknown version; this program reads version 1")
	}
	return top
}

// falseSpace finds what looks like a space where YAML needs one: in the
// indentation, or after a key.
var falseSpace = regexp.MustCompile(`(?m)^ *\t[^\n#]*:|^(?: *|[^\n#'"]*:)[\x{a0}\x{3000}]`)

func (d *document) syntaxError(text []byte, err error) {
	e, ok := errors.AsType[*yaml.LoadError](err)
	if !ok {
		d.failAt(1, "not valid YAML: %w", err)
		return
	}
	if at := falseSpace.FindIndex(text); at != nil {
		if line := 1 + bytes.Count(text[:at[0]], []byte("\n")); line <= e.Mark.Line {
			d.failAt(line, "not valid YAML: a tab, a no-break space or a wide space stands for a space; type plain spaces")
		}
	}
	d.failAt(e.Mark.Line, "not valid YAML: %s; check quotes and indentation", e.Message)
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Value == "" && n.Style == 0 }

// resolve follows an alias and checks the kind of a node.
func (d *document) resolve(n *yaml.Node, kind yaml.Kind, expected string) *yaml.Node {
	line := n.Line
	if n.Kind == yaml.AliasNode {
		n = n.Alias
	}
	switch {
	case n.Style&yaml.TaggedStyle != 0 || n.Tag == "!":
		// Left alone, YAML would swallow the ! of an unquoted "! (a > 1)".
		d.failAt(line, "YAML reads a leading ! as a tag; put the text in single quotes")
	case n.Kind != kind:
		d.failAt(line, "expected %s", expected)
	}
	if d.err != nil {
		return &yaml.Node{}
	}
	return n
}

func (d *document) text(n *yaml.Node) string {
	return d.resolve(n, yaml.ScalarNode, "a single value").Value
}

func (d *document) list(n *yaml.Node) []*yaml.Node {
	return d.resolve(n, yaml.SequenceNode, "a list, such as [a, b]").Content
}

// choice gives the place of the node's text among names.
func (d *document) choice(n *yaml.Node, what string, names []string) uint8 {
	place := slices.Index(names, keyword(d.text(n)))
	if place < 0 {
		d.failAt(n.Line, "unknown %s %.64q; expected one of %s", what, n.Value, strings.Join(names, ", "))
		return 0
	}
	return uint8(place)
}

type entry struct {
	key   string
	line  int
	value *yaml.Node
}

// entries lists a mapping in file order, with its keys in the given form.
func (d *document) entries(n *yaml.Node, form func(string) string) []entry {
	var entries []entry
	lines := map[string]int{}
	for pair := range slices.Chunk(d.resolve(n, yaml.MappingNode, "a mapping of the form key: value").Content, 2) {
		e := entry{form(d.text(pair[0])), pair[0].Line, pair[1]}
		if first, ok := lines[e.key]; ok {
			d.failAt(e.line, "duplicate key %.64q, first on line %d", e.key, first)
		}
		lines[e.key] = e.line
		entries = append(entries, e)
	}
	return entries
}

// fields is a mapping whose keys are known.
type fields map[string]*yaml.Node

func (d *document) fields(n *yaml.Node, known ...string) fields {
	f := fields{}
	for _, e := range d.entries(n, keyword) {
		if !slices.Contains(known, e.key) && isNull(e.value) && n.Style&yaml.FlowStyle != 0 {
			// This is the tail of a value, and may be part of a constant.
			d.failAt(e.line, "a key has no value; between { and }, text with a comma needs quotes")
		}
		if !slices.Contains(known, e.key) {
			d.failAt(e.line, "unknown key %.64q; expected one of %s", e.key, strings.Join(known, ", "))
		}
		f[e.key] = e.value
	}
	return f
}
