package mdp

import (
	"cmp"
	"context"
	"errors"

	"github.com/sdesgym/sdesgym/internal/work"
	"github.com/sdesgym/sdesgym/product/progress"
)

const (
	// totalTolerance is the relative error allowed in a probability. It leaves room
	// for rounding within the 1e-9 that we promise.
	totalTolerance = 2e-10
	// smallestTolerance keeps a chain of very many components above the noise of float64.
	smallestTolerance = 1e-14
	// negligible is far enough below the 1e-300 down to which we promise a relative error.
	negligible = 1e-308

	// Elimination is faster than iteration up to this many nodes, whatever the graph.
	smallComponent = 24
	largeComponent = 1 << 12
)

// task asks for the least or the greatest expected sum of a run's rewards and the value of the decided node that
// it reaches, and for rows that achieve it.
//
// No choice of rows can stay among the undecided nodes for ever, unless it is a minimum and staying has an infinite cost.
// So the Bellman equation has one solution there.
type task struct {
	*Model
	*decomposition
	maximise bool

	// reward gives what a node earns by a row: never less than 0. Without it, the values are probabilities.
	reward func(n Node, row int32) float64
	// accuracy is the relative error allowed, if it is not totalTolerance.
	accuracy float64
	// ceiling, if it is not nil, gives an upper bound on a node's value.
	ceiling func(n Node) float64

	value  []float64 // by node; those of the decided ones are given
	choice []int32   // by node: a row, counted from its first
}

// solver does a task one strongly connected component at a time.
type solver struct {
	task
	effort effort

	// Memory that one component leaves to the next.
	component component
	exits     []float64
	improvers *methods
}

// effort says how far to go in one component, and counts the work.
type effort struct {
	ctx       context.Context
	tolerance float64

	solved, undecided, sinceReport int
	round                          int // of policy iteration in a large component, or 0
}

// tick counts work, and now and then reports progress and looks for a cancellation.
func (e *effort) tick(work int) error {
	e.sinceReport += work
	if e.sinceReport < 4*reportEvery {
		return nil
	}
	return e.report()
}

func (e *effort) report() error {
	if err := work.Spend(e.ctx, e.sinceReport); err != nil {
		return err
	}
	e.sinceReport = 0
	if e.round > 0 {
		return progress.Report(e.ctx, "improving the supervisor, round", e.round, 0)
	}
	return progress.Report(e.ctx, "solving", e.solved, e.undecided)
}

// beginRound shows the rounds in a component that is large enough to hold up the count of solved nodes.
func (e *effort) beginRound(size Node) error {
	if int(size) < max(largeComponent, e.undecided/8) {
		return nil
	}
	e.round++
	return e.report()
}

func (e *effort) closeEnough(lower, upper float64) bool {
	return upper-lower <= e.tolerance*lower+negligible
}

// tolerance shares the error among the components that one path can cross, since their errors add up.
func (s *solver) tolerance() float64 {
	return max(cmp.Or(s.accuracy, totalTolerance)/float64(max(1, s.depth(s.Model))), smallestTolerance)
}

// upscale returns the scale of a backup. Only probabilities are small enough for one.
func (s *solver) upscale() float64 {
	if s.reward != nil {
		return 1
	}
	return upscale
}

// run fills in the values and choices of the undecided nodes.
func (t task) run(ctx context.Context) error {
	s := solver{task: t, improvers: newImprovers()}
	s.effort = effort{ctx: ctx, undecided: len(s.order), tolerance: s.tolerance()}
	if err := s.solveAll(); err != nil {
		return err
	}
	s.reordered = true
	return work.Spend(ctx, s.effort.sinceReport)
}

func (s *solver) solveAll() error {
	if layers := s.layers(); layers.First != nil {
		return s.runInLayers(layers)
	}
	for at := range s.components {
		if err := s.solve(at); err != nil {
			return err
		}
	}
	return nil
}

func (s *solver) solve(at span) error {
	if at.size() == 1 {
		s.solveAlone(s.order[at.first])
	} else if err := s.solveCyclic(at); err != nil {
		return err
	}
	s.effort.solved, s.effort.round = s.effort.solved+at.size(), 0
	return s.effort.tick(1)
}

func (s *solver) solveAlone(n Node) {
	first, end := s.Rows(n)
	targets := s.Successors(n)
	best, choice := 0.0, first
	for r := first; r < end; r++ {
		var value float64
		if s.reward == nil {
			value = min(backup(s.Row(r), targets, n, s.value), 1)
		} else {
			value = backupEarning(s.reward(n, r), 1, s.Row(r), targets, n, s.value)
		}
		if r == first || value != best && (value > best) == s.maximise {
			best, choice = value, r
		}
	}
	s.value[n], s.choice[n] = best, choice-first
}

func (s *solver) solveCyclic(at span) error {
	if err := s.reorder(at); err != nil {
		return err
	}
	c := &s.component
	s.extract(c, at)
	if first := c.bounds[0]; !s.effort.closeEnough(first.lower, first.upper) {
		for i := 0; s.ceiling != nil && i < at.size(); i++ {
			c.bounds[i].upper = min(c.bounds[i].upper, s.ceiling(s.order[int(at.first)+i]))
		}
		if err := s.narrow(c, &intervalIteration{component: c, effort: &s.effort}, s.improvers); err != nil {
			return err
		}
	}
	for i, n := range s.order[at.first:at.end] {
		s.value[n], s.choice[n] = c.achieved(Node(i)), c.choice[i]
	}
	return nil
}

// ErrOverflow says that a finite value has no float64.
var ErrOverflow = errors.New("the rewards add up to a finite number that is too large to compute with, above 1.8e308")
