package trainer

import (
	"slices"

	"github.com/sdesgym/sdesgym/env"
)

// A long deadline makes the product hundreds of times larger than the plant, so an explorer can afford few tours of it.
// But the way to a move seldom depends on the time left. Between those tours it therefore plans on a sketch: a belief
// in which the monitor's states that differ only by waiting are one. A lane that runs out of time just begins again.

// leastShrinking is how many times smaller than the product a sketch must be, to be worth its errors.
const leastShrinking = 4

// phases returns a class for each state of the monitor. Reading a letter twice tells nothing new, and can only move
// a counter or an X on. So the state after the second reading joins the class of the one after the first.
func phases(monitor *env.Structure) []int32 {
	class := make([]int32, len(monitor.MonitorNext))
	for q := range class {
		class[q] = int32(q)
	}
	find := func(q int32) int32 {
		for class[q] != q {
			class[q] = class[class[q]]
			q = class[q]
		}
		return q
	}
	undecided := func(q int32) bool { return q >= 0 && (monitor.MonitorWon == nil || !monitor.MonitorWon[q]) }
	for _, row := range monitor.MonitorNext {
		for letter, once := range row {
			if !undecided(once) {
				continue
			}
			if twice := monitor.Read(once, int32(letter)); undecided(twice) {
				class[find(twice)] = find(once)
			}
		}
	}
	for q := range class {
		class[q] = find(int32(q))
	}
	return class
}

// maySketch reports whether a tour of the sketch is worth while, and affordable.
func (x *explorer) maySketch() bool {
	if x.Sketched >= planningAllowance(x.lanes.steps)/2 || len(x.whole.nodes) < leastShrinking*len(x.Plants) {
		return false
	}
	small := func() bool { return leastShrinking*len(x.sketch.nodes) <= len(x.whole.nodes) }
	if x.sketch == nil || small() && !x.sketch.current() { // a large one is given up for the round
		// Only a listed problem's belief can fail.
		x.sketch, _ = newBelief(x.moves, &x.state.Seen, x.start(), phases(x.moves.structure))
		x.Sketched += int64(sketchPasses*(len(x.sketch.Next)+len(x.sketch.Move)) + len(x.sketch.phase))
	}
	return small()
}

// Building a sketch costs about this many passes over its edges.
const sketchPasses = 20

// tourSketch finds the way to the moves that the last tour of the whole product asked for, and to those met since.
func (x *explorer) tourSketch() {
	whole, t := x.whole, &tour{belief: x.sketch}
	t.shares, t.open = make([]float64, len(t.blind)), slices.Repeat([]bool{true}, len(t.blind))
	copy(t.shares, whole.shares[:len(whole.list)])
	copy(t.open, whole.open[:len(whole.list)])
	if whole.discovery > 0 || !whole.current() {
		t.discovery = 1 / float64(len(t.list))
	}
	// Without its deadline, a sketch would win by waiting.
	for s, n := range t.nodes {
		same, known := whole.stateOf(n)
		t.region.States[s] = known && whole.region.States[same] && !whole.startWins()
	}
	t.findRoute(t.frequencies())
	x.tour, x.Sketched = t, x.Sketched+int64(t.work)
}
