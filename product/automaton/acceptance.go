package automaton

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product/automaton/internal/hoa"
)

// acceptance is a deterministic automaton's condition, over its distinct terms.
type acceptance struct {
	root  condition
	terms []term
}

type condition struct {
	operator hoa.Operator
	operands []condition
	term     int // of Fin and Inf
}

// term is Fin(set) or Inf(set).
type term struct {
	fin bool
	set hoa.SetOrComplement
}

// out is the count of a term that has failed, or can no longer help.
const out = -1

type termState struct {
	count int
	helps bool
}

func newAcceptance(c hoa.Condition) acceptance {
	var terms graph.Numbering[term, int]
	var convert func(hoa.Condition) condition
	convert = func(c hoa.Condition) condition {
		result := condition{operator: c.Operator}
		for _, operand := range c.Operands {
			result.operands = append(result.operands, convert(operand))
		}
		if c.Operator == hoa.Fin || c.Operator == hoa.Inf {
			result.term = terms.Number(term{c.Operator == hoa.Fin, c.Set})
		}
		return result
	}
	root := convert(c)
	return acceptance{root, terms.Keys}
}

func (a acceptance) sets() []hoa.SetOrComplement {
	sets := make([]hoa.SetOrComplement, len(a.terms))
	for i, t := range a.terms {
		sets[i] = t.set
	}
	return sets
}

func (t term) String() string {
	return fmt.Sprintf("%s(%s%d)", []string{"Inf", "Fin"}[oneIf(t.fin)], strings.Repeat("!", oneIf(t.set.Complement)), t.set.Number)
}

// advance returns the term's count after a step that sees its set, or does not.
func (t term) advance(count int, sees bool, k int) int {
	switch {
	case count == out:
		return out
	case t.fin == sees:
		count++
	case sees:
		count = 0
	}
	if count > k {
		return out
	}
	return count
}

// settle reports whether the condition still holds. It puts out the terms that stand only
// beside failed ones in conjunctions, whose counters would multiply the monitor's states for nothing.
func (a acceptance) settle(terms []termState) bool {
	if !a.root.holds(terms) {
		return false
	}
	a.root.markHelpers(terms)
	for i, t := range terms {
		if !t.helps {
			terms[i].count = out
		}
	}
	return true
}

func (c condition) holds(terms []termState) bool {
	switch c.operator {
	case hoa.And:
		return !slices.ContainsFunc(c.operands, func(operand condition) bool { return !operand.holds(terms) })
	case hoa.Or:
		return slices.ContainsFunc(c.operands, func(operand condition) bool { return operand.holds(terms) })
	}
	return terms[c.term].count != out
}

// markHelpers takes it that c holds.
func (c condition) markHelpers(terms []termState) {
	if c.operator == hoa.Fin || c.operator == hoa.Inf {
		terms[c.term].helps = true
	}
	for _, operand := range c.operands {
		if c.operator == hoa.And || operand.holds(terms) {
			operand.markHelpers(terms)
		}
	}
}

// negation spells the opposite condition, where term i has the set firstSet + i.
func (c condition) negation(firstSet int) string {
	switch c.operator {
	case hoa.Fin:
		return fmt.Sprintf("Inf(%d)", firstSet+c.term)
	case hoa.Inf:
		return fmt.Sprintf("Fin(%d)", firstSet+c.term)
	}
	empty, between := "f", " | "
	if c.operator == hoa.Or {
		empty, between = "t", " & "
	}
	if len(c.operands) == 0 {
		return empty
	}
	negated := make([]string, len(c.operands))
	for i, operand := range c.operands {
		negated[i] = operand.negation(firstSet)
	}
	return "(" + strings.Join(negated, between) + ")"
}
