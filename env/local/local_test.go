package local

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/producttest"
)

// State 0 is start, 1 is home and 2 is unsafe. The actions are 1 for fall, 2 for go and 3 for stay.
const corridor = `
spec: G !bad
initial: start
states:
  start: {events: {go: home, fall: pit}}
  home: {events: {stay: home}}
  pit: {labels: [bad], events: {stay: pit}}`

const fall, goOn, stay env.Action = 1, 2, 3

func started(t testing.TB, p *Problem, config env.Config) (env.Env, *env.Batch) {
	t.Helper()
	e, err := p.Open(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	batch, err := e.Reset(env.Reset{})
	if err != nil {
		t.Fatal(err)
	}
	return e, batch
}

func stepped(t testing.TB, e env.Env, request env.Step) *env.Batch {
	t.Helper()
	batch, err := e.Step(request)
	if err != nil {
		t.Fatal(err)
	}
	return batch
}

func randomProduct(t *testing.T, seed, controllable int) *product.Product {
	return producttest.Parse(t, producttest.Random(rand.New(rand.NewPCG(uint64(seed), 0)),
		producttest.Shape{States: 12, Controllable: controllable, Spec: "GF p & G !bad", K: 3, Tables: true}))
}

func TestEpisodes(t *testing.T) {
	type turn struct {
		Action                env.Action
		State                 env.State
		Reward, Discount      float64
		Terminated, Truncated bool
	}
	rewards := env.Rewards{Gamma: 0.5, GammaAcc: 0.75, Penalty: -4}
	for name, test := range map[string]struct {
		config env.Config
		turns  []turn
		counts env.Counts
	}{
		"terminate": {env.Config{}, []turn{{fall, 2, -4, 0, true, false}}, env.Counts{Steps: 1, Episodes: 1, Violations: 1}},
		"absorb": {env.Config{Absorb: true, MaxSteps: 2},
			[]turn{{fall, 2, -1, 0.75, false, false}, {0, 2, -1, 0.75, false, true}}, env.Counts{Steps: 2, Episodes: 1, Violations: 1}},
		"masked is unsafe": {env.Config{MaskedIsUnsafe: true}, []turn{{0, 2, -4, 0, true, false}}, env.Counts{Steps: 1, Episodes: 1, Violations: 1}},
		"skip": {env.Config{MaxSteps: 1},
			[]turn{{env.Skip, 0, 0, 1, false, false}, {goOn, 1, 0, 0.5, false, true}}, env.Counts{Steps: 1, Episodes: 1}},
		"next step": {env.Config{Autoreset: env.AutoresetNextStep, MaxSteps: 2},
			[]turn{{goOn, 1, 0, 0.5, false, false}, {stay, 1, 0, 0.5, false, true}, {fall, 0, 0, 1, false, false}, {goOn, 1, 0, 0.5, false, false}},
			env.Counts{Steps: 3, Episodes: 2}},
		"same step": {env.Config{Autoreset: env.AutoresetSameStep, MaxSteps: 1},
			[]turn{{goOn, 0, 0, 0.5, false, true}, {fall, 0, -4, 0, true, false}}, env.Counts{Steps: 2, Episodes: 3, Violations: 1}},
	} {
		test.config.Lanes, test.config.Rewards = 1, rewards
		e, _ := started(t, New(producttest.Parse(t, corridor)), test.config)
		for i, want := range test.turns {
			b := stepped(t, e, env.Step{Actions: []env.Action{want.Action}})
			if got := (turn{want.Action, b.States[0], b.Rewards[0], b.Discounts[0], b.Terminated[0], b.Truncated[0]}); got != want {
				t.Errorf("%s, turn %d: got %+v, want %+v", name, i, got, want)
			}
		}
		if e.Counts() != test.counts {
			t.Errorf("%s: got %+v, want %+v", name, e.Counts(), test.counts)
		}
	}
}

func TestABadRequestChangesNothing(t *testing.T) {
	e, _ := started(t, New(producttest.Parse(t, corridor)), env.Config{Lanes: 3})
	stepped(t, e, env.Step{Actions: []env.Action{env.Skip, env.Skip, fall}})
	before, counts := slices.Clone(e.(*environment).lanes), e.Counts()
	step := func(s env.Step) error { _, err := e.Step(s); return err }
	reset := func(r env.Reset) error { _, err := e.Reset(r); return err }
	actions := func(a ...env.Action) []env.Action { return a }
	for i, test := range []struct{ got, want error }{
		{step(env.Step{Actions: actions(goOn, stay, env.Skip)}), env.ErrMasked},
		{step(env.Step{Actions: actions(goOn, 0, env.Skip)}), env.ErrMasked},
		{step(env.Step{Actions: actions(goOn, goOn, 0)}), env.ErrNeedsReset},
		{step(env.Step{Actions: actions(goOn, 4, env.Skip)}), env.ErrInvalid},
		{step(env.Step{Actions: actions(goOn, -2, env.Skip)}), env.ErrInvalid},
		{step(env.Step{Actions: actions(goOn)}), env.ErrInvalid},
		{step(env.Step{Actions: actions(goOn, goOn, 0), From: []env.State{0, 0, 2}}), env.ErrInvalid},
		{step(env.Step{Patterns: []policy.Pattern{{goOn}, {goOn, fall}, {env.Skip}}}), env.ErrInvalid},
		{step(env.Step{Patterns: []policy.Pattern{{goOn}, {goOn, stay}, {env.Skip}}}), env.ErrMasked},
		{reset(env.Reset{Lanes: []int32{2, 2}}), env.ErrInvalid},
		{reset(env.Reset{Lanes: []int32{2, 3}}), env.ErrInvalid},
		{reset(env.Reset{States: []env.State{1, 1, 2}}), env.ErrInvalid},
		{reset(env.Reset{Seeds: []uint64{1}}), env.ErrInvalid},
	} {
		if !errors.Is(test.got, test.want) {
			t.Errorf("request %d: got %v, want %v", i, test.got, test.want)
		}
	}
	for i, after := range e.(*environment).lanes {
		after.row = before[i].row
		if after != before[i] || e.Counts() != counts {
			t.Errorf("lane %d changed", i)
		}
	}
}

func TestAnEnvironmentEndsWithCloseOrItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	e, _ := New(producttest.Parse(t, corridor)).Open(ctx, env.Config{Lanes: 1})
	cancel()
	_, cancelled := e.Reset(env.Reset{})
	e.Close()
	if _, closed := e.Reset(env.Reset{}); !errors.Is(cancelled, context.Canceled) || !errors.Is(closed, env.ErrClosed) {
		t.Errorf("got %v and %v", cancelled, closed)
	}
}

