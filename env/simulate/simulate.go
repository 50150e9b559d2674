// Package simulate runs a supervisor on a plant, listed or not, and counts its failures. It builds on env/local.
package simulate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/env/internal/sampling"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Options describes a simulation.
type Options struct {
	Episodes int
	MaxSteps int // in one episode; commits do not count. A problem with episodes of its own has their length instead
	// Duration, unless 0, ends each episode at this time, whatever its steps. It reads weights as rates.
	Duration   float64
	TraceSteps int
	Seed       uint64
	Confidence float64
}

// Validate returns an error for values outside their ranges.
func (o Options) Validate() error {
	switch {
	case o.Episodes < 1 || o.MaxSteps < 1:
		return fmt.Errorf("a simulation needs at least one episode and one step, not %d and %d", o.Episodes, o.MaxSteps)
	case !(o.Duration >= 0) || math.IsInf(o.Duration, 0):
		return fmt.Errorf("the duration must be a finite time above 0, not %v", o.Duration)
	case o.TraceSteps < 0:
		return fmt.Errorf("a trace cannot have %d steps", o.TraceSteps)
	case !(o.Confidence > 0 && o.Confidence < 1):
		return fmt.Errorf("the confidence must be between 0 and 1, not %v", o.Confidence)
	}
	return nil
}

// Result is what was observed. A failure is a violation, or a state where the supervisor has no pattern.
// With acceptance a run can also fail by putting its goal off for ever, which no finite one shows.
type Result struct {
	Episodes    int        `json:"episodes"`
	Failures    int        `json:"failures"`
	Undecided   int        `json:"undecided"` // episodes that ended safe, outside the policy's winning region
	FailureRate float64    `json:"failure_rate"`
	Confidence  float64    `json:"confidence"`
	Interval    [2]float64 `json:"confidence_interval"` // Clopper and Pearson's, for failing within MaxSteps
	Trace       []Step     `json:"trace"`               // the beginning of the first episode

	Start     string `json:"-"`                   // the state in which the trace begins
	Forfeited int    `json:"forfeited,omitempty"` // the failures for want of a pattern
	// With acceptance: the episodes that came to a state from which every continuation is accepted, and ended there,
	// and the accepting steps of a mean episode.
	Won            *int     `json:"won,omitempty"`
	AcceptingSteps *float64 `json:"accepting_steps,omitempty"`
	// With an objective: a mean episode's sum, or its reward per step or unit of time. With a duration it is always the sum.
	Objective *float64 `json:"mean_objective,omitempty"`

	// Under within: the share of the episodes that meet the specification, and the mean of the steps until it is won for good,
	// where a failure counts as the whole episode.
	SuccessRate     *float64    `json:"success_rate,omitempty"`
	SuccessInterval *[2]float64 `json:"success_interval,omitempty"`
	MeanSteps       *float64    `json:"mean_steps,omitempty"`
	StepsInterval   *[2]float64 `json:"steps_interval,omitempty"`

	// Under a budget that is a rate: the violations per step or unit of time, where the episodes follow each other as one run.
	ViolationRate *float64    `json:"violation_rate,omitempty"`
	RateInterval  *[2]float64 `json:"rate_interval,omitempty"`
}

// Step is one move of the plant, or a commit.
type Step struct {
	Enabled   []string `json:"enabled"`
	Event     string   `json:"event"`
	State     string   `json:"state"` // the plant state entered
	Monitor   string   `json:"monitor"`
	Winning   bool     `json:"winning"`
	Violation bool     `json:"violation"`
	Accepting bool     `json:"accepting,omitempty"`
	Violated  string   `json:"violated,omitempty"` // the conjunct
	Time      float64  `json:"time,omitempty"`     // at the event, where weights are rates
}

// supervised is a supervisor at work in many lanes.
type supervised interface {
	open(env.Config) (sampling.Lanes, error)
	// enter tells it where a lane has come, which is safe. The event is NoEvent at the start and after a commit.
	enter(lane int, event env.Event, begun bool)
	choose(lane int, luck sampling.Luck) (policy.Pattern, bool)
	// winning reports whether it claims to win from a lane's state, and whether it makes such claims at all.
	winning(lane int) (wins, claims bool)
}

// simulation implements sampling.Supervisor, and takes notes.
type simulation struct {
	*Result
	supervised
	description *env.Description
	options     Options
	lanes       sampling.Lanes
	enabled     []string // in the traced episode's last state
	time        float64  // of its last event
	traced      bool     // that episode is over
}

