package mdp

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
)

// Restarted returns the model in which a run that comes to the unsafe node goes on from start at once.
func (r Rewards) Restarted(start Node) Rewards {
	return r.Redirected(func(Node) Node { return start })
}

// Redirected returns the model in which each node's edges to the unsafe one lead elsewhere.
func (r Rewards) Redirected(to func(from Node) Node) Rewards {
	m := *r.Model
	m.Targets = slices.Clone(m.Targets)
	for n := range Node(m.Nodes()) {
		for edge, target := range m.Successors(n) {
			if target == m.Unsafe {
				m.Successors(n)[edge] = to(n)
			}
		}
	}
	r.Model = &m
	return r
}

// Losing returns the rewards that count the steps to the unsafe node.
func (r Rewards) Losing() func(Node, int32) float64 {
	return func(n Node, row int32) float64 { return r.endingProb(n, row, discounting{}) }
}

// Circuit is the end component of the start in a Restarted model. Only a run that stays in it can lose again and again.
type Circuit struct {
	Rewards
	start Node
	of    []int32
	// Exists says that a run can stay in it, and HasExit that one can settle elsewhere.
	Exists, HasExit bool
}

// Circuit needs a model whose nodes can all be reached from start.
func (r Rewards) Circuit(ctx context.Context, start Node) (Circuit, error) {
	of, count, err := r.EndComponents(ctx, nil)
	if err != nil {
		return Circuit{}, err
	}
	exists := of[start] != graph.None
	return Circuit{r, start, of, exists, count > 1 || !exists}, nil
}

func (c Circuit) holds(n Node) bool { return c.Exists && c.of[n] == c.of[c.start] }

func (c Circuit) inside(n Node, row int32) bool { return c.holds(n) && Stays(c.Model, c.of, n, row) }

// Cheapest returns a choice that stays in the circuit at the least average of some costs.
func (c Circuit) Cheapest(ctx context.Context, costs func(Node, int32) float64) ([]int32, error) {
	r := c.with(costs)
	r.Maximise = false
	v, err := r.vary(ctx, changes{usable: c.inside})
	if err != nil {
		return nil, err
	}
	_, choice, err := v.Optimise(ctx, Criterion{Average: true}, c.start)
	if err != nil {
		return nil, err
	}
	return v.liftChoice(choice), nil
}

// Homeward returns a choice that stays in the circuit, and comes to its start again and again.
func (c Circuit) Homeward(ctx context.Context) ([]int32, error) {
	choice := make([]int32, c.Nodes())
	return choice, Steering{Model: c.Model, Usable: c.inside}.Recur(ctx, []Node{c.start}, choice)
}

// Leaving returns the choice of the best average among those that leave the circuit for good.
func (c Circuit) Leaving(ctx context.Context) ([]int32, error) {
	r := c.Rewards
	r.accepting = func(n Node) bool { return !c.holds(n) }
	_, choice, err := r.Optimise(ctx, Criterion{Average: true}, c.start)
	return choice, err
}
