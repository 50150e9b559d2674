// Package translate builds the Büchi automaton of the words that violate an LTL formula.
//
// It is a tableau in the manner of Couvreur: a state is a set of formulas that must hold from here,
// and each formula unfolds into what must hold now and what must hold next.
// It imports ltl, bdd, buchi and budget.
package translate

import (
	"slices"

	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
	"github.com/sdesgym/sdesgym/product/automaton/internal/buchi"
	"github.com/sdesgym/sdesgym/product/automaton/internal/budget"
	"github.com/sdesgym/sdesgym/product/ltl"
)

// maxPrunedMoves bounds the lists of moves that are compared in pairs.
const maxPrunedMoves = 256

type translator struct {
	budget    *budget.Budget
	guards    *bdd.Builder
	variables map[ltl.Atom]bdd.Node

	formulas     []*formula // by id
	interned     map[string]*formula
	normalised   map[signed]*formula
	implications map[uint64]bool
	key          []byte // scratch
}

// Translation is a conjunct's violations, as a Deadline where they have that form, and otherwise as an Automaton.
type Translation struct {
	Atoms     []ltl.Atom // what the variables of the guards stand for
	Deadline  *Deadline
	Automaton *buchi.Automaton
	// Demands reports whether a state p demands all that q does, and so accepts no more. It is nil without windows.
	Demands func(p, q int) bool
}

// Violations translates the words that violate c.
func Violations(b *budget.Budget, c Conjunct) Translation {
	t := &translator{
		budget: b, guards: bdd.NewBuilder(b), variables: map[ltl.Atom]bdd.Node{},
		interned: map[string]*formula{}, normalised: map[signed]*formula{}, implications: map[uint64]bool{},
	}
	result := Translation{Atoms: orderAtoms(c.Formula)}
	for i, atom := range result.Atoms {
		t.variables[atom] = t.guards.Variable(i)
	}
	violation := t.normalise(c.Formula, !c.Negated)
	if c.Always {
		violation = t.eventually(violation)
	}
	result.Deadline = t.deadline(violation)
	if result.Deadline != nil {
		return result
	}
	result.Automaton = t.tableau(violation).Simplify()
	if slices.ContainsFunc(t.formulas, (*formula).hasWindow) {
		result.Demands = t.demandOrder(result.Automaton)
	}
	return result
}

// move is one way to satisfy a formula.
type move struct {
	guard   bdd.Node  // what must hold now
	next    buchi.Set // the formulas that must hold next
	pending buchi.Set // those of them that are promises put off
}

func (t *translator) tableau(f *formula) *buchi.Automaton {
	a := &buchi.Automaton{Guards: t.guards, Budget: t.budget}
	var states []buchi.Set
	number := map[string]int{}
	visit := func(obligations buchi.Set) int {
		obligations = t.essential(t.strongest(obligations))
		t.key = obligations.AppendKey(t.key[:0])
		q, known := number[string(t.key)]
		if !known {
			q, states = a.AddState(true, obligations), append(states, obligations)
			number[string(t.key)] = q
			t.budget.CheckStates(len(states))
		}
		return q
	}
	visit(conjuncts(f))
	for q := 0; q < len(states); q++ {
		moves := []move{{guard: bdd.True}}
		for _, id := range states[q] {
			moves = t.both(moves, t.expand(t.formulas[id]))
		}
		edges := make([]buchi.Edge, len(moves))
		for i, m := range moves {
			edges[i] = buchi.Edge{Guard: m.guard, To: visit(m.next), Pending: m.pending}
		}
		a.Edges[q] = edges
	}
	return a
}

func conjuncts(f *formula) buchi.Set {
	if f.is(bdd.True) {
		return nil
	}
	return ids(f.members(ltl.And))
}

// essential drops the obligations that others take care of.
//
// Implication alone is not enough: G X F a implies F a, but only by asking for it again. So a formula
// goes only if a smaller one implies it, which cannot be circular, or if another unfolds it at once.
func (t *translator) essential(obligations buchi.Set) buchi.Set {
	t.budget.Spend(4 + len(obligations))
	if len(obligations) > maxCompared {
		return obligations
	}
	unimplied := obligations.Filter(func(id int32) bool {
		return t.formulas[id].hasWindow() || // its number tells nothing of its size
			all(obligations, func(other int32) bool { return other >= id || !t.implies(t.formulas[other], t.formulas[id]) })
	})
	return unimplied.Filter(func(id int32) bool {
		return all(unimplied, func(other int32) bool { return other == id || !t.unfolds(t.formulas[other], id) })
	})
}

