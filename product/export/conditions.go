package export

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/sdesgym/sdesgym/product/export/internal/tree"
)

func (c *column) label() string {
	if c.ofMonitor {
		return "monitor[" + printable(c.name) + "]"
	}
	return word(c.name)
}

// condition words a test, or its negation, for a number that is known to lie in a span.
func (c *column) condition(t tree.Test, holds bool, known span) string {
	name, narrowed := c.label(), known.after(t, holds)
	pick := func(yes, no string) string {
		if holds {
			return yes
		}
		return no
	}
	switch {
	case c.boolean && t.Holds(1):
		return pick(name, "not "+name)
	case c.boolean:
		return pick("not "+name, name)
	case c.names == nil && narrowed.low == narrowed.high:
		return fmt.Sprint(name, " = ", narrowed.low)
	case c.names == nil && t.In != nil: // a number is tested for one value only
		return fmt.Sprint(name, " != ", t.In[0])
	case t.In == nil:
		return fmt.Sprint(name, pick(" <= ", " > "), t.AtMost)
	}
	var values []string
	for _, value := range t.In {
		values = append(values, word(c.names[value]))
	}
	if len(values) == 1 {
		return name + pick(" = ", " != ") + values[0]
	}
	return name + pick(" in {", " not in {") + strings.Join(values, ", ") + "}"
}

// after returns what is left of a number's span once a test has come out one way.
func (s span) after(t tree.Test, holds bool) span {
	switch {
	case t.In == nil && holds:
		s.high = min(s.high, t.AtMost)
	case t.In == nil:
		s.low = max(s.low, t.AtMost+1)
	case holds:
		s = span{t.In[0], t.In[0]}
	case t.In[0] == s.low:
		s.low++
	case t.In[0] == s.high:
		s.high--
	}
	return s
}

// merge returns the fewest literals that say the same as some literals of this column.
func (c *column) merge(literals tree.Term) tree.Term {
	column := literals[0].Column
	passes := func(value int32) bool {
		return !slices.ContainsFunc(literals, func(l tree.Literal) bool { return l.Holds(value) == l.Negated })
	}
	if c.names != nil {
		var in, out []int32
		for value := range int32(len(c.names)) {
			if passes(value) {
				in = append(in, value)
			} else {
				out = append(out, value)
			}
		}
		if len(out) < len(in) {
			return tree.Term{{Test: tree.Test{Column: column, In: out}, Negated: true}}
		}
		return tree.Term{{Test: tree.Test{Column: column, In: in}}}
	}
	known := c.span
	for _, l := range literals {
		known = known.after(l.Test, !l.Negated)
	}
	if known.low == known.high {
		return tree.Term{{Test: tree.Test{Column: column, In: []int32{known.low}}}}
	}
	var merged tree.Term
	if known.low > c.span.low {
		merged = append(merged, tree.Literal{Test: tree.Test{Column: column, AtMost: known.low - 1}, Negated: true})
	}
	if known.high < c.span.high {
		merged = append(merged, tree.Literal{Test: tree.Test{Column: column, AtMost: known.high}})
	}
	for _, l := range literals {
		if l.In != nil && known.low <= l.In[0] && l.In[0] <= known.high {
			merged = append(merged, l)
		}
	}
	return merged
}

// ownWords would make a condition ambiguous.
var ownWords = []string{"", "nothing", "and", "or", "not", "in", "true", "false"}

// word quotes a name that could be taken for the rules' own words or marks.
func word(name string) string {
	plain := !slices.Contains(ownWords, name) && name[0] != '#' && !strings.ContainsFunc(name, func(r rune) bool {
		return !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) && !strings.ContainsRune("_.-#", r)
	})
	if plain {
		return name
	}
	return strconv.Quote(name)
}

// printable keeps text whole and on one line.
func printable(s string) string {
	if strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return strconv.Quote(s)
	}
	return s
}
