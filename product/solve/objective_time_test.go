package solve

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/convex/lp"

	"github.com/sdesgym/sdesgym/internal/testsize"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/producttest"
)

type weightsAt = func(product.State) map[policy.Action]float64

func directedWeights(pol *policy.Policy) weightsAt {
	return func(s product.State) map[policy.Action]float64 {
		pattern, _ := pol.At(s)
		return map[policy.Action]float64{append(slices.Clone(pattern), 0)[0]: 1}
	}
}

// mayWin searches the product's graph for a winning state.
func mayWin(p *product.Product, winning []bool) []bool {
	hope := slices.Clone(winning)
	for range p.NumStates() {
		for s := range p.Unsafe() {
			committed, offered := p.Commit(s)
			hope[s] = hope[s] || offered && hope[committed] || slices.ContainsFunc(p.Successors(s), func(t product.State) bool { return hope[t] })
		}
	}
	return hope
}

// referenceValue is the naive value of any objective: one discounted sum in 512 bits.
// An average and a plain sum are its limits as the discount vanishes.
func referenceValue(p *product.Product, winning []bool, weights weightsAt) float64 {
	o, n, hope := p.Objective, p.NumStates(), mayWin(p, winning)
	decay := nearlyZero
	if !o.Average && o.Discount < 1 {
		decay = wide(0).Sub(wide(1), wide(o.Discount))
		if o.PerTime {
			decay = wide(-math.Log(o.Discount))
		}
	}
	c := &denseChain{reward: wideZeros(n)}
	add := func(to *big.Float, factors ...*big.Float) {
		term := wide(1)
		for _, factor := range factors {
			term.Mul(term, factor)
		}
		to.Add(to, term)
	}
	for s := range product.State(n) {
		c.step, c.instant = append(c.step, wideZeros(n)), append(c.instant, wideZeros(n))
		if s == p.Unsafe() || o.UntilWon && (p.Met(s) || !hope[s]) {
			continue
		}
		for a, weight := range weights(s) {
			sh, from := p.Shape(s), p.PlantState[s]
			enabled, valid := product.AppendEnabled(nil, sh, a.Pattern())
			if committed, offered := p.Commit(s); offered && p.IsCommit(policy.Pattern{a}) {
				add(c.instant[s][committed], wide(weight))
				continue
			} else if !valid {
				add(c.reward[s], wide(weight), wide(o.Violation))
				continue
			}
			outcomes, rate, mass := sh.AppendOutcomes(nil, enabled), wide(0), wide(0)
			for _, outcome := range outcomes {
				move, _ := sh.Find(outcome.Event)
				add(rate, wide(sh.Moves[move].Weight), wide(sh.Probs[outcome.Edge]))
				add(mass, wide(outcome.Prob))
			}
			ofState, ofEvent, after := wide(1), wide(1), wide(0).Sub(wide(1), decay)
			if o.PerTime {
				ofState.Quo(ofState, wide(0).Add(rate, decay))
				after.Mul(rate, ofState)
				ofEvent = after
			}
			add(c.reward[s], wide(weight), ofState, wide(o.Rewards.State(from)))
			for _, outcome := range outcomes {
				move, _ := sh.Find(outcome.Event)
				prob, target := wide(0).Quo(wide(outcome.Prob), mass), p.Successors(s)[outcome.Edge]
				add(c.step[s][target], wide(weight), prob, after)
				add(c.reward[s], wide(weight), prob, ofEvent, wide(o.Rewards.Move(from, move)))
				if target == p.Unsafe() {
					add(c.reward[s], wide(weight), prob, ofEvent, wide(o.Violation))
				}
			}
		}
	}
	sum := c.sum(c.reward, wide(1))
	if o.Average {
		sum.Mul(sum, decay)
	}
	if value := narrowed(sum); math.Abs(value) < 1e50 {
		return value
	}
	return math.Inf(sum.Sign())
}

