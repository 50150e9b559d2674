package document

import (
	"cmp"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/product/internal/number"
	"github.com/sdesgym/sdesgym/product/text"
)

// Expected returns the error for a node that is not what the schema wants, such as "a state's name".
func (n Node) Expected(what string) error {
	return n.Errorf("expected %s, found %s", what, n.describe())
}

// Name returns a scalar that is not empty.
func (n Node) Name(what string) (string, error) {
	if n.Text() == "" {
		return "", n.Expected(what)
	}
	return n.Text(), nil
}

// Names returns the names in a list, each once. The noun says what they name.
func (n Node) Names(noun string) ([]Node, error) {
	if strings.ContainsAny(n.Text(), ", \t") {
		// Taken for one name, `labels: hot, bad` would leave the state without either.
		return nil, n.Expected("a list in brackets, such as [a, b]")
	}
	var names []Node
	var seen distinct
	for name := range n.Items() {
		if name.Text() == "" {
			return nil, name.Expected("the name of the " + noun)
		}
		if _, repeated := seen.add(name); !repeated {
			names = append(names, name)
		}
	}
	return names, nil
}

// CheckMapping checks that the node is null or a mapping with distinct names for keys.
// The noun says what they name.
func (n Node) CheckMapping(noun string) error {
	if !n.IsMapping() && !n.IsNull() {
		return n.Expected("a mapping with an entry for each " + noun)
	}
	var seen distinct
	for key := range n.Entries() {
		if key.Text() == "" {
			return key.Expected("the name of the " + noun)
		}
		if first, repeated := seen.add(key); repeated {
			return Twice(noun, key, first)
		}
	}
	return nil
}

// Twice returns the error for a key that stood on an earlier line too.
func Twice(noun string, key Node, firstLine int) error {
	return key.Errorf("%s %s is defined twice, on line %d and on line %d", noun, key.describe(), firstLine, key.Line())
}

// Field is a key that a mapping may have, and where its value goes.
type Field struct {
	Key string
	To  *Node
}

// Unpack stores the values of a mapping in their fields, and refuses any other key.
func (n Node) Unpack(fields ...Field) error {
	if !n.IsMapping() && !n.IsNull() {
		return n.Expected("a mapping with keys out of " + strings.Join(keysOf(fields), ", "))
	}
	if err := n.CheckMapping("key"); err != nil {
		return err
	}
	for key, v := range n.Entries() {
		at := slices.IndexFunc(fields, func(f Field) bool { return f.Key == key.Text() })
		if at < 0 {
			return unknownKey(key, keysOf(fields))
		}
		*fields[at].To = v
	}
	return nil
}

func keysOf(fields []Field) []string {
	keys := make([]string, len(fields))
	for i, field := range fields {
		keys[i] = field.Key
	}
	return keys
}

func unknownKey(key Node, known []string) error {
	advice := text.Suggest(key.Text(), known)
	if before, _, found := strings.Cut(key.Text(), ":"); found && slices.Contains(known, before) {
		advice = "; put a space after the colon"
	}
	if advice == "" {
		advice = "; the keys here are " + strings.Join(known, ", ")
	}
	return key.Errorf("unknown key %s%s", key.describe(), advice)
}

// Number reads a decimal or a fraction that is not negative.
func (n Node) Number() (float64, error) { return n.number(number.Parse) }

// Signed reads a decimal or a fraction.
func (n Node) Signed() (float64, error) { return n.number(number.ParseSigned) }

func (n Node) number(parse func(string) (float64, error)) (float64, error) {
	if !n.IsScalar() {
		return 0, n.Expected("a number")
	}
	x, err := parse(n.Text())
	return x, n.Place(err)
}

// Bool reads true or false, in any of YAML's spellings.
func (n Node) Bool() (bool, error) {
	switch strings.ToLower(n.Text()) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, n.Expected("true or false")
}

// Positive reads a number above 0. What it is, such as "weight", goes into the error.
func (n Node) Positive(what string, of Node) (float64, error) {
	x, err := n.Number()
	if err == nil && x == 0 {
		return 0, n.Errorf("the %s of %s is 0, but must be positive", what, of.describe())
	}
	return x, err
}

// CheckNumbers is CheckMapping for a mapping whose values are numbers.
// Between braces YAML reads `a: 0,5` as `a: 0` and a key 5 without a value.
func (n Node) CheckNumbers(noun string) error {
	var previous, split Node
	typed := ""
	for key, v := range n.Entries() {
		continues := v.value().kind == empty && key.Line() == previous.Line() && isDigits(key.Text()[:min(1, len(key.Text()))])
		if continues && isDigits(strings.TrimPrefix(previous.Text(), "-")) {
			split, typed = key, cmp.Or(typed, previous.Text())+","+key.Text()
			continue
		} else if typed != "" {
			break
		}
		if v.value().kind == empty && strings.Contains(key.Text(), ":") {
			return key.Errorf("%s has no value; put a space after the colon", key.describe())
		}
		previous = v
	}
	if typed != "" {
		return split.Place(number.DecimalComma(typed))
	}
	return n.CheckMapping(noun)
}

func isDigits(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }

// distinct finds repeated names. Most mappings are so short that a search beats a hash table.
type distinct struct {
	few   [8]Node
	count int
	lines map[string]int
}

// add returns the line of an earlier name that is the same.
func (d *distinct) add(name Node) (line int, repeated bool) {
	for _, other := range d.few[:d.count] {
		if other.Text() == name.Text() {
			return other.Line(), true
		}
	}
	if d.count < len(d.few) {
		d.few[d.count] = name
		d.count++
		return 0, false
	}
	if d.lines == nil {
		d.lines = map[string]int{}
	}
	line, repeated = d.lines[name.Text()]
	d.lines[name.Text()] = name.Line()
	return line, repeated
}
