package automaton

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
	"github.com/sdesgym/sdesgym/product/automaton/internal/translate"
	"github.com/sdesgym/sdesgym/product/plant"
)

// counting follows all runs of a Büchi automaton of the violations at once. For each state that some run
// is in, it keeps the highest count of accepting visits. It is unsafe when a count passes K.
//
// Its encoding holds a pair (state + 1, count) for each of those states, ascending, and then a zero.
type counting struct {
	guards  bdd.Table
	initial []int           // ascending
	given   []countingState // as translated or read, for writing out
	states  []countingState // with twins joined
	// below reports whether a run in q will always count at least as much as one in p, which may then be forgotten. It may be nil.
	below func(p, q int) bool

	permanent []int // the states that a run is always in, with a count of 0; the encoding leaves them out
	shown     []int // the states that the encoding may hold
}

type countingState struct {
	edges     []countingEdge
	accepting bool

	fatal     bool // it counts on every letter for ever, so a run that is here will pass any K
	permanent bool
	counted   bool // a run that is here may have counted, and may count again
	feature   int
}

type countingEdge struct {
	guard  bdd.Node
	to     int
	marked bool
}

func countingFrom(t translate.Translation) *counting {
	a := t.Automaton
	c, simulation := &counting{states: make([]countingState, len(a.Edges))}, a.Simulation()
	for q, edges := range a.Edges {
		c.initial, c.states[q].accepting = []int{0}, a.Accepting[q]
		for _, e := range edges {
			c.states[q].edges = append(c.states[q].edges, countingEdge{guard: e.Guard, to: e.To})
		}
	}
	switch c.analyse(a.Guards); {
	case simulation != nil:
		c.below = func(p, q int) bool { return simulation[p][q] }
	case !c.usesK(): // a long deadline has too many states for a simulation; with nothing to count, their languages will do
		c.below = t.Demands
	}
	return c
}

func (c *counting) counts(e countingEdge) bool { return e.marked || c.states[e.to].accepting }

func (c *counting) usesK() bool {
	countsSafely := func(e countingEdge) bool { return e.marked && !c.states[e.to].fatal }
	return slices.ContainsFunc(c.states, func(s countingState) bool {
		return !s.fatal && (s.accepting || slices.ContainsFunc(s.edges, countsSafely))
	})
}

