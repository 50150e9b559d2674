package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/clients/remote"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/env/local"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/text"
)

// simulatorK is the default that simulator.proto states, and that of a problem file.
const simulatorK = 10

// simulatorFlags name a user's simulator, which takes the place of a problem's plant.
type simulatorFlags struct{ address string }

func addSimulatorFlags(cmd *cobra.Command) *simulatorFlags {
	f := new(simulatorFlags)
	cmd.Flags().StringVar(&f.address, "simulator", "", "learn on your own simulator at this `address`, HOST:PORT or unix:PATH, in place of PROBLEM")
	return f
}

// simulation is an exploration that ends its simulator's stream too.
type simulation struct {
	env.Exploration
	simulator *watchedSimulator
	spec      *automaton.Spec
	app       *app
}

// Close warns of an atom that may be misspelt: read as false, it proves a safety that is not there.
func (s simulation) Close() error {
	for _, atom := range s.spec.Atoms() {
		if !atom.Event && !s.simulator.labels[atom.Name] && len(s.Describe().Propositions) == 0 {
			s.app.warn("no state that the simulator described has the label %s%s", text.Quote(atom.Name),
				text.Suggest(atom.Name, slices.Sorted(maps.Keys(s.simulator.labels))))
		}
	}
	return errors.Join(s.Exploration.Close(), s.simulator.Close())
}

// watchedSimulator notes the labels that occur.
type watchedSimulator struct {
	*remote.Simulator
	labels map[string]bool
}

func (w *watchedSimulator) Advance(enable, from []int32) (*env.Advanced, error) {
	answer, err := w.Simulator.Advance(enable, from)
	if err == nil {
		w.note(answer.NewStates)
	}
	return answer, err
}

func (w *watchedSimulator) note(states []env.SimulatedState) {
	for _, state := range states {
		for _, label := range state.Labels {
			w.labels[label] = true
		}
	}
}

// explore connects to the simulator. The flags' specification, K, episode and budget win over its own. Close the result when done.
func (f *simulatorFlags) explore(ctx context.Context, app *app, flags *problemFlags, seed uint64) (env.Exploration, error) {
	for _, name := range []string{"server", "const", "uncontrollable", "initial", "nonblocking", "on-the-fly", "query"} {
		if flags.cmd.Flags().Changed(name) {
			return nil, fmt.Errorf("--%s does not go with --simulator", name)
		}
	}
	overrides, err := flags.overrides()
	if err != nil {
		return nil, err
	}
	simulator, err := remote.DialSimulator(ctx, f.address, seed, remote.Options{})
	if err != nil {
		return nil, err
	}
	watched := &watchedSimulator{simulator, map[string]bool{}}
	watched.note(simulator.Describe().States)
	var exploration env.Exploration
	asked, err := askedOf(ctx, simulator, overrides, flags.limits)
	switch objective := simulator.Describe().Objective; {
	case overrides.Risk == nil:
	case objective == nil:
		err = errors.New("a budget of risk is for an objective to spend, and the simulator has none")
	default:
		objective.Budget = (*env.Budget)(overrides.Risk)
	}
	if err == nil {
		exploration, err = local.Simulate(ctx, watched, asked, flags.limits)
	}
	if err != nil {
		return nil, errors.Join(err, simulator.Close())
	}
	return simulation{exploration, watched, asked.Spec, app}, nil
}

func askedOf(ctx context.Context, simulator *remote.Simulator, o problem.Overrides, limits limit.Limits) (asked local.Specification, err error) {
	own := cmp.Or(simulator.Specification(), new(sdesv1.Specification))
	within := int(own.Within)
	if o.Within != nil {
		within = *o.Within
	}
	switch {
	case o.K != nil:
		asked.K = *o.K
	case own.K != nil:
		asked.K = int(*own.K)
	case within != 0:
		asked.K = limit.Unbounded
	default:
		asked.K = simulatorK
	}
	source := monitorRequest{Kind: "spec", Name: "--spec", Content: []byte(o.Spec), K: asked.K, Within: within, Propositions: simulator.Describe().Propositions}
	switch {
	case o.Spec != "":
	case own.Formula != "" && own.Automaton == nil && own.Violations == nil:
		source.Name, source.Content = "the simulator's specification", []byte(own.Formula)
	case own.Formula == "" && own.Automaton != nil && own.Violations == nil:
		source.Kind, source.Name, source.Content = "automaton", own.Automaton.Name, own.Automaton.Content
	case own.Formula == "" && own.Automaton == nil && own.Violations != nil:
		source.Kind, source.Name, source.Content = "violations", own.Violations.Name, own.Violations.Content
	default:
		return asked, errors.New("the simulator must bring one of a formula, an automaton and violations; or give --spec")
	}
	asked.Spec, asked.Text, err = source.translate(ctx, limits)
	return asked, err
}
