package report

import (
	"cmp"
	"encoding/json"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/bench/internal/omit"
	"github.com/sdesgym/sdesgym/env"
)

// Sampled summarises the estimates at one mark; env.Estimate defines them. They speak of the problem's horizon only.
type Sampled struct {
	Safe      Estimate `json:"safe"`
	Forfeited Estimate `json:"forfeited"`
	Won       Estimate `json:"won"`
	Accepting Estimate `json:"accepting_steps"`
}

func newSampled(checkpoints []bench.Checkpoint) *Sampled {
	failed := &env.Estimate{Forfeited: 1}
	over := func(most float64, value func(*env.Estimate) float64) Estimate {
		return estimate(meanOf(checkpoints, func(c bench.Checkpoint) float64 { return value(cmp.Or(c.Estimate, failed)) }), 0, most)
	}
	s := &Sampled{
		Safe:      over(1, func(e *env.Estimate) float64 { return e.Safe }),
		Forfeited: over(1, func(e *env.Estimate) float64 { return e.Forfeited }),
		Won:       over(1, func(e *env.Estimate) float64 { return e.Won }),
		Accepting: over(unbounded, func(e *env.Estimate) float64 { return e.Accepting }),
	}
	// Seeds that agree would give no width, though each share is itself a sample: the mean of their own intervals is the least.
	own := Interval{
		Low:  over(1, func(e *env.Estimate) float64 { return e.Interval[0] }).Mean,
		High: over(1, func(e *env.Estimate) float64 { return e.Interval[1] }).Mean,
	}
	s.Safe.Interval = &Interval{Low: min(own.Low, s.Safe.bounds().Low), High: max(own.High, s.Safe.bounds().High)}
	return s
}

// MarshalJSON leaves out the exact scores where there are none.
func (p Point) MarshalJSON() ([]byte, error) {
	type plain Point
	switch {
	case p.Sampled != nil:
		return marshalWithout(plain(p), "probability", "regret", "ind1", "ind2")
	case p.family:
		return marshalWithout(plain(p), "ind1", "ind2")
	}
	return json.Marshal(plain(p))
}

// MarshalJSON leaves out what is unknown of the problem.
func (p Problem) MarshalJSON() ([]byte, error) {
	type plain Problem
	switch {
	case p.Sampled():
		return marshalWithout(plain(p), "states", "optimal_probability")
	case p.Family != nil:
		return marshalWithout(plain(p), "spec", "k", "states")
	}
	return json.Marshal(plain(p))
}

func marshalWithout(value any, keys ...string) ([]byte, error) {
	rest, err := omit.Keys(value, keys...)
	if err != nil {
		return nil, err
	}
	return json.Marshal(rest)
}