func TestFrequenciesAreTheModelsProbabilities(t *testing.T) {
	const lanes = 20_000
	for seed := range 20 {
		p := randomProduct(t, seed, 3)
		var pattern policy.Pattern
		for _, m := range p.Shape(0).Moves[:min(p.Shape(0).Controllable, 1+seed%3)] {
			pattern = append(pattern, product.ActionOf(m.Event))
		}
		pol, share := policy.New(p.NumStates()), map[[2]int32]float64{}
		pol.Set(0, pattern...)
		for _, o := range p.AppendOutcomes(nil, pol, 0) {
			share[[2]int32{int32(o.Event), int32(p.Successors(0)[o.Edge])}] += o.Prob
		}
		e, _ := started(t, New(p), env.Config{Lanes: lanes, Seed: uint64(seed)})
		batch := stepped(t, e, env.Step{Patterns: slices.Repeat([]policy.Pattern{pattern}, lanes)})
		for lane, s := range batch.States {
			share[[2]int32{int32(batch.Events[lane]), int32(s)}] -= 1.0 / lanes
		}
		for outcome, excess := range share {
			if math.Abs(excess) > 4.5*0.5/math.Sqrt(lanes) {
				t.Errorf("seed %d: event and state %v are off by %v", seed, outcome, excess)
			}
		}
	}
}

