// Package payoff decides what a step pays and when an episode ends. Every stepper and learner looks that up
// in a Table, and so do Python's wrappers, which get theirs from `sdes monitor`.
package payoff

import "github.com/sdesgym/sdesgym/env"

// Arrival is all that a step's row depends on: one of the kinds, and any of the flags.
type Arrival uint8

// The kinds of step.
const (
	Plain     Arrival = iota // into a safe state that is not accepting, or into any without acceptance
	Accepting                // into one that is not won
	Won
	Unsafe   // the violating step, or a masked action
	Absorbed // from the unsafe state
	Commit
)

// The flags.
const (
	Last    Arrival = 8  // no step can follow: the episode's time is up, or the plant has stopped
	Decided Arrival = 16 // the specification is won for good, or no supervisor can win it any more
)

// Monitor tells what the safe states of a monitor are.
type Monitor[State ~int32] interface {
	HasAcceptance() bool
	Accepting(State) bool
	Won(State) bool
	Over(State) bool
}

// In returns the arrival of a step into a state of the monitor.
func In[State ~int32](m Monitor[State], q State) Arrival {
	switch {
	case q == env.MonitorUnsafe:
		return Unsafe
	case !m.HasAcceptance() || !m.Accepting(q):
		return Plain
	case m.Over(q):
		return Won | Last
	case m.Won(q):
		return Won
	}
	return Accepting
}

// Into is In for a learner, which cannot know where nobody can win any more. The structure may be nil if there is no acceptance.
func Into(s *env.Structure, q int32) Arrival {
	if s != nil && q >= 0 && len(s.MonitorMet) > 0 && s.MonitorMet[q] {
		return In(disclosed{s}, q) | Decided
	}
	return In(disclosed{s}, q)
}

type disclosed struct{ *env.Structure }

func (s disclosed) HasAcceptance() bool    { return s.Structure != nil && len(s.MonitorWon) > 0 }
func (s disclosed) Accepting(q int32) bool { return s.MonitorAccepting[q] }
func (s disclosed) Over(q int32) bool      { return len(s.MonitorOver) > 0 && s.MonitorOver[q] }
func (s disclosed) Won(q int32) bool       { return s.MonitorWon[q] }

// Row is what a step pays: Reward, and Earns times the plant's own reward.
type Row struct {
	Reward, Earns float64
	Discount      float64 // 0 where it Ends; under an objective per time, that of one unit
	Ends          bool
}

// Table has a row for each Arrival.
type Table [2 * Decided]Row

// New tabulates what env.Config and env.Rewards describe, for a config that Config.For has returned.
func New(d *env.Description, config env.Config) *Table {
	t := new(Table)
	for at := range Arrival(len(t)) {
		kind, last := at%Last, at&Last != 0
		row := &t[at]
		if config.Objective {
			*row = ofObjective(d.Objective, kind)
			row.Ends = d.Objective.UntilWon && at&Decided != 0
		} else {
			*row = ofSpecification(d.Acceptance, config.Rewards, kind, last || !config.Absorb)
		}
		if row.Ends || last || !config.Absorb && (kind == Unsafe || kind == Absorbed) {
			row.Discount, row.Ends = 0, true
		}
		if last && !config.Objective && d.Acceptance && kind <= Won {
			row.Reward = 1 // a run that ends safe has met the specification
		}
	}
	return t
}

// Step returns the row of a step of the plant between two states. An episode may begin where an objective's sum is over.
func (t *Table) Step(left, entered Arrival) Row {
	if t[left].Ends && t[left].Earns != 0 {
		return Row{Ends: true}
	}
	return t[entered]
}

func ofObjective(o *env.Objective, kind Arrival) Row {
	sign := 1.0
	if o.Minimise {
		sign = -1
	}
	switch kind {
	case Commit:
		return Row{Discount: 1} // a value belongs to the plant's run, in which a commit is no step
	case Absorbed:
		return Row{Discount: o.StepDiscount()}
	case Unsafe:
		return Row{Reward: 0 + sign*o.Violation, Earns: sign, Discount: o.StepDiscount()}
	}
	return Row{Earns: sign, Discount: o.StepDiscount()}
}

// ofSpecification gives a state that is never left either all its value at once, or a share on every step.
func ofSpecification(acceptance bool, r env.Rewards, kind Arrival, atOnce bool) Row {
	penalised := !acceptance && (kind == Unsafe || kind == Absorbed)
	switch {
	case penalised && atOnce:
		return Row{Reward: r.Penalty, Ends: true}
	case penalised:
		return Row{Reward: r.Penalty * (1 - r.GammaAcc), Discount: r.GammaAcc}
	case kind == Won && atOnce:
		return Row{Reward: 1, Ends: true}
	case kind == Won || kind == Accepting:
		return Row{Reward: 1 - r.GammaAcc, Discount: r.GammaAcc}
	}
	return Row{Discount: r.Gamma}
}
