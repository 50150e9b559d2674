package hoa

import (
	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
	"github.com/sdesgym/sdesgym/product/automaton/internal/budget"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/text"
)

// deepest caps the limit on nesting, far short of the stack's end.
const deepest = 50_000

// separated parses one item or more, with a symbol between them.
func separated[T any](p *parser, symbol string, item func() T) []T {
	items := []T{item()}
	for p.accept(symbol) {
		items = append(items, item())
	}
	return items
}

// enclosed parses up to the partner of the parenthesis just taken.
func enclosed[T any](p *parser, inner func() T) T {
	p.depth++
	if p.depth > p.maxNesting {
		p.fail("%w", limit.Exceeded("nesting", p.maxNesting, limit.NestingFlag))
	}
	if p.depth > deepest {
		p.fail("%w", limit.Exceeded("nesting", deepest, ""))
	}
	result := inner()
	p.expect(")")
	p.depth--
	return result
}

func (p *parser) label() bdd.Node {
	return bdd.Fold(p.Guards.Or, separated(p, "|", func() bdd.Node {
		return bdd.Fold(p.Guards.And, separated(p, "&", p.literal))
	}))
}

func (p *parser) literal() bdd.Node {
	negated := false
	for p.accept("!") {
		negated = !negated
	}
	if negated {
		return p.Guards.Not(p.labelOperand())
	}
	return p.labelOperand()
}

func (p *parser) labelOperand() bdd.Node {
	line := p.line
	switch {
	case p.accept("("):
		return enclosed(p, p.label)
	case p.accept("t"):
		return bdd.True
	case p.accept("f"):
		return bdd.False
	case p.kind == aliasName:
		guard, defined := p.aliases[p.text]
		if !defined {
			p.fail("the alias %s is not defined before this line", text.Quote(p.text))
		}
		p.advance()
		return guard
	}
	v := p.number(`the number of a proposition, an alias, "t" or "f"`)
	if v >= maxPropositions {
		p.failAt(line, "there is no proposition %d", v)
	}
	if v >= p.propositionsUsed {
		p.propositionsUsed, p.propositionsUsedLine = v+1, line
	}
	return p.Guards.Variable(v)
}

func (p *parser) condition() Condition {
	return junction(Or, separated(p, "|", func() Condition {
		return junction(And, separated(p, "&", p.term))
	}))
}

func junction(operator Operator, operands []Condition) Condition {
	if len(operands) == 1 {
		return operands[0]
	}
	return Condition{Operator: operator, Operands: operands}
}

func (p *parser) term() Condition {
	p.budget.Spend(4 * budget.Allocation)
	var term Condition
	switch {
	case p.accept("("):
		return enclosed(p, p.condition)
	case p.accept("t"):
		return Condition{Operator: And}
	case p.accept("f"):
		return Condition{Operator: Or}
	case p.accept("Fin"):
		term.Operator = Fin
	case p.accept("Inf"):
		term.Operator = Inf
	default:
		p.expected(`"Fin", "Inf", "t" or "f"`)
	}
	p.expect("(")
	term.Set.Complement = p.accept("!")
	term.Set.Number = p.set()
	p.expect(")")
	return term
}

func (p *parser) set() int32 {
	line, set := p.line, p.number("the number of an acceptance set")
	if set >= p.sets {
		p.failAt(line, `there is no acceptance set %d: "Acceptance:" announces %d, numbered from 0`, set, p.sets)
	}
	return int32(set)
}
