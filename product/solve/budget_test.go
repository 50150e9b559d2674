package solve

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/convex/lp"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/producttest"
)

// leastByProgram minimises an episode's cost over how often each action is taken in each state of a product with a clock.
func leastByProgram(t *testing.T, p *product.Product, budget float64) float64 {
	t.Helper()
	o, ends := p.Objective, make([]bool, p.NumStates())
	if o.UntilWon {
		ends = must(p.Decided(t.Context()))
	}
	steps, _ := unroll(p, p.Within)
	var states []product.State
	stepOf := map[product.State]int{}
	for step, layer := range steps[:p.Within] {
		for _, s := range layer {
			if !ends[s] {
				states, stepOf[s] = append(states, s), step
			}
		}
	}
	var costs []float64
	var columns [][]float64 // the balance of each state, and then the risk
	for i, s := range states {
		for _, enabled := range directedPatterns(p.Shape(s)) {
			column, cost := make([]float64, len(states)+1), 0.0
			column[i] = 1
			for _, outcome := range p.Shape(s).AppendOutcomes(nil, enabled) {
				target := p.Successors(s)[outcome.Edge]
				cost += outcome.Prob * o.Rewards.Step(p.PlantState[s], p.Shape(s).MoveOf(outcome.Edge))
				if target == p.Unsafe() {
					cost += outcome.Prob * o.Violation
				}
				if j := slices.Index(states, target); j >= 0 {
					column[j] -= outcome.Prob
				} else if !p.Met(target) {
					column[len(states)] += outcome.Prob
				}
			}
			costs, columns = append(costs, cost*math.Pow(o.Discount, float64(stepOf[s]))), append(columns, column)
		}
	}
	a, b := mat.NewDense(len(states)+1, len(columns)+1, nil), make([]float64, len(states)+1)
	for j, column := range columns {
		a.SetCol(j, column)
	}
	a.Set(len(states), len(columns), 1)
	b[0], b[len(states)] = 1, budget
	least, _, err := lp.Simplex(append(costs, 0), a, b, 1e-11, nil)
	if err != nil {
		t.Fatal(err)
	}
	return least
}

func TestABudgetWithinAnEpisodeAgreesWithALinearProgram(t *testing.T) {
	drew := 0
	for seed := range 280 {
		e := randomEpisode(t, seed)
		if e.Objective == nil {
			continue
		}
		e.steps = 2 + seed%3
		e.Spec = e.Spec.Within(e.steps)
		p := must(e.Build(t.Context(), e.K))
		corners, _, err := Front(t.Context(), p, e.steps)
		if err != nil {
			t.Fatal(err)
		} else if len(corners) < 2 {
			continue
		}
		what := fmt.Sprintf("seed %d, %s", seed, e.spec)
		least, most := corners[0].Risk, corners[len(corners)-1].Risk
		for i, corner := range corners[1:] { // the middle of each edge is on the front, so no corner is missing
			assertReward(t, what+", the front", (corner.ObjectiveValue+corners[i].ObjectiveValue)/2, leastByProgram(t, p, (corner.Risk+corners[i].Risk)/2))
		}
		e.Objective.Budget = &plant.Budget{Most: least + 0.37*(most-least)}
		want := leastByProgram(t, p, e.Objective.Budget.Most)
		solution := must(Exact(t.Context(), p, Directed))
		score := must(NewScorer(p).Score(t.Context(), solution.Policy))
		unclocked, _ := must(Episode(t.Context(), must(e.BuildForOptimum(t.Context(), e.K)), e.steps, Directed)).ObjectiveValue()
		for _, got := range []float64{score.ObjectiveValue, score.OptimalObjectiveValue, unclocked} {
			if !(math.Abs(got-want) < 1e-7) {
				t.Errorf("%s: got %v, want %v", what, got, want)
			}
		}
		plain := must(NewScorer(p).Score(t.Context(), solution.Deterministic().Policy))
		if !score.WithinBudget || !plain.WithinBudget || plain.ObjectiveRegret < 0 || len(solution.Policy.Draws) > 1 || solution.Policy.Coin {
			t.Errorf("%s: risks %v of %v with the draws %v", what, score.ViolationProbability, e.Objective.Budget.Most, solution.Policy.Draws)
		}
		drew += len(solution.Policy.Draws)
	}
	if drew < 10 {
		t.Errorf("only %d supervisors drew", drew)
	}
}

const gamble = `
spec: G !bad
within: 3
initial: a
states:
  a: {events: {rest: a, bet: {a: 0.999999, lost: 1e-6}}}
  lost: {labels: [bad], events: {stay: lost}}
rewards: {gain: {events: {bet: 1}}}
objective: {maximise: gain}
`

func TestATinyBudgetKeepsItsRelativeAccuracy(t *testing.T) {
	p := producttest.Parse(t, gamble+"risk: 1e-13")
	score := must(NewScorer(p).Score(t.Context(), must(Exact(t.Context(), p, Directed)).Policy))
	if math.Abs(score.ObjectiveValue/1e-7-1) > 1e-6 || score.ViolationProbability > 1e-13 {
		t.Errorf("earns %v at a risk of %v", score.ObjectiveValue, score.ViolationProbability)
	}
}

func TestACoinSettlesAllDrawsAtOnce(t *testing.T) {
	p := producttest.Parse(t, gamble+"risk: 1e-6")
	pol := policy.New(p.NumStates())
	for s := range p.Unsafe() {
		actions := p.AppendActions(nil, s)
		pol.Set(s, actions[0])
		pol.Draws = append(pol.Draws, policy.Draw{State: s, Other: pol.Intern(actions[len(actions)-1]), Prob: 0.25})
	}
	usual, other := pol.Sides()
	scorer := NewScorer(p)
	want := 0.75*must(scorer.Score(t.Context(), usual)).ViolationProbability + 0.25*must(scorer.Score(t.Context(), other)).ViolationProbability
	anew := must(scorer.Score(t.Context(), pol)).ViolationProbability
	pol.Coin = true
	once := must(scorer.Score(t.Context(), pol)).ViolationProbability
	_, whole, err := Probabilities(t.Context(), p, pol)
	if err != nil || math.Abs(once/want-1) > 1e-12 || math.Abs(whole/want-1) > 1e-9 || !(anew > once*(1+1e-8)) {
		t.Errorf("the coin risks %v and %v, not %v; drawing anew risks %v; %v", once, whole, want, anew, err)
	}
}
