package linear

import "slices"

// maxFill bounds the entries that a sparse elimination adds: about 2 GiB in float64, with their indices.
const maxFill = 1 << 26

// equation is a node's part of a System, with the weights that are not 0.
type equation[T any] struct {
	entries                []entry[T]
	exit, reward, duration T
}

type entry[T any] struct {
	node   int32
	weight T
}

// sparse eliminates nodes one by one, those with the fewest pairs of a predecessor and a successor first (Markowitz, 1957).
// No equation ever mentions its own node, or one that is eliminated before it.
type sparse[T Number[T]] struct {
	zero  T
	spend func(work int) error

	equations     []equation[T]
	users         [][]int32 // by node: the equations that mention it, eliminated ones included
	liveUsers     []int32   // by node; -1 once it is eliminated
	removed       []int32
	fill, maxFill int

	slot      []int32 // by node: its index in the equation being changed, plus one
	taken     []bool  // by edge
	entryPool []entry[T]
	userPool  []int32
	live      []int32
}

func (e *sparse[T]) solve(s *System[T], spend func(work int) error) error {
	e.zero, e.spend, e.maxFill = s.zero, spend, int(min(maxFill, maxBytes/int64(s.Bytes)))
	e.load(s)
	// Passes under a rising threshold come close to the best order, and need no priority queue.
	for live, threshold := e.live, 1; len(live) > 0; {
		before, cheapest := len(live), -1
		kept := live[:0]
		for _, k := range live {
			if cost := int(e.liveUsers[k]) * len(e.equations[k].entries); cost > threshold {
				kept = append(kept, k)
				if cheapest < 0 || cost < cheapest {
					cheapest = cost
				}
			} else if err := e.eliminate(k); err != nil {
				return err
			}
		}
		live = kept
		if 16*(before-len(live)) < before {
			threshold = max(threshold+threshold/4+1, cheapest)
		}
	}
	for _, k := range slices.Backward(e.removed) {
		eq := &e.equations[k]
		value, steps := eq.reward, eq.duration
		for _, en := range eq.entries {
			value, steps = value.MulAdd(en.weight, s.Values[en.node]), steps.MulAdd(en.weight, s.Steps[en.node])
		}
		s.Values[k], s.Steps[k] = value, steps
	}
	return nil
}

// load copies the equations, with one entry for all edges to the same node.
func (e *sparse[T]) load(s *System[T]) {
	g, nodes := s.order.Graph, int(s.order.nodes())
	e.equations, e.users, e.live = resized(e.equations, nodes), resized(e.users, nodes), resized(e.live, nodes)
	e.liveUsers, e.slot = resized(e.liveUsers, nodes), resized(e.slot, nodes)
	clear(e.liveUsers)
	clear(e.slot)
	e.taken = resized(e.taken, len(s.Weight))
	taken := kernelsOf(e.zero).markPositive(e.taken, s.Weight)
	e.entryPool, e.userPool = resized(e.entryPool, taken), resized(e.userPool, taken+nodes)
	e.removed, e.fill = e.removed[:0], 0

	free := e.entryPool
	for n := range g.nodes() {
		entries := free[:0]
		for edge := g.FirstEdge[n]; edge < g.FirstEdge[n+1]; edge++ {
			switch t, weight := int32(g.Targets[edge]), s.Weight[edge]; {
			case t == n || t >= g.nodes() || !e.taken[edge]:
			case e.slot[t] > 0:
				entries[e.slot[t]-1].weight = entries[e.slot[t]-1].weight.Add(weight)
			default:
				entries = append(entries, entry[T]{t, weight})
				e.slot[t] = int32(len(entries))
				e.liveUsers[t]++
			}
		}
		for _, en := range entries {
			e.slot[en.node] = 0
		}
		e.equations[n], free = equation[T]{slices.Clip(entries), s.Exit[n], s.Reward[n], s.Duration[n]}, free[len(entries):]
	}
	users := e.userPool
	for n, count := range e.liveUsers {
		e.live[n], e.users[n], users = int32(n), users[:0:count+1], users[count+1:]
	}
	for n, eq := range e.equations {
		for _, en := range eq.entries {
			e.users[en.node] = append(e.users[en.node], int32(n))
		}
	}
}

func (e *sparse[T]) eliminate(k int32) error {
	pivot := &e.equations[k]
	total := pivot.exit
	for _, en := range pivot.entries {
		total = total.Add(en.weight)
	}
	if !e.zero.Less(total) {
		return ErrClosed
	}
	pivot.exit, pivot.reward, pivot.duration = pivot.exit.Div(total), pivot.reward.Div(total), pivot.duration.Div(total)
	for i, en := range pivot.entries {
		pivot.entries[i].weight = en.weight.Div(total)
		e.liveUsers[en.node]--
	}
	e.liveUsers[k], e.removed = -1, append(e.removed, k)
	work := 8 + len(pivot.entries) + len(e.users[k])
	for _, i := range e.users[k] {
		if e.liveUsers[i] >= 0 {
			work += len(e.equations[i].entries) + len(pivot.entries)
			e.substitute(i, k)
		}
	}
	if e.fill > e.maxFill {
		return ErrTooDense
	}
	return e.spend(sparseCost * work)
}

// substitute replaces node k in equation i by its own equation.
func (e *sparse[T]) substitute(i, k int32) {
	eq, pivot, slot := &e.equations[i], &e.equations[k], e.slot
	entries := eq.entries
	for at := range entries {
		slot[entries[at].node] = int32(at + 1)
	}
	at, last := slot[k]-1, len(entries)-1
	weight := entries[at].weight
	entries[at] = entries[last]
	slot[entries[at].node] = at + 1
	entries, slot[k] = entries[:last], 0

	eq.exit, eq.reward = eq.exit.MulAdd(weight, pivot.exit), eq.reward.MulAdd(weight, pivot.reward)
	eq.duration = eq.duration.MulAdd(weight, pivot.duration)
	for _, en := range pivot.entries {
		if at := slot[en.node]; at > 0 {
			entries[at-1].weight = entries[at-1].weight.MulAdd(weight, en.weight)
		} else if en.node != i {
			entries = append(entries, entry[T]{en.node, weight.Mul(en.weight)})
			e.users[en.node] = append(e.users[en.node], i)
			e.liveUsers[en.node]++
		}
	}
	for at := range entries {
		slot[entries[at].node] = 0
	}
	e.fill += len(entries) - len(eq.entries)
	eq.entries = entries
}
