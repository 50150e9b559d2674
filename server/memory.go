package server

import (
	"cmp"
	"context"
	"runtime"
	"runtime/debug"
	runtimemetrics "runtime/metrics"
	"slices"
	"sync"
	"time"

	"github.com/sdesgym/sdesgym/product/limit"
)

const (
	// A build allocates at most some tens of MiB in this time.
	memoryPollInterval = 10 * time.Millisecond
	// stopPatience is how long a job has to stop before the next one is stopped too.
	stopPatience = 2 * time.Second
	// Tidying takes some milliseconds, since products are flat arrays, so once in this time costs little.
	tidyDelay = 2 * time.Second
)

// memoryGuard stops jobs when the heap passes its limit.
//
// Counting states cannot bound memory, since a state's size depends on the problem, and Go cannot tell
// which goroutine holds what. So it measures the whole heap and stops the oldest job: that one has had
// the most time to grow, and the small jobs of other clients are over before they get old.
type memoryGuard struct {
	most    int
	catalog *catalog

	mu      sync.Mutex
	jobs    []*watched // oldest first
	polling bool

	tidyTimer *time.Timer
}

type watched struct {
	stop  context.CancelCauseFunc
	ended chan struct{}
}

func (g *memoryGuard) limit() int64 { return int64(g.most) + g.catalog.size().servedBytes }

// watch returns a job's context, and the function to call at its end.
func (g *memoryGuard) watch(ctx context.Context) (context.Context, func()) {
	ctx, stop := context.WithCancelCause(ctx)
	job := &watched{stop: stop, ended: make(chan struct{})}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.jobs = append(g.jobs, job)
	if !g.polling {
		g.polling = true
		go g.poll()
	}
	return ctx, func() {
		g.forget(job)
		stop(nil)
		close(job.ended)
		g.tidySoon()
	}
}

func (g *memoryGuard) forget(job *watched) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.jobs = slices.DeleteFunc(g.jobs, func(other *watched) bool { return other == job })
}

// oldest returns nil when there is no job, and polling must then end.
func (g *memoryGuard) oldest() *watched {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.polling = len(g.jobs) > 0
	if !g.polling {
		return nil
	}
	return g.jobs[0]
}

func (g *memoryGuard) poll() {
	for job := g.oldest(); job != nil; job = g.oldest() {
		time.Sleep(memoryPollInterval)
		if !g.overLimit() {
			continue
		}
		// If this job has ended meanwhile, the next round measures again without it.
		job.stop(g.exceeded())
		g.forget(job)
		select {
		case <-job.ended:
		case <-time.After(stopPatience):
		}
		debug.FreeOSMemory()
	}
}

// awaitRoom waits while the heap is over its limit, until a job stopped at the call's arrival should have ended.
func (g *memoryGuard) awaitRoom(ctx context.Context, arrival time.Time) error {
	for g.overLimit() {
		if ctx.Err() != nil || time.Since(arrival) > stopPatience {
			return cmp.Or(ctx.Err(), g.exceeded())
		}
		time.Sleep(10 * memoryPollInterval)
	}
	return nil
}

func (g *memoryGuard) exceeded() error { return limit.Exceeded("bytes of memory", g.most, MemoryFlag) }

// overLimit reports whether the heap is too large even without its garbage and the idle uploads.
func (g *memoryGuard) overLimit() bool {
	most := g.limit()
	if readMetric("/memory/classes/heap/objects:bytes") <= most {
		return false
	}
	runtime.GC()
	excess := readMetric("/gc/heap/live:bytes") - most
	// Shedding more than the excess spares a collection for each small upload.
	return excess > 0 && !g.catalog.shed(excess+most/8)
}

// tidySoon is called when a job, an environment or a large request has ended. An idle Go process would keep their memory for minutes.
func (g *memoryGuard) tidySoon() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.tidyTimer == nil {
		g.tidyTimer = time.AfterFunc(tidyDelay, tidy)
	}
	g.tidyTimer.Reset(tidyDelay)
}

func tidy() {
	runtime.GC() // pooled buffers outlive one collection
	debug.FreeOSMemory()
}

func readMetric(name string) int64 {
	sample := []runtimemetrics.Sample{{Name: name}}
	runtimemetrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}
