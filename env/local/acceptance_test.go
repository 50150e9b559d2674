package local

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/producttest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// The actions are 1 for calm, 2 for fall and 3 for rough, and 4 for the commit where there is one.
const sea = `
initial: rough
rewards: {fuel: {events: {calm: 5, fall: 7}, states: {rough: 2}}}
states:
  rough: {labels: [rough], events: {calm: calm, fall: pit, rough: rough}}
  calm: {labels: [calm], events: {calm: calm, rough: rough}}
  pit: {labels: [bad], events: {fall: pit}}
`

func TestPayoffs(t *testing.T) {
	const calm, fall, rough, commit = 1, 2, 3, 4
	type turn struct {
		Action           env.Action
		Reward, Discount float64
		Terminated       bool
	}
	const (
		patrol  = "k: inf\nspec: GF calm & G !bad"
		reach   = "k: inf\nspec: F calm"
		stay    = "k: inf\nspec: FG calm"
		thrifty = "\nobjective: {minimise: fuel, discount: 0.25}"
	)
	for name, test := range map[string]struct {
		asked  string
		config env.Config
		turns  []turn
	}{
		"accepting steps pay":     {patrol, env.Config{}, []turn{{rough, 0, 0.75, false}, {calm, 0.5, 0.5, false}, {rough, 0, 0.75, false}, {fall, 0, 0, true}}},
		"absorbed without a fine": {patrol, env.Config{Absorb: true}, []turn{{fall, 0, 0.75, false}, {0, 0, 0.75, false}}},
		"a won state ends":        {reach, env.Config{}, []turn{{rough, 0, 0.75, false}, {calm, 1, 0, true}}},
		"or goes on":              {reach, env.Config{Absorb: true}, []turn{{calm, 0.5, 0.5, false}, {rough, 0.5, 0.5, false}}},
		"only a commit earns":     {stay, env.Config{}, []turn{{calm, 0, 0.75, false}, {commit, 0, 0.75, false}, {calm, 0.5, 0.5, false}, {rough, 0, 0, true}}},
		"an objective":            {"spec: G !bad" + thrifty, env.Config{Objective: true}, []turn{{calm, -7, 0.25, false}, {rough, 0, 0.25, false}, {fall, -9, 0, true}}},
		"its commit is free":      {stay + thrifty, env.Config{Objective: true}, []turn{{calm, -7, 0.25, false}, {commit, 0, 1, false}}},
		"it outlasts a win":       {reach + thrifty, env.Config{Objective: true}, []turn{{calm, -7, 0.25, false}, {calm, -5, 0.25, false}}},
		"an average":              {"spec: G !bad\nobjective: {maximise: fuel}", env.Config{Objective: true}, []turn{{rough, 2, 1, false}}},
		"a discount of 0":         {"spec: G !bad\nobjective: {maximise: fuel, discount: 0}", env.Config{Objective: true}, []turn{{rough, 2, 0, false}}},
	} {
		test.config.Lanes, test.config.Rewards = 1, env.Rewards{Gamma: 0.75, GammaAcc: 0.5, Penalty: -4}
		e, _ := started(t, New(producttest.Parse(t, sea+test.asked)), test.config)
		for i, want := range test.turns {
			b := stepped(t, e, env.Step{Actions: []env.Action{want.Action}})
			if got := (turn{want.Action, b.Rewards[0], b.Discounts[0], b.Terminated[0]}); got != want {
				t.Errorf("%s, turn %d: got %+v, want %+v", name, i, got, want)
			}
			if test.config.Objective && (b.Costs[0] == 1) != (want.Action == fall) {
				t.Errorf("%s, turn %d: the cost is %v", name, i, b.Costs[0])
			}
		}
	}
}

func TestACommitMovesOnlyTheMonitorAndOnlyOnce(t *testing.T) {
	p := New(producttest.Parse(t, sea+"k: inf\nspec: FG calm"))
	e, _ := started(t, p, env.Config{Lanes: 1, Parts: true})
	b := stepped(t, e, env.Step{Actions: []env.Action{1}})
	plantBefore, monitorBefore := b.PlantParts[0], b.MonitorParts[0]
	if _, err := e.Step(env.Step{Patterns: []policy.Pattern{{1, 4}}}); !errors.Is(err, env.ErrInvalid) || !b.Masks.Allows(0, 4) {
		t.Fatalf("a commit with an event: %v; the mask is %b", err, b.Masks.Bits)
	}
	b = stepped(t, e, env.Step{Actions: []env.Action{4}})
	want := []int32{plantBefore, must(p.Structure(t.Context())).MonitorCommit[monitorBefore], -1, -1}
	if got := []int32{b.PlantParts[0], b.MonitorParts[0], int32(b.Events[0]), b.Letters[0]}; !slices.Equal(got, want) || b.Masks.Allows(0, 4) {
		t.Errorf("got %v with the mask %b, want %v", got, b.Masks.Bits, want)
	}
	if _, err := e.Step(env.Step{Actions: []env.Action{4}}); !errors.Is(err, env.ErrMasked) || !strings.Contains(err.Error(), "no guess") {
		t.Errorf("a second commit: %v", err)
	}
}

