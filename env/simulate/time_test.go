package simulate

import (
	"bytes"
	"math"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/env/local"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/supervisor"
)

// press earns while it runs and for each part, and may break or burn.
const press = `ctmc
const double hazard;
module press
  x : [0..3]; // idle, running, broken, burnt
  [start] x=0 -> 4 : (x'=1);
  [make]  x=1 -> 2 : (x'=0);
  [fail]  x=1 -> 0.5 : (x'=2);
  [burn]  x=2 -> hazard : (x'=3);
  [mend]  x=2 -> 1 : (x'=0);
endmodule
label "running" = x=1;
label "broken" = x=2;
label "burnt" = x=3;
rewards "gain" x=1 : 3; x=2 : -1; x=3 : 0.5; [make] true : 2; endrewards
`

// sampledBothWays returns the optimum, and what its supervisor does on the listed plant and, if that is possible, on the fly.
func sampledBothWays(t *testing.T, asked string, options Options) (*solve.Solution, []*Result) {
	if !strings.Contains(asked, "hazard") {
		asked += "\nconstants: {hazard: 0.2}"
	}
	bundle := problem.Bundle{Main: "p.yaml", Files: map[string][]byte{
		"press.prism": []byte(press), "p.yaml": []byte("plant: press.prism\ncontrollable: [start, mend]\n" + asked),
	}}
	loaded := must(problem.Load(t.Context(), bundle, problem.Overrides{}, limit.Default()))
	p := must(loaded.Build(t.Context(), loaded.K))
	best := must(solve.Exact(t.Context(), p, solve.Directed))
	results := []*Result{must(Run(t.Context(), p, best.Policy, options))}
	unlisted, err := local.NewUnlisted(must(problem.Open(t.Context(), bundle, problem.Overrides{}, limit.Default())))
	if untilWon := p.Objective != nil && p.Objective.UntilWon && !p.Objective.MustWin; untilWon != (err != nil) {
		t.Fatalf("%s on the fly: %v", asked, err)
	} else if untilWon {
		return best, results
	}
	var file bytes.Buffer
	must(0, supervisor.Write(&file, p, best.Policy))
	return best, append(results, must(RunUnlisted(t.Context(), unlisted, "s.json", file.Bytes(), options)))
}

func TestSampledObjectivesAreTheSolvers(t *testing.T) {
	for _, asked := range []string{
		"spec: G !burnt\nobjective: {maximise: gain, per: time, discount: 0.6}",
		"spec: G !broken\nobjective: {minimise: gain, per: time, discount: 0.6, violation: 20}",
		"spec: G !broken\nobjective: {maximise: gain, discount: 0.9, violation: -40}",
		"spec: G (burnt -> X burnt)\nconstants: {hazard: 0}\nobjective: {maximise: gain, per: time}",
		"spec: F (broken & X !burnt)\nk: inf\nobjective: {minimise: gain, until: won}",
		"spec: F (broken & X running | broken & X X running)\nk: inf\nobjective: {minimise: gain, until: won, per: time}",
		"query: 'Rmin=? [ F x=2 ]'",
		"query: 'Rmax=? [ F x=0 ]'",
		"spec: G !burnt\nwithin: 9\nobjective: {maximise: gain, violation: -2}",
		"spec: F broken\nwithin: 9\nobjective: {minimise: gain, until: won}",
		"spec: F broken\nk: 6\nobjective: {minimise: steps, until: won, violation: 3}",
	} {
		options := Options{Episodes: 4000, MaxSteps: 80, Confidence: 0.99}
		best, results := sampledBothWays(t, asked, options)
		want, _ := best.ObjectiveValue()
		for _, got := range results {
			if math.Abs(*got.Objective-want) > 0.05*math.Abs(want) {
				t.Errorf("%s: the sampled objective is %v, not %v", asked, *got.Objective, want)
			}
		}
	}
}

func TestADurationCutsTheLastStepShort(t *testing.T) {
	// Until it first stops, the press waits at the rate 4, and then runs at the rate 2.5.
	const duration = 0.5
	waits := math.Exp(-4 * duration)
	runs := 4 / 1.5 * (math.Exp(-2.5*duration) - waits)
	stopped := 1 - waits - runs
	ran := stopped / 2.5
	_, results := sampledBothWays(t, "spec: G !@make & G !@fail\nobjective: {maximise: gain, per: time}", Options{Episodes: 20_000, MaxSteps: 1, Duration: duration, Confidence: 0.999})
	for _, got := range results {
		if want := 3*ran + 2*0.8*stopped; stopped < got.Interval[0] || stopped > got.Interval[1] || math.Abs(*got.Objective-want) > 0.03*want {
			t.Errorf("got %v and %v, want %v and %v", got.Interval, *got.Objective, stopped, want)
		}
	}
}

func TestSampledEpisodesHoldTheExactSuccessAndSteps(t *testing.T) {
	for _, asked := range []string{"spec: F broken", "spec: F broken\nobjective: {maximise: gain}", "spec: FG !running & GF !broken & F running"} {
		options := Options{Episodes: 4000, MaxSteps: 1, Confidence: 0.999}
		best, results := sampledBothWays(t, asked+"\nwithin: 6", options)
		// The press breaks on the second, fourth or sixth step.
		steps := 2*0.2 + 4*0.8*0.2 + 6*0.8*0.8
		if !strings.HasPrefix(asked, "spec: F broken") {
			steps = 6
		}
		for _, got := range results {
			if want := best.Probability(); want < got.SuccessInterval[0] || want > got.SuccessInterval[1] {
				t.Errorf("%s: %v misses %v", asked, got.SuccessInterval, want)
			}
			if low, high := got.StepsInterval[0], got.StepsInterval[1]; steps < low || steps > high || high-low > 0.3 {
				t.Errorf("%s: %v misses %v steps", asked, got.StepsInterval, steps)
			}
		}
	}
}
