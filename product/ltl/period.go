package ltl

import (
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product/text"
)

// Period is a bound in continuous time, both ends included. To may be infinite.
type Period struct{ From, To float64 }

const onePeriod = "a bound in time is supported on one F, G, U, W or R over conditions on a state, as in P=? [ a U<=2.5 b ], and on C<=t"

// timedOperator is temporal for a property in continuous time. The formula gets no window: the parser keeps the period.
func (p *parser) timedOperator(op Op) func(operands ...*Formula) *Formula {
	at := p.peek().from
	period := p.readPeriod()
	switch {
	case period == Period{0, math.Inf(1)}:
		return func(operands ...*Formula) *Formula { return p.node(op, operands...) }
	case p.period != nil || op == Next:
		p.fail(at, onePeriod)
	case period.To < period.From:
		p.fail(at, "no time lies within this bound")
	case op == WeakUntil && period.From > 0:
		p.fail(at, "W takes only an upper bound, as in a W<=5 b")
	}
	p.period = &period
	return func(operands ...*Formula) *Formula {
		p.timed = p.node(op, operands...)
		if slices.ContainsFunc(operands, func(operand *Formula) bool { return !operand.IsCondition() }) {
			p.fail(at, onePeriod)
		}
		return p.timed
	}
}

// readPeriod takes < for <=, and > for >=, as PRISM does: nothing happens at one given time.
func (p *parser) readPeriod() Period {
	switch at := p.peek().from; {
	case p.accept("<="):
		return Period{0, p.time()}
	case p.accept("<"):
		to := p.time()
		if to == 0 {
			p.fail(at, "no time lies within this bound")
		}
		return Period{0, to}
	case p.accept(">="), p.accept(">"):
		return Period{p.time(), math.Inf(1)}
	case p.accept("="):
		t := p.time()
		return Period{t, t}
	case !p.accept("["):
		return Period{0, math.Inf(1)}
	}
	from := p.time()
	if !p.accept(",") && !p.accept(":") {
		p.expected(`",", as in F[2,5] a`)
	}
	to := p.time()
	if !p.accept("]") {
		p.expected(`"]", as in F[2,5] a`)
	}
	return Period{from, to}
}

func (p *parser) time() float64 {
	at := p.peek().from
	t, typed := p.number("a time")
	if !(t >= 0) || math.IsInf(t, 0) {
		p.fail(at, "a time is a finite number from 0, but %s is %v", text.Quote(typed), t)
	}
	return t
}

// periodOf returns the period of a probability's formula, or nil. Only negations may stand around its operator.
func (p *parser) periodOf(property *Property, at int) *Period {
	f := property.Formula
	for f != nil && f.op == Not {
		f = f.operands[0]
	}
	if p.timed != nil && (f != p.timed || property.Quantity != Probability) {
		p.fail(at, onePeriod)
	}
	return p.period
}
