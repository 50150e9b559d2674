package main

import (
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"

	"github.com/sdesgym/sdesgym/product/limit"
)

const eagerPercent = 15

// collectEagerly lowers the peak memory of work on flat arrays, and returns a function that undoes it.
// Such arrays hold no pointers, so a collection costs next to nothing. A user's own GOGC stands.
func collectEagerly() (restore func()) {
	if os.Getenv("GOGC") != "" {
		return func() {}
	}
	previous := debug.SetGCPercent(eagerPercent)
	return func() { debug.SetGCPercent(previous) }
}

// collectEagerlyOnceLarge lets a large heap with few pointers grow by only so much between collections, from now on.
func collectEagerlyOnceLarge() {
	const large, growth, leastPercent = 128 << 20, 32 << 20, 5
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/heap:bytes"}}
	metrics.Read(heap)
	live, pointers := heap[0].Value.Uint64(), heap[1].Value.Uint64()
	if live > large && pointers < live/3 && os.Getenv("GOGC") == "" {
		debug.SetGCPercent(int(min(eagerPercent, max(leastPercent, 100*growth/live))))
	}
	runtime.AddCleanup(new([16]*int), func(struct{}) { collectEagerlyOnceLarge() }, struct{}{}) // runs after the next collection
}

// fit lowers the limits to a cap on this process's memory, so that an explosion meets
// a limit's message before it meets the cap. The divisors are the bytes that building takes.
func (f *problemFlags) fit(room int64) {
	f.lower(limit.InputBytesFlag, &f.limits.InputBytes, room/10)
	f.lower(limit.PlantStatesFlag, &f.limits.PlantStates, room/40)
	f.lower(limit.ProductStatesFlag, &f.limits.ProductStates, room/40)
	f.lower(limit.TransitionsFlag, &f.limits.Transitions, room/6)
}

// lower leaves a limit that the user gave alone.
func (f *problemFlags) lower(flag string, value *int, most int64) {
	if !f.cmd.Flags().Changed(flag) {
		*value = int(max(1, min(int64(*value), most)))
	}
}

// respectMemoryCap makes the collector work harder as a cap comes near. A user's own GOMEMLIMIT stands.
func respectMemoryCap() {
	if room := memoryRoom(); room < math.MaxInt64/2 && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(room + room/2)
	}
}
