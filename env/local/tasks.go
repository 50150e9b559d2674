package local

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/parallel"
	"github.com/sdesgym/sdesgym/internal/payoff"
	"github.com/sdesgym/sdesgym/internal/task"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// NewTasks returns a set of tasks as an unlisted problem, whose lanes draw a task for each episode. It is the server's;
// other programs reach tasks through that.
func NewTasks(set *task.Set, observer *task.Observer) env.Unlisted {
	d := &env.Description{
		Name: set.Name, K: limit.Unbounded, Within: set.Within, Fingerprint: set.Fingerprint,
		Controllable: set.Controllable, Features: featuresOf(observer.Row), Acceptance: set.Acceptance, Commit: set.Commit,
		Unlisted: true, Initial: env.UnlistedInitial, Unsafe: env.UnlistedUnsafe,
	}
	for _, event := range set.Events {
		d.Events = append(d.Events, event.Name)
	}
	for _, label := range set.Labels {
		d.Propositions = append(d.Propositions, task.LabelName(label))
	}
	return &taskSet{set, observer, d}
}

type taskSet struct {
	set         *task.Set
	observer    *task.Observer
	description *env.Description
}

func (s *taskSet) Describe() *env.Description { return s.description }

func (*taskSet) Explore(context.Context) (env.Exploration, error) {
	return nil, invalid("each episode has another task, so the states have no numbers; ask for the features")
}

func (s *taskSet) Open(ctx context.Context, config env.Config) (env.Env, error) {
	config, err := config.For(s.description)
	switch {
	case err != nil:
		return nil, err
	case config.Parts || config.PlantStates || config.Violated:
		return nil, invalid("each episode has another task, so plant states, monitor states and conjuncts have no numbers")
	}
	e := &taskLanes{
		episodes: newEpisodes(ctx, s.description, config), taskSet: s, runs: make([]task.Run, config.Lanes),
		due: make([]due, config.Lanes), maskWidth: env.MaskWidth(s.description.Actions()),
	}
	e.batch.Tasks, e.masks = slices.Repeat([]int32{-1}, config.Lanes), e.batch.Masks.Bits
	if config.OmitMasks {
		e.masks = make([]byte, config.Lanes*e.maskWidth)
	}
	return e, nil
}

// taskLanes implements env.Env and task.Queue. The batch keeps each lane's features from step to step.
type taskLanes struct {
	episodes
	*taskSet
	runs      []task.Run // by lane
	due       []due      // by lane
	maskWidth int
	masks     []byte
	queue     []task.Numbered
	broken    error // as a walker's

	// Scratch space.
	enabled  []int
	outcomes []plant.Outcome
	sampler  []outcome
}

// due is what finish has yet to do for a lane.
type due struct {
	stepped, monitorMoved, begins bool
	next                          task.Numbered
}

func (e *taskLanes) Supply(tasks []task.Numbered, replace bool) int {
	if replace {
		e.queue = nil
	}
	e.queue = append(e.queue, tasks...)
	return len(e.queue)
}

func (e *taskLanes) Reset(r env.Reset) (*env.Batch, error) {
	if err := cmp.Or(e.broken, e.checkReset(r)); err != nil {
		return nil, err
	}
	e.reset(r, func(i int, _ env.State) { e.restart(i) })
	e.reportAllIdle()
	return e.finish()
}

func (e *taskLanes) Step(request env.Step) (_ *env.Batch, err error) {
	if err := cmp.Or(e.broken, e.checkStep(&request)); err != nil {
		return nil, err
	}
	if len(request.From) > 0 {
		return nil, invalid("an episode begins by drawing its task, so it needs a reset")
	}
	for i := range e.lanes {
		if e.lanes[i].row, err = e.planLane(&request, i); err != nil {
			return nil, fmt.Errorf("lane %d: %w", i, err)
		}
	}
	for i := range e.lanes {
		e.stepLane(i, patternOf(&request, i))
	}
	return e.finish()
}

// lanesInShare is enough work to pay for waking a core.
const lanesInShare = 128

// finish makes the new tasks and the observations, which is most of a request's work. Lanes share nothing in it.
func (e *taskLanes) finish() (*env.Batch, error) {
	errs := make([]error, min(1+len(e.lanes)/lanesInShare, runtime.GOMAXPROCS(0)))
	parallel.Workers(len(errs), func(worker int) {
		for i := worker * len(e.lanes) / len(errs); i < (worker+1)*len(e.lanes)/len(errs) && errs[worker] == nil; i++ {
			errs[worker] = e.finishLane(i)
		}
	})
	e.broken = cmp.Or(errs...)
	if e.broken != nil {
		return nil, e.broken
	}
	for i := range e.due {
		if e.due[i].begins {
			e.begin(&e.lanes[i], stateOf(&e.runs[i]))
			e.batch.States[i] = e.lanes[i].state
		}
		if e.due[i].begins && !e.due[i].stepped {
			put(e.batch.FinalStates, i, e.lanes[i].state)
		}
	}
	clear(e.due)
	return &e.batch, nil
}

