package product

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/internal/monitor"
	"github.com/sdesgym/sdesgym/internal/parallel"
	"github.com/sdesgym/sdesgym/internal/work"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/progress"
)

const (
	buildStage  = "building the product"
	reportEvery = 1 << 14
	batch       = 16 // states whose edges are fetched together
	// The work of an edge is that of building it and of the solver's passes over the graph. A monitor's step is slow.
	edgeWork, monitorStepWork = 20, 300
)

// Build returns the reachable product of a plant and the monitor of spec with bound k, which may be limit.Unbounded.
// The monitor reads the label of each state entered, the initial one first.
func Build(ctx context.Context, p *plant.Plant, spec *automaton.Spec, k int, limits limit.Limits) (*Product, error) {
	return build(ctx, p, spec, k, limits, omissions{})
}

// BuildForOptimum is Build for one who needs only the optimal probability of the initial state. It offers commits only
// in the plant's end components. A run ends in one of those with probability 1, and a commit can always wait.
// Of a specification with a clock, it builds the product for solve.Episode: without the clock, without commits, and with
// a run staying where it is won for good.
//
// Deprecated: this is the solver's own short cut. Use Build.
func BuildForOptimum(ctx context.Context, p *plant.Plant, spec *automaton.Spec, k int, limits limit.Limits) (*Product, error) {
	episode := spec.Steps() > 0
	return build(ctx, p, spec.Within(0), k, limits, omissions{earlyCommits: !episode, commits: episode, afterWinning: episode})
}

// BuildPruned is Build without the states from which uncontrollable events alone may violate the specification, and so without
// all that lies behind them. Edges into them lead to the unsafe state. No winning run meets such a state, so both products have
// the same supervisors from a winning start. From any other start, this one's probabilities are too low.
//
// Deprecated: this is the solver's own short cut. Use Build.
func BuildPruned(ctx context.Context, p *plant.Plant, spec *automaton.Spec, k int, limits limit.Limits) (*Product, error) {
	return build(ctx, p, spec, k, limits, omissions{exposed: true})
}

// omissions says what a product leaves out.
type omissions struct{ exposed, earlyCommits, commits, afterWinning bool }

func build(ctx context.Context, p *plant.Plant, spec *automaton.Spec, k int, limits limit.Limits, omit omissions) (*Product, error) {
	if err := limits.CheckK(k); err != nil {
		return nil, err
	}
	if err := spec.Prepare(ctx, k); err != nil {
		return nil, err
	}
	alphabet, err := newAlphabet(ctx, p, spec.Atoms())
	if err != nil {
		return nil, err
	}
	limits.ProductStates = min(limits.ProductStates, math.MaxInt32-1)
	limits.Transitions = min(limits.Transitions, math.MaxInt32)
	b := builder{ctx: ctx, limits: limits, index: index{plantStates: p.NumStates()}, Product: &Product{
		K: k, Plant: p, Nonblocking: spec.IsNonblocking(), Within: spec.Steps(), Pruned: omit.exposed,
		Monitor:      &Monitor{Alphabet: alphabet, UsesK: spec.UsesK(), table: monitor.New(spec, k, limits, alphabet.read)},
		propositions: sync.OnceValues(func() (*Propositions, error) { return NewPropositions(p) }),
		marked:       sync.OnceValue(func() func(plant.State) bool { return markedStates(p) }),
	}}
	b.omit = omit
	if b.Within > 0 {
		if b.clockless, err = build(ctx, p, spec.Within(0), k, limits, omissions{commits: true}); err != nil {
			return nil, err
		}
	}
	if omit.exposed {
		b.pruner = b.newPruner()
	}
	if b.Monitor.table.HasCommit() {
		if omit.earlyCommits {
			if b.endComponent, err = endComponents(ctx, p); err != nil {
				return nil, err
			}
		}
		b.index.moreRows = 2 // a commit copies the plant for the state after it, and for the accepting one after that
	}
	// Two passes look each edge up twice, but each array is allocated once, at its size.
	if err := b.discover(); err != nil {
		return nil, err
	}
	b.Monitor.Next = b.Monitor.table.Next
	if err := b.link(); err != nil {
		return nil, err
	}
	return b.Product, nil
}

