package mdp

import (
	"context"
	"errors"
	"math"
	"slices"
)

var errCancelling = errors.New("cannot solve this sum soundly: it has both gains and losses, and runs are too long to tell the best choices apart")

// mixedSum is policy iteration for a total of both gains and losses (Bertsekas and Tsitsiklis, 1991). No shift can
// make those positive, since it would pay for long runs. Each policy is evaluated by its gains and its losses apart.
//
// It begins with a policy that ends for certain. An improvement keeps that so, unless it closes a cycle that gains on average.
type mixedSum struct {
	Rewards
	choice    []int32
	net, size []float64 // by node: the gains less the losses, and their sum, which bounds the error
}

func (r Rewards) mixedTotal(ctx context.Context, start Node) (*Earnings, error) {
	e, err := r.oneSidedTotal(ctx, nil, false, false)
	if err != nil {
		return nil, err
	}
	m := mixedSum{Rewards: r, choice: e.Choice}
	var earlier cycleDetector
	for improved := true; improved; improved = m.improve() {
		if earlier.repeats(m.choice) {
			return nil, errCancelling
		}
		if ends, err := m.evaluate(ctx); err != nil || !ends {
			return r.infinite(r.direction()), err
		}
	}
	if err := m.checkTies(ctx, start); err != nil {
		return nil, err
	}
	for n, net := range m.net {
		e.Value[n] = 0
		if math.Abs(net) > finestAccuracy*m.size[n] {
			e.Value[n] = float64(r.direction()) * net
		}
	}
	return e, nil
}

// evaluate reports false for a policy that may never end.
func (m *mixedSum) evaluate(ctx context.Context) (bool, error) {
	chain, err := m.vary(ctx, changes{usable: m.chosen(m.choice)})
	if err != nil {
		return false, err
	}
	_, cycles, err := chain.EndComponents(ctx, func(n Node, _ int32) bool { return !chain.ends(n) })
	if err != nil || cycles > 0 {
		return false, err
	}
	chain.Maximise, chain.accuracy = true, finestAccuracy
	m.net, m.size = make([]float64, m.Nodes()), make([]float64, m.Nodes())
	for _, side := range []float64{1, -1} {
		sign := side * float64(m.direction())
		e, err := chain.with(func(n Node, row int32) float64 { return max(0, sign*chain.Of(n, row)) }).total(ctx, nil)
		if err != nil {
			return false, err
		}
		for n := range m.net {
			m.net[n], m.size[n] = m.net[n]+side*e.Value[n], m.size[n]+e.Value[n]
		}
	}
	return true, nil
}

// try returns the net value and the size of taking a row until it leads elsewhere, and the error of comparing that with the policy.
func (m *mixedSum) try(n Node, row int32) (net, size, margin float64) {
	gain := float64(m.direction()) * m.Of(n, row)
	net = backupEarning(gain, 1, m.Row(row), m.Successors(n), n, m.net)
	if math.IsInf(net, 0) { // it only loops
		return net, 0, 0
	}
	size = backupEarning(math.Abs(gain), 1, m.Row(row), m.Successors(n), n, m.size)
	return net, size, 4 * finestAccuracy * (size + m.size[n])
}

// improve sweeps several times, so that one round carries a better way along a path.
func (m *mixedSum) improve() (improved bool) {
	const sweeps = 32 // about the cost of an evaluation
	for sweep, switched := 0, true; switched && sweep < sweeps; sweep++ {
		switched = false
		for i := range Node(m.Nodes()) {
			n := i
			if sweep%2 == 0 {
				n = Node(m.Nodes()) - 1 - i
			}
			switched = !m.ends(n) && m.improveAt(n) || switched
		}
		improved = improved || switched
	}
	return improved
}

func (m *mixedSum) improveAt(n Node) (switched bool) {
	first, end := m.Rows(n)
	before := m.choice[n]
	for row := first; row < end; row++ {
		if net, size, margin := m.try(n, row); net > m.net[n]+margin {
			m.net[n], m.size[n], m.choice[n] = net, size, row-first
		}
	}
	return m.choice[n] != before
}

// checkTies bounds what the rows that seem to tie could gain unseen along a run, and fails if that could show.
func (m *mixedSum) checkTies(ctx context.Context, start Node) error {
	chosen := m.chosen(m.choice)
	v, err := m.vary(ctx, changes{usable: func(n Node, row int32) bool {
		net, _, margin := m.try(n, row)
		return chosen(n, row) || net >= m.net[n]-margin
	}})
	if err != nil {
		return err
	}
	unseen := v.with(func(n Node, row int32) (sum float64) {
		if v.origin[row] == addedRow || chosen(n, v.origin[row]) {
			return 0
		}
		_, _, margin := m.try(n, v.origin[row])
		for _, t := range v.Row(row) {
			if v.Successors(n)[t.Edge] != n {
				sum += t.Prob * margin
			}
		}
		return sum
	})
	unseen.Maximise, unseen.accuracy = true, 0.01
	e, err := unseen.totalOverExits(ctx, nil, func(Node, int32) bool { return true })
	if err == nil && e.Value[start] > 10*rewardAccuracy*max(math.Abs(m.net[start]), slices.Max(m.size)/1000) {
		return errCancelling
	}
	return err
}
