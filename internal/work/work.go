// Package work bounds an effort by what it does, so that the result is the same on any machine and under any load.
//
// The unit is one term of a solver's sweep: a multiplication and an addition on memory that is not in the cache.
package work

import (
	"context"
	"math"

	"github.com/sdesgym/sdesgym/product/limit"
)

const (
	// Second is about what one core does in that time.
	Second = 300_000_000
	// Unlimited only counts.
	Unlimited = math.MaxInt64
)

// Meter counts the work done under a context. It is not safe for concurrent use: the order of spending must be fixed.
type Meter struct {
	Spent   int64
	allowed int64
	outer   *Meter
}

type key struct{}

// Allow returns a context whose computations fail with a *limit.Error once they have done so much.
func Allow(ctx context.Context, allowed int64) (context.Context, *Meter) {
	outer, _ := ctx.Value(key{}).(*Meter)
	m := &Meter{allowed: allowed, outer: outer}
	return context.WithValue(ctx, key{}, m), m
}

// Spend counts work on every meter of a context.
func Spend(ctx context.Context, work int) (err error) {
	for m, _ := ctx.Value(key{}).(*Meter); m != nil; m = m.outer {
		m.Spent += int64(work)
		if m.Spent > m.allowed {
			err = limit.Exceeded("the work that is set aside for it", int(min(m.allowed, math.MaxInt)), "")
		}
	}
	return err
}

// Limited reports whether a context may run out of work. The order of spending then decides where.
func Limited(ctx context.Context) bool {
	for m, _ := ctx.Value(key{}).(*Meter); m != nil; m = m.outer {
		if m.allowed != Unlimited {
			return true
		}
	}
	return false
}

// Apart returns a context for another goroutine, whose work counts only on the meter returned.
func Apart(ctx context.Context) (context.Context, *Meter) {
	m := &Meter{allowed: Unlimited}
	return context.WithValue(ctx, key{}, m), m
}
