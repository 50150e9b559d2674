package trainer

import (
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
)

// This file chooses by an objective among the safest supervisors of a belief.

// richest returns the model-based learner's supervisor for an objective.
// unattained says that the best reward would put the specification's goal off for ever.
func (m *modelBased) richest() (choice []int32, unattained bool) {
	// A reward tempts the supervisor to every move that looks safe, so a move must have had its part of the tries.
	const part, most = 16, 256
	b := m.belief
	var steps int64
	for _, tries := range b.seen.Tries {
		steps += tries
	}
	s := b.safest(b.evidence().pooled(), min(most, steps/int64(part*len(b.list)+1)), m.covered(b))
	const spareEdges = 1 << 23 // a few hundredths of a second
	s.income.Sweeps, s.income.Exact = s.income.Sweeps+spareEdges/max(1<<12, len(b.Next)+len(b.Move)), true
	return s.richest(m.settings.Tolerance)
}

// safest is the plan that gives no probability away, and what its alternatives earn.
type safest struct {
	*belief
	region estimate.Region
	model  *estimate.Model
	plan   *estimate.Solution
	choice []int32
	income estimate.Income // rough, unless the caller asks for more
}

// safest plans by the pairs that have had that many tries.
func (b *belief) safest(odds []float64, tries int64, covered []bool) *safest {
	const roughSweeps = 200
	s := &safest{belief: b, region: b.Winning(b.usable(tries, covered))}
	s.income = estimate.Income{
		Odds: odds, Rewards: b.rewards(odds), Usable: b.usable(0, covered),
		Discount: b.moves.Objective.StepDiscount(), Average: b.moves.Objective.Average, Sweeps: roughSweeps,
	}
	s.model = estimate.NewModel(b.Graph, b.initial, s.region.States)
	s.plan = s.model.Plan(odds, estimate.Planning{Usable: s.income.Usable})
	s.choice = slices.Clone(s.plan.Choice)
	b.chooseWithin(s.region, s.choice, odds)
	return s
}

// richest counts the pairs within noise of the best as safest too, since samples never show an exact tie.
// Near ties add up along a run, so the result is scored, and the choice narrowed until it holds.
// If it fails even on exact ties, it puts a goal off for ever.
func (s *safest) richest(tolerance float64) (choice []int32, unattained bool) {
	var rich *estimate.Earnings
	for _, slack := range []float64{tolerance, tolerance / 16, 0} {
		in := s.income
		in.Usable = s.ties(slack)
		if s.Accepting != nil && in.Discount == 1 {
			in.Passing = s.Passing(in.Usable, s.choice)
		}
		rich = s.Earn(in)
		if s.Chance(in.Odds, s.initial, rich.Choice) >= s.plan.Value[s.initial]*(1-tolerance/2) {
			return rich.Choice, false
		}
	}
	pursuing := rich.PursueBest(s.region, s.initial)
	return pursuing.Choice, rich.Beats(pursuing, s.initial)
}

// ties returns the pairs that stay in the region, and outside it those that give away no more than noise and a share of the value.
func (s *safest) ties(share float64) []bool {
	ties := make([]bool, len(s.Move))
	for state, best := range s.choice {
		for pair := s.First[state]; pair < s.First[state+1]; pair++ {
			switch v := s.plan.Value[state]; {
			case pair == best || best < 0 || !s.income.Usable[pair]:
				ties[pair] = pair == best || s.income.Usable[pair]
			case s.region.States[state]:
				ties[pair] = s.region.Pairs[pair]
			default:
				noise := 3 * math.Sqrt(v*(1-v)*(1/float64(s.tries(s.Move[pair])+1)+1/float64(s.tries(s.Move[best])+1)))
				ties[pair] = v-s.model.PairValue(s.plan, int32(state), pair) <= min(noise, share*v)+negligibleRegret*v
			}
		}
	}
	return ties
}
