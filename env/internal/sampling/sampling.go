// Package sampling estimates how good a policy is by running it. It knows environments, and no plant's transitions.
package sampling

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/splitmix"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/progress"
)

// Lanes is an environment that shows more of its lanes than a learner may see.
type Lanes interface {
	env.Env
	Status(lane int) Status
	// Names also has the plant state that a violation entered.
	Names(lane int) (plantState, monitorState string)
	// Forced lists the events that are enabled under every pattern.
	Forced(lane int) []env.Event
	// StateReward is what the lane's safe state earns in a unit of time, in the user's sign.
	StateReward(lane int) (float64, error)
}

// Status is what matters of a lane's state.
type Status struct {
	Accepting, Won bool
	Uncontrolled   bool // no controllable event is on offer
}

// Supervisor is what is sampled.
type Supervisor interface {
	// Observe is told of each step of a lane, and of its start.
	Observe(lane int, batch *env.Batch, begun bool)
	// Choose returns the pattern of a lane that is safe, or false if it has none.
	Choose(lane int, luck Luck) (policy.Pattern, bool)
	End(lane int, safe, won bool)
}

// Luck is what a supervisor draws with: a number from 0 and below 1 for this step, and one for the whole episode.
type Luck struct{ Step, Episode float64 }

// Takes reports whether a draw takes its other side.
func (l Luck) Takes(prob float64, coin bool) bool {
	if coin {
		return l.Episode < prob
	}
	return l.Step < prob
}

// At is Policy.At after the state's draw, if it has one.
func (l Luck) At(p *policy.Policy, s policy.State) (policy.Pattern, bool) {
	if d, draws := p.DrawAt(s); draws && l.Takes(d.Prob, p.Coin) {
		return p.Patterns[d.Other], true
	}
	return p.At(s)
}

// Chooser is a Supervisor that needs no memory.
type Chooser func(lane int, luck Luck) (policy.Pattern, bool)

// Observe implements Supervisor.
func (Chooser) Observe(int, *env.Batch, bool) {}

// Choose implements Supervisor.
func (c Chooser) Choose(lane int, luck Luck) (policy.Pattern, bool) { return c(lane, luck) }

// End implements Supervisor.
func (Chooser) End(int, bool, bool) {}

// mostLanes is enough to hide what a request costs.
const mostLanes = 256

// Plan says what to sample.
type Plan struct {
	env.Sampling
	// Duration, unless 0, ends episodes at this time in place of the horizon. It needs an objective per time, which is then summed.
	Duration float64
}

// Run runs episodes from the start, until they are lost or won, or reach the horizon. Commits do not count towards it.
// Where the supervisor has no pattern, an episode goes on only if there is nothing to control.
//
// Nothing is known of an episode after a simulator has truncated it. Unless a horizon is given, the longest episode then sets it.
func Run(ctx context.Context, d *env.Description, plan Plan, open func(env.Config) (Lanes, error), supervisor Supervisor) (env.Estimate, error) {
	e := env.Estimate{Episodes: cmp.Or(plan.Episodes, 1000), Horizon: cmp.Or(plan.Horizon, 1000), Confidence: cmp.Or(plan.Confidence, 0.95)}
	switch {
	case e.Episodes < 0 || e.Horizon < 0:
		return env.Estimate{}, fmt.Errorf("%w: a sample cannot have %d episodes of %d steps", env.ErrInvalid, e.Episodes, e.Horizon)
	case !(e.Confidence > 0 && e.Confidence < 1):
		return env.Estimate{}, fmt.Errorf("%w: the confidence must be between 0 and 1, not %v", env.ErrInvalid, e.Confidence)
	case plan.Duration > 0:
		e.Horizon = math.MaxInt
	}
	e.Horizon = cmp.Or(d.Within, e.Horizon)
	width := min(e.Episodes, mostLanes, cmp.Or(d.MaxLanes, mostLanes))
	lanes, err := open(env.Config{Lanes: width, Seed: plan.Seed, MaskedIsUnsafe: true, OmitMasks: true, Objective: d.Objective != nil})
	if err != nil {
		return env.Estimate{}, err
	}
	defer lanes.Close()
	r := &run{Lanes: lanes, description: d, horizon: e.Horizon, duration: plan.Duration, supervisor: supervisor, width: width}
	r.random = rand.New(rand.NewPCG(splitmix.Next(plan.Seed), splitmix.Golden))
	for done := 0; done < e.Episodes; done += width {
		if err := progress.Report(ctx, "sampling", done, e.Episodes); err != nil {
			return env.Estimate{}, err
		}
		if err := r.runEpisodes(min(width, e.Episodes-done)); err != nil {
			return env.Estimate{}, err
		}
	}
	if plan.Horizon == 0 && d.Within == 0 && len(r.truncatedAt) > 0 {
		e.Horizon = r.longest
	}
	return r.estimate(e), nil
}

