// Package parallel spreads a loop, or independent runs, over the cores.
package parallel

import (
	"cmp"
	"context"
	"runtime"
	"sync"
	"sync/atomic"
)

// chunk is large enough to hide the cost of handing it out, and small enough to stop promptly.
const chunk = 1 << 14

// For calls body on ranges that cover 0 to n-1. It returns the error of the lowest range that
// failed, so the result does not depend on the number of cores. A panic reaches the caller.
func For(ctx context.Context, n int, body func(first, end int) error) error {
	chunks := (n + chunk - 1) / chunk
	errs := make([]error, chunks)
	var next atomic.Int64
	var failed atomic.Bool
	Workers(min(chunks, runtime.GOMAXPROCS(0)), func(int) {
		for !failed.Load() {
			i := int(next.Add(1)) - 1
			if i >= chunks {
				return
			}
			errs[i] = ctx.Err()
			if errs[i] == nil {
				errs[i] = body(i*chunk, min(n, (i+1)*chunk))
			}
			if errs[i] != nil {
				failed.Store(true)
			}
		}
	})
	return cmp.Or(errs...)
}

// Workers runs work(0) to work(n-1) at once and waits for them. A panic in one of them
// is raised again in the caller, where a server can confine it to one call.
func Workers(n int, work func(worker int)) {
	if n == 1 {
		work(0)
		return
	}
	var group sync.WaitGroup
	var panicked atomic.Pointer[any]
	run := func(worker int) {
		defer func() {
			if cause := recover(); cause != nil {
				panicked.Store(&cause)
			}
		}()
		work(worker)
	}
	for worker := range n {
		if worker < n-1 {
			group.Go(func() { run(worker) })
		} else {
			run(worker) // which spares waking one more goroutine
		}
	}
	group.Wait()
	if cause := panicked.Load(); cause != nil {
		panic(*cause)
	}
}
