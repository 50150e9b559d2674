// Package problem turns a problem file, the files that it names and the user's overrides into a
// plant and a specification.
//
// Gather reads the disk. Load and Open read only the Bundle that they are given, so a server can load an upload
// without exposing its own files. Load lists the plant's states, and Open leaves them to be made on the fly.
//
// It imports the plant's readers, ltl, automaton and product, and neither a solver nor an environment.
package problem

import (
	"cmp"
	"context"
	"fmt"
	"path"
	"strings"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/plant/component"
	"github.com/sdesgym/sdesgym/product/text"
)

// Problem is a plant and what is asked of it.
type Problem struct {
	Name        string
	Description string
	Plant       *plant.Plant
	Spec        *automaton.Spec // which has the steps of an episode too
	SpecText    string          // the formula as parsed, and the names of any automata
	K           int
	Warnings    []string

	Query       string        // a PRISM property as typed, which stands in place of a formula; or empty
	Property    *ltl.Property // the Query, parsed. Spec is then that of the supervisor that attains its value, and K is unbounded
	Nonblocking bool
	Objective   *plant.Objective // or nil

	limits limit.Limits
	wider  *wider // nil unless the plant is listed only as far as it is winnable
}

// Load reads the problem in a bundle, and checks that the plant has every atom of the specification.
func Load(ctx context.Context, b Bundle, o Overrides, limits limit.Limits) (*Problem, error) {
	p, err := Check(ctx, b, o, limits)
	if err == nil {
		err = p.checkAsks(b.Main)
	}
	if err != nil {
		return nil, err
	}
	return p, nil
}

// checkAsks refuses a problem that asks nothing of its plant.
func (p *Problem) checkAsks(file string) error {
	if p.SpecText != "" || p.Query != "" {
		return nil
	}
	return text.Errorf(file, 0, "the problem has no specification; give one with --spec, "+
		"or in a problem file under spec, automaton, violations or requirements")
}

// Check is Load for a problem that may lack a specification. Its SpecText is then empty, and its Spec true.
func Check(ctx context.Context, b Bundle, o Overrides, limits limit.Limits) (*Problem, error) {
	l, err := newLoader(ctx, b, o, limits)
	if err != nil {
		return nil, err
	}
	p, err := l.listedProblem(ctx)
	if err == nil {
		l.warnOfControlledRates(p)
	}
	return p, err
}

func (l *loader) listedProblem(ctx context.Context) (*Problem, error) {
	unread := *l
	listed, err := l.readPlant(ctx)
	if err != nil {
		return nil, err
	}
	if s, found := listed.Underflow(); found {
		l.warn("state %s has a step rarer than 1e-308, which a float cannot hold. The winning region stays exact; "+
			"a probability may be wrong if such steps are the only way out of a loop", text.Quote(listed.Name(s)))
	}
	p, err := l.problem(ctx, listed)
	if err != nil {
		return nil, err
	}
	if p.Nonblocking {
		if p.Plant, err = p.Plant.WithIdling(); err != nil {
			return nil, l.nonblockingAt.wrap(err)
		}
	}
	if part := listed.Part; part != nil && part.Winnable != nil {
		p.wider = &wider{loader: unread}
	}
	at := l.query.at
	if l.objective != nil {
		at = l.objective.rewards.at
	}
	if err := p.workOutRewards(ctx); err != nil {
		return nil, at.wrap(err)
	}
	return p, nil
}

// problem reads what is asked of a plant, or of an unlisted plant's outline.
func (l *loader) problem(ctx context.Context, of *plant.Plant) (p *Problem, err error) {
	p = &Problem{
		Name: l.bundle.Name(), Description: strings.Clone(l.description), Plant: of, K: l.k,
		Query: strings.Clone(l.query.name), Nonblocking: l.nonblocking, limits: l.limits,
	}
	if p.Spec, p.SpecText, err = l.readSpec(ctx, of); err != nil {
		return nil, err
	}
	if p.Objective, err = l.chooseObjective(of); err != nil {
		return nil, err
	}
	if err := l.applyProperty(ctx, p); err != nil {
		return nil, err
	}
	if p.SpecText == "" && p.Objective != nil {
		p.SpecText = "true" // the objective alone chooses
	}
	p.Warnings = l.warnings
	return p, nil
}

