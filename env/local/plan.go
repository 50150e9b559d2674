package local

import (
	"fmt"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// plan checks a step and notes each lane's row. It changes nothing else.
func (e *environment) plan(request *env.Step) error {
	if err := e.checkStep(request); err != nil {
		return err
	}
	d, lanes, actions, from := e.dynamics, e.lanes, request.Actions, request.From
	// The states below this one are starts that need no other check.
	starts := e.unsafe
	if e.config.Access == env.Episodic {
		starts = min(starts, product.Initial+1)
	}
	for i := range lanes {
		l := &lanes[i]
		if i < len(actions) && d.rowByAction != nil {
			s, ended, bound := l.state, l.ended, e.unsafe
			if i < len(from) && from[i] != env.Continue {
				s, ended, bound = from[i], false, starts
			}
			if a := actions[i]; !ended && uint32(s) < uint32(bound) && uint(a) < uint(d.actions) {
				l.row = d.rowByAction[int(d.states[s].shape)*d.actions+int(a)]
				if l.row >= 0 {
					continue
				}
			}
		}
		var err error
		if l.row, err = e.planLane(request, i); err != nil {
			return fmt.Errorf("lane %d: %w", i, err)
		}
	}
	return nil
}

// planLane covers every case; plan's own loop is a shortcut for the usual one.
func (e *environment) planLane(request *env.Step, i int) (row, error) {
	s, r, err := e.origin(request, i)
	if r != rowDrawn || err != nil {
		return r, err
	}
	pattern := patternOf(request, i)
	if len(pattern) == 0 {
		return e.planAction(s, 0)
	}
	for _, a := range pattern {
		if r, err := e.planAction(s, a); r == rowMasked || len(pattern) == 1 {
			return r, err
		}
	}
	return rowDrawn, nil
}

func (e *environment) planAction(s env.State, a env.Action) (row, error) {
	r := rowMasked
	if a != e.commit {
		r = e.dynamics.rowOf(s, a)
	} else if _, offered := e.product.Commit(s); offered {
		r = rowCommit
	}
	if r != rowMasked || e.config.MaskedIsUnsafe {
		return r, nil
	}
	return r, e.masked(a, e.problem.Describe().Events, s, e.product.StateName(s))
}

// drawRow computes the row of a pattern that the tables do not have.
func (e *environment) drawRow(s env.State, pattern policy.Pattern) []outcome {
	shape := e.product.Shape(s)
	e.probabilities = shape.AppendOutcomes(e.probabilities[:0], e.enabledBy(shape, pattern))
	e.drawn = appendRow(e.drawn[:0], e.probabilities)
	return e.drawn
}

// enabledBy returns the controllable moves of a pattern that has been checked.
func (e *environment) enabledBy(shape *plant.Shape, pattern policy.Pattern) []int {
	if len(pattern) == 1 && pattern[0] == 0 {
		return nil
	}
	e.enabled, _ = product.AppendEnabled(e.enabled[:0], shape, pattern)
	return e.enabled
}
