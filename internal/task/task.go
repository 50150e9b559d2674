// Package task holds sets of problems that one agent can face in turn, since they share their actions and observations.
//
// A task's product is never built for an episode, which would cost far more than the episode does. A Run carries a state
// of the plant and one of the monitor, and tasks that differ only in their labels or rates share all the rest.
// The bundled sets are in family, and exact scores in scoring. env/local runs a Set as it runs any unlisted problem.
package task

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/problem"
)

// Task is a plant and a specification. It is immutable once a Layout has admitted it.
type Task struct {
	Name   string
	Plant  *plant.Plant
	Within int // the steps of an episode, or 0
	// Document returns the task as the content of a problem file. It is nil for a user's problem.
	Document func() any
	// See writes the plant's features. Layout.Admit supplies it, unless the family has its own.
	See func(row []float32, s plant.State)

	goal       *goal
	stateClass []int32 // by plant state, as in the goal's alphabet
	atomOf     []int32 // by label of the layout: its index among the goal's atoms, or -1
	eventOf    []int32 // by the plant's event: its index in the layout
	grid       *grid   // nil for any other plant

	paysAcceptance bool // as Layout.Acceptance
}

var errObjective = errors.New("it has an objective or a query, but tasks are judged by success and steps, which compare across plants; leave that out")

// New returns the task of a problem, and the fingerprint of its product.
func New(ctx context.Context, p *problem.Problem, limits limit.Limits) (*Task, string, error) {
	switch {
	case p.Objective != nil || p.Query != "":
		return nil, "", errObjective
	case p.Plant.Episodic:
		return nil, "", errors.New("its plant is the table of a wrapped environment, which only the wrapper runs")
	}
	clockless, err := product.Build(ctx, p.Plant, p.Spec.Within(0), p.K, limits)
	if err != nil {
		return nil, "", err
	}
	t := &Task{Name: p.Name, Plant: p.Plant, Within: p.Spec.Steps(), stateClass: clockless.Monitor.StateClass, grid: gridOf(p.Plant)}
	t.goal, err = newGoal(ctx, p, clockless.Monitor.Alphabet, limits)
	return t, fmt.Sprintf("%s within %d", clockless.Fingerprint(), t.Within), err
}

// Product builds the task's product, without its clock. It also returns each safe state as a run with all its steps left.
func (t *Task) Product(ctx context.Context) (*product.Product, func(product.State) Run, error) {
	p, err := product.Build(ctx, t.Plant, t.goal.spec, t.goal.k, t.goal.limits)
	if err != nil {
		return nil, nil, err
	}
	// The two monitors number their states in their own orders. Each state of the product follows an earlier one.
	same := make([]automaton.State, len(p.Monitor.Next))
	note := func(s product.State, q automaton.State) {
		if s != p.Unsafe() {
			same[p.MonitorState[s]] = q
		}
	}
	note(product.Initial, t.Begin().Monitor)
	for s := range p.Unsafe() {
		q := same[p.MonitorState[s]]
		for _, move := range p.Shape(s).Moves {
			for edge := move.First; edge < move.End; edge++ {
				entered := t.Plant.Successors(p.PlantState[s])[edge]
				note(p.Successors(s)[edge], t.goal.Next[q][t.goal.letter(move.Event, t.stateClass[entered])])
			}
		}
		if committed, offered := p.Commit(s); offered {
			note(committed, t.goal.Commit(q))
		}
	}
	return p, func(s product.State) Run { return Run{t, p.PlantState[s], same[p.MonitorState[s]], t.Within} }, nil
}

// Bytes estimates the memory that the task holds, if it shares none.
func (t *Task) Bytes() int {
	const perState, perShape, fixed = 64, 512, 16 << 10
	return fixed + perState*t.Plant.NumStates() + 4*len(t.Plant.Targets) + perShape*len(t.Plant.Shapes) + t.goal.Bytes()
}

// WithShapes returns the task with other weights and probabilities on the same edges.
func (t *Task) WithShapes(shapes []plant.Shape) *Task {
	varied, reshaped := *t, *t.Plant
	varied.Plant, reshaped.Shapes = &reshaped, shapes
	return &varied
}

// Redrawn returns an admitted task on a map without walls, with another start and other labels. Each square has the index
// of its label in the layout, or -1. The formula speaks of the label renamed[l] wherever it spoke of l.
// Each atom of the formula must stand alone on some square of the present map.
func (t *Task) Redrawn(start plant.State, squares, renamed []int8) *Task {
	varied, relabelled, drawn := *t, *t.Plant, *t.grid
	varied.Plant, varied.grid = &relabelled, &drawn
	varied.atomOf, varied.stateClass, drawn.codes = make([]int32, len(t.atomOf)), make([]int32, len(squares)), make([]uint16, len(t.grid.codes))
	drawn.markOutside()
	for label, atom := range t.atomOf {
		varied.atomOf[renamed[label]] = atom
	}
	for s, label := range squares {
		atom := int32(-1)
		if label >= 0 {
			atom = varied.atomOf[label]
			drawn.mark(s, int(label))
		}
		varied.stateClass[s] = t.goal.classOfAlone[1+atom]
	}
	relabelled.Initial, relabelled.Labelling, varied.See = start, byClass{t.Plant.Labelling, &varied}, drawn.see
	return &varied
}

// byClass answers for the atoms of a redrawn task, which keep the names that they have in its goal.
type byClass struct {
	plant.Labelling
	task *Task
}

func (l byClass) Atom(name string) (func(plant.State) (bool, error), error) {
	g := l.task.goal
	atom := slices.Index(g.atoms, ltl.Atom{Name: name})
	return func(s plant.State) (bool, error) {
		return atom >= 0 && g.letters[g.firstLetter(l.task.stateClass[s])][atom], nil
	}, nil
}
