package trainer

import (
	"slices"

	"github.com/sdesgym/sdesgym/env"
)

// A long deadline makes the product hundreds of times larger than the plant, so an explorer can seldom afford to plan on it.
// But the way to a move seldom depends on the time left. In between it therefore plans on an abstraction: a belief
// in which the monitor's states that differ only by waiting are one. A lane that runs out of time just begins again.

// classes returns a class for each state of the monitor. Reading a letter twice tells nothing new, and can only move
// a counter or an X on. So the state after the second reading joins the class of the one after the first.
func classes(monitor *env.Structure) []int32 {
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

// mayAbstract reports whether a plan on the abstraction is worth while, and affordable.
func (x *explorer) mayAbstract() bool {
	affordable := x.Sketched < planningAllowance(x.lanes.steps)/2
	if !affordable || len(x.whole.nodes) < leastShrinking*len(x.Plants) {
		return false
	}
	small := func() bool { return leastShrinking*len(x.abstraction.nodes) <= len(x.whole.nodes) }
	if x.abstraction == nil || small() && !x.abstraction.current() { // a large one is given up for the round
		// Only a listed problem's belief can fail.
		x.abstraction, _ = newBelief(x.moves, &x.state.Seen, x.start(), classes(x.moves.structure))
		x.Sketched += int64(abstractionPasses*(len(x.abstraction.Next)+len(x.abstraction.Move)) + len(x.abstraction.class))
	}
	return small()
}

// planAbstractly finds the way to the moves that the last plan on the whole product asked for, and to those met since.
func (x *explorer) planAbstractly() {
	whole, p := x.whole, &behaviour{belief: x.abstraction}
	p.shares, p.open = make([]float64, len(p.incomplete)), slices.Repeat([]bool{true}, len(p.incomplete))
	copy(p.shares, whole.shares[:len(whole.list)])
	copy(p.open, whole.open[:len(whole.list)])
	if whole.discovery > 0 || !whole.current() {
		p.discovery = 1 / float64(len(p.list))
	}
	// Without its deadline, an abstraction would win by waiting.
	for s, n := range p.nodes {
		same, known := whole.stateOf(n)
		p.region.States[s] = known && whole.region.States[same] && !whole.startWins()
	}
	p.findRoute(p.frequencies())
	x.behaviour, x.Sketched = p, x.Sketched+int64(p.work)
}
