package trainer

import (
	"math"

	"github.com/sdesgym/sdesgym/env"
)

// This file takes the model-based learner's samples under generative access, where any move can be tried at once.

// quota asks for tries of a move.
type quota struct {
	Move  int32
	Tries int64
}

// sample works off the round's quotas in turn.
func (m *modelBased) sample(l *lanes) error {
	more := func() bool { return len(m.state.Pending) > 0 }
	for more() && !l.spent() {
		tried, err := l.tryBatch(more, func() (int32, env.State, env.Action) {
			id := m.nextMove()
			return id, m.moves.startOf(m.moves.list[id], &l.random), m.moves.list[id].action
		})
		if err != nil {
			return err
		}
		for lane, id := range tried {
			m.state.Seen.addStep(m.moves, id, l.batch, lane)
		}
		if err := l.pause("learning the plant's moves"); err != nil {
			return err
		}
	}
	return nil
}

func (m *modelBased) nextMove() int32 {
	s := &m.state
	if s.Cursor >= len(s.Pending) {
		s.Cursor = 0
	}
	next := &s.Pending[s.Cursor]
	move := next.Move
	next.Tries--
	if next.Tries > 0 {
		s.Cursor++
	} else {
		last := len(s.Pending) - 1
		*next, s.Pending = s.Pending[last], s.Pending[:last]
	}
	return move
}

func (r *round) size() float64 {
	growth := smallGrowth
	if r.costly {
		growth = 1
	}
	return min(max(float64(len(r.moves.list)), growth*float64(r.lanes.steps)), float64(r.lanes.limit-r.lanes.steps))
}

// demand says that at a level, a move wants weight·level - had more tries, up to most.
type demand struct{ weight, had, most float64 }

func (r *round) quotas() []quota {
	tries := make([]float64, len(r.moves.list))
	left := r.size()
	if shares := r.shares(); shares != nil && r.lanes.steps > 0 {
		left -= fill(tries, r.regionDemands(), (1-choiceShare)*left)
		fill(tries, r.choiceDemands(shares, tries), left)
		return quotasFor(tries)
	}
	asked := fill(tries, r.regionDemands(), left)
	if asked < 1 {
		for move := range tries { // nothing points anywhere, and yet the stopping rule is not met
			tries[move] = math.Ceil(left / float64(len(tries)))
		}
	}
	return quotasFor(tries)
}

func quotasFor(tries []float64) (quotas []quota) {
	owed := 0.5 // fractions carry over, so that the round keeps its size
	for move, t := range tries {
		owed += t
		if owed >= 1 {
			quotas = append(quotas, quota{Move: int32(move), Tries: int64(owed)})
			owed -= math.Floor(owed)
		}
	}
	return quotas
}

func (r *round) choiceDemands(shares, assigned []float64) []demand {
	demands := make([]demand, len(shares))
	for move, share := range shares {
		demands[move] = demand{weight: share, had: float64(r.seen.Tries[move]) + assigned[move], most: math.Inf(1)}
	}
	return demands
}

// regionDemands evens out the firings of the moves' own events; action 0 owns the uncontrollable ones.
func (r *round) regionDemands() []demand {
	branches, fired := make([]int, len(r.moves.list)), make([]float64, len(r.moves.list))
	for id, move := range r.moves.list {
		for _, t := range r.of(int32(id)) {
			if move.action == 0 || t.event == env.Event(move.action-1) {
				branches[id]++
				fired[id] += float64(r.seen.Entered.Cells[t.cell].Count)
			}
		}
	}
	demands := make([]demand, len(r.moves.list))
	for id, weight := range r.suspicions(branches) {
		tries, enough := float64(r.seen.Tries[id]), float64(r.enough)
		if !r.surviving[id] {
			if r.startWins() {
				continue
			}
			weight, enough = weight*losingWeight, min(enough, losingTries)
		}
		// An event that others crowd out needs more tries for a firing, but is worth fewer firings.
		rate := min(1, (fired[id]+1)/(tries+1))
		demands[id] = demand{weight: weight / math.Sqrt(rate), had: fired[id] / rate, most: enough - tries}
	}
	return demands
}

// suspicions weighs the moves by how likely each is to hide a branch. Signs of that are: it branches already;
// it branches less than its event does in another state; or less than another controllable event in its own.
func (r *round) suspicions(branches []int) []float64 {
	byAction, byState := make([]int, r.moves.Actions()), make([]int, r.moves.PlantStates)
	for id, move := range r.moves.list {
		byAction[move.action] = max(byAction[move.action], branches[id])
		if move.action > 0 {
			byState[move.plant] = max(byState[move.plant], branches[id])
		}
	}
	weights := make([]float64, len(branches))
	for id, move := range r.moves.list {
		weights[id] = 1
		branching, belowState, belowEvent := branches[id] > 1, branches[id] < byState[move.plant], branches[id] < byAction[move.action]
		for _, sign := range []bool{branching, belowEvent && (branching || belowState), belowState && move.action > 0} {
			if sign {
				weights[id] *= signWeight
			}
		}
	}
	return weights
}

// fill raises the level until the demands add up to the steps, or all are sated. It adds them to tries, and returns their sum.
func fill(tries []float64, demands []demand, steps float64) float64 {
	want := func(a demand, level float64) float64 { return max(0, min(a.weight*level-a.had, a.most)) }
	low, high := -30.0, 60.0 // logarithms
	for range 24 {
		middle, sum := (low+high)/2, 0.0
		level := math.Exp(middle)
		for _, a := range demands {
			sum += want(a, level)
		}
		if sum < steps {
			low = middle
		} else {
			high = middle
		}
	}
	sum, level := 0.0, math.Exp(high)
	for move, a := range demands {
		tries[move] += want(a, level)
		sum += want(a, level)
	}
	return sum
}
