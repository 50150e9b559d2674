package solve

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/internal/testsize"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/producttest"
)

func randomObjectiveProduct(t *testing.T, seed int) *product.Product {
	t.Helper()
	random := rand.New(rand.NewPCG(uint64(seed), 14))
	shape := []producttest.Shape{
		{States: 3, Spec: "G !bad", K: 1}, {States: 3, Spec: "G !bad", K: 1, Rarity: 5}, {States: 2, Spec: "GF p", K: 1},
		{States: 3, Spec: "GF p & G !bad", K: limit.Unbounded}, {States: 2, Spec: "!bad U p", K: limit.Unbounded},
		{States: 2, Spec: "FG p", K: limit.Unbounded},
	}[seed%6]
	shape.Controllable = 2
	objective := map[string]any{[]string{"maximise", "minimise"}[random.IntN(2)]: "r"}
	if random.IntN(2) == 0 {
		objective["discount"] = []float64{0, 0.5, 0.9, 0.999999}[random.IntN(4)]
	}
	return rewardedProduct(t, random, shape, [][]float64{{0, 0, 1}, {0, 1, 2, 7}, {-3, -1, 0, 2}}[random.IntN(3)], objective)
}

// bestByEnumeration returns the best value among the supervisors whose probability is optimal within a relative margin.
func bestByEnumeration(p *product.Product, margins ...float64) (best []float64) {
	var probabilities []odds
	var values []float64
	optimal := odds{Missed: 2}
	winning, _ := Winning(context.Background(), p)
	for pol := range directedSupervisors(p, 150) {
		if guessesBlindly(p, pol, winning) {
			continue
		}
		o := directedChain(p, p.Objective.Rewards, pol, nil).odds()
		probabilities, values = append(probabilities, o), append(values, referenceValue(p, winning, directedWeights(pol)))
		optimal = odds{Met: max(optimal.Met, o.Met), Missed: min(optimal.Missed, o.Missed)}
	}
	for _, margin := range margins {
		value := math.NaN()
		for i, o := range probabilities {
			safest := o.Met >= optimal.Met*(1-margin) && o.Missed <= optimal.Missed*(1+margin)
			if safest && (math.IsNaN(value) || (values[i] > value) == p.Objective.Maximise) {
				value = values[i]
			}
		}
		best = append(best, value)
	}
	return best
}

// guessesBlindly reports whether a supervisor commits where that may prove wrong.
func guessesBlindly(p *product.Product, pol *policy.Policy, winning []bool) bool {
	return slices.ContainsFunc(p.Reached(pol), func(s product.State) bool {
		committed, commits := p.Committed(pol, s)
		return commits && !winning[committed]
	})
}

// limitByEnumeration lets each supervisor that a shield allows take the shield's other actions now and then, which meets the goal.
func limitByEnumeration(s *Solution) float64 {
	p, best, seldom := s.product, math.NaN(), 1e-9*(1-s.product.Objective.Discount)
	for pol := range directedSupervisors(p, 150) {
		value := denseChainOf(p, p.Objective.Rewards, func(state product.State) map[policy.Action]float64 {
			weights := map[policy.Action]float64{}
			for _, a := range s.AppendAllowed(nil, state) {
				if pattern, _ := pol.At(state); slices.Equal(pattern, a.Pattern()) {
					weights[a] = 1
				} else {
					weights[a] = seldom
				}
			}
			return weights
		}).value(p.Objective)
		if math.IsNaN(best) || (value > best) == p.Objective.Maximise {
			best = value
		}
	}
	return best
}

