package trainer

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/sdesgym/sdesgym/env"
)

// Under a budget of risk the model-based learner errs on the safe side in two ways. Each move carries the risk that its
// tries may have missed (see constrained), and the supervisor keeps a margin for the noise in the rest.

// mixture is a supervisor under a budget. In one state it may take another pair by chance.
type mixture struct {
	point
	state, other int32
	prob         float64 // of other; 0 if it does not draw
	weight       float64 // that always taking other has in its risk and reward
	margin       float64
}

// spend returns the supervisor to hand over.
func (m *modelBased) spend() mixture {
	b, most := m.belief, m.moves.Objective.Budget.Most
	s := b.safest(b.pooled(), 0, m.covered(b))
	s.makeExact()
	constrained := newConstrained(s, b.fairTries())
	safe, rich := constrained.best(0, 1), constrained.best(1, 0)
	if b.Accepting != nil && m.moves.Within == 0 {
		if pursuing := constrained.point(m.bestReward().Choice); pursuing.risk < safe.risk {
			safe = pursuing
		}
	}
	// The noise is that of the supervisor near the budget. Less risk has less, so the margin is kept as a share.
	first := constrained.spend(safe, rich, most)
	if first.risk == 0 {
		return first
	}
	share := constrained.margin(first) / first.risk
	result := constrained.spend(safe, rich, most/(1+share))
	result.margin = share * result.risk
	return result
}

// spend returns the richest supervisor found within a risk, or else the safest.
func (m *constrained) spend(safe, rich point, most float64) mixture {
	first, beyond := m.bracket(safe, rich, most)
	within, beyond, state := m.narrow(first, beyond, most)
	result := mixture{point: within, state: state}
	mixable := state >= 0 && m.mayDraw(within.choice[state]) && m.mayDraw(beyond.choice[state])
	if mixable && beyond.earned > within.earned {
		weight := (most - within.risk) / (beyond.risk - within.risk)
		result.other, result.weight, result.prob = beyond.choice[state], weight, m.drawFor(weight, within, beyond, state)
		result.earned, result.risk = within.earned+weight*(beyond.earned-within.earned), most
	}
	if result.earned < first.earned {
		return mixture{point: first}
	}
	return result
}

func (m *constrained) mayDraw(pair int32) bool { return pair >= 0 && int(m.Move[pair]) < len(m.list) }

// drawFor returns the probability that mixes two supervisors with that weight. For a probability it is one coin, or a state that is
// met once. A rate must hold in each run, so there it is drawn at each visit, and goes by how often the two come to the state.
func (m *constrained) drawFor(weight float64, within, beyond point, state int32) float64 {
	if !m.moves.Objective.Budget.Rate {
		return weight
	}
	visits := make([]float64, len(m.Move))
	visits[within.choice[state]], visits[beyond.choice[state]] = 1, 1
	usual, other := (1-weight)*m.total(within.choice, m.objective.Probs, visits), weight*m.total(beyond.choice, m.objective.Probs, visits)
	return other / (usual + other)
}

// margin is about two standard deviations of a supervisor's risk, over plants that fit each move's own samples.
// If those say that it is riskier than pooling does, they count.
func (m *constrained) margin(s mixture) float64 {
	firings, source, risks := m.seen.experiments(), rand.NewPCG(0, 0), make([]float64, mostDraws)
	other := slices.Clone(s.choice)
	if s.weight > 0 {
		other[s.state] = s.other
	}
	for i := range risks {
		probs := m.draw(firings, source, 0, 0)
		costs := m.costsUnder(probs)
		risks[i] = (1-s.weight)*m.risk(s.choice, probs, costs) + s.weight*m.risk(other, probs, costs)
	}
	mean, deviation := stat.MeanStdDev(risks, nil)
	return max(0, mean-s.risk) + marginDeviations*deviation
}

// reviewBudget plans the next round. No rule says when the rewards are known well enough, so it ends only by its steps.
func (m *modelBased) reviewBudget(l *lanes) (done bool) {
	if l.spent() || m.full() || m.rewardsSampled(l) {
		return true
	}
	round := newRound(m.belief, l, losingTries)
	if l.steps > 0 {
		round.weighRewards(m.belief.promising(m.settings.Tolerance))
	}
	m.assign(round)
	return false
}

func (s mixture) verdict(budget *env.Budget) Verdict {
	kind := "violation probability"
	if budget.Rate {
		kind = "violation rate"
	}
	statement := fmt.Sprintf("By its samples the supervisor's %s is about %.2g, with an allowance for transitions that were never seen. ", kind, s.risk)
	if s.risk+s.margin > budget.Most*(1+negligibleRegret) {
		statement += fmt.Sprintf("The samples show no supervisor to be within the budget of %v, so this is the one that seems safest. More steps may find one.", budget.Most)
	} else {
		statement += fmt.Sprintf("It keeps a margin of %.2g for their noise, within the budget of %v.", s.margin, budget.Most)
	}
	return Verdict{Statement: statement + " That is an estimate and no guarantee: a risk that is too rare to be sampled goes unnoticed."}
}
