package trainer

import (
	"math"

	"github.com/sdesgym/sdesgym/env"
)

// explorer takes the model-based learner's samples under episodic access, where it must walk to a move to try it.
// Each move has a share of the samples that it should get (see behaviour), and a bonus: that share over the tries
// that it has had. The lanes follow the way to the best bonus nearby, and begin a new episode where that is quicker.
type explorer struct {
	*modelBased
	*exploration
	lanes *lanes

	at    []node  // by lane
	fresh []bool  // by lane: its episode has had no step
	tried []int32 // by lane: the move in the request, or -1
	ended []int32 // the lanes to restart

	behaviour   *behaviour // the one that the lanes follow
	whole       *behaviour // the last one of the whole product
	abstraction *belief

	// An objective's supervisor is judged by its whole run, and the bonus seldom leads to the states that only a long run reaches.
	// So every other lane is on-policy: it follows the supervisor that seemed best when the round began.
	target       []int32 // nil without an objective
	targetBelief *belief
}

// exploration is what a checkpoint holds of an explorer.
type exploration struct {
	Plants   []metPlant
	States   []metState
	Hopeless []metState // those where a sum until won ended, though nothing was won
	Shares   []float64  // by move: those that the last review asked for
	Work     int64      // spent on planning, in edges passed
	Sketched int64      // the same on the abstraction; checkpoints know it by this name
}

type metPlant struct {
	Plant   int32
	Actions []env.Action
}

type metState struct {
	State          env.State
	Plant, Monitor int32
}

// lanesAfter is how many lanes an explorer uses. Lanes that walk together learn nothing from each other,
// so there are few while each step counts, and more once the round trips to a server do.
func lanesAfter(steps int64) int {
	return min(mostLanes, max(1, int(math.Sqrt(float64(steps)/stepsPerSquaredLane))))
}

func newExplorer(m *modelBased, l *lanes) *explorer {
	x := &explorer{
		modelBased: m, exploration: &m.state.Explored, lanes: l,
		at: make([]node, l.task.Lanes), fresh: make([]bool, l.task.Lanes), tried: make([]int32, l.task.Lanes),
	}
	m.moves.met, m.moves.hopeless = map[node]env.State{}, map[node]bool{}
	if m.moves.isSimulator() {
		m.moves.list = []move{{plant: origin}}
	}
	for _, p := range x.Plants {
		m.moves.addPlant(p.Plant, p.Actions, env.NoState)
	}
	for _, s := range x.States {
		m.moves.met[node{s.Plant, s.Monitor}] = s.State
	}
	for _, s := range x.Hopeless {
		m.moves.addHopeless(node{s.Plant, s.Monitor})
	}
	x.makeRoom()
	return x
}

func (x *explorer) makeRoom() {
	tries := &x.state.Seen.Tries
	*tries = append(*tries, make([]int64, len(x.moves.list)-len(*tries))...)
}

// explore runs one round, which begins with all lanes reset.
func (x *explorer) explore() error {
	l := x.lanes
	active := min(l.task.Lanes, lanesAfter(l.steps))
	x.ended, x.whole, x.abstraction = x.ended[:0], nil, nil
	if err := x.readMonitor(); err != nil {
		return err
	}
	for lane := range active {
		if err := x.begin(lane); err != nil {
			return err
		}
	}
	if err := x.replan(); err != nil {
		return err
	}
	if x.moves.Objective != nil {
		x.target, x.targetBelief = x.belief.promising(x.settings.Tolerance), x.belief
	}
	for began := l.steps; !l.spent() && l.steps-began < x.roundSize(began, active) && !x.stuck(); {
		if err := x.restart(active); err != nil {
			return err
		}
		for lane := range x.at {
			x.tried[lane] = -1
			if lane >= active || l.spent() {
				l.skip(lane)
			} else if err := x.choose(lane); err != nil {
				return err
			}
		}
		if _, err := l.step(); err != nil {
			return err
		}
		for lane := range active {
			if err := x.observe(lane); err != nil {
				return err
			}
		}
		if err := l.report("exploring the plant"); err != nil {
			return err
		}
	}
	return nil
}

// stuck reports whether the run cannot go on: its tables are full, or a simulator has given it no safe start.
func (m *modelBased) stuck() bool { return m.full() || m.neverSafe() }

func (m *modelBased) full() bool { return m.moves.listed == nil && len(m.moves.list) >= mostMoves }

func (m *modelBased) neverSafe() bool {
	return m.moves.isSimulator() && len(m.moves.met) == 0 && m.state.Seen.Tries[0] >= mostLostStarts
}

// roundSize leaves each lane time to get far, since a round ends every episode.
func (x *explorer) roundSize(began int64, lanes int) int64 {
	growth := smallGrowth
	if len(x.whole.Next) > largeProduct {
		growth = largeGrowth
	}
	return max(leastRoundSteps, int64(roundCrossings*x.whole.depth*lanes), int64(growth*float64(began)))
}

// restart begins a new episode where one has ended, or where the plan says so. A simulator's start may be lost already.
func (x *explorer) restart(active int) error {
	x.ended = x.ended[:0]
	for lane, n := range x.at[:active] {
		if n == unsafeNode || x.givesUp(lane) {
			x.ended = append(x.ended, int32(lane))
		}
	}
	if err := x.lanes.restart(x.ended); err != nil {
		return err
	}
	for _, lane := range x.ended {
		if err := x.begin(int(lane)); err != nil {
			return err
		}
	}
	return nil
}

func (x *explorer) onPolicy(lane int) bool { return x.target != nil && lane%2 == 1 }

