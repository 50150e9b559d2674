package solve

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/progress"
)

// winNonblocking is the classical way to the winning region of mdp.Buchi.
// It returns the values of a nonblocking product whose start is winning, and each winning state's distance from
// an accepting one. For any other product, and where end components are the better way, it returns nil.
func winNonblocking(ctx context.Context, p *product.Product) (*mdp.Values, []int32, error) {
	_, guesses := p.CommitAction()
	if !p.Nonblocking || guesses || p.Within > 0 || mayGainByIdling(p) {
		return nil, nil, nil
	}
	if err := progress.Report(ctx, "finding the winning region", 0, 0); err != nil {
		return nil, nil, err
	}
	x := supremalOf(p)
	distance, err := x.Trim(ctx)
	if distance == nil || !x.Kept[product.Initial] {
		return nil, nil, err
	}
	return certainValues(x.Kept), distance, nil
}

// certainValues counts each state outside the winning region as lost.
func certainValues(winning []bool) *mdp.Values {
	v := &mdp.Values{Winning: winning, Violation: make([]float64, len(winning)), Choice: make([]int32, len(winning))}
	for s, wins := range winning {
		if !wins {
			v.Violation[s] = 1
		}
	}
	return v
}

// mayGainByIdling reports whether a stutter can lead on from a state that is not accepting. That takes a formula with a goal of its own.
func mayGainByIdling(p *product.Product) bool {
	stutter := plant.Event(slices.Index(p.Plant.EventNames(), plant.StutterEvent))
	for s := range p.Unsafe() {
		last := len(p.Successors(s)) - 1 // where a stutter stands
		if p.Successors(s)[last] == p.Unsafe() || p.Accepting(s) {
			continue
		}
		if moves := p.Shape(s).Moves; moves[len(moves)-1].Event == stutter {
			return true
		}
	}
	return false
}

func supremalOf(p *product.Product) graph.Supremal {
	winning := slices.Repeat([]bool{true}, p.NumStates())
	winning[p.Unsafe()] = false
	wins := func(t product.State) bool { return winning[t] }
	x := graph.Supremal{Before: predecessors(p), Kept: winning, IsGoal: func(n int32) bool {
		s := product.State(n)
		return p.Accepting(s) && len(appendStaying(nil, p, s, wins)) > 0
	}}
	if slices.ContainsFunc(p.Plant.Shapes, func(sh plant.Shape) bool { return len(sh.Probs) > len(sh.Moves) }) {
		loses := func(t product.State) bool { return !winning[t] }
		x.MayEnter = func(from, to int32) bool { // all outcomes of the event must win
			s := product.State(from)
			return slices.ContainsFunc(p.Shape(s).Moves, func(m plant.Move) bool {
				targets := p.Successors(s)[m.First:m.End]
				return slices.Contains(targets, product.State(to)) && !slices.ContainsFunc(targets, loses)
			})
		}
	}
	return x
}

// predecessors leaves out the controllable edges into the unsafe state, which may be most.
func predecessors(p *product.Product) graph.Lists[graph.Arc] {
	firstForced := make([]int32, len(p.Plant.Shapes))
	for i := range firstForced {
		sh := &p.Plant.Shapes[i]
		firstForced[i] = int32(len(sh.Probs))
		if forced := sh.Forced(); len(forced) > 0 {
			firstForced[i] = forced[0].First
		}
	}
	unsafe := p.Unsafe()
	return graph.Group(p.NumStates(), func(add func(int, graph.Arc)) {
		for s := range unsafe {
			targets, split := p.Successors(s), firstForced[p.ShapeIndex(s)]
			for _, t := range targets[:split] {
				if t != unsafe {
					add(int(t), graph.NewArc(s, false))
				}
			}
			for _, t := range targets[split:] {
				add(int(t), graph.NewArc(s, true))
			}
		}
	})
}
