package solve

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/convex/lp"

	"github.com/sdesgym/sdesgym/internal/testsize"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/producttest"
)

// bestMixture is the linear program over the shares of all deterministic supervisors, whose optimum needs at most two of them.
func bestMixture(points []offer, budget float64) float64 {
	best := math.Inf(-1)
	for _, a := range points {
		for _, b := range points {
			if a.risk <= budget && b.risk > budget {
				best = max(best, a.earned+(b.earned-a.earned)*(budget-a.risk)/(b.risk-a.risk))
			} else if a.risk <= budget {
				best = max(best, a.earned)
			}
		}
	}
	return best
}

func TestABudgetForAWholeRunAgreesWithMixingAllSupervisors(t *testing.T) {
	bound := 0
	for seed := range testsize.Cases(400) {
		random := rand.New(rand.NewPCG(uint64(seed), 26))
		shape := []producttest.Shape{
			{States: 3, Spec: "G !bad", K: 1, Closed: 1}, {States: 3, Spec: "G !bad", K: 1, Closed: 1, Rarity: 8},
			{States: 3, Spec: "!bad U p", K: limit.Unbounded}, {States: 3, Spec: "F bad", K: limit.Unbounded, Closed: 1},
			{States: 3, Spec: "GF p", K: limit.Unbounded, Closed: 1},
		}[seed%5]
		shape.Controllable = 2
		objective := map[string]any{[]string{"maximise", "minimise"}[random.IntN(2)]: "r", "per": []string{"step", "time"}[random.IntN(2)]}
		if seed%5 == 2 || seed%10 == 3 {
			objective["until"] = "won"
		}
		p := rewardedProduct(t, random, shape, [][]float64{{0, 1, 2, 7}, {-3, -1, 0, 2}}[random.IntN(2)], objective)
		winning, least, most := must(Winning(t.Context(), p)), 1.0, 0.0
		var points []offer
		for pol := range directedSupervisors(p, 100) {
			o := offer{earned: signOf(p.Objective) * referenceValue(p, winning, directedWeights(pol))}
			o.risk = directedChain(p, p.Objective.Rewards, pol, nil).odds().Missed
			if !math.IsInf(o.earned, -1) {
				points, least, most = append(points, o), min(least, o.risk), max(most, o.risk)
			}
		}
		if most <= least*(1+1e-6) {
			continue
		}
		budget := least + (most-least)*[]float64{0.37, 1e-4, 1}[random.IntN(3)]
		p.Objective.Budget = &plant.Budget{Most: budget}
		what, want := fmt.Sprintf("seed %d, %v", seed, p.Objective), bestMixture(points, budget*(1+1e-12))
		scorer := NewScorer(p)
		solution, err := scorer.Solution(t.Context(), Directed)
		if errors.Is(err, ErrNotAttained) && p.HasAcceptance() {
			continue
		} else if err != nil {
			t.Fatalf("%s: %v", what, err)
		}
		score := must(scorer.Score(t.Context(), solution.Policy))
		for _, got := range []float64{score.ObjectiveValue, score.OptimalObjectiveValue} {
			if !score.WithinBudget || !(math.Abs(signOf(p.Objective)*got-want) <= 1e-6*math.Abs(want)+1e-8) {
				t.Errorf("%s: got %v at a risk of %v, want %v at %v", what, got, score.ViolationProbability, want, budget)
			}
		}
		bound += min(1, len(solution.Policy.Draws))
	}
	if bound < testsize.Cases(32) {
		t.Errorf("only %d budgets took a draw", bound)
	}
}

func TestARunThatSettlesWithoutWinningIsARisk(t *testing.T) {
	p := producttest.Parse(t, `
spec: F home
k: inf
initial: a
states:
  a: {events: {loiter: a, walk: hut, sail: {villa: 0.8, beach: 0.2}}}
  hut: {labels: [home]}
  villa: {labels: [home]}
  beach: {}
rewards: {joy: {states: {a: 3, hut: 1, villa: 2, beach: 3}}}
objective: {maximise: joy}`)
	corners, _, err := Front(t.Context(), p, 0)
	if got := fmt.Sprintf("%.4g", corners); got != "[{0 1} {0.2 2.2} {1 3}]" {
		t.Errorf("the front is %s: %v", got, err)
	}
}

