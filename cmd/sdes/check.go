package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/text"
)

type checkResult struct {
	problemSummary
	Description    string   `json:"description,omitempty"`
	UsesK          bool     `json:"uses_k"`
	InitialState   string   `json:"initial_state"`
	PlantStates    int      `json:"plant_states,omitempty"`  // the reachable ones, like all counts here
	ListedStates   int      `json:"listed_states,omitempty"` // if those are only a part, which the counts below are then of
	Transitions    int      `json:"plant_transitions"`
	ProductStates  int      `json:"product_states,omitempty"`
	Controllable   []string `json:"controllable"`
	Uncontrollable []string `json:"uncontrollable"`
	UnusedEvents   []string `json:"unused_events"`
	Propositions   []string `json:"propositions"`
	Rewards        []string `json:"rewards,omitempty"` // the structures' names; one without a name has its number
	Objective      string   `json:"objective,omitempty"`
	Deadlocks      sample   `json:"deadlocks"`
	Unreachable    sample   `json:"unreachable"`
	Warnings       []string `json:"warnings"`
}

// sample counts states and names the first few.
type sample struct {
	Count int      `json:"count"`
	First []string `json:"first"`
}

// namesShown keeps a line of the summary within a few lines of a terminal.
const namesShown = 12

func newCheckCommand(app *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check PROBLEM",
		Short: "Validate a problem and summarise it",
		Long: `Validate a problem and summarise it: sizes, events, deadlocks, unreachable states and the formula as parsed.
A plant needs no specification to be checked.`,
		Example: "  sdes check two-robots\n  sdes check model.prism --const N=4",
		Args:    arguments(1, 1),
	}
	flags := addProblemFlags(cmd)
	skipProduct := cmd.Flags().Bool("no-product", false, "do not build the product, which may be large")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := app.withProgress(cmd.Context())
		loaded, err := flags.read(ctx, app, args[0], problem.Check)
		if err != nil {
			return err
		}
		result := describeProblem(loaded)
		if loaded.SpecText != "" && !*skipProduct {
			built, err := loaded.Build(ctx, loaded.K)
			if err != nil {
				return err
			}
			result.ProductStates = built.NumStates()
		}
		return app.print(result, result.printTo)
	}
	return cmd
}

// describeProblem gives lists that are empty rather than nil, which JSON would show as null.
func describeProblem(loaded *problem.Problem) checkResult {
	p := loaded.Plant
	r := checkResult{
		problemSummary: summariseLoaded(loaded),
		Description:    loaded.Description, UsesK: loaded.Spec.UsesK(), InitialState: p.Name(p.Initial),
		Controllable: []string{}, Uncontrollable: []string{}, UnusedEvents: []string{},
		Propositions: append([]string{}, p.Labelling.Propositions()...), Warnings: append([]string{}, loaded.Warnings...),
		Deadlocks: sample{First: []string{}}, Unreachable: sample{First: []string{}},
	}
	for i, structure := range p.RewardStructures {
		r.Rewards = append(r.Rewards, cmp.Or(structure.Name, strconv.Itoa(i+1)))
	}
	if loaded.Objective != nil {
		r.Objective = loaded.Objective.String()
	}
	used := r.countStates(p)
	for e, event := range p.Events {
		switch {
		case event.Name == plant.StutterEvent:
			continue
		case event.Controllable:
			r.Controllable = append(r.Controllable, event.Name)
		default:
			r.Uncontrollable = append(r.Uncontrollable, event.Name)
		}
		if !used[e] {
			r.UnusedEvents = append(r.UnusedEvents, event.Name)
		}
	}
	return r
}

// countStates also marks the events that a reachable state offers.
func (r *checkResult) countStates(p *plant.Plant) (used []bool) {
	used = make([]bool, len(p.Events))
	reachable, _ := p.Reachable()
	r.PlantStates = p.NumReachable()
	if p.Part != nil {
		r.ListedStates, reachable = p.Part.Listed, slices.Repeat([]bool{true}, p.Part.Listed)
	}
	for s := range plant.State(len(reachable)) {
		if !reachable[s] {
			r.Unreachable.add(p, s)
			continue
		}
		if _, stuck := slices.BinarySearch(p.Deadlocks, s); stuck {
			r.Deadlocks.add(p, s)
			continue
		}
		r.Transitions += len(p.Successors(s))
		for _, move := range p.Shape(s).Moves {
			used[move.Event] = true
		}
	}
	return used
}

func (s *sample) add(p *plant.Plant, state plant.State) {
	s.Count++
	if s.Count <= namesShown {
		s.First = append(s.First, p.Name(state))
	}
}

func (s sample) String() string {
	switch {
	case s.Count == 0:
		return "none"
	case s.Count > len(s.First):
		return fmt.Sprintf("%d, the first being %s", s.Count, formatNames(s.First))
	}
	return fmt.Sprintf("%d: %s", s.Count, formatNames(s.First))
}

func sampleOf(names []string) sample { return sample{len(names), names[:min(len(names), namesShown)]} }

func (r checkResult) printTo(w io.Writer) {
	fmt.Fprintf(w, "problem\t%s\n", text.Printable(r.Problem))
	if r.Description != "" {
		fmt.Fprintf(w, "description\t%s\n", text.Printable(strings.Join(strings.Fields(r.Description), " ")))
	}
	switch {
	case r.Spec == "":
		fmt.Fprintln(w, "spec\tnone; give one with --spec")
	case r.UsesK:
		fmt.Fprintf(w, "spec\t%s\nK\t%s\n", text.Printable(r.Spec), limit.FormatK(r.K))
	default:
		fmt.Fprintf(w, "spec\t%s\nK\tplays no part in this spec\n", text.Printable(r.Spec))
	}
	if r.Objective != "" {
		fmt.Fprintf(w, "objective\t%s\n", text.Printable(r.Objective))
	}
	fmt.Fprintf(w, "initial state\t%s\n", text.Printable(r.InitialState))
	fmt.Fprintf(w, "plant states\t%s\n", formatCount(r.PlantStates))
	if r.ListedStates > 0 {
		fmt.Fprintf(w, "listed states\t%d, which the requirements allow; the transitions, unused events and deadlocks are theirs\n", r.ListedStates)
	}
	fmt.Fprintf(w, "plant transitions\t%d\n", r.Transitions)
	if r.ProductStates > 0 {
		fmt.Fprintf(w, "product states\t%d\n", r.ProductStates)
	}
	fmt.Fprintf(w, "controllable events\t%v\nuncontrollable events\t%v\n", sampleOf(r.Controllable), sampleOf(r.Uncontrollable))
	if len(r.UnusedEvents) > 0 {
		fmt.Fprintf(w, "events that never occur\t%v\n", sampleOf(r.UnusedEvents))
	}
	fmt.Fprintf(w, "propositions\t%v\n", sampleOf(r.Propositions))
	if len(r.Rewards) > 0 {
		fmt.Fprintf(w, "rewards\t%v\n", sampleOf(r.Rewards))
	}
	fmt.Fprintf(w, "deadlocks\t%v\nunreachable states\t%v\n", r.Deadlocks, r.Unreachable)
}
