package automaton

import "github.com/sdesgym/sdesgym/product/ltl"

// Part describes one conjunct of a specification: a top-level conjunct of its formula, an automaton or a requirement.
type Part struct {
	Name        string
	Formula     *ltl.Formula // nil for an automaton or a requirement
	Requirement bool
	UsesK       bool // its meaning depends on K
}

// Parts lists the conjuncts.
func (s *Spec) Parts() []Part {
	parts := make([]Part, len(s.parts))
	for i, p := range s.parts {
		parts[i] = p.Part
	}
	return parts
}

// Only returns the conjunction of some of Parts. It has the same atoms, and so the same letters.
func (s *Spec) Only(indices ...int) *Spec {
	only := newSpec(s.atoms).Within(s.steps)
	for _, i := range indices {
		only.parts = append(only.parts, s.parts[i])
	}
	return only
}

// Parts lists the conjuncts of the monitor's specification.
func (m *Monitor) Parts() []Part { return m.spec.Parts() }

// Violated lists the indices of the Parts that fail when the safe state q reads a letter.
// After a commit, a part also fails when its guess proves wrong.
func (m *Monitor) Violated(q State, letter Letter) []int {
	if q == Unsafe || m.check(q) != nil || m.Over(q) || len(letter) != len(m.spec.atoms) {
		return nil
	}
	var violated []int
	in, cut := stepping{letter: letter, k: m.bound()}, m.clockless != nil && m.stepsLeft(q) == 1
	for i, from := range m.split(m.states.at(q)).encodings {
		in.from, in.to = from, in.to[:0]
		if !m.machines[i].step(&in, m.spec.parts[i].atoms) || cut && m.failsAtCut(i, &in) {
			violated = append(violated, i)
		}
	}
	return violated
}