// rateByProgram maximises the average over how often each action is taken in each state, for a unit of time.
// It needs a plant whose states can all reach each other, through violations if need be.
func rateByProgram(p *product.Product, budget float64) (float64, error) {
	o, n := p.Objective, int(p.Unsafe())
	var costs []float64
	var columns [][]float64 // the time in place of the first state's balance, then the others', then the risk
	for s := range p.Unsafe() {
		sh, from := p.Shape(s), p.PlantState[s]
		for _, enabled := range directedPatterns(sh) {
			column, duration := make([]float64, n+1), 1.0
			if o.PerTime {
				duration /= sh.Rate(enabled)
			}
			earned := duration * o.Rewards.State(from)
			column[s] = 1
			for _, outcome := range sh.AppendOutcomes(nil, enabled) {
				earned += outcome.Prob * o.Rewards.Move(from, sh.MoveOf(outcome.Edge))
				if target := p.Successors(s)[outcome.Edge]; target == p.Unsafe() {
					column[n], earned = column[n]+outcome.Prob, earned+outcome.Prob*o.Violation
				} else {
					column[target] -= outcome.Prob
				}
			}
			column[0] = duration
			costs, columns = append(costs, -signOf(o)*earned), append(columns, column)
		}
	}
	a, b := mat.NewDense(n+1, len(columns)+1, nil), make([]float64, n+1)
	for j, column := range columns {
		a.SetCol(j, column)
	}
	a.Set(n, len(columns), 1)
	for i := range b {
		b[i] = -1e-13 * math.Sqrt(float64(i)) // the simplex method may cycle among equal corners
	}
	b[0], b[n] = 1, budget
	least, _, err := lp.Simplex(append(costs, 0), a, b, 1e-11, nil)
	return -signOf(o) * least, err
}

func TestARateAgreesWithALinearProgram(t *testing.T) {
	compared, shared := 0, 0
	for seed := range testsize.Cases(400) {
		random := rand.New(rand.NewPCG(uint64(seed), 27))
		objective := map[string]any{[]string{"maximise", "minimise"}[seed%2]: "r", "per": []string{"step", "time"}[seed/2%2], "violation": random.IntN(2) * 3}
		shape := producttest.Shape{States: 5, Controllable: 2, Spec: "G !bad", K: 1}
		p := rewardedProduct(t, random, shape, []float64{-1, 0, 1, 2, 7}, objective)
		p.Objective.Budget = &plant.Budget{Rate: true}
		corners, _, err := Front(t.Context(), p, 0)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		if len(corners) < 2 || must(newRateMarket(t.Context(), p)).circuit.HasExit {
			continue
		}
		p.Objective.Budget.Most = corners[0].Risk + random.Float64()*(corners[len(corners)-1].Risk-corners[0].Risk)
		want, err := rateByProgram(p, p.Objective.Budget.Most)
		if err != nil {
			continue // gonum gives up on some bases
		}
		solution, err := Exact(t.Context(), p, Directed)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		score := must(NewScorer(p).Score(t.Context(), solution.Policy))
		if !score.WithinBudget || solution.Policy.Coin || !(math.Abs(score.ObjectiveValue-want) <= 1e-6*math.Abs(want)+1e-8) {
			t.Errorf("seed %d: got %v at the rate %v, want %v at %v", seed, score.ObjectiveValue, *score.ViolationRate, want, p.Objective.Budget.Most)
		}
		compared++
		if len(solution.Policy.Draws) > 1 {
			shared++
		}
	}
	t.Logf("%d, %d", compared, shared)
	if compared < testsize.Cases(80) || shared == 0 {
		t.Errorf("only %d rates were compared, and %d shared their time", compared, shared)
	}
}

