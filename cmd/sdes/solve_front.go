package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/sdesgym/sdesgym/clients/bench/report"
	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/store"
)

var errNoFrontOfQuery = errors.New("--pareto sets an objective against the risk of violating a specification, and a query has neither")

// frontResult is what --pareto adds to a result.
type frontResult struct {
	Front []solve.Corner `json:"front"`
	// FrontError is how much better than the line through the corners a supervisor can be, since some were left out.
	FrontError float64 `json:"front_error"`

	riskName string
}

func (c *solveCommand) front(ctx context.Context, q answer.Question) (r *frontResult, err error) {
	r = &frontResult{}
	if r.Front, r.FrontError, err = q.Front(ctx); err != nil {
		return nil, err
	}
	r.riskName = q.RiskName()
	if c.picture == "" {
		return r, nil
	}
	picture := report.FrontPicture{Title: q.Name, RiskLabel: r.riskName, RewardLabel: rewardLabel(q.Objective), Front: r.Front}
	if q.HasBudget() {
		picture.Budget = &q.Objective.Budget.Most
	}
	return r, store.Write(c.picture, func(w io.Writer) error {
		_, err := w.Write(picture.SVG())
		return err
	})
}

func rewardLabel(o *plant.Objective) string {
	switch {
	case o.Average && o.PerTime:
		return o.Name + " per unit of time"
	case o.Average:
		return o.Name + " per step"
	}
	return o.Name
}

func (r *frontResult) printFront(w io.Writer) {
	const mostRows = 24 // a screenful
	fmt.Fprintf(w, "\n%s\tobjective value\n", r.riskName)
	shown := min(mostRows, len(r.Front))
	for row := range shown {
		corner := r.Front[row*(len(r.Front)-1)/max(1, shown-1)]
		fmt.Fprintf(w, "%.7g\t%.7g\n", corner.Risk, corner.ObjectiveValue)
	}
	fmt.Fprintln(w)
	switch {
	case shown < len(r.Front):
		fmt.Fprintf(w, "These are %d of the front's %d corners; --json has all.\n", shown, len(r.Front))
	case shown == 1:
		fmt.Fprintln(w, "The safest supervisor is also the richest, so risk buys nothing.")
	default:
		fmt.Fprintln(w, "These are the front's corners. Between two of them it is straight, and a supervisor that draws attains it.")
	}
	if r.FrontError > 0 {
		fmt.Fprintf(w, "More corners were left out, so a supervisor may be better than the line through these by up to %.3g.\n", r.FrontError)
	}
}
