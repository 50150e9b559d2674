package automaton

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
	"github.com/sdesgym/sdesgym/product/automaton/internal/translate"
	"github.com/sdesgym/sdesgym/product/plant"
)

// deadline monitors a conjunct such as G (req -> F<=1000 ack) with a counter. K plays no part.
//
// Its encoding holds the ages of the triggers that are still pending, each plus one, descending, and then a zero.
// An age counts the states read since, with the trigger's own. Of those whose window has opened, only one matters.
type deadline struct{ translate.Deadline }

// fate is what a letter does to a pending trigger.
type fate uint8

const (
	pending fate = iota
	settled
	violated
)

func (d *deadline) fate(age int, left, right bool) fate {
	open, last := age >= d.Window.First, age == d.Window.Last
	switch {
	case d.Until && open && right:
		return violated
	case d.Until && (last || !left), !d.Until && open && !right:
		return settled
	case !d.Until && (last || left):
		return violated
	}
	return pending
}

// Without a G, the start holds the one trigger that may come, at age 0.
func (d *deadline) appendStart(to encoding) encoding {
	if !d.Always {
		to = to.with(1)
	}
	return to.with(0)
}

func (code *encoding) nextAges(to []int) []int {
	for age := code.next() - 1; age >= 0; age = code.next() - 1 {
		to = append(to, age)
	}
	return to
}

func (d *deadline) step(in *stepping, atoms []int) bool {
	holds := func(guard bdd.Node) bool { return d.Guards.Holds(guard, in.letter, atoms) }
	in.ages = in.from.nextAges(in.ages[:0])
	if d.Always {
		in.ages = append(in.ages, 0)
	}
	left, right, kept := holds(d.Left), holds(d.Right), in.ages[:0]
	for _, age := range in.ages {
		switch fate := d.fate(age, left, right); {
		case fate == settled, age == 0 && !holds(d.Trigger):
		case fate == violated:
			return false
		case len(kept) == 0 || age+1 < d.Window.First:
			kept = append(kept, age+1)
		case d.Until: // the youngest is pending for longest; otherwise the oldest is the first to be violated
			kept[0] = age + 1
		}
	}
	for _, age := range kept {
		in.to = in.to.with(age + 1)
	}
	in.to = in.to.with(0)
	return true
}

func (d *deadline) outlook(from *encoding) outlook {
	return outlook{won: len(from.nextAges(nil)) == 0 && !d.Always}
}

func (d *deadline) letters(_ encoding, a alphabet) []bdd.Node {
	return a.partition(d.Guards, []bdd.Node{d.Trigger, d.Left, d.Right})
}

func (d *deadline) describe(from encoding) (string, encoding) {
	var words []string
	for _, age := range from.nextAges(nil) {
		words = append(words, strconv.Itoa(age))
	}
	switch {
	case words != nil:
		return strings.Join(words, " "), from
	case d.Always:
		return "0", from
	}
	return "done", from
}

// early counts the ages before the window opens, of which any may be pending at once.
func (d *deadline) early() int { return max(0, d.Window.First-1) * oneIf(d.Always) }

// The first feature is the counter, which is one past the window once a conjunct without G is done.
func (d *deadline) features(int) []plant.Feature {
	features := []plant.Feature{upTo("", d.Window.Last+oneIf(!d.Always))}
	for i := range d.early() {
		features = append(features, upTo(fmt.Sprintf(": age %d", i+1), 1))
	}
	return features
}

func (d *deadline) setFeatures(to []float32, from encoding, _ int) ([]float32, encoding) {
	to[0] = float32((d.Window.Last + 1) * oneIf(!d.Always))
	for _, age := range from.nextAges(nil) {
		if 0 < age && age <= d.early() {
			to[age] = 1
		} else {
			to[0] = float32(age)
		}
	}
	return to[1+d.early():], from
}

// draw has a state for each age.
func (d *deadline) draw(dr *drawing, atoms []int) {
	first, labels := len(dr.states), dr.labeller(d.Guards, atoms)
	dr.starts = append(dr.starts, first)
	literal := func(guard bdd.Node, holds bool) string {
		return strings.Repeat("!", oneIf(!holds)) + "(" + labels.label(guard) + ")"
	}
	possible := func(guard bdd.Node, holds bool) bool { return guard != bdd.Node(oneIf(!holds)) }
	for age := range d.Window.Last + 1 {
		var state drawnState
		if age == 0 && d.Always {
			state.edges = []drawnEdge{{label: "t", to: first}}
		}
		for letter := range 4 {
			left, right := letter&1 == 1, letter&2 == 2
			if fate := d.fate(age, left, right); fate != settled && possible(d.Left, left) && possible(d.Right, right) {
				guards := []string{literal(d.Left, left), literal(d.Right, right), literal(d.Trigger, true)}[:2+oneIf(age == 0)]
				guards = slices.DeleteFunc(guards, func(guard string) bool { return guard == "(t)" || guard == "!(f)" })
				to := []int{pending: age + 1, violated: d.Window.Last + 1}[fate]
				state.edges = append(state.edges, drawnEdge{label: cmp.Or(strings.Join(guards, "&"), "t"), to: first + to})
			}
		}
		dr.states = append(dr.states, state)
	}
	dr.addSink()
}
