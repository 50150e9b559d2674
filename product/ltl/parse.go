package ltl

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/text"
)

const (
	// maxLength keeps the tokens and the tree of one formula within about 200 MB.
	maxLength = 2 << 20
	// maxNesting caps Options.MaxNesting: at a few kB of stack a level, this stays short of Go's 1 GB.
	maxNesting = 50_000
)

// Options adapts Parse to a plant.
type Options struct {
	// Declared reports whether the plant has a proposition of this name. Such a name is one atom
	// even where it starts like an operator, as FAULT does. It may be nil.
	Declared func(name string) bool
	// MaxNesting bounds the depth of operators, and that of parentheses. Zero means the default limit.
	MaxNesting int
	// Constant evaluates a bound or a threshold that is not a plain number. It may be nil.
	Constant func(expression string) (float64, error)
	// Resolve returns the atom's name for a name in a PRISM property, where quotes tell a label from a variable. It may be nil.
	Resolve func(name string, quoted bool) string
	// InTime makes ParseProperty read bounds as times, as on a ctmc, and not as steps.
	InTime bool
}

// Parse reads a formula in Spot's syntax, or a query `Pmax=? [ … ]` in PRISM's.
// An error gives the column and an excerpt; the caller adds the file and the line.
func Parse(source string, options Options) (*Formula, error) {
	options.InTime = false
	return parseWith(source, options, func(p *parser) *Formula {
		if IsProperty(source) {
			return p.maximised(parseProperty(p))
		}
		return parseSpot(p)
	})
}

func parseWith[T any](source string, options Options, grammar func(*parser) *T) (parsed *T, err error) {
	switch {
	case len(source) > maxLength:
		return nil, limit.Exceeded("bytes in the formula", maxLength, "")
	case !utf8.ValidString(source):
		return nil, errors.New("the formula is not valid UTF-8")
	case strings.TrimSpace(source) == "":
		return nil, errors.New("the formula is empty")
	}
	if options.Declared == nil {
		options.Declared = func(string) bool { return false }
	}
	if options.MaxNesting <= 0 {
		options.MaxNesting = limit.Default().Nesting
	}
	defer func() {
		switch r := recover().(type) {
		case nil:
		case refusal:
			parsed, err = nil, r.err
		default:
			panic(r)
		}
	}()
	return grammar(&parser{source: source, Options: options}), nil
}

// refusal carries an error up to Parse.
type refusal struct{ err error }

// parser holds what the two grammars share.
type parser struct {
	Options
	source string
	prism  bool    // the syntax is PRISM's
	tokens []token // the last is of kind end
	next   int

	openGroups, openOperators int
	flatComments              bool // they do not nest

	// With InTime: the one bound, and the operator that has it.
	period *Period
	timed  *Formula
}

func (p *parser) peek() token { return p.tokens[p.next] }

func (p *parser) take() token {
	t := p.peek()
	if t.kind != end {
		p.next++
	}
	return t
}

// cut takes the first bytes off the next token, a word such as GFa.
func (p *parser) cut(bytes int) {
	t := &p.tokens[p.next]
	t.text, t.from, t.cut = t.text[bytes:], t.from+bytes, t.cut+bytes
}

// accept takes the next token if it is the given symbol.
func (p *parser) accept(symbol string) bool {
	found := p.peek().is(symbol)
	if found {
		p.next++
	}
	return found
}

func (p *parser) acceptWord(spelled string) bool {
	found := p.peek().kind == word && p.peek().text == spelled
	if found {
		p.next++
	}
	return found
}

// fail refuses the formula for a fault at a byte offset.
func (p *parser) fail(at int, format string, args ...any) {
	before := p.source[:at]
	place := fmt.Sprintf("column %d", 1+utf8.RuneCountInString(before[strings.LastIndexByte(before, '\n')+1:]))
	if strings.Contains(strings.TrimRight(p.source, "\n"), "\n") {
		place = fmt.Sprintf("line %d, %s", 1+strings.Count(before, "\n"), place)
	}
	panic(refusal{fmt.Errorf("%s of the formula %s: %w", place, p.excerpt(at), fmt.Errorf(format, args...))})
}

// excerpt quotes the source from a little before a byte offset.
func (p *parser) excerpt(at int) string {
	const lead = 40
	if at <= lead {
		return text.Quote(p.source)
	}
	from := at - lead
	for !utf8.RuneStart(p.source[from]) {
		from++
	}
	return text.Quote("…" + p.source[from:])
}

// expected refuses the next token.
func (p *parser) expected(what string) {
	t := p.peek()
	if t.kind == end {
		p.fail(t.from, "expected %s, but the formula ends%s", what, p.hint())
	}
	p.fail(t.from, "expected %s, found %s%s", what, text.Quote(p.source[t.from:t.to]), p.hint())
}

func (p *parser) checkDepth(depth int) {
	if depth > p.MaxNesting {
		p.fail(p.peek().from, "%w", limit.Exceeded("nesting", p.MaxNesting, limit.NestingFlag))
	}
	if depth > maxNesting {
		p.fail(p.peek().from, "%w", limit.Exceeded("nesting", maxNesting, ""))
	}
}

// operand parses the right operand of an operator, one level deeper.
func (p *parser) operand(parse func() *Formula) *Formula {
	p.openOperators++
	p.checkDepth(p.openOperators)
	f := parse()
	p.openOperators--
	return f
}

// group parses what stands between the parenthesis just taken and its partner.
func (p *parser) group(parse func() *Formula) *Formula {
	opening := p.tokens[p.next-1]
	p.openGroups++
	p.checkDepth(p.openGroups)
	f := parse()
	p.openGroups--
	if p.peek().kind == end {
		p.fail(opening.from, "this parenthesis is never closed")
	}
	if !p.accept(")") {
		p.expected(`an operator or ")"`)
	}
	return f
}

func (p *parser) node(op Op, operands ...*Formula) *Formula {
	f := &Formula{op: op, operands: operands}
	for _, operand := range operands {
		f.height = max(f.height, operand.height+1)
	}
	p.checkDepth(f.height)
	return f
}

// list parses operands joined by And or Or into one node, so that length is not depth.
func (p *parser) list(op Op, more func() bool, parse func() *Formula) *Formula {
	operands := []*Formula{parse()}
	for more() {
		operands = append(operands, parse())
	}
	if len(operands) == 1 {
		return operands[0]
	}
	return p.node(op, operands...)
}

func atomic(name string, event bool) *Formula {
	return &Formula{op: Atomic, atom: Atom{Name: name, Event: event}}
}
