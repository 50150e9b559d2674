package trainer

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/policy"
)

// pairs numbers the pairs of a safe state and a directed pattern.
type pairs struct {
	*env.Description
	first  []int32      // by state: its pairs are first[s] to first[s+1]; the unsafe state has none
	action []env.Action // by pair, ascending within a state
}

func listPairs(ctx context.Context, problem env.Problem) (*pairs, error) {
	masks, err := problem.Masks(ctx)
	if err != nil {
		return nil, err
	}
	p := &pairs{Description: problem.Describe()}
	p.first = make([]int32, p.States+1)
	for s := range p.States {
		if env.State(s) != p.Unsafe {
			p.action = masks.AppendActions(p.action, s)
		}
		p.first[s+1] = int32(len(p.action))
	}
	return p, nil
}

func (p *pairs) actions(s env.State) []env.Action { return p.action[p.first[s]:p.first[s+1]] }

func (p *pairs) pair(s env.State, a env.Action) int32 {
	return p.first[s] + int32(slices.Index(p.actions(s), a))
}

// supervisor is the paper's SV*: the union of the winning actions where there are some, and one action elsewhere.
// winning appends a state's winning actions, in any order.
func (p *pairs) supervisor(winning func([]env.Action, env.State) []env.Action, otherwise func(env.State) env.Action) *policy.Policy {
	result := policy.New(p.States)
	result.Winning = make([]bool, p.States)
	var actions []env.Action
	for s := range p.Unsafe {
		actions = winning(actions[:0], s)
		result.Winning[s] = len(actions) > 0
		if result.Winning[s] {
			slices.Sort(actions)
			result.Set(s, actions...)
		} else {
			result.Set(s, otherwise(s))
		}
	}
	return result
}

// listing writes down a supervisor in the numbers of a listed problem, for a learner with episodic access.
//
// Such a learner knows what to do in a plant state that it has met, with any state of the monitor, but not the
// number of each such product state. Nothing that a listing knows may flow back into a run.
type listing struct {
	structure *env.Structure
	masks     env.Masks
}

func newListing(ctx context.Context, problem env.Problem) (l *listing, err error) {
	l = new(listing)
	l.structure, err = problem.Structure(ctx)
	if err == nil {
		l.masks, err = problem.Masks(ctx)
	}
	return l, err
}

// policy asks a rule for each state's action. Where the rule has none, it takes the first that is allowed.
func (l *listing) policy(rule func(env.State, node) (env.Action, bool)) *policy.Policy {
	result := policy.New(len(l.structure.PlantState))
	var allowed []env.Action
	for s := range env.State(len(result.Choice) - 1) {
		action, known := rule(s, node{l.structure.PlantState[s], l.structure.MonitorState[s]})
		if !known {
			allowed = l.masks.AppendActions(allowed[:0], int(s))
			action = allowed[0]
		}
		result.Set(s, action)
	}
	return result
}
