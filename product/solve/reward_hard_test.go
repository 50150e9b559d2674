package solve

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/producttest"
)

// rewardedModel builds a PRISM module with one reward structure. The label "bad" and the objective complete the problem.
func rewardedModel(t *testing.T, commands, rewards, bad, spec, objective string) *product.Product {
	t.Helper()
	files := map[string][]byte{
		"m.prism": fmt.Appendf(nil, "mdp\nmodule m\n%s\nendmodule\nlabel \"bad\" = %s;\nrewards \"r\" %s endrewards", commands, bad, rewards),
		"m.yaml":  fmt.Appendf(nil, "plant: m.prism\nspec: %s\nobjective: {%s}", spec, objective),
	}
	loaded, err := problem.Load(t.Context(), problem.Bundle{Main: "m.yaml", Files: files}, problem.Overrides{}, limit.Default())
	if err != nil {
		t.Fatal(err)
	}
	p, err := loaded.Build(t.Context(), loaded.K)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// shuffle is well connected, so that only iteration is quick on it. Each step ends the game with probability 1/8.
const shuffle = `x : [0..4000]; done : bool;
	[a] !done -> 7/16:(x'=mod(3*x+1,4001)) + 7/16:(x'=mod(7*x+2,4001)) + 1/8:(done'=true);
	[b] !done -> 7/16:(x'=mod(5*x+3,4001)) + 7/16:(x'=mod(11*x+4,4001)) + 1/8:(done'=true);`

func TestRewardsUntilAGoalThatDefeatIteration(t *testing.T) {
	const fairWalk = `x : [0..4000] init 1000;
		[step] x>0 & x<4000 -> 0.5:(x'=x+1) + 0.5:(x'=x-1);
		[leap] x>1 & x<3999 -> 0.5:(x'=x+2) + 0.5:(x'=x-2);`
	for name, test := range map[string]struct {
		commands, rewards, goal string
		least, most             float64
	}{
		"a fair walk":              {fairWalk, "true : 1;", "x=0 | x=4000", 500 * 1500, 1000 * 3000},
		"a walk with tied choices": {fairWalk, "[step] true : 1; [leap] true : 4;", "x=0 | x=4000", 3e6, 3e6},
		"a run of 2^900 steps": {`x : [0..900]; [up] x<900 -> 0.5:(x'=x+1) + 0.5:(x'=0);`,
			"x=0 : 1;", "x=900", 0x1p900, 0x1p900},
		"a free cycle": {`x : [0..2]; [turn] x<2 -> (x'=1-x); [pay] x=1 -> (x'=2);`,
			"[pay] true : 3;", "x=2", 3, math.Inf(1)},
		"a cycle that is nearly free": {`x : [0..2]; [turn] x<2 -> (x'=1-x); [pay] x=1 -> (x'=2);`,
			"[turn] true : 1e-30; [pay] true : 3;", "x=2", 3, math.Inf(1)},
		"a long cycle that is nearly free": {`x : [0..200]; [turn] x<200 -> 0.5:(x'=mod(x+1,200)) + 0.5:(x'=mod(x+7,200)); [pay] x=9 -> (x'=200);`,
			"[turn] true : 1e-14; [pay] true : 3;", "x=200", 3, math.Inf(1)},
		"a cheap way that may miss": {`x : [0..2]; [risk] x=0 -> 1e-200:(x'=1) + 1-1e-200:(x'=2); [pay] x=0 -> (x'=2);`,
			"[pay] true : 3;", "x=2", 3, math.Inf(1)},
		"a rare reward": {`x : [0..3]; [go] x=0 -> 1e-100:(x'=1) + 0.5:(x'=2) + 0.5-1e-100:(x'=3); [back] x=1 | x=2 -> (x'=0);`,
			"x=1 : 1e-100;", "x=3", 2e-200, 2e-200},
		"a well connected graph": {shuffle, "[a] true : 1; [b] true : 1e9;", "done", 8, 8e9},
		"a cost that is avoided": {shuffle, "[a] mod(x,2)=0 : 1; [b] mod(x,2)=1 : 1;", "done", 0, 8},
		"a slow strip": {`x : [0..60] init 20; y : [0..40];
			[step] x>0 & x<60 -> 0.25:(x'=x+1) + 0.25:(x'=x-1) + 0.25:(y'=min(40,y+1)) + 0.25:(y'=max(0,y-1));
			[side] x>0 & x<60 -> 0.5:(x'=x+1) + 0.5:(x'=x-1);`, "true : 1;", "x=0 | x=60", 800, 1600},
	} {
		t.Run(name, func(t *testing.T) {
			// The run ends at the goal, since that violates the spec.
			p := rewardedModel(t, test.commands, test.rewards, test.goal, "G !bad", "minimise: r")
			for maximise, want := range map[bool]float64{false: test.least, true: test.most} {
				got, _, err := RewardUntil(t.Context(), p, p.Objective.Rewards, maximise, func(product.State) bool { return false })
				if err != nil || got != want && !(math.Abs(got/want-1) < 1e-9) {
					t.Errorf("maximise=%v: got %v and %v, want %v", maximise, got, err, want)
				}
			}
		})
	}
}

func TestARewardBeyondFloat64IsNotCalledInfinite(t *testing.T) {
	p := rewardedModel(t, `x : [0..1100]; [up] x<1100 -> 0.5:(x'=x+1) + 0.5:(x'=0);`, "true : 1;", "x=1100", "G !bad", "minimise: r")
	if got, _, err := RewardUntil(t.Context(), p, p.Objective.Rewards, true, func(product.State) bool { return false }); !errors.Is(err, mdp.ErrOverflow) {
		t.Errorf("got %v and %v", got, err)
	}
	for _, objective := range []string{"maximise: r", "maximise: r, discount: 0.9"} {
		p = rewardedModel(t, `x : [0..1]; [a] true -> (x'=1-x);`, "x=0 : 1.5e308; x=1 : -1e308;", "false", "G !bad", objective)
		if _, err := Exact(t.Context(), p, Directed); !errors.Is(err, mdp.ErrOverflow) {
			t.Errorf("%s: got %v", objective, err)
		}
	}
}

func TestHardObjectives(t *testing.T) {
	const queue = `x : [0..400];
		[slow] true -> 0.25:(x'=min(400,x+1)) + 0.75:(x'=max(0,x-1));
		[fast] true -> 0.75:(x'=min(400,x+1)) + 0.25:(x'=max(0,x-1));`
	// The walk is pushed away from the middle, and so crosses it once in 3^100 steps.
	const wells = `x : [0..201];
		[push] x<=100 -> 0.25:(x'=x+1) + 0.75:(x'=max(0,x-1));
		[push] x>100 -> 0.75:(x'=min(201,x+1)) + 0.25:(x'=x-1);
		[help] x=100 -> 0.5:(x'=x+1) + 0.5:(x'=x-1);`
	const endless = `x : [0..4000];
		[a] true -> 0.5:(x'=mod(3*x+1,4001)) + 0.5:(x'=mod(7*x+2,4001));
		[b] true -> 0.5:(x'=mod(5*x+3,4001)) + 0.5:(x'=mod(11*x+4,4001));`
	const gates = `x : [0..5002];
		[safe] x<5000 -> (x'=x+1);
		[rush] x<5000 -> 1e-12:(x'=5002) + 1-1e-12:(x'=x+1);
		[last] x=5000 -> 0.5:(x'=5001) + 0.5:(x'=5002);`
	for name, test := range map[string]struct {
		commands, rewards, bad, objective string
		violation, value                  float64
	}{
		"a queue that is kept short": {queue, "true : x;", "false", "minimise: r", 0, 0.5},
		"a queue that is kept long":  {queue, "true : x;", "false", "maximise: r", 0, 399.5},
		"a cost that is seldom paid": {queue, "x=400 : 1;", "false", "minimise: r", 0, 2 * math.Pow(3, -401)},
		"two wells":                  {wells, "x>100 : 1;", "false", "minimise: r", 0, 0.5},
		"two wells, and a help":      {wells, "x>100 : 1;", "false", "maximise: r", 0, 0.75},
		"a gain below float64": {`side : bool; x : [0..200];
			[stay] x=0 -> 1e-20:(side'=!side) + 1-1e-20:true;
			[tour] x=0 -> 1e-20:(side'=!side) + 1-1e-20:(x'=1);
			[on] x>0 -> (x'=mod(x+1,201));`, "[stay] true : 1; x=200 : 402;", "false", "maximise: r", 0, 2},
		"a long period": {`x : [0..2999]; [on] true -> (x'=mod(x+1,3000)); [cut] x=1999 -> (x'=0);`,
			"x=0 : 1;", "false", "maximise: r", 0, 1.0 / 2000},
		"a well connected average": {endless, "[a] true : 1; [b] x=0 : 2; [b] x>0 : 0.5;", "false", "maximise: r", 0, math.NaN()},
		"a rare cost in a well connected plant": {`x : [0..4001];
			[a] x<4001 -> 0.5:(x'=mod(3*x+1,4001)) + 0.5-1e-15:(x'=mod(7*x+2,4001)) + 1e-15:(x'=4001);
			[b] x<4001 -> 0.5:(x'=mod(5*x+3,4001)) + 0.5-2e-15:(x'=mod(11*x+4,4001)) + 2e-15:(x'=4001);
			[mend] x=4001 -> 0.3:(x'=0) + 0.7:true;`, "x=4001 : 3;", "false", "minimise: r", 0, 1e-14},
		"an average that is avoided": {endless, "[a] mod(x,2)=0 : 1; [b] mod(x,2)=1 : 1;", "false", "minimise: r", 0, 0},
		"a well connected discount":  {endless, "[a] true : -1; [b] true : -2;", "false", "maximise: r, discount: 0.99", 0, -100},
		"a long but forgetful run":   {endless, "[a] mod(x,2)=0 : 1; [b] mod(x,3)=1 : 1;", "false", "maximise: r, discount: 0.9999", 0, math.NaN()},
		"a discount near 1":          {queue, "true : 1;", "false", "maximise: r, discount: 0.999999999", 0, 1 / (1 - float64Of(0.999999999))},
		"a fine that dwarfs the gain": {`x : [0..1]; [a] true -> (x'=1-x); [b] true -> (x'=1-x); [c] true -> (x'=1-x);`,
			"[a] true : 0.001; [b] true : 0.0011; [c] true : -1e7;", "false", "maximise: r, discount: 0.9", 0, 0.011},
		"a fine in a well connected plant": {endless + `[c] true -> (x'=0);`,
			"[a] mod(x,2)=0 : 1; [b] mod(x,3)=1 : 1; [c] true : -1e7;", "false", "maximise: r, discount: 0.9", 0, math.NaN()},
		"a fine that drowns the gain": {endless + `[c] true -> (x'=0);`,
			"[a] mod(x,2)=0 : 1; [b] mod(x,3)=1 : 1; [c] true : -1e18;", "false", "maximise: r, discount: 0.9", 0, math.NaN()},
		"gains and losses that cancel": {`x : [0..1]; [a] true -> (x'=1-x);`, "x=0 : 0.1; x=1 : -0.1;", "false", "maximise: r", 0, 0},
		"near ties that add up":        {gates, "[rush] true : 1;", "x=5002", "maximise: r, discount: 0.5", 0.5, 0},
		"a leak below rounding": {`x : [0..3];
			[await] x=0 -> (x'=1);
			[back] x=1 -> 1e-20:(x'=3) + 1-1e-20:(x'=0);
			[go] x=0 -> 0.5:(x'=2) + 0.5:(x'=3);`, "[await] true : 1;", "x=3", "maximise: r, discount: 0.5", 0.5, 0},
		"a tie in other words": {`x : [0..3];
			[a] x=0 -> 0.3:(x'=3) + 0.7:(x'=2);
			[b] x=0 -> 0.1:(x'=3) + 0.2:(x'=1) + 0.7:(x'=2);
			[fall] x=1 -> (x'=3);`, "[b] true : 1;", "x=3", "maximise: r, discount: 0.5", 0.3, 1},
		"a small chance comes first": {`x : [0..3];
			[a] x=0 -> 2e-30:(x'=2) + 1-2e-30:(x'=3);
			[b] x=0 -> 1e-30:(x'=2) + 1-1e-30:(x'=3);`, "[a] true : 1; [b] true : 2;", "x=3", "maximise: r, discount: 0.5", 1, 1},
	} {
		t.Run(name, func(t *testing.T) {
			p := rewardedModel(t, test.commands, test.rewards, test.bad, "G !bad", test.objective)
			solution := mustSolve(t, p, Directed)
			claimed, _ := solution.ObjectiveValue()
			achieved, err := objectiveValue(t.Context(), p, p.Objective, solution.Policy)
			if err != nil {
				t.Fatal(err)
			}
			want := test.value
			if math.IsNaN(want) {
				want = naiveOptimum(p)
			}
			if math.Abs(claimed-want) > 1e-8*math.Abs(want) || math.Abs(achieved-want) > 1e-8*math.Abs(want) {
				t.Errorf("it claims %v and achieves %v, want %v", claimed, achieved, want)
			}
			assertClose(t, "the supervisor's violation", mustEvaluate(t, p, solution.Policy), test.violation)
		})
	}
}

// naiveOptimum is value iteration for a maximum in a plant that has no violation, and forgets its start within some steps.
// From then on, each step adds the same to every value, but for the discount.
func naiveOptimum(p *product.Product) float64 {
	o, value := p.Objective, make([]float64, p.NumStates())
	discount, rise := o.Discount, 0.0
	if o.Average {
		discount = 1
	}
	for range 150 {
		next := make([]float64, len(value))
		for s := range p.Unsafe() {
			for i, move := range p.Shape(s).Moves {
				sum := o.Rewards.Step(p.PlantState[s], i)
				for edge := move.First; edge < move.End; edge++ {
					sum += discount * p.Shape(s).Probs[edge] * value[p.Successors(s)[edge]]
				}
				next[s] = max(next[s], sum)
			}
		}
		rise, value = next[0]-value[0], next
	}
	if o.Average {
		return rise
	}
	return value[0] + rise*discount/(1-discount)
}

// float64Of rounds a constant, as reading it from a file does.
func float64Of(x float64) float64 { return x }

func TestTheWayOutOfAFreeCycleIsFree(t *testing.T) {
	p := rewardedModel(t, `x : [0..3]; [turn] x<3 -> (x'=mod(x+1,3)); [cut] x=0 -> (x'=2); [leave] x=2 -> (x'=3);`,
		"[cut] true : 1;", "x=3", "G !bad", "minimise: r")
	_, pol, err := RewardUntil(t.Context(), p, p.Objective.Rewards, false, func(product.State) bool { return false })
	if pattern, _ := pol.At(product.Initial); err != nil || p.EnabledEvents(product.Initial, pattern)[0] != "turn" {
		t.Errorf("it enables %v: %v", p.EnabledEvents(product.Initial, pattern), err)
	}
}

func TestAGainAndALossThatRaceCancel(t *testing.T) {
	p := producttest.Parse(t, `
initial: s
uncontrollable: [win, lose]
states: {s: {events: {win: s, lose: s}, weights: {win: 3}}}
rewards: {r: {events: {win: 0.1, lose: -0.3}}}
objective: {maximise: r}`)
	if value, _ := mustSolve(t, p, Directed).ObjectiveValue(); value != 0 {
		t.Errorf("it earns %v", value)
	}
}
