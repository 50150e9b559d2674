package solve

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sdesgym/sdesgym/internal/testsize"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/producttest"
)

// byMatrixExponential returns the risk and the reward up to a time, from a generator with one more column for the reward.
func byMatrixExponential(p *product.Product, pol *policy.Policy, duration float64) (risk, reward float64) {
	o, n := p.Objective, p.NumStates()
	generator := mat.NewDense(n+1, n+1, nil)
	add := func(i, j int, rate float64) { generator.Set(i, j, generator.At(i, j)+rate*duration) }
	for s := range p.Unsafe() {
		sh, from := p.Shape(s), p.PlantState[s]
		add(int(s), n, o.Rewards.State(from))
		for _, outcome := range p.AppendOutcomes(nil, pol, s) {
			move, target := sh.MoveOf(outcome.Edge), p.Successors(s)[outcome.Edge]
			rate := sh.Moves[move].Weight * sh.Probs[outcome.Edge]
			add(int(s), int(target), rate)
			add(int(s), int(s), -rate)
			add(int(s), n, rate*o.Rewards.Move(from, move))
			if target == p.Unsafe() {
				add(int(s), n, rate*o.Violation)
			}
		}
	}
	var after mat.Dense
	after.Exp(generator)
	risk = after.At(0, n-1)
	for s := 0; s < n && !o.Average; s++ {
		add(s, s, math.Log(o.Discount))
	}
	after.Exp(generator)
	return risk, after.At(0, n)
}

func TestADurationAgreesWithTheMatrixExponential(t *testing.T) {
	for seed := range testsize.Cases(120) {
		random := rand.New(rand.NewPCG(uint64(seed), 25))
		objective := map[string]any{"maximise": "r", "per": "time", "violation": random.IntN(3)}
		if seed%2 == 0 {
			objective["discount"] = 0.8
		}
		shape := producttest.Shape{States: 6, Controllable: 2, Spec: "G !bad", K: 1, Rarity: 3, Closed: 3}
		p := rewardedProduct(t, random, shape, []float64{-3, 0, 1, 7}, objective)
		actions := make([]policy.Action, p.NumStates())
		for s := range p.Unsafe() {
			offered := p.AppendActions(nil, s)
			actions[s] = offered[random.IntN(len(offered))]
		}
		pol, duration := policy.Directed(actions), []float64{0, 0.1, 8, 3000}[random.IntN(4)] // the last one is squared
		score, err := NewScorer(p).ScoreDuration(t.Context(), pol, duration)
		if err != nil {
			t.Fatal(err)
		}
		risk, reward := byMatrixExponential(p, pol, duration)
		if math.Abs(score.ViolationProbability-risk)+math.Abs(score.Probability-1+risk) > 1e-9 || math.Abs(*score.ObjectiveValue-reward) > 1e-8*(1+math.Abs(reward)) {
			t.Errorf("seed %d: got %+v and %v, want %v and %v", seed, score, *score.ObjectiveValue, risk, reward)
		}
	}
}

// A command at the rate %v starts a machine, which makes a part at the rate 4 and burns at the rate 1e-12.
const stiffMachine = `
spec: G !fire
initial: idle
uncontrollable: [finish, burn]
states:
  idle: {events: {start: busy}, weights: {start: %v}}
  busy: {events: {finish: idle, burn: ashes}, weights: {finish: 4, burn: 1e-12}}
  ashes: {labels: [fire]}
rewards: {parts: {events: {finish: 1}}}
objective: {maximise: parts, per: time}`

func TestADurationKeepsARareRiskBesideFastCommands(t *testing.T) {
	for _, rate := range []float64{1e8, 1e15} {
		p := producttest.Parse(t, fmt.Sprintf(stiffMachine, rate))
		score, err := NewScorer(p).ScoreDuration(t.Context(), policy.Directed([]policy.Action{1, 0, 0}), 8760)
		if err != nil {
			t.Fatal(err)
		}
		if math.Abs(score.ViolationProbability/8760e-12-1) > 1e-7 || math.Abs(*score.ObjectiveValue/35040-1) > 1e-7 {
			t.Errorf("%v: got %+v and %v", rate, score, *score.ObjectiveValue)
		}
	}
}

func TestADurationEndsItsSumWhenWon(t *testing.T) {
	const trip = "spec: F home\nk: inf\ninitial: a\nstates: {a: {events: {go: b}, weights: {go: 2}}, b: {labels: [home], events: {go: b}}}\n" +
		"rewards: {time: {states: {a: 1, b: 1}}}\nobjective: {minimise: time, until: won"
	pol := policy.Directed([]policy.Action{1, 1, 0})
	score, err := NewScorer(producttest.Parse(t, trip+", per: time}")).ScoreDuration(t.Context(), pol, 1)
	if err != nil {
		t.Fatal(err)
	}
	assertReward(t, "won", *score.WonProbability, 1-math.Exp(-2))
	assertReward(t, "the time", *score.ObjectiveValue, (1-math.Exp(-2))/2)
	if _, err := NewScorer(producttest.Parse(t, trip+"}")).ScoreDuration(t.Context(), pol, 1); err == nil || !strings.Contains(err.Error(), "per: time") {
		t.Errorf("per step: got %v", err)
	}
}
