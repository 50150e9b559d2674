package explain

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/internal/answer"
)

// conflict names a minimal set of conjuncts that cannot be won together. All of them together must lose.
// Of several such sets it favours one with the suspects, so that it goes with the run that violates those.
func (s solved) conflict(ctx context.Context, suspects []string) (names []string, minimal bool, _ error) {
	minimal = true
	parts := s.Spec.Parts()
	var first, rest []int
	for i, part := range parts {
		if slices.Contains(suspects, part.Name) {
			first = append(first, i)
		} else {
			rest = append(rest, i)
		}
	}
	indices, err := minimalFailing(append(first, rest...), func(kept []int) (bool, error) {
		only := s.Question
		only.Spec = s.Spec.Only(slices.Sorted(slices.Values(kept))...)
		wins, _, err := only.Decide(ctx)
		if s.Plant.Part != nil && answer.TooLarge(err) { // without some requirement, runs leave what is listed
			minimal = false
			return false, ctx.Err()
		}
		return !wins, err
	})
	names = []string{}
	for _, i := range slices.Sorted(slices.Values(indices)) {
		names = append(names, parts[i].Name)
	}
	return names, minimal || len(names) == 1, err
}

// minimalFailing returns a subset that fails and has no smaller subset that does, and favours the first members.
// The whole set must fail, the empty one must not, and a superset of a failing set must fail too.
//
// It is QuickXplain (Junker, AAAI 2004), which mostly tests small sets, and those have small products.
// The invariant of within: kept and candidates fail together, and kept alone does not.
func minimalFailing(all []int, fails func(subset []int) (bool, error)) ([]int, error) {
	var within func(kept, candidates []int) ([]int, error)
	needed := func(kept, candidates []int) ([]int, error) {
		if failed, err := fails(kept); failed || err != nil {
			return nil, err
		}
		return within(kept, candidates)
	}
	within = func(kept, candidates []int) ([]int, error) {
		if len(candidates) <= 1 {
			return candidates, nil
		}
		left, right := candidates[:len(candidates)/2], candidates[len(candidates)/2:]
		ofRight, err := needed(slices.Concat(kept, left), right)
		if err != nil {
			return nil, err
		}
		if len(ofRight) == 0 {
			return within(kept, left)
		}
		ofLeft, err := needed(slices.Concat(kept, ofRight), left)
		return slices.Concat(ofLeft, ofRight), err
	}
	return within(nil, all)
}
