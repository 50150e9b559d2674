package explain

import (
	"context"
	"fmt"

	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/internal/work"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/solve"
)

// Remedy is one change to the problem, with the optimum that the solver finds after it.
type Remedy struct {
	Change      string   `json:"change"`           // one of the constants below
	K           int      `json:"k,omitempty"`      // for LargerK
	Event       string   `json:"event,omitempty"`  // for Controllable; several are joined by commas
	Events      []string `json:"events,omitempty"` // if they are several
	Probability float64  `json:"probability"`
	Winning     bool     `json:"winning"`
}

// The changes that are tried.
const (
	LargerK      = "k"
	Unbounded    = "unbounded"
	Controllable = "controllable"
)

const (
	// A trial may take this many times the work of the problem itself, and always this much. The risks of a large K
	// can be so small that near ties need wide numbers, and then a small product takes minutes.
	trialGrowth, leastTrialWork = 6, 4 * work.Second
	// K is raised to this at least, if the work allows.
	largestK = 1024
)

func (s solved) trialWork() int64 { return max(leastTrialWork, trialGrowth*s.Work) }

// beats reports whether a is better by more than the solver's error.
func beats(a, b answer.Trial) bool {
	const relative = 1e3 * solve.Accuracy
	return a.Winning && !b.Winning || a.Probability > b.Probability*(1+relative) || a.Violation < b.Violation*(1-relative)
}

func (s solved) addRemedies(ctx context.Context, r *Report) error {
	if s.K != limit.Unbounded && s.Spec.UsesK() {
		if err := s.tryBounds(ctx, r); err != nil {
			return err
		}
	}
	return s.tryEvents(ctx, r)
}

func (r *Report) remark(format string, args ...any) {
	r.Remarks = append(r.Remarks, fmt.Sprintf(format, args...))
}

func (s solved) tryBounds(ctx context.Context, r *Report) error {
	now, q := s.Trial(), s.Question
	q.K = limit.Unbounded
	unbounded, err := q.Try(ctx, s.trialWork())
	known := err == nil
	switch {
	case answer.TooLarge(err):
		r.remark("The problem is too large to try without the bound.")
		unbounded = answer.Trial{Probability: 1, Winning: true}
	case err != nil:
		return err
	case !beats(unbounded, now):
		r.remark("K is not the cause: the formula without a bound has the same optimum.")
		return nil
	}
	search := answer.Search{Question: s.Question, Allowed: s.trialWork(), Trials: []answer.Trial{now}}
	best, reached, err := search.Smallest(ctx, s.K, max(largestK, 4*s.K), func(t answer.Trial) bool { return !beats(unbounded, t) })
	largest := best
	if err == nil && !reached {
		best, _, err = search.Smallest(ctx, s.K, largest.K, func(t answer.Trial) bool { return !beats(largest, t) })
	}
	switch {
	case err != nil:
		return err
	case beats(best, now):
		r.Remedies = append(r.Remedies, Remedy{Change: LargerK, K: best.K, Probability: best.Probability, Winning: best.Winning})
		if !reached {
			r.remark("No K up to %d does better than K = %d.", largest.K, best.K)
		}
	case largest.K > s.K:
		r.remark("No K up to %d does better.", largest.K)
	default:
		r.remark("The problem is too large to try with a larger K.")
	}
	if known {
		r.Remedies = append(r.Remedies, Remedy{Change: Unbounded, Probability: unbounded.Probability, Winning: unbounded.Winning})
	}
	return nil
}