type builder struct {
	*Product
	ctx       context.Context
	limits    limit.Limits
	index     index
	edges     int
	guesses   bool // some state has a commit
	nextLevel []pair

	omit    omissions
	pruner  *pruner // or nil
	letters []int32 // scratch
	sink    State   // keeps the loads of prefetch alive
}

// discover numbers the states and defines the monitor's transitions.
func (b *builder) discover() error {
	if err := b.begin(); err != nil {
		return err
	}
	var level []pair
	for expanded, charged := 0, 0; len(b.nextLevel) > 0; {
		level, b.nextLevel = b.nextLevel, level[:0]
		if err := work.Spend(b.ctx, edgeWork*(b.edges-charged)); err != nil {
			return err
		}
		charged = b.edges
		for i, from := range level {
			if i%batch == 0 {
				b.prefetch(level[i:min(i+batch, len(level))])
			}
			expanded++
			if expanded%reportEvery == 0 {
				if err := progress.Report(b.ctx, buildStage, expanded, 0); err != nil {
					return err
				}
			}
			if err := b.expand(from); err != nil {
				return err
			}
		}
	}
	b.PlantState, b.MonitorState = make([]plant.State, b.index.states+1), make([]automaton.State, b.index.states+1)
	for s, parts := range b.index.all {
		b.PlantState[s], b.MonitorState[s] = parts.plant, parts.monitor
	}
	b.PlantState[b.Unsafe()], b.MonitorState[b.Unsafe()] = -1, automaton.Unsafe
	return nil
}

// prefetch brings into the cache what expanding some pairs will look up.
func (b *builder) prefetch(pairs []pair) {
	if b.pruner == nil { // other products are met nearly in the order of their index
		return
	}
	var sink State
	for _, from := range pairs {
		letters := b.lettersOf(from.plant, nil)
		for edge, t := range b.Plant.Successors(from.plant) {
			sink += b.index.prefetch(t, b.Monitor.Lookup(from.monitor, int(letters[edge])))
		}
	}
	b.sink = sink
}

// lettersOf returns the letter of each edge of s. It may need a buffer for that.
func (b *builder) lettersOf(s plant.State, buffer *[]int32) []int32 {
	if b.pruner != nil {
		return b.pruner.letters[b.Plant.FirstEdge[s]:b.Plant.FirstEdge[s+1]]
	}
	*buffer = b.Monitor.appendLetters((*buffer)[:0], b.Plant, s)
	return *buffer
}

func (b *builder) begin() error {
	if b.Plant.Episodic {
		return b.add(b.Plant.Initial, automaton.Start)
	}
	return b.enter(automaton.Start, b.Monitor.FirstLetter(b.Plant.Initial), b.Plant.Initial)
}

// stays reports whether all edges of a state are to lead back to it.
func (b *builder) stays(q automaton.State) bool { return b.omit.afterWinning && b.Monitor.table.Met(q) }

func (b *builder) expand(from pair) error {
	if b.stays(from.monitor) {
		return nil
	}
	letters := b.lettersOf(from.plant, &b.letters)
	for edge, t := range b.Plant.Successors(from.plant) {
		if err := b.enter(from.monitor, int(letters[edge]), t); err != nil {
			return err
		}
	}
	drawsStart := b.Plant.Episodic && from.plant == b.Plant.Initial
	commitWaits := b.omit.commits || !b.mayRecur(from.plant)
	if !b.HasAcceptance() || drawsStart || commitWaits {
		return nil
	}
	committed, err := b.Monitor.table.Guess(from.monitor)
	if err != nil || committed == automaton.Undefined {
		return err
	}
	b.guesses = true
	if b.index.find(from.plant, committed) > absent {
		return nil
	}
	return b.add(from.plant, committed)
}

