package mdp

import (
	"context"
	"math"
	"slices"
	"sync/atomic"

	"github.com/sdesgym/sdesgym/internal/parallel"
	"github.com/sdesgym/sdesgym/internal/work"
	"github.com/sdesgym/sdesgym/product/progress"
)

// Odds holds a probability and its complement, each computed in its own right, so that neither is lost beside the other.
type Odds struct{ Met, Missed float64 }

// The two certain outcomes.
var (
	Met    = Odds{Met: 1}
	Missed = Odds{Missed: 1}
)

// Beats compares the two ratios, and so is as exact near 1 as near 0. The margin is relative.
func (o Odds) Beats(other Odds, margin float64) bool {
	return o.Met*other.Missed > other.Met*o.Missed*(1+margin)
}

// Plus adds a weighted term to a sum.
func (o Odds) Plus(weight float64, term Odds) Odds {
	return Odds{o.Met + weight*term.Met, o.Missed + weight*term.Missed}
}

// Mean scales a weighted sum so that its two parts add up to 1. Rounding then cannot leak mass over many steps.
func (o Odds) Mean() Odds { return Odds{o.Met / (o.Met + o.Missed), o.Missed / (o.Met + o.Missed)} }

// Worth is what a node is worth with some steps to go.
type Worth struct {
	Odds
	Cost      float64 // of the nodes on the way, under the chosen rows
	LeastCost float64 // under any rows
}

// Induction is backward induction. At each step and node it chooses the row with the best odds;
// of those, the one that earns most; and of those, the one that costs least.
//
// The unsafe node must be the last, or come before the start. Nodes are best numbered breadth first,
// since it skips those beyond the last that a run can have reached.
type Induction struct {
	*Model
	Start Node // the nodes before it keep their values for ever, as the unsafe one does
	// Worth holds the values after the last step, and later those of the step that was worked out last.
	Worth []Worth

	// The rest is optional.
	Cost []float32 // by node: what it adds to the cost at each step
	// Earned is what entering each node is worth, discounted. A row earns Reward, which is by node and row in order.
	Earned, Reward []float64
	Discount       float64
	Stops          func(Node, Odds) bool // where nothing more is earned
	Choice         []int32               // by node: the chosen row, counted from its first
	// PriceAt puts a price on Missed, in terms of Earned. Rows are then chosen by what they earn less that, and only then by their odds.
	PriceAt func(step int) float64
	// Instead gives the odds of a node whose rows do not list its choices.
	Instead func(n Node, later []Worth) (Odds, bool)
	// LostAlike says that all nodes with no chance cost the same from there on, and earn nothing. They then need no choice.
	LostAlike bool
	// Timed says that no node from Start on is met at two different steps.
	Timed bool

	frontier      []Node // by step: how many nodes a run can have reached. The last holds for all later steps
	firstReward   []int
	margin, price float64
	later         []Worth
	laterEarned   []float64
}

// Frontier returns how many of the first nodes include all that a run can reach in so many steps.
func (in *Induction) Frontier(step int) Node {
	if in.frontier == nil {
		in.frontier = []Node{in.Start + 1}
		if in.Start == in.Unsafe {
			in.frontier[0] = in.Start
		}
		for n, end := in.Start, in.frontier[0]; n < end; n++ {
			for _, target := range in.Successors(n) {
				if target != in.Unsafe {
					end = max(end, target+1)
				}
			}
			if n+1 == in.frontier[len(in.frontier)-1] {
				in.frontier = append(in.frontier, end)
			}
		}
	}
	if step < 0 {
		return in.Start
	}
	return in.frontier[min(step, len(in.frontier)-1)]
}

// Run goes back from the values at step last to those at step first. It calls after, unless that is nil, for each step.
func (in *Induction) Run(ctx context.Context, first, last int, after func(step int) error) error {
	in.prepare(last)
	for step, sinceReport := last-1, 0; step >= first; step-- {
		from, end := in.Start, in.Frontier(step)
		if in.Timed {
			from = in.Frontier(step - 1)
		}
		if in.PriceAt != nil {
			in.price = in.PriceAt(step)
		}
		changed, err := in.sweep(ctx, from, end)
		sinceReport += int(in.FirstEdge[end]-in.FirstEdge[from]) + 1
		if err == nil && sinceReport > reportEvery {
			if err = work.Spend(ctx, 2*sinceReport); err == nil {
				sinceReport, err = 0, progress.Report(ctx, "counting the steps", last-step, last-first)
			}
		}
		if err == nil && after != nil {
			err = after(step)
		} else if !changed && !in.Timed && in.PriceAt == nil {
			step = first // each earlier step would give the same again
		}
		if err != nil {
			return err
		}
	}
	if in.Earned != nil && !(math.Abs(in.Earned[in.Start]) < math.Inf(1)) {
		return ErrOverflow
	}
	return nil
}

func (in *Induction) prepare(steps int) {
	if in.later != nil {
		return
	}
	in.later, in.laterEarned = slices.Clone(in.Worth), slices.Clone(in.Earned)
	// Near ties add up along a run, so the margin shrinks with its length, down to what rounding makes of an exact tie.
	in.margin = max(min(1e-12, totalTolerance/2/float64(steps)), 0x1p-48)
	if in.Earned == nil {
		return
	}
	in.firstReward = make([]int, in.Nodes()+1)
	for n := range Node(in.Nodes()) {
		in.firstReward[n+1] = in.firstReward[n]
		if n != in.Unsafe {
			first, end := in.Rows(n)
			in.firstReward[n+1] += int(end - first)
		}
	}
}