func run(ctx context.Context, d *env.Description, supervisor supervised, options Options) (*Result, error) {
	s := &simulation{Result: &Result{Confidence: options.Confidence, Trace: []Step{}}, supervised: supervisor, description: d, options: options}
	open := func(config env.Config) (_ sampling.Lanes, err error) {
		config.Violated = true
		s.lanes, err = supervisor.open(config)
		return s.lanes, err
	}
	switch {
	case options.Duration > 0 && d.Within > 0:
		return nil, errors.New("an episode ends either within some steps or after a duration")
	case options.Duration > 0 && (d.Objective == nil || !d.Objective.PerTime):
		return nil, errors.New("a duration reads weights as rates, so it needs an objective with per: time")
	}
	plan := sampling.Plan{Duration: options.Duration, Sampling: env.Sampling{
		Episodes: options.Episodes, Horizon: options.MaxSteps, Confidence: options.Confidence, Seed: options.Seed,
	}}
	estimate, err := sampling.Run(ctx, d, plan, open, s)
	if err != nil {
		return nil, err
	}
	count := func(share float64) int { return int(math.Round(share * float64(options.Episodes))) }
	s.Episodes, s.Failures, s.Forfeited = options.Episodes, options.Episodes-count(estimate.Safe), count(estimate.Forfeited)
	s.FailureRate, s.Interval = float64(s.Failures)/float64(s.Episodes), sampling.ClopperPearson(s.Failures, s.Episodes, options.Confidence)
	if d.Within > 0 {
		s.SuccessRate, s.SuccessInterval, s.MeanSteps, s.StepsInterval = &estimate.Safe, &estimate.Interval, &estimate.MeanSteps, &estimate.StepsInterval
	} else if d.Acceptance {
		s.Won, s.AcceptingSteps = new(count(estimate.Won)), &estimate.Accepting
	}
	if d.Objective != nil {
		s.Objective = &estimate.Objective
	}
	if estimate.RateInterval[1] > 0 {
		s.ViolationRate, s.RateInterval = &estimate.ViolationRate, &estimate.RateInterval
	}
	return s.Result, nil
}

func (s *simulation) Observe(lane int, batch *env.Batch, begun bool) {
	if batch.States[lane] != s.description.Unsafe {
		s.enter(lane, batch.Events[lane], begun)
	}
	switch {
	case lane > 0 || s.traced:
	case begun && batch.States[0] == s.description.Unsafe:
		s.Start = product.UnsafeName
	case begun:
		plantState, monitorState := s.lanes.Names(0)
		s.Start = plantState + " | " + monitorState
	case len(s.Trace) < s.options.TraceSteps && !batch.Masked[0]:
		s.Trace = append(s.Trace, s.describeStep(batch))
	}
}

func (s *simulation) describeStep(batch *env.Batch) Step {
	step := Step{Enabled: s.enabled, Event: product.CommitName, Violation: batch.States[0] == s.description.Unsafe}
	step.State, step.Monitor = s.lanes.Names(0)
	if event := batch.Events[0]; event != env.NoEvent {
		step.Event = s.description.Events[event]
	}
	if len(batch.Durations) > 0 {
		s.time += batch.Durations[0]
		step.Time = s.time
	}
	if conjunct := batch.Violated[0]; conjunct >= 0 {
		step.Violated = s.description.Conjuncts[conjunct]
	}
	if !step.Violation {
		step.Winning, _ = s.winning(0)
		step.Accepting = s.lanes.Status(0).Accepting
	}
	return step
}

func (s *simulation) Choose(lane int, luck sampling.Luck) (policy.Pattern, bool) {
	pattern, chosen := s.choose(lane, luck)
	if lane > 0 || s.traced || len(s.Trace) >= s.options.TraceSteps {
		return pattern, chosen
	}
	s.enabled = []string{}
	if len(pattern) == 1 && s.description.IsCommit(pattern[0]) {
		s.enabled = append(s.enabled, product.CommitName)
		return pattern, chosen
	}
	for _, a := range pattern {
		s.enabled = append(s.enabled, s.description.Events[a-1])
	}
	for _, event := range s.lanes.Forced(0) {
		s.enabled = append(s.enabled, s.description.Events[event])
	}
	slices.Sort(s.enabled)
	return pattern, chosen
}

func (s *simulation) End(lane int, safe, won bool) {
	s.traced = s.traced || lane == 0
	if !safe || won || s.options.Duration > 0 { // a duration asks nothing of what comes after it
		return
	}
	if wins, claims := s.winning(lane); claims && !wins {
		s.Undecided++
	}
}
