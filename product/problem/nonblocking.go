package problem

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/plant/component"
	"github.com/sdesgym/sdesgym/product/text"
)

// addNonblocking must come after the requirements, whose marks it reads.
func (l *loader) addNonblocking(c *conjunction, p *plant.Plant) error {
	if !l.nonblocking {
		return nil
	}
	if !declares(p.Labelling, plant.MarkedAtom) {
		return l.nonblockingAt.errorf("a nonblocking supervisor keeps a marked state within reach, and the plant has none; "+
			"give the label %s to the states where a task is complete", text.Quote(plant.MarkedAtom))
	}
	if _, err := p.Labelling.Atom(plant.MarkedAtom); err != nil {
		return l.nonblockingAt.wrap(err)
	}
	c.add(automaton.Nonblocking(), nonblockingWords)
	return nil
}

// warnOfNoMarks names an automaton that makes every supervisor blocking.
func (l *loader) warnOfNoMarks(a *component.Automaton) {
	if l.nonblocking && !slices.Contains(a.Marked, true) {
		l.warn("%s has no marked state, so every supervisor blocks; mark all its states if it has no task to complete", text.Printable(a.File))
	}
}

// BuildPruned is Build for one who asks only how to win for certain: see product.BuildPruned.
//
// Deprecated: this is the solver's own short cut. Use Build.
func (p *Problem) BuildPruned(ctx context.Context, k int) (*product.Product, error) {
	return p.build(ctx, k, product.BuildPruned)
}