type run struct {
	Lanes
	description    *env.Description
	horizon, width int
	duration       float64
	supervisor     Supervisor
	random         *rand.Rand // the supervisor's

	// Totals over all episodes.
	failed, forfeited, won, accepting, longest int
	earned, exposure                           float64 // the latter in steps or time
	stepsToWin                                 moments
	truncatedAt                                []int // the steps of those that were cut off undecided
}

// estimate completes one that has its episodes, horizon and confidence.
func (r *run) estimate(e env.Estimate) env.Estimate {
	n, unknown := float64(e.Episodes), 0
	for _, steps := range r.truncatedAt {
		if steps < e.Horizon {
			unknown++
		}
	}
	safe := e.Episodes - r.failed - unknown
	e.Interval = [2]float64{ClopperPearson(safe, e.Episodes, e.Confidence)[0], ClopperPearson(safe+unknown, e.Episodes, e.Confidence)[1]}
	e.Safe, e.Truncated, e.Forfeited = float64(safe)/n, float64(unknown)/n, float64(r.forfeited)/n
	e.Won, e.Accepting, e.Objective = float64(r.won)/n, float64(r.accepting)/n, r.earned/n
	if r.description.Within > 0 {
		e.Accepting = 0 // with a clock, only a won state accepts
		e.MeanSteps, e.StepsInterval = r.stepsToWin.bernstein(float64(e.Horizon), e.Confidence)
		// A truncated episode has counted as the horizon, and might have been won at once.
		e.StepsInterval[0] = max(0, e.StepsInterval[0]-e.Truncated*float64(e.Horizon))
	}
	if r.restarts() && r.exposure > 0 {
		e.ViolationRate, e.RateInterval = float64(r.failed)/r.exposure, garwood(r.failed, r.exposure, e.Confidence)
		if r.duration == 0 {
			e.Objective = r.earned / r.exposure
		}
	}
	if o := r.description.Objective; o != nil && o.Minimise {
		e.Objective = 0 - e.Objective
	}
	return e
}

// restarts reports whether the plant starts again after a violation. The episodes then count as one long run.
func (r *run) restarts() bool {
	o := r.description.Objective
	return o != nil && o.Budget != nil && o.Budget.Rate
}

type episode struct {
	over, begun       bool
	steps, unwonSteps int // the latter began before it was won
	won               bool
	time, earned      float64
	weight            float64 // of the next reward
	coin              float64
	stateReward       float64 // of the present state, with a duration
}

var skip = policy.Pattern{env.Skip}

