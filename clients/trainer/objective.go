package trainer

import (
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
	"github.com/sdesgym/sdesgym/internal/payoff"
)

// This file chooses by an objective among the safest supervisors of a belief.

// What a plan for the rewards may cost. A rough one only steers sampling, and is made in every round.
const (
	roughSweeps, roughWork = 200, 1 << 21 // a millisecond of elimination
	spareEdges, finalWork  = 1 << 23, 1 << 28
)

// offer is a supervisor for an objective, and what the samples say of it.
type offer struct {
	*estimate.Earnings
	chance     float64 // of meeting the specification
	unattained bool    // the best reward would put the specification's goal off for ever
}

// richest returns the model-based learner's supervisor for an objective.
//
// A reward tempts the supervisor to every move that looks safe, so a move must have had its part of the tries. But a state
// that seldom occurs cannot get those, and shunning every way to it may cost much. So fewer tries do where that pays, and
// such moves are seldom made. They also do where the specification would otherwise be given up.
func (m *modelBased) richest() (best offer) {
	const fewest = 4
	b, covered := m.belief, m.covered(m.belief)
	odds, enough := b.evidence().pooled(), b.fairTries()
	var region []bool
	for tries := enough; ; tries /= 2 {
		s := b.safest(odds, tries, covered)
		if !slices.Equal(s.region.Pairs, region) {
			region = s.region.Pairs
			s.makeExact()
			next := s.richest(m.settings.Tolerance)
			if best.Earnings == nil || next.chance > 2*best.chance || tries >= fewest && s.improves(next, best, enough) {
				best = next
			}
		}
		if tries == 0 || slices.Equal(region, b.Winning(s.income.Usable).Pairs) {
			return best
		}
	}
}

// fairTries is the part of the steps that a move must have had to be trusted.
func (b *belief) fairTries() int64 {
	const part, most = 16, 256
	var steps int64
	for _, tries := range b.seen.Tries {
		steps += tries
	}
	return min(most, steps/int64(part*len(b.list)+1))
}

// improves reports whether an offer that stands on fewer tries earns more, and seldom makes a move that has not had enough.
// A move can hide a leak of about 1 over its tries. Together they may hide a tenth of what one with enough can.
func (s *safest) improves(next, best offer, enough int64) bool {
	const discount, share = 0.999, 0.1
	if !next.Beats(best.Earnings, s.initial) {
		return false
	}
	leaks := estimate.Income{
		Odds: s.income.Odds, Rewards: make([]float64, len(s.Move)), Usable: s.Chosen(next.Choice),
		Discount: discount, Sweeps: s.income.Sweeps, Work: s.income.Work,
	}
	for pair, move := range s.Move {
		if tries := s.trust(move); tries < enough {
			leaks.Rewards[pair] = (1 - discount) / float64(tries+1)
		}
	}
	return s.Earn(leaks).Value[s.initial] <= share/float64(enough)
}

// safest is the plan that gives no probability away, and what its alternatives earn.
type safest struct {
	*belief
	region estimate.Region
	model  *estimate.Model
	plan   *estimate.Solution
	choice []int32
	income estimate.Income // rough until makeExact
}

// safest plans by the pairs that have had that many tries.
func (b *belief) safest(odds []float64, tries int64, covered []bool) *safest {
	s := &safest{belief: b, region: b.Winning(b.usable(tries, covered))}
	s.income = estimate.Income{
		Odds: odds, Usable: b.usable(0, covered), Sweeps: roughSweeps, Work: roughWork,
		Discount: b.moves.Objective.StepDiscount(), Average: b.moves.Objective.Average,
	}
	s.model = estimate.NewModel(b.Graph, b.initial, s.region.States)
	s.plan = s.model.Plan(odds, estimate.Planning{Usable: s.income.Usable})
	s.choice = slices.Clone(s.plan.Choice)
	b.chooseWithin(s.region, s.choice, odds)
	if b.moves.Objective.PerTime {
		s.income.Durations = b.durations()
	}
	s.income.Rewards = s.rewards()
	return s
}

func (s *safest) makeExact() {
	s.income.Sweeps, s.income.Work = roughSweeps+spareEdges/max(1<<12, len(s.Next)+len(s.Move)), finalWork
}

// rewards returns what each pair is expected to earn.
func (s *safest) rewards() []float64 {
	o, odds := s.moves.Objective, s.income.Odds
	ofMove, ofEvent := make([]float64, len(s.blind)), slices.Repeat([]float64{1}, len(s.blind))
	for move := range int32(len(s.list)) {
		stay := 0.0
		if o.PerTime {
			stay = 1 / (1/s.income.Durations[move] + decay(o))
			ofEvent[move] = stay / s.income.Durations[move]
		}
		for i, t := range s.of(move) {
			ofMove[move] += s.Row(odds, move)[i] * s.seen.reward(t.firing, stay)
		}
	}
	rewards, price := make([]float64, len(s.Move)), s.moves.violationPrice()
	for state, n := range s.nodes {
		hopeless := s.choice[state] < 0
		if s.moves.finishes(n) || o.UntilWon && hopeless {
			continue
		}
		for pair := s.First[state]; pair < s.First[state+1]; pair++ {
			move := s.Move[pair]
			rewards[pair] = ofMove[move]
			for i, next := range s.Successors(pair) {
				if s.nodes[next] == unsafeNode {
					rewards[pair] += s.Row(odds, move)[i] * ofEvent[move] * price
				}
			}
		}
	}
	return rewards
}

// violationPrice is what a batch adds to the reward of the violating step.
func (m *moves) violationPrice() float64 { return m.payoffs[payoff.Unsafe].Reward }

// richest counts the pairs within noise of the best as safest too, since samples never show an exact tie.
// Near ties add up along a run, so the result is scored, and the choice narrowed until it holds.
// If it fails even on exact ties, it puts a goal off for ever.
func (s *safest) richest(tolerance float64) offer {
	var rich *estimate.Earnings
	chance := s.plan.Value[s.initial]
	for _, slack := range []float64{tolerance, tolerance / 16, 0} {
		in := s.income
		in.Usable = s.ties(slack)
		if s.Accepting != nil && in.Discount == 1 {
			in.Passing = s.Passing(in.Usable, s.choice)
		}
		rich = s.Earn(in)
		if s.Chance(in.Odds, s.initial, rich.Choice) >= chance*(1-tolerance/2) {
			return offer{rich, chance, false}
		}
	}
	pursuing := rich.PursueBest(s.region, s.initial)
	return offer{pursuing, chance, rich.Beats(pursuing, s.initial)}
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
