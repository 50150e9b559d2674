package trainer

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
	"github.com/sdesgym/sdesgym/env"
)

// modelBased learns each move of the plant once, and shares it across the monitor's states. A move is a plant state with
// an action (moves.go). The monitor is the user's own specification, so the environment discloses it.
//
// A run is a loop of rounds, each a little longer than the last:
//
//  1. Sample, and count which event each move fires and where each event leads (observations.go). Under generative access
//     each move gets a quota of tries (quotas.go). Under episodic access the lanes must walk to the moves (explorer.go),
//     led by a count-based bonus (behaviour.go). Where the product is large, the way is planned on an abstraction (abstraction.go).
//  2. Form the belief: the empirical MDP of the transitions seen, times the monitor. W is a fixpoint on its graph,
//     and needs no probabilities (belief.go).
//  3. Review. Confidence sequences turn the counts into an interval MDP, whose best and worst plants bound the regret
//     (claims.go). The run ends if the stopping rule is met (stopping.go), or the budget is spent.
//  4. Allocate the next samples (allocation.go): to moves that may hide a branch out of W, to those whose noise sways
//     a close choice, and to those that widen the bound most.
//
// The supervisor is the best one for the estimated probabilities (probabilities.go, supervisor.go). An objective chooses among
// the safest (objective.go), with rates if it is per time (rates.go). A budget of risk makes the belief a constrained MDP,
// whose front a Lagrange multiplier searches (constrained.go, budget.go).
//
// Only steps 2 and 3 bear on what is claimed. The rest decides how soon the supervisor is good; its constants are in tuning.go.
type modelBased struct {
	builtin
	budget  int64
	listing *listing // nil unless the problem is listed and the access episodic
	moves   *moves
	pairs   int     // of a listed problem
	belief  *belief // a cache: it follows from the observations alone

	state struct {
		Seen     observations
		Pending  []quota // the rest of the round, under generative access
		Cursor   int     // in Pending
		Explored exploration
	}
}

func (m *modelBased) Learn(ctx context.Context, task Task) (Verdict, error) {
	l, sample, err := m.open(ctx, task)
	if err != nil {
		return Verdict{}, err
	}
	defer l.env.Close()
	if m.moves.Initial == m.moves.Unsafe {
		return lostAtStart(), nil
	}
	for {
		if err := sample(); err != nil {
			return Verdict{}, err
		}
		if m.neverSafe() {
			return Verdict{Statement: fmt.Sprintf("Each of %d episodes began in a state that already violates the specification, so there was nothing to learn.", m.state.Seen.Tries[0])}, nil
		}
		if err := m.update(); err != nil {
			return Verdict{}, err
		}
		if verdict, done, err := m.review(l); done || err != nil {
			return verdict, err
		}
		if err := l.nextEpoch(); err != nil {
			return Verdict{}, err
		}
	}
}

// review ends the run with a verdict, or plans its next round.
func (m *modelBased) review(l *lanes) (verdict Verdict, done bool, err error) {
	if m.moves.hasBudget() {
		done = m.reviewBudget(l)
		if done {
			return m.spend().verdict(m.moves.Objective.Budget), true, nil
		}
		return Verdict{}, false, l.ctx.Err()
	}
	review := m.reviewDirected
	if m.isPermissive() {
		review = m.reviewPermissive
	}
	f, done, err := review(l)
	if err != nil || !done {
		return Verdict{}, false, err
	}
	if f.objective {
		f.unattained = m.bestReward().unattained
	}
	f.safe, err = m.horizonClaim(l.ctx)
	return f.verdict(&m.settings), true, err
}

// open returns the lanes, and the function that takes a round's samples with them.
func (m *modelBased) open(ctx context.Context, task Task) (l *lanes, sample func() error, err error) {
	d := task.Problem.Describe()
	m.budget, m.listing = task.MaxSteps, task.listing
	config := env.Config{PlantStates: true, Objective: d.Objective != nil}
	if task.Access == env.Episodic || d.Unlisted {
		config.Parts, task.Lanes = true, min(task.Lanes, lanesAfter(cmp.Or(task.MaxSteps, math.MaxInt64)))
		l, err = startLanes(ctx, task, 0, config, &m.state)
		if err != nil {
			return nil, nil, err
		}
		m.moves, err = newMoves(ctx, task.Problem)
		if err != nil {
			l.env.Close()
			return nil, nil, err
		}
		return l, newExplorer(m, l).explore, nil
	}
	p, err := listPairs(ctx, task.Problem)
	if err != nil {
		return nil, nil, err
	}
	m.moves, err = newMoves(ctx, task.Problem)
	if err != nil {
		return nil, nil, err
	}
	m.moves.listAll(p)
	if !task.saver.resumes() {
		m.state.Seen.Tries = make([]int64, len(m.moves.list))
	}
	m.pairs, config.Absorb = len(p.action), d.Acceptance // a won state must not end the episode
	l, err = openLanes(ctx, task, p, config, &m.state)
	return l, func() error { return m.sample(l) }, err
}

// isPermissive reports whether the result allows every winning action. That takes tries of them all, and leaves
// no room for an objective, or for haste.
func (m *modelBased) isPermissive() bool {
	return m.moves.listed != nil && !m.moves.ranksWinners() && !m.settings.Directed
}

