package trainer

import (
	"cmp"
	"context"
	"math"
	"math/bits"
	"math/rand/v2"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/splitmix"
	"github.com/sdesgym/sdesgym/product/progress"
)

// lanes drives the environment for a built-in learner, one batch of steps at a time.
//
// A run is cut into epochs. Each starts by seeding the environment and the learner afresh from the
// run's seed and the epoch's number, so the learner's state at that moment is a whole checkpoint.
type lanes struct {
	random
	ctx  context.Context
	task Task
	env  env.Env

	request env.Step
	batch   *env.Batch  // the last one, be it of a step or of a reset
	at      []env.State // where the environment has each lane
	ended   []bool      // by lane: its episode has ended in a safe state; nil where none can
	tried   []int32     // for tryBatch
	limit   int64       // the count of steps at which to stop
	steps   int64       // taken, or in the request

	state       any       // the learner's, for checkpoints
	numbering   env.Saver // of an unlisted plant's states, for checkpoints; otherwise nil
	epoch       uint64
	epochLength int // in batches
	batches     int // in this epoch
	reportAt    int64
}

// epochLength is enough batches to hide an epoch's reset, and enough steps to hide the copying of a state of that many pairs.
func epochLength(pairs, lanes int) int { return max(256, 16*pairs/lanes) }

const stepsPerReport = 1 << 14

// openLanes is startLanes for a learner that holds the masks of all states.
func openLanes(ctx context.Context, task Task, p *pairs, config env.Config, state any) (*lanes, error) {
	config.OmitMasks = true
	return startLanes(ctx, task, len(p.action), config, state)
}

// startLanes opens the environment. If the run resumes, it also fills state from the checkpoint.
// size is about how many entries state has, or 0 if that is unknown.
func startLanes(ctx context.Context, task Task, size int, config env.Config, state any) (*lanes, error) {
	if task.meter == nil {
		task.meter = &meter{} // Learn was called without Train
	}
	config.Lanes, config.Seed = task.Lanes, task.Seed
	e, err := task.Problem.Open(ctx, config)
	if err != nil {
		return nil, err
	}
	l := &lanes{
		ctx: ctx, task: task, env: e, state: state,
		request:     env.Step{Actions: make([]env.Action, task.Lanes), From: make([]env.State, task.Lanes)},
		epochLength: epochLength(size, task.Lanes),
		limit:       cmp.Or(task.MaxSteps, math.MaxInt64),
	}
	if d := task.Problem.Describe(); d.Unlisted {
		l.numbering = saverOf(e)
	} else if d.MaxLanes > 0 || d.Within > 0 || untilWon(d) {
		l.ended = make([]bool, task.Lanes)
	}
	l.epoch, err = task.saver.restore(state, &task.meter.counts, l.numbering)
	l.steps = task.meter.counts.Steps
	if err == nil {
		err = l.reseed()
	}
	if err != nil {
		e.Close()
		return nil, err
	}
	return l, nil
}

func (l *lanes) spent() bool { return l.steps >= l.limit }

// act puts a step into the request. The budget must not be spent.
func (l *lanes) act(lane int, s env.State, a env.Action) {
	if s == l.at[lane] && (l.ended == nil || !l.ended[lane]) {
		s = env.Continue
	}
	l.request.Actions[lane], l.request.From[lane] = a, s
	l.steps++
}

func (l *lanes) skip(lane int) {
	l.request.Actions[lane], l.request.From[lane] = env.Skip, env.Continue
}

// restart begins new episodes in some lanes, at the initial state. The other lanes keep their states in the batch.
func (l *lanes) restart(which []int32) error {
	if len(which) == 0 {
		return nil
	}
	batch, err := l.env.Reset(env.Reset{Lanes: which})
	if err == nil {
		l.batch, l.at = batch, batch.States
	}
	for _, lane := range which {
		if l.ended != nil {
			l.ended[lane] = false
		}
	}
	return err
}

// step sends the request, in which every lane must have acted or skipped.
func (l *lanes) step() (*env.Batch, error) {
	batch, err := l.env.Step(l.request)
	if err != nil {
		return nil, err
	}
	l.batch, l.at = batch, batch.States
	l.batches++
	for lane := range l.ended {
		if l.request.Actions[lane] != env.Skip {
			l.ended[lane] = batch.Truncated[lane] || batch.Terminated[lane]
		}
	}
	return batch, nil
}

// tryBatch sends one step from any state in each lane, while there are more to take. It returns their names, by lane.
func (l *lanes) tryBatch(more func() bool, next func() (name int32, from env.State, a env.Action)) ([]int32, error) {
	l.tried = l.tried[:0]
	for lane := range l.task.Lanes {
		if l.spent() || !more() {
			l.skip(lane)
			continue
		}
		name, from, action := next()
		l.act(lane, from, action)
		l.tried = append(l.tried, name)
	}
	_, err := l.step()
	return l.tried, err
}

// report shows progress now and then, and returns the context's error.
func (l *lanes) report(stage string) error {
	if l.steps < l.reportAt {
		return nil
	}
	l.reportAt = l.steps + stepsPerReport
	return progress.Report(l.ctx, stage, int(l.steps), int(l.task.MaxSteps))
}

// pause is called between batches, where the learner's state is whole.
func (l *lanes) pause(stage string) error {
	if err := l.report(stage); err != nil || l.batches < l.epochLength {
		return err
	}
	return l.nextEpoch()
}

func (l *lanes) nextEpoch() error {
	l.epoch++
	if err := l.task.saver.keep(l.epoch, l.task.meter.counts, l.state, l.numbering); err != nil {
		return err
	}
	return l.reseed()
}

func (l *lanes) reseed() error {
	l.Seed(splitmix.Next(l.task.Seed), splitmix.Next(l.epoch))
	seed := l.Uint64()
	batch, err := l.env.Reset(env.Reset{Seed: &seed})
	if err != nil {
		return err
	}
	l.batch, l.at, l.batches = batch, batch.States, 0
	clear(l.ended)
	return nil
}

// random spares the inner loops rand.Rand's call through an interface.
type random struct{ rand.PCG }

// below draws from 0 to n-1, with a bias of at most n/2^64.
func (r *random) below(n int32) int32 {
	high, _ := bits.Mul64(r.Uint64(), uint64(n))
	return int32(high)
}

func (r *random) uniform() float64 { return float64(int64(r.Uint64()>>11)) / (1 << 53) }
