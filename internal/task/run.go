package task

import (
	"github.com/sdesgym/sdesgym/internal/monitor"
	"github.com/sdesgym/sdesgym/internal/payoff"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Run is an episode of a task, as far as it has come.
type Run struct {
	Task      *Task
	State     plant.State
	Monitor   monitor.State
	StepsLeft int // 0 for a task without episodes
}

// Begin returns a run at the start.
func (t *Task) Begin() Run {
	s := t.Plant.Initial
	return Run{t, s, t.goal.Next[automaton.Start][t.goal.firstLetter(t.stateClass[s])], t.Within}
}

// Lost reports whether the run has violated its specification.
func (r *Run) Lost() bool { return r.Monitor == automaton.Unsafe }

// over reports whether the run has used up its steps.
func (r *Run) over() bool { return r.Task.Within > 0 && r.StepsLeft == 0 }

// WriteMask sets the bits of the actions that are patterns here, and clears the others.
func (r *Run) WriteMask(mask []byte) {
	clear(mask)
	allow := func(a policy.Action) { mask[a>>3] |= 1 << (a & 7) }
	sh := r.Task.Plant.Shape(r.State)
	if r.Lost() || len(sh.Uncontrollable()) > 0 {
		allow(0)
	}
	if r.Lost() {
		return
	}
	for _, move := range sh.Moves[:sh.Controllable] {
		allow(product.ActionOf(move.Event))
	}
	if r.Task.hasCommit() && r.Task.goal.Commit(r.Monitor) != automaton.Undefined {
		allow(policy.Action(r.Task.Plant.Controllable + 1))
	}
}

// Commit makes the monitor's guess.
func (r *Run) Commit() { r.Monitor = r.Task.goal.Commit(r.Monitor) }

// Take moves a safe run along one of its state's edges. It returns the event's index in the layout.
func (r *Run) Take(o plant.Outcome) int32 {
	t := r.Task
	r.State = t.Plant.Successors(r.State)[o.Edge]
	if r.over() {
		return t.eventOf[o.Event] // its verdict stands
	}
	letter := t.goal.letter(o.Event, t.stateClass[r.State])
	r.Monitor, r.StepsLeft = t.goal.Next[r.Monitor][letter], max(r.StepsLeft-1, 0)
	if r.over() && !r.Lost() && !t.goal.succeeds[r.Monitor][letter] {
		r.Monitor = automaton.Unsafe
	}
	return t.eventOf[o.Event]
}

// Arrival returns the kind of the step that brought a run here.
func (r *Run) Arrival() payoff.Arrival { return payoff.In(clocked{r}, r.Monitor) }

// clocked shows a run's monitor as it would be with the clock in it.
type clocked struct{ run *Run }

func (c clocked) HasAcceptance() bool      { return c.run.Task.paysAcceptance }
func (c clocked) Over(monitor.State) bool  { return c.run.over() }
func (c clocked) Won(q monitor.State) bool { return c.run.Task.goal.Met(q) }

func (c clocked) Accepting(q monitor.State) bool {
	if c.run.Task.Within > 0 {
		return c.Over(q) || c.Won(q)
	}
	return c.run.Task.goal.Accepting(q)
}