// sweep works out one more step for a range of nodes.
func (in *Induction) sweep(ctx context.Context, from, end Node) (bool, error) {
	in.Worth, in.later, in.Earned, in.laterEarned = in.later, in.Worth, in.laterEarned, in.Earned
	var changed atomic.Bool
	for n := range in.Start + 1 {
		if n == in.Start {
			n = in.Unsafe
		}
		in.Worth[n] = in.charged(n, in.later[n])
		changed.CompareAndSwap(false, in.Worth[n] != in.later[n])
	}
	err := parallel.For(ctx, int(end-from), func(first, last int) error {
		moved := false
		for n := from + Node(first); n < from+Node(last); n++ {
			in.backup(n)
			moved = moved || in.Worth[n] != in.later[n] || in.Earned != nil && in.Earned[n] != in.laterEarned[n]
		}
		changed.CompareAndSwap(false, moved)
		return nil
	})
	return changed.Load(), err
}

func (in *Induction) charged(n Node, w Worth) Worth {
	if in.Cost != nil {
		w.Cost, w.LeastCost = w.Cost+float64(in.Cost[n]), w.LeastCost+float64(in.Cost[n])
	}
	return w
}

func (in *Induction) backup(n Node) {
	if in.Instead != nil {
		if odds, given := in.Instead(n, in.later); given {
			in.Worth[n].Odds = odds
			return
		}
	}
	if in.LostAlike && in.staysLost(n) {
		in.Worth[n] = in.charged(n, in.later[n])
		if in.Choice != nil {
			in.Choice[n] = 0
		}
		return
	}
	first, end := in.Rows(n)
	targets, later, ends, leastCost := in.Successors(n), in.later, in.FirstTerm[first:end+1], math.Inf(1)
	var best Worth
	var bestEarned float64
	var chosen int
	for row := range len(ends) - 1 {
		terms := in.Terms[ends[row]:ends[row+1]]
		sum, earned := weigh(terms, targets, later), 0.0
		if in.Earned != nil {
			earned = in.Reward[in.firstReward[n]+row]
			for _, t := range terms {
				earned += t.Prob * in.laterEarned[targets[t.Edge]]
			}
		}
		if sum.LeastCost < leastCost {
			leastCost = sum.LeastCost
		}
		// Most rows are clearly worse, which spares them the closer look.
		if row == 0 || (in.PriceAt != nil || !best.Beats(sum.Odds, in.margin)) && in.better(sum, earned, best, bestEarned) {
			best, bestEarned, chosen = sum, earned, row
		}
	}
	in.Worth[n] = in.charged(n, Worth{best.Mean(), best.Cost, leastCost})
	if in.Stops != nil && in.Stops(n, best.Odds) {
		bestEarned = 0
	}
	if in.Earned != nil {
		in.Earned[n] = bestEarned * in.Discount
	}
	if in.Choice != nil {
		in.Choice[n] = int32(chosen)
	}
}

func (in *Induction) staysLost(n Node) bool {
	later := in.later
	if later[n].Met != 0 {
		return false
	}
	for _, target := range in.Successors(n) {
		if later[target].Met != 0 {
			return false
		}
	}
	return true
}

// vanishing is far below the 1e-300 down to which we promise a relative error. It is twice the least normal float64,
// and sums are scaled up meanwhile, since the processor is many times slower on a number below that.
const vanishing, headroom = 0x1p-1021, 0x1p100

// weigh averages over a row. A probability of 0 means that the graph has no way there, and never that a product has underflowed.
func weigh(terms []Term, targets []Node, later []Worth) Worth {
	var met, missed, cost, least, anyMet, anyMissed float64
	for _, t := range terms {
		next, scaled := &later[targets[t.Edge]], t.Prob*headroom
		met, missed, cost, least = met+scaled*next.Met, missed+scaled*next.Missed, cost+t.Prob*next.Cost, least+t.Prob*next.LeastCost
		anyMet, anyMissed = anyMet+next.Met, anyMissed+next.Missed
	}
	if met < vanishing*headroom && anyMet > 0 {
		met = vanishing * headroom
	}
	if missed < vanishing*headroom && anyMissed > 0 {
		missed = vanishing * headroom
	}
	return Worth{Odds{met / headroom, missed / headroom}, cost, least}
}

func (in *Induction) better(w Worth, earned float64, best Worth, bestEarned float64) bool {
	if in.PriceAt != nil { // an infinite price, or none that is a number, leaves it to the odds
		gain, size := earned-bestEarned-in.price*(w.Missed-best.Missed), math.Abs(bestEarned)+in.price*best.Missed
		if math.Abs(gain) > in.margin*size {
			return gain > 0
		}
	}
	switch {
	case w.Beats(best.Odds, in.margin):
		return true
	case best.Beats(w.Odds, in.margin):
		return false
	case math.Abs(earned-bestEarned) > in.margin*math.Abs(bestEarned):
		return earned > bestEarned
	}
	return w.Cost < best.Cost-in.margin*math.Abs(best.Cost)
}
