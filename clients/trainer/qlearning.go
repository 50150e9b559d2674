package trainer

import (
	"cmp"
	"context"
	"fmt"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/payoff"
	"github.com/sdesgym/sdesgym/product/policy"
)

// qLearning is the two model-free baselines: ε-greedy Q-learning (Watkins and Dayan, 1992), with or without
// counterfactual experiences. One table must learn everything, with no winning region and no stopping rule.
type qLearning struct {
	builtin
	table qTable

	listing  *listing // for Policy only
	problem  *env.Description
	monitor  *env.Structure // nil where the unsafe state tells all that is needed
	episodic bool
	restarts bool     // the budget is a rate
	tuned    Settings // with the defaults for this problem
	// A batch would not give the payoffs of a counterfactual step, nor the specification's beside an objective's.
	ofSpec, ofObjective *payoff.Table
	stepSizes           stepSizes
	actions             []env.Action // scratch
}

// qEpisode is an episode in flight. Its zero value is an idle lane.
type qEpisode struct {
	Live, Random     bool // Random: it began in a random state
	State            env.State
	Plant, Row, Pair int32
	Steps            int
}

// qStep is where a pair led.
type qStep struct {
	row, monitor int32   // monitor is env.MonitorUnsafe for a violation
	reward       float64 // of the objective
	duration     float64 // per time
	outcome      outcomeKey
	commit       bool
}

// qLearningSteps ends a run that has no other end.
const qLearningSteps = 10_000_000

// These were tuned on problems outside the suites, as docs/benchmarking.md describes.
const (
	stepSizeHold       = 10
	randomEpisodeSteps = 32

	// With acceptance, waiting costs only the discount. One much nearer to 1 is lost in the noise of the
	// values, and the policy then waits for ever before a risk that it must take.
	acceptanceGamma = 0.99
	acceptanceDecay = 0.85
)

// For returns the settings with the defaults that a learner has on a problem.
func (s Settings) For(learner string, d *env.Description) Settings {
	byValues := learner == QLearning || learner == Counterfactual
	if byValues && budgetOf(d) != nil {
		s.Gamma = cmp.Or(s.Gamma, gammaWithBudget(d))
	}
	if byValues && d.Acceptance {
		s.Gamma, s.Decay = cmp.Or(s.Gamma, gammaWithAcceptance(d)), cmp.Or(s.Decay, acceptanceDecay)
	}
	return s.WithDefaults()
}

// gammaWithAcceptance is nearer to 1 for a sum that ends, so that the objective can choose a longer way.
func gammaWithAcceptance(d *env.Description) float64 {
	switch {
	case d.Objective == nil:
	case d.Within > 0: // no run waits for ever, so all ways may tie
		return 1 - 0.001/float64(d.Within)
	case d.Objective.UntilWon: // one that is ten steps longer still ties
		return 0.999
	}
	return acceptanceGamma
}

func (q *qLearning) Learn(ctx context.Context, task Task) (Verdict, error) {
	d := task.Problem.Describe()
	q.problem, q.episodic, q.tuned = d, task.Access == env.Episodic, q.given.For(q.name, d)
	q.listing = task.listing
	if d.Initial == d.Unsafe {
		return lostAtStart(), nil
	}
	if task.MaxSteps == 0 && q.tuned.Stage2Episodes == 0 {
		task.MaxSteps = qLearningSteps
	}
	q.stepSizes = newStepSizes(q.tuned.Decay, stepSizeHold)
	if q.table.objective, q.table.slack = d.Objective != nil, q.tuned.Tolerance; d.Acceptance {
		q.table.initialValue = 1 // the most that a run can earn, as 0 is under a bound: every pair gets tried
	}
	config := env.Config{
		Rewards: d.RewardsAt(q.tuned.Gamma), Objective: d.Objective != nil, OmitMasks: !q.episodic,
		Parts: d.Acceptance || q.counterfactual() || d.Objective != nil && d.Objective.UntilWon, PlantStates: q.counterfactual(),
	}
	q.ofSpec, q.ofObjective = payoff.New(d, env.Config{Rewards: config.Rewards}), payoff.New(d, config)
	l, err := startLanes(ctx, task, 0, config, &q.table)
	if err != nil {
		return Verdict{}, err
	}
	defer l.env.Close()
	if budget := budgetOf(d); budget != nil {
		q.table.price, q.restarts = q.table.Multiplier.price(), budget.Rate
	}
	if q.restarts {
		q.restartAfterViolations()
	}
	if config.Parts {
		if err := q.readMonitor(l); err != nil {
			return Verdict{}, err
		}
	}
	if !q.episodic && q.table.Rows == nil {
		if err := q.listStates(l); err != nil {
			return Verdict{}, err
		}
	}
	if q.table.Episodes == nil {
		q.table.Episodes, q.table.Begun = make([]qEpisode, task.Lanes), q.table.Ended
	}
	verdict := Verdict{Statement: "Plain Q-learning has no stopping rule, and makes no claim."}
	if err = q.run(l); q.full() {
		verdict.Statement += " The run ended when its table was full: this plant is too large to be learned state by state."
	}
	if q.table.price > 0 {
		verdict.Statement += fmt.Sprintf(" It ended with a price of %.3g for a violation, and its own estimate of the risk is %.3g.", q.table.price, q.risk())
	}
	if _, postponed := q.finalChoices(); postponed {
		verdict.Statement += " The best return seen would not meet the specification, so this supervisor heads for the goal instead."
	}
	return verdict, err
}

