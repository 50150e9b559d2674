package trainer

import (
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
)

// constrained is a belief as a constrained MDP (Altman, 1999). A price on risk, the Lagrange multiplier, turns it into plain objectives.
type constrained struct {
	*safest
	graph      *estimate.Graph // the belief's. Under a rate, each failure leads back to the start
	fails      []bool          // by edge
	unseenRisk []float64       // by pair: the risk that its tries may have missed
	costs      []float64       // by pair: its whole risk
}

// point is a supervisor that does not draw, with its reward and risk under the samples.
type point struct {
	choice       []int32
	earned, risk float64
}

// newConstrained takes the tries after which a move that seems safe may be made for ever.
func newConstrained(s *safest, enough int64) *constrained {
	o := s.moves.Objective
	m := &constrained{safest: s, graph: s.Graph, fails: make([]bool, len(s.Next)), unseenRisk: make([]float64, len(s.Move))}
	lost := make([]bool, s.States())
	for state := range lost {
		lost[state] = s.choice[state] < 0
		if o.Budget.Rate { // no state is doomed by a failure that is sure to come some day
			lost[state] = !slices.Contains(s.objective.Usable[s.First[state]:s.First[state+1]], true)
		}
	}
	for state, n := range s.nodes {
		for pair := s.First[state]; pair < s.First[state+1] && !lost[state] && !s.moves.finishes(n); pair++ {
			for edge := s.Edge[pair]; edge < s.Edge[pair+1]; edge++ {
				m.fails[edge] = lost[s.Next[edge]]
			}
			tries := s.vouching(s.Move[pair])
			// Any doubt in a move that is made for ever would add up to a certain violation.
			trustedForEver := o.Average && !o.Budget.Rate && s.region.Pairs[pair] && tries >= enough
			if !trustedForEver {
				m.unseenRisk[pair] = (unseenPrior + 1/float64(tries+2)) / float64(tries+1)
			}
		}
	}
	if o.Budget.Rate {
		m.graph = &estimate.Graph{First: s.First, Move: s.Move, Edge: s.Edge, Next: slices.Clone(s.Next), Slot: s.Slot, Instant: s.Instant}
		for edge, fails := range m.fails {
			if fails {
				m.graph.Next[edge] = s.initial
			}
		}
	} else if s.Accepting != nil && s.objective.Discount == 1 {
		s.objective.Passing = s.Passing(s.objective.Usable, s.choice)
	}
	m.suspectKnownHazards()
	m.costs = m.costsUnder(s.objective.Probs)
	return m
}

// suspectKnownHazards adds to the unseen risk of each pair that never failed. With even odds beforehand, it is
// as hazardous as some move that did. Where those fail often a few tries clear it, and where they seldom do it takes many.
func (m *constrained) suspectKnownHazards() {
	failing, ofMove := make([]bool, len(m.Move)), make([]float64, len(m.incomplete))
	for pair, move := range m.Move {
		hazard := 0.0
		for i, fails := range m.fails[m.Edge[pair]:m.Edge[pair+1]] {
			if fails {
				hazard += m.Row(m.objective.Probs, move)[i]
			}
		}
		failing[pair] = hazard > 0
		if failing[pair] && (ofMove[move] == 0 || hazard < ofMove[move]) {
			ofMove[move] = hazard // the least, since a deadline makes every move fail
		}
	}
	hazards := slices.DeleteFunc(slices.Sorted(slices.Values(ofMove)), func(p float64) bool { return p == 0 || p > 0.5 })
	suspicion := make([]float64, len(m.incomplete))
	for move := range int32(len(m.list)) {
		var expected, weight float64
		for i := 0; i < len(hazards); i += 1 + len(hazards)/mostHazards {
			missed := math.Pow(1-hazards[i], float64(m.vouching(move)))
			expected, weight = expected+missed*hazards[i], weight+missed+1
		}
		suspicion[move] = expected / max(1, weight)
	}
	for pair, move := range m.Move {
		if m.unseenRisk[pair] > 0 && !failing[pair] {
			m.unseenRisk[pair] += suspicion[move]
		}
	}
}

