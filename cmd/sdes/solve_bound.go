package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/internal/work"
)

const automaticK = "auto"

// boundSearch is -k auto.
type boundSearch struct {
	target float64
	most   int
}

func (s *boundSearch) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.Lookup("k").Usage += "; auto finds the smallest that reaches --target"
	flags.Float64Var(&s.target, "target", 1, "the `probability` that -k auto must reach")
	s.most = 64
	flags.Var((*positive)(&s.most), "k-limit", "the largest K that -k auto tries")
}

func (s *boundSearch) checkFlags(f *problemFlags) error {
	flags := f.cmd.Flags()
	if f.k != automaticK && (flags.Changed("target") || flags.Changed("k-limit")) {
		return errors.New("--target and --k-limit need -k auto")
	}
	if !(s.target > 0 && s.target <= 1) {
		return fmt.Errorf("--target must be above 0 and at most 1, not %v", s.target)
	}
	s.most = min(s.most, f.limits.K)
	return nil
}

// run returns the smallest K that reaches the target or, failing that, the largest that was solved.
func (s *boundSearch) run(ctx context.Context, app *app, q answer.Question) (int, []answer.Trial, error) {
	search, most := answer.Search{Question: q, Allowed: work.Unlimited}, s.most
	if !q.Spec.UsesK() {
		most = 0
	}
	found, reached, err := search.Smallest(ctx, 0, most, func(t answer.Trial) bool { return t.Reaches(s.target) })
	if search.Stopped != nil {
		app.warn("stopping below K = %d: %v", search.StoppedK, search.Stopped)
	}
	switch {
	case reached || err != nil:
	case most == 0:
		app.warn("the target %v is out of reach, and K plays no part in this spec", s.target)
	default:
		app.warn("no K up to %d reaches the target %v, so this is the result for %[1]d; lower --target or raise --k-limit", found.K, s.target)
	}
	return found.K, search.Trials, err
}

func printBoundTrials(w io.Writer, trials []answer.Trial) {
	if len(trials) == 0 {
		return
	}
	fmt.Fprintln(w, "K\tprobability\twinning states\tproduct states")
	for _, t := range trials {
		fmt.Fprintf(w, "%d\t%s\t%d\t%d\n", t.K, formatProbability(t.Probability), t.WinningStates, t.ProductStates)
	}
	fmt.Fprintln(w)
}