// mostUnlistedPairs keeps the table within about a gigabyte, where nothing else bounds the states.
const mostUnlistedPairs = 1 << 23

func (q *qLearning) full() bool { return q.problem.Unlisted && len(q.table.Pairs) > mostUnlistedPairs }

func (q *qLearning) counterfactual() bool { return q.name == Counterfactual }

func (q *qLearning) readMonitor(l *lanes) (err error) {
	q.monitor, err = l.task.Problem.Structure(l.ctx)
	return err
}

// listStates gives every state its row, since an episode may begin in any.
func (q *qLearning) listStates(l *lanes) error {
	masks, err := l.task.Problem.Masks(l.ctx)
	if err != nil {
		return err
	}
	for s := range q.problem.Unsafe {
		var plant, monitor int32
		if q.monitor != nil {
			plant, monitor = q.monitor.PlantState[s], q.monitor.MonitorState[s]
		}
		q.addState(s, plant, monitor, masks, int(s))
	}
	return nil
}

func (q *qLearning) addState(s env.State, plant, monitor int32, masks env.Masks, maskRow int) {
	if q.actions = masks.AppendActions(q.actions[:0], maskRow); q.counterfactual() {
		q.table.setRowOf(s, q.sharedRow(plant, monitor, q.actions))
	} else {
		q.table.setRowOf(s, q.table.addRow(monitor, q.actions))
	}
}

// meet gives a row to each state of the last batch that has none.
func (q *qLearning) meet(l *lanes) error {
	if !q.episodic {
		return nil
	}
	// An unlisted plant's monitor grows. Reading it as each epoch begins keeps a resumed run the same.
	stale := q.problem.Unlisted && q.monitor != nil && l.batches%monitorBatches == 0
	for _, monitor := range l.batch.MonitorParts {
		stale = stale || int(monitor) >= len(q.monitor.MonitorNext)
	}
	if stale {
		if err := q.readMonitor(l); err != nil {
			return err
		}
	}
	for lane, s := range l.batch.States {
		if s == q.problem.Unsafe || q.table.rowOf(s) != noRow {
			continue
		}
		var plant, monitor int32
		if q.monitor != nil {
			plant, monitor = l.batch.PlantParts[lane], l.batch.MonitorParts[lane]
		}
		q.addState(s, plant, monitor, l.batch.Masks, lane)
	}
	return nil
}

// monitorBatches is how long a growing monitor may go unread.
const monitorBatches = 64

func (q *qLearning) run(l *lanes) error {
	t, fixed := &q.table, q.tuned.Stage2Episodes
	for !l.spent() && !q.full() && (fixed == 0 || t.Ended < fixed) {
		if err := q.restart(l); err != nil {
			return err
		}
		for lane := range t.Episodes {
			q.choose(l, lane)
		}
		if _, err := l.step(); err != nil {
			return err
		}
		if err := q.meet(l); err != nil {
			return err
		}
		for lane, action := range l.request.Actions {
			if action != env.Skip {
				q.learn(l, lane)
			}
		}
		if t.price > 0 {
			q.adjustPrice(l)
		}
		// An epoch must hide the copying of the table. Under episodic access it also ends every episode, so it must have room for one.
		l.epochLength = max(epochBatches, epochStepsPerPair*len(t.Pairs)/l.task.Lanes)
		if q.episodic {
			l.epochLength = max(l.epochLength, q.tuned.EpisodeSteps)
		}
		if err := l.pause("learning values"); err != nil {
			return err
		}
	}
	return nil
}

// restart resets the idle lanes under episodic access. Otherwise an episode's first step says where it begins.
func (q *qLearning) restart(l *lanes) error {
	if !q.episodic {
		return nil
	}
	var idle []int32
	for lane := range q.table.Episodes {
		if e := &q.table.Episodes[lane]; l.batches == 0 && e.Live { // the new epoch has reset it
			q.end(e)
		} else if l.batches > 0 && !e.Live && q.mayBegin(len(idle)) {
			idle = append(idle, int32(lane))
		}
	}
	if err := l.restart(idle); err != nil {
		return err
	}
	return q.meet(l)
}

func (q *qLearning) mayBegin(others int) bool {
	return q.tuned.Stage2Episodes == 0 || q.table.Begun+int64(others) < q.tuned.Stage2Episodes
}

