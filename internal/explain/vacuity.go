package explain

import (
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

// behaviour is what can happen in a plant.
type behaviour struct {
	letters map[int]bool
	events  []bool
}

// vacuities remarks on what a winning supervisor achieves by preventing: requests that are never made,
// as in the antecedent failure of Beer et al. (CAV 1997), and events that never occur.
func (s solved) vacuities() []string {
	free, harmless := s.uncontrolled()
	supervised := s.supervised()
	var remarks []string
	for _, part := range s.Spec.Parts() {
		for _, request := range appendRequests(nil, part.Formula) {
			cause := "the supervisor never lets %s hold"
			if s.Plant.Part == nil && !s.everHolds(request, free) {
				cause = "%s holds in no run of the plant"
			}
			if !s.everHolds(request, supervised) {
				remarks = append(remarks, fmt.Sprintf("%s is met vacuously: "+cause+".", text.Quote(part.Name), text.Quote(request.String())))
			}
		}
	}
	// An action is missing only if all its choices are. One that always violates at once is what the spec rules out.
	occurs := map[string]bool{plant.StutterEvent: true}
	for e, seen := range supervised.events {
		if seen {
			occurs[s.Plant.ActionOf(plant.Event(e))] = true
		}
	}
	var prevented []string
	for e, safe := range harmless {
		if name := s.Plant.ActionOf(plant.Event(e)); safe && !occurs[name] {
			prevented, occurs[name] = append(prevented, name), true
		}
	}
	switch slices.Sort(prevented); {
	case len(prevented) == 1:
		remarks = append(remarks, fmt.Sprintf("The event %s never occurs under the supervisor, which may make it win vacuously.", list(prevented)))
	case len(prevented) > 1:
		remarks = append(remarks, fmt.Sprintf("The events %s never occur under the supervisor, which may make it win vacuously.", list(prevented)))
	}
	return remarks
}

func (s solved) newBehaviour() behaviour {
	letters := map[int]bool{}
	if !s.Plant.Episodic { // otherwise the first letter is that of an edge
		letters[s.Product.Monitor.FirstLetter(s.Plant.Initial)] = true
	}
	return behaviour{letters, make([]bool, len(s.Plant.Events))}
}

// uncontrolled returns what the plant alone can do, and the events that can occur without a violation.
func (s solved) uncontrolled() (free behaviour, harmless []bool) {
	p := s.Product
	free, harmless = s.newBehaviour(), make([]bool, len(s.Plant.Events))
	reachable, _ := s.Plant.Reachable()
	for state := range plant.State(len(reachable)) {
		for _, m := range s.Plant.Shape(state).Moves {
			for edge := m.First; edge < m.End && reachable[state]; edge++ {
				free.letters[p.Monitor.Letter(m.Event, s.Plant.Successors(state)[edge])] = true
			}
		}
	}
	safe := func(t product.State) bool { return t != p.Unsafe() }
	for state := range p.Unsafe() {
		for _, m := range p.Shape(state).Moves {
			harmless[m.Event] = harmless[m.Event] || slices.ContainsFunc(p.Successors(state)[m.First:m.End], safe)
		}
	}
	return free, harmless
}

func (s solved) supervised() behaviour {
	p, pol, b := s.Product, s.Best.Permissive(), s.newBehaviour()
	var outcomes []plant.Outcome
	for _, state := range p.Reached(pol) {
		outcomes = p.AppendOutcomes(outcomes[:0], pol, state)
		for _, o := range outcomes {
			b.events[o.Event] = true
			b.letters[p.Monitor.Letter(o.Event, s.Plant.Successors(p.PlantState[state])[o.Edge])] = true
		}
	}
	return b
}

// appendRequests appends the conditions on one letter without which a formula asks nothing:
// the a of "a -> b" and of "!a | F b", wherever those stand under G, F, X and conjunctions.
func appendRequests(to []*ltl.Formula, f *ltl.Formula) []*ltl.Formula {
	if f == nil {
		return to
	}
	operands := f.Operands()
	switch f.Op() {
	case ltl.Implies:
		condition := operands[0]
		for condition.Op() == ltl.Eventually || condition.Op() == ltl.Always {
			condition = condition.Operands()[0] // neither F a, G a nor G F a holds if a never does
		}
		if isPropositional(condition) {
			to = append(to, condition)
		}
		return appendRequests(to, operands[1])
	case ltl.Or:
		for _, operand := range operands {
			if operand.Op() == ltl.Not && isPropositional(operand) && !isPropositional(f) {
				to = append(to, operand.Operands()[0])
			}
		}
	case ltl.And, ltl.Always, ltl.Eventually, ltl.Next:
		for _, operand := range operands {
			to = appendRequests(to, operand)
		}
	}
	return to
}

func isPropositional(f *ltl.Formula) bool {
	switch f.Op() {
	case ltl.False, ltl.True, ltl.Atomic, ltl.Not, ltl.And, ltl.Or, ltl.Xor, ltl.Implies, ltl.Equivalent:
		return !slices.ContainsFunc(f.Operands(), func(operand *ltl.Formula) bool { return !isPropositional(operand) })
	}
	return false
}

func (s solved) everHolds(f *ltl.Formula, b behaviour) bool {
	m := s.Product.Monitor
	for letter := range b.letters {
		valuation := m.Valuation(letter)
		if holds(f, func(atom ltl.Atom) bool { return valuation[slices.Index(m.Atoms, atom)] }) {
			return true
		}
	}
	return false
}

func holds(f *ltl.Formula, atom func(ltl.Atom) bool) bool {
	operand := func(i int) bool { return holds(f.Operands()[i], atom) }
	switch f.Op() {
	case ltl.Atomic:
		return atom(f.Atom())
	case ltl.Not:
		return !operand(0)
	case ltl.And:
		return !slices.ContainsFunc(f.Operands(), func(g *ltl.Formula) bool { return !holds(g, atom) })
	case ltl.Or:
		return slices.ContainsFunc(f.Operands(), func(g *ltl.Formula) bool { return holds(g, atom) })
	case ltl.Xor:
		return operand(0) != operand(1)
	case ltl.Implies:
		return !operand(0) || operand(1)
	case ltl.Equivalent:
		return operand(0) == operand(1)
	}
	return f.Op() == ltl.True
}
