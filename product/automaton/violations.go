package automaton

import (
	"slices"

	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
	"github.com/sdesgym/sdesgym/product/automaton/internal/buchi"
	"github.com/sdesgym/sdesgym/product/automaton/internal/hoa"
	"github.com/sdesgym/sdesgym/product/text"
)

// newViolations keeps a user's automaton as it is, since K counts on it: nothing is merged or pruned.
// With several sets, a state is copied for each choice of those seen since the last count.
func newViolations(s *source) (form, error) {
	if s.Acceptance.Operator == hoa.Or && len(s.Acceptance.Operands) == 0 {
		return new(counting).form(), nil // "f": nothing is a violation
	}
	sets, ok := appendBuchiSets(nil, s.Acceptance)
	if !ok {
		return form{}, text.Errorf(s.file, s.AcceptanceLine, "violations need Büchi or generalised Büchi acceptance, "+
			`such as Inf(0) & Inf(1), with no Fin and no "|"; an automaton of the good behaviours `+
			`may have any acceptance, and is given as "automaton"`)
	}
	u := unfolding{source: s, sets: sets, machine: new(counting), number: map[string]int{}}
	for q := range s.States {
		u.visit(q, nil) // so that the file's states keep their numbers
	}
	for _, start := range s.Starts {
		first, _ := u.arrive(start.State, s.seenAtStart(start.State, sets))
		u.machine.initial = append(u.machine.initial, first)
	}
	slices.Sort(u.machine.initial)
	for i := 0; i < len(u.copies); i++ {
		edges := u.edges(u.copies[i])
		u.machine.states[i].edges = edges
	}
	return u.machine.analyse(s.Guards).form(), nil
}

func appendBuchiSets(to []hoa.SetOrComplement, c hoa.Condition) (sets []hoa.SetOrComplement, ok bool) {
	if c.Operator != hoa.And {
		return append(to, c.Set), c.Operator == hoa.Inf
	}
	for _, operand := range c.Operands {
		to, ok = appendBuchiSets(to, operand)
		if !ok {
			return nil, false
		}
	}
	return to, true
}

type unfolding struct {
	*source
	sets    []hoa.SetOrComplement
	machine *counting
	copies  []stateCopy
	number  map[string]int
}

type stateCopy struct {
	state int
	seen  buchi.Set
}

func (u *unfolding) visit(q int, seen buchi.Set) int {
	key := string(seen.AppendKey(encoding{}.with(q)))
	if _, known := u.number[key]; !known {
		u.number[key], u.copies = len(u.copies), append(u.copies, stateCopy{q, seen})
		u.budget.CheckStates(len(u.copies))
		accepting := len(u.seenAtStart(q, u.sets)) == len(u.sets)
		u.machine.states = append(u.machine.states, countingState{accepting: accepting})
	}
	return u.number[key]
}

// arrive returns the copy of q for a run that has seen some sets, and whether that makes a count.
func (u *unfolding) arrive(q int, seen buchi.Set) (target int, counts bool) {
	if len(seen) == len(u.sets) {
		return u.visit(q, nil), true
	}
	return u.visit(q, seen), false
}

func (u *unfolding) edges(from stateCopy) []countingEdge {
	if u.alwaysAccepts(from.state) {
		self := u.visit(from.state, from.seen)
		return []countingEdge{{guard: bdd.True, to: self, marked: !u.machine.states[self].accepting}}
	}
	var edges []countingEdge
	for _, e := range u.States[from.state].Edges {
		if e.Guard != bdd.False {
			to, counts := u.arrive(e.To, from.seen.Union(u.seenOn(from.state, e, u.sets)))
			edges = append(edges, countingEdge{e.Guard, to, counts && !u.machine.states[to].accepting})
		}
	}
	return edges
}

// alwaysAccepts reports whether q has, for every letter, a loop that sees all sets.
func (u *unfolding) alwaysAccepts(q int) bool {
	letters := bdd.False
	for _, e := range u.States[q].Edges {
		if e.To == q && len(u.seenOn(q, e, u.sets)) == len(u.sets) {
			letters = u.Guards.Or(letters, e.Guard)
		}
	}
	return letters == bdd.True
}
