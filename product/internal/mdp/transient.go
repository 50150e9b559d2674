package mdp

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product/progress"
)

const (
	// maxTransientWork is some minutes, in multiplications.
	maxTransientWork = 2e11
	// maxSquared keeps two dense matrices to 256 MiB.
	maxSquared = 4096
)

// Transient is what has become of a chain after some time.
type Transient struct {
	At     []float64 // by node: the probability of being there
	Earned float64
}

// After follows a Timed chain from a distribution over its nodes. Each node has one row, whose terms last
// equally long, and an instant row has one term. A discount below 1 becomes a rate at which runs end.
//
// It only adds and multiplies, so the smallest probability keeps its relative accuracy.
func (r Rewards) After(ctx context.Context, from []float64, time, discount float64) (Transient, error) {
	u := r.uniformise(discount)
	start := Transient{At: make([]float64, r.Nodes())}
	for n, mass := range from {
		settled, earned := r.settle(Node(n))
		start.At[settled] += mass
		start.Earned += mass * earned
	}
	jumps, nodes := u.rate*time, float64(r.Nodes())
	stepping := mostJumps(jumps) * u.stepCost()
	squarings := max(0, math.Ceil(math.Log2(jumps)))
	squaring := nodes*mostJumps(1)*u.stepCost() + squarings*nodes*nodes*nodes
	if nodes > maxSquared {
		squaring = math.Inf(1)
	}
	var err error
	switch {
	case !(min(stepping, squaring) <= maxTransientWork):
		return start, fmt.Errorf("the time %v is too long to follow %d states at rates of up to %.3g; "+
			"give a shorter one, or make the fastest events slower", time, r.Nodes(), u.rate)
	case stepping <= squaring:
		start, err = u.step(ctx, start, time)
	default:
		start, err = u.square(ctx, start, time, int(squarings))
	}
	if err == nil && (math.IsInf(start.Earned, 0) || math.IsNaN(start.Earned)) {
		err = ErrOverflow
	}
	return start, err
}

// settle returns where the instant rows from a node lead, and what they earn.
func (r Rewards) settle(n Node) (settled Node, earned float64) {
	for !r.ends(n) && r.duration(r.firstRow(n)) == 0 {
		n, earned = r.Successors(n)[r.chosenRow(n, 0)[0].Edge], earned+r.Of(n, r.firstRow(n))
	}
	return n, earned
}

// uniformised is a chain whose nodes all jump at one rate, some of them mostly to themselves (Jensen, 1953).
type uniformised struct {
	rate    float64
	first   []int32 // by node, and one more: its range of jumps
	jumps   []jump
	stay    []float64 // by node
	earning []float64 // by node: the reward for a unit of time
}

type jump struct {
	target Node
	prob   float64
}

func (r Rewards) uniformise(discount float64) *uniformised {
	u := &uniformised{first: []int32{0}, stay: make([]float64, r.Nodes()), earning: make([]float64, r.Nodes())}
	d, leaving := r.discounting(Criterion{Discount: discount}), make([]float64, r.Nodes())
	add := func(n, target Node, rate float64) {
		if target != n && rate > 0 {
			u.jumps, leaving[n] = append(u.jumps, jump{target, rate}), leaving[n]+rate
		}
	}
	for n := range Node(r.Nodes()) {
		if !r.ends(n) && r.duration(r.firstRow(n)) > 0 {
			row := r.firstRow(n)
			u.earning[n] = r.Of(n, row) / r.discountedDuration(row, d)
			add(n, r.ending(), d.decay)
			for _, t := range r.Row(row) {
				target, earned := r.settle(r.Successors(n)[t.Edge])
				rate := t.Prob / r.lasts(r.FirstTerm[row])
				u.earning[n] += rate * earned
				add(n, target, rate)
			}
		}
		u.first = append(u.first, int32(len(u.jumps)))
	}
	u.rate = max(slices.Max(leaving), math.SmallestNonzeroFloat64)
	for i := range u.jumps {
		u.jumps[i].prob /= u.rate
	}
	for n, rate := range leaving {
		u.stay[n] = (u.rate - rate) / u.rate
	}
	return u
}

