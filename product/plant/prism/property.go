package prism

import (
	"slices"

	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

// These methods make a labelling a plant.Model, which is what properties need of a model.

func (l *labelling) Type() string { return l.kind.String() }

func (l *labelling) Constant(expression string) (value float64, err error) {
	stopped := l.resolving(func(r *resolver) {
		value = fixed(r.expression(expression), doubleType, 0, "the expression", expression).double
	})
	return value, l.plainError(stopped)
}

func (l *labelling) Define(declaration string, given map[string]string) error {
	return l.plainError(l.resolving(func(r *resolver) {
		var src source
		p := newParser(r.ctx, declaration, 0, r.limits)
		p.section(&src)
		if p.token.kind != endToken || len(src.constants)+len(src.formulas)+len(src.labels) != 1 {
			fail(0, "expected one constant, formula or label")
		}
		for _, d := range slices.Concat(src.constants, src.formulas) {
			if r.symbols[d.name.text] != nil {
				fail(0, "%v is already defined", d.name)
			}
		}
		for _, d := range src.constants {
			s := &symbol{constant: d}
			if value, found := given[d.name.text]; found && d.value != nil {
				fail(0, "a value is given for the constant %v, but the file defines it", d.name)
			} else if found {
				r.give(s, value)
			} else if d.value == nil {
				r.missing = append(r.missing, d.name.text)
			}
			r.declare(d.name.text, s)
		}
		for _, d := range src.formulas {
			r.declare(d.name.text, &symbol{formula: d})
		}
		for _, d := range src.labels {
			if r.hasLabel(d.name.text) {
				fail(0, "the label %v is defined twice", d.name)
			}
			r.later[d.name.text] = d
		}
	}))
}

func (l *labelling) AtomText(name string, quoted bool) (atom string) {
	l.resolving(func(r *resolver) {
		switch atom = name; {
		case r.symbols[name] == nil:
		case quoted && !r.hasLabel(name) && r.builtIn[name] != nil:
			atom = `"` + name + `"`
		case !quoted && r.hasLabel(name):
			atom = "(" + name + ")"
			if atom == plant.DeadlockAtom {
				atom = "(" + atom + ")"
			}
		}
	})
	return atom
}

// plainError leaves a fault outside the model's file for the caller to place.
func (l *labelling) plainError(f *fault) error {
	switch {
	case f == nil:
		return nil
	case f.line > 0:
		return text.At(l.file, f.line, f.err)
	}
	return f.err
}
