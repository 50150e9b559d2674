package trainer

import (
	"math"

	"github.com/sdesgym/sdesgym/env"
)

// explorer takes the model-based learner's samples under episodic access, where it must walk to a move to try it.
// Each move has a share of the samples that it should get (see tour), and a bonus: that share over the tries
// that it has had. The lanes follow the way to the best bonus nearby, and begin a new episode where that is quicker.
type explorer struct {
	*modelBased
	*exploration
	lanes *lanes

	at    []node  // by lane
	fresh []bool  // by lane: its episode has had no step
	tried []int32 // by lane: the move in the request, or -1
	ended []int32 // the lanes to restart

	tour   *tour // the one that the lanes follow
	whole  *tour // the last one of the whole product
	sketch *belief

	rehearsal *rehearsal // nil without an objective
}

// exploration is what a checkpoint holds of an explorer.
type exploration struct {
	Plants   []metPlant
	States   []metState
	Hopeless []metState // those where a sum until won ended, though nothing was won
	Shares   []float64  // by move: those that the last review asked for
	Work     int64      // spent on tours, in edges passed
	Sketched int64      // the same for tours of the sketch
}

type metPlant struct {
	Plant   int32
	Actions []env.Action
}

type metState struct {
	State          env.State
	Plant, Monitor int32
}

// mostLanes is about what a run of the default length gets to use.
const mostLanes = 256

// lanesAfter is how many lanes an explorer uses. Lanes that walk together learn nothing from each other,
// so there are few while each step counts, and more once the round trips to a server do.
func lanesAfter(steps int64) int { return min(mostLanes, max(1, int(math.Sqrt(float64(steps)/512)))) }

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
	x.ended, x.whole, x.sketch = x.ended[:0], nil, nil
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
	x.rehearsal = x.newRehearsal()
	for began := l.steps; !l.spent() && l.steps-began < x.roundSize(began, active) && !x.stuck(); {
		if err := x.restart(active); err != nil {
			return err
		}
		for lane := range x.at {
			if x.tried[lane] = -1; lane >= active || l.spent() {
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

const mostLostStarts = 1000

// mostMoves ends a run whose tables would take gigabytes.
const mostMoves = 1 << 23

// roundSize leaves each lane time to get far, since a round ends every episode.
func (x *explorer) roundSize(began int64, lanes int) int64 {
	const leastSteps, crossings = 512, 16
	growth := smallGrowth
	if len(x.whole.Next) > cheapWork/8 {
		growth = 0.5
	}
	return max(leastSteps, int64(crossings*x.whole.depth*lanes), int64(growth*float64(began)))
}

// restart begins a new episode where one has ended, or where the tour says so. A simulator's start may be lost already.
func (x *explorer) restart(active int) error {
	x.ended = x.ended[:0]
	for lane, n := range x.at[:active] {
		if n == unsafeNode || !x.fresh[lane] && !x.rehearses(lane) && x.tour.restarts(n) {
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
	if x.at[lane] = n; n == unsafeNode {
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
	if _, known := m.commit(n); m.Commit && !known && batch.Masks.Allows(lane, env.Action(m.Controllable+1)) {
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

func (x *explorer) choose(lane int) error {
	l, n := x.lanes, x.at[lane]
	if n == unsafeNode {
		l.skip(lane)
		return nil
	}
	if x.rehearses(lane) {
		move, action := x.rehearse(n)
		x.tried[lane] = move
		l.act(lane, l.at[lane], action)
		return nil
	}
	nearest, untried := x.bestAtHand(n)
	pair, good := x.tour.advise(n)
	if untried && x.tour.discovery > 0 {
		pair = -1 // nothing is worth more, and it costs no planning
	} else if (!good || !x.tour.current()) && (x.mayReplan() || x.maySketch()) {
		if !x.mayReplan() {
			x.tourSketch()
		} else if err := x.replan(); err != nil {
			return err
		}
		if pair, good = x.tour.advise(n); !good && !x.fresh[lane] && x.tour.restarts(n) {
			l.skip(lane)
			return nil
		}
	}
	action, known := x.tour.action(pair)
	switch {
	case !good || !known:
		x.tried[lane], action = nearest, x.moves.list[nearest].action
	case !x.tour.commits(pair):
		x.tried[lane] = x.tour.Move[pair]
	}
	x.fresh[lane] = false
	l.act(lane, l.at[lane], action)
	return nil
}

// bestAtHand returns the move of a node that has the best bonus, and whether that was never tried.
func (x *explorer) bestAtHand(n node) (best int32, untried bool) {
	moves, most := x.moves.of(n.plant), -1.0
	count, tries := moves.end-moves.first, x.state.Seen.Tries
	for i, offset := int32(0), x.lanes.below(count); i < count; i++ {
		move := moves.first + (i+offset)%count
		if p := bonus(x.tour.share(move), tries[move]); p > most {
			best, most = move, p
		}
	}
	return best, tries[best] == 0
}

// planningAllowance is the work that tours may have taken after some steps. While steps are few each is worth
// microseconds of planning. It counts edges and not time, so that a run is the same on every machine.
func planningAllowance(steps int64) int64 {
	return int64(1e7 + 6e5*math.Sqrt(float64(steps)) + 50*float64(steps))
}

func (x *explorer) mayReplan() bool { return x.Work < planningAllowance(x.lanes.steps) }

func (x *explorer) replan() error {
	if err := x.update(); err != nil {
		return err
	}
	x.whole = x.newTour(x.whole)
	x.tour, x.Work = x.whole, x.Work+int64(x.whole.work)
	return x.lanes.ctx.Err()
}

func (x *explorer) observe(lane int) error {
	batch, seen, from := x.lanes.batch, &x.state.Seen, x.at[lane]
	if x.lanes.request.Actions[lane] == env.Skip {
		return nil
	}
	if id := x.tried[lane]; id >= 0 {
		firing, isNew := seen.add(id, x.moves.list[id], batch.Events[lane], batch.PlantStates[lane])
		if isNew {
			seen.Letters = append(seen.Letters, batch.Letters[lane])
		}
		if x.moves.Objective != nil {
			seen.earn(x.moves, id, firing, batch, lane)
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
