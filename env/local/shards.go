package local

import (
	"cmp"
	"runtime"

	"github.com/sdesgym/sdesgym/internal/parallel"
)

// shardLanes take some hundred microseconds, beside which a goroutine's start is nothing.
const shardLanes = 256

// shards does the plants' part of a request on all cores. That is most of its cost, and each lane has
// its own random numbers, so the result is the same on any number of them.
type shards []driver

func newShards(m model, lanes int, divisible bool) (s shards) {
	for len(s) == 0 || divisible && len(s) < min(lanes/shardLanes, runtime.GOMAXPROCS(0)) {
		s = append(s, m.newDriver())
	}
	return s
}

// each divides so many items among the drivers, and returns the error of the first run of them that has one.
func (s shards) each(items int, work func(d driver, first, end int) error) error {
	count := min(len(s), items/shardLanes)
	if count <= 1 {
		return work(s[0], 0, items)
	}
	errs := make([]error, count)
	parallel.Workers(count, func(i int) { errs[i] = work(s[i], items*i/count, items*(i+1)/count) })
	return cmp.Or(errs...)
}
