package problem

import (
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem/internal/document"
)

func (f *file) readWithin(n document.Node) error {
	steps, ok := limit.ParseK(n.Text())
	if !ok || steps < 1 {
		return n.Expected("the steps of an episode, a whole number from 1 up")
	}
	f.within, f.withinAt = steps, f.at(n)
	return nil
}

// chooseWithin settles the steps of an episode, and what follows from them: K is unbounded unless it is given,
// and an objective is the episode's sum.
func (f *file) chooseWithin(o Overrides, limits limit.Limits) error {
	switch {
	case o.Within != nil:
		f.within, f.withinAt = *o.Within, place{file: "--within"}
	case o.Query != "":
		f.within = 0
	case f.within == 0 && f.query.name == "":
		f.within, f.withinAt = o.Defaults.Within, place{file: "the supervisor's specification"}
	}
	switch {
	case f.within == 0:
		return nil
	case f.within < 0:
		return f.withinAt.errorf("an episode has 1 step or more, not %d", f.within)
	case f.within > limits.K:
		return f.withinAt.wrap(limit.Exceeded("the steps of an episode", limits.K, limit.KFlag))
	case f.query.name != "":
		return f.withinAt.errorf("a query has PRISM's meaning, which knows no episodes; write the bound into it, as in F<=%d, or give its formula as the spec", f.within)
	case f.objective != nil && f.objective.PerTime:
		return f.withinAt.errorf("within counts steps, and the objective counts time. The best supervisor for a deadline in time needs a continuous clock; " +
			"leave out per: time, or score a supervisor with evaluate --duration")
	}
	if !f.kGiven && o.Defaults.Within == 0 {
		f.k = limit.Unbounded
	}
	if f.objective != nil && f.objective.Average {
		f.objective.Average, f.objective.Discount = false, 1
	}
	return nil
}
