package estimate

import (
	"cmp"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
)

// Objective asks for the supervisor that earns most.
type Objective struct {
	Probs    []float64
	Rewards  []float64 // by pair
	Usable   []bool    // by pair
	Discount float64   // 1 for no discount
	Average  bool      // without a discount: the long-run average, and not the sum
	// Durations has, by move, the mean of the exponential time that it takes. Discount and Average are then per unit of that. It may be nil.
	Durations []float64
	// Passing has, by pair, those that a run may take only finitely often; nil for none. Without a discount they must not pass for a way to earn.
	Passing []bool

	Sweeps int // of value iteration in a component, at most
	Work   int // the products that policy iteration may then spend on it, to make its values exact
}

// Returns is the answer to an Objective. A state without a usable pair and an unseen outcome earn nothing more.
type Returns struct {
	Choice []int32   // by state
	Value  []float64 // by state; that of an average is in proportion to it

	*Graph
	in    Objective
	leak  []float64 // by move: 1 less its discount
	least float64   // the least leak of a step
	scale float64   // the largest reward
	bound float64   // the largest value
}

// A discount near enough to 1 prefers the greater average (Blackwell, 1962). A sum needs one that no run is long enough to feel.
const averageLeak, sumLeak = 1e-5, 1e-10

// leastLeak keeps a step of next to no time from making a value infinite.
const leastLeak = 1e-20

// passingToll is too small to change a sum, unless it is paid for ever.
const passingToll = 1e-6

// Maximise returns the usable pairs that earn most. It solves the strongly connected components one by one, from the last.
func (g *Graph) Maximise(in Objective) *Returns {
	e := &Returns{Choice: g.NoChoices(), Value: make([]float64, g.States()), Graph: g, in: in}
	e.findLeaks()
	successors := graph.Group(int(g.States()), func(add func(int, int32)) {
		for s := range g.States() {
			for pair := g.First[s]; pair < g.First[s+1]; pair++ {
				for i := g.Edge[pair]; i < g.Edge[pair+1] && in.Usable[pair]; i++ {
					add(int(s), g.Next[i])
				}
			}
		}
	})
	var exact elimination
	for states := range graph.NewSearch(int(g.States()), func(s int32) []int32 { return successors.At(int(s)) }).All {
		exact.work = math.MaxInt
		if len(states) > 1 {
			slices.Sort(states) // numbered by their distance from the start, they lead to few that come much later
			e.iterateValues(states)
			exact.work = in.Work
		}
		e.iteratePolicies(states, &exact)
	}
	return e
}

// Horizon is how many steps, or units of time, the value of an average adds up.
func (in Objective) Horizon() float64 {
	if in.Durations != nil {
		return slices.Max(in.Durations) / averageLeak
	}
	return 1 / averageLeak
}

func (e *Returns) findLeaks() {
	leak := max(1-e.in.Discount, sumLeak)
	if e.in.Average {
		leak = averageLeak
	}
	e.leak, e.least = slices.Repeat([]float64{leak}, len(e.Slot)-1), 1
	if e.in.Durations != nil {
		decay := -math.Log(e.in.Discount)
		if decay == 0 {
			decay = leak / slices.Max(e.in.Durations)
		}
		for move, mean := range e.in.Durations {
			e.leak[move] = max(1/(1+1/(decay*mean)), leastLeak)
		}
	}
	for pair, move := range e.Move {
		if reward := math.Abs(e.in.Rewards[pair]); e.instant(int32(pair)) {
			e.leak[move] = 0
		} else {
			e.least, e.scale, e.bound = min(e.least, e.leak[move]), max(e.scale, reward), max(e.bound, reward/e.leak[move])
		}
	}
	e.scale, e.bound = cmp.Or(e.scale, 1), cmp.Or(e.bound, 1/e.least)
}