// Build returns the reachable product of the plant and the monitor with the bound k.
func (p *Problem) Build(ctx context.Context, k int) (*product.Product, error) {
	return p.buildWide(ctx, k, product.Build)
}

// BuildForOptimum is Build for one who needs no supervisor: see product.BuildForOptimum.
//
// Deprecated: this is the solver's own short cut. Use Build.
func (p *Problem) BuildForOptimum(ctx context.Context, k int) (*product.Product, error) {
	if o := p.Objective; o != nil && !o.UntilWon && p.Spec.Steps() > 0 { // the episode's sum goes on after a win
		whole := *p
		whole.Spec = p.Spec.Within(0)
		return whole.Build(ctx, k)
	}
	return p.buildWide(ctx, k, product.BuildForOptimum)
}

type productBuilder func(context.Context, *plant.Plant, *automaton.Spec, int, limit.Limits) (*product.Product, error)

func (p *Problem) build(ctx context.Context, k int, build productBuilder) (*product.Product, error) {
	if err := p.checkMonitored(); err != nil {
		return nil, err
	}
	limits := p.limits
	if limits == (limit.Limits{}) {
		limits = limit.Default() // a Problem that a caller put together
	}
	built, err := build(ctx, p.Plant, p.Spec, k, limits)
	if err != nil {
		return nil, err
	}
	built.Name, built.Spec, built.Objective = p.Name, p.SpecText, p.Objective
	return built, nil
}

// loader follows a problem file into the bundle.
type loader struct {
	*file
	bundle   Bundle
	limits   limit.Limits
	room     int      // bytes that may still be parsed: a file that serves twice counts twice
	opened   []string // the texts, in order
	warnings []string

	components []*component.Automaton // of a composed plant
	allSafe    bool                   // a part of the plant must hold all that runs reach without a violation
}

func newLoader(ctx context.Context, b Bundle, o Overrides, limits limit.Limits) (*loader, error) {
	size := 0
	for _, data := range b.Files {
		size += len(data)
	}
	if size > limits.InputBytes {
		return nil, text.At(b.Main, 0, tooLarge(limits))
	}
	f, err := readFile(ctx, b, limits, false)
	if err != nil {
		return nil, err
	}
	if err := f.override(o); err != nil {
		return nil, err
	}
	if err := cmp.Or(f.chooseWithin(o, limits), f.chooseRisk(o)); err != nil {
		return nil, err
	}
	if err := limits.CheckK(f.k); err != nil {
		return nil, f.kAt.wrap(err)
	}
	return &loader{file: f, bundle: b, limits: limits, room: limits.InputBytes}, nil
}

func (l *loader) warn(format string, args ...any) {
	l.warnings = append(l.warnings, fmt.Sprintf(format, args...))
}

// open returns the name in the bundle, and the text, of a file that the problem names.
func (l *loader) open(ref reference) (name, content string, err error) {
	name = l.bundle.Main
	if !ref.isMain {
		name = path.Clean(locate(l.bundle.Main, ref.name))
	}
	data, found := l.bundle.Files[name]
	if !found {
		// Who puts a bundle together without Gather is likely to use the names as the problem has them.
		name = ref.name
		data, found = l.bundle.Files[name]
		if !found {
			return "", "", ref.at.errorf("the file %s was not sent with the problem", text.Quote(ref.name))
		}
	}
	l.room -= len(data)
	if l.room < 0 {
		return "", "", ref.at.wrap(tooLarge(l.limits))
	}
	content, err = text.Decode(name, data)
	l.opened = append(l.opened, content)
	return name, content, err
}
