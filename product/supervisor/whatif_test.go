package supervisor_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/producttest"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/supervisor"
)

// survival is the probability that a run of the supervisor meets no error within some steps of a plant.
func survival(p *plant.Plant, run supervisor.Run, s plant.State, steps int) float64 {
	if steps == 0 {
		return 1
	}
	pattern, err := run.Pattern()
	if err != nil {
		return 0
	}
	var enabled []int
	for i, m := range p.Shape(s).Moves {
		if slices.Contains(pattern, p.Events[m.Event].Name) {
			enabled = append(enabled, i)
		}
	}
	sum := 0.0
	for _, o := range p.Shape(s).AppendOutcomes(nil, enabled) {
		next, target := run, p.Successors(s)[o.Edge]
		if err := next.Observe(p.Events[o.Event].Name, p.Name(target)); err == nil {
			sum += o.Prob * survival(p, next, target, steps-1)
		} else if steps == 1 && !errors.Is(err, supervisor.ErrViolated) && p.Name(target) != "trap" {
			sum += o.Prob // the want of a rule shows at the next step, and the trap is a violation at once
		}
	}
	return sum
}

func TestWhatIfScoresTheRunsOfTheStoredSupervisor(t *testing.T) {
	between := 0
	for seed := range 200 {
		shape := producttest.Shape{States: 4, Controllable: 2, Spec: []string{"G !bad", "GF p & G !bad"}[seed%2], K: 2}
		before := producttest.Random(rand.New(rand.NewPCG(uint64(seed), 0)), shape)
		// The changed plant has other weights, and one event leads elsewhere.
		after := regexp.MustCompile(`"u":\d`).ReplaceAllString(before, `"u":7`)
		after = strings.Replace(after, fmt.Sprintf(`{"s%d":1}`, seed%4), fmt.Sprintf(`{"s%d":1}`, (seed+1)%4), 1)
		_, content := stored(t, supervisor.Write, producttest.Parse(t, before))
		read, changed := must(supervisor.Read("f", []byte(content))), producttest.Parse(t, after)
		p, pol, err := read.WhatIf().Fit(t.Context(), changed, limit.Default())
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		const steps = 4
		want := survival(changed.Plant, *must(read.Start()), changed.Plant.Initial, steps)
		got := must(solve.NewScorer(p).ScoreWithin(t.Context(), pol, steps)).Probability
		if math.Abs(got-want) > 1e-12 {
			t.Fatalf("seed %d: got %v, want %v", seed, got, want)
		}
		if want > 0 && want < 1 {
			between++
		}
	}
	if between < 50 {
		t.Errorf("only %d probabilities lie between 0 and 1", between)
	}
}

func TestWhatIfAcceptsStepsThatComeAndGo(t *testing.T) {
	const plant = `{spec: G !bad, initial: a, uncontrollable: [%s], propositions: [bad], states: {a: {events: {%s}}, z: {events: {go: z}}%s}}`
	_, content := stored(t, supervisor.Write, producttest.Parse(t, fmt.Sprintf(plant, "slip", "go: z, skip: z, slip: z", "")))
	read := must(supervisor.Read("f", []byte(content)))
	for changed, want := range map[string]float64{
		fmt.Sprintf(plant, "", "go: z", ""):                                          1,
		fmt.Sprintf(plant, "", "fly: z", ""):                                         0,
		fmt.Sprintf(plant, "burn", "go: z, burn: new", ", new: {events: {burn: z}}"): 0.5,
	} {
		p := producttest.Parse(t, changed)
		if _, _, err := read.Fit(t.Context(), p, limit.Default()); !strings.Contains(fmt.Sprint(err), "--what-if") {
			t.Errorf("without WhatIf: %v", err)
		}
		p, pol, err := read.WhatIf().Fit(t.Context(), p, limit.Default())
		if got := must(solve.NewScorer(must(p, err)).Score(t.Context(), pol)); got.Probability != want || got.OptimalProbability != 1 {
			t.Errorf("%s: got %+v, want %v", changed, got, want)
		}
	}
}
