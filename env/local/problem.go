// Package local runs environments in this process: over a product, over a plant that makes its states as they
// are visited, or over a user's simulator. It may import the product and its readers, but no solver and no gRPC.
//
// All three share the lanes and checks of episodes.go, and the table of internal/payoff. A product steps by tables (dynamics.go, step.go).
// The other two are models, which a walker steps together with a monitor that grows (walker*.go, monitor.go).
package local

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/plant"
)

// Problem implements env.Problem. Its environments share one set of sampling tables.
type Problem struct {
	product     *product.Product
	description func() *env.Description
	dynamics    func() *dynamics
	masks       func() env.Masks
	structure   func() *env.Structure
	sumEnds     atomic.Pointer[[]bool] // once an environment has needed them
}

// New returns the problem of a product.
func New(p *product.Product) *Problem {
	problem := &Problem{
		product:     p,
		description: sync.OnceValue(func() *env.Description { return describe(p) }),
	}
	problem.structure = sync.OnceValue(func() *env.Structure { return structureOf(p, problem.Describe()) })
	problem.dynamics = sync.OnceValue(func() *dynamics { return newDynamics(p, env.MaskWidth(problem.Describe().Actions())) })
	problem.masks = sync.OnceValue(func() env.Masks {
		d := problem.dynamics()
		masks := env.Masks{Width: d.maskWidth, Bits: make([]byte, d.maskWidth*p.NumStates())}
		for s := range env.State(p.NumStates()) {
			d.writeMasks(masks.Bits[int(s)*d.maskWidth:][:d.maskWidth], []env.State{s})
		}
		return masks
	})
	return problem
}

// Describe implements env.Problem.
func (p *Problem) Describe() *env.Description { return p.description() }

// Masks implements env.Problem.
func (p *Problem) Masks(context.Context) (env.Masks, error) { return p.masks(), nil }

// Structure implements env.Problem.
func (p *Problem) Structure(context.Context) (*env.Structure, error) { return p.structure(), nil }

// Open implements env.Problem.
func (p *Problem) Open(ctx context.Context, config env.Config) (env.Env, error) {
	config, err := config.For(p.Describe())
	if err != nil {
		return nil, err
	}
	if o := p.product.Objective; o != nil && o.PerTime {
		if err := p.product.Plant.CheckRates(); err != nil {
			return nil, invalid("%v", err)
		}
	}
	e := &environment{
		episodes: newEpisodes(ctx, p.Describe(), config), problem: p, product: p.product, dynamics: p.dynamics(),
		ending: make([]departure, config.Lanes),
	}
	if config.Objective {
		if e.sumEnds, err = p.findSumEnds(ctx); err != nil {
			return nil, err
		}
	}
	e.quick = config.LearnerGamma == 0 && !config.PlantStates && !config.Parts && !config.Objective && e.timed == nil
	if err := e.checkStart(config.Start); err != nil {
		return nil, err
	}
	return e, nil
}

func (p *Problem) findSumEnds(ctx context.Context) ([]bool, error) {
	if o := p.product.Objective; o == nil || !o.UntilWon {
		return nil, nil
	}
	if known := p.sumEnds.Load(); known != nil {
		return *known, nil
	}
	ends, err := p.product.Decided(ctx)
	if err == nil {
		p.sumEnds.Store(&ends)
	}
	return ends, err
}

func describe(p *product.Product) *env.Description {
	d := &env.Description{
		Name: p.Name, Spec: p.Spec, K: p.K, Within: p.Within, Fingerprint: p.Fingerprint(),
		Events: p.Plant.EventNames(), Controllable: p.Plant.Controllable, Propositions: p.Plant.Labelling.Propositions(),
		States: p.NumStates(), Initial: product.Initial, Unsafe: p.Unsafe(),
		PlantStates: p.Plant.NumStates(), MonitorStates: len(p.Monitor.Next), Acceptance: p.HasAcceptance(),
		Features: featuresOf(p.Features()), Conjuncts: conjunctsOf(p.Monitor.Parts()), Objective: objectiveOf(p.Objective),
	}
	_, d.Commit = p.CommitAction()
	return d
}

func featuresOf(features []plant.Feature) (described []env.Feature) {
	for _, feature := range features {
		described = append(described, env.Feature(feature))
	}
	return described
}

func conjunctsOf(parts []automaton.Part) (names []string) {
	for _, part := range parts {
		names = append(names, part.Name)
	}
	return names
}

func objectiveOf(o *plant.Objective) *env.Objective {
	if o == nil {
		return nil
	}
	return &env.Objective{
		Name: o.Name, Minimise: !o.Maximise, Average: o.Average, Discount: o.Discount,
		PerTime: o.PerTime, UntilWon: o.UntilWon, Violation: o.Violation, Budget: (*env.Budget)(o.Budget),
	}
}

func structureOf(p *product.Product, d *env.Description) *env.Structure {
	s := monitorStructure(p.Monitor, d, p.Monitor.Next, p.Monitor.EventClass, p.Monitor.EventClasses)
	s.PlantState, s.MonitorState, s.StateClass = plainInts(p.PlantState), plainInts(p.MonitorState), p.Monitor.StateClass
	return s
}

func plainInts[T ~int32](values []T) []int32 {
	plain := make([]int32, len(values))
	for i, value := range values {
		plain[i] = int32(value)
	}
	return plain
}
