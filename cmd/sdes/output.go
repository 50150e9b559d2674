package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"strconv"
	"strings"
	"sync"
	"text/tabwriter"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/progress"
	"github.com/sdesgym/sdesgym/product/text"
)

// app is where commands print.
type app struct {
	stdout, stderr io.Writer
	json           bool

	mutex sync.Mutex
	bar   *progressbar.ProgressBar
	stage string
}

// print writes a result: as JSON with --json, and otherwise as what asText writes, with tabs aligned.
func (a *app) print(result any, asText func(w io.Writer)) error {
	a.endProgress()
	if a.json {
		encoder := json.NewEncoder(a.stdout)
		encoder.SetEscapeHTML(false)
		encoder.SetIndent("", "  ")
		return encoder.Encode(result)
	}
	table := tabwriter.NewWriter(a.stdout, 0, 0, 2, ' ', 0)
	asText(table)
	return table.Flush()
}

func (a *app) warn(format string, args ...any) {
	a.endProgress()
	fmt.Fprintf(a.stderr, "warning: "+format+"\n", args...)
}

func (a *app) onTerminal() bool {
	file, ok := a.stderr.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// withProgress returns a context whose computations show a bar, if stderr is a terminal and they take a while.
func (a *app) withProgress(ctx context.Context) context.Context {
	if !a.onTerminal() {
		return ctx
	}
	showFrom := time.Now().Add(300 * time.Millisecond)
	return progress.With(ctx, func(stage string, done, total int64) {
		if time.Now().After(showFrom) {
			a.showProgress(stage, done, total)
		}
	})
}

// showProgress ignores the bar's errors: a broken terminal must not stop the work.
func (a *app) showProgress(stage string, done, total int64) {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if total == 0 {
		total = -1 // a spinner
	}
	if a.bar == nil || stage != a.stage || total > 0 && (total != a.bar.GetMax64() || a.bar.IsFinished() && done < total) {
		a.clearBar()
		a.stage, a.bar = stage, progressbar.NewOptions64(total,
			progressbar.OptionSetWriter(a.stderr), progressbar.OptionSetDescription(stage), progressbar.OptionSetWidth(24),
			progressbar.OptionShowCount(), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(),
			progressbar.OptionSetSpinnerChangeInterval(0), progressbar.OptionSetPredictTime(false))
	}
	_ = a.bar.Set64(done)
}

func (a *app) endProgress() {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	a.clearBar()
}

func (a *app) clearBar() {
	if a.bar != nil {
		_ = a.bar.Clear()
		a.bar = nil
	}
}

// formatProbability shows the digits that are certain, and never rounds a risk away to a plain 1.
func formatProbability(p float64) string {
	s := strconv.FormatFloat(p, 'g', 9, 64)
	if s == "1" && p < 1 {
		return "above 0.999999999"
	}
	return s
}

func printProbabilities(w io.Writer, probability, violation, optimal float64) {
	fmt.Fprintf(w, "probability\t%s\nviolation probability\t%s\noptimal probability\t%s\n",
		formatProbability(probability), formatProbability(violation), formatProbability(optimal))
}

// objectiveKeys stands beside an embedded score, and hides its keys: a sum until won can be infinite, which JSON cannot hold.
type objectiveKeys struct {
	Value   any `json:"objective_value"`
	Optimal any `json:"optimal_objective_value"`
	Regret  any `json:"objective_regret"`
}

func keysOf(s *policy.Score) *objectiveKeys {
	if s == nil || s.ObjectiveScore == nil {
		return nil
	}
	return &objectiveKeys{numberOrInf(s.ObjectiveValue), numberOrInf(s.OptimalObjectiveValue), numberOrInf(s.ObjectiveRegret)}
}

func numberOrInf(x float64) any {
	switch {
	case math.IsInf(x, 1):
		return "inf"
	case math.IsInf(x, -1):
		return "-inf"
	}
	return x
}

func printObjective(w io.Writer, value, optimal float64) {
	fmt.Fprintf(w, "objective value\t%.7v\noptimal objective value\t%.7v\n", numberOrInf(value), numberOrInf(optimal))
}

func printSteps(w io.Writer, score policy.EpisodeScore) {
	if score.StepScore != nil {
		fmt.Fprintf(w, "mean steps\t%.7g\noptimal mean steps\t%.7g\n", score.MeanSteps, score.OptimalMeanSteps)
	} else if score.AcceptingScore != nil {
		fmt.Fprintf(w, "accepting steps\t%.7g\noptimal accepting steps\t%.7g\n", score.AcceptingSteps, score.OptimalAcceptingSteps)
	}
}

func printBudget(w io.Writer, score *policy.BudgetScore) {
	if score == nil {
		return
	}
	if score.ViolationRate != nil {
		fmt.Fprintf(w, "violation rate\t%.7g\n", *score.ViolationRate)
	}
	fmt.Fprintf(w, "within the budget\t%t\n", score.WithinBudget)
}

func printScore(w io.Writer, score policy.Score) {
	printProbabilities(w, score.Probability, score.ViolationProbability, score.OptimalProbability)
	printSteps(w, score.EpisodeScore)
	if score.ObjectiveScore != nil {
		printObjective(w, score.ObjectiveValue, score.OptimalObjectiveValue)
	}
	printBudget(w, score.BudgetScore)
	fmt.Fprintf(w, "Ind1\t%.6g\nInd2\t%.6g\nwinning pairs exact\t%t\n", score.Ind1, score.Ind2, score.WinningExact)
}

// formatNames lists users' names safely.
func formatNames(names []string) string {
	shown := make([]string, len(names))
	for i, name := range names {
		shown[i] = text.Printable(name)
	}
	return "{" + strings.Join(shown, ", ") + "}"
}

// What the commands that print a probability say of it.
const (
	lowerBoundNote = "The probability is that of the spec with bound K: a lower bound for the formula itself, which never falls as K grows."
	lostAtStartTip = "the winning region is empty: the initial state already violates the spec with K = %d"
	emptyRegionTip = "the winning region is empty, so every supervisor has probability 0; 'sdes explain' says why"
)
