package mdp

import (
	"context"
	"slices"
)

// Values is the optimum of an objective, by node.
type Values struct {
	Winning   []bool    // the probability is 1, as the graph alone shows
	Violation []float64 // the least probability of losing
	Choice    []int32   // an optimal row, counted from the node's first

	probability []float64 // nil unless a small one was asked for
}

// Lost returns the values of nodes that all lose for certain.
func Lost(nodes int) *Values {
	return &Values{Winning: make([]bool, nodes), Violation: slices.Repeat([]float64{1}, nodes), probability: make([]float64, nodes)}
}

// Set changes one of the values that Lost has made.
func (v *Values) Set(n Node, o Odds) {
	v.Winning[n], v.Violation[n], v.probability[n] = o.Missed == 0, o.Missed, o.Met
}

// Probability returns the greatest probability of winning. It has a small relative error at the node that was asked for.
func (v *Values) Probability(n Node) float64 {
	if v.Unlikely(n) {
		return v.probability[n]
	}
	return 1 - v.Violation[n]
}

// Unlikely reports whether the probability at n is the smaller of the two, and was computed in its own right.
func (v *Values) Unlikely(n Node) bool { return v.probability != nil && v.Violation[n] > likely }

// Ask says which values are wanted.
type Ask struct {
	Start Node // where a small probability must be exact too, or Everywhere
	// StartOnly says that a winning start needs nothing outside the winning region. Each node there then counts as lost.
	StartOnly bool
	// MayRecur, if it is not nil, is false only at nodes that lie in no end component. It spares Buchi their search.
	MayRecur func(Node) bool
}

// Everywhere stands for all nodes in Ask.Start.
const Everywhere Node = -1

func (a Ask) settledBy(winning []bool) bool { return a.StartOnly && winning[a.Start] }

const (
	// From here up, 1 minus the violation is within a relative 2e-7: totalTolerance over this.
	smallProbability = 1e-3
	// likely divides the nodes by which of their two probabilities is the more telling.
	likely = 0.5
)

// Safety maximises the probability of never reaching the unsafe node. Violations have a relative error
// below 1e-9 everywhere, and the probability has one below 1e-6 at the start, both down to 1e-300.
func Safety(ctx context.Context, m *Model, ask Ask) (*Values, error) {
	winning, choice, err := WinningRegion(ctx, m)
	if err != nil {
		return nil, err
	}
	v := &Values{Winning: winning, Violation: make([]float64, m.Nodes()), Choice: choice}
	if ask.settledBy(winning) || !slices.Contains(winning, true) {
		for n, wins := range winning {
			if !wins {
				v.Violation[n] = 1
			}
		}
		return v, nil
	}
	d, err := decompose(ctx, m, winning)
	if err != nil {
		return nil, err
	}
	v.Violation[m.Unsafe] = 1
	least := task{Model: m, decomposition: d, value: v.Violation, choice: choice}
	if err := least.run(ctx); err != nil {
		return nil, err
	}
	asked := d.order
	if ask.Start != Everywhere {
		asked = []Node{ask.Start}
	}
	small := func(n Node) bool { return v.Violation[n] > 1-smallProbability }
	if slices.ContainsFunc(asked, small) {
		err = v.maximise(ctx, m, d)
	}
	return v, err
}

// maximise solves for the probability in its own right, where the violation has rounded it away.
//
// Nodes that are likely to win keep their rows: those are optimal in both senses, and this pass could not tell
// their small violations apart. The others lose at least half of their runs, so an error that is small
// beside their probability is small beside their violation too.
func (v *Values) maximise(ctx context.Context, m *Model, d *decomposition) error {
	settled := func(n Node) bool { return v.Violation[n] <= likely }
	fixed, err := m.Fix(v.Choice, settled)
	if err != nil {
		return err
	}
	v.probability = make([]float64, m.Nodes())
	for n, winning := range v.Winning {
		if winning {
			v.probability[n] = 1
		}
	}
	greatest := task{Model: fixed, decomposition: d, maximise: true, value: v.probability, choice: make([]int32, m.Nodes())}
	// The first pass has found the leading digits.
	greatest.ceiling = func(n Node) float64 { return 1 - v.Violation[n] + 4*totalTolerance }
	if err := greatest.run(ctx); err != nil {
		return err
	}
	for _, n := range d.order {
		if !settled(n) {
			v.Choice[n] = greatest.choice[n]
		}
	}
	return nil
}
