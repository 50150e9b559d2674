package mdp

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product/internal/linear"
)

const (
	// These many sweeps show their rate, with two extrapolations.
	firstSweeps = 2*extrapolateEvery + 2
	// Policy iteration usually costs about this many sweeps, if elimination stays sparse.
	typicalPolicyIteration = 512
	// A refinement proves the values of a chain for about this work a member, so it is no help while an elimination costs less.
	dearElimination = 3000
	// Nor is it worth preparing one to spare this much work, which is a millisecond or so.
	cheapElimination = 1 << 19
	// Where elimination is dearest, a refinement gets this many times its work.
	greatestShare = 16
)

// errOvertaken stops a method when another has ended first.
var errOvertaken = errors.New("overtaken")

// turns shares the work on a component among three methods, since each has graphs that defeat it. Sweeps crawl where runs
// are long. Elimination fills in where the graph is well connected. A refinement suits a graph that is both, but its precision is fixed.
//
// Elimination leads, and the others get their turns as it tells of its work. The first to prove a result ends all three.
type turns struct {
	bounds iteration
	exact  policyIteration
	closed *closedComponent

	turn, budget int // the sweeps that the next turn is worth, and the work until then

	refine  func() (error, bool) // runs the refinement until its credit is spent
	stop    func()
	credit  float64
	givenUp bool
}

// narrow solves a component.
func (s *solver) narrow(c *component, sweeper sweeper, improvers *methods) error {
	if !(c.unit() < math.Inf(1)) {
		return ErrOverflow
	}
	bounds, sweeps := iteration{sweeper: sweeper, component: c, effort: &s.effort}, firstSweeps
	if c.size <= smallComponent {
		sweeps = 2
	}
	if done, err := bounds.run(sweeps, typicalPolicyIteration); done || err != nil {
		return err
	}
	t := turns{bounds: bounds, closed: improvers.closed, turn: typicalPolicyIteration, budget: typicalPolicyIteration * c.sweepCost, stop: func() {}}
	defer func() { t.stop() }()
	t.exact = policyIteration{component: c, effort: &s.effort, policy: slices.Clone(c.choice), spend: t.eliminating}
	err := t.exact.run(improvers)
	if errors.Is(err, linear.ErrTooDense) || errors.Is(err, errImprecise) {
		err = t.withoutElimination()
	}
	if errors.Is(err, errOvertaken) {
		return nil
	}
	return err
}

func (t *turns) withoutElimination() error {
	if err := t.letRefine(math.Inf(1)); err != nil {
		return err
	}
	if done, err := t.bounds.run(maxSweeps, 0); done || err != nil {
		return err
	}
	return fmt.Errorf("cannot solve a component of %d states soundly: iteration stalls, and elimination needs too much memory or precision", t.bounds.size)
}

// eliminating is told of an elimination's work, and of a dense one's beforehand. The dearer that is, the more the refinement gets.
func (t *turns) eliminating(work int) error {
	if err := t.letSweep(work); err != nil {
		return err
	}
	cost := t.exact.precision.cost()
	dearness := t.exact.order.Outlook() * float64(cost) / (cheapElimination + dearElimination*float64(t.bounds.size))
	if dearness > 1 {
		if err := t.letRefine(float64(work) * float64(cost) * min(dearness*dearness-1, greatestShare)); err != nil {
			return err
		}
	}
	return t.bounds.effort.tick(work * cost)
}

func (t *turns) letSweep(work int) error {
	t.budget -= work
	if t.budget >= 0 {
		return nil
	}
	t.turn *= 2
	t.budget = t.turn * t.bounds.sweepCost
	// The sweeps get a full turn only if their rate promises an end within it.
	if done, err := t.bounds.run(t.turn/16, t.turn); done || err != nil {
		return cmp.Or(err, errOvertaken)
	}
	return nil
}

func (t *turns) letRefine(work float64) error {
	t.credit += work
	if t.credit <= 0 || t.givenUp {
		return nil
	}
	if t.refine == nil {
		t.refine, t.stop = iter.Pull(t.refining)
	}
	err, _ := t.refine()
	if errors.Is(err, errImprecise) {
		t.givenUp = true
		return nil
	}
	return err
}

// refining yields nil whenever its credit is spent, and at last errOvertaken or the reason for which it has failed.
func (t *turns) refining(yield func(error) bool) {
	stopped := false
	r := newRefinement(t.bounds.component, t.closed, t.bounds.effort, t.exact.policy)
	r.spend = func(work int) error {
		t.credit -= float64(work)
		stopped = t.credit <= 0 && !yield(nil)
		if stopped {
			return errOvertaken
		}
		if err := t.letSweep(work); err != nil {
			return err
		}
		return t.bounds.effort.tick(work)
	}
	if err := r.solve(); !stopped {
		yield(cmp.Or(err, errOvertaken))
	}
}
