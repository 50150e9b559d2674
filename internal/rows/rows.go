// Package rows describes an environment's steps as a table, for clients that step or plan by themselves.
// The table discloses the plant, so it is no part of env, and no learner may import it.
package rows

import (
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/payoff"
)

// Masked stands for every action that a state's mask lacks.
const Masked env.Action = -1

// Table is an environment over a listed problem.
type Table interface {
	// AppendOutcomes appends the rows of a state, by ascending action. With means, time is averaged out of them.
	AppendOutcomes(to []Outcome, s env.State, means bool) []Outcome
	// Decay is the rate at which time discounts the environment's rewards.
	Decay() float64
}

// Outcome is one way in which a step can go. The protocol's ReadRowsResponse explains the fields.
type Outcome struct {
	payoff.Row
	Action      env.Action
	Threshold   uint64
	Probability float64
	Target      env.State
	Event       env.Event
	Violated    int32

	Rate, RewardRate float64
}