// randomTimedProduct has one of the objectives that count time, end or price a violation, or several of those.
func randomTimedProduct(t *testing.T, seed int) *product.Product {
	t.Helper()
	random := rand.New(rand.NewPCG(uint64(seed), 22))
	shape := []producttest.Shape{
		{States: 3, Spec: "!bad U p", K: limit.Unbounded}, {States: 3, Spec: "F (p & X p)", K: limit.Unbounded, Rarity: 4},
		{States: 2, Spec: "F bad", K: 2}, {States: 2, Spec: "F bad | G p", K: limit.Unbounded},
		{States: 3, Spec: "G !bad", K: 1, Rarity: 10}, {States: 3, Spec: "true", K: 1, Rarity: 10}, {States: 2, Spec: "FG p", K: limit.Unbounded},
	}[seed%7]
	shape.Controllable = 2
	objective := map[string]any{[]string{"maximise", "minimise"}[random.IntN(2)]: "r"}
	ends := seed%7 < 4 && random.IntN(4) > 0
	if ends {
		objective["until"] = "won"
	}
	if !ends || random.IntN(2) == 0 {
		objective["per"] = "time"
	}
	if random.IntN(3) == 0 {
		objective["discount"] = []float64{0.01, 0.9, 0.999999}[random.IntN(3)]
	}
	if random.IntN(3) == 0 {
		objective["violation"] = []float64{-5, 3}[random.IntN(2)]
	}
	amounts := [][]float64{{0, 0, 1}, {0, 1, 2, 7}, {-3, -1, 0, 2}, {-1, 0}}[random.IntN(4)]
	return rewardedProduct(t, random, shape, amounts, objective)
}

func TestObjectivesInTimeAndUntilWonAgreeWithEnumeratingTheSupervisors(t *testing.T) {
	compared := 0
	for seed := range testsize.Cases(560) {
		p := randomTimedProduct(t, seed)
		best := bestByEnumeration(p, 1e-14, 1e-10)
		if math.IsNaN(best[0]) || best[0] != best[1] {
			continue // too many supervisors, or a tie that rounding decides
		}
		what := fmt.Sprintf("seed %d, %v", seed, p.Objective)
		solver := Exact
		if seed/7%2 == 0 {
			solver = FromStart
		}
		solution, err := solver(t.Context(), p, Directed)
		if errors.Is(err, ErrNotAttained) {
			limit, _ := NewScorer(p).safest(t.Context(), Directed)
			if regret(best[0], limit.reward.value, p.Objective.Maximise) <= 0 && !math.IsInf(best[0], 0) {
				t.Fatalf("%s: the limit %v is refused, but a supervisor has %v", what, limit.reward.value, best[0])
			}
			continue
		} else if err != nil {
			t.Fatalf("%s: %v", what, err)
		}
		value, _ := solution.ObjectiveValue()
		assertReward(t, what, value, best[0])
		assertReward(t, what+", the supervisor's value", referenceValue(p, solution.Policy.Winning, directedWeights(solution.Policy)), best[0])
		assertReward(t, what+", the supervisor's probability", directedChain(p, p.Objective.Rewards, solution.Policy, nil).odds().Met, solution.Probability())
		compared++
	}
	if compared < testsize.Cases(280) {
		t.Errorf("only %d problems were compared", compared)
	}
}

func drawingPolicy(p *product.Product, random *rand.Rand) (*policy.Stochastic, weightsAt) {
	pol := &policy.Stochastic{Actions: p.NumActions(), Probs: make([]float64, p.NumStates()*p.NumActions())}
	weights := map[product.State]map[policy.Action]float64{}
	for s := range p.Unsafe() {
		offered := p.AppendActions(nil, s)
		if random.IntN(8) == 0 {
			offered = append(offered, policy.Action(random.IntN(p.NumActions()))) // perhaps a masked one
		}
		weights[s] = map[policy.Action]float64{}
		for _, weight := range []float64{0.5, 0.375, 0.125} {
			a := offered[random.IntN(len(offered))]
			weights[s][a] += weight
			pol.At(s)[a] += weight
		}
	}
	return pol, func(s product.State) map[policy.Action]float64 { return weights[s] }
}

func TestAnyPolicyGetsItsExactRewardInTimeAndUntilWon(t *testing.T) {
	infinite := 0
	for seed := range testsize.Cases(420) {
		p := randomTimedProduct(t, seed)
		winning, _ := Winning(t.Context(), p)
		drawing, weights := drawingPolicy(p, rand.New(rand.NewPCG(uint64(seed), 23)))
		var strategy policy.Strategy = drawing
		if seed/7%2 == 0 {
			strategy, weights = drawing.Likeliest(), directedWeights(drawing.Likeliest())
		}
		score, err := NewScorer(p).score(t.Context(), strategy)
		want := referenceValue(p, winning, weights)
		if errors.Is(err, mdp.ErrNoLimit) && !math.IsInf(want, 0) {
			continue
		} else if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		assertReward(t, fmt.Sprintf("seed %d, %v", seed, p.Objective), score.ObjectiveValue, want)
		if math.IsInf(want, 0) {
			infinite++
		}
	}
	if infinite == 0 {
		t.Error("no policy had an infinite sum")
	}
}