func (e *taskLanes) finishLane(i int) (err error) {
	due := &e.due[i]
	if due.stepped {
		e.observe(i, due.monitorMoved)
		e.keepFeatures(i)
	}
	if due.begins && due.next.Task == nil {
		due.next.Task, err = e.set.Make(e.ctx, due.next.Number)
	}
	if due.begins && err == nil {
		e.runs[i], e.batch.Tasks[i] = due.next.Task.Begin(), due.next.Number
		e.observe(i, true)
	}
	if !due.stepped {
		e.keepFeatures(i)
	}
	return err
}

func (e *taskLanes) planLane(request *env.Step, i int) (row, error) {
	s, r, err := e.origin(request, i)
	if r != rowDrawn || err != nil {
		return r, err
	}
	return e.rowUnderMask(e.maskOf(i), patternOf(request, i), s, e.description.Events, func() string {
		return e.runs[i].Task.Plant.Name(e.runs[i].State)
	})
}

func (e *taskLanes) stepLane(i int, pattern policy.Pattern) {
	l, run := &e.lanes[i], &e.runs[i]
	e.reportIdle(i)
	before := run.Monitor
	var pays payoff.Row
	var violation bool
	switch l.row {
	case rowSkipped:
		return
	case rowRestart:
		e.restart(i)
		return
	case rowMasked, rowAbsorbed:
		run.Monitor = env.MonitorUnsafe
		pays, violation = e.refuse(i)
	case rowCommit:
		run.Commit()
		pays, violation = e.payoffs[payoff.Commit], e.arrive(l, stateOf(run))
	default:
		e.batch.Events[i] = env.Event(run.Take(e.draw(l, run, pattern)))
		pays, violation = e.payoffs[run.Arrival()], e.arrive(l, stateOf(run))
	}
	e.due[i].stepped, e.due[i].monitorMoved = true, run.Monitor != before
	if e.pay(i, pays, violation) {
		e.restart(i)
	}
}

func (e *taskLanes) draw(l *lane, run *task.Run, pattern policy.Pattern) plant.Outcome {
	if len(pattern) > 0 && pattern[0] == 0 {
		pattern = nil
	}
	sh := run.Task.Plant.Shape(run.State)
	e.enabled, _ = product.AppendEnabled(e.enabled[:0], sh, pattern)
	if len(e.enabled) == 1 && len(sh.Uncontrollable()) == 0 {
		if only := sh.Moves[e.enabled[0]]; only.End-only.First == 1 {
			return plant.Outcome{Edge: only.First, Event: only.Event}
		}
	}
	e.outcomes = sh.AppendOutcomes(e.outcomes[:0], e.enabled)
	e.sampler = appendRow(e.sampler[:0], e.outcomes)
	drawn := sample(e.sampler, 0, l.random.Uint64())
	return plant.Outcome{Edge: int32(drawn.edge), Event: plant.Event(drawn.event)}
}

// restart gives a lane the first task that was supplied, or else one that it draws.
func (e *taskLanes) restart(i int) {
	next := task.Numbered{Number: e.set.Pick(e.lanes[i].random.Uint64())}
	if len(e.queue) > 0 {
		next, e.queue[0], e.queue = e.queue[0], task.Numbered{}, e.queue[1:]
	}
	e.due[i].begins, e.due[i].next = true, next
}

func stateOf(run *task.Run) env.State {
	if run.Lost() {
		return env.UnlistedUnsafe
	}
	return env.UnlistedInitial
}

func (e *taskLanes) maskOf(i int) []byte { return e.masks[i*e.maskWidth:][:e.maskWidth] }

func (e *taskLanes) observe(i int, monitorMoved bool) {
	e.runs[i].WriteMask(e.maskOf(i))
	switch width := len(e.observer.Row); {
	case !e.config.Features:
	case monitorMoved:
		e.observer.Observe(e.batch.Features[i*width:][:width], &e.runs[i])
	default:
		e.observer.ObservePlant(e.batch.Features[i*width:][:width], &e.runs[i])
	}
}

// keepFeatures copies a lane's features to the final ones, before a new episode replaces them.
func (e *taskLanes) keepFeatures(i int) {
	if width := len(e.observer.Row); e.batch.FinalFeatures != nil {
		copy(e.batch.FinalFeatures[i*width:][:width], e.batch.Features[i*width:])
	}
}
