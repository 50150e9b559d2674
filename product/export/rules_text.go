package export

import (
	"bufio"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"

	"github.com/sdesgym/sdesgym/product/export/internal/tree"
)

// WriteText writes the rules as nested conditions, for a person to read.
func (r *Rules) WriteText(w io.Writer) error {
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "# %s\n", printable(title(r.product)))
	fmt.Fprintf(out, "# A tree of %d nodes, exact on the %d states that the supervised plant can reach.\n", r.Nodes(), r.rows)
	fmt.Fprintln(out, "# Each rule lists the controllable events to enable. All other controllable events are disabled.")
	writeComments(out, "# ", r.raceNote())
	if r.commands.Size == 1 && r.commands.Label == firstEnabled {
		fmt.Fprintln(out, "# A controller that issues commands may choose the first event of each rule.")
		r.writeNode(out, r.tree, "", r.decision)
		return out.Flush()
	}
	fmt.Fprintln(out, "# The enabled events must race. A controller that always commands the first may starve: see the choice at the end.")
	r.writeNode(out, r.tree, "", r.decision)
	fmt.Fprintln(out, "# The one command to choose, where some event is enabled:")
	r.writeNode(out, r.commands, "#   ", r.command)
	return out.Flush()
}

// raceNote warns of the states where no one command need keep the supervisor's probability.
func (r *Rules) raceNote() []string {
	if r.races == 0 {
		return nil
	}
	return []string{
		fmt.Sprintf("WARNING: in %d states outside the winning region, the probability rests on a race of several enabled events.", r.races),
		"One command at a time may reach less. 'sdes solve --patterns directed' gives the best supervisor that needs no race.",
	}
}

func writeComments(out io.Writer, opening string, lines []string) {
	for _, line := range lines {
		fmt.Fprintf(out, "%s%s\n", opening, line)
	}
}

func (r *Rules) command(label int32) string {
	switch label {
	case firstEnabled:
		return "choose the first enabled event"
	case wait:
		return "wait for an uncontrollable event"
	}
	return "choose " + word(r.product.Plant.Events[label-wait-1].Name)
}

// writeNode nests the smaller subtree and continues with the larger, so the depth is logarithmic in the size.
func (r *Rules) writeNode(out io.Writer, n *tree.Node, indent string, leaf func(label int32) string) {
	const step = "    "
	for keyword := "if"; n.Yes != nil; keyword = "elif" {
		nested, rest, holds := smallerFirst(n)
		fmt.Fprintf(out, "%s%s %s:\n", indent, keyword, r.columns[n.Column].condition(n.Test, holds))
		r.writeNode(out, nested, indent+step, leaf)
		if n = rest; n.Yes == nil {
			fmt.Fprintf(out, "%selse:\n", indent)
			indent += step
		}
	}
	fmt.Fprintf(out, "%s%s\n", indent, leaf(n.Label))
}

// smallerFirst orders the subtrees by size, and says whether the test holds in the first.
func smallerFirst(n *tree.Node) (smaller, larger *tree.Node, holds bool) {
	if n.No.Size < n.Yes.Size {
		return n.No, n.Yes, false
	}
	return n.Yes, n.No, true
}

func (r *Rules) decision(label int32) string {
	switch {
	case label == noRule:
		return "no rule"
	case label == commit:
		return "commit, then decide again"
	case len(r.patterns[label-firstPattern]) == 0:
		return "enable nothing"
	}
	var names []string
	for _, a := range r.patterns[label-firstPattern] {
		names = append(names, word(r.product.Plant.Events[a-1].Name))
	}
	return "enable " + strings.Join(names, ", ")
}

// condition words a test, or its negation.
func (c *column) condition(t tree.Test, holds bool) string {
	name := word(c.name)
	if c.ofMonitor {
		name = "monitor[" + printable(c.name) + "]"
	}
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
	case c.names == nil && t.In != nil: // the tree tests a number for one value only
		return fmt.Sprint(name, pick(" = ", " != "), t.In[0])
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

// word quotes a name that could be taken for the rules' own words or marks.
func word(name string) string {
	plain := name != "" && name != "nothing" && !strings.ContainsFunc(name, func(r rune) bool {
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