// givesUp reports whether a new episode is a lane's quickest way to a bonus.
func (x *explorer) givesUp(lane int) bool {
	return !x.fresh[lane] && !x.onPolicy(lane) && x.behaviour.restarts(x.at[lane])
}

func (x *explorer) begin(lane int) error {
	x.fresh[lane] = true
	if err := x.meet(lane); err != nil || !x.moves.isSimulator() {
		return err
	}
	seen, n := &x.state.Seen, x.at[lane]
	_, isNew := seen.add(0, x.moves.list[0], env.Event(x.moves.Controllable), n.plant)
	if isNew {
		seen.Letters = append(seen.Letters, n.monitor)
	}
	return nil
}

// meet notes where the last batch has a lane.
func (x *explorer) meet(lane int) error {
	batch, m := x.lanes.batch, x.moves
	n := node{batch.PlantParts[lane], batch.MonitorParts[lane]}
	x.at[lane] = n
	if n == unsafeNode {
		return nil
	}
	if _, met := m.met[n]; met {
		return nil
	}
	m.met[n], x.States = batch.States[lane], append(x.States, metState{batch.States[lane], n.plant, n.monitor})
	if !m.knows(n.plant) {
		actions := batch.Masks.AppendActions(nil, lane)
		m.addPlant(n.plant, actions, env.NoState)
		x.Plants = append(x.Plants, metPlant{n.plant, actions})
		x.makeRoom()
	}
	if int(n.monitor) >= len(m.structure.MonitorNext) {
		return x.readMonitor()
	}
	offersCommit := m.Commit && batch.Masks.Allows(lane, env.Action(m.Controllable+1))
	if _, known := m.commit(n); offersCommit && !known {
		return x.readMonitor()
	}
	return nil
}

// readMonitor fetches the monitor of an unlisted plant, which grows with the letters that are met.
func (x *explorer) readMonitor() error {
	if !x.moves.Unlisted {
		return nil
	}
	structure, err := x.lanes.task.Problem.Structure(x.lanes.ctx)
	if err == nil {
		x.moves.structure = structure
	}
	return err
}

// choose takes the advice of the lane's policy, and where that has none the best move at hand.
func (x *explorer) choose(lane int) error {
	l, n := x.lanes, x.at[lane]
	if n == unsafeNode {
		l.skip(lane)
		return nil
	}
	nearest, untried := x.bestAtHand(n)
	b, pair := x.behaviour.belief, int32(-1)
	switch {
	case x.onPolicy(lane):
		b = x.targetBelief
		if s, known := b.stateOf(n); known {
			pair = x.target[s]
		}
	case untried && x.behaviour.discovery > 0: // nothing is worth more, and it costs no planning
	default:
		if err := x.refresh(n); err != nil {
			return err
		}
		b, pair = x.behaviour.belief, x.behaviour.advise(n)
		if pair < 0 && x.givesUp(lane) {
			l.skip(lane)
			return nil
		}
	}
	action, known := b.action(pair)
	if !known {
		x.tried[lane], action = nearest, x.moves.list[nearest].action
	} else if !b.commits(pair) {
		x.tried[lane] = b.Move[pair]
	}
	x.fresh[lane] = false
	l.act(lane, l.at[lane], action)
	return nil
}

// refresh plans again if the plan is out of date or has no advice at a node, as far as that is affordable.
func (x *explorer) refresh(n node) error {
	switch {
	case x.behaviour.current() && x.behaviour.advise(n) >= 0:
	case x.Work < planningAllowance(x.lanes.steps):
		return x.replan()
	case x.mayAbstract():
		x.planAbstractly()
	}
	return nil
}

// bestAtHand returns the move of a node that has the best bonus, and whether that was never tried.
func (x *explorer) bestAtHand(n node) (best int32, untried bool) {
	moves, most := x.moves.of(n.plant), -1.0
	count, tries := moves.end-moves.first, x.state.Seen.Tries
	for i, offset := int32(0), x.lanes.below(count); i < count; i++ {
		move := moves.first + (i+offset)%count
		if p := bonus(x.behaviour.share(move), tries[move]); p > most {
			best, most = move, p
		}
	}
	return best, tries[best] == 0
}

func (x *explorer) replan() error {
	if err := x.update(); err != nil {
		return err
	}
	x.whole = x.newBehaviour(x.whole)
	x.behaviour, x.Work = x.whole, x.Work+int64(x.whole.work)
	return x.lanes.ctx.Err()
}

func (x *explorer) observe(lane int) error {
	batch, seen, from := x.lanes.batch, &x.state.Seen, x.at[lane]
	if x.lanes.request.Actions[lane] == env.Skip {
		return nil
	}
	if id := x.tried[lane]; id >= 0 {
		isNew := seen.addStep(x.moves, id, batch, lane)
		if isNew {
			seen.Letters = append(seen.Letters, batch.Letters[lane])
		}
		if x.moves.structure.Read(from.monitor, batch.Letters[lane]) == env.MonitorUndefined {
			if err := x.readMonitor(); err != nil {
				return err
			}
		}
	}
	err := x.meet(lane)
	if n := x.at[lane]; batch.Terminated[lane] && x.moves.endsHopeless(n) && !x.moves.hopeless[n] {
		x.Hopeless = append(x.Hopeless, metState{batch.States[lane], n.plant, n.monitor})
		x.moves.addHopeless(n)
	}
	if batch.Terminated[lane] || batch.Truncated[lane] {
		x.at[lane] = unsafeNode
	}
	return err
}
