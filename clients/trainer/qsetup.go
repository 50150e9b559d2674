package trainer

import (
	"cmp"
	"context"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/payoff"
)

// This file fits a Q-learner to its problem and its access: the defaults, the payoffs, the rows, and where episodes begin.

const (
	qLearningSteps    = 10_000_000 // ends a run that has no other end, within seconds
	mostUnlistedPairs = 1 << 23    // keeps the table within about a gigabyte where nothing else bounds the states
	monitorBatches    = 64         // between two readings of a monitor that grows, as each is a round trip

	// These two and the next two were tuned on the problems of clients/bench/tuning.py.
	stepSizeHold       = 10 // a pair's first updates take nearly whole steps, so the optimistic start fades soon
	randomEpisodeSteps = 32 // an episode from a random state is short, so that many states get one

	// With acceptance, waiting costs only the discount. One much nearer to 1 is lost in the noise of the
	// values, and the policy then waits for ever before a risk that it must take.
	acceptanceGamma, acceptanceDecay = 0.99, 0.85

	// averageDiscount stands for the long-run average, whose best policy is that of all discounts near enough to 1.
	// Per time, it is that of a step of the mean duration.
	averageDiscount = 0.99
)

// For returns the settings with the defaults that a learner has on a problem.
func (s Settings) For(learner string, d *env.Description) Settings {
	if learner == QLearning || learner == Counterfactual {
		s.Gamma = cmp.Or(s.Gamma, qGamma(d))
		if d.Acceptance {
			s.Decay = cmp.Or(s.Decay, acceptanceDecay)
		}
	}
	return s.WithDefaults()
}

// qGamma returns the discount of the specification's values, or 0 for the usual one.
func qGamma(d *env.Description) float64 {
	o, budgeted := d.Objective, budgetOf(d) != nil
	switch {
	case !d.Acceptance && !budgeted:
		return 0
	case o == nil:
	case budgeted && d.Within > 0: // the value is then the probability that the budget bounds
		return 1
	case budgeted && o.Average: // as far ahead as the return looks
		return averageDiscount
	case d.Within > 0: // no run waits for ever, so all ways may tie, and the objective chooses
		return 1 - 0.001/float64(d.Within)
	case o.UntilWon: // a way that is ten steps longer still ties
		return 0.999
	}
	return acceptanceGamma
}

func (q *qLearning) configure(task Task) {
	d := task.Problem.Describe()
	q.problem, q.listing, q.settings = d, task.listing, q.given.For(q.name, d)
	q.episodic, q.counterfactual = task.Access == env.Episodic, q.name == Counterfactual
	q.stepSizes = newStepSizes(q.settings.Decay, stepSizeHold)
	q.table.objective = d.Objective != nil
	if d.Acceptance {
		q.table.initialValue = 1 // the most that a run can earn, as 0 is under a bound: every pair gets tried
	}
	rewards := d.RewardsAt(q.settings.Gamma)
	q.ofSpec, q.ofObjective = payoff.New(d, env.Config{Rewards: rewards}), payoff.New(d, env.Config{Rewards: rewards, Objective: q.table.objective})
	q.afterViolation = d.Unsafe

	switch budget := budgetOf(d); {
	case budget != nil:
		q.ranking = &lagrangian{qTable: &q.table, budget: budget, start: d.Initial, gamma: q.settings.Gamma}
		if budget.Rate { // the plant starts again after a violation
			q.ofSpec[payoff.Unsafe] = payoff.Row{Reward: -1, Discount: q.settings.Gamma}
			q.ofObjective[payoff.Unsafe].Ends, q.afterViolation = false, d.Initial
		}
	case d.Objective != nil:
		q.ranking = lexicographic{&q.table, q.settings.Tolerance}
	default:
		q.ranking = &q.table
	}
}

func (q *qLearning) open(ctx context.Context, task Task) (*lanes, error) {
	d, t := q.problem, &q.table
	if task.MaxSteps == 0 && q.settings.Stage2Episodes == 0 {
		task.MaxSteps = qLearningSteps
	}
	config := env.Config{
		Rewards: d.RewardsAt(q.settings.Gamma), Objective: t.objective, OmitMasks: !q.episodic,
		Parts: d.Acceptance || q.counterfactual || untilWon(d), PlantStates: q.counterfactual,
	}
	l, err := startLanes(ctx, task, 0, config, t)
	if err != nil {
		return nil, err
	}
	if t.Episodes == nil {
		t.Episodes, t.Begun = make([]qEpisode, task.Lanes), t.Ended
	}
	t.price = t.Multiplier.price()
	if config.Parts {
		q.monitor, err = task.Problem.Structure(ctx)
	}
	if err == nil && !q.episodic && t.Rows == nil {
		err = q.addAllStates(l)
	}
	if err != nil {
		l.env.Close()
	}
	return l, err
}

