package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/env/local"
	"github.com/sdesgym/sdesgym/env/simulate"
	"github.com/sdesgym/sdesgym/internal/closedloop"
	"github.com/sdesgym/sdesgym/internal/statename"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

type simulateResult struct {
	problemSummary
	Seed     uint64  `json:"seed"`
	MaxSteps int     `json:"max_steps,omitempty"`
	Duration float64 `json:"duration,omitempty"`
	*simulate.Result
}

func newSimulateCommand(app *app) *cobra.Command {
	options := simulate.Options{Episodes: 10_000, MaxSteps: 1000}
	cmd := &cobra.Command{
		Use:   "simulate PROBLEM SUPERVISOR",
		Short: "Run a saved supervisor, and show a trace and how often it fails",
		Long: `Run a saved supervisor, and show a trace and how often it fails. A commit is no step.

The JSON has failures, failure_rate, confidence_interval (Clopper and Pearson's), undecided and trace. Where they apply:

  forfeited, won                    the episodes that met no rule; those whose goal was reached for good
  accepting_steps, mean_objective   the visits to a recurring goal; the reward, which --duration sums
  success_rate, mean_steps          under within, with success_interval and steps_interval (empirical Bernstein)
  violation_rate, rate_interval     under a rate of risk, where an episode is one stretch of a run that starts again;
                                    the interval takes the rate to be constant`,
		Example: "  sdes simulate two-robots supervisor.json --score-episodes 100000 --seed 1",
		Args:    arguments(2, 2),
	}
	problem := addProblemFlags(cmd)
	problem.addOnTheFly()
	problem.addWhatIf()
	flags := cmd.Flags()
	flags.Var((*positive)(&options.Episodes), "score-episodes", "episodes from which the score is sampled")
	flags.Var((*positive)(&options.MaxSteps), "score-steps", "steps in each sampled episode")
	flags.Var((*aboveZero)(&options.Duration), "duration", "run each episode up to this time, with weights read as rates, and sum its rewards")
	cmd.MarkFlagsMutuallyExclusive("score-steps", "duration")
	flags.Uint64Var(&options.Seed, "seed", 0, "seed of the random numbers")
	flags.IntVar(&options.TraceSteps, "trace", 20, "steps of the first episode to show")
	flags.Float64Var(&options.Confidence, "confidence", 0.95, "confidence of the interval")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return runSimulate(app.withProgress(cmd.Context()), app, problem, args, options)
	}
	return cmd
}

func runSimulate(ctx context.Context, app *app, problem *problemFlags, args []string, options simulate.Options) (err error) {
	if err := options.Validate(); err != nil {
		return err
	}
	result, run := simulateResult{Seed: options.Seed, MaxSteps: options.MaxSteps, Duration: options.Duration}, simulateListed
	if problem.onTheFly {
		run = simulateUnlisted
	}
	if result.problemSummary, result.Result, err = run(ctx, app, problem, args[0], args[1], options); err != nil {
		return err
	}
	if result.Within > 0 && problem.cmd.Flags().Changed("score-steps") {
		return errors.New("--score-steps does not go with within, which is the length of an episode")
	}
	if options.Duration > 0 || result.Within > 0 {
		result.MaxSteps = result.Within
	}
	if result.Undecided > 0 && result.ViolationRate == nil {
		app.warn("%d episodes ended outside the supervisor's winning region and could still fail; raise --score-steps", result.Undecided)
	}
	return app.print(result, result.printTo)
}

func simulateListed(ctx context.Context, app *app, flags *problemFlags, name, path string, o simulate.Options) (problemSummary, *simulate.Result, error) {
	p, pol, err := loadSupervised(ctx, app, flags, name, path, judgeByFormula)
	if err != nil {
		return problemSummary{}, nil, err
	}
	if flags.whatIf { // its file speaks of the plant that it was made for
		pol.Winning = closedloop.Choose(p, pol).Certain
	}
	observed, err := simulate.Run(ctx, p, pol, o)
	if err == nil && p.Plant.Valuation != nil && !app.json {
		spellTrace(observed, p.Plant.Variables())
	}
	return summarise(p), observed, err
}

