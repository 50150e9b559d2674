package mdp

import (
	"context"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
)

// Until optimises the sum of the rewards before a goal, which may be the unsafe node. If any is negative, only
// the values that a run from start can meet count.
// The sum is infinite for a choice that may miss the goal, whatever it earns (Forejt et al., 2011).
func (r Rewards) Until(ctx context.Context, goal func(Node) bool, start Node) (*Earnings, error) {
	arrived := make([]bool, r.Nodes())
	for n := range Node(r.Nodes()) {
		arrived[n] = goal(n)
	}
	// A run can miss the goal only at the unsafe node, or by staying in one of these.
	traps, count, err := r.EndComponents(ctx, func(n Node, _ int32) bool { return !arrived[n] })
	switch {
	case err != nil:
		return nil, err
	case count == 0 && (arrived[r.Unsafe] || !slices.Contains(r.Targets, r.Unsafe)):
		return r.signedTotal(ctx, arrived, start, true)
	case r.Maximise:
		return r.mostUntil(ctx, arrived, traps, start)
	}
	return r.overArriving(ctx, arrived, start)
}

// mostUntil heads for a trap wherever it can reach one. No row leads from the other nodes to those.
func (r Rewards) mostUntil(ctx context.Context, arrived []bool, traps []int32, start Node) (*Earnings, error) {
	choice := make([]int32, r.Nodes())
	onward := Steering{Model: r.Model, Usable: func(n Node, _ int32) bool { return !arrived[n] }}
	missed := r.stayIn(traps, nil, choice)
	if !arrived[r.Unsafe] {
		missed = append(missed, r.Unsafe)
	}
	distance, err := onward.steer(ctx, missed, choice)
	if err != nil {
		return nil, err
	}
	decided := slices.Clone(arrived)
	for n := range decided {
		decided[n] = decided[n] || distance[n] != farAway
	}
	e, err := r.signedTotal(ctx, decided, start, true)
	if err != nil {
		return nil, err
	}
	for n := range decided {
		if distance[n] != farAway {
			e.Value[n], e.Choice[n] = math.Inf(1), choice[n]
		}
	}
	return e, nil
}

// stayIn gives each member of the end components a usable row that stays in its own, and returns those members.
func (m *Model) stayIn(of []int32, usable func(Node, int32) bool, choice []int32) (members []Node) {
	for n := range Node(m.Nodes()) {
		if of[n] == graph.None {
			continue
		}
		row := m.firstRow(n)
		for !Stays(m, of, n, row) || usable != nil && !usable(n, row) {
			row++
		}
		members, choice[n] = append(members, n), row-m.firstRow(n)
	}
	return members
}

// overArriving optimises over the choices that arrive for certain. A node without one has the worst value, an infinite one.
func (r Rewards) overArriving(ctx context.Context, arrived []bool, start Node) (*Earnings, error) {
	m := *r.Model
	if arrived[m.Unsafe] { // then another node must play the unsafe one
		m.Unsafe, m.Kind, m.FirstEdge = Node(r.Nodes()), slices.Clip(m.Kind), slices.Clip(m.FirstEdge)
		m.AddNode(0)
	}
	sure, err := SurelyReaching(ctx, &m, func(n Node) bool { return n != m.Unsafe && arrived[n] })
	if err != nil {
		return nil, err
	}
	v, err := r.vary(ctx, changes{usable: func(n Node, row int32) bool { return sure[n] && !arrived[n] && Stays(r.Model, sure, n, row) }})
	if err != nil {
		return nil, err
	}
	e, err := v.signedTotal(ctx, make([]bool, v.Nodes()), start, false)
	if err != nil {
		return nil, err
	}
	for n, choice := range v.lift(e).Choice {
		e.Choice[n] = max(choice, 0)
		if !sure[n] && !arrived[n] {
			e.Value[n] = math.Inf(-r.direction())
		}
	}
	return e, nil
}
