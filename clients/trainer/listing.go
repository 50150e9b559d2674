package trainer

import (
	"context"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/policy"
)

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
	if l.structure, err = problem.Structure(ctx); err == nil {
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

func (l *listing) find(n node) (env.State, bool) {
	for s, plant := range l.structure.PlantState {
		if n == (node{plant, l.structure.MonitorState[s]}) {
			return env.State(s), true
		}
	}
	return 0, false
}
