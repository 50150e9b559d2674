package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/query"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/text"
)

// propertyFlags choose properties from a file, for solve.
type propertyFlags struct{ file, chosen string }

func (f *propertyFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.file, "props", "", "answer each PRISM property in this `file`")
	cmd.Flags().StringVar(&f.chosen, "property", "", "with --props, answer only the property of this `name` or number")
}

// answerResult is one property's result.
type answerResult struct {
	Name  string `json:"name,omitempty"`
	Query string `json:"query"`
	Value any    `json:"value,omitempty"` // a number, a truth value or "inf"
	Error string `json:"error,omitempty"`

	shown string
}

type queryResult struct {
	problemSummary
	answerResult
	// These are about the spec, which for a least probability is the negation of the property's formula.
	Probability          *float64 `json:"probability,omitempty"`
	ViolationProbability *float64 `json:"violation_probability,omitempty"`
	OptimalProbability   *float64 `json:"optimal_probability,omitempty"`
	PlantStates          int      `json:"plant_states,omitempty"`
	answer.Sight
}

type propertiesResult struct {
	Problem     string         `json:"problem"`
	PlantStates int            `json:"plant_states,omitempty"`
	Value       any            `json:"value,omitempty"` // if there is only one property
	Properties  []answerResult `json:"properties"`
}

// asksFile reports whether the command is about a file of properties.
func (c *solveCommand) asksFile() bool {
	flags := c.problem.cmd.Flags()
	return flags.Changed("props") || flags.Changed("property")
}

func (c *solveCommand) queryOptions() (query.Options, error) {
	switch {
	case c.method != exactMethod:
		return query.Options{}, fmt.Errorf("a query has an exact answer, so it takes no --method %s", c.method)
	case c.problem.k == automaticK:
		return query.Options{}, fmt.Errorf("a query has no bound K, so it takes no -k %s", automaticK)
	case c.qTable:
		return query.Options{}, errors.New("a query has no Q-table; give its formula to --spec, with -k inf")
	}
	return query.Options{Patterns: c.kind(), Supervisor: c.output != ""}, nil
}

// answerQuery answers the query of a problem file, or of --query.
func (c *solveCommand) answerQuery(ctx context.Context, loaded *problem.Problem) error {
	options, err := c.queryOptions()
	if err != nil {
		return err
	}
	warnIfAllControllable(c.app, loaded.Plant)
	defer collectEagerly()()
	answer, err := query.Solve(ctx, loaded, options)
	if err != nil {
		return err
	}
	result := queryResult{problemSummary: summariseLoaded(loaded), answerResult: c.resultOf(answer)}
	result.PlantStates = loaded.Plant.NumReachable()
	if met, missed := answer.Value, answer.Complement; loaded.Property.Quantity == ltl.Probability && !math.IsNaN(met) {
		if !loaded.Property.Maximises() {
			met, missed = missed, met
		}
		result.Probability, result.ViolationProbability, result.OptimalProbability = &met, &missed, &met
	}
	if result.Sight, err = c.saveAnswer(answer); err != nil {
		return err
	}
	return c.app.print(result, func(w io.Writer) {
		fmt.Fprintf(w, "problem\t%s\nstates\t%s\nquery\t%s\nvalue\t%s\n", text.Printable(result.Problem), formatCount(result.PlantStates), text.Printable(result.Query), result.shown)
		printSight(w, result.Sight)
	})
}

