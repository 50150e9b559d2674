package local

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/splitmix"
)

// episodes is what all environments share, whatever their plant: lanes, payoffs, the batch and the counts.
type episodes struct {
	ctx             context.Context
	config          env.Config
	initial, unsafe env.State
	start           env.State // what pickStart gives for the initial state
	actions         int
	commit          env.Action // noCommit if the problem has none
	payoffs         payoffs
	sign            float64 // of the objective's rewards; 0 without Config.Objective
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
	e := episodes{
		ctx: ctx, config: config, initial: d.Initial, start: d.Initial, unsafe: d.Unsafe,
		actions: d.Actions(), commit: commitOf(d), payoffs: payoffsOf(d, config), violated: map[transition]int32{},
		lanes: slices.Repeat([]lane{{state: env.NoState, ended: true}}, n),
		batch: env.Batch{
			States: make([]env.State, n), Events: make([]env.Event, n),
			Rewards: make([]float64, n), Discounts: make([]float64, n),
			Terminated: make([]bool, n), Truncated: make([]bool, n),

			Masked:        makeIf[bool](config.MaskedIsUnsafe, n),
			FinalStates:   makeIf[env.State](sameStep, n),
			PlantStates:   makeIf[int32](config.PlantStates, n),
			Costs:         makeIf[float64](config.Objective, n),
			PlantParts:    makeIf[int32](config.Parts, n),
			MonitorParts:  makeIf[int32](config.Parts, n),
			Letters:       makeIf[int32](config.Parts, n),
			Features:      makeIf[float32](config.Features, n*len(d.Features)),
			FinalFeatures: makeIf[float32](config.Features && sameStep, n*len(d.Features)),
			Violated:      makeIf[int32](config.Violated, n),
		},
	}
	if config.Objective {
		if e.sign = 1; d.Objective.Minimise {
			e.sign = -1
		}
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

// earning adds what the plant has earned under the objective to a payoff.
func (e *episodes) earning(p payoff, earned float64) payoff {
	p.reward += e.sign * earned
	return p
}

// pay completes a lane's step, and reports whether its next episode must begin at once.
func (e *episodes) pay(i int, p payoff, violation bool) (restart bool) {
	l, b := &e.lanes[i], &e.batch
	if violation {
		e.counts.Violations++
		put(b.Costs, i, 1)
	}
	if gamma := e.config.LearnerGamma; gamma != 0 && !p.terminates {
		p.terminates = l.uniform() >= p.discount/gamma
		if p.discount = gamma; p.terminates {
			p.discount = 0
		}
	}
	l.ended = p.terminates || l.stepsLeft == 0
	b.States[i], b.Rewards[i], b.Discounts[i] = l.state, p.reward, p.discount
	b.Terminated[i], b.Truncated[i] = p.terminates, l.ended && !p.terminates
	put(b.FinalStates, i, l.state)
	return l.ended && e.config.Autoreset == env.AutoresetSameStep
}

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", env.ErrInvalid, fmt.Sprintf(format, args...))
}
