// Package policy holds a supervisor as numbers: one control pattern for each product state.
// It knows no probabilities, so learners may use it.
package policy

import (
	"encoding/binary"
	"slices"
)

// State is an index into the product's states.
type State int32

// Action names a directed pattern: 0 enables no controllable event, and i the i-th.
type Action int32

// Pattern returns the directed pattern that the action names.
func (a Action) Pattern() Pattern { return Pattern{a}[:min(a, 1)] }

// Pattern lists the enabled controllable events as ascending actions, each above 0.
// Uncontrollable events are always enabled, so the empty Pattern is action 0.
type Pattern []Action

// Action returns the action of a directed pattern, or the first of a larger one.
func (p Pattern) Action() Action {
	if len(p) == 0 {
		return 0
	}
	return p[0]
}

// Forfeit in Policy.Choice gives up at a state: reaching it counts as a violation.
// It stands for a masked action, or for a state that a supervisor does not cover.
const Forfeit int32 = -1

// Policy is a supervisor of one product.
type Policy struct {
	Patterns []Pattern
	Choice   []int32 // by state: an index into Patterns, or Forfeit; ignored at the unsafe state
	Winning  []bool  // by state: the winning region that the policy's maker claims; nil for no claim
	// Progress is nil unless staying in the winning region is not enough to win. It then names, by winning state,
	// one action of the pattern there. Taking only these still wins.
	Progress []Action
	// Draws lists, by ascending state, where the policy randomises. It then draws anew at each visit, and never a commit.
	// With Coin, they all have one probability, and one draw at the start settles them for the whole run.
	Draws []Draw
	Coin  bool

	index map[string]int32
}

// New returns a policy that forfeits everywhere.
func New(states int) *Policy {
	return &Policy{Choice: slices.Repeat([]int32{Forfeit}, states)}
}

// Directed returns the policy that takes actions[s] at each state s. A negative action forfeits.
func Directed(actions []Action) *Policy {
	p := New(len(actions))
	for s, a := range actions {
		if a >= 0 {
			p.Set(State(s), a)
		}
	}
	return p
}

// Set makes the pattern at s the union of the actions, which must be ascending.
func (p *Policy) Set(s State, actions ...Action) { p.Choice[s] = p.Intern(actions...) }

// Intern returns the index in Patterns of the union of the ascending actions, adding it if it is new.
func (p *Policy) Intern(actions ...Action) int32 {
	if len(actions) > 0 && actions[0] == 0 {
		actions = actions[1:]
	}
	var buffer [64]byte
	key := buffer[:0]
	for _, a := range actions {
		key = binary.AppendUvarint(key, uint64(a))
	}
	id, known := p.index[string(key)]
	if !known {
		if p.index == nil {
			p.index = map[string]int32{}
		}
		id = int32(len(p.Patterns))
		p.index[string(key)] = id
		p.Patterns = append(p.Patterns, append(Pattern{}, actions...))
	}
	return id
}

// At returns the pattern at s, or false where the policy forfeits.
func (p *Policy) At(s State) (Pattern, bool) {
	if p.Choice[s] == Forfeit {
		return nil, false
	}
	return p.Patterns[p.Choice[s]], true
}

// Score is the exact quality of a policy.
type Score struct {
	Probability          float64 `json:"probability"`
	ViolationProbability float64 `json:"violation_probability"`
	OptimalProbability   float64 `json:"optimal_probability"`
	Ind1                 float64 `json:"ind1"`
	Ind2                 float64 `json:"ind2"`
	WinningExact         bool    `json:"winning_exact"` // the claimed winning pairs are exactly the true ones

	*ObjectiveScore // nil unless the problem has an objective
	EpisodeScore
	*BudgetScore // nil unless it has a budget of risk
}

// Regret is the probability that the policy gives away.
func (s Score) Regret() float64 { return max(0, s.OptimalProbability-s.Probability) }