// runEpisodes runs one episode in each of the first count lanes.
func (r *run) runEpisodes(count int) error {
	reset, episodes := env.Reset{}, make([]episode, count)
	for lane := range episodes {
		episodes[lane], reset.Lanes = episode{begun: true, weight: 1, coin: r.random.Float64()}, append(reset.Lanes, int32(lane))
	}
	step := env.Step{Patterns: make([]policy.Pattern, r.width), From: make([]env.State, r.width)}
	batch, err := r.Reset(reset)
	for err == nil {
		running := false
		for lane := range r.width {
			step.Patterns[lane], step.From[lane] = skip, env.Continue
			if lane >= count || episodes[lane].over {
				continue
			}
			e := &episodes[lane]
			pattern := r.follow(e, lane, batch)
			if e.over {
				continue
			}
			step.Patterns[lane], running = pattern, true
			if batch.Terminated[lane] { // only the objective's sum has ended, and the run may still violate
				step.From[lane] = batch.States[lane]
			}
			if r.duration > 0 {
				if e.stateReward, err = r.StateReward(lane); err != nil {
					return err
				}
			}
		}
		if !running {
			break
		}
		batch, err = r.Step(step)
	}
	return err
}

// follow takes in a lane's last step, and either ends its episode or chooses its next pattern.
func (r *run) follow(e *episode, lane int, batch *env.Batch) policy.Pattern {
	if r.outlasts(e, lane, batch) {
		r.finish(e, lane, true)
		return nil
	}
	r.supervisor.Observe(lane, batch, e.begun)
	status := r.Status(lane)
	if batch.Events[lane] != env.NoEvent {
		e.steps++
		if !e.won {
			e.unwonSteps++
		}
		if status.Accepting {
			r.accepting++
		}
	}
	e.begun, e.won = false, status.Won
	e.earned, e.weight = e.earned+e.weight*batch.Rewards[lane], e.weight*batch.Discounts[lane]
	if batch.States[lane] == r.description.Unsafe {
		r.fail(e, lane, batch.Masked[lane])
		return nil
	}
	pattern, chosen := r.supervisor.Choose(lane, Luck{r.random.Float64(), e.coin})
	stuck := !chosen && !status.Uncontrolled
	switch {
	case e.won && (stuck || batch.Terminated[lane] || batch.Truncated[lane]):
		r.finish(e, lane, true)
	case batch.Truncated[lane]:
		r.truncatedAt = append(r.truncatedAt, e.steps)
		r.finish(e, lane, true)
	case stuck:
		r.fail(e, lane, true)
	case e.steps >= r.horizon:
		r.finish(e, lane, true)
	}
	return pattern
}

// outlasts lets the time of a step pass, and reports whether its event would come after the duration.
// The state has then earned until that.
func (r *run) outlasts(e *episode, lane int, batch *env.Batch) bool {
	if len(batch.Durations) == 0 {
		return false
	}
	left, o := r.duration-e.time, r.description.Objective
	e.time += batch.Durations[lane]
	if r.duration == 0 || e.time <= r.duration {
		return false
	}
	e.time = r.duration
	ofState, _, _ := (&plant.Objective{PerTime: true, Average: o.Average, Discount: o.Discount}).Step(left)
	if o.Minimise {
		ofState = -ofState
	}
	// Under until won, an episode that begins where the sum is over ends at once, and pays nothing.
	if empty := e.steps == 0 && batch.Terminated[lane] && batch.Rewards[lane] == 0; !empty {
		e.earned += e.weight * ofState * e.stateReward
	}
	return true
}

func (r *run) fail(e *episode, lane int, forfeited bool) {
	r.failed, e.won = r.failed+1, false
	if forfeited {
		r.forfeited++
	}
	r.finish(e, lane, false)
}

func (r *run) finish(e *episode, lane int, safe bool) {
	e.over, r.longest = true, max(r.longest, e.steps)
	r.supervisor.End(lane, safe, e.won)
	if e.won {
		r.won++
		r.stepsToWin.add(float64(e.unwonSteps))
	} else {
		r.stepsToWin.add(float64(r.horizon))
	}
	length := cmp.Or(e.time, float64(e.steps))
	r.exposure += length
	if o := r.description.Objective; o != nil && o.Average && r.duration == 0 && length > 0 && !r.restarts() {
		e.earned /= length
		if !safe { // nothing is earned in the rest of the steps
			e.earned *= float64(e.steps) / float64(r.horizon)
		}
	}
	if r.description.Objective != nil {
		r.earned += e.earned
	}
}
