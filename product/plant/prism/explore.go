package prism

import (
	"context"
	"fmt"
	"runtime"

	"github.com/sdesgym/sdesgym/internal/stateset"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/plant/internal/census"
	"github.com/sdesgym/sdesgym/product/progress"
)

// explorer searches breadth first. Other goroutines expand batches of waiting states, while this
// one alone numbers their successors, in order. So the numbering never depends on the cores.
type explorer struct {
	*labelling
	ctx     context.Context
	limits  limit.Limits
	builder *plant.Builder
	table   *stateset.Table
	events  [][]plant.Event // by action and rank

	handedOut int // states that some batch has been given
	done      int
	reported  int
	edges     int
}

const (
	// A batch must outlast the waking of a goroutine. Fewer waiting states are expanded on the spot.
	minBatch = 256
	maxBatch = 2048
	// Numbering takes about as long as expanding, so a few batches ahead keep it busy on any machine.
	maxAhead       = 6
	reportInterval = 1 << 15
)

// explore fills the builder and returns the states. State 0 is the initial one.
func (l *labelling) explore(ctx context.Context, builder *plant.Builder, limits limit.Limits) stateset.List {
	x := &explorer{
		labelling: l, ctx: ctx, limits: limits, builder: builder,
		table: stateset.NewTable(l.words), events: make([][]plant.Event, len(l.actions)),
	}
	for i, a := range l.actions {
		if a.labelled {
			x.event(int32(i), 0) // a specification may name an action that never happens
		}
	}
	x.table.Number(l.initial, stateset.Hash(l.initial))
	x.run()
	return x.table.List
}

func (x *explorer) run() {
	ring := make([]batch, maxAhead)
	for i := range ring {
		ring[i].program, ring[i].ctx = x.program, x.ctx
	}
	defer func() {
		for i := range ring {
			ring[i].running.Wait()
		}
	}()
	parallel := runtime.GOMAXPROCS(0) > 1
	for oldest, ahead := 0, 0; x.done < x.table.Len(); {
		for ; parallel && ahead < maxAhead && x.table.Len()-x.handedOut >= minBatch; ahead++ {
			b := &ring[(oldest+ahead)%maxAhead]
			x.handOut(b, min(max((x.table.Len()-x.done)/maxAhead, minBatch), maxBatch))
			b.running.Go(b.expand)
		}
		b := &ring[oldest]
		if ahead > 0 {
			b.running.Wait()
			x.record(b)
			oldest, ahead = (oldest+1)%maxAhead, ahead-1
		} else {
			x.handOut(b, minBatch)
		}
		for len(b.sources) > 0 {
			b.expand()
			x.record(b)
		}
	}
}

func (x *explorer) handOut(b *batch, most int) {
	states := x.table.From(x.handedOut)
	count := min(most, x.table.Len()-x.handedOut)
	if count*x.words > len(states) {
		count = len(states) / x.words
	}
	b.sources = states[:count*x.words]
	x.handedOut += count
}

// record numbers the successors that a batch has found, and passes its states to the builder.
func (x *explorer) record(b *batch) {
	words, most := x.words, maxStates(x.limits, x.words)
	x.table.Prefetch(b.hashes)
	next, edge := int32(0), 0
	for _, end := range b.states {
		for _, c := range b.choices[next:end] {
			x.builder.Move(x.event(c.action, c.rank), c.weight)
			for ; edge < int(c.end); edge++ {
				x.builder.Edge(x.table.Number(b.targets[edge*words:][:words], b.hashes[edge]), b.probs[edge])
			}
		}
		next = end
		if x.table.Len() > most {
			x.tooManyStates(most)
		}
		if err := x.builder.EndState(); err != nil {
			panic(&fault{err: err})
		}
	}
	if b.fault != nil {
		panic(b.fault)
	}
	x.edges += edge
	if x.edges-edge < census.AfterEdges && x.edges >= census.AfterEdges && x.seenToExceed(most) {
		x.tooManyStates(most)
	}
	x.done += len(b.states)
	if x.done-x.reported >= reportInterval {
		x.reported = x.done
		if err := progress.Report(x.ctx, "exploring the plant", x.done, 0); err != nil {
			panic(&fault{err: err})
		}
	}
}

// seenToExceed is false for a model that passes a limit on the fly, since it may still be listed.
func (x *explorer) seenToExceed(most int) (exceeds bool) {
	attempt(func() {
		exceeds = census.Exceeds(x.ctx, x.Variables(), func() *plant.Unlisted { return x.unlisted(x.ctx) }, most)
	})
	return exceeds
}

func (x *explorer) tooManyStates(most int) {
	what := "plant states"
	if most < x.limits.PlantStates {
		what = fmt.Sprintf("plant states of %d bytes each", 8*x.words)
	}
	exceed(0, what, most, limit.PlantStatesFlag)
}

// event relies on ranks being met in order.
func (x *explorer) event(action, rank int32) plant.Event {
	if int(rank) == len(x.events[action]) {
		x.declareEvent(action)
	}
	return x.events[action][rank]
}

func (x *explorer) declareEvent(action int32) {
	a := x.actions[action]
	e := x.builder.Event(a.eventName(len(x.events[action])), a.controllable)
	if e >= maxEvents {
		exceed(0, "events", maxEvents, "")
	}
	x.events[action] = append(x.events[action], e)
}