func TestObjectivesAgreeWithEnumeratingTheSupervisors(t *testing.T) {
	compared, refused := 0, 0
	for seed := range 420 { // fewer would have no refusal
		p := randomObjectiveProduct(t, seed)
		best := bestByEnumeration(p, 1e-14, 1e-10)
		if math.IsNaN(best[0]) || best[0] != best[1] {
			continue // too many supervisors, or a tie that rounding decides
		}
		what := fmt.Sprintf("seed %d, %v", seed, p.Objective)
		scorer := NewScorer(p)
		solution, err := scorer.Solution(t.Context(), Directed)
		if seed/6%2 == 0 {
			solution, err = FromStart(t.Context(), p, Directed)
		}
		if errors.Is(err, ErrNotAttained) && p.HasAcceptance() {
			limit, _ := scorer.safest(t.Context(), Directed)
			if regret(best[0], limit.reward.value, p.Objective.Maximise) <= 0 {
				t.Fatalf("%s: the limit %v is refused, but a supervisor has %v", what, limit.reward.value, best[0])
			}
			if want := limitByEnumeration(limit); math.Abs(limit.reward.value-want) > 1e-6*max(1, math.Abs(want)) {
				t.Fatalf("%s: the limit is %v, want %v", what, limit.reward.value, want)
			}
			refused++
			continue
		} else if err != nil {
			t.Fatalf("%s: %v", what, err)
		}
		value, _ := solution.ObjectiveValue()
		chain := directedChain(p, p.Objective.Rewards, solution.Policy, nil)
		assertReward(t, what, value, best[0])
		assertReward(t, what+", the supervisor's value", chain.value(p.Objective), best[0])
		assertReward(t, what+", the supervisor's probability", chain.odds().Met, solution.Probability())
		compared++
	}
	if compared < 260 || refused == 0 {
		t.Errorf("only %d problems were compared, and %d refused", compared, refused)
	}
}

func TestStochasticPoliciesGetTheirExactReward(t *testing.T) {
	for seed := range testsize.Cases(240) {
		p := randomObjectiveProduct(t, seed)
		pol, weights := drawingPolicy(p, rand.New(rand.NewPCG(uint64(seed), 15)))
		score, err := NewScorer(p).ScoreStochastic(t.Context(), pol)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		chain := denseChainOf(p, p.Objective.Rewards, weights)
		assertReward(t, fmt.Sprintf("seed %d, %v", seed, p.Objective), score.ObjectiveValue, chain.value(p.Objective))
	}
}

const workshop = `
initial: work
states:
  work: {events: {make: work, walk: dock}}
  dock: {labels: [dock], events: {back: work}}
rewards: {parts: {events: {make: 1}}}
spec: GF dock
`

func TestAGoalThatTheBestRewardPutsOffForEverIsRefused(t *testing.T) {
	for _, objective := range []string{"{maximise: parts}", "{maximise: parts, discount: 0.9}"} {
		_, err := Exact(t.Context(), producttest.Parse(t, workshop+"k: inf\nobjective: "+objective), Directed)
		if !errors.Is(err, ErrNotAttained) || !strings.Contains(err.Error(), "finite K") {
			t.Errorf("%s: got %v", objective, err)
		}
	}
	// Between two visits, eight states in a row leave room for seven parts in nine steps.
	value, _ := mustSolve(t, producttest.Parse(t, workshop+"k: 8\nobjective: {maximise: parts}"), Directed).ObjectiveValue()
	assertReward(t, "with a bound", value, 7.0/9)
}

func TestAnAverageCountsOnlyWhereTheGoalIsMet(t *testing.T) {
	p := producttest.Parse(t, `
spec: F home
k: inf
initial: away
states:
  away: {events: {earn: away, leave: home}}
  home: {labels: [home], events: {rest: home}}
rewards: {pay: {events: {earn: 3, rest: 1}}}
objective: {maximise: pay}`)
	value, _ := mustSolve(t, p, Directed).ObjectiveValue()
	assertReward(t, "the average", value, 1)
}

