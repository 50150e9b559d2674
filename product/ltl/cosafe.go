package ltl

import "slices"

// coSafe reports whether each run that satisfies f, or with negated each that does not, shows that in a finite time.
// Like PRISM, it goes by the operators alone.
func (f *Formula) coSafe(negated bool) bool {
	switch inner := f.unbounded(); {
	case f.op == Bounded && f.window.Last != Endless:
	case inner.op == Always || inner.op == Release || inner.op == WeakUntil:
		if !negated {
			return false
		}
	case inner.op == Eventually || inner.op == Until || inner.op == StrongRelease:
		if negated {
			return false
		}
	case f.op == Equivalent || f.op == Xor:
		return !slices.ContainsFunc(f.operands, (*Formula).looksWithoutEnd)
	}
	f = f.unbounded()
	for i, operand := range f.operands {
		if !operand.coSafe(negated != f.negates(i)) {
			return false
		}
	}
	return true
}

func (f *Formula) negates(operand int) bool { return f.op == Not || f.op == Implies && operand == 0 }

// looksWithoutEnd reports whether no number of steps settles f on all runs.
func (f *Formula) looksWithoutEnd() bool {
	endless := f.op == Eventually || f.op == Always || Until <= f.op && f.op <= StrongRelease || f.window.Last == Endless
	return endless || slices.ContainsFunc(f.unbounded().operands, (*Formula).looksWithoutEnd)
}

func (f *Formula) hasNext() bool {
	return f.op == Next || slices.ContainsFunc(f.operands, (*Formula).hasNext)
}

// takingSteps returns a formula in which each X must see its state, given an atom that holds in all of them.
// A monitor would take X true to be won at once, and PRISM adds up the reward of that step.
func (p *parser) takingSteps(f, always *Formula, negated bool) *Formula {
	if !f.hasNext() {
		return f
	}
	if f.op == Equivalent {
		a, b := f.operands[0], f.operands[1]
		if a.nestsEquivalence() || b.nestsEquivalence() { // each level would double the formula
			p.fail(0, "a reward over nested <=> of formulas with X is not supported")
		}
		f = p.node(Or, p.node(And, a, b), p.node(And, a.Under(Not), b.Under(Not)))
	}
	stepping := *f
	stepping.operands = make([]*Formula, len(f.operands))
	for i, operand := range f.operands {
		stepping.operands[i] = p.takingSteps(operand, always, negated != f.negates(i))
	}
	if f.op == Next && !stepping.operands[0].leadsWithNext() {
		stepping.operands[0] = p.waiting(stepping.operands[0], always, negated)
	}
	return &stepping
}

func (f *Formula) nestsEquivalence() bool {
	return f.op == Equivalent && f.hasNext() || slices.ContainsFunc(f.operands, (*Formula).nestsEquivalence)
}

func (f *Formula) leadsWithNext() bool { return f.unbounded().op == Next }

// waiting returns f, which does not count as met before a formula that always holds is seen to.
func (p *parser) waiting(f, always *Formula, negated bool) *Formula {
	if negated {
		return p.node(Implies, always, f)
	}
	return p.node(And, f, always)
}
