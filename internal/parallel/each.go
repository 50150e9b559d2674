package parallel

import (
	"cmp"
	"context"
	"runtime"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/sdesgym/sdesgym/product/progress"
)

// Each calls work for 0 to n-1 on that many workers, or on all cores for 0, and stops at the first error.
// It reports the finished calls as the progress of stage, and silences that of the calls themselves.
func Each(ctx context.Context, stage string, n, workers int, work func(ctx context.Context, i int) error) error {
	if err := progress.Report(ctx, stage, 0, n); err != nil {
		return err
	}
	group, quiet := errgroup.WithContext(progress.With(ctx, nil))
	group.SetLimit(cmp.Or(workers, runtime.GOMAXPROCS(0)))
	var mu sync.Mutex
	done := 0
	for i := 0; i < n && quiet.Err() == nil; i++ {
		group.Go(func() error {
			if err := quiet.Err(); err != nil {
				return err
			}
			if err := work(quiet, i); err != nil {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			done++
			return progress.Report(ctx, stage, done, n)
		})
	}
	return cmp.Or(group.Wait(), ctx.Err())
}