// randomActions draws each lane's action from its mask.
func randomActions(random *rand.Rand, b *env.Batch) (actions []env.Action) {
	for lane := range b.States {
		allowed := b.Masks.AppendActions(nil, lane)
		actions = append(actions, allowed[random.IntN(len(allowed))])
	}
	return actions
}

func TestQuickStepsAreThePlainOnesUnderAcceptance(t *testing.T) {
	wins, commits := 0, 0
	for seed := range uint64(24) {
		random := rand.New(rand.NewPCG(seed, 0))
		spec := []string{"GF p & G !bad", "FG p", "!bad U p"}[seed%3]
		p := New(producttest.Parse(t, producttest.Random(random, producttest.Shape{States: 8, Controllable: 2, Spec: spec, K: limit.Unbounded})))
		config := env.Config{Lanes: 5, Seed: seed, MaxSteps: 1 + random.IntN(6), Absorb: seed%4 == 0, Autoreset: env.Autoreset(1 + seed%2), Violated: true}
		quick, got := started(t, p, config)
		config.Parts = true
		plain, _ := started(t, p, config)
		for range 40 {
			step := env.Step{Actions: randomActions(random, got)}
			want := *stepped(t, plain, step)
			want.PlantParts, want.MonitorParts, want.Letters = nil, nil, nil
			got = stepped(t, quick, step)
			if !cmp.Equal(&want, got) || quick.Counts() != plain.Counts() {
				t.Fatalf("seed %d: %s", seed, cmp.Diff(&want, got))
			}
			if slices.Contains(got.Rewards, 1) {
				wins++
			}
			if slices.ContainsFunc(step.Actions, p.Describe().IsCommit) {
				commits++
			}
		}
	}
	if wins < 20 || commits < 20 {
		t.Errorf("only %d wins and %d commits were compared", wins, commits)
	}
}

func TestEpisodicAccessAllowsNoOtherStart(t *testing.T) {
	p := New(producttest.Parse(t, corridor))
	e, _ := started(t, p, env.Config{Lanes: 1, Access: env.Episodic})
	saved, restricted := must(e.(env.Saver).Save()), env.Restrict(p, env.Episodic)
	hidden := must(restricted.Open(t.Context(), env.Config{Lanes: 1}))
	failure := func(_ any, err error) error { return err }
	for name, err := range map[string]error{
		"a state":            failure(e.Reset(env.Reset{States: []env.State{1}})),
		"a random start":     failure(e.Reset(env.Reset{Start: env.StartRandom})),
		"a step from":        failure(e.Step(env.Step{Actions: []env.Action{stay}, From: []env.State{1}})),
		"going back":         failure(e.(env.Saver).Restore(saved)),
		"random by default":  failure(restricted.Open(t.Context(), env.Config{Lanes: 1, Start: env.StartRandom})),
		"whatever it asked":  failure(hidden.Reset(env.Reset{States: []env.State{1}})),
		"the masks of state": failure(restricted.Masks(t.Context())),
	} {
		if !errors.Is(err, env.ErrAccess) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if _, saves := hidden.(env.Saver); saves || must(restricted.Structure(t.Context())).PlantState != nil {
		t.Error("a restricted learner can copy its lanes, or see the states")
	}
	if b := stepped(t, e, env.Step{Actions: []env.Action{goOn}, From: []env.State{0}}); b.States[0] != 1 || e.Counts().Episodes != 2 {
		t.Errorf("from the initial state: %+v, %+v", b, e.Counts())
	}
}

func TestAViolationNamesItsConjunct(t *testing.T) {
	p := New(producttest.Parse(t, sea+"k: 1\nspec: G !bad & GF rough & G !@rough"))
	e, _ := started(t, p, env.Config{Lanes: 4, Violated: true, MaskedIsUnsafe: true})
	b := stepped(t, e, env.Step{Actions: []env.Action{1, 2, 3, 0}})
	if !slices.Equal(b.Violated, []int32{-1, 0, 2, -1}) || p.Describe().Conjuncts[0] != "G !bad" {
		t.Errorf("got %v of %q", b.Violated, p.Describe().Conjuncts)
	}
}
