package trainer

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
)

// round decides where the model-based learner's next samples go. They serve two ends:
// to find transitions that would shrink W, and to tell close choices apart outside W.
// This affects only how fast it learns; no claim rests on it.
type round struct {
	*belief
	lanes     *lanes
	enough    int64     // tries after which a move has shown all its transitions
	costly    bool      // planning costs so much that rounds must be few
	influence []float64 // by move: how much one sample's noise sways the choices; nil if none does

	bound        []float64 // by move: in what proportion tries would narrow the bound on the regret; nil if unknown
	boundInReach bool
	rewarding    []float64 // by move: in what proportion the objective wants tries; nil without one
}

func newRound(b *belief, l *lanes, enough int64) *round {
	return &round{belief: b, lanes: l, enough: enough, costly: len(b.Next) > cheapWork}
}

// weighChoices finds the moves on which the plan's regret hangs, in plants where a rival beats it.
// Once W is checked, every other draw takes unseen transitions as seriously as the stopping rule does.
func (r *round) weighChoices(plan []int32, checked bool) error {
	firings, comparison := r.seen.experiments(), r.Compare(plan, r.moves.listed == nil || r.Accepting != nil)
	gradient, variances := make([]float64, len(r.transitions)), make([]float64, len(r.moves.list))
	for i := range mostDraws {
		if err := r.lanes.ctx.Err(); err != nil {
			return err
		}
		if i >= leastDraws && comparison.Work()+i*len(r.transitions) > cheapWork {
			r.costly = r.costly || i == leastDraws
			break
		}
		prior, enough := unseenPrior, min(r.enough, losingTries)
		if checked && i%2 == 1 {
			prior, enough = 1, r.enough
		}
		probs := r.draw(firings, &r.lanes.PCG, prior, enough)
		if comparison.Regret(probs) <= negligibleRegret {
			continue
		}
		comparison.Gradient(gradient)
		total := 0.0
		for move := range int32(len(variances)) {
			variances[move] = variance(r.Row(gradient, move), r.Row(probs, move))
			total += variances[move] / float64(r.seen.Tries[move]+1)
		}
		r.addInfluence(variances, total)
	}
	return nil
}

// addInfluence adds one rival. The regret to expect from it goes with the deviation of the gap between it
// and the plan, so a move counts by its part of the variance, over that deviation.
func (r *round) addInfluence(variances []float64, total float64) {
	if total == 0 {
		return
	}
	if r.influence == nil {
		r.influence = make([]float64, len(variances))
	}
	for move, v := range variances {
		r.influence[move] += v / math.Sqrt(total)
	}
}

func variance(values, probs []float64) (v float64) {
	mean := 0.0
	for i, p := range probs {
		mean += p * values[i]
	}
	for i, p := range probs {
		v += p * (values[i] - mean) * (values[i] - mean)
	}
	return v
}

// weighBound finds the moves whose samples would narrow the bound on the regret most.
// It leaves the samples to the choices if the budget cannot bring the bound within the tolerance anyway.
func (r *round) weighBound(c estimate.Certificate, tolerance float64) {
	r.bound = make([]float64, len(r.list))
	for move := range r.bound {
		r.bound[move] = narrowing(c.Width[move], float64(r.seen.Tries[move]))
	}
	r.boundInReach = r.lanes.task.MaxSteps == 0 || stepsToNarrow(c.Regret, tolerance, r.lanes.steps) <= boundReach*float64(r.lanes.limit)
}

// narrowing returns a move's weight. A width falls with the root of the tries, so the widths
// have the least sum when the tries go by the 2/3 power of the width at one try.
func narrowing(width, tries float64) float64 { return math.Cbrt(width * width * (tries + 1)) }

// weighRewards asks for the moves of the plant states that a supervisor reaches, its own and the alternatives.
func (r *round) weighRewards(choice []int32) {
	r.rewarding = slices.Repeat([]float64{offPolicyWeight}, len(r.list))
	for _, s := range r.Reached(r.initial, choice) {
		for moves := r.moves.of(r.nodes[s].plant); moves.first < moves.end; moves.first++ {
			r.rewarding[moves.first] = 1
		}
	}
}

// shares returns each move's share of the samples that do not go to W, or nil if nothing asks for any.
func (r *round) shares() (shares []float64) {
	add := func(weights []float64) {
		if sum := floats.Sum(weights); sum > 0 {
			if shares == nil {
				shares = make([]float64, len(r.list))
			}
			floats.AddScaled(shares, 1/sum, weights)
		}
	}
	deviations := make([]float64, len(r.influence)) // Neyman's allocation gives tries in proportion to them
	for move, influence := range r.influence {
		deviations[move] = math.Sqrt(influence)
	}
	add(deviations)
	if shares == nil || r.boundInReach {
		add(r.bound)
	}
	add(r.rewarding)
	return shares
}
