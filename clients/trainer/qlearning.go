package trainer

import (
	"context"
	"fmt"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/payoff"
	"github.com/sdesgym/sdesgym/product/policy"
)

// qLearning is the two model-free baselines: ε-greedy Q-learning (Watkins and Dayan, 1992), with or without
// counterfactual experiences. This file is the whole algorithm. What differs between problems, qsetup.go turns into its fields.
type qLearning struct {
	builtin
	table     qTable
	stepSizes stepSizes

	// A batch would not give the payoffs of a counterfactual step, nor the specification's beside an objective's.
	ofSpec, ofObjective *payoff.Table
	afterViolation      env.State // where the values go on from: the unsafe state, or the start under a risk rate
	ranking             ranking   // by Q alone, or lexicographic, or Lagrangian

	problem                  *env.Description
	monitor                  *env.Structure // nil where the unsafe state tells all that is needed
	listing                  *listing       // for Policy only
	episodic, counterfactual bool
	actions                  []env.Action // scratch
}

// experience is a step, real or counterfactual, as the table sees it.
type experience struct {
	pair, next int32 // next is a row, or noRow
	arrival    payoff.Arrival
	outcome    outcomeKey
	earning    earning // for the objective
}

func (q *qLearning) Learn(ctx context.Context, task Task) (Verdict, error) {
	q.configure(task)
	if q.problem.Initial == q.problem.Unsafe {
		return lostAtStart(), nil
	}
	l, err := q.open(ctx, task)
	if err != nil {
		return Verdict{}, err
	}
	defer l.env.Close()

	for !l.spent() && !q.full() && q.settings.allowsMore(q.table.Ended) {
		if err := q.resetIdleLanes(l); err != nil {
			return Verdict{}, err
		}
		for lane := range q.table.Episodes {
			q.act(l, lane)
		}
		if _, err := l.step(); err != nil {
			return Verdict{}, err
		}
		if err := q.addNewStates(l); err != nil {
			return Verdict{}, err
		}
		for lane, action := range l.request.Actions {
			if action != env.Skip {
				q.learn(l, lane)
			}
		}
		q.ranking.adapt(l)
		if err := q.pause(l); err != nil {
			return Verdict{}, err
		}
	}
	return q.verdict(), nil
}

// act is ε-greedy. The pair that is drawn also breaks ties.
func (q *qLearning) act(l *lanes, lane int) {
	t, e := &q.table, &q.table.Episodes[lane]
	if !e.Live && !l.spent() && q.settings.allowsMore(t.Begun) {
		q.begin(l, lane)
	}
	if !e.Live || l.spent() {
		l.skip(lane)
		return
	}
	e.Row = t.RowOf[e.State]
	row := t.Rows[e.Row]
	drawn := l.below(row.End - row.First)
	if l.uniform() < q.settings.Epsilon {
		e.Pair = row.First + drawn
	} else {
		e.Pair = q.ranking.greedy(e.Row, drawn, false)
	}
	l.act(lane, e.State, t.Actions[e.Pair])
	if e.Steps == 0 && !q.episodic {
		l.request.From[lane] = e.State // even if the last episode ended there
	}
}

// learn takes in the step of a lane.
func (q *qLearning) learn(l *lanes, lane int) {
	t, e, batch := &q.table, &q.table.Episodes[lane], l.batch
	e.State = batch.States[lane]
	x := experience{pair: e.Pair, next: t.rowOf(e.State), arrival: payoff.Unsafe, outcome: keyOf(batch.Events[lane], int32(e.State))}
	if q.problem.IsCommit(t.Actions[e.Pair]) {
		x.arrival = payoff.Commit
	} else if x.next != noRow {
		x.arrival = payoff.Into(q.monitor, t.Rows[x.next].Monitor)
	}
	if q.counterfactual {
		x.outcome = keyOf(batch.Events[lane], batch.PlantStates[lane]) // the same in every row
	}
	if t.objective {
		q.addEarning(&x, batch, lane)
	}

	q.update(&x)
	if q.counterfactual {
		q.learnCounterfactuals(l, lane, x)
	}
	q.countStep(e, batch.Terminated[lane] || batch.Truncated[lane])
}

// update moves Q towards r + γ·V(s'). An objective has a column of its own, which takes the same step.
func (q *qLearning) update(x *experience) {
	t, next, pay := &q.table, x.next, &q.ofSpec[x.arrival]
	if x.arrival == payoff.Unsafe {
		next = t.rowOf(q.afterViolation)
	}
	target := pay.Reward
	if t.isHopeless(next) { // no episode goes on from there, so its value would stay mere hope
		target = q.ofSpec[payoff.Unsafe].Reward
	} else if pay.Discount > 0 {
		target += pay.Discount * q.ranking.value(next)
	}
	p, size := &t.Pairs[x.pair], 1.0 // a pair that has had one outcome only has nothing to average
	t.visit(x.pair, x.outcome)
	if t.Outcomes[x.pair] == manyOutcomes {
		size = q.stepSizes.at(p.Visits)
	}
	p.Q += size * (target - p.Q)
	if t.objective {
		q.updateReturn(x, next, size)
	}
}

func (q *qLearning) verdict() Verdict {
	statement := "Plain Q-learning has no stopping rule, and makes no claim."
	if q.full() {
		statement += " The run ended when its table was full: this plant is too large to be learned state by state."
	}
	if l, priced := q.ranking.(*lagrangian); priced {
		statement += fmt.Sprintf(" It ended with a price of %.3g for a violation, and its own estimate of the risk is %.3g.", l.price, l.risk())
	}
	if _, givesUpReturn := q.finalChoices(); givesUpReturn {
		statement += " The best return seen would not meet the specification, so this supervisor heads for the goal instead."
	}
	return Verdict{Statement: statement}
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
		return q.listing.policy(func(s env.State, n node) (env.Action, bool) {
			if q.counterfactual {
				return choose(t.rowAt(n.plant, n.monitor))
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
