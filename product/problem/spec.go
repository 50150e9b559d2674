package problem

import (
	"context"
	"fmt"
	"path"
	"strings"

	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

// conjunction collects the parts of a specification, each with its words.
type conjunction struct {
	specs []*automaton.Spec
	words []string
}

func (c *conjunction) add(spec *automaton.Spec, words string) {
	c.specs, c.words = append(c.specs, spec), append(c.words, words)
}

func (l *loader) readSpec(ctx context.Context, p *plant.Plant) (*automaton.Spec, string, error) {
	var c conjunction
	var err error
	switch {
	case l.spec.name != "":
		err = l.addFormula(ctx, &c, p, l.spec)
	case l.automaton.name != "":
		err = l.addHOA(ctx, &c, p, "automaton", l.automaton, automaton.ReadAutomaton)
	case l.violations.name != "":
		err = l.addHOA(ctx, &c, p, "violations", l.violations, automaton.ReadViolations)
	}
	if err != nil {
		return nil, "", err
	}
	if err := l.addRequirements(ctx, &c, p); err != nil {
		return nil, "", err
	}
	if err := l.handleDeadlocks(ctx, &c, p); err != nil {
		return nil, "", err
	}
	if err := l.addNonblocking(&c, p); err != nil {
		return nil, "", err
	}
	return automaton.All(c.specs...).Within(l.within), strings.Join(c.words, "; "), nil
}

func (l *loader) addFormula(ctx context.Context, c *conjunction, p *plant.Plant, source setting) error {
	formula, err := l.parseFormula(p, source.name)
	if err != nil {
		return source.at.wrap(err)
	}
	if err := checkSplitWords(p, source.name, formula); err != nil {
		return source.at.wrap(err)
	}
	if err := checkAtoms(p, formula.Atoms(), func(ltl.Atom) place { return source.at }); err != nil {
		return err
	}
	l.warnOfConstants(p, source.name)
	spec, err := automaton.FromLTLAt(ctx, formula, l.k, l.limits)
	if err == nil {
		err = spec.Prepare(ctx, l.k)
	}
	if err != nil {
		return source.at.wrap(err)
	}
	c.add(spec, formula.String())
	return nil
}

type hoaReader func(ctx context.Context, file, content string, limits limit.Limits) (*automaton.Spec, error)

func (l *loader) addHOA(ctx context.Context, c *conjunction, p *plant.Plant, key string, source setting, read hoaReader) error {
	name, content, err := l.open(reference{setting: source})
	if err != nil {
		return err
	}
	spec, err := read(ctx, name, content, l.limits)
	if err == nil {
		err = spec.Prepare(ctx, l.k)
	}
	if err != nil {
		return text.At(name, 0, err)
	}
	c.add(spec, key+" "+text.Printable(path.Base(name)))
	return checkAtoms(p, spec.Atoms(), func(ltl.Atom) place {
		header, _, _ := strings.Cut(content, "AP:")
		return place{name, 1 + strings.Count(header, "\n")}
	})
}

func (l *loader) addRequirements(ctx context.Context, c *conjunction, p *plant.Plant) error {
	requirements, err := l.readAutomata(ctx, l.requirements)
	if err != nil {
		return err
	}
	l.warnOfIgnoredMarks(requirements)
	index := eventIndex(p)
	for _, a := range requirements {
		spec, err := requirement(p, index, a)
		if err != nil {
			return err
		}
		c.add(spec, "requirement "+text.Printable(a.Name))
	}
	return nil
}

func (l *loader) handleDeadlocks(ctx context.Context, c *conjunction, p *plant.Plant) error {
	if l.deadlock.name == unsafe {
		return l.addFormula(ctx, c, p, setting{noDeadlock, l.deadlock.at})
	}
	deadlocks := ReachableDeadlocks(p)
	judged := p.Episodic || l.nonblocking // the end of an episode, or the marks, say whether they matter
	if len(deadlocks) == 0 || judged && l.deadlock.name != refuse {
		return nil
	}
	found := fmt.Sprintf("%d reachable states have no event (deadlock), such as %s", len(deadlocks), text.Quote(p.Name(deadlocks[0])))
	if len(deadlocks) == 1 {
		found = "1 reachable state has no event (deadlock): " + text.Quote(p.Name(deadlocks[0]))
	}
	if l.deadlock.name == refuse {
		return l.deadlock.at.errorf("%s, and the problem says `deadlock: error`", found)
	}
	l.warn("%s; the plant stutters there for ever, unless the problem says `deadlock: unsafe`", found)
	return nil
}

// ReachableDeadlocks lists the states without events that the plant can reach.
func ReachableDeadlocks(p *plant.Plant) []plant.State {
	if len(p.Deadlocks) == 0 {
		return nil
	}
	reachable, _ := p.Reachable()
	var found []plant.State
	for _, s := range p.Deadlocks {
		if reachable[s] {
			found = append(found, s)
		}
	}
	return found
}
