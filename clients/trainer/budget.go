package trainer

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Under a budget of risk the model-based learner errs on the safe side in two ways. Each move carries the risk that its
// tries may have missed (see market), and the supervisor keeps a margin for the noise in the rest.

// spending is a supervisor under a budget. In one state it may take another pair by chance.
type spending struct {
	bid
	state, other int32
	prob         float64 // of other; 0 if it does not draw
	weight       float64 // that always taking other has in its risk and reward
	margin       float64
}

// The chords that a search may take. A rough one only steers sampling.
const roughChords, finalChords = 5, 20

func (m *moves) hasBudget() bool { return m.Objective != nil && m.Objective.Budget != nil }

// promising returns the supervisor whose moves most need samples. Under a budget, that is the one just beyond it.
func (b *belief) promising(tolerance float64) []int32 {
	s := b.safest(b.frequencies(), 0, nil)
	if !b.moves.hasBudget() {
		return s.richest(tolerance).Choice
	}
	m := newMarket(s, 0)
	clear(m.doubt) // only trying a move removes the doubt
	m.costs = m.costsUnder(s.income.Odds)
	_, beyond := m.bracket(m.best(0, 1), m.best(1, 0), b.moves.Objective.Budget.Most, roughChords)
	return beyond.choice
}

// spend returns the supervisor to hand over.
func (m *modelBased) spend() spending {
	b, most := m.belief, m.moves.Objective.Budget.Most
	s := b.safest(b.evidence().pooled(), 0, m.covered(b))
	s.makeExact()
	market := newMarket(s, b.fairTries())
	safe, rich := market.best(0, 1), market.best(1, 0)
	if b.Accepting != nil && m.moves.Within == 0 {
		if pursuing := market.bid(m.richest().Choice); pursuing.risk < safe.risk {
			safe = pursuing
		}
	}
	// The noise is that of the supervisor near the budget. Less risk has less, so the margin is kept as a share.
	first := market.spend(safe, rich, most)
	if first.risk == 0 {
		return first
	}
	share := market.margin(first) / first.risk
	result := market.spend(safe, rich, most/(1+share))
	result.margin = share * result.risk
	return result
}

// spend returns the richest supervisor found within a risk, or else the safest.
func (m *market) spend(safe, rich bid, most float64) spending {
	first, beyond := m.bracket(safe, rich, most, finalChords)
	within, beyond, state := m.narrow(first, beyond, most)
	result := spending{bid: within, state: state}
	if state >= 0 && beyond.earned > within.earned && m.mayDraw(within.choice[state]) && m.mayDraw(beyond.choice[state]) {
		weight := (most - within.risk) / (beyond.risk - within.risk)
		result.other, result.weight, result.prob = beyond.choice[state], weight, m.drawFor(weight, within, beyond, state)
		result.earned, result.risk = within.earned+weight*(beyond.earned-within.earned), most
	}
	if result.earned < first.earned {
		return spending{bid: first}
	}
	return result
}

func (m *market) mayDraw(pair int32) bool { return pair >= 0 && int(m.Move[pair]) < len(m.list) }

// drawFor returns the probability that mixes two supervisors with that weight. For a probability it is one coin, or a state that is
// met once. A rate must hold in each run, so there it is drawn at each visit, and goes by how often the two come to the state.
func (m *market) drawFor(weight float64, within, beyond bid, state int32) float64 {
	if !m.moves.Objective.Budget.Rate {
		return weight
	}
	visits := make([]float64, len(m.Move))
	visits[within.choice[state]], visits[beyond.choice[state]] = 1, 1
	usual, other := (1-weight)*m.total(within.choice, m.income.Odds, visits), weight*m.total(beyond.choice, m.income.Odds, visits)
	return other / (usual + other)
}

// margin is about two standard deviations of a supervisor's risk, over plants that fit each move's own samples.
// If those say that it is riskier than pooling does, they count.
func (m *market) margin(s spending) float64 {
	const draws, deviations = 24, 1.5 // the draws are spread 1.4 times as wide as the posterior
	e, source, risks := m.evidence(), rand.NewPCG(0, 0), make([]float64, draws)
	other := slices.Clone(s.choice)
	if s.weight > 0 {
		other[s.state] = s.other
	}
	for i := range risks {
		odds := e.draw(source, 0, 0)
		costs := m.costsUnder(odds)
		risks[i] = (1-s.weight)*m.risk(s.choice, odds, costs) + s.weight*m.risk(other, odds, costs)
	}
	mean, deviation := stat.MeanStdDev(risks, nil)
	return max(0, mean-s.risk) + deviations*deviation
}

// addDraw writes the draw into a policy that has the usual choices. at is the number of its state.
func (s spending) addDraw(p *policy.Policy, b *belief, at env.State) {
	if action, known := b.action(s.other); known && s.prob > 0 && s.prob < 1 {
		p.Draws = []policy.Draw{{State: at, Other: p.Intern(action), Prob: s.prob}}
		p.Coin = !b.moves.Objective.Budget.Rate && b.moves.Within == 0
	}
}

// reviewBudget plans the next round. No rule says when the rewards are known well enough, so it ends only by its steps.
func (m *modelBased) reviewBudget(l *lanes) (done bool) {
	if l.spent() || m.full() || m.budget == 0 && l.steps >= objectiveEfforts*m.effort() {
		return true
	}
	round := newRound(m.belief, l, idleTries)
	if l.steps > 0 {
		round.weighRewards(m.belief.promising(m.settings.Tolerance))
	}
	m.order(round)
	return false
}

func (s spending) verdict(budget *env.Budget) Verdict {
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
