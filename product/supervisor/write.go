package supervisor

import (
	"io"
	"slices"

	"github.com/sdesgym/sdesgym/internal/closedloop"
	"github.com/sdesgym/sdesgym/internal/parallel"
	"github.com/sdesgym/sdesgym/internal/supervisorfile"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Write stores a policy with a rule for every state where it has a pattern.
func Write(w io.Writer, p *product.Product, pol *policy.Policy) error {
	if err := closedloop.Check(p, pol); err != nil {
		return err
	}
	return write(w, p, pol, nil)
}

// WriteReached stores only the part of a policy that a run from the initial state can need.
func WriteReached(w io.Writer, p *product.Product, pol *policy.Policy) error {
	if err := closedloop.Check(p, pol); err != nil {
		return err
	}
	part := policy.New(p.NumStates())
	part.Patterns, part.Coin = pol.Patterns, pol.Coin
	if pol.Winning != nil {
		part.Winning = make([]bool, p.NumStates())
	}
	entered := make([]bool, p.Plant.NumStates())
	entered[p.Plant.Initial] = true
	var outcomes []plant.Outcome
	for _, s := range p.Reached(pol) {
		part.Choice[s] = pol.Choice[s]
		if pol.Winning != nil {
			part.Winning[s] = pol.Winning[s]
		}
		outcomes = p.AppendOutcomes(outcomes[:0], pol, s)
		for _, o := range outcomes {
			entered[p.Plant.Successors(p.PlantState[s])[o.Edge]] = true
		}
	}
	part.Draws = slices.DeleteFunc(slices.Clone(pol.Draws), func(d policy.Draw) bool { return part.Choice[d.State] == policy.Forfeit })
	return write(w, p, part, entered)
}

// write stores the plant states that are listed, or all if that is nil.
func write(to io.Writer, p *product.Product, pol *policy.Policy, listed []bool) error {
	if p.Objective != nil && p.Objective.Budget != nil { // it spends its budget in the winning region too
		modest := *pol
		modest.Winning, pol = nil, &modest
	}
	m, nameHashes := p.Monitor, make([]uint64, p.Plant.NumStates())
	w := supervisorfile.Writer{
		File: supervisorfile.File{
			Problem: p.Name, Spec: p.Spec, K: p.K, Initial: p.Plant.Name(p.Plant.Initial),
			Acceptance: p.HasAcceptance(), Nonblocking: p.Nonblocking, Within: p.Within, Constants: p.Plant.Constants,
		},
		PlantEvents: p.Plant.Events, EventClass: m.EventClass, Policy: pol,
		PlantStates: p.Plant.NumStates(), PlantState: p.PlantState, MonitorState: p.MonitorState, Workers: parallel.Workers,
		AppendName: func(to []byte, s plant.State) ([]byte, int32) {
			named := p.Plant.Labelling.AppendName(to, s)
			nameHashes[s] = hashName(named[len(to):])
			if listed != nil && !listed[s] {
				return named, -1
			}
			return named, m.StateClass[s]
		},
		Allows: func(s product.State, pattern policy.Pattern) bool { return allows(p, s, pattern) },
		Finish: func() string { return fingerprint(p.Plant, nameHashes, p.Plant.EventNames()) },
	}
	// Without acceptance any enabled event will do. With it, a command is stored unless a draw among them does as well.
	// A supervisor that randomises is directed, so its patterns are its commands.
	if p.HasAcceptance() && len(pol.Draws) == 0 {
		commands := closedloop.Choose(p, pol)
		w.Choice = func(s product.State) (int32, bool) {
			pattern, _ := pol.At(s)
			if commands.Certain == nil || !commands.Certain[s] || len(pattern) == 0 || p.IsCommit(pattern) {
				return 0, false
			}
			return int32(commands.Action[s]) - 1, allows(p, s, pattern) && (len(pattern) > 1 || commands.Action[s] == 0)
		}
	}
	for class := range m.StateClasses {
		w.AddClass(m.Atoms, m.Valuation(class*m.EventClasses))
	}
	w.AddMonitor(m, m.Next, m.EventClasses, nil)
	return w.Write(to)
}

func allows(p *product.Product, s product.State, pattern policy.Pattern) (valid bool) {
	if p.IsCommit(pattern) {
		_, valid = p.Commit(s)
		return valid
	}
	var moves [16]int
	_, valid = product.AppendEnabled(moves[:0], p.Shape(s), pattern)
	return valid
}
