package mdp

import (
	"context"
	"errors"
	"slices"

	"github.com/sdesgym/sdesgym/product/internal/linear"
	"github.com/sdesgym/sdesgym/product/progress"
)

// errImprecise says that rows which tie at this precision may differ by more than the tolerance in the long run.
var errImprecise = errors.New("the precision is too low")

// precision names an arithmetic. A value from firstWide on is the bits of a wide number.
type precision int

const (
	plainPrecision precision = iota
	scaledPrecision
	pairedPrecision
	firstWide precision = 128
	// The bits needed are about the logarithm of the expected length of a run.
	lastWide precision = 1 << 16
)

// cost is the work of one operation, beside that of a float64. A wide number's is about half its bits.
func (p precision) cost() int { return max(1+2*min(int(p), 2), int(p)/2) }

// noiseOf returns a relative error well above the rounding of one backup.
func noiseOf[T linear.Number[T]](a linear.Arithmetic[T]) T { return a.Make(1, 6-a.Bits) }

// method is one kind of policy iteration, in one arithmetic.
type method[T linear.Number[T]] interface {
	solve(run *policyIteration, a linear.Arithmetic[T]) error
}

// methods holds a kind of policy iteration in each arithmetic. They keep their memory from one component to the next.
type methods struct {
	plain  method[linear.Plain]
	scaled method[linear.Scaled]
	paired method[linear.Paired]
	wide   method[linear.Wide]
	closed *closedComponent // nil unless an average is sought
}

func newImprovers() *methods {
	return &methods{
		&improver[linear.Plain]{quickBackup: plainBackup}, new(improver[linear.Scaled]), new(improver[linear.Paired]), new(improver[linear.Wide]), nil,
	}
}

// policyIteration solves a component exactly, in the cheapest arithmetic that proves the result.
type policyIteration struct {
	*component
	effort *effort
	// spend counts work, in terms of a sweep. Its error ends the run.
	spend func(work int) error

	precision precision
	order     *linear.Order // of elimination, which all policies and arithmetics share
	policy    []int32       // by member: the best row so far
}

func (p *policyIteration) run(m *methods) error {
	p.order = &linear.Order{Graph: linear.Graph{FirstEdge: p.FirstEdge, Targets: p.Targets}}
	for {
		var err error
		switch p.precision {
		case plainPrecision:
			err = m.plain.solve(p, linear.PlainArithmetic)
		case scaledPrecision:
			err = m.scaled.solve(p, linear.ScaledArithmetic)
		case pairedPrecision:
			err = m.paired.solve(p, linear.PairedArithmetic)
		default:
			err = m.wide.solve(p, linear.WideArithmetic(int(p.precision)))
		}
		outOfRange := errors.Is(err, linear.ErrRange)
		switch {
		case !outOfRange && !errors.Is(err, errImprecise), p.precision == lastWide:
			return err
		case p.precision != plainPrecision:
			p.precision = max(2*p.precision, firstWide)
		case outOfRange:
			p.precision = scaledPrecision
		default:
			p.precision = pairedPrecision
		}
	}
}

// evaluate solves the equations of one round, and returns the work that it took.
func evaluate[T linear.Number[T]](p *policyIteration, system *linear.System[T]) (work int, err error) {
	if err := p.effort.beginRound(p.size); err != nil {
		return 0, err
	}
	err = system.Solve(p.effort.ctx, func(more int) error {
		work += more
		return p.spend(more)
	})
	if err != nil {
		return 0, err
	}
	return work, p.spend(p.sweepsWorth(work) * p.sweepCost / 2)
}

// setWeights gives a member's edges the probabilities of a row.
func setWeights[T linear.Number[T]](system *linear.System[T], c *component, n Node, row []Term) {
	weights, zero := system.Weight[c.FirstEdge[n]:c.FirstEdge[n+1]], system.Make(0, 0)
	for i := range weights {
		weights[i] = zero
	}
	for _, t := range row {
		weights[t.Edge] = weights[t.Edge].Add(system.Make(t.Prob, 0))
	}
}

// leaveForCertain mends a policy that stays in the component at an infinite cost. No improvement leads back to such a one.
func (c *component) leaveForCertain(ctx context.Context, rows []int32) error {
	if c.maximise || c.largestReward == 0 {
		return nil // no policy can stay
	}
	var exits []Node
	for n := c.size; int(n) < len(c.bounds); n++ {
		exits = append(exits, n)
	}
	return c.headFor(ctx, exits, rows)
}

// headFor changes the rows of the members that cannot reach some members or exits, so that all reach those for certain.
func (c *component) headFor(ctx context.Context, goals []Node, rows []int32) error {
	withExits := c.Model
	withExits.Unsafe, withExits.Kind, withExits.FirstEdge = -1, slices.Clone(c.Kind), slices.Clone(c.FirstEdge)
	for withExits.Nodes() < len(c.bounds) {
		withExits.AddNode(0)
	}
	ctx = progress.With(ctx, nil)
	steering := Steering{Model: &withExits, Usable: func(n Node, row int32) bool { return n < c.size && row == c.firstRow(n)+rows[n] }}
	distance, err := steering.steer(ctx, goals, rows)
	if err != nil || !slices.Contains(distance[:c.size], farAway) {
		return err
	}
	goals = nil
	for n := range distance {
		if distance[n] != farAway {
			goals = append(goals, Node(n))
		}
	}
	steering.Usable = func(n Node, _ int32) bool { return n < c.size }
	return steering.Steer(ctx, goals, rows)
}

// sweepsWorth returns how many sweeps to make between two evaluations that take so much work.
func (c *component) sweepsWorth(work int) int { return max(10, 2*work/c.sweepCost) }

// cycleDetector spots a policy that comes again, with one copy (Brent, 1980).
type cycleDetector struct {
	earlier []int32
	rounds  int
}

func (d *cycleDetector) repeats(rows []int32) bool {
	if slices.Equal(rows, d.earlier) {
		return true
	}
	d.rounds++
	if d.rounds >= 4 && d.rounds&(d.rounds-1) == 0 {
		d.earlier = append(d.earlier[:0], rows...)
	}
	return false
}