func (u *uniformised) stepCost() float64 { return float64(len(u.jumps) + 2*len(u.stay)) }

// mostJumps is about where the Poisson probabilities of a mean become negligible.
func mostJumps(mean float64) float64 { return mean + 38*math.Sqrt(mean) + 140 }

// poisson returns the probabilities that are not negligible, from that of the first number of jumps on.
// They go outwards from the likeliest, since the formula's own terms overflow (Fox and Glynn, 1988).
func poisson(mean float64) (first int, probs []float64) {
	mode := int(mean)
	first, probs = mode, []float64{1}
	for ; first > 0 && probs[len(probs)-1] > negligible; first-- {
		probs = append(probs, probs[len(probs)-1]*float64(first)/mean)
	}
	slices.Reverse(probs)
	for k := mode + 1; probs[len(probs)-1] > negligible; k++ {
		probs = append(probs, probs[len(probs)-1]*mean/float64(k))
	}
	normalise(probs)
	return first, probs
}

func normalise(probs []float64) {
	total := 0.0
	for _, prob := range probs {
		total += prob
	}
	for i := range probs {
		probs[i] /= total
	}
}

// step weighs the distribution after each number of jumps by its probability.
func (u *uniformised) step(ctx context.Context, from Transient, time float64) (Transient, error) {
	first, probs := poisson(u.rate * time)
	// Of a given number of jumps, each interval between two takes the same share of the time on average.
	shares := make([]float64, len(probs)+1)
	for i, prob := range slices.Backward(probs) {
		shares[i] = shares[i+1] + prob/float64(first+i+1)
	}
	result := Transient{make([]float64, len(u.stay)), from.Earned}
	now, next := slices.Clone(from.At), make([]float64, len(u.stay))
	for k, work := 0, 0; k < first+len(probs); k++ {
		if k >= first {
			addScaled(result.At, probs[k-first], now)
		}
		result.Earned += time * shares[max(0, k-first)] * u.jump(next, now)
		now, next = next, now
		work += len(u.jumps) + len(u.stay)
		if work >= 64*reportEvery {
			work = 0
			if err := progress.Report(ctx, "following the time", k, first+len(probs)); err != nil {
				return result, err
			}
		}
	}
	return result, nil
}

// jump moves a distribution on by one jump, and returns what it earned for a unit of time before that.
func (u *uniformised) jump(next, now []float64) (earning float64) {
	clear(next)
	for n, mass := range now {
		if mass <= negligible {
			continue
		}
		earning += mass * u.earning[n]
		next[n] += mass * u.stay[n]
		for _, j := range u.jumps[u.first[n]:u.first[n+1]] {
			next[j.target] += mass * j.prob
		}
	}
	return earning
}

// square doubles a short time again and again, in dense matrices. So the work of a small chain
// grows only with the logarithm of its fastest rate.
func (u *uniformised) square(ctx context.Context, from Transient, time float64, squarings int) (_ Transient, err error) {
	rows, doubled := make([]Transient, len(u.stay)), make([]Transient, len(u.stay))
	for n := range rows {
		doubled[n].At = make([]float64, len(rows))
		doubled[n].At[n] = 1
		if rows[n], err = u.step(ctx, doubled[n], math.Ldexp(time, -squarings)); err != nil {
			return from, err
		}
	}
	for i := range squarings {
		for n := range rows {
			doubled[n].follow(rows[n], rows)
			normalise(doubled[n].At) // or each squaring would double what rounding has leaked
		}
		rows, doubled = doubled, rows
		if err := progress.Report(ctx, "doubling the time", i, squarings); err != nil {
			return from, err
		}
	}
	doubled[0].follow(from, rows)
	return doubled[0], nil
}

// follow sets t to what becomes of from, given what becomes of each node.
func (t *Transient) follow(from Transient, rows []Transient) {
	clear(t.At)
	t.Earned = from.Earned
	for n, mass := range from.At {
		if mass > negligible {
			addScaled(t.At, mass, rows[n].At)
			t.Earned += mass * rows[n].Earned
		}
	}
}

func addScaled(to []float64, factor float64, terms []float64) {
	for i, term := range terms[:len(to)] {
		to[i] += factor * term
	}
}
