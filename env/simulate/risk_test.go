package simulate

import (
	"math"
	"testing"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/producttest"
)

// gambler earns 1 by a bet, which ruins one time in five. The policy bets one time in four.
func gambler(t *testing.T, objective string) (*product.Product, *policy.Policy) {
	p := producttest.Parse(t, `
spec: G !ruined
initial: s
states:
  s: {events: {bet: {s: 0.8, out: 0.2}, pass: s}, weights: {bet: 2, pass: 2}}
  out: {labels: [ruined], events: {pass: out}}
rewards: {gain: {events: {bet: 1}}}
objective: `+objective)
	const bet, pass = 1, 2
	pol := policy.Directed([]policy.Action{pass, 0})
	pol.Draws = []policy.Draw{{State: product.Initial, Other: pol.Intern(bet), Prob: 0.25}}
	return p, pol
}

func TestADrawIsMadeAtEachVisitAndACoinOnce(t *testing.T) {
	p, pol := gambler(t, "{maximise: gain}")
	for coin, want := range map[bool]float64{false: 1 - math.Pow(0.95, 10), true: 0.25 * (1 - math.Pow(0.8, 10))} {
		pol.Coin = coin
		got := must(Run(t.Context(), p, pol, Options{Episodes: 4000, MaxSteps: 10, Confidence: 0.999}))
		if want < got.Interval[0] || want > got.Interval[1] {
			t.Errorf("coin %t: %v misses %v", coin, got.Interval, want)
		}
	}
}

func TestUnderARateTheEpisodesAreOneRun(t *testing.T) {
	for objective, steps := range map[string]float64{"{maximise: gain}": 1, "{maximise: gain, per: time}": 2} {
		p, pol := gambler(t, objective)
		p.Objective.Budget = &plant.Budget{Most: 0.1, Rate: true}
		got := must(Run(t.Context(), p, pol, Options{Episodes: 4000, MaxSteps: 30, Confidence: 0.999}))
		if rate := 0.05 * steps; rate < got.RateInterval[0] || rate > got.RateInterval[1] || math.Abs(*got.Objective/steps-0.25) > 0.01 {
			t.Errorf("%s: the rate is in %v, and it earns %v", objective, got.RateInterval, *got.Objective)
		}
	}
}

func TestAStoredSupervisorSpendsItsBudgetOnTheFlyToo(t *testing.T) {
	// Waiting to be burnt is safe. Mending takes two steps to the next part, and then risks breaking again.
	asked := "spec: G(@mend -> G !broken)\nwithin: 6\nrisk: 0.02\nobjective: {maximise: gain}"
	best, results := sampledBothWays(t, asked, Options{Episodes: 10_000, MaxSteps: 1, Confidence: 0.999})
	for _, got := range results {
		if len(best.Policy.Draws) == 0 || got.Interval[0] > 0.02 || got.Interval[1] < 0.02 || got.Undecided > 0 {
			t.Errorf("%v misses the budget, with the draws %v", got.Interval, best.Policy.Draws)
		}
	}
}
