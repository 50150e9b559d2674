package automaton

import (
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
)

// analyse finds what the encoding need not hold, so that states with the same future are one.
func (c *counting) analyse(guards *bdd.Builder) *counting {
	c.joinTwins()
	live := c.dropUnreachable()
	onEveryLetter := func(q int, admit func(countingEdge) bool) bool {
		letters := bdd.False
		for _, e := range c.states[q].edges {
			if admit(e) {
				letters = guards.Or(letters, e.guard)
			}
		}
		return letters == bdd.True
	}
	for q := range c.states {
		c.states[q].fatal = onEveryLetter(q, func(e countingEdge) bool { return e.to == q && c.counts(e) })
	}
	hasCounted, willCount := c.aroundCounts()
	for q := range c.states {
		s := &c.states[q]
		_, initial := slices.BinarySearch(c.initial, q)
		s.counted = hasCounted[q] && willCount[q]
		s.permanent = initial && !s.fatal && !hasCounted[q] &&
			onEveryLetter(q, func(e countingEdge) bool { return e.to == q || c.states[e.to].fatal })
		if s.permanent {
			c.permanent = append(c.permanent, q)
		} else if live[q] && !s.fatal {
			s.feature, c.shown = len(c.shown), append(c.shown, q)
		}
	}
	c.guards = guards.Table
	return c
}

// joinTwins leads all edges to one of each group of states that have the same edges. Such states differ only
// in whether entering them counts, which a mark on the edge can say. F G p then needs one counter, not two.
func (c *counting) joinTwins() {
	keys, chosen := make([]string, len(c.states)), map[string]int{}
	for q, s := range c.states {
		var key encoding
		for _, e := range s.edges {
			key = key.with(int(e.guard)).with(e.to).with(oneIf(e.marked))
		}
		keys[q] = string(key)
		if twin, known := chosen[keys[q]]; !known || c.states[twin].accepting && !s.accepting {
			chosen[keys[q]] = q
		}
	}
	joined := make([]countingState, len(c.states))
	for q, s := range c.states {
		joined[q].accepting = s.accepting
		for _, e := range s.edges {
			joined[q].edges = append(joined[q].edges, countingEdge{e.guard, chosen[keys[e.to]], c.counts(e)})
		}
	}
	c.given, c.states = c.states, joined
}

// dropUnreachable empties the states that no run reaches, and reports the others.
func (c *counting) dropUnreachable() (live []bool) {
	successors := make([][]int, len(c.states))
	for q, s := range c.states {
		for _, e := range s.edges {
			successors[q] = append(successors[q], e.to)
		}
	}
	live = reachable(successors, c.initial)
	for q := range c.states {
		if !live[q] {
			c.states[q] = countingState{}
		}
	}
	return live
}

// aroundCounts reports, by state, whether a count can come before it and after it. Fatal states end a run.
func (c *counting) aroundCounts() (before, after []bool) {
	forward, backward := make([][]int, len(c.states)), make([][]int, len(c.states))
	var targets, sources []int
	for q, s := range c.states {
		if s.accepting {
			targets = append(targets, q)
		}
		for _, e := range s.edges {
			if s.fatal || c.states[e.to].fatal {
				continue
			}
			forward[q], backward[e.to] = append(forward[q], e.to), append(backward[e.to], q)
			if c.counts(e) {
				targets, sources = append(targets, e.to), append(sources, q)
			}
		}
	}
	return reachable(forward, targets), reachable(backward, sources)
}

func reachable(successors [][]int, roots []int) []bool {
	return graph.Reachable(len(successors), roots, func(q int) []int { return successors[q] })
}
