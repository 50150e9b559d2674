// Package budget stops the building of an automaton when it costs too much or its context ends.
//
// The work is deeply recursive, so a Budget unwinds it with a panic that Run turns back into an error.
// It counts steps, not seconds: whether an input is refused does not depend on the machine.
// It imports only limit.
package budget

import (
	"context"
	"math"

	"github.com/sdesgym/sdesgym/product/limit"
)

const (
	// stepsPerState makes the default limit on states worth 60 million steps: a second or two.
	stepsPerState = 3000
	// minSteps lets a low limit on states be met by the states, not by the work.
	minSteps = 3_000_000
	// Allocation is the price in steps of a record that is kept. It holds the default's memory to about 200 MB.
	Allocation = 20

	stepsBetweenChecks = 1 << 16
)

// Budget is what one automaton may still cost.
type Budget struct {
	ctx                   context.Context
	maxStates, keptStates int
	maxSteps, steps       int64
	nextCheck             int64
}

type stop struct{ err error }

// Run calls build, and returns its error or the reason why it was stopped.
func Run(ctx context.Context, limits limit.Limits, build func(*Budget) error) error {
	steps := stepsPerState * min(int64(limits.AutomatonStates), 1<<40)
	return run(&Budget{ctx: ctx, maxStates: limits.AutomatonStates, maxSteps: max(steps, minSteps)}, build)
}

func run(b *Budget, build func(*Budget) error) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case stop:
			err = r.err
		default:
			panic(r)
		}
	}()
	if err := b.ctx.Err(); err != nil {
		return err
	}
	return build(b)
}

// Try runs build on a budget of its own, and reports whether that was enough.
// It is for work that has a slower way round, and so must not depend on the user's limits.
func Try(steps int64, build func(*Budget)) bool {
	return run(&Budget{ctx: context.Background(), maxStates: math.MaxInt, maxSteps: steps}, func(b *Budget) error {
		build(b)
		return nil
	}) == nil
}

// Fail stops the work with err.
func (b *Budget) Fail(err error) { panic(stop{err}) }

// Spend accounts for steps of some tens of nanoseconds each.
func (b *Budget) Spend(steps int) {
	b.steps += int64(steps)
	if b.steps > b.nextCheck {
		b.check()
	}
}

// Spent counts the steps so far.
func (b *Budget) Spent() int64 { return b.steps }

func (b *Budget) check() {
	if err := b.ctx.Err(); err != nil {
		b.Fail(err)
	}
	if b.steps > b.maxSteps {
		b.Fail(limit.Exceeded("work on the automaton, counted in automaton states", b.maxStates, limit.AutomatonStatesFlag))
	}
	b.nextCheck = b.steps + stepsBetweenChecks
}

// CheckStates stops the work if an automaton of this size would pass the limit, with those kept so far.
func (b *Budget) CheckStates(states int) {
	if states > b.maxStates-b.keptStates {
		b.Fail(limit.Exceeded("automaton states", b.maxStates, limit.AutomatonStatesFlag))
	}
}

// Exempt lets so many more states be made, beyond the limit. Their work still counts.
func (b *Budget) Exempt(states int) { b.keptStates -= states }

// KeepStates accounts for a finished automaton.
func (b *Budget) KeepStates(states int) {
	b.CheckStates(states)
	b.keptStates += states
}