// unfolds reports whether every move of f includes a move of the formula id.
func (t *translator) unfolds(f *formula, id int32) bool {
	t.budget.Spend(1)
	switch {
	case f.id <= id:
		return f.id == id
	case f.op == ltl.And:
		return slices.ContainsFunc(f.operands, func(g *formula) bool { return t.unfolds(g, id) })
	}
	return f.releaseLike() && t.unfolds(f.right(), id)
}

// expand returns the moves of f.
func (t *translator) expand(f *formula) []move {
	if !f.expanded {
		f.moves, f.expanded = t.unfold(f), true
	}
	return f.moves
}

func (t *translator) unfold(f *formula) []move {
	switch f.op {
	case ltl.Atomic:
		return t.prune([]move{{guard: f.guard}})
	case ltl.Next:
		return []move{{guard: bdd.True, next: conjuncts(f.left())}}
	case windowedUntil, windowedRelease:
		return t.unfoldWindowed(f)
	case ltl.And:
		moves := t.expand(f.left())
		for _, operand := range f.operands[1:] {
			moves = t.both(moves, t.expand(operand))
		}
		return moves
	case ltl.Or:
		var moves []move
		for _, operand := range f.operands {
			moves = append(moves, t.expand(operand)...)
		}
		return t.prune(moves)
	}
	again := []move{{guard: bdd.True, next: buchi.Set{f.id}}}
	if f.promises() {
		again[0].pending = again[0].next
	}
	left, right := t.expand(f.left()), t.expand(f.right())
	if f.untilLike() {
		return t.prune(slices.Concat(right, t.both(left, again)))
	}
	return t.both(right, slices.Concat(left, again))
}

// both returns the ways to make one move of each list at once.
func (t *translator) both(these, those []move) []move {
	var moves []move
	for _, m := range these {
		t.budget.Spend(len(those))
		for _, n := range those {
			if guard := t.guards.And(m.guard, n.guard); guard != bdd.False {
				t.budget.Spend(2*budget.Allocation + len(m.next) + len(n.next))
				moves = append(moves, move{guard, m.next.Union(n.next), m.pending.Union(n.pending)})
			}
		}
	}
	return t.prune(moves)
}

// prune joins the moves that differ only in their guards, and takes from each guard the letters on which an easier move exists.
func (t *translator) prune(moves []move) []move {
	t.budget.Spend(budget.Allocation * len(moves))
	order := func(m, n move) int {
		if c := slices.Compare(m.next, n.next); c != 0 {
			return c
		}
		return slices.Compare(m.pending, n.pending)
	}
	slices.SortFunc(moves, order)
	for i := 1; i < len(moves); i++ {
		if order(moves[i-1], moves[i]) == 0 {
			moves[i].guard, moves[i-1].guard = t.guards.Or(moves[i].guard, moves[i-1].guard), bdd.False
		}
	}
	impossible := func(m move) bool { return m.guard == bdd.False }
	moves = slices.DeleteFunc(moves, impossible)
	if len(moves) > maxPrunedMoves {
		return moves
	}
	for i := len(moves) - 1; i >= 0; i-- {
		t.budget.Spend(len(moves))
		for j, other := range moves {
			if i != j && !impossible(moves[i]) && !impossible(other) && t.easier(other, moves[i]) {
				moves[i].guard = t.guards.Without(moves[i].guard, other.guard)
			}
		}
	}
	return slices.DeleteFunc(moves, impossible)
}

// easier reports whether m puts off no more than n, and asks no more of the future.
func (t *translator) easier(m, n move) bool {
	if !m.pending.Within(n.pending) {
		return false
	}
	return all(m.next, func(needed int32) bool {
		return n.next.Has(needed) || len(n.next) <= maxCompared &&
			slices.ContainsFunc(n.next, func(given int32) bool { return t.implies(t.formulas[given], t.formulas[needed]) })
	})
}