// answerFile answers --props.
func (c *solveCommand) answerFile(ctx context.Context, name string) error {
	options, err := c.queryOptions()
	if err != nil {
		return err
	}
	file, err := c.readProperties()
	if err != nil {
		return err
	}
	bundle, overrides, err := c.problem.gather(name)
	if err != nil {
		return err
	}
	defer collectEagerly()()
	answers, err := file.Solve(ctx, bundle, overrides, c.problem.limits, options)
	if err != nil {
		return err
	}
	c.app.warnAll(answers.Warnings)
	if subject := answers.Problem.Plant; subject.Model == nil { // to a property, a PRISM model means what it does in PRISM
		warnIfAllControllable(c.app, subject)
	}
	result, answered := propertiesResult{Problem: answers.Problem.Name}, false
	result.PlantStates = answers.Problem.Plant.NumReachable()
	if only := answers.Each[0]; len(answers.Each) == 1 {
		sight, err := c.saveAnswer(only)
		if err := errors.Join(only.Err, err); err != nil {
			return err
		}
		if sight.Confusion != nil {
			c.app.warnAll(sight.Confusion.Lines())
		}
	}
	for _, answer := range answers.Each {
		result.Properties, answered = append(result.Properties, c.resultOf(answer)), answered || answer.Err == nil
	}
	if !answered {
		return fmt.Errorf("none of the %d properties has an answer", file.Len())
	}
	if len(result.Properties) == 1 {
		result.Value = result.Properties[0].Value
	}
	return c.app.print(result, result.printTo)
}

func (c *solveCommand) readProperties() (*query.File, error) {
	flags := c.problem.cmd.Flags()
	switch {
	case c.properties.file == "":
		return nil, errors.New("--property chooses from a file of properties; name that with --props")
	case flags.Changed("spec") || flags.Changed("query"):
		return nil, errors.New("give only one of --props, --query and --spec")
	}
	opened, err := os.Open(c.properties.file)
	if err != nil {
		return nil, err
	}
	defer opened.Close()
	most := c.problem.limits.InputBytes
	data, err := io.ReadAll(io.LimitReader(opened, int64(most)))
	if err != nil {
		return nil, err
	} else if len(data) == most {
		return nil, text.At(c.properties.file, 0, limit.Exceeded("bytes of input", most, limit.InputBytesFlag))
	}
	file, err := query.ReadFile(c.properties.file, data)
	if err == nil && flags.Changed("property") {
		file, err = file.Choose(c.properties.chosen)
	}
	if err == nil && c.output != "" && file.Len() > 1 {
		return nil, errors.New("-o saves the supervisor of one property; choose it with --property")
	}
	return file, err
}

func (c *solveCommand) saveAnswer(a *query.Answer) (answer.Sight, error) {
	pol := a.Policy
	if pol == nil {
		return answer.Sight{}, nil
	} else if c.isDirected() {
		pol = solve.Narrow(pol)
	}
	sight := answer.SightOf(a.Product, pol)
	c.app.warnAll(sight.Warnings())
	return sight, c.save(a.Product, pol)
}

// resultOf also prints the answer's warnings.
func (c *solveCommand) resultOf(a *query.Answer) answerResult {
	c.app.warnAll(a.Warnings)
	r := answerResult{Name: a.Name, Query: strings.Join(strings.Fields(a.Query), " ")}
	switch isProbability := !math.IsNaN(a.Complement); {
	case isProbability:
		r.Value, r.shown = a.Value, formatProbability(a.Value)
	case math.IsInf(a.Value, 1):
		r.Value, r.shown = "inf", "inf"
	default:
		r.Value, r.shown = a.Value, strconv.FormatFloat(a.Value, 'g', 9, 64)
	}
	switch {
	case a.Err != nil:
		c.app.warn("%v", a.Err)
		r.Value, r.Error, r.shown = nil, a.Err.Error(), "no answer"
	case a.Compared && math.IsNaN(a.Value):
		r.Value, r.shown = a.Holds, strconv.FormatBool(a.Holds)
	case a.Compared:
		r.Value, r.shown = a.Holds, fmt.Sprintf("%t (%s)", a.Holds, r.shown)
	}
	return r
}

func (r propertiesResult) printTo(w io.Writer) {
	fmt.Fprintf(w, "problem\t%s\nstates\t%s\n\nvalue\tproperty\n", text.Printable(r.Problem), formatCount(r.PlantStates))
	for _, p := range r.Properties {
		fmt.Fprintf(w, "%s\t%s\n", p.shown, text.Printable(p.Query))
	}
}
