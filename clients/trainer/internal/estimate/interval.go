package estimate

import (
	"cmp"
	"math"
	"slices"
)

// Intervals hold, by slot, the least and the greatest probability that fit the samples.
type Intervals struct {
	Low, High []float64
}

// Closed reports whether a move is taken to have shown all its transitions.
func (g *Graph) Closed(iv Intervals, move int32) bool { return iv.High[g.Slot[move+1]-1] == 0 }

// side says which plant of those that fit the intervals is meant.
type side float64

const (
	best  side = 1
	worst side = -1
)

// unseen is the value of an outcome that was never seen.
func (d side) unseen() float64 { return max(0, float64(d)) }

// extremes does the backups of an interval MDP (Givan, Leach and Dean, Artif. Intell., 2000).
type extremes struct {
	*Graph
	Intervals
	terms []term
}

type term struct {
	value, low, high float64
	stays            bool
}

// gather lists the slots of a pair. Those that lead to the state self stay, which is none if it is -1.
func (e *extremes) gather(d side, value []float64, self, pair int32) (anyStays bool) {
	low, high := e.Row(e.Low, e.Move[pair]), e.Row(e.High, e.Move[pair])
	e.terms = e.terms[:0]
	for i, next := range e.Successors(pair) {
		e.terms = append(e.terms, term{value[next], low[i], high[i], next == self})
		anyStays = anyStays || next == self
	}
	if last := len(low) - 1; high[last] > 0 {
		e.terms = append(e.terms, term{d.unseen(), low[last], high[last], false})
	}
	return anyStays
}

// share gives each term its least probability, and the rest to those that the side prefers.
// It returns the probability of those that leave, and their part of the expected value.
func (e *extremes) share(d side) (leaving, sum float64) {
	slices.SortFunc(e.terms, func(a, b term) int { return cmp.Compare(float64(d)*b.value, float64(d)*a.value) })
	rest := 1.0
	for _, t := range e.terms {
		rest -= t.low
	}
	for _, t := range e.terms {
		more := max(0, min(rest, t.high-t.low))
		rest -= more
		if !t.stays {
			leaving, sum = leaving+t.low+more, sum+(t.low+more)*t.value
		}
	}
	return leaving, sum
}

// step returns the extreme value after one step of a pair.
func (e *extremes) step(d side, value []float64, pair int32) float64 {
	return e.hold(d, value, -1, pair)
}

// hold returns the extreme value of holding to a pair until it leaves s, or 0 if it never does.
// That is a ratio, which Dinkelbach's method (Manage. Sci., 1967) optimises: staying is worth the ratio so far.
func (e *extremes) hold(d side, value []float64, s, pair int32) float64 {
	anyStays := e.gather(d, value, s, pair)
	ratio := 0.5 - float64(d) // at first the side prefers to leave
	for first := true; ; first = false {
		for i := range e.terms {
			if e.terms[i].stays {
				e.terms[i].value = ratio
			}
		}
		leaving, sum := e.share(d)
		switch {
		case leaving <= 0 && (first || d == worst):
			return 0
		case leaving <= 0 || float64(d)*(sum/leaving-ratio) <= 0:
			return math.Min(ratio, 1)
		case !anyStays:
			return math.Min(sum/leaving, 1)
		}
		ratio = sum / leaving
	}
}
