package solve

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/producttest"
)

// randomStochastic mostly keeps to the masks. Its probabilities are eighths, so that the rows sum to exactly 1.
func randomStochastic(p *product.Product, seed int) *policy.Stochastic {
	random := rand.New(rand.NewPCG(uint64(seed), 4))
	pol := &policy.Stochastic{Actions: p.NumActions(), Probs: make([]float64, p.NumStates()*p.NumActions())}
	for s := range p.Unsafe() {
		actions := p.AppendActions(nil, s)
		switch random.IntN(20) {
		case 0:
			continue
		case 1:
			actions = append(actions, policy.Action(random.IntN(pol.Actions)))
		}
		for range 8 {
			pol.At(s)[actions[random.IntN(len(actions))]] += 0.125
		}
	}
	return pol
}

// exactMixture averages the chains of the policies that take one action everywhere.
func exactMixture(p *product.Product, pol *policy.Stochastic) [][]*big.Rat {
	rows := exactChain(p, policy.New(p.NumStates()))
	for s := range p.Unsafe() {
		if slices.Max(pol.At(s)) == 0 {
			continue
		}
		rows[s] = zeros(p.NumStates())
		for a, weight := range pol.At(s) {
			always := policy.Directed(slices.Repeat([]policy.Action{policy.Action(a)}, p.NumStates()))
			for t, prob := range exactStep(p, always, s) {
				rows[s][t].Add(rows[s][t], prob.Mul(prob, new(big.Rat).SetFloat64(weight)))
			}
		}
	}
	return rows
}

func TestStochasticScoresAgreeWithLinearAlgebra(t *testing.T) {
	for seed := range 80 {
		spec := []string{"G !bad", "GF p & GF !p | FG p & G !bad", "GF p", "F(p & X p)"}[seed%4]
		p := randomProduct(t, seed, producttest.Shape{States: 4, Controllable: 3, Spec: spec, K: limit.Unbounded, Tables: true, Closed: 2})
		if _, guesses := p.CommitAction(); guesses {
			continue
		}
		pol := randomStochastic(p, seed)
		want := exactLoss(exactMixture(p, pol), func(class []product.State) bool { return slices.ContainsFunc(class, p.Accepting) })
		got, err := NewScorer(p).ScoreStochastic(t.Context(), pol)
		if err != nil || got.OptimalProbability != mustSolve(t, p, Directed).Probability() {
			t.Fatalf("seed %d: %+v, %v", seed, got, err)
		}
		assertOdds(t, fmt.Sprint("seed ", seed), got.Probability, got.ViolationProbability, want[0])
	}
}

// Staying is accepted without a commit. After one, half of the runs slip out of p and are lost.
func TestAStochasticPolicyPaysForAnEarlyCommit(t *testing.T) {
	p := producttest.Parse(t, `
spec: FG p
k: inf
initial: early
states:
  early: {labels: [p], events: {go: {gap: 0.5, home: 0.5}}}
  gap: {events: {go: home}}
  home: {labels: [p], events: {go: home}}`)
	pol := &policy.Stochastic{Actions: 3, Probs: slices.Repeat([]float64{0, 1, 0}, p.NumStates())}
	copy(pol.At(product.Initial), []float64{0, 0.75, 0.25})
	if got, err := NewScorer(p).ScoreStochastic(t.Context(), pol); err != nil || got.Probability != 0.875 || got.OptimalProbability != 1 {
		t.Errorf("got %+v, %v", got, err)
	}
	for horizon, want := range []float64{1, 0.875, 0.875} {
		if got, err := NewScorer(p).ScoreWithin(t.Context(), pol, horizon); err != nil || got.Probability != want || got.OptimalProbability != 1 {
			t.Errorf("horizon %d: got %+v, %v", horizon, got, err)
		}
	}
	if got, err := RandomProbability(t.Context(), p); err != nil || got != 0.75 {
		t.Errorf("a random policy: got %v, %v", got, err)
	}
}

