package bench

import (
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/clients/bench/internal/omit"
	"github.com/sdesgym/sdesgym/product/policy"
)

// This file has the ways in which a run's file differs from its structs: sampled scores, families, and infinite sums.

// plainResult is a Result without its methods.
type plainResult Result

// storedResult hides the keys that can be infinite, which a number in JSON cannot.
type storedResult struct {
	plainResult
	Checkpoints []storedCheckpoint `json:"checkpoints"`
}

type storedCheckpoint struct {
	Checkpoint
	Value *extended `json:"objective_value,omitempty"`
	Loss  *extended `json:"objective_regret,omitempty"`
}

// extended is a number, "inf" or "-inf".
type extended float64

var infinities = map[string]extended{`"inf"`: extended(math.Inf(1)), `"-inf"`: extended(math.Inf(-1))}

func (x extended) MarshalJSON() ([]byte, error) {
	for word, infinity := range infinities {
		if x == infinity {
			return []byte(word), nil
		}
	}
	return json.Marshal(float64(x))
}

func (x *extended) UnmarshalJSON(data []byte) error {
	*x = infinities[string(data)]
	if *x == 0 && json.Unmarshal(data, (*float64)(x)) != nil {
		return errors.New(`objective_value and objective_regret must be numbers, "inf" or "-inf"`)
	}
	return nil
}

func (s *storedResult) result() *Result {
	r := Result(s.plainResult)
	if s.Checkpoints != nil {
		r.Checkpoints = []Checkpoint{}
	}
	for _, c := range s.Checkpoints {
		if c.ObjectiveScore == nil && (c.Value != nil || c.Loss != nil) {
			c.ObjectiveScore = new(policy.ObjectiveScore)
		}
		if c.Value != nil && c.Loss != nil { // checkComplete finds a key that is missing
			c.ObjectiveValue, c.ObjectiveRegret = float64(*c.Value), float64(*c.Loss)
		}
		r.Checkpoints = append(r.Checkpoints, c.Checkpoint)
	}
	return &r
}

// infinite reports whether the policy may add to its sum for ever.
func (c Checkpoint) infinite() bool {
	return c.ObjectiveScore != nil && (math.IsInf(c.ObjectiveValue, 0) || math.IsInf(c.ObjectiveRegret, 0))
}

// MarshalJSON leaves out the keys that a sampled run or a family does not have, and writes an infinite sum as "inf" or "-inf".
func (r Result) MarshalJSON() ([]byte, error) {
	if r.Problem.Sampled() {
		return r.marshalWithout("states optimal_probability", "probability violation_probability optimal_probability ind1 ind2 winning_exact regret")
	}
	if r.Problem.Family != nil {
		return r.marshalWithout("spec k states", "ind1 ind2 winning_exact")
	}
	if !slices.ContainsFunc(r.Checkpoints, Checkpoint.infinite) {
		return json.Marshal(plainResult(r))
	}
	stored := storedResult{plainResult: plainResult(r)}
	for _, c := range r.Checkpoints {
		stored.Checkpoints = append(stored.Checkpoints, storedCheckpoint{c, new(extended(c.ObjectiveValue)), new(extended(c.ObjectiveRegret))})
	}
	return json.Marshal(stored)
}

func (r Result) marshalWithout(ofProblem, ofCheckpoints string) ([]byte, error) {
	run, err := omit.Keys(plainResult(r))
	if err != nil {
		return nil, err
	}
	if run["problem"], err = omit.Keys(r.Problem, strings.Fields(ofProblem)...); err != nil {
		return nil, err
	}
	checkpoints := make([]any, len(r.Checkpoints))
	for i, c := range r.Checkpoints {
		checkpoints[i], err = omit.Keys(c, strings.Fields(ofCheckpoints)...)
		if err != nil {
			return nil, err
		}
	}
	run["checkpoints"] = checkpoints
	return json.Marshal(run)
}