func TestARareOutcomeKeepsItsShareAnywhereInARow(t *testing.T) {
	row := appendRow(nil, []plant.Outcome{{Prob: 0x1p-60}, {Prob: 1}, {Prob: 0x1p-62}})
	got := []uint64{row[0].threshold, row[1].threshold, row[2].threshold}
	if want := []uint64{15, math.MaxUint64 - 4, math.MaxUint64}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// The reference has no tables, takes the general path in every step, and is one of many lanes alone.
func TestShortcutsAndOtherLanesChangeNoRun(t *testing.T) {
	for seed := range 30 {
		p := randomProduct(t, seed, []int{3, 10, 20}[seed%3])
		config := env.Config{
			Lanes: 8, Seed: uint64(seed), Start: env.StartRandom, MaxSteps: 5, MaskedIsUnsafe: true,
			Autoreset: env.AutoresetNextStep + env.Autoreset(seed%2), Absorb: seed%5 == 0,
		}
		quick, _ := started(t, New(p), config)
		plain := New(p)
		d := plain.dynamics()
		d.rowByAction, d.masks = nil, nil
		for i := range d.rows {
			if d.rows[i] >= 0 {
				d.rows[i] = rowDrawn
			}
		}
		config.Lanes, config.PlantStates = 4, true
		reference, _ := started(t, plain, config)
		random, actions, from := rand.New(rand.NewPCG(1, 1)), make([]env.Action, 8), make([]env.State, 8)
		lane := func(b *env.Batch) []any {
			return []any{b.States[3], b.Events[3], b.Rewards[3], b.Discounts[3], b.Terminated[3], b.Truncated[3],
				b.Masked[3], b.Masks.AppendActions(nil, 3), append([]env.State{}, b.FinalStates[min(3, len(b.FinalStates)):min(4, len(b.FinalStates))]...)}
		}
		for step := range 200 {
			for i := range actions {
				actions[i], from[i] = env.Action(random.IntN(p.Plant.Controllable+2)-1), env.State(max(-1, random.IntN(10)-9))
			}
			got := stepped(t, quick, env.Step{Actions: actions, From: from})
			want := stepped(t, reference, env.Step{Actions: []env.Action{env.Skip, env.Skip, env.Skip, actions[3]}, From: from[:4]})
			if diff := cmp.Diff(lane(want), lane(got)); diff != "" {
				t.Fatalf("seed %d, step %d:\n%s", seed, step, diff)
			}
		}
	}
}

func TestSeedsRestartARunAndDifferFromEachOther(t *testing.T) {
	e, first := started(t, New(randomProduct(t, 1, 3)), env.Config{Lanes: 64, Start: env.StartRandom})
	zero := slices.Clone(first.States)
	for seed := range uint64(2) {
		if batch, _ := e.Reset(env.Reset{Seed: &seed}); slices.Equal(batch.States, zero) != (seed == 0) {
			t.Errorf("seed %d: got %v after %v", seed, batch.States, zero)
		}
	}
	if batch, _ := e.Reset(env.Reset{Seeds: make([]uint64, 64)}); !slices.Equal(batch.States, slices.Repeat(zero[:1], 64)) {
		t.Errorf("got %v, want every lane as lane 0 was", batch.States)
	}
}

func TestDiscountBecomesAChanceOfTermination(t *testing.T) {
	const lanes = 20_000
	e, _ := started(t, New(producttest.Parse(t, corridor)),
		env.Config{Lanes: lanes, Rewards: env.Rewards{Gamma: 0.6, Penalty: -1}, LearnerGamma: 0.8})
	mean := 0.0
	for _, discount := range stepped(t, e, env.Step{Actions: slices.Repeat([]env.Action{goOn}, lanes)}).Discounts {
		mean += discount / lanes
		if discount != 0 && discount != 0.8 {
			t.Fatalf("discount %v", discount)
		}
	}
	if math.Abs(mean-0.6) > 0.012 {
		t.Errorf("the mean discount is %v", mean)
	}
}

func TestStructurePredictsEveryStep(t *testing.T) {
	p := New(randomProduct(t, 2, 3))
	structure, _ := p.Structure(t.Context())
	masks, _ := p.Masks(t.Context())
	e, _ := started(t, p, env.Config{Lanes: 1, PlantStates: true})
	for s := range p.Describe().Unsafe {
		for _, a := range masks.AppendActions(nil, int(s)) {
			b := stepped(t, e, env.Step{Actions: []env.Action{a}, From: []env.State{s}})
			if got := structure.Next(structure.MonitorState[s], b.Events[0], b.PlantStates[0]); got != structure.MonitorState[b.States[0]] {
				t.Errorf("state %d, action %d: predicted monitor state %d", s, a, got)
			}
		}
	}
}
