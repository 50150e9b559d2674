package trainer

import (
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
	"github.com/sdesgym/sdesgym/internal/payoff"
)

// This file chooses by an objective among the safest supervisors of a belief.

// proposal is a supervisor for an objective, and what the samples say of it.
type proposal struct {
	*estimate.Returns
	probability float64 // of meeting the specification
	unattained  bool    // the best reward would put the specification's goal off for ever
}

// bestReward returns the model-based learner's supervisor for an objective.
//
// A reward tempts the supervisor to every move that looks safe, so a move must have had its part of the tries. But a state
// that seldom occurs cannot get those, and shunning every way to it may cost much. So fewer tries do where that pays, and
// such moves are seldom made. They also do where the specification would otherwise be given up.
func (m *modelBased) bestReward() (best proposal) {
	b, covered := m.belief, m.covered(m.belief)
	probs, enough := b.pooled(), b.fairTries()
	var region []bool
	for tries := enough; ; tries /= 2 {
		s := b.safest(probs, tries, covered)
		if !slices.Equal(s.region.Pairs, region) {
			region = s.region.Pairs
			s.makeExact()
			next := s.bestReward(m.settings.Tolerance)
			muchSafer := best.Returns == nil || next.probability > 2*best.probability
			if muchSafer || tries >= fewestTries && s.improves(next, best, enough) {
				best = next
			}
		}
		if tries == 0 || slices.Equal(region, b.Winning(s.objective.Usable).Pairs) {
			return best
		}
	}
}

// promising returns roughly the best supervisor for an objective, whose moves most need samples.
func (b *belief) promising(tolerance float64) []int32 {
	return b.safest(b.frequencies(), 0, nil).bestReward(tolerance).Choice
}

// fairTries is the part of the steps that a move must have had to be trusted.
func (b *belief) fairTries() int64 {
	var steps int64
	for _, tries := range b.seen.Tries {
		steps += tries
	}
	return min(mostFairTries, steps/int64(fairTriesPart*len(b.list)+1))
}

// improves reports whether a proposal that stands on fewer tries earns more, and seldom makes a move that has not had enough.
// A move can hide a leak of about 1 over its tries.
func (s *safest) improves(next, best proposal, enough int64) bool {
	if !next.Beats(best.Returns, s.initial) {
		return false
	}
	leaks := estimate.Objective{
		Probs: s.objective.Probs, Rewards: make([]float64, len(s.Move)), Usable: s.Chosen(next.Choice),
		Discount: longRunDiscount, Sweeps: s.objective.Sweeps, Work: s.objective.Work,
	}
	for pair, move := range s.Move {
		if tries := s.vouching(move); tries < enough {
			leaks.Rewards[pair] = (1 - longRunDiscount) / float64(tries+1)
		}
	}
	return s.Maximise(leaks).Value[s.initial] <= hiddenLeakShare/float64(enough)
}

// safest is the plan that gives no probability away, and what its alternatives earn.
type safest struct {
	*belief
	region    estimate.Region
	model     *estimate.Model
	plan      *estimate.Solution
	choice    []int32
	objective estimate.Objective // rough until makeExact
}

// safest plans by the pairs that have had that many tries.
func (b *belief) safest(probs []float64, tries int64, covered []bool) *safest {
	s := &safest{belief: b, region: b.Winning(b.usable(tries, covered))}
	s.objective = estimate.Objective{Probs: probs, Usable: b.usable(0, covered), Sweeps: roughSweeps, Work: roughWork}
	s.model = estimate.NewModel(b.Graph, b.initial, s.region.States)
	s.plan = s.model.Plan(probs, estimate.Planning{Usable: s.objective.Usable})
	s.choice = overlay(b.winningChoices(s.region, probs), s.plan.Choice)
	if o := b.moves.Objective; o != nil {
		if o.PerTime {
			s.objective.Durations = b.durations()
		}
		s.objective.Discount, s.objective.Average, s.objective.Rewards = o.StepDiscount(), o.Average, s.rewards()
	}
	return s
}

func (s *safest) makeExact() {
	s.objective.Sweeps, s.objective.Work = roughSweeps+min(mostSpareSweeps, spareEdges/(len(s.Next)+len(s.Move)+1)), finalWork
}

// rewards returns what each pair is expected to earn.
func (s *safest) rewards() []float64 {
	o, probs := s.moves.Objective, s.objective.Probs
	ofMove, ofEvent := make([]float64, len(s.incomplete)), slices.Repeat([]float64{1}, len(s.incomplete))
	for move := range int32(len(s.list)) {
		stay := 0.0
		if o.PerTime {
			stay = 1 / (1/s.objective.Durations[move] + decay(o))
			ofEvent[move] = stay / s.objective.Durations[move]
		}
		for i, t := range s.of(move) {
			ofMove[move] += s.Row(probs, move)[i] * s.seen.reward(t.firing, stay)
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
					rewards[pair] += s.Row(probs, move)[i] * ofEvent[move] * price
				}
			}
		}
	}
	return rewards
}

// violationPrice is what a batch adds to the reward of the violating step.
func (m *moves) violationPrice() float64 { return m.payoffs[payoff.Unsafe].Reward }

// bestReward counts the pairs within noise of the best as safest too, since samples never show an exact tie.
// Near ties add up along a run, so the result is scored, and the choice narrowed until it holds.
// If it fails even on exact ties, it puts a goal off for ever.
func (s *safest) bestReward(tolerance float64) proposal {
	var rich *estimate.Returns
	probability := s.plan.Value[s.initial]
	for _, slack := range []float64{tolerance, tolerance / tieNarrowing, 0} {
		in := s.objective
		in.Usable = s.ties(slack)
		if s.Accepting != nil && in.Discount == 1 {
			in.Passing = s.Passing(in.Usable, s.choice)
		}
		rich = s.Maximise(in)
		if s.Probability(in.Probs, s.initial, rich.Choice) >= probability*(1-tolerance/2) {
			return proposal{rich, probability, false}
		}
	}
	pursuing := rich.PursueBest(s.region, s.initial)
	return proposal{pursuing, probability, rich.Beats(pursuing, s.initial)}
}

// ties returns the pairs that stay in the region, and outside it those that give away no more than noise and a share of the value.
func (s *safest) ties(share float64) []bool {
	ties := make([]bool, len(s.Move))
	for state, best := range s.choice {
		for pair := s.First[state]; pair < s.First[state+1]; pair++ {
			switch v := s.plan.Value[state]; {
			case pair == best || best < 0 || !s.objective.Usable[pair]:
				ties[pair] = pair == best || s.objective.Usable[pair]
			case s.region.States[state]:
				ties[pair] = s.region.Pairs[pair]
			default:
				noise := tieDeviations * math.Sqrt(v*(1-v)*(1/float64(s.tries(s.Move[pair])+1)+1/float64(s.tries(s.Move[best])+1)))
				ties[pair] = v-s.model.PairValue(s.plan, int32(state), pair) <= min(noise, share*v)+negligibleRegret*v
			}
		}
	}
	return ties
}