// reviewPermissive judges the observations, and unless they are enough it plans the next round.
func (m *modelBased) reviewPermissive(l *lanes) (f findings, done bool, err error) {
	f = m.checkRegion()
	checked := f.tried >= f.tries
	settled, cutShort := f.empty || checked && f.startWins, !checked && l.spent()
	if settled || cutShort {
		return f, true, nil
	}

	round := newRound(m.belief, l, f.tries)
	if !f.startWins {
		plan := m.plan()
		if checked {
			certificate, err := m.certify(l, plan, m.belief.region.States, f.pMin)
			f.regret = certificate.Regret
			spentOnW := 2 * f.tries * int64(m.belief.survivors) // at most, as a round may double the steps
			if err != nil || m.ends(l, f.regret, l.steps-spentOnW) {
				return f, true, err
			}
			round.weighBound(certificate, m.settings.Tolerance)
		}
		if err := round.weighChoices(plan, checked); err != nil {
			return f, false, err
		}
	}
	m.state.Pending = round.quotas()
	return f, false, l.ctx.Err()
}

// checkRegion applies the stopping rule for W. A transition once seen is never forgotten,
// so unlike in Algorithm 2 a removal does not restart the count.
func (m *modelBased) checkRegion() findings {
	b := m.belief
	f := findings{tried: math.MaxInt64, surprise: b.seen.Surprise, startWins: b.startWins(), empty: b.survivors == 0}
	// Each losing pair needs one transition seen, so the pairs are the chances to be misled.
	f.check = m.settings.check(survey{subjects: b.survivors, chances: m.pairs, surprise: f.surprise, effort: regionEffort(b.survivors, len(b.list), m.budget, f.startWins), budget: m.budget})
	outcomes := 0
	for move, tries := range b.seen.Tries {
		if b.surviving[move] {
			f.tried, outcomes = min(f.tried, tries), max(outcomes, len(b.of(int32(move))))
		}
	}
	if b.Accepting != nil { // then an unseen transition may also be the way to win, so every one counts
		f.tries = m.confidence().Enough(outcomes, f.pMin)
	}
	return f
}

// reviewDirected judges the supervisor that Policy would return, and unless that is good enough it plans the next round.
func (m *modelBased) reviewDirected(l *lanes) (f findings, done bool, err error) {
	b := m.belief
	if l.steps == 0 && m.moves.listed != nil {
		m.state.Pending = newRound(b, l, 1).quotas()
		return f, false, nil
	}
	// A rough plan shows where to sample. The supervisor itself takes longer to make, so it is judged only if the run may end.
	probs := b.frequencies()
	candidate, _ := b.candidate(probs)
	f, certificate, err := m.judge(l, candidate)
	if err == nil && (f.full || m.ends(l, f.regret/2, l.steps)) {
		f, certificate, err = m.judge(l, m.directed())
		if f.full || m.ends(l, f.regret, l.steps) {
			return f, true, err
		}
	}
	if err != nil {
		return f, false, err
	}

	round := newRound(b, l, 2*f.tries)
	round.weighBound(certificate, m.settings.Tolerance)
	if !b.startWins() {
		if err := round.weighChoices(candidate, false); err != nil {
			return f, false, err
		}
	}
	if f.objective {
		round.weighRewards(b.promising(m.settings.Tolerance))
	}
	m.assign(round)
	return f, false, l.ctx.Err()
}

func (m *modelBased) assign(round *round) {
	if m.moves.listed != nil {
		m.state.Pending = round.quotas()
	} else {
		m.state.Explored.Shares = round.shares()
	}
}

func (m *modelBased) judge(l *lanes, choice []int32) (findings, estimate.Certificate, error) {
	b := m.belief
	f := findings{check: m.assumption(b, choice), surprise: b.seen.Surprise, directed: true, objective: m.moves.Objective != nil}
	certificate, err := m.certify(l, choice, nil, f.pMin)
	f.regret, f.full = certificate.Regret, m.full()
	return f, certificate, err
}

// ends is the stopping rule, given the regret that the samples leave possible and the steps that went to narrowing it.
func (m *modelBased) ends(l *lanes, regret float64, steps int64) bool {
	effort := m.effort()
	if m.moves.listed != nil {
		effort = max(effort, effortPerMove*int64(len(m.moves.list)))
	}
	switch {
	case l.spent() || m.budget == 0 && m.settings.givesUp(regret, steps, effort):
		return true
	case m.moves.Objective != nil && !m.rewardsSampled(l):
		return false
	}
	return m.settings.settled(regret, l.steps, within(m.effort(), m.budget))
}

// rewardsSampled stands in for a bound on an objective's regret, which we lack: rewards get the whole budget, or some efforts.
func (m *modelBased) rewardsSampled(l *lanes) bool {
	return m.budget == 0 && l.steps >= objectiveEfforts*m.effort()
}

func (m *modelBased) effort() int64 {
	if m.moves.isSimulator() {
		return simulatorEffort
	}
	return modelBasedEffort
}

func (m *modelBased) update() (err error) {
	if m.belief.current() {
		return nil
	}
	m.belief, err = newBelief(m.moves, &m.state.Seen, m.start(), nil)
	return err
}

func (m *modelBased) start() node {
	switch met := m.state.Explored.States; {
	case m.moves.isSimulator():
		return node{plant: origin}
	case len(met) > 0:
		return node{met[0].Plant, met[0].Monitor}
	}
	return unsafeNode
}
