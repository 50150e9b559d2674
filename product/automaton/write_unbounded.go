package automaton

import (
	"context"
	"io"
	"slices"

	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
	"github.com/sdesgym/sdesgym/product/automaton/internal/budget"
	"github.com/sdesgym/sdesgym/product/automaton/internal/gfm"
	"github.com/sdesgym/sdesgym/product/limit"
)

// WriteUnboundedHOA writes the monitor for limit.Unbounded, over all letters: a Büchi automaton of the good behaviours
// that is good for MDPs. Its marks are on edges, a commit is joined with the step after it, and equal states are merged.
func (s *Spec) WriteUnboundedHOA(ctx context.Context, w io.Writer, limits limit.Limits) error {
	d := &drawing{name: "good behaviours", atoms: s.atoms, starts: []int{0}, sets: 1, acceptance: []string{"Inf(0)"}, deterministic: true}
	err := budget.Run(ctx, limits, func(b *budget.Budget) error {
		a := s.Within(0).Monitor(limit.Unbounded, limits).list(bdd.NewBuilder(b), b).Trim().Minimise().FoldCommits().Minimise()
		atoms := make([]int, len(s.atoms))
		for i := range atoms {
			atoms[i] = i
		}
		labels := d.labeller(a.Guards.Table, atoms)
		for _, state := range a.States {
			drawn, free := drawnState{}, bdd.True
			for _, e := range state.Edges {
				drawn.edges = append(drawn.edges, drawnEdge{labels.label(e.Guard), e.To, markIf(e.Colour == gfm.Accepting)})
				d.deterministic, free = d.deterministic && a.Guards.Implies(e.Guard, free), a.Guards.Without(free, e.Guard)
			}
			d.states = append(d.states, drawn)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return d.write(w)
}

// alphabet makes sets of letters for one machine. Its variables are the indices of a Letter.
type alphabet struct {
	*bdd.Builder
	atoms []int
}

// partition returns the classes of letters that satisfy the same of a machine's guards.
func (a alphabet) partition(own bdd.Table, guards []bdd.Node) []bdd.Node {
	copyOf, copies := a.Importer(own, a.atoms), make([]bdd.Node, len(guards))
	for i, guard := range guards {
		copies[i] = copyOf(guard)
	}
	return a.Partition(copies)
}

// list builds the whole monitor, by one step for each class of letters.
func (m *Monitor) list(guards *bdd.Builder, b *budget.Budget) *gfm.Automaton {
	must := func(q State, err error) State {
		if err != nil {
			b.Fail(err)
		}
		return q
	}
	a, letter := &gfm.Automaton{Guards: guards, Budget: b}, make(Letter, len(m.spec.atoms))
	return gfm.Explore(a, Start, func(q State, number func(State) int) gfm.State {
		state := gfm.State{Commit: gfm.None}
		if committed := must(m.Commit(q)); committed != Undefined {
			state.Commit = number(committed)
		}
		for _, class := range m.safeLetters(q, a) {
			a.Guards.Example(class, letter)
			next := must(m.Step(q, letter))
			state.Edges = append(state.Edges, gfm.Edge{Guard: class, To: number(next), Colour: oneIf(!m.Accepting(next))})
		}
		return state
	})
}

// safeLetters returns classes of the letters on which q stays safe, with one successor each. It goes part by part,
// and joins the letters that lead to the same so far. So n conjuncts G F p make n + 1 classes, not 2^n.
func (m *Monitor) safeLetters(q State, a *gfm.Automaton) []bdd.Node {
	type outcome struct {
		next     string // the encoding of the parts so far
		awaited  int
		unmarked bool
	}
	p := m.split(m.states.at(q))
	outcomes, classes := []outcome{{}}, []bdd.Node{bdd.True}
	if m.HasAcceptance() {
		outcomes[0].awaited = p.rest.round().awaited
	}
	in := stepping{letter: make(Letter, len(m.spec.atoms))}
	for i, machine := range m.machines {
		before, letters, number := outcomes, classes, map[outcome]int{}
		outcomes, classes = nil, nil
		atoms, place := m.spec.parts[i].atoms, slices.Index(m.recurrent, i)
		for _, own := range machine.letters(p.encodings[i], alphabet{a.Guards, atoms}) {
			a.Guards.Example(own, in.letter)
			safe := false
			for j, o := range before {
				if j == 0 || o.unmarked != before[j-1].unmarked { // all that a step reads of the parts before it
					in.from, in.to, in.unmarked = p.encodings[i], in.to[:0], o.unmarked
					safe = machine.step(&in, atoms)
				}
				if !safe {
					continue
				}
				both := a.Guards.And(letters[j], own)
				a.Budget.Spend(2 + len(o.next)/8)
				if both == bdd.False {
					continue
				}
				o = outcome{o.next + string(in.to), o.awaited + oneIf(o.awaited == place && in.accepted), in.unmarked}
				if _, known := number[o]; !known {
					a.Budget.Spend(budget.Allocation)
					number[o], outcomes, classes = len(outcomes), append(outcomes, o), append(classes, bdd.False)
				}
				classes[number[o]] = a.Guards.Or(classes[number[o]], both)
			}
		}
	}
	return classes
}
