package component

import (
	"math"
	"math/bits"
	"slices"

	"github.com/sdesgym/sdesgym/product/plant"
)

// synchroniser finds the events of a state, for one goroutine. Each component votes for the events
// that it allows, and an event occurs if all its sharers do.
type synchroniser struct {
	*network
	ballots []ballot // by event
	enabled []int32
	places  []uint64 // a set of public numbers, which sorts them; empty between calls
	looked  int      // local moves and edges since the last report
}

// voter is a component's moves, laid out for the inner loop.
type voter struct {
	field field
	first []int32 // by state, and one more
	votes []vote
}

type vote struct {
	event  int32
	others int32 // for the event's first sharer, how many more there are; -1 for those
	weight float64
}

type ballot struct {
	missing int32 // votes
	weight  float64
}

// room is the least capacity of a buffer. Smaller ones would share cache lines with those of other cores.
const room = 32

func (n *network) newSynchroniser() synchroniser {
	words := len(n.ordered)/64 + 1
	return synchroniser{
		network: n, ballots: make([]ballot, len(n.events), len(n.events)+room),
		enabled: make([]int32, 0, room), places: make([]uint64, words, words+room),
	}
}

// eventsOf returns the events of s in ascending order, with their weights in ballots. The next call overwrites both.
func (y *synchroniser) eventsOf(s plant.Packed) []int32 {
	proposed, ballots, looked := y.enabled[:0], y.ballots, 0
	for i := range y.voters {
		c := &y.voters[i]
		state := c.field.get(s)
		votes := c.votes[c.first[state]:c.first[state+1]]
		looked += 1 + len(votes)
		for _, v := range votes {
			b := &ballots[v.event]
			if v.others >= 0 {
				*b, proposed = ballot{v.others, v.weight}, append(proposed, v.event)
			} else {
				// If the first sharer refuses, this spoils a ballot that nobody reads.
				b.missing, b.weight = b.missing-1, times(b.weight, v.weight)
			}
		}
	}
	y.enabled, y.looked = proposed, y.looked+looked
	agreed := proposed[:0]
	for _, e := range proposed {
		if ballots[e].missing == 0 {
			agreed = append(agreed, e)
		}
	}
	return agreed
}

// dueToReport counts some more edges, and reports whether it is time to show progress and to look for cancellation.
func (y *synchroniser) dueToReport(edges int) bool {
	y.looked += edges
	if y.looked < reportEvery {
		return false
	}
	y.looked = 0
	return true
}

// sortPublic puts events in the order of their public numbers.
func (y *synchroniser) sortPublic(events []int32) {
	if len(y.places) > 4*len(events) {
		slices.SortFunc(events, func(a, b int32) int { return int(y.public[a] - y.public[b]) })
		return
	}
	places, public := y.places, y.public
	for _, e := range events {
		place := uint32(public[e])
		places[place/64] |= 1 << (place % 64)
	}
	events = events[:0]
	for i, word := range y.places {
		y.places[i] = 0
		for ; word != 0; word &= word - 1 {
			events = append(events, y.own[64*i+bits.TrailingZeros64(word)])
		}
	}
}

// times never rounds to 0, which would drop an edge.
func times(x, y float64) float64 {
	if product := x * y; product != 0 {
		return product
	}
	return math.SmallestNonzeroFloat64
}
