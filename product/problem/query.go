package problem

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

// RewardQueryWarning was among the Warnings of a problem with a query about rewards.
//
// Deprecated: such a query is now the problem's Objective.
const RewardQueryWarning = "only sdes solve answers a query about rewards; here the specification alone counts"

// Subject is a plant that is read once, to be asked many properties.
type Subject struct {
	// Problem has the plant and its requirements, but no formula, automaton, query or objective.
	Problem *Problem
	loader  *loader
}

// LoadSubject reads the plant of a bundle.
func LoadSubject(ctx context.Context, b Bundle, o Overrides, limits limit.Limits) (*Subject, error) {
	if o.Within != nil && *o.Within != 0 {
		return nil, errors.New("a property has PRISM's meaning, which knows no episodes; leave out --within, and write a bound into it, as in F<=10")
	}
	o.Within = new(0)
	l, err := newLoader(ctx, b, o, limits)
	if err != nil {
		return nil, err
	}
	l.spec, l.automaton, l.violations, l.query, l.objective = setting{}, setting{}, setting{}, setting{}, nil
	p, err := l.listedProblem(ctx)
	if err != nil {
		return nil, err
	}
	return &Subject{p, l}, nil
}

// Ask returns the problem that has a property, from a line of a file, as its query. Its Warnings are only those about the property.
func (s *Subject) Ask(ctx context.Context, property, file string, line int) (*Problem, error) {
	l, p := *s.loader, *s.Problem
	l.warnings, p.Query = nil, property
	if err := l.ask(ctx, &p, place{file, line}); err != nil {
		return nil, err
	}
	p.Warnings = l.warnings
	if err := p.workOutRewards(ctx); err != nil {
		return nil, place{file, line}.wrap(err)
	}
	return &p, nil
}

// ask parses p.Query, and makes p the problem of the supervisor that attains its value.
func (l *loader) ask(ctx context.Context, p *Problem, at place) error {
	if p.Plant.Episodic {
		return at.errorf("the table of a wrapped environment takes a specification, and no query")
	}
	property, err := ltl.ParseProperty(p.Query, l.formulaOptions(p.Plant))
	if err == nil {
		err = l.checkProperty(p, property)
	}
	if err != nil {
		return at.wrap(err)
	}
	if f := cmp.Or(property.Formula, property.Path); f != nil {
		if err := checkAtoms(p.Plant, f.Atoms(), func(ltl.Atom) place { return at }); err != nil {
			return at.wrap(err)
		}
	}
	if l.kGiven && l.k != limit.Unbounded {
		l.warn("K plays no part in a query; for a bound, write it into the query, as in F<=%d, or use --spec", l.k)
	}
	p.Property, p.K = property, limit.Unbounded
	if l.isChain(p.Plant, property) {
		p.Plant = p.Plant.Uncontrolled()
	}
	formula, err := specOf(property)
	if err != nil {
		return at.wrap(err)
	}
	spec, err := automaton.FromLTLAt(ctx, formula, p.K, l.limits)
	if err != nil {
		return at.wrap(err)
	}
	p.Spec, p.SpecText = automaton.All(spec, p.Spec), strings.TrimSuffix(formula.String()+"; "+p.SpecText, "; ")
	p.Objective = objectiveOf(property, p.Plant.Type() == "ctmc")
	return nil
}

// specOf returns the formula whose monitor holds what the best supervisor for a property must remember.
func specOf(property *ltl.Property) (*ltl.Formula, error) {
	switch quantity := property.Quantity; {
	case property.Period != nil: // no monitor reads a clock
	case property.Path != nil:
		return property.Path, nil
	case quantity == ltl.Probability:
		if property.Maximises() {
			return property.Formula, nil
		}
		return property.Formula.Under(ltl.Not), nil
	case quantity == ltl.RewardUntil || quantity == ltl.StepsUntil:
		return property.Formula.Under(ltl.Eventually), nil
	case quantity == ltl.RewardWithin:
		return ltl.Parse(fmt.Sprintf("X[%d] true", property.Steps), ltl.Options{})
	}
	return ltl.Parse("true", ltl.Options{})
}

// isChain reports whether a property leaves nothing to control. To PRISM a dtmc or a ctmc has no choices at all,
// so there only a problem that lists events, together with a min or a max, asks about a supervisor.
func (l *loader) isChain(p *plant.Plant, property *ltl.Property) bool {
	listsEvents := l.uncontrollable != nil || l.controllable != nil
	return (p.Type() == "ctmc" || p.Type() == "dtmc") && (property.Optimum == ltl.Every || !listsEvents)
}

