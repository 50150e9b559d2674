package local

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/payoff"
	"github.com/sdesgym/sdesgym/internal/splitmix"
	"github.com/sdesgym/sdesgym/product/plant"
)

// episodes is what all environments share, whatever their plant: lanes, payoffs, the batch and the counts.
type episodes struct {
	ctx             context.Context
	config          env.Config
	initial, unsafe env.State
	start           env.State // what pickStart gives for the initial state
	actions         int
	commit          env.Action // noCommit if the problem has none
	payoffs         *payoff.Table
	timed           *plant.Objective // how time counts, or nil if steps have no duration
	closed          bool

	lanes    []lane
	batch    env.Batch
	counts   env.Counts
	listed   []bool               // scratch space
	violated map[transition]int32 // the results of firstViolated
}

const noCommit env.Action = math.MaxInt32

func commitOf(d *env.Description) env.Action {
	if d.Commit {
		return env.Action(d.Controllable + 1)
	}
	return noCommit
}

type lane struct {
	random    rand.PCG
	stepsLeft int64
	state     env.State
	row       row // what the request being served does here
	ended     bool
}

// newEpisodes takes a config that Config.For has returned.
func newEpisodes(ctx context.Context, d *env.Description, config env.Config) episodes {
	n, maskWidth := config.Lanes, env.MaskWidth(d.Actions())
	sameStep := config.Autoreset == env.AutoresetSameStep
	timed := d.Objective != nil && d.Objective.PerTime
	e := episodes{
		ctx: ctx, config: config, initial: d.Initial, start: d.Initial, unsafe: d.Unsafe,
		actions: d.Actions(), commit: commitOf(d), payoffs: payoff.New(d, config), violated: map[transition]int32{},
		lanes: slices.Repeat([]lane{{state: env.NoState, ended: true}}, n),
		batch: env.Batch{
			States: make([]env.State, n), Events: make([]env.Event, n),
			Rewards: make([]float64, n), Discounts: make([]float64, n),
			Terminated: make([]bool, n), Truncated: make([]bool, n),

			Masked:        makeIf[bool](config.MaskedIsUnsafe, n),
			FinalStates:   makeIf[env.State](sameStep, n),
			PlantStates:   makeIf[int32](config.PlantStates, n),
			Costs:         makeIf[float64](config.Objective, n),
			Durations:     makeIf[float64](timed, n),
			PlantParts:    makeIf[int32](config.Parts, n),
			MonitorParts:  makeIf[int32](config.Parts, n),
			Letters:       makeIf[int32](config.Parts, n),
			Features:      makeIf[float32](config.Features, n*len(d.Features)),
			FinalFeatures: makeIf[float32](config.Features && sameStep, n*len(d.Features)),
			Violated:      makeIf[int32](config.Violated, n),
		},
	}
	if timed {
		e.timed = &plant.Objective{PerTime: true, Average: d.Objective.Average, Discount: d.Objective.Discount}
	}
	if !config.OmitMasks {
		e.batch.Masks = env.Masks{Width: maskWidth, Bits: make([]byte, n*maskWidth)}
	}
	for i := range e.lanes {
		e.lanes[i].seed(config.Seed, i)
	}
	return e
}

func makeIf[T any](wanted bool, length int) []T {
	if !wanted {
		return nil
	}
	return make([]T, length)
}

// put fills in an entry of one of the batch's optional arrays.
func put[T any](values []T, i int, value T) {
	if values != nil {
		values[i] = value
	}
}

// seed scrambles both numbers, since PCG's streams from nearby states are correlated.
func (l *lane) seed(seed uint64, index int) {
	high := splitmix.Next(seed)
	low := splitmix.Next(high + splitmix.Next(uint64(index)))
	l.random.Seed(high^splitmix.Next(low), low)
}

// uniform returns a number from 0 up to 1.
func (l *lane) uniform() float64 { return float64(l.random.Uint64()>>11) * 0x1p-53 }

func (e *episodes) Counts() env.Counts { return e.counts }

func (e *episodes) Close() error {
	e.closed = true
	return nil
}

func (e *episodes) checkOpen() error {
	if e.closed {
		return env.ErrClosed
	}
	return e.ctx.Err()
}