func (m *constrained) costsUnder(probs []float64) []float64 {
	costs := slices.Clone(m.unseenRisk)
	for pair, move := range m.Move {
		for i, fails := range m.fails[m.Edge[pair]:m.Edge[pair+1]] {
			if fails {
				costs[pair] += m.Row(probs, move)[i]
			}
		}
	}
	return costs
}

// best returns the supervisor that is best if rewards and risks count with those weights.
func (m *constrained) best(ofReward, price float64) point {
	in := m.objective
	in.Rewards = make([]float64, len(m.costs))
	for pair, cost := range m.costs {
		in.Rewards[pair] = ofReward*m.objective.Rewards[pair] - price*cost
	}
	if ofReward == 0 && !m.moves.Objective.Budget.Rate { // a late violation is no better than an early one
		in.Discount, in.Average, in.Durations = 1, false, nil
	}
	return m.point(m.graph.Maximise(in).Choice)
}

func (m *constrained) point(choice []int32) point {
	in := m.objective
	in.Usable, in.Passing = m.Chosen(choice), nil
	return point{choice, m.graph.Maximise(in).Value[m.initial] / m.length(in), m.risk(choice, in.Probs, m.costs)}
}

func (m *constrained) risk(choice []int32, probs, costs []float64) float64 {
	risk := m.total(choice, probs, costs)
	switch {
	case m.moves.Objective.Budget.Rate:
	case m.choice[m.initial] < 0:
		return 1
	case m.Accepting != nil && m.moves.Within == 0: // putting the goal off for ever enters no lost state
		return max(risk, 1-m.Probability(probs, m.initial, choice))
	}
	return risk
}

// total adds up something that pairs have, as the budget does the violations: over the run, or for each step or unit of time.
func (m *constrained) total(choice []int32, probs, amounts []float64) float64 {
	in := m.objective
	in.Probs, in.Rewards, in.Usable, in.Passing = probs, amounts, m.Chosen(choice), nil
	if !m.moves.Objective.Budget.Rate {
		in.Discount, in.Average, in.Durations = 1, false, nil
	}
	return m.graph.Maximise(in).Value[m.initial] / m.length(in)
}

// length is what a value is to be divided by, so that the reward and the rate have one unit.
func (m *constrained) length(in estimate.Objective) float64 {
	if m.moves.Objective.Budget.Rate {
		return in.Horizon()
	}
	return 1
}

// bracket searches the front by its chords. It returns a supervisor within a risk and a richer one beyond it,
// or twice the same if there are no such two: the richest if that is within it, and else the safest.
func (m *constrained) bracket(safe, rich point, most float64) (within, beyond point) {
	switch {
	case rich.risk <= most:
		return rich, rich
	case safe.risk > most || safe.earned >= rich.earned:
		return safe, safe
	}
	for range mostChords {
		price := (rich.earned - safe.earned) / (rich.risk - safe.risk)
		next := m.best(1, price)
		if above := next.earned - safe.earned - price*(next.risk-safe.risk); !(above > leastChordGain*(rich.earned-safe.earned)) {
			break
		}
		if next.risk <= most {
			safe = next
		} else {
			rich = next
		}
		if safe.earned >= rich.earned {
			return safe, safe
		}
	}
	return safe, rich
}

// narrow walks from one end of a bracket to the other by bisection, until they differ in the one state that it returns.
func (m *constrained) narrow(within, beyond point, most float64) (_, _ point, state int32) {
	var differing []int32
	for s, pair := range within.choice {
		if pair != beyond.choice[s] {
			differing = append(differing, int32(s))
		}
	}
	for len(differing) > 1 {
		choice, half := slices.Clone(within.choice), len(differing)/2
		for _, s := range differing[:half] {
			choice[s] = beyond.choice[s]
		}
		if next := m.point(choice); next.risk <= most {
			within, differing = next, differing[half:]
		} else {
			beyond, differing = next, differing[:half]
		}
	}
	return within, beyond, append(differing, -1)[0]
}