func (l *loader) checkProperty(p *Problem, property *ltl.Property) error {
	switch {
	case p.SpecText != "" && (property.Quantity != ltl.Probability || property.Optimum != ltl.Maximum):
		return fmt.Errorf("only Pmax can be asked together with %s; a supervisor's best reward under them is an objective", p.SpecText)
	case property.Period != nil && p.SpecText != "":
		return fmt.Errorf("a bound in time cannot be asked together with %s; evaluate --duration gives a supervisor's risk up to a time", p.SpecText)
	case property.Period != nil && !l.isChain(p.Plant, property) && hasChoice(p.Plant):
		return errors.New("the best supervisor for a deadline in time needs a continuous clock, which is not supported; " +
			"P=? asks about the ctmc as it is, and evaluate --duration about a given supervisor")
	case property.Optimum == ltl.Every && property.Comparison == "" && !l.isChain(p.Plant, property) && hasChoice(p.Plant):
		return errors.New("the value depends on the supervisor here, so ask for the greatest or the least, as in Pmax=? or Rmin=?")
	case property.Quantity == ltl.Probability || property.Quantity == ltl.Share || property.Quantity == ltl.StepsUntil:
		return nil
	}
	_, err := RewardsOf(p.Plant, property)
	return err
}

// RewardsOf returns the reward structure that a property names.
func RewardsOf(p *plant.Plant, property *ltl.Property) (plant.RewardStructure[plant.State], error) {
	return plant.FindRewards(p.RewardStructures, rewardsName(property))
}

func hasChoice(p *plant.Plant) bool {
	return slices.ContainsFunc(p.Shapes, func(sh plant.Shape) bool { return sh.Controllable > 0 && len(sh.Moves) > 1 })
}

var errBoundInTime = errors.New("on a ctmc, PRISM's bounds are in continuous time, which only solve --query answers; " +
	"to count steps instead, give a formula without Pmax=? [ … ] to --spec")

// checkMonitored refuses a query that no monitor can follow.
func (p *Problem) checkMonitored() error {
	if p.Property != nil && p.Property.Period != nil {
		return errBoundInTime
	}
	return nil
}

func refuseTimeBounds(p *plant.Plant, f *ltl.Formula) error {
	if p.Type() == "ctmc" && f.HasWindow() {
		return errBoundInTime
	}
	return nil
}

// formulaOptions lets a formula use the plant's names.
func (l *loader) formulaOptions(p *plant.Plant) ltl.Options {
	options := ltl.Options{Declared: func(name string) bool { return declares(p.Labelling, name) }, MaxNesting: l.limits.Nesting}
	if p.Model != nil {
		options.InTime = p.Type() == "ctmc"
		options.Constant, options.Resolve = p.Model.Constant, p.Model.AtomText
	}
	return options
}

// parseFormula reads a spec. On a Markov chain, that may be P=? [ … ], since it has only one probability.
func (l *loader) parseFormula(p *plant.Plant, source string) (*ltl.Formula, error) {
	if !ltl.IsProperty(source) {
		formula, err := ltl.Parse(source, l.formulaOptions(p))
		if err == nil && p.Type() == "ctmc" && formula.HasWindow() {
			l.warn("the bounds of %s count the steps of this ctmc, and not its time", text.Quote(formula.String()))
		}
		return formula, err
	}
	if property := l.chainProperty(p, source); property != nil {
		if property.Period != nil {
			return nil, errBoundInTime
		}
		return property.Formula, nil
	}
	formula, err := ltl.Parse(source, l.formulaOptions(p))
	if err != nil {
		return nil, err
	}
	return formula, refuseTimeBounds(p, formula)
}

// chainProperty returns nil unless source is P=? [ … ] on a dtmc or a ctmc.
func (l *loader) chainProperty(p *plant.Plant, source string) *ltl.Property {
	if p.Model == nil || !ltl.IsProperty(source) {
		return nil
	}
	property, err := ltl.ParseProperty(source, l.formulaOptions(p))
	if err != nil || property.Quantity != ltl.Probability || property.Optimum != ltl.Every || property.Comparison != "" || !l.isChain(p, property) {
		return nil
	}
	return property
}

// applyProperty completes a problem whose query, or whose spec, is a PRISM property.
func (l *loader) applyProperty(ctx context.Context, p *Problem) error {
	if p.Query != "" {
		return l.ask(ctx, p, l.query.at)
	}
	if l.chainProperty(p.Plant, l.spec.name) != nil {
		p.Plant = p.Plant.Uncontrolled()
	}
	return nil
}