func simulateUnlisted(ctx context.Context, app *app, flags *problemFlags, name, path string, o simulate.Options) (none problemSummary, _ *simulate.Result, _ error) {
	stored, err := flags.readSupervisor(path)
	if err != nil {
		return none, nil, err
	}
	opened, err := flags.open(ctx, app, name)
	if err != nil {
		return none, nil, err
	}
	if _, own, _ := stored.MadeFor(); own != opened.K && opened.K != limit.Unbounded && !flags.cmd.Flags().Changed("k") && opened.Spec.UsesK() {
		app.warn("using the supervisor's K = %s, not the problem file's %s", limit.FormatK(own), limit.FormatK(opened.K))
		opened.K = own
	}
	onlyTime := o.Duration > 0 && opened.Objective == nil
	if onlyTime { // only an objective per time gives steps a duration
		opened.Objective = &plant.Objective{Average: true, PerTime: true}
		opened.Reward = opened.Plant.Reward(plant.RewardStructure[plant.Packed]{})
	}
	unlisted, err := local.NewUnlisted(opened)
	if err != nil {
		return none, nil, err
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return none, nil, err
	}
	observed, err := simulate.RunUnlisted(ctx, unlisted, path, content, o)
	if err == nil && !app.json {
		spellTrace(observed, opened.Plant.Labelling.Variables())
	}
	if err == nil && onlyTime {
		observed.Objective = nil
	}
	if err == nil && observed.Forfeited > 0 {
		app.warn("%d episodes reached a state where the supervisor has no rule; they count as failures", observed.Forfeited)
	}
	return newSummary(opened.Name, opened.SpecText, opened.K).within(opened.Spec.Steps()), observed, err
}

func spellTrace(r *simulate.Result, parts []plant.Variable) {
	r.Start = statename.Spell(parts, r.Start)
	for i, step := range r.Trace {
		r.Trace[i].State = statename.Spell(parts, step.State)
	}
}

func (r simulateResult) printTo(w io.Writer) {
	r.printTrace(w)
	r.problemSummary.printTo(w)
	length, objective := fmt.Sprintf("of at most %d steps", r.MaxSteps), "objective"
	if r.Duration > 0 {
		length, objective = fmt.Sprintf("up to time %v", r.Duration), "sum of the rewards"
	}
	fmt.Fprintf(w, "episodes\t%d, %s\n", r.Episodes, length)
	if r.SuccessRate != nil {
		printSampled(w, "success rate", *r.SuccessRate, r.Confidence, *r.SuccessInterval)
		if *r.MeanSteps < float64(r.MaxSteps) { // a formula such as G !bad is won only at the end
			printSampled(w, "mean steps to success", *r.MeanSteps, r.Confidence, *r.StepsInterval)
		}
	} else {
		fmt.Fprintf(w, "failures\t%d\nfailure rate\t%.4g\n", r.Failures, r.FailureRate)
		fmt.Fprintf(w, "%.6g%% confidence interval\t%.4g to %.4g\n", 100*r.Confidence, r.Interval[0], r.Interval[1])
	}
	if r.ViolationRate != nil {
		printSampled(w, "violation rate", *r.ViolationRate, r.Confidence, *r.RateInterval)
	}
	if r.Objective != nil {
		fmt.Fprintf(w, "%s, mean over the episodes\t%.6g\n", objective, *r.Objective)
	}
	if r.Won != nil {
		fmt.Fprintf(w, "episodes won for good\t%d\naccepting steps, mean\t%.4g\n", *r.Won, *r.AcceptingSteps)
		fmt.Fprint(w, "\nOnly violations within these steps count as failures. A run that puts its goal off for ever fails too, unseen.\n")
	}
}

func printSampled(w io.Writer, name string, value, confidence float64, interval [2]float64) {
	fmt.Fprintf(w, "%s\t%.4g (%.6g%% interval: %.4g to %.4g)\n", name, value, 100*confidence, interval[0], interval[1])
}

func (r simulateResult) printTrace(w io.Writer) {
	if len(r.Trace) == 0 {
		return
	}
	fmt.Fprintf(w, "step\tenabled\tevent\tstate\n0\t\t\t%s\n", text.Printable(r.Start))
	number := 0
	for _, step := range r.Trace {
		state := step.State + " | " + step.Monitor
		switch {
		case step.Violated != "":
			state = step.State + " (violation of " + step.Violated + ")"
		case step.Violation:
			state = step.State + " (violation)"
		case step.Winning:
			state += " (winning)"
		}
		if step.Event != product.CommitName {
			number++
		}
		if step.Time > 0 {
			step.Event += fmt.Sprintf(" at %.5g", step.Time)
		}
		fmt.Fprintf(w, "%d\t%s\t%s\t%s\n", number, formatNames(step.Enabled), text.Printable(step.Event), text.Printable(state))
	}
	fmt.Fprintln(w)
}
