package prism

import "github.com/sdesgym/sdesgym/product/limit"

// PRISM's precedence, loosest first. Only ?: is looser, and only unary minus is tighter.
const (
	impliesLevel = iota + 1
	iffLevel
	orLevel
	andLevel
	notLevel
	equalityLevel
	relationLevel
	sumLevel
	productLevel
	powerLevel
)

var infixes = map[string]struct {
	op    operator
	level int
}{
	"=>": {opImplies, impliesLevel}, "<=>": {opIff, iffLevel}, "|": {opOr, orLevel}, "&": {opAnd, andLevel},
	"=": {opEqual, equalityLevel}, "!=": {opUnequal, equalityLevel},
	"<": {opLess, relationLevel}, "<=": {opAtMost, relationLevel},
	">": {opGreater, relationLevel}, ">=": {opAtLeast, relationLevel},
	"+": {opAdd, sumLevel}, "-": {opSubtract, sumLevel},
	"*": {opMultiply, productLevel}, "/": {opDivide, productLevel}, "^": {opPow, powerLevel},
	"%": {opMod, productLevel}, // Storm's
}

// wholeExpression reads a text that is one expression.
func (p *parser) wholeExpression() *term {
	t := p.expression()
	if p.token.kind != endToken {
		p.unexpected("an operator")
	}
	return t
}

// expression reads a?b:c?d:e in a loop, since a long table of cases is no deep nesting.
func (p *parser) expression() *term {
	whole := p.binary(impliesLevel)
	for last := &whole; p.accept("?"); {
		choice := &term{op: opIf, line: p.previous.line, text: "?"}
		then := p.nested(p.expression)
		p.expect(":")
		choice.args = []*term{*last, then, p.binary(impliesLevel)}
		*last, last = choice, &choice.args[2]
	}
	return whole
}

func (p *parser) nested(read func() *term) *term {
	p.nesting++
	if p.nesting > p.limits.Nesting {
		exceed(p.token.line, "nesting of an expression", p.limits.Nesting, limit.NestingFlag)
	}
	t := read()
	p.nesting--
	return t
}

func (p *parser) binary(lowest int) *term {
	left, previous := p.unary(), token{}
	for p.token.kind == symbolToken {
		infix := infixes[p.token.text]
		if infix.level < lowest {
			break
		}
		symbol := p.advance()
		checkChain(previous, symbol)
		previous = symbol
		right := p.binary(infix.level + 1)
		if left.op == infix.op && (infix.op == opAnd || infix.op == opOr) {
			left.args = append(left.args, right)
		} else {
			left = &term{infix.op, symbol.line, symbol.text, []*term{left, right}}
		}
	}
	return left
}

// checkChain refuses two operators in a row that PRISM and Storm group in different ways.
func checkChain(first, second token) {
	a, b := first.text, second.text
	switch {
	case a == b && (a == "=>" || a == "^"):
		fail(second.line, "PRISM and Storm disagree on a %[1]s b %[1]s c; add parentheses, as in a %[1]s (b %[1]s c) or (a %[1]s b) %[1]s c", a)
	case b == "%" && (a == "*" || a == "/"):
		fail(second.line, "Storm reads a %[1]s b %% c as a %[1]s (b %% c), unlike most languages, and PRISM has no %%; add the parentheses that you mean", a)
	}
}

func (p *parser) unary() *term {
	first := p.token
	switch {
	case p.accept("!"):
		return &term{opNot, first.line, first.text, []*term{p.nested(func() *term { return p.binary(notLevel) })}}
	case p.accept("-"):
		return &term{opNegate, first.line, first.text, []*term{p.nested(p.unary)}}
	case p.accept("("):
		inner := p.nested(p.expression)
		p.expect(")")
		return inner
	case first.kind == numberToken, p.at("true"), p.at("false"):
		return &term{op: opLiteral, line: first.line, text: p.advance().text}
	case first.kind == quotedToken:
		return &term{op: opLabel, line: first.line, text: p.advance().text}
	case first.kind != wordToken, reserved[first.text]:
		p.unexpected("an expression")
	}
	p.advance()
	if p.at("'") {
		fail(first.line, "%v has a prime outside an update; updates are written 0.5:(x'=1)&(y'=2)", first)
	}
	if p.accept("(") {
		return p.call(first)
	}
	return &term{op: opName, line: first.line, text: first.text}
}

func (p *parser) call(function token) *term {
	if function.text == "func" {
		function = p.name()
		p.expect(",")
	}
	t := &term{op: opCall, line: function.line, text: function.text}
	for more := true; more; more = p.accept(",") {
		t.args = append(t.args, p.nested(p.expression))
	}
	p.expect(")")
	return t
}
