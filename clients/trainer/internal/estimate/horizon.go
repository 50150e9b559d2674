package estimate

import (
	"context"
	"slices"
)

// Safe returns the least probability, over the plants that fit the intervals, that a supervisor meets no lost state
// and no unseen outcome in its first steps. A state without a choice is worth its floor, whenever it is reached.
func (g *Graph) Safe(ctx context.Context, iv Intervals, initial int32, choice []int32, floor []float64, steps int) (float64, error) {
	e := extremes{Graph: g, Intervals: iv}
	var stepping, instant []int32
	ordered := make([]bool, g.States())
	var addInstant func(s int32) // after those that it leads to
	addInstant = func(s int32) {
		if choice[s] < 0 || !g.instant(choice[s]) || ordered[s] {
			return
		}
		ordered[s] = true
		for _, next := range g.Successors(choice[s]) {
			addInstant(next)
		}
		instant = append(instant, s)
	}
	value := slices.Clone(floor)
	for _, s := range g.Reached(initial, choice) {
		addInstant(s)
		if choice[s] >= 0 && !ordered[s] {
			stepping, value[s] = append(stepping, s), 1
		}
	}
	for before := slices.Clone(value); ctx.Err() == nil; steps-- {
		for _, s := range instant {
			value[s] = e.step(worst, value, choice[s])
		}
		if steps == 0 || value[initial] == 0 {
			break
		}
		before, value = value, before
		for _, s := range stepping {
			value[s] = e.step(worst, before, choice[s])
		}
	}
	return value[initial], ctx.Err()
}
