package prism

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/text"
)

// symbol is a constant, a formula or a variable. They share one name space.
type symbol struct {
	line     int
	formula  *definition
	constant *definition
	variable *variable
	value    *expr // of a variable, and of a constant once it is known
}

// resolver turns terms into expressions.
type resolver struct {
	ctx     context.Context
	limits  limit.Limits
	symbols map[string]*symbol
	labels  map[string]*expr       // nil until the model is read: only a specification may use labels
	later   map[string]*definition // the labels of a property file
	builtIn map[string]*expr       // the labels that every model has
	missing []string               // the constants that have no value
	top     *scope

	literals map[string]*expr
	terms    int
	height   int
	open     int // definitions being resolved
}

// scope is the top level, or a module that renames another.
type scope struct {
	renamings []map[string]string   // applied in order: a copy of a copy has two
	defined   map[*definition]*expr // nil while it is being resolved
}

func newScope(renamings []map[string]string) *scope {
	return &scope{renamings, map[*definition]*expr{}}
}

func (sc *scope) rename(name string) string {
	for _, renaming := range sc.renamings {
		if renamed, found := renaming[name]; found {
			name = renamed
		}
	}
	return name
}

func newResolver(ctx context.Context, limits limit.Limits) *resolver {
	return &resolver{ctx: ctx, limits: limits, symbols: map[string]*symbol{}, top: newScope(nil), literals: map[string]*expr{}, later: map[string]*definition{}}
}

func (r *resolver) declare(name string, s *symbol) {
	if earlier, found := r.symbols[name]; found {
		fail(max(s.line, earlier.line), "%s is already defined in line %d", text.Quote(name), min(s.line, earlier.line))
	}
	r.spend(s.line, 1)
	r.symbols[name] = s
}

// spend counts the model's size, which renaming multiplies.
func (r *resolver) spend(line, terms int) {
	obey(r.ctx)
	r.terms += terms
	if r.terms > maxTerms(r.limits) {
		exceed(line, "terms in the model after renaming", maxTerms(r.limits), limit.InputBytesFlag)
	}
}

func (r *resolver) resolve(t *term, sc *scope) *expr {
	r.spend(t.line, 1)
	switch t.op {
	case opLiteral:
		if r.literals[t.text] == nil {
			r.literals[t.text] = parseLiteral(t.text, t.line)
		}
		return r.literals[t.text]
	case opName:
		return r.name(t, sc)
	case opLabel:
		return r.label(t)
	}
	r.height++
	checkHeight(t.line, r.height)
	args := make([]*expr, len(t.args))
	for i, arg := range t.args {
		args[i] = r.resolve(arg, sc)
	}
	r.height--
	if t.op == opCall {
		name := sc.rename(t.text)
		return apply(functionNamed(name, t.line, len(args)), name, t.line, args)
	}
	return apply(t.op, t.text, t.line, args)
}

// name expands a formula before it renames, so that renaming reaches the names inside the formula.
func (r *resolver) name(t *term, sc *scope) *expr {
	if s := r.symbols[t.text]; s != nil && s.formula != nil {
		return r.define(s.formula, sc)
	}
	name := sc.rename(t.text)
	s := r.symbols[name]
	switch {
	case s == nil:
		fail(t.line, "unknown name %s%s", text.Quote(name), text.Suggest(name, slices.Sorted(maps.Keys(r.symbols))))
	case s.formula != nil:
		return r.define(s.formula, r.top)
	case s.value == nil:
		s.value = r.constantValue(s.constant)
	}
	return s.value
}

// expression resolves a text that is not in the model's file.
func (r *resolver) expression(written string) *expr {
	return r.resolve(newParser(r.ctx, written, 0, r.limits).wholeExpression(), r.top)
}

func (r *resolver) hasLabel(name string) bool { return r.labels[name] != nil || r.later[name] != nil }

func (r *resolver) label(t *term) *expr {
	if r.labels == nil {
		fail(t.line, "the label %s is used inside the model; use a formula there", text.Quote(t.text))
	}
	if d := r.later[t.text]; d != nil {
		e := r.define(d, r.top)
		require(e, boolType, t.line, "the label", t.text)
		return e
	}
	e := cmp.Or(r.labels[t.text], r.builtIn[t.text])
	if e == nil {
		fail(t.line, "unknown label %s%s", text.Quote(t.text), text.Suggest(t.text, slices.Sorted(maps.Keys(r.labels))))
	}
	return e
}

// define resolves a definition once in each scope, wherever in the file it stands.
func (r *resolver) define(d *definition, sc *scope) *expr {
	e, started := sc.defined[d]
	if started && e == nil {
		fail(d.name.line, "%v is defined in terms of itself", d.name)
	}
	if !started {
		r.open++
		if r.open > r.limits.Nesting {
			exceed(d.name.line, "nesting of definitions", r.limits.Nesting, limit.NestingFlag)
		}
		sc.defined[d] = nil
		defer func() {
			if e == nil { // a fault, which the next property must meet again
				delete(sc.defined, d)
			}
		}()
		e = r.resolve(d.value, sc)
		sc.defined[d] = e
		r.open--
	}
	return e
}

func (r *resolver) constantValue(d *definition) *expr {
	if d.value == nil {
		shown := r.missing[:min(len(r.missing), 8)]
		fail(d.name.line, "the constant %v has no value; give it with --const %s=…", d.name, strings.Join(shown, "=…,"))
	}
	return fixed(r.define(d, r.top), d.typ, d.name.line, "the constant", d.name.text)
}

// fixed returns the value of an expression that may not depend on the state.
func fixed(e *expr, typ valueType, line int, what, name string) *expr {
	if e.readsState() {
		fail(line, "%s %s depends on a variable", what, text.Quote(name))
	}
	if typ == intType {
		e = asInteger(e, line)
	}
	require(e, typ, line, what, name)
	value := *widen(evaluate(e), typ)
	value.quotient = value.quotient && typ == untyped // a constant that is declared a double is one
	return &value
}

// declareConstants takes the values of the file's open constants from the user.
func (r *resolver) declareConstants(constants []*definition, given map[string]string) {
	var open []string
	for _, d := range constants {
		r.declare(d.name.text, &symbol{line: d.name.line, constant: d})
		if d.value == nil {
			open = append(open, d.name.text)
			if _, found := given[d.name.text]; !found {
				r.missing = append(r.missing, d.name.text)
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		s := r.symbols[name]
		if s == nil {
			fail(0, "a value is given for %s, but the model has no such constant%s", text.Quote(name), text.Suggest(name, open))
		}
		if s.constant.value != nil {
			fail(s.line, "a value is given for the constant %s, but the model defines it; remove the value here to set it from outside", text.Quote(name))
		}
		r.give(s, given[name])
	}
}

// give sets a constant that has no value in its file.
func (r *resolver) give(s *symbol, written string) {
	name := s.constant.name.text
	stopped := attempt(func() {
		s.value = fixed(newResolver(r.ctx, r.limits).expression(written), s.constant.typ, 0, "the constant", name)
	})
	if stopped != nil {
		fail(s.line, "the value %s given for %s: %w", text.Quote(written), text.Quote(name), stopped.err)
	}
}