func (q *qLearning) choose(l *lanes, lane int) {
	t, e := &q.table, &q.table.Episodes[lane]
	if !e.Live && !l.spent() && q.mayBegin(0) {
		q.begin(l, lane)
	}
	if !e.Live || l.spent() {
		l.skip(lane)
		return
	}
	e.Row = t.RowOf[e.State]
	row := t.Rows[e.Row]
	if drawn := l.below(row.End - row.First); l.uniform() < q.tuned.Epsilon {
		e.Pair = row.First + drawn
	} else {
		e.Pair = t.greedy(e.Row, drawn, false)
	}
	l.act(lane, e.State, t.Actions[e.Pair])
	if e.Steps == 0 && !q.episodic {
		l.request.From[lane] = e.State // even if the last episode ended there
	}
}

// begin starts an episode. Under generative access, half of all steps go to short episodes from random states:
// those of every other lane, or a lone lane's in turn.
func (q *qLearning) begin(l *lanes, lane int) {
	t, e := &q.table, &q.table.Episodes[lane]
	switch {
	case q.episodic:
		if *e = (qEpisode{Live: l.at[lane] != q.problem.Unsafe, State: l.at[lane]}); q.monitor != nil {
			e.Plant = l.batch.PlantParts[lane]
		}
	case lane%2 == 1, len(t.Episodes) == 1 && t.RandomLead < 0:
		*e = qEpisode{Live: true, Random: true, State: env.State(l.below(int32(q.problem.Unsafe)))}
	default:
		*e = qEpisode{Live: true, State: q.problem.Initial}
	}
	if !q.episodic && q.monitor != nil {
		e.Plant = q.monitor.PlantState[e.State]
	}
	if t.Begun++; !e.Live { // a simulator's random start may violate the specification
		q.end(e)
	}
}

func (q *qLearning) learn(l *lanes, lane int) {
	t, e, batch := &q.table, &q.table.Episodes[lane], l.batch
	e.State = batch.States[lane]
	step := qStep{row: noRow, monitor: env.MonitorUnsafe, reward: batch.Rewards[lane], commit: q.problem.IsCommit(t.Actions[e.Pair])}
	if e.State != q.problem.Unsafe {
		step.row = t.RowOf[e.State]
		step.monitor = t.Rows[step.row].Monitor
	}
	if q.table.objective {
		q.noteEarning(&step, batch, lane)
	}
	if step.outcome = keyOf(batch.Events[lane], int32(e.State)); q.counterfactual() {
		step.outcome = keyOf(batch.Events[lane], batch.PlantStates[lane]) // the same in every row
	}
	q.update(e.Pair, step)
	if q.counterfactual() {
		if !step.commit {
			q.learnCounterfactuals(l, lane, e, step)
		}
		e.Plant = batch.PlantParts[lane]
	}
	longest := q.tuned.EpisodeSteps
	if e.Steps++; e.Random {
		longest = min(longest, randomEpisodeSteps)
		t.RandomLead++
	} else {
		t.RandomLead--
	}
	if batch.Terminated[lane] || batch.Truncated[lane] || e.Steps >= longest {
		q.end(e)
	}
}

func (q *qLearning) end(e *qEpisode) {
	e.Live = false
	q.table.Ended++
	if q.tuned.OnEpisode != nil {
		q.tuned.OnEpisode(Episode{Stage: 2, Number: q.table.Ended, Steps: e.Steps, Unsafe: e.State == q.problem.Unsafe, State: e.State})
	}
}

func (q *qLearning) update(pair int32, step qStep) {
	t, at := &q.table, q.arrival(step)
	if q.restarts && at == payoff.Unsafe {
		step.row = t.rowOf(q.problem.Initial)
	}
	target, discount := q.ofSpec[at].Reward, q.ofSpec[at].Discount
	if t.isHopeless(step.row) { // no episode goes on from there, so its value would stay mere hope
		target, discount = q.ofSpec[payoff.Unsafe].Reward, 0
	}
	if discount > 0 {
		target += discount * t.value(step.row)
	}
	p, size := &t.Pairs[pair], 1.0
	if !t.visit(pair, step.outcome) || step.duration > 0 { // a pair that has had one outcome only has nothing to average
		size = q.stepSizes.at(p.Visits)
	}
	p.Q += size * (target - p.Q)
	if t.objective {
		q.updateReturn(pair, step, at, size)
	}
}

func (q *qLearning) arrival(step qStep) payoff.Arrival {
	if step.commit {
		return payoff.Commit
	}
	return payoff.Into(q.monitor, step.monitor)
}

func (q *qLearning) Policy() *policy.Policy {
	t := &q.table
	choice, _ := q.finalChoices()
	choose := func(row int32) (env.Action, bool) {
		if row == noRow {
			return 0, false
		}
		return t.Actions[max(choice[row], t.Rows[row].First)], true
	}
	if q.listing != nil {
		return q.listing.policy(func(s env.State, plant, monitor int32) (env.Action, bool) {
			if q.counterfactual() {
				return choose(t.rowAt(plant, monitor))
			}
			return choose(t.rowOf(s))
		})
	}
	result := policy.New(max(q.problem.States, len(t.RowOf)))
	for s, row := range t.RowOf {
		if action, known := choose(row); known {
			result.Set(env.State(s), action)
		}
	}
	return result
}
