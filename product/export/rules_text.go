package export

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/product/export/internal/tree"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// WriteText writes the rules as nested conditions, for a person to read.
func (r *Rules) WriteText(w io.Writer) error {
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "# %s\n", printable(title(r.product)))
	writeComments(out, "# ", r.notes)
	fmt.Fprintf(out, "# A tree of %d nodes, exact on the %d states that the supervised plant can reach.\n", r.Nodes(), r.rows)
	fmt.Fprintln(out, "# Each rule lists the controllable events to enable. All other controllable events are disabled.")
	if r.commands.Size == 1 && r.commands.Label == firstEnabled {
		fmt.Fprintln(out, "# A controller that issues commands may choose the first event of each rule.")
		r.writeTree(out, r.tree, "", r.decision)
		return out.Flush()
	}
	fmt.Fprintln(out, "# The enabled events must race. A controller that always commands the first may starve: see the choice at the end.")
	r.writeTree(out, r.tree, "", r.decision)
	fmt.Fprintln(out, "# The one command to choose, where some event is enabled:")
	r.writeTree(out, r.commands, "#   ", r.command)
	return out.Flush()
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

func (r *Rules) writeTree(out io.Writer, root *tree.Node, indent string, leaf func(label int32) string) {
	var known []span
	for _, c := range r.columns {
		known = append(known, c.span)
	}
	r.writeNode(out, root, indent, known, leaf)
}

// writeNode nests the smaller subtree and continues with the larger, so the depth is logarithmic in the size.
func (r *Rules) writeNode(out io.Writer, n *tree.Node, indent string, known []span, leaf func(label int32) string) {
	const step = "    "
	for keyword := "if"; n.Yes != nil; keyword = "elif" {
		nested, rest, holds := smallerFirst(n)
		fmt.Fprintf(out, "%s%s %s:\n", indent, keyword, r.columns[n.Column].condition(n.Test, holds, known[n.Column]))
		inside := slices.Clone(known)
		inside[n.Column], known[n.Column] = known[n.Column].after(n.Test, holds), known[n.Column].after(n.Test, !holds)
		r.writeNode(out, nested, indent+step, inside, leaf)
		n = rest
		if n.Yes == nil {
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
	index, draws := r.drawOf(label)
	switch {
	case label == noRule:
		return "no rule"
	case label == commit:
		return "commit, then decide again"
	case draws:
		d := r.draws[index]
		return chance(d.prob, r.coin) + " " + r.decision(firstPattern+d.patterns[1]) + "; otherwise " + r.decision(firstPattern+d.patterns[0])
	}
	return "enable " + listEvents(r.product.Plant, r.patterns[label-firstPattern])
}

func listEvents(p *plant.Plant, pattern policy.Pattern) string {
	var names []string
	for _, a := range pattern {
		names = append(names, word(p.Events[a-1].Name))
	}
	return cmp.Or(strings.Join(names, ", "), "nothing")
}
