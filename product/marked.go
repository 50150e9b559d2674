package product

import (
	"slices"

	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Marked reports whether s is safe, its plant state is marked, and so is the state of every requirement.
// A plant that knows no plant.MarkedAtom is marked everywhere.
func (p *Product) Marked(s State) bool {
	return p.Monitor.table.Marked(p.MonitorState[s]) && p.marked()(p.PlantState[s])
}

func markedStates(p *plant.Plant) func(plant.State) bool {
	test, err := p.Labelling.Atom(plant.MarkedAtom)
	if err != nil {
		return func(plant.State) bool { return true }
	}
	return func(s plant.State) bool {
		marked, err := test(s)
		return marked && err == nil
	}
}

// ClosedLoop counts the safe states that the plant can reach under a policy, and the transitions between them.
// As in a classical supervisor, a stutter is no transition. Neither is a commit, and the state that it leaves does not count.
func (p *Product) ClosedLoop(pol *policy.Policy) (states, transitions int) {
	var outcomes []plant.Outcome
	stutter := plant.Event(slices.Index(p.Plant.EventNames(), plant.StutterEvent))
	for _, s := range p.Reached(pol) {
		if _, commits := p.Committed(pol, s); !commits {
			states++
		}
		outcomes = p.AppendOutcomes(outcomes[:0], pol, s)
		for _, o := range outcomes {
			if p.Successors(s)[o.Edge] != p.Unsafe() && o.Event != stutter {
				transitions++
			}
		}
	}
	return states, transitions
}
