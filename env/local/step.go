package local

import (
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/payoff"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

func (e *environment) Step(request env.Step) (*env.Batch, error) {
	if err := e.plan(&request); err != nil {
		return nil, err
	}
	for i, s := range request.From {
		if l := &e.lanes[i]; s != env.Continue && l.row != rowSkipped {
			e.begin(l, s)
		}
	}
	if e.quick {
		e.stepQuickly(&request)
	} else {
		for i := range e.lanes {
			e.stepLane(&request, i)
		}
	}
	return e.finishBatch(), nil
}

// stepQuickly does what stepLane does for each lane. A mispredicted branch costs more than a whole step,
// so it treats every tabled row as a step that goes on, and only notes the lanes where the episode may end.
func (e *environment) stepQuickly(request *env.Step) {
	b, d, lanes := &e.batch, e.dynamics, e.lanes
	states, events, rewards, discounts := b.States[:len(lanes)], b.Events[:len(lanes)], b.Rewards[:len(lanes)], b.Discounts[:len(lanes)]
	outcomes, targets, entries := d.outcomes, d.targets, d.states
	gamma, unsafe, ending, endings, steps := e.payoffs[payoff.Plain].Discount, e.unsafe, e.ending, 0, len(lanes)
	clear(b.Terminated)
	clear(b.Truncated)
	clear(b.Masked)
	for i := range b.Violated {
		b.Violated[i] = -1
	}
	for i := range lanes {
		l := &lanes[i]
		if l.row < 0 {
			steps--
			continue
		}
		o := sample(outcomes, l.row, l.random.Uint64())
		next := targets[entries[l.state].firstEdge+o.edge]
		ending[endings] = departure{int32(i), l.state, o.edge}
		l.state, l.stepsLeft = next, l.stepsLeft-1
		states[i], events[i], rewards[i], discounts[i] = next, o.event, 0, gamma
		// The unsafe state is the largest, so one of the two differences is negative at an end.
		endings += int(uint64(int64(unsafe-next-1)|(l.stepsLeft-1)) >> 63)
	}
	e.counts.Steps += int64(steps)
	copy(b.FinalStates, states)
	if d.arrivals != nil {
		e.payAccepting()
	}
	for _, left := range ending[:endings] {
		s := lanes[left.lane].state
		if s == unsafe && b.Violated != nil {
			b.Violated[left.lane] = e.violatedBy(left.from, left.edge, events[left.lane])
		}
		e.settle(int(left.lane), e.payoffs[d.arrivalAt(s)], s == unsafe)
	}
	for i := 0; steps < len(lanes); i++ {
		if lanes[i].row < 0 {
			steps++
			e.stepLane(request, i)
		}
	}
}

// payAccepting corrects the payoffs of stepQuickly for acceptance, and settles the lanes that have won.
func (e *environment) payAccepting() {
	b, arrivals := &e.batch, e.dynamics.arrivals
	for i := range e.lanes {
		if l := &e.lanes[i]; l.row >= 0 {
			p := &e.payoffs[arrivals[l.state]]
			b.Rewards[i], b.Discounts[i] = p.Reward, p.Discount
			if p.Ends && l.state != e.unsafe && l.stepsLeft > 0 { // stepQuickly has noted the others
				e.settle(i, *p, false)
			}
		}
	}
}

func (e *environment) stepLane(request *env.Step, i int) {
	l, b, d := &e.lanes[i], &e.batch, e.dynamics
	if l.row == rowRestart {
		e.begin(l, e.pickStart(l, env.StartDefault))
	}
	e.reportIdle(i)
	outcomes, first := d.outcomes, l.row
	switch l.row {
	case rowSkipped, rowRestart:
		return
	case rowMasked, rowAbsorbed:
		p, violation := e.refuse(i)
		e.settle(i, p, violation)
		return
	case rowCommit:
		committed, _ := e.product.Commit(l.state)
		e.settle(i, e.payoffs[payoff.Commit], e.arrive(l, committed))
		return
	case rowDrawn:
		outcomes, first = e.drawRow(l.state, patternOf(request, i)), 0
	}
	o := sample(outcomes, first, l.random.Uint64())
	next := d.targets[d.states[l.state].firstEdge+o.edge]
	p := e.payoffs.Step(e.arrival(l.state), e.arrival(next))
	if e.config.Objective || e.timed != nil {
		p = e.earn(i, p, e.incomeOf(l.state, patternOf(request, i), o.edge))
	}
	b.Events[i] = o.event
	if b.PlantStates != nil || b.Letters != nil {
		entered, letter := e.follow(l.state, o.edge, o.event)
		put(b.PlantStates, i, int32(entered))
		put(b.Letters, i, int32(letter))
	}
	if next == e.unsafe && b.Violated != nil {
		b.Violated[i] = e.violatedBy(l.state, o.edge, o.event)
	}
	e.settle(i, p, e.arrive(l, next))
}

func (e *environment) arrival(s env.State) payoff.Arrival {
	at := e.dynamics.arrivalAt(s)
	if e.sumEnds != nil && e.sumEnds[s] && s != e.unsafe {
		at |= payoff.Decided
	}
	return at
}

func (e *environment) incomeOf(s env.State, pattern policy.Pattern, edge uint32) income {
	shape, rewards, left := e.product.Shape(s), e.product.Objective.Rewards, e.product.PlantState[s]
	earned := income{ofState: rewards.State(left), ofEvent: rewards.Move(left, shape.MoveOf(int32(edge)))}
	if e.timed != nil {
		earned.rate = shape.Rate(e.enabledBy(shape, pattern))
	}
	return earned
}

// follow returns the plant state that an edge enters, and the letter that the monitor reads.
func (e *environment) follow(from env.State, edge uint32, event env.Event) (plant.State, int) {
	p := e.product
	entered := p.Plant.Successors(p.PlantState[from])[edge]
	return entered, p.Monitor.Letter(plant.Event(event), entered)
}

// violatedBy returns the conjunct that an edge into the unsafe state violates.
func (e *environment) violatedBy(from env.State, edge uint32, event env.Event) int32 {
	_, letter := e.follow(from, edge, event)
	return e.firstViolated(e.product.Monitor, transition{e.product.MonitorState[from], int32(letter)})
}

// settle pays a lane that has arrived, and restarts it where that is due.
func (e *environment) settle(i int, p payoff.Row, violation bool) {
	if l := &e.lanes[i]; e.pay(i, p, violation) {
		e.begin(l, e.pickStart(l, env.StartDefault))
		e.batch.States[i] = l.state
	}
}