// averageByLinearProgram finds the least gains g for which some h has g ≥ P g and h + duration·g ≥ reward + P h
// under every pattern (Denardo and Fox, 1968). It needs rewards of 0 or more, and then g and h need no sign either.
func averageByLinearProgram(p *product.Product) (float64, error) {
	n := int(p.Unsafe())
	var rows [][]float64
	var bounds []float64
	for s := range p.Unsafe() {
		for _, a := range p.AppendActions(nil, s) {
			sh := p.Shape(s)
			enabled, _ := product.AppendEnabled(nil, sh, a.Pattern())
			gain, bias, duration := make([]float64, 2*n), make([]float64, 2*n), 1/sh.Rate(enabled)
			gain[s], bias[s], bias[n+int(s)] = 1, duration, 1
			reward := duration * p.Objective.Rewards.State(p.PlantState[s])
			for _, o := range sh.AppendOutcomes(nil, enabled) {
				target := int(p.Successors(s)[o.Edge])
				gain[target] -= o.Prob
				bias[n+target] -= o.Prob
				reward += o.Prob * p.Objective.Rewards.Move(p.PlantState[s], sh.MoveOf(o.Edge))
			}
			rows, bounds = append(rows, gain, bias), append(bounds, 0, reward)
		}
	}
	a, costs := mat.NewDense(len(rows), 2*n+len(rows), nil), make([]float64, 2*n+len(rows))
	for i, row := range rows {
		copy(a.RawRowView(i), row)
		a.Set(i, 2*n+i, -1)
		bounds[i] -= 1e-10 * (1 + math.Sqrt(float64(i))) // the simplex method may cycle among equal corners
	}
	costs[product.Initial] = 1
	value, _, err := lp.Simplex(costs, a, bounds, 1e-11, nil)
	return value, err
}

func TestTheAveragePerTimeAgreesWithALinearProgram(t *testing.T) {
	compared := 0
	for seed := range testsize.Cases(40) {
		random := rand.New(rand.NewPCG(uint64(seed), 24))
		shape := producttest.Shape{States: 9, Controllable: 2, Spec: "true", K: 1, Closed: 3}
		p := rewardedProduct(t, random, shape, []float64{0, 1, 2, 7}, map[string]any{"maximise": "r", "per": "time"})
		want, err := averageByLinearProgram(p)
		if err != nil {
			continue // gonum gives up on some bases
		}
		if got, _ := mustSolve(t, p, Directed).ObjectiveValue(); math.Abs(got-want) > 1e-5*want+1e-6 {
			t.Errorf("seed %d: got %v, want %v", seed, got, want)
		}
		compared++
	}
	if compared < testsize.Cases(24) {
		t.Errorf("only %d programs were solved", compared)
	}
}

func TestObjectivesThatEnd(t *testing.T) {
	const roads = `
initial: a
states:
  a: {events: {up: b, wait: a, dive: {home: 0.5, pit: 0.5}}}
  b: {events: {down: a, on: home}}
  pit: {events: {wait: pit}}
  home: {labels: [home], events: {wait: home}}
rewards:
  toll: {events: {up: 3, on: 1}}
  charge: {events: {up: -3, down: 2, on: 5}}
  profit: {events: {up: -3, down: 4, on: 5}}
`
	for asked, want := range map[string]any{
		"k: inf\nobjective: {minimise: steps, until: won}":                2.0,
		"k: 5\nobjective: {minimise: steps, until: won}":                  2.0,
		"k: 5\nobjective: {maximise: steps, until: won}":                  4.0,
		"k: inf\nobjective: {minimise: toll, until: won}":                 4.0, // waiting is free, and never arrives
		"k: inf\nobjective: {maximise: charge, until: won}":               2.0,
		"k: inf\nobjective: {maximise: profit, until: won}":               "put off winning",
		"k: inf\nobjective: {minimise: steps, until: won, discount: 0.5}": 1.5,
	} {
		best, err := Exact(t.Context(), producttest.Parse(t, roads+"spec: F home\n"+asked), Directed)
		if cause, refused := want.(string); refused {
			if !errors.Is(err, ErrNotAttained) || !strings.Contains(err.Error(), cause) {
				t.Errorf("%s: got %v", asked, err)
			}
			continue
		} else if err != nil {
			t.Fatalf("%s: %v", asked, err)
		}
		value, _ := best.ObjectiveValue()
		assertReward(t, asked, value, want.(float64))
	}
}

func TestACommitThatIsMeantToFailEndsNoCosts(t *testing.T) {
	p := producttest.Parse(t, `
spec: FG p
k: inf
initial: s
states:
  s: {labels: [p], events: {go: {good: 0.5, bad: 0.5}}}
  good: {labels: [p], events: {go: good}}
  bad: {events: {go: worse}}
  worse: {labels: [p], events: {go: bad}}
objective: {minimise: steps, discount: 0.9}`)
	value, _ := mustSolve(t, p, Directed).ObjectiveValue()
	assertReward(t, "the cost", value, 10)
}
