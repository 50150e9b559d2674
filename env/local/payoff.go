package local

import "github.com/sdesgym/sdesgym/env"

// arrival is all that a step's payoff depends on: what the monitor makes of the state entered.
type arrival uint8

const (
	atPlain arrival = iota // safe, and not accepting if there is acceptance
	atAccepting
	atWon
	atUnsafe
	atCommit
)

type payoff struct {
	reward, discount float64
	terminates       bool
}

type payoffs [atCommit + 1]payoff

// payoffsOf tabulates what env.Config and env.Rewards describe. An objective's own reward comes on top.
func payoffsOf(d *env.Description, config env.Config) (p payoffs) {
	r, end := config.Rewards, payoff{terminates: true}
	var absorbed payoff
	switch {
	case config.Objective:
		step := payoff{discount: d.Objective.StepDiscount()}
		p, absorbed = payoffs{atPlain: step, atAccepting: step, atWon: step, atUnsafe: end, atCommit: {discount: 1}}, step
	case d.Acceptance:
		step := payoff{discount: r.Gamma}
		p = payoffs{
			atPlain: step, atAccepting: {reward: 1 - r.GammaAcc, discount: r.GammaAcc},
			atWon: {reward: 1, terminates: true}, atUnsafe: end, atCommit: step,
		}
		absorbed = step
	default:
		p = payoffs{atPlain: {discount: r.Gamma}, atUnsafe: {reward: r.Penalty, terminates: true}}
		absorbed = payoff{reward: r.Penalty * (1 - r.GammaAcc), discount: r.GammaAcc}
	}
	if config.Absorb {
		p[atWon], p[atUnsafe] = p[atAccepting], absorbed
	}
	return p
}