func (c *counting) appendStart(to encoding) encoding {
	for _, q := range c.initial {
		if s := c.states[q]; !s.permanent {
			to = to.with(q + 1).with(oneIf(s.accepting))
		}
	}
	return to.with(0)
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

// nextRun takes one pair off a counting machine's encoding, or the closing zero.
func (code *encoding) nextRun() (state, count int, ok bool) {
	state = code.next() - 1
	if state < 0 {
		return 0, 0, false
	}
	return state, code.next(), true
}

// Once no run is left, nothing can be a violation.
func (c *counting) outlook(from *encoding) outlook {
	won := len(c.permanent) == 0
	for _, _, ok := from.nextRun(); ok; _, _, ok = from.nextRun() {
		won = false
	}
	return outlook{won: won}
}

func (c *counting) letters(from encoding, a alphabet) []bdd.Node {
	states := slices.Clone(c.permanent)
	for q, _, ok := from.nextRun(); ok; q, _, ok = from.nextRun() {
		states = append(states, q)
	}
	var guards []bdd.Node
	for _, q := range states {
		for _, e := range c.states[q].edges {
			guards = append(guards, e.guard)
		}
	}
	return a.partition(c.guards, guards)
}

func (c *counting) step(in *stepping, atoms []int) bool {
	if len(in.counts) < len(c.states) {
		in.counts = make([]int, len(c.states))
	}
	safe := true
	for _, q := range c.permanent {
		safe = safe && c.advance(in, atoms, q, 0)
	}
	for q, count, ok := in.from.nextRun(); ok && safe; q, count, ok = in.from.nextRun() {
		// Only the start can be past the bound already.
		safe = count <= in.k && !c.states[q].fatal && c.advance(in, atoms, q, count)
	}
	slices.Sort(in.reached)
	for _, q := range in.reached {
		if !c.outdone(in, q) {
			in.to = in.to.with(q + 1).with(in.counts[q] - 1)
		}
	}
	for _, q := range in.reached {
		in.counts[q] = 0
	}
	in.to, in.reached = in.to.with(0), in.reached[:0]
	return safe
}

// advance moves the runs that are in q.
func (c *counting) advance(in *stepping, atoms []int, q, count int) (safe bool) {
	for _, e := range c.states[q].edges {
		target := &c.states[e.to]
		if target.permanent || !c.guards.Holds(e.guard, in.letter, atoms) {
			continue
		}
		after := count + oneIf(c.counts(e))
		if target.fatal || after > in.k {
			return false
		}
		if in.counts[e.to] == 0 {
			in.reached = append(in.reached, e.to)
		}
		in.counts[e.to] = max(in.counts[e.to], 1+after*oneIf(target.counted))
	}
	return true
}

// outdone reports whether another run will be unsafe no later than the one in q.
func (c *counting) outdone(in *stepping, q int) bool {
	if c.below == nil {
		return false
	}
	strictlyAbove := func(p int) bool { return c.below(q, p) && !c.below(p, q) }
	return in.counts[q] == 1 && slices.ContainsFunc(c.permanent, strictlyAbove) ||
		slices.ContainsFunc(in.reached, func(p int) bool { return in.counts[p] >= in.counts[q] && strictlyAbove(p) })
}

// plain reports whether the machine is one counter, as for G F p. Its count is 0 when no run is there.
func (c *counting) plain() bool {
	return len(c.shown) == 1 && c.states[c.shown[0]].accepting && c.states[c.shown[0]].counted
}

func (c *counting) describe(from encoding) (string, encoding) {
	var runs []string
	for q, count, ok := from.nextRun(); ok; q, count, ok = from.nextRun() {
		switch {
		case c.plain() && q == c.shown[0]:
			runs = append(runs, strconv.Itoa(count))
		case count > 0 || c.states[q].counted:
			runs = append(runs, fmt.Sprintf("q%d=%d", q, count))
		default:
			runs = append(runs, fmt.Sprintf("q%d", q))
		}
	}
	switch {
	case runs != nil || len(c.shown) == 0:
		return strings.Join(runs, " "), from
	case c.plain():
		return "0", from
	}
	return "-", from
}

// A state's feature is 0 when no run is there. An accepting state has counted at least once,
// so its feature is its count; any other's is its count plus one.
func (c *counting) features(k int) []plant.Feature {
	features := make([]plant.Feature, len(c.shown))
	for i, q := range c.shown {
		features[i] = upTo(fmt.Sprintf(": q%d", q), c.featureValue(q, k))
	}
	if c.plain() {
		features[0].Name = ""
	}
	return features
}

func (c *counting) featureValue(q, count int) int {
	if !c.states[q].counted {
		return 1
	}
	return count + oneIf(!c.states[q].accepting)
}

func (c *counting) setFeatures(to []float32, from encoding, _ int) ([]float32, encoding) {
	for q, count, ok := from.nextRun(); ok; q, count, ok = from.nextRun() {
		if s := &c.states[q]; !s.fatal {
			to[s.feature] = float32(c.featureValue(q, count))
		}
	}
	return to[len(c.shown):], from
}

func (c *counting) draw(d *drawing, atoms []int) {
	first, labels := len(d.states), d.labeller(c.guards, atoms)
	for _, q := range c.initial {
		d.starts = append(d.starts, first+q)
	}
	for _, s := range c.given {
		drawn := drawnState{marks: markIf(s.accepting)}
		for _, e := range s.edges {
			drawn.edges = append(drawn.edges, drawnEdge{labels.label(e.guard), first + e.to, markIf(e.marked)})
		}
		d.states = append(d.states, drawn)
	}
}
