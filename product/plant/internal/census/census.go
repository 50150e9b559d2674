// Package census tells, long before a listing would, that a plant has too many states.
//
// It is the birthday problem. However n states are drawn, independently and in the same way, from at most M,
// they repeat at least as often as uniform draws do: about n²/2M times. So if the ends of some ten thousand
// random walks hardly ever repeat, there are more than M. The test cannot show that a plant is small.
package census

import (
	"context"
	"errors"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/sdesgym/sdesgym/product/plant"
)

const (
	// AfterEdges is how far a listing goes before it asks. That takes about a tenth of a second,
	// and spares all small plants the test.
	AfterEdges = 1 << 20
	// logRisk is the logarithm of the chance, 1e-15, that one look at the repeats condemns a plant that would fit.
	// Each of six rounds has at most maxRepeats looks that matter.
	logRisk    = -34.5
	maxRepeats = 32
	// Below minStates a listing is as quick, and repeats are too frequent for a Poisson count.
	minStates = 1 << 16
)

// Exceeds reports whether a plant is seen to have more than most reachable states. The answer is the same on every run.
// It calls open only if the variables have that many combinations of values.
func Exceeds(ctx context.Context, variables []plant.Variable, open func() *plant.Unlisted, most int) bool {
	combinations := 1.0
	for _, v := range variables {
		combinations *= float64(v.High) - float64(v.Low) + 1
	}
	if combinations <= float64(most) || most < minStates {
		return false
	}
	u := open()
	w := walker{Stepper: u.NewStepper(), events: len(u.Events), random: rand.New(rand.NewPCG(1, 2))}
	// A plant that starts empty, such as a production line, has few states nearby. One that can break down
	// for good has few states far away.
	far := slices.Clone(u.Initial)
	if !w.walk(far, 1<<13) {
		return false
	}
	// Short walks are cheap, and enough where many events are offered at once.
	for _, steps := range []int{12, 24, 64} {
		if w.rarelyRepeats(ctx, far, steps, most) || w.rarelyRepeats(ctx, u.Initial, steps, most) {
			return true
		}
	}
	return false
}

type walker struct {
	plant.Stepper
	events int
	random *rand.Rand
}

// walk tries random events, which is faster than asking which are offered. It reports false on a fault of the model.
func (w walker) walk(s plant.Packed, steps int) bool {
	const triesPerStep = 8
	for tries := triesPerStep * steps; tries > 0 && steps > 0; tries-- {
		if err := w.Sample(s, s, plant.Event(w.random.IntN(w.events)), w.random); err == nil {
			steps--
		} else if !errors.Is(err, plant.ErrNotOffered) {
			return false
		}
	}
	return true
}

func (w walker) rarelyRepeats(ctx context.Context, start plant.Packed, steps, most int) bool {
	s := slices.Clone(start)
	seen := map[uint64]struct{}{}
	for walks := 1.0; ctx.Err() == nil; walks++ {
		copy(s, start)
		if !w.walk(s, steps) {
			return false
		}
		seen[hash(s)] = struct{}{}
		repeats, expected := walks-float64(len(seen)), walks*(walks-1)/2/float64(most)
		if repeats > min(1+expected/2, maxRepeats) {
			return false
		}
		// Chernoff's bound on the lower tail of a Poisson count.
		if repeats < expected && repeats-expected+repeats*math.Log(expected/max(repeats, 1)) < logRisk {
			return true
		}
	}
	return false
}

// hash may join two states, which only makes the plant look smaller.
func hash(s plant.Packed) (h uint64) {
	for _, word := range s {
		high, low := bits.Mul64(h^word, 0x9e3779b97f4a7c15)
		h = high ^ low
	}
	return h
}