// The clock is in the plant, so no run comes back to a state, and each price takes one pass.
func TestABudgetUntilWonAgreesWithThatOfAnEpisode(t *testing.T) {
	const stream = `mdp
		module m
			level : [0..19] init 10; t : [0..40];
			[slow] level>0 & t<40 -> 0.03:(level'=min(level+1,19))&(t'=t+1) + 0.63:(level'=level-1)&(t'=t+1) + 0.34:(t'=t+1);
			[fast] level>0 & t<40 -> 0.27:(level'=min(level+1,19))&(t'=t+1) + 0.07:(level'=level-1)&(t'=t+1) + 0.66:(t'=t+1);
		endmodule
		rewards "cost" [fast] true : 1; endrewards`
	for risk, want := range map[float64]float64{0.04: 18.9872831, 0.001: 20.2384908} {
		asked := fmt.Sprintf(`{plant: s.prism, spec: '"level>0" U "level>0 & t=40"', k: inf, risk: %v, objective: {minimise: cost, until: won}}`, risk)
		bundle := problem.Bundle{Main: "p.yaml", Files: map[string][]byte{"p.yaml": []byte(asked), "s.prism": []byte(stream)}}
		loaded := must(problem.Load(t.Context(), bundle, problem.Overrides{}, limit.Default()))
		scorer := NewScorer(must(loaded.Build(t.Context(), loaded.K)))
		score := must(scorer.Score(t.Context(), must(scorer.Solution(t.Context(), Directed)).Policy))
		assertReward(t, "the cost", score.ObjectiveValue, want)
		assertReward(t, "the risk", score.ViolationProbability, risk)
	}
}

func TestEachRunKeepsTheRate(t *testing.T) {
	// Retiring is for good, so it cannot be mixed with betting.
	const retiring = `
spec: G !bad
initial: a
states:
  a: {events: {rest: a, bet: {a: 0.999999, lost: 1e-6}, retire: home}}
  home: {events: {rest: home}}
  lost: {labels: [bad]}
rewards: {gain: {events: {bet: 10}, states: {home: %v}}}
objective: {maximise: gain}
risk: {rate: %v}`
	for _, c := range [][3]float64{{2, 1e-7, 2}, {2, 5e-7, 5}, {2, 1, 10}, {0, 1e-12, 1e-5}, {11, 1, 11}, {2, 0, 2}} {
		p := producttest.Parse(t, fmt.Sprintf(retiring, c[0], c[1]))
		score := must(NewScorer(p).Score(t.Context(), must(Exact(t.Context(), p, Directed)).Policy))
		if !score.WithinBudget || math.Abs(score.ObjectiveValue/c[2]-1) > 1e-6 {
			t.Errorf("%v: got %v at the rate %v", c, score.ObjectiveValue, *score.ViolationRate)
		}
	}
	p := producttest.Parse(t, fmt.Sprintf(retiring, 2, 1))
	corners, _, _ := Front(t.Context(), p, 0)
	if got := fmt.Sprintf("%.4g", corners); got != "[{0 2} {2e-07 2} {1e-06 10}]" {
		t.Errorf("the front is %s", got)
	}
	forfeiting := must(NewScorer(p).Score(t.Context(), policy.New(p.NumStates())))
	if *forfeiting.ViolationRate != 1 {
		t.Errorf("a policy without rules has %+v", forfeiting.BudgetScore)
	}
}

func TestTheCellWithinARateOfFires(t *testing.T) {
	for rate, want := range map[float64]float64{1e-6: 17.354, 1e-5: 20.311} {
		overrides := problem.Overrides{Constants: map[string]string{"fastFailures": "0.3", "hazard": "1"}, Risk: &plant.Budget{Most: rate, Rate: true}}
		best := must(Exact(t.Context(), producttest.Load(t, "cell", overrides), Directed))
		if value, _ := best.ObjectiveValue(); math.Abs(value-want) > 5e-4 || !best.Budget().WithinBudget || len(best.Policy.Draws) != 1 {
			t.Errorf("at %v: got %v with %v", rate, value, best.Policy.Draws)
		}
	}
}
