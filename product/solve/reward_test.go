package solve

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/sdesgym/sdesgym/internal/testsize"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/producttest"
)

func better(maximise bool, a, b float64) float64 {
	if maximise {
		return max(a, b)
	}
	return min(a, b)
}

// naiveWithin tries every action after every history.
func naiveWithin(p *product.Product, r *plant.Rewards, maximise bool, s product.State, steps int) float64 {
	if steps == 0 {
		return 0
	}
	var best float64
	for i, a := range p.AppendActions(nil, s) {
		enabled, _ := product.AppendEnabled(nil, p.Shape(s), a.Pattern())
		value := 0.0
		for _, o := range p.Shape(s).AppendOutcomes(nil, enabled) {
			move, _ := p.Shape(s).Find(o.Event)
			value += o.Prob * (r.Step(p.PlantState[s], move) + naiveWithin(p, r, maximise, p.Successors(s)[o.Edge], steps-1))
		}
		best = better(maximise, best, value)
		if i == 0 {
			best = value
		}
	}
	return best
}

func TestRewardQueriesAgreeWithEnumeratingTheSupervisors(t *testing.T) {
	finite, infinite := 0, 0
	for seed := range testsize.Cases(320) {
		random := rand.New(rand.NewPCG(uint64(seed), 16))
		shape := producttest.Shape{States: 4, Controllable: 2, Spec: "true", K: 1, Rarity: []int{0, 0, 9}[seed%3]}
		p := rewardedProduct(t, random, shape, [][]float64{{0, 0, 0, 1}, {0, 1, 5, 1e9}}[seed/2%2], map[string]any{"maximise": "r"})
		r, maximise, what := p.Objective.Rewards, seed%2 == 0, fmt.Sprint("seed ", seed)
		goal := func(s product.State) bool { return p.Plant.Name(p.PlantState[s]) == "goal" }

		var until, average []float64
		for pol := range directedSupervisors(p, 100) {
			chain := directedChain(p, r, pol, nil)
			until, average = append(until, directedChain(p, r, pol, goal).until(goal)), append(average, chain.mean(chain.reward))
			last := len(until) - 1
			until[0], average[0] = better(maximise, until[0], until[last]), better(maximise, average[0], average[last])
		}
		if until == nil {
			continue
		}
		value, pol, err := RewardUntil(t.Context(), p, r, maximise, goal)
		if err != nil {
			t.Fatalf("%s: %v", what, err)
		}
		assertReward(t, what+", until", value, until[0])
		assertReward(t, what+", the supervisor until", directedChain(p, r, pol, goal).until(goal), until[0])
		if math.IsInf(value, 1) {
			infinite++
		} else {
			finite++
		}

		if value, pol, err = RewardAverage(t.Context(), p, r, maximise); err != nil {
			t.Fatalf("%s: %v", what, err)
		}
		chain := directedChain(p, r, pol, nil)
		assertReward(t, what+", on average", value, average[0])
		assertReward(t, what+", the supervisor on average", chain.mean(chain.reward), average[0])

		if value, err = RewardWithin(t.Context(), p, r, maximise, seed%4); err != nil {
			t.Fatalf("%s: %v", what, err)
		}
		assertReward(t, what+", within", value, naiveWithin(p, r, maximise, product.Initial, seed%4))
	}
	if min(finite, infinite) < testsize.Cases(40) {
		t.Errorf("only %d rewards were finite, and %d infinite", finite, infinite)
	}
}