// begin starts an episode.
func (e *episodes) begin(l *lane, s env.State) {
	l.state, l.ended, l.stepsLeft = s, false, math.MaxInt64
	if e.config.MaxSteps > 0 {
		l.stepsLeft = int64(e.config.MaxSteps)
	}
	e.counts.Episodes++
}

// reportIdle fills in the batch for a lane that did not step.
func (e *episodes) reportIdle(i int) {
	b := &e.batch
	b.States[i], b.Events[i], b.Rewards[i], b.Discounts[i] = e.lanes[i].state, env.NoEvent, 0, 1
	b.Terminated[i], b.Truncated[i] = false, false
	put(b.Masked, i, false)
	put(b.FinalStates, i, b.States[i])
	put(b.PlantStates, i, -1)
	put(b.Costs, i, 0)
	put(b.Durations, i, 0)
	put(b.Letters, i, -1)
	put(b.Violated, i, -1)
}

func (e *episodes) reportAllIdle() {
	for i := range e.lanes {
		e.reportIdle(i)
	}
}

// arrive counts a lane's step, and reports whether it is a violation.
func (e *episodes) arrive(l *lane, next env.State) (violation bool) {
	violation = next == e.unsafe && l.state != e.unsafe
	l.state, l.stepsLeft = next, l.stepsLeft-1
	e.counts.Steps++
	return violation
}

// income is what the plant earns in a step, and the total rate of the events that raced in it.
type income struct{ ofState, ofEvent, rate float64 }

// earn adds a lane's income to its row. Where time counts, it draws how long the step took.
func (e *episodes) earn(i int, p payoff.Row, earned income) payoff.Row {
	if e.timed == nil {
		return earned.addTo(p)
	}
	duration := -math.Log1p(-e.lanes[i].uniform()) / earned.rate
	e.batch.Durations[i] = duration
	ofState, _, discount := e.timed.Step(duration)
	return earned.addOverTime(p, ofState, discount)
}

func (earned income) addTo(p payoff.Row) payoff.Row {
	p.Reward += p.Earns * (earned.ofState + earned.ofEvent)
	return p
}

// addOverTime is addTo for a step of this discounted length, at whose end the event comes.
func (earned income) addOverTime(p payoff.Row, length, discount float64) payoff.Row {
	if p.Earns == 0 {
		return p
	}
	earned.ofState, earned.ofEvent, p.Reward = length*earned.ofState, discount*earned.ofEvent, discount*p.Reward
	if !p.Ends {
		p.Discount = discount
	}
	return earned.addTo(p)
}

// refuse is the step of a lane that took a masked action, or was unsafe already.
func (e *episodes) refuse(i int) (_ payoff.Row, violation bool) {
	l := &e.lanes[i]
	put(e.batch.Masked, i, l.row == rowMasked)
	violation = e.arrive(l, e.unsafe)
	return e.refusal(violation), violation
}

func (e *episodes) refusal(violation bool) payoff.Row {
	if violation {
		return e.payoffs[payoff.Unsafe]
	}
	return e.payoffs[payoff.Absorbed]
}

// pay completes a lane's step, and reports whether its next episode must begin at once.
func (e *episodes) pay(i int, p payoff.Row, violation bool) (restart bool) {
	l, b := &e.lanes[i], &e.batch
	if violation {
		e.counts.Violations++
		put(b.Costs, i, 1)
	}
	if gamma := e.config.LearnerGamma; gamma != 0 && !p.Ends {
		p.Ends = l.uniform() >= p.Discount/gamma
		p.Discount = gamma
		if p.Ends {
			p.Discount = 0
		}
	}
	l.ended = p.Ends || l.stepsLeft == 0
	b.States[i], b.Rewards[i], b.Discounts[i] = l.state, p.Reward, p.Discount
	b.Terminated[i], b.Truncated[i] = p.Ends, l.ended && !p.Ends
	put(b.FinalStates, i, l.state)
	return l.ended && e.config.Autoreset == env.AutoresetSameStep
}

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", env.ErrInvalid, fmt.Sprintf(format, args...))
}
