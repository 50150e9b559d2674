package main

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/internal/explain"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/text"
)

type solveResult struct {
	problemSummary
	Method   string `json:"method"`
	Patterns string `json:"patterns"`
	answer.Result
	*frontResult

	UnboundedProbability *float64        `json:"unbounded_probability,omitempty"`
	Why                  *explain.Report `json:"why,omitempty"`
	Remarks              []string        `json:"remarks,omitempty"`

	Sweeps int             `json:"sweeps,omitempty"`
	ByK    []answer.Trial  `json:"by_k,omitempty"`
	QTable []answer.QEntry `json:"q_table,omitempty"`

	advice explain.Advice
}

func (r *solveResult) take(advice explain.Advice) {
	const mostStepsInJSON = 1000 // a longer run would bury the result
	r.advice, r.Remarks = advice, advice.Remarks
	if advice.Cause != nil && len(advice.Cause.Trace) <= mostStepsInJSON {
		r.Why = advice.Cause
	}
	if advice.Unbounded != nil {
		r.UnboundedProbability = &advice.Unbounded.Probability
	}
}

func (r *solveResult) warn(app *app) {
	switch {
	case r.hopeless() && r.BudgetScore == nil:
		app.warn("%s", r.whyZero())
	case r.Method == iterationMethod && r.Probability < r.OptimalProbability*(1-1e3*solve.Accuracy):
		app.warn("this supervisor's probability, %s, is below the optimum, %s: a discount rewards failing late; use --method exact",
			formatProbability(r.Probability), formatProbability(r.OptimalProbability))
	}
	if r.BudgetScore != nil && !r.WithinBudget {
		app.warn("no supervisor is within the budget of risk, so this is the safest one")
	}
	app.warnAll(r.Remarks)
	app.warnAll(r.Warnings())
	if r.advice.SkippedFor != nil {
		app.warn("gave up on the optimum without the bound (%v); -k inf computes it", r.advice.SkippedFor)
	}
}

func (r *solveResult) hopeless() bool { return r.WinningStates == 0 && r.OptimalProbability == 0 }

// whyZero names only causes that were found to hold.
func (r *solveResult) whyZero() string {
	words := "'sdes explain' says why"
	if cause := r.advice.Cause; cause != nil && len(cause.Trace) == 0 && cause.Trap == 0 {
		return "the winning region is empty: the initial state already violates " + formatNames(cause.Violated)
	} else if cause != nil {
		words = cause.Sentence() + ". 'sdes explain' says more"
	}
	if unbounded := r.advice.Unbounded; unbounded != nil && unbounded.Probability > 0 {
		words = fmt.Sprintf("K = %d is a cause, since -k inf gives %s. With this K, %s", r.K, formatProbability(unbounded.Probability), words)
	}
	return "the winning region is empty, so every supervisor has probability 0. " + words
}

func (r *solveResult) printTo(w io.Writer, bounded bool) {
	printBoundTrials(w, r.ByK)
	printQTable(w, r.QTable)
	r.problemSummary.printTo(w)
	fmt.Fprintf(w, "states\tplant %s, monitor %d, product %d%s\n", formatCount(r.PlantStates), r.MonitorStates, r.ProductStates, map[bool]string{true: ", without the clock"}[r.Clockless])
	start := "is not among them"
	if r.InitialWinning {
		start = "is among them"
	}
	fmt.Fprintf(w, "winning\t%d states, %d pairs; the initial state %s\n", r.WinningStates, r.WinningPairs, start)
	if r.SupervisedStates != nil {
		fmt.Fprintf(w, "closed loop\t%d states, %d transitions\n", *r.SupervisedStates, *r.SupervisedTransitions)
	}
	fmt.Fprintf(w, "initial pattern\t%s\n", formatNames(r.InitialPattern))
	printProbabilities(w, r.Probability, r.ViolationProbability, r.OptimalProbability)
	if unbounded := r.advice.Unbounded; unbounded != nil && unbounded.Probability == 1 && !unbounded.Winning {
		fmt.Fprintln(w, "without the bound\tabove 0.999999999")
	} else if unbounded != nil {
		fmt.Fprintf(w, "without the bound\t%s\n", formatProbability(unbounded.Probability))
	}
	printSteps(w, r.EpisodeScore)
	if r.ObjectiveValue != nil {
		printObjective(w, *r.ObjectiveValue, *r.OptimalObjectiveValue)
	}
	printSight(w, r.Sight)
	printBudget(w, r.BudgetScore)
	printDraws(w, r.Draws)
	if r.frontResult != nil {
		r.printFront(w)
	}
	switch {
	case r.InitialWinning || r.hopeless() || r.BudgetScore != nil:
	case r.advice.Cause != nil:
		fmt.Fprintf(w, "\n%s. 'sdes explain' says more.\n", r.advice.Cause.Sentence())
	default:
		fmt.Fprintln(w, "\n'sdes explain' says why the initial state is not winning.")
	}
	if bounded && !r.InitialWinning {
		fmt.Fprintf(w, "\n%s\n", lowerBoundNote)
	}
}

// formatCount words a plant's states, which are 0 if they were too many to count.
func formatCount(states int) string {
	if states == 0 {
		return "not counted"
	}
	return strconv.Itoa(states)
}

func printSight(w io.Writer, s answer.Sight) {
	if s.Observable != nil {
		fmt.Fprintf(w, "observable\t%t\n", *s.Observable)
	}
	if s.Confusion != nil {
		fmt.Fprintf(w, "\n%s\n", strings.Join(s.Confusion.Lines(), "\n"))
	}
}

func printDraws(w io.Writer, draws *answer.Draws) {
	switch {
	case draws == nil:
	case draws.Coin:
		fmt.Fprintf(w, "a coin at the start\twith probability %.6g, picks other rules for %d states\n", draws.First.Probability, draws.States)
	case draws.States > 1:
		fmt.Fprintf(w, "draws\tin %d states\n", draws.States)
	default:
		d := draws.First
		fmt.Fprintf(w, "draws\t%s with probability %.6g, else %s, in %s\n", formatNames(d.Other), d.Probability, formatNames(d.Usual), text.Printable(d.State))
	}
}

func printQTable(w io.Writer, table []answer.QEntry) {
	if len(table) == 0 {
		return
	}
	fmt.Fprintln(w, "state\tpattern\tQ")
	for _, entry := range table {
		mark := ""
		if entry.Winning {
			mark = " (winning)"
		}
		fmt.Fprintf(w, "%s\t%s\t%.9g%s\n", text.Printable(entry.State), formatNames(entry.Pattern), entry.Q, mark)
	}
	fmt.Fprintln(w)
}
