package prism

import (
	"context"
	"slices"
)

// search returns up to most states in which all conjuncts hold, and the steps that are left: fewer
// than 0 if it gave up. It varies the given variables, which must include all that the conjuncts read.
//
// It backtracks over the variables in order, and checks each conjunct as early as it can.
func search(ctx context.Context, words int, variables []*variable, conjuncts []*expr, most, steps int) (found []packed, left int) {
	s := searcher{ctx: ctx, state: make(packed, words), checks: make([][]*expr, len(variables)+1), most: most, steps: steps}
	placeOf := make(map[*variable]int, len(variables))
	for i, v := range variables {
		s.ranges, placeOf[v] = append(s.ranges, span{v, v.low, v.high}), i
	}
	for _, conjunct := range conjuncts {
		if narrow, ok := spanOf(conjunct); ok {
			r := &s.ranges[placeOf[narrow.v]]
			r.low, r.high = max(r.low, narrow.low), min(r.high, narrow.high)
			if r.low > r.high {
				return nil, steps
			}
			continue
		}
		needed := 0
		for _, v := range variablesOf(conjunct) {
			needed = max(needed, placeOf[v]+1)
		}
		s.checks[needed] = append(s.checks[needed], conjunct)
	}
	s.from(0)
	return s.found, s.steps
}

// variablesOf returns the variables that some expressions read, in the model's order.
func variablesOf(list ...*expr) []*variable {
	var read []*variable
	var visit func(*expr)
	visit = func(e *expr) {
		if e.sole != nil {
			read = append(read, e.sole)
			return
		}
		for _, arg := range e.args {
			visit(arg)
		}
	}
	for _, e := range list {
		visit(e)
	}
	slices.SortFunc(read, func(v, w *variable) int { return v.index - w.index })
	return slices.Clone(slices.Compact(read))
}

type searcher struct {
	ctx      context.Context
	compiler compiler
	ranges   []span
	checks   [][]*expr // by the number of variables that they need
	state    packed
	found    []packed
	most     int
	steps    int // that are left
}

func (s *searcher) from(next int) {
	obey(s.ctx)
	s.steps -= 4
	for _, check := range s.checks[next] {
		s.steps -= int(check.size)
		if s.compiler.integer(check)(s.state) == 0 {
			return
		}
	}
	if next == len(s.ranges) {
		s.found = append(s.found, slices.Clone(s.state))
		return
	}
	r := s.ranges[next]
	for value := r.low; value <= r.high && len(s.found) < s.most && s.steps >= 0; value++ {
		r.v.set(s.state, value)
		s.from(next + 1)
	}
}
