package trainer

import (
	"context"
	"fmt"
	"math"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/policy"
)

// modelBased learns each move of the plant once, and shares it across the monitor's states.
// It works in rounds: solve the product of what it has seen, decide where samples could
// change the answer, and take them. Only the taking depends on the access: see round and explorer.
type modelBased struct {
	builtin
	budget  int64
	listing *listing // nil unless the problem is listed and the access episodic
	moves   *moves
	pairs   int     // of a listed problem
	belief  *belief // a cache: it follows from the observations alone

	state struct {
		Seen     observations
		Pending  []order // the rest of the round, under generative access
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
		if m.reviewBudget(l) {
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
		f.unattained = m.richest().unattained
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
		if config.Parts, task.Lanes = true, min(task.Lanes, mostLanes); task.MaxSteps > 0 {
			task.Lanes = min(task.Lanes, lanesAfter(task.MaxSteps))
		}
		if l, err = startLanes(ctx, task, 0, config, &m.state); err != nil {
			return nil, nil, err
		}
		if m.moves, err = newMoves(ctx, task.Problem); err != nil {
			l.env.Close()
			return nil, nil, err
		}
		return l, newExplorer(m, l).explore, nil
	}
	p, err := listPairs(ctx, task.Problem)
	if err != nil {
		return nil, nil, err
	}
	if m.moves, err = newMoves(ctx, task.Problem); err != nil {
		return nil, nil, err
	}
	if m.moves.listAll(p); !task.saver.resumes() {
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

// reviewPermissive judges the observations, and unless they are enough it orders the next round.
func (m *modelBased) reviewPermissive(l *lanes) (f findings, done bool, err error) {
	f = m.checkRegion()
	checked := f.tried >= f.tries
	if f.empty || checked && f.startWins || !checked && l.spent() {
		return f, true, nil
	}

	round := newRound(m.belief, l, f.tries)
	if !f.startWins {
		plan := m.plan()
		if checked {
			certificate, err := m.certify(l, plan, m.belief.region.States, f.pMin)
			if f.regret = certificate.Regret; err != nil || m.ends(l, f.regret, l.steps-2*f.tries*int64(m.belief.guards)) {
				return f, true, err
			}
			round.weighBound(certificate, m.settings.Tolerance)
		}
		if err := round.weighChoices(plan, checked); err != nil {
			return f, false, err
		}
	}
	m.state.Pending = round.orders()
	return f, false, l.ctx.Err()
}

// checkRegion applies the stopping rule for W. A transition once seen is never forgotten,
// so unlike in Algorithm 2 a removal does not restart the count.
func (m *modelBased) checkRegion() findings {
	b := m.belief
	f := findings{tried: math.MaxInt64, surprise: b.seen.Surprise, startWins: b.startWins(), empty: b.guards == 0}
	// Each losing pair needs one transition seen, so the pairs are the chances to be misled.
	f.check = m.settings.check(survey{subjects: b.guards, chances: m.pairs, surprise: f.surprise, effort: regionEffort(b.guards, len(b.list), m.budget, f.startWins), budget: m.budget})
	outcomes := 0
	for move, tries := range b.seen.Tries {
		if b.guarded[move] {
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
		m.state.Pending = newRound(b, l, 1).orders()
		return f, false, nil
	}
	// A rough plan shows where to sample. The supervisor itself takes longer to make, so it is judged only if the run may end.
	odds := b.frequencies()
	hopeful, _ := b.hopeful(odds)
	f, certificate, err := m.judge(l, hopeful)
	if err == nil && (f.full || m.ends(l, f.regret/2, l.steps)) {
		if f, certificate, err = m.judge(l, m.directed()); f.full || m.ends(l, f.regret, l.steps) {
			return f, true, err
		}
	}
	if err != nil {
		return f, false, err
	}

	round := newRound(b, l, 2*f.tries)
	round.weighBound(certificate, m.settings.Tolerance)
	if !b.startWins() {
		if err := round.weighChoices(hopeful, false); err != nil {
			return f, false, err
		}
	}
	if f.objective {
		round.weighRewards(b.promising(m.settings.Tolerance))
	}
	m.order(round)
	return f, false, l.ctx.Err()
}

func (m *modelBased) order(round *round) {
	if m.moves.listed != nil {
		m.state.Pending = round.orders()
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

// objectiveEfforts is how long an objective is sampled at least, without a budget of steps.
const objectiveEfforts = 4

// ends is the stopping rule, given the regret that the samples leave possible and the steps that went to narrowing it.
// No bound says when an objective's rewards are known well enough, so they get the whole budget, or some efforts.
func (m *modelBased) ends(l *lanes, regret float64, steps int64) bool {
	const effortPerMove = 32
	effort := m.effort()
	if m.moves.listed != nil {
		effort = max(effort, effortPerMove*int64(len(m.moves.list)))
	}
	switch {
	case l.spent() || m.budget == 0 && m.settings.givesUp(regret, steps, effort):
		return true
	case m.moves.Objective != nil && (m.budget > 0 || l.steps < objectiveEfforts*m.effort()):
		return false
	}
	return m.settings.settled(regret, l.steps, within(m.effort(), m.budget))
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

// plan returns the permissive supervisor's choices outside W.
func (m *modelBased) plan() []int32 {
	return m.belief.Plan(m.belief.evidence().pooled(), estimate.Planning{}).Choice
}

// directed returns the supervisor that is not permissive.
func (m *modelBased) directed() []int32 {
	b := m.belief
	switch {
	case m.moves.Objective != nil:
		return m.richest().Choice
	case m.moves.Within > 0:
		return b.quickest(m.covered(b), m.settings.Tolerance)
	}
	return b.cautious(m.covered(b))
}

// completed returns the directed supervisor with choices where it cannot win, too. Those change no claim.
func (m *modelBased) completed() []int32 {
	return m.belief.complete(m.directed(), m.covered(m.belief))
}

// covered returns the states of a belief for which a policy has a number, or nil if all have.
func (m *modelBased) covered(b *belief) []bool {
	if m.moves.listed != nil || m.listing != nil {
		return nil
	}
	covered := make([]bool, len(b.nodes))
	for s, n := range b.nodes {
		_, met := m.moves.met[n]
		covered[s] = met || n.plant == origin
	}
	return covered
}

func (m *modelBased) horizonClaim(ctx context.Context) (float64, error) {
	if m.isPermissive() {
		return m.safeFor(ctx, m.plan(), m.belief.enabled())
	}
	return m.safeFor(ctx, m.completed(), estimate.Region{})
}

func (m *modelBased) Policy() *policy.Policy {
	if m.update() != nil {
		return policy.New(m.moves.States) // the next review ends the run with this error
	}
	b := m.belief
	if m.isPermissive() {
		return b.permissive(m.plan())
	}
	if !m.moves.hasBudget() {
		return m.policyOf(m.completed())
	}
	spending := m.spend()
	result := m.policyOf(b.complete(spending.choice, m.covered(b)))
	if spending.prob > 0 {
		if s, numbered := m.numberOf(b.nodes[spending.state]); numbered {
			spending.addDraw(result, b, s)
		}
	}
	return result
}

// numberOf returns the state that a node has in a policy.
func (m *modelBased) numberOf(n node) (env.State, bool) {
	switch {
	case m.listing != nil:
		return m.listing.find(n)
	case m.moves.listed != nil:
		return m.moves.find(n)
	}
	s, met := m.moves.met[n]
	return s, met
}

// policyOf writes down a directed supervisor of the belief.
func (m *modelBased) policyOf(choice []int32) *policy.Policy {
	b := m.belief
	rule := func(_ env.State, n node) (env.Action, bool) {
		if s, known := b.index[n]; known {
			return b.action(choice[s])
		}
		return 0, false
	}
	if m.listing != nil {
		return m.listing.policy(rule)
	}
	states := m.moves.States
	for _, s := range m.state.Explored.States {
		states = max(states, int(s.State)+1)
	}
	result := policy.New(states)
	set := func(s env.State, plant int32, action env.Action, known bool) {
		if !known {
			action = m.moves.list[m.moves.of(plant).first].action
		}
		result.Set(s, action)
	}
	for _, s := range m.state.Explored.States {
		action, known := rule(s.State, node{s.Plant, s.Monitor})
		set(s.State, s.Plant, action, known)
	}
	for s := range max(0, len(m.moves.listed)-1) {
		action, known := b.action(choice[s])
		set(env.State(s), b.nodes[s].plant, action, known)
	}
	return result
}
