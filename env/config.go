package env

import (
	"fmt"
	"math"
)

// MaxLanes is the most lanes that one environment has.
const MaxLanes = 65536

// Config describes an environment. Apart from Lanes, its zero value is the default.
type Config struct {
	Lanes int
	// Seed and a lane's index fix that lane's random numbers, whatever the other lanes do.
	Seed      uint64
	Start     Start // where episodes begin unless a request says otherwise
	Autoreset Autoreset
	MaxSteps  int     // truncates an episode after this many steps; 0 never does
	Rewards   Rewards // the zero value stands for Description.DefaultRewards
	Access    Access

	// Absorb keeps an episode going in the unsafe state, with reward (1-GammaAcc)·Penalty and
	// discount GammaAcc on every step. Otherwise entering it gives Penalty and discount 0, and terminates.
	// With acceptance the unsafe state pays 0, and a won state goes on too, as an ordinary accepting one.
	// With Objective the unsafe state pays 0 and keeps the objective's discount.
	Absorb bool
	// MaskedIsUnsafe makes a masked action a move to the unsafe state. Otherwise it is ErrMasked.
	MaskedIsUnsafe bool
	// LearnerGamma serves a learner that has one fixed discount. If it is not 0, each step terminates
	// with probability 1 - discount/LearnerGamma, which gives that learner the same values.
	LearnerGamma float64

	OmitMasks   bool // leaves Batch.Masks empty, for a learner that holds Problem.Masks
	PlantStates bool // fills Batch.PlantStates
	Parts       bool // fills Batch.PlantParts, MonitorParts and Letters
	Features    bool // fills Batch.Features and FinalFeatures
	Violated    bool // fills Batch.Violated

	// Objective replaces Rewards by the problem's objective, and fills Batch.Costs. A step then pays the reward of the
	// state that it leaves and of its event, and has the objective's discount, or 1 for an average. The violating step
	// pays too, and has discount 0. A won state ends nothing but for Objective.UntilWon, and a commit pays 0 with discount 1.
	Objective bool
}

// Start says where an episode begins.
type Start int32

// The places to start.
const (
	StartDefault Start = iota // in a Reset, Config.Start; there, the initial state
	StartInitial
	StartRandom // uniform over the safe states
)

// Autoreset says what becomes of a lane whose episode has ended.
type Autoreset int32

// The modes are Gymnasium's.
const (
	AutoresetOff      Autoreset = iota // the lane awaits a reset
	AutoresetNextStep                  // its next step ignores the action and resets it
	AutoresetSameStep                  // it resets at once; Batch.FinalStates has the state that ended the episode
)

// Rewards holds the paper's γ, γ_acc and r_n. A step into a safe state has reward 0 and discount Gamma.
//
// With Description.Acceptance they are those of Bozkurt et al. (ICRA 2020), and Penalty plays no part.
// A step into an accepting state pays 1-GammaAcc and has discount GammaAcc; any other pays 0 and has Gamma.
// Entering a won state pays 1 and entering the unsafe one 0, and both terminate.
type Rewards struct {
	Gamma, GammaAcc, Penalty float64
}

// DefaultRewards returns the paper's values.
func DefaultRewards() Rewards { return Rewards{Gamma: 0.9999, GammaAcc: 0.9, Penalty: -1} }

// DefaultRewards returns the paper's values, or with Acceptance a Gamma of 0.99999 and a GammaAcc of 0.99.
func (d *Description) DefaultRewards() Rewards {
	if d.Acceptance {
		return Rewards{Gamma: 0.99999, GammaAcc: 0.99, Penalty: -1}
	}
	return DefaultRewards()
}

// RewardsAt returns DefaultRewards with another Gamma. With Acceptance, values tend to probabilities only while Gamma
// is much nearer to 1 than GammaAcc, so GammaAcc follows it down: 1-GammaAcc is (1-Gamma)^0.4, as in the defaults.
func (d *Description) RewardsAt(gamma float64) Rewards {
	r := d.DefaultRewards()
	if d.Acceptance && gamma > 0 && gamma < r.Gamma {
		r.GammaAcc = 1 - math.Pow(1-gamma, 0.4)
	}
	r.Gamma = gamma
	return r
}

// Validate returns an ErrInvalid for values outside their ranges.
func (r Rewards) Validate() error {
	switch {
	case !(r.Gamma > 0 && r.Gamma <= 1):
		return invalid("gamma must be above 0 and at most 1, not %v", r.Gamma)
	case !(r.GammaAcc >= 0 && r.GammaAcc < 1):
		return invalid("gamma_acc must be at least 0 and below 1, not %v", r.GammaAcc)
	case !(r.Penalty < 0 && r.Penalty > -1e300):
		return invalid("the penalty r_n must be negative and finite, not %v", r.Penalty)
	}
	return nil
}

// WithDefaults returns the config with DefaultRewards in place of zero ones.
func (c Config) WithDefaults() Config {
	if c.Rewards == (Rewards{}) {
		c.Rewards = DefaultRewards()
	}
	return c
}

// For returns the config with a problem's default rewards in place of zero ones, or an error if it does not suit that problem.
func (c Config) For(d *Description) (Config, error) {
	if c.Rewards == (Rewards{}) {
		c.Rewards = d.DefaultRewards()
	}
	largestDiscount := c.Rewards.Gamma
	if d.Unlisted {
		c.Access = Episodic
	}
	switch {
	case d.MaxLanes > 0 && c.Lanes > d.MaxLanes:
		return c, invalid("the simulator has %d lanes, not %d", d.MaxLanes, c.Lanes)
	case c.Access == Episodic && c.Start == StartRandom:
		return c, fmt.Errorf("%w: a random start", ErrAccess)
	case c.Objective && d.Objective == nil:
		return c, invalid("the problem has no objective whose rewards could be given")
	case c.Objective && d.Objective.PerTime:
		largestDiscount = 1 // that of a very short step
	case c.Objective:
		largestDiscount = d.Objective.StepDiscount()
	case c.Absorb || d.Acceptance:
		largestDiscount = max(largestDiscount, c.Rewards.GammaAcc)
	}
	return c, c.validate(largestDiscount)
}

// Validate returns an ErrInvalid for values outside their ranges, whatever the problem. For checks the rest.
func (c Config) Validate() error {
	d := new(Description)
	if c.Objective {
		d.Objective = new(Objective)
	}
	_, err := c.For(d)
	return err
}

func (c Config) validate(largestDiscount float64) error {
	switch {
	case c.Lanes < 1 || c.Lanes > MaxLanes:
		return invalid("lanes must be from 1 to %d, not %d", MaxLanes, c.Lanes)
	case c.Start < StartDefault || c.Start > StartRandom:
		return invalid("unknown start %d", c.Start)
	case c.Autoreset < AutoresetOff || c.Autoreset > AutoresetSameStep:
		return invalid("unknown autoreset mode %d", c.Autoreset)
	case c.Access != Generative && c.Access != Episodic:
		return invalid("unknown access %d", int32(c.Access))
	case c.MaxSteps < 0:
		return invalid("the step limit must not be negative, not %d", c.MaxSteps)
	case c.LearnerGamma != 0 && !(c.LearnerGamma >= largestDiscount && c.LearnerGamma <= 1):
		return invalid("the learner's gamma must be from the largest discount, %v, to 1, not %v", largestDiscount, c.LearnerGamma)
	}
	return c.Rewards.Validate()
}

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalid, fmt.Sprintf(format, args...))
}
