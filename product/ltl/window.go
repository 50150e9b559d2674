package ltl

import (
	"fmt"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product/text"
)

// Window is the steps that a Bounded operator looks at, both included. The present state is step 0.
type Window struct{ First, Last int }

// Endless is the Last of a window that never closes.
const Endless = math.MaxInt32

// maxStep is far past any monitor that fits in memory, and leaves room to add to it.
const maxStep = 1_000_000_000

func (w Window) spell(op Op) string {
	switch {
	case op == Next:
		return fmt.Sprintf("[%d]", w.First)
	case w.Last == Endless:
		return fmt.Sprintf(">=%d", w.First)
	case w.First == 0:
		return fmt.Sprintf("<=%d", w.Last)
	}
	return fmt.Sprintf("[%d:%d]", w.First, w.Last)
}

// temporal parses the window, if any, of the operator just taken, and returns the maker of its formula.
func (p *parser) temporal(op Op) func(operands ...*Formula) *Formula {
	if p.InTime {
		return p.timedOperator(op)
	}
	at := p.peek().from
	w, bounded := p.window(op)
	switch {
	case !bounded:
		return func(operands ...*Formula) *Formula { return p.node(op, operands...) }
	case w.Last < w.First:
		p.fail(at, "no step lies within this bound")
	case op == Next && w.First != w.Last:
		p.fail(at, "X takes one number of steps, as in X[3] a; for some or all of several steps, write F[2:5] a or G[2:5] a")
	case (op == WeakUntil || op == StrongRelease) && w.First > 0:
		p.fail(at, "W and M take only an upper bound, as in a W<=5 b")
	}
	return func(operands ...*Formula) *Formula {
		inner := p.node(op, operands...)
		return &Formula{op: Bounded, operands: []*Formula{inner}, window: w, height: inner.height}
	}
}

// window reads the bounds of both syntaxes: <=5, <5, >=5, >5, =5, [5], and [2:5] with any separator.
func (p *parser) window(op Op) (w Window, found bool) {
	switch t := p.peek(); {
	case op == Not:
		return w, false
	case t.is("{") && p.prism || t.is("^") && p.prism:
		p.fail(t.from, "a bound on a reward is not supported; a bound counts steps")
	case p.accept("<="):
		return Window{0, p.steps()}, true
	case p.accept("<"):
		return Window{0, p.steps() - 1}, true
	case p.accept(">="):
		return Window{p.steps(), Endless}, true
	case p.accept(">"):
		return Window{p.steps() + 1, Endless}, true
	case p.accept("="):
		n := p.steps()
		return Window{n, n}, true
	case !p.accept("["):
		return w, false
	}
	// Spot's "!" asks that the step exist, which it does on an endless run.
	found = op != Next || !p.peek().is("!")
	if found {
		w = p.interval()
	}
	p.accept("!")
	if !p.accept("]") {
		p.expected(`"]", as in F[2:5] a`)
	}
	return w, found
}

func (p *parser) interval() (w Window) {
	separator := func() bool { return p.accept(":") || p.accept(",") || p.accept("..") || p.acceptWord("to") }
	if !separator() {
		w.First = p.steps()
		if !separator() {
			return Window{w.First, w.First}
		}
	}
	if t := p.peek(); t.is("]") || t.is("!") || p.accept("$") || p.acceptWord("inf") {
		return Window{w.First, Endless}
	}
	return Window{w.First, p.steps()}
}

// steps reads a number of steps.
func (p *parser) steps() int {
	at := p.peek().from
	n, typed := p.number("a number of steps")
	if n < 0 || n != math.Trunc(n) || n > maxStep {
		p.fail(at, "a bound counts steps, so it is a whole number from 0 to %d, but %s is %v", maxStep, text.Quote(typed), n)
	}
	return int(n)
}

var functions = []string{"min", "max", "floor", "ceil", "round", "pow", "mod", "log", "func"}

// number reads a number or a constant. In PRISM's syntax it reads as much arithmetic as there is.
func (p *parser) number(what string) (value float64, typed string) {
	from := p.peek().from
	for more := true; more; more = p.prism && (p.accept("+") || p.accept("-") || p.accept("*") || p.accept("/") || p.accept("^")) {
		p.accept("-")
		t := p.peek()
		if t.kind == word {
			p.take()
		} else if !t.is("(") {
			p.expected(what)
		}
		if p.peek().is("(") && (t.kind != word || slices.Contains(functions, t.text)) {
			p.skipGroup()
		}
	}
	typed = p.source[from:p.tokens[p.next-1].to]
	value, isLiteral := literal(typed)
	if isLiteral {
		return value, typed
	}
	if p.Constant == nil {
		p.fail(from, "expected %s, found %s; only a PRISM model has constants", what, text.Quote(typed))
	}
	value, err := p.Constant(typed)
	if err != nil {
		p.fail(from, "expected %s, found %s: %w", what, text.Quote(typed), err)
	}
	return value, typed
}

func (p *parser) skipGroup() {
	opening := p.take()
	for depth := 1; depth > 0; {
		switch t := p.take(); {
		case t.kind == end:
			p.fail(opening.from, "this parenthesis is never closed")
		case t.is("("):
			depth++
		case t.is(")"):
			depth--
		}
	}
}