func TestRegretIsWhatAPolicyGivesAway(t *testing.T) {
	const bets = `
spec: G !bad
initial: s
states:
  s: {events: {a: s, b: s, c: {s: 0.5, lost: 0.5}}}
  lost: {labels: [bad], events: {a: lost}}
rewards: {gain: {events: {a: 1, b: 2, c: 30}}, loss: {events: {a: -1, b: -2, c: -30}}}
`
	for objective, sign := range map[string]float64{"maximise: gain": 1, "minimise: loss": -1} {
		p := producttest.Parse(t, bets+"objective: {discount: 0.5, "+objective+"}")
		for action, value := range map[policy.Action]float64{1: 2, 2: 4, 3: 40} {
			score, err := NewScorer(p).Score(t.Context(), policy.Directed([]policy.Action{action, 0}))
			if err != nil {
				t.Fatal(err)
			}
			assertReward(t, "the value", score.ObjectiveValue, sign*value)
			assertReward(t, "the optimum", score.OptimalObjectiveValue, sign*4)
			assertReward(t, "the regret", score.ObjectiveRegret, 4-value)
		}
		if pattern, _ := mustSolve(t, p, Directed).Permissive().At(product.Initial); len(pattern) != 2 {
			t.Errorf("the permissive supervisor enables %v", pattern)
		}
		if _, err := Exact(t.Context(), p, All); err == nil {
			t.Error("an objective was solved over all patterns")
		}
	}
}

func TestTheSpecificationComesFirstEvenWhereItIsAllButLost(t *testing.T) {
	p := producttest.Parse(t, `
spec: G !bad
initial: start
states:
  start: {events: {go: {home: 0.5, edge: 0.5}}}
  edge: {events: {cash: {home: 1e-30, trap: 1}, climb: {home: 2e-30, trap: 1}}}
  home: {events: {go: home}}
  trap: {labels: [bad], events: {go: trap}}
rewards: {gain: {events: {cash: 1}}}
objective: {maximise: gain, discount: 0.5}`)
	if value, _ := mustSolve(t, p, Directed).ObjectiveValue(); value != 0 {
		t.Errorf("it earns %v", value)
	}
}

func TestUnderNonblockingAloneAMarkedStateMayComeSeldom(t *testing.T) {
	const shop = `
nonblocking: true
initial: s
states:
  s: {events: {make: s, walk: u, quit: end}}
  u: {events: {walk: t, back: s}}
  t: {labels: [marked], events: {back: s}}
  end: {labels: [marked]}
rewards: {r: {events: {make: 1}}}
`
	for objective, want := range map[string]float64{"{maximise: r}": 1, "{maximise: r, discount: 0.9}": 10, "{maximise: r, per: time}": 1} {
		p := producttest.Parse(t, shop+"objective: "+objective)
		for _, solver := range []func(context.Context, *product.Product, Patterns) (*Solution, error){Exact, FromStart} {
			best := must(solver(t.Context(), p, Directed))
			score := must(NewScorer(p).Score(t.Context(), best.Policy))
			if score.ViolationProbability > 0 || score.ObjectiveValue >= want || score.ObjectiveValue < want*(1-1e-6) {
				t.Errorf("%s: got %+v and %+v", objective, score, score.ObjectiveScore)
			}
		}
	}
	p := producttest.Parse(t, shop+"spec: GF @walk\nk: inf\nobjective: {maximise: r}")
	if _, err := Exact(t.Context(), p, Directed); !errors.Is(err, ErrNotAttained) {
		t.Errorf("with a goal of its own: got %v", err)
	}
}

func TestAGoalIsVisitedWhereThatCostsNothing(t *testing.T) {
	const workshop = `
spec: GF dock
k: inf
initial: gate
states:
  gate: {events: {enter: bench}}
  bench: {events: {assemble: bench, cart: aisle, walk: dock}}
  aisle: {events: {cart: dock}}
  dock: {labels: [dock], events: {back: bench}}
rewards: {parts: {events: {enter: 2, assemble: 1, back: 1, cart: %d}}}
objective: {maximise: parts%s}`
	for content, want := range map[string]float64{
		fmt.Sprintf(workshop, 1, ""):              1, // by the longer way
		fmt.Sprintf(workshop, 0, ", discount: 0"): 2, // only the first step counts
	} {
		p := producttest.Parse(t, content)
		best := mustSolve(t, p, Directed)
		value, _ := best.ObjectiveValue()
		assertReward(t, content, value, want)
		assertClose(t, content, mustEvaluate(t, p, best.Policy), 0)
	}
}