// endComponents returns each plant state's maximal end component, or graph.None if no supervisor can return to it for ever.
// A pattern that stays in one is made of directed patterns that do, so those are all the choices needed.
func endComponents(ctx context.Context, p *plant.Plant) ([]int32, error) {
	of, _, err := graph.EndComponents(ctx, graph.Process[plant.State]{
		Nodes:      p.NumStates(),
		Successors: p.Successors,
		Choices:    func(s plant.State) int { return p.Shape(s).Controllable + 1 },
		AppendTargets: func(to []plant.State, s plant.State, choice int) []plant.State {
			sh, targets := p.Shape(s), p.Successors(s)
			unavoidable := sh.Uncontrollable()
			if choice < sh.Controllable {
				to, unavoidable = append(to, targets[sh.Moves[choice].First:sh.Moves[choice].End]...), sh.Forced()
			}
			for _, m := range unavoidable {
				to = append(to, targets[m.First:m.End]...)
			}
			return to
		},
	})
	return of, err
}

// enter lets the monitor read a letter in q, and adds the resulting state if it is safe and new.
func (b *builder) enter(q automaton.State, letter int, t plant.State) error {
	next := b.Monitor.Lookup(q, letter)
	if next == automaton.Undefined {
		var err error
		if next, err = b.step(q, letter); err != nil {
			return err
		}
	}
	if next == automaton.Unsafe {
		return nil
	}
	known := b.index.find(t, next)
	if known > absent || known == exposed {
		return nil
	}
	if known == absent && b.pruner != nil {
		if lost, err := b.isLost(t, next); lost || err != nil {
			return err
		}
	}
	return b.add(t, next)
}

// step returns the monitor's next state, and defines it if that is new.
func (b *builder) step(q automaton.State, letter int) (automaton.State, error) {
	if next := b.Monitor.Lookup(q, letter); next != automaton.Undefined {
		return next, nil
	}
	// One step of a large automaton is slow enough to need its own check.
	if err := cmp.Or(b.ctx.Err(), work.Spend(b.ctx, monitorStepWork)); err != nil {
		return 0, err
	}
	return b.Monitor.table.Read(q, letter)
}

// add numbers a safe state that is new.
func (b *builder) add(t plant.State, next automaton.State) error {
	if part := b.Plant.Part; part != nil && int(t) >= part.Listed && !b.Monitor.Over(next) {
		return limit.Exceeded("plant states that are listed, which are those that the requirements allow", part.Listed, "")
	}
	if b.index.states+1 >= b.limits.ProductStates {
		return limit.Exceeded("product states", b.limits.ProductStates, limit.ProductStatesFlag)
	}
	b.edges += len(b.Plant.Successors(t))
	if b.edges > b.limits.Transitions {
		return limit.Exceeded("product transitions", b.limits.Transitions, limit.TransitionsFlag)
	}
	b.index.add(t, next)
	b.nextLevel = append(b.nextLevel, pair{t, next})
	return nil
}

// link fills in the edges.
func (b *builder) link() error {
	unsafe := b.Unsafe()
	b.FirstEdge = make([]uint32, b.NumStates()+1)
	for s, part := range b.PlantState[:unsafe] {
		b.FirstEdge[s+1] = b.FirstEdge[s] + uint32(len(b.Plant.Successors(part)))
	}
	b.FirstEdge[unsafe+1] = b.FirstEdge[unsafe]
	b.linkCommits()
	b.Targets = make([]State, b.edges)
	return parallel.For(b.ctx, int(unsafe), func(first, end int) error {
		var buffer []int32
		for s := State(first); s < State(end); s++ {
			row, from, to := b.Monitor.Next[b.MonitorState[s]], b.Plant.Successors(b.PlantState[s]), b.Successors(s)
			if b.stays(b.MonitorState[s]) {
				for edge := range to {
					to[edge] = s
				}
				continue
			}
			for edge, letter := range b.lettersOf(b.PlantState[s], &buffer) {
				to[edge] = unsafe
				if next := row[letter]; next != automaton.Unsafe {
					if target := b.index.find(from[edge], next); target > absent {
						to[edge] = target
					}
				}
			}
		}
		return nil
	})
}

func (b *builder) linkCommits() {
	if !b.guesses {
		return
	}
	b.commits = slices.Repeat([]State{absent}, b.NumStates())
	for s := range b.Unsafe() {
		if committed := b.Monitor.Commit(b.MonitorState[s]); committed != automaton.Undefined {
			b.commits[s] = max(absent, b.index.find(b.PlantState[s], committed))
		}
	}
}