// iterateValues moves part of the way in each sweep, which ends all periodicity (Schweitzer, 1971). Once every state's
// change shrinks at the rate of the discount, the rest of that geometric series is added at once.
func (e *Returns) iterateValues(states []int32) {
	const pace = 0.8
	// Adding the series multiplies the error by 1/least.
	rate, settled := 1-pace*e.least, 1e-3*min(e.least, averageLeak)*e.scale
	change := make([]float64, len(states))
	var summed bool // the series was added, and no choice has changed since
	for range e.in.Sweeps {
		bend, largest := 0.0, 0.0
		for i, s := range states {
			choice, most := e.bestPair(s)
			step := pace * (most - e.Value[s])
			if choice >= 0 && !e.instant(choice) {
				step *= e.least / e.leak[e.Move[choice]] // a slow move goes a smaller part, so that all shrink at one rate
			}
			bend, largest = max(bend, math.Abs(step-rate*change[i])), max(largest, math.Abs(step))
			summed = summed && choice == e.Choice[s]
			e.Choice[s], change[i] = choice, step
		}
		if largest <= settled || bend <= settled && summed {
			return
		}
		factor := 1.0
		if bend <= settled {
			factor, summed = 1/(pace*e.least), true
		}
		for i, s := range states {
			e.Value[s] += factor * change[i]
		}
	}
}

// iteratePolicies is Howard's. Unlike value iteration, it takes no longer where some transitions are rare.
func (e *Returns) iteratePolicies(states []int32, exact *elimination) {
	const mostRounds = 64 // rounding could make two equal choices take turns
	for round := range mostRounds {
		if exact.work <= 0 {
			return
		}
		changed := false
		for _, s := range states {
			choice, _ := e.bestPair(s)
			changed, e.Choice[s] = changed || choice != e.Choice[s], choice
		}
		if !changed && round > 0 {
			return
		}
		exact.evaluate(e, states)
	}
}

// bestPair returns the best pair of a state. The present choice wins a tie, which rounding must not decide.
func (e *Returns) bestPair(s int32) (choice int32, most float64) {
	held := e.Choice[s]
	choice = held
	if held >= 0 {
		most = e.pairValue(held)
	}
	for pair := e.First[s]; pair < e.First[s+1]; pair++ {
		if !e.in.Usable[pair] || pair == held {
			continue
		}
		if v := e.pairValue(pair); choice < 0 || v > most+1e-14*math.Abs(most) {
			choice, most = pair, v
		}
	}
	return choice, most
}

func (e *Returns) pairValue(pair int32) float64 {
	move := e.Move[pair]
	row, sum := e.in.Probs[e.Slot[move]:], 0.0
	for i, next := range e.Successors(pair) {
		sum += row[i] * e.Value[next]
	}
	return e.reward(pair) + (1-e.leak[move])*sum
}

func (e *Returns) reward(pair int32) float64 {
	reward := e.in.Rewards[pair]
	switch {
	case e.instant(pair):
		return 0
	case e.in.Passing == nil || !e.in.Passing[pair]:
		return reward
	case e.in.Average: // only the end of a run counts, and this is the worst end
		return -2 * e.bound * e.leak[e.Move[pair]]
	}
	return reward - passingToll*e.scale
}

// Losses returns, by pair, how much less it earns than the best of its state.
func (e *Returns) Losses() []float64 {
	losses := make([]float64, len(e.Move))
	for s := range e.States() {
		_, most := e.bestPair(s)
		for pair := e.First[s]; pair < e.First[s+1]; pair++ {
			losses[pair] = max(0, most-e.pairValue(pair))
		}
	}
	return losses
}

// Ties returns the usable pairs that lose no more than the discount for an average may feign.
func (e *Returns) Ties() []bool {
	ties := slices.Clone(e.in.Usable)
	for pair, loss := range e.Losses() {
		ties[pair] = ties[pair] && loss <= 100*averageLeak*e.scale
	}
	return ties
}

// Beats reports whether the value of a state is clearly above that in another answer to the same rewards.
func (e *Returns) Beats(other *Returns, s int32) bool {
	slack := 1e-3*math.Abs(e.Value[s]) + 1e-9*e.scale
	if e.in.Average {
		slack += 100 * e.scale // what is earned on the way counts for nothing
	}
	return e.Value[s]-other.Value[s] > slack
}