// pause ends a batch. An epoch must hide the copying of the table. Under episodic access it also ends every episode, so it must have room for one.
func (q *qLearning) pause(l *lanes) error {
	l.epochLength = epochLength(len(q.table.Pairs), l.task.Lanes)
	if q.episodic {
		l.epochLength = max(l.epochLength, q.settings.EpisodeSteps)
	}
	return l.pause("learning values")
}

func (q *qLearning) full() bool { return q.problem.Unlisted && len(q.table.Pairs) > mostUnlistedPairs }

// addAllStates gives every state its row, since under generative access an episode may begin in any.
func (q *qLearning) addAllStates(l *lanes) error {
	masks, err := l.task.Problem.Masks(l.ctx)
	if err != nil {
		return err
	}
	for s := range q.problem.Unsafe {
		var n node
		if q.monitor != nil {
			n = node{q.monitor.PlantState[s], q.monitor.MonitorState[s]}
		}
		q.addState(s, n, masks, int(s))
	}
	return nil
}

// addNewStates gives a row to each state of the last batch that has none.
func (q *qLearning) addNewStates(l *lanes) error {
	if !q.episodic {
		return nil
	}
	// An unlisted plant's monitor grows. Reading it as each epoch begins keeps a resumed run the same.
	stale := q.problem.Unlisted && q.monitor != nil && l.batches%monitorBatches == 0
	for _, monitor := range l.batch.MonitorParts {
		stale = stale || int(monitor) >= len(q.monitor.MonitorNext)
	}
	if stale {
		structure, err := l.task.Problem.Structure(l.ctx)
		if err != nil {
			return err
		}
		q.monitor = structure
	}
	for lane, s := range l.batch.States {
		if s == q.problem.Unsafe || q.table.rowOf(s) != noRow {
			continue
		}
		var n node
		if q.monitor != nil {
			n = node{l.batch.PlantParts[lane], l.batch.MonitorParts[lane]}
		}
		q.addState(s, n, l.batch.Masks, lane)
	}
	return nil
}

func (q *qLearning) addState(s env.State, n node, masks env.Masks, maskRow int) {
	q.actions = masks.AppendActions(q.actions[:0], maskRow)
	if q.counterfactual {
		q.table.setRowOf(s, q.sharedRow(n.plant, n.monitor, q.actions))
	} else {
		q.table.setRowOf(s, q.table.addRow(n.monitor, q.actions))
	}
}

// qEpisode is an episode in flight. Its zero value is an idle lane.
type qEpisode struct {
	Live, Random     bool // Random: it began in a random state
	State            env.State
	Plant, Row, Pair int32
	Steps            int
}

// resetIdleLanes serves episodic access. Otherwise an episode's first step says where it begins.
func (q *qLearning) resetIdleLanes(l *lanes) error {
	if !q.episodic {
		return nil
	}
	var idle []int32
	for lane := range q.table.Episodes {
		e := &q.table.Episodes[lane]
		if l.batches == 0 && e.Live { // the new epoch has reset it
			q.end(e)
		} else if l.batches > 0 && !e.Live && q.settings.allowsMore(q.table.Begun+int64(len(idle))) {
			idle = append(idle, int32(lane))
		}
	}
	if err := l.restart(idle); err != nil {
		return err
	}
	return q.addNewStates(l)
}

// begin starts an episode. Under generative access, half of all steps go to short episodes from random states:
// those of every other lane, or a lone lane's in turn.
func (q *qLearning) begin(l *lanes, lane int) {
	t, e := &q.table, &q.table.Episodes[lane]
	switch {
	case q.episodic:
		*e = qEpisode{Live: l.at[lane] != q.problem.Unsafe, State: l.at[lane]}
	case lane%2 == 1, len(t.Episodes) == 1 && t.RandomLead < 0:
		*e = qEpisode{Live: true, Random: true, State: env.State(l.below(int32(q.problem.Unsafe)))}
	default:
		*e = qEpisode{Live: true, State: q.problem.Initial}
	}
	if q.monitor != nil && q.episodic {
		e.Plant = l.batch.PlantParts[lane]
	} else if q.monitor != nil {
		e.Plant = q.monitor.PlantState[e.State]
	}
	t.Begun++
	if !e.Live { // a simulator's random start may violate the specification
		q.end(e)
	}
}

// countStep ends an episode that is over, or too long.
func (q *qLearning) countStep(e *qEpisode, over bool) {
	longest, lead := q.settings.EpisodeSteps, int64(-1)
	if e.Random {
		longest, lead = min(longest, randomEpisodeSteps), 1
	}
	e.Steps, q.table.RandomLead = e.Steps+1, q.table.RandomLead+lead
	if over || e.Steps >= longest {
		q.end(e)
	}
}

func (q *qLearning) end(e *qEpisode) {
	e.Live = false
	q.table.Ended++
	if q.settings.OnEpisode != nil {
		q.settings.OnEpisode(Episode{Stage: 2, Number: q.table.Ended, Steps: e.Steps, Unsafe: e.State == q.problem.Unsafe, State: e.State})
	}
}
