package automaton

import (
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
)

// maxInlineLabel is the length past which a piece of a label becomes an alias.
// A diagram shares its pieces, so spelling them all out could take exponential room.
const maxInlineLabel = 120

// labeller spells one machine's guards as HOA labels.
type labeller struct {
	drawing *drawing
	guards  bdd.Table
	atoms   []int
	spelled map[bdd.Node]string
}

func (d *drawing) labeller(guards bdd.Table, atoms []int) labeller {
	return labeller{d, guards, atoms, map[bdd.Node]string{bdd.False: "f", bdd.True: "t"}}
}

// alias returns a short label that means the same.
func (d *drawing) alias(label string) string {
	if len(label) <= maxInlineLabel {
		return label
	}
	d.aliases = append(d.aliases, label)
	return "@a" + strconv.Itoa(len(d.aliases)-1)
}

func (l labeller) label(guard bdd.Node) string {
	if label, known := l.spelled[guard]; known {
		return label
	}
	variable, low, high := l.guards.Branch(guard)
	holds := strconv.Itoa(l.atoms[variable])
	fails := "!" + holds
	var label string
	switch {
	case low == bdd.False:
		label = l.conjoin(holds, high)
	case high == bdd.False:
		label = l.conjoin(fails, low)
	case high == bdd.True:
		label = holds + " | " + l.label(low)
	case low == bdd.True:
		label = fails + " | " + l.label(high)
	default:
		label = l.conjoin(holds, high) + " | " + l.conjoin(fails, low)
	}
	l.spelled[guard] = l.drawing.alias(label)
	return l.spelled[guard]
}

func (l labeller) conjoin(literal string, rest bdd.Node) string {
	label := l.label(rest)
	switch {
	case rest == bdd.True:
		return literal
	case strings.Contains(label, "|"):
		return literal + "&(" + label + ")"
	}
	return literal + "&" + label
}

// cube spells the one letter in which each of atoms has the given value.
func cube(atoms []int, holds func(atom int) bool) string {
	if len(atoms) == 0 {
		return "t"
	}
	literals := make([]string, len(atoms))
	for i, atom := range atoms {
		literals[i] = strconv.Itoa(atom)
		if !holds(atom) {
			literals[i] = "!" + literals[i]
		}
	}
	return strings.Join(literals, "&")
}
