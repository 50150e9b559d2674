package gfm

import (
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
	"github.com/sdesgym/sdesgym/product/automaton/internal/budget"
	"github.com/sdesgym/sdesgym/product/automaton/internal/hoa"
)

// Comparing languages looks at all pairs of states. It only saves states, so it is left out or broken off where it is dear.
const (
	maxComparedEdges = 1500
	maxMergingSteps  = 1_500_000
)

// Reduce returns a small parity automaton for the language of a complete one.
func (a *Automaton) Reduce() *Automaton {
	a = a.normalise().Minimise()
	if len(a.arcs()) > maxComparedEdges {
		return a
	}
	a = a.enterLateComponents().normalise().Minimise()
	return a.mergeEquivalent().normalise().Minimise()
}

// normalise gives each edge, in place, the lowest priority that keeps the verdict on every cycle (Carton and Maceiras, 1999).
// So a language that a deterministic Büchi automaton has is left with 0 and 1, and needs no commit.
func (a *Automaton) normalise() *Automaton {
	priorities := map[*Edge]int{}
	var lower func(arcs []arc[*Edge], above, floor int)
	lower = func(arcs []arc[*Edge], above, floor int) {
		for _, inside := range cycles(a.Budget, arcs, func(e *Edge) bool { return e.Colour > above }) {
			lowest := slices.MinFunc(inside, func(c, d arc[*Edge]) int { return c.label.Colour - d.label.Colour }).label.Colour
			priority := floor + (floor+lowest)%2
			for _, c := range inside {
				priorities[c.label] = priority
			}
			lower(inside, lowest, priority)
		}
	}
	arcs := a.arcs()
	for _, c := range arcs {
		priorities[c.label] = Plain
	}
	lower(arcs, -1, 0)
	for _, c := range arcs {
		c.label.Colour = priorities[c.label]
	}
	return a
}

// enterLateComponents replaces a state by one of the same language in a later component (Schewe, FSTTCS 2010).
// A run changes components only finitely often, so its verdict stays. This makes a weak automaton minimal.
func (a *Automaton) enterLateComponents() *Automaton {
	class, component := a.languages(), a.components()
	latest := make([]int, len(class)) // by class
	for q := range latest {
		latest[q] = q
		if component[q] < component[latest[class[q]]] {
			latest[class[q]] = q
		}
	}
	return a.redirect(func(q int) int {
		if p := latest[class[q]]; component[p] < component[q] {
			return p
		}
		return q
	})
}

// mergeEquivalent tries to replace each state by another of the same language. Within a component that
// may change the verdict on a cycle, so each attempt is checked.
func (a *Automaton) mergeEquivalent() *Automaton {
	giveUpAt := a.Budget.Spent() + maxMergingSteps
	class := a.languages()
	standIn := make([]int, len(class))
	for q := range standIn {
		standIn[q] = q
	}
	best := a
	for q := len(class) - 1; q >= 0; q-- {
		for p := 0; p < len(class) && standIn[q] == q && a.Budget.Spent() < giveUpAt; p++ {
			if p == q || class[p] != class[q] || standIn[p] != p {
				continue
			}
			tried := slices.Clone(standIn)
			for r := range tried {
				if tried[r] == q {
					tried[r] = p
				}
			}
			merged := a.redirect(func(q int) int { return tried[q] })
			if !best.differs(merged, [][2]int{{0, 0}})[0] {
				best, standIn = merged, tried
			}
		}
	}
	return best
}

// languages maps each state to the first of the same language.
func (a *Automaton) languages() []int {
	n := len(a.States)
	var pairs [][2]int
	for q := range n {
		for p := range q {
			pairs = append(pairs, [2]int{q, p})
		}
	}
	differs := a.differs(a, pairs)
	class := make([]int, n)
	for q := range class {
		for class[q] < q && differs[q*(q-1)/2+class[q]] {
			class[q]++
		}
	}
	return class
}

// differs reports, for distinct pairs of a state of a and one of other, whether their languages differ.
// They do if the product leads to a cycle that one accepts and the other rejects.
func (a *Automaton) differs(other *Automaton, pairs [][2]int) []bool {
	var met graph.Numbering[[2]int, int]
	for _, pair := range pairs {
		met.Number(pair)
	}
	var arcs []arc[[2]int]
	for i := 0; i < len(met.Keys); i++ {
		ours, theirs := a.States[met.Keys[i][0]].Edges, other.States[met.Keys[i][1]].Edges
		for _, e := range ours {
			a.Budget.Spend(len(theirs))
			for _, f := range theirs {
				if a.Guards.And(e.Guard, f.Guard) != bdd.False {
					arcs = append(arcs, arc[[2]int]{i, met.Number([2]int{e.To, f.To}), [2]int{e.Colour, f.Colour}})
				}
			}
		}
	}
	anyColours := [2]int{-1, -1}
	disputed := slices.Concat(disputes(a.Budget, arcs, anyColours, 0), disputes(a.Budget, arcs, anyColours, 1))
	return reaching(len(met.Keys), arcs, disputed)
}

// disputes returns a node of each cycle, of priorities higher than above, that one side accepts and the other rejects.
func disputes(b *budget.Budget, arcs []arc[[2]int], above [2]int, accepter int) (nodes []int) {
	for _, inside := range cycles(b, arcs, func(c [2]int) bool { return c[0] > above[0] && c[1] > above[1] }) {
		lowest, higher := inside[0].label, above
		for _, c := range inside {
			lowest = [2]int{min(lowest[0], c.label[0]), min(lowest[1], c.label[1])}
		}
		switch rejecter := 1 - accepter; {
		case lowest[accepter]%2 == 1:
			higher[accepter] = lowest[accepter]
		case lowest[rejecter]%2 == 0:
			higher[rejecter] = lowest[rejecter]
		default:
			nodes = append(nodes, inside[0].from)
			continue
		}
		nodes = append(nodes, disputes(b, inside, higher, accepter)...)
	}
	return nodes
}

// Parity returns the acceptance of a parity automaton: the lowest priority that recurs is even.
func (a *Automaton) Parity() Acceptance {
	highest := 0
	for _, c := range a.arcs() {
		highest = max(highest, c.label.Colour)
	}
	condition := hoa.Condition{Operator: hoa.Or}
	for priority := highest; priority >= 0; priority-- {
		join, term := hoa.Or, hoa.Condition{Operator: hoa.Inf, Set: hoa.SetOrComplement{Number: int32(priority)}}
		if priority%2 == 1 {
			join, term.Operator = hoa.And, hoa.Fin
		}
		condition = hoa.Condition{Operator: join, Operands: []hoa.Condition{term, condition}}
	}
	return Acceptance{condition, func(colour int, set hoa.SetOrComplement) bool { return colour == int(set.Number) }}
}
