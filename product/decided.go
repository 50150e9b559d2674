package product

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Decided marks the states where the specification is won for good, and those from which no supervisor can win it any more.
// An objective until won ends there. It looks at the graph alone.
func (p *Product) Decided(ctx context.Context) ([]bool, error) {
	process := p.process()
	of, _, err := graph.EndComponents(ctx, process)
	if err != nil {
		return nil, err
	}
	before := graph.Group(p.NumStates(), func(add func(int, State)) {
		for s := range p.Unsafe() {
			for _, t := range process.Successors(s) {
				add(int(t), s)
			}
		}
	})
	// A supervisor wins by keeping the run in an end component that has an accepting state.
	decided := graph.Reaching(before, func(s State) bool { return of[s] != graph.None && p.Accepting(s) })
	for s, hopeful := range decided {
		decided[s] = !hopeful || p.Met(State(s))
	}
	return decided, nil
}

// process returns the graph of the directed patterns and the commits.
func (p *Product) process() graph.Process[State] {
	var actions []policy.Action
	var outcomes []plant.Outcome
	return graph.Process[State]{
		Nodes: p.NumStates(),
		Successors: func(s State) []State {
			if committed, offered := p.Commit(s); offered {
				return append(slices.Clip(p.Successors(s)), committed)
			}
			return p.Successors(s)
		},
		Choices: func(s State) int {
			if s == p.Unsafe() {
				return 0
			}
			actions = p.AppendActions(actions[:0], s)
			return len(actions)
		},
		AppendTargets: func(to []State, s State, choice int) []State {
			actions = p.AppendActions(actions[:0], s)
			enabled, isPattern := AppendEnabled(nil, p.Shape(s), actions[choice].Pattern())
			if !isPattern {
				committed, _ := p.Commit(s)
				return append(to, committed)
			}
			outcomes = p.Shape(s).AppendOutcomes(outcomes[:0], enabled)
			for _, o := range outcomes {
				to = append(to, p.Successors(s)[o.Edge])
			}
			return to
		},
	}
}