func TestARareActionWithARareFaultStillFailsInTheEnd(t *testing.T) {
	p := producttest.Parse(t, `
spec: G !bad
initial: home
states:
  home: {events: {dare: {home: 1, trap: 1e-200}, stay: home}}
  trap: {labels: [bad], events: {stay: trap}}`)
	pol := &policy.Stochastic{Actions: 3, Probs: slices.Repeat([]float64{0, 1e-200, 1}, p.NumStates())}
	if got, err := NewScorer(p).ScoreStochastic(t.Context(), pol); err != nil || got.Probability != 0 {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestMalformedStochasticPoliciesAreRefused(t *testing.T) {
	p := producttest.Parse(t, scored)
	for name, row := range map[string][]float64{
		"narrow": {0, 1, 0}, "too little": {0, 0.5, 0.4, 0}, "too much": {0, 1, 1, 0},
		"negative": {0, 1.5, -0.5, 0}, "not a number": {0, math.NaN(), 0, 0}, "infinite": {0, math.Inf(1), 0, 0}, "empty": {},
	} {
		pol := &policy.Stochastic{Actions: len(row), Probs: slices.Repeat(row, p.NumStates())}
		if _, err := NewScorer(p).ScoreStochastic(t.Context(), pol); !errors.Is(err, ErrPolicy) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	if _, err := NewScorer(p).ScoreWithin(t.Context(), policy.New(p.NumStates()), -1); err == nil {
		t.Error("a negative horizon was scored")
	}
}

// exactWithin returns the least probability of a violation within some steps, where each state picks one of its rows at each step.
func exactWithin(rowsOf [][][]*big.Rat, steps int) *big.Rat {
	values := append(zeros(len(rowsOf)), big.NewRat(1, 1))
	for range steps {
		next := slices.Clone(values)
		for s, rows := range rowsOf {
			for i, row := range rows {
				sum := new(big.Rat)
				for t, prob := range row {
					sum.Add(sum, new(big.Rat).Mul(prob, values[t]))
				}
				if i == 0 || sum.Cmp(next[s]) < 0 {
					next[s] = sum
				}
			}
		}
		values = next
	}
	return values[0]
}

func TestHorizonsAgreeWithExactInduction(t *testing.T) {
	for seed := range 48 {
		patterns, horizon := Patterns(seed%2), seed/2%4
		p := randomProduct(t, seed, producttest.Shape{States: 3, Controllable: 5, Spec: "G !bad", Tables: seed%3 == 0, Rarity: 15 * (seed / 24)})
		pol := randomStochastic(p, seed)
		own, all := make([][][]*big.Rat, p.Unsafe()), make([][][]*big.Rat, p.Unsafe())
		for s, row := range exactMixture(p, pol) {
			own[s] = append(own[s], row)
			for _, pattern := range patternsOf(p, product.State(s), patterns) {
				one := policy.New(p.NumStates())
				one.Set(product.State(s), pattern...)
				all[s] = append(all[s], exactStep(p, one, product.State(s)))
			}
		}
		got, err := NewScorer(p).ScoreWithin(t.Context(), pol, horizon)
		if err != nil {
			t.Fatal(err)
		}
		assertOdds(t, fmt.Sprint("seed ", seed), got.Probability, got.ViolationProbability, exactWithin(own, horizon))
		best, err := bestSurvival(t.Context(), p, patterns, horizon)
		if err != nil || patterns == Directed && best.Met != got.OptimalProbability {
			t.Fatalf("seed %d: the optimum is %v, %v, and the score says %v", seed, best, err, got.OptimalProbability)
		}
		assertOdds(t, fmt.Sprint("seed ", seed, ", optimum"), best.Met, best.Missed, exactWithin(all, horizon))
	}
}

func TestAHugeHorizonEndsWhenNothingChanges(t *testing.T) {
	p := producttest.Parse(t, scored)
	got, err := NewScorer(p).ScoreWithin(t.Context(), mustSolve(t, p, Directed).Policy, math.MaxInt)
	if err != nil || got.Probability != 0.5 || got.OptimalProbability != 0.5 {
		t.Errorf("got %+v, %v", got, err)
	}
}
