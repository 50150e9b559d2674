package local

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/supervisor"
)

// ladder has the rungs 0 to 2, with the label top on the last. Its events are up, quit, which terminates, and wait.
// As actions they are 2, 1 and 3.
type ladder struct {
	env.SimulatedPlant
	first  int // the rung on which an episode begins
	rungs  []int
	known  []int // by number
	calls  int
	tamper func(*env.Advanced)
}

const ladderQuit, ladderUp, ladderWait env.Action = 1, 2, 3

func newLadder(listed bool) *ladder {
	l := &ladder{rungs: make([]int, 2), tamper: func(*env.Advanced) {}, SimulatedPlant: env.SimulatedPlant{
		Name: "ladder", Lanes: 2, Propositions: []string{"top"},
		Events: []env.SimulatedEvent{{Name: "up", Controllable: true}, {Name: "quit", Controllable: true}, {Name: "wait", Controllable: true}},
	}}
	for rung := 0; listed && rung < 3; rung++ {
		l.States, l.known = append(l.States, describeRung(rung)), append(l.known, rung)
	}
	return l
}

func describeRung(rung int) env.SimulatedState {
	if rung == 2 {
		return env.SimulatedState{Name: "2", Labels: []string{"top"}, Impossible: []int32{0}}
	}
	return env.SimulatedState{Name: strconv.Itoa(rung)}
}

func (l *ladder) Describe() *env.SimulatedPlant { return &l.SimulatedPlant }

func (l *ladder) Advance(enable, from []int32) (*env.Advanced, error) {
	l.calls++
	answer := new(env.Advanced)
	for lane, event := range enable {
		if len(from) > 0 && from[lane] >= 0 {
			l.rungs[lane] = int(from[lane])
		}
		switch event {
		case env.BeginEpisode:
			l.rungs[lane] = l.first
		case 0:
			l.rungs[lane]++
		}
		if rung := l.rungs[lane]; !slices.Contains(l.known, rung) {
			l.known, answer.NewStates = append(l.known, rung), append(answer.NewStates, describeRung(rung))
		}
		answer.States = append(answer.States, int32(slices.Index(l.known, l.rungs[lane])))
		answer.Terminated, answer.Rewards = append(answer.Terminated, event == 1), append(answer.Rewards, float64(l.rungs[lane]))
	}
	l.tamper(answer)
	return answer, nil
}

func simulate(t *testing.T, l *ladder, formula string, k int) (env.Exploration, error) {
	spec := must(automaton.FromLTL(t.Context(), must(ltl.Parse(formula, ltl.Options{})), limit.Default()))
	return Simulate(t.Context(), l, Specification{Spec: spec, Text: formula, K: k}, limit.Default())
}

func climb(t *testing.T, x env.Problem, config env.Config, actions ...env.Action) (env.Env, *env.Batch) {
	t.Helper()
	config.Lanes = 1
	e := must(x.Open(t.Context(), config))
	b := must(e.Reset(env.Reset{}))
	for _, a := range actions {
		b = stepped(t, e, env.Step{Actions: []env.Action{a}})
	}
	return e, b
}

func TestWhenASimulatorStopsItsLastLabelsSettleTheFormula(t *testing.T) {
	for formula, holds := range map[string][2]bool{ // on the ground, and at the top
		"F top": {false, true}, "GF top": {false, true}, "FG top": {false, true}, "FG !top": {true, false},
		"G(top -> F !top)": {true, false}, "GF @quit": {false, false}, "F @quit": {true, true}, "G(@quit -> X X top)": {false, true},
	} {
		for _, k := range []int{5, limit.Unbounded} {
			x := must(simulate(t, newLadder(false), formula, k))
			for i, actions := range [][]env.Action{{ladderQuit}, {ladderUp, ladderUp, ladderQuit}} {
				e, b := climb(t, x, env.Config{Absorb: true}, actions...)
				if safe := b.States[0] != env.UnlistedUnsafe; safe != holds[i] {
					t.Errorf("%s with k %d after %v: safe is %t", formula, k, actions, safe)
				} else if safe && !stepped(t, e, env.Step{Actions: []env.Action{0}}).Truncated[0] {
					t.Errorf("%s with k %d: the episode outlasts its plant", formula, k)
				}
			}
		}
	}
	if _, b := climb(t, must(simulate(t, newLadder(false), "FG !top", limit.Unbounded)), env.Config{}, ladderQuit); b.Rewards[0] != 1 || !b.Terminated[0] {
		t.Errorf("stopping is no win: %+v", b)
	}
}

func TestATruncationSettlesNothing(t *testing.T) {
	l := newLadder(false)
	l.Objective, l.tamper = &env.Objective{Minimise: true, Discount: 0.5}, func(a *env.Advanced) { a.Truncated = []bool{true} }
	_, b := climb(t, must(simulate(t, l, "F top", 5)), env.Config{Objective: true}, ladderUp)
	if !b.Truncated[0] || b.Terminated[0] || b.States[0] == env.UnlistedUnsafe || b.Rewards[0] != -1 || b.Discounts[0] != 0.5 {
		t.Errorf("got %+v", b)
	}
}

func TestASampleSaysNothingOfStepsAfterATruncation(t *testing.T) {
	for _, c := range []struct {
		action         env.Action
		asked, horizon int
		safe           float64
	}{{ladderUp, 0, 1, 1}, {ladderUp, 50, 50, 0}, {ladderQuit, 50, 50, 1}} { // the second step up would violate it
		l := newLadder(false)
		x := must(simulate(t, l, "G !top", 5))
		climb(t, x, env.Config{}, ladderUp)
		p := policy.New(3)
		p.Set(1, c.action)
		p.Set(2, c.action)
		l.tamper = func(a *env.Advanced) { a.Truncated = slices.Repeat([]bool{true}, len(a.States)) }
		got := must(x.Sample(t.Context(), p, env.Sampling{Episodes: 5, Horizon: c.asked}))
		if got.Safe != c.safe || got.Truncated != 1-c.safe || got.Interval[1] != 1 || got.Horizon != c.horizon {
			t.Errorf("action %d: %+v", c.action, got)
		}
	}
}

func TestASimulatorsFaultsAreNamed(t *testing.T) {
	for saying, tamper := range map[string]func(*env.Advanced){
		"states has 0 entries for 1 lanes":   func(a *env.Advanced) { a.States = nil },
		"state 9, but only 2 states":         func(a *env.Advanced) { a.States[0] = 9 },
		"event 7 occurred":                   func(a *env.Advanced) { a.Events = []int32{7} },
		`"wait" occurred, though it was dis`: func(a *env.Advanced) { a.Events = []int32{2} },
		`states 0 and 1 are both called "0"`: func(a *env.Advanced) { a.NewStates[0].Name = "0" },
		"the impossible event 3":             func(a *env.Advanced) { a.NewStates[0].Impossible = []int32{3} },
		"a finite reward":                    func(a *env.Advanced) { a.Rewards[0] = math.NaN() },
	} {
		l := newLadder(false)
		l.Objective = &env.Objective{Average: true}
		e, _ := climb(t, must(simulate(t, l, "F top", 5)), env.Config{Objective: true})
		l.tamper = tamper
		if _, err := e.Step(env.Step{Actions: []env.Action{ladderUp}}); err == nil || !strings.Contains(err.Error(), saying) {
			t.Errorf("got %v, want %s", err, saying)
		}
		must(e.(env.Saver).Save())
	}
	for formula, saying := range map[string]string{"F tip": `did you mean "top"`, "F @op": `no event "op"`} {
		if _, err := simulate(t, newLadder(false), formula, 5); err == nil || !strings.Contains(err.Error(), saying) {
			t.Errorf("%s: got %v, want %s", formula, err, saying)
		}
	}
}

func TestACheckpointKnowsASimulatorsStatesByName(t *testing.T) {
	e, b := climb(t, must(simulate(t, newLadder(false), "G !@wait", 5)), env.Config{}, ladderUp)
	second, saved := b.States[0], must(e.(env.Saver).Save())

	other := newLadder(false)
	other.first = 1 // so that it gives that rung the number 0
	e = must(must(simulate(t, other, "G !@wait", 5)).Open(t.Context(), env.Config{Lanes: 1}))
	must(e.(env.Saver).Restore(saved))
	if _, err := e.Step(env.Step{Actions: []env.Action{ladderUp}}); !errors.Is(err, env.ErrNeedsReset) {
		t.Errorf("a simulator's episode cannot be resumed: %v", err)
	}
	if got := must(e.Reset(env.Reset{})).States[0]; got != second || got == env.UnlistedInitial {
		t.Errorf("the second rung is state %d, and was %d", got, second)
	}
}

func TestASimulatorsSupervisorRunsToItsLastState(t *testing.T) {
	l := newLadder(false)
	l.tamper = func(a *env.Advanced) { a.Terminated[0] = l.rungs[0] == 2 }
	x := must(simulate(t, l, "F top", 5))
	e, _ := climb(t, x, env.Config{}, ladderUp, ladderUp)
	upwards := policy.Directed([]env.Action{0, ladderUp, ladderUp})
	run := must(must(supervisor.Read("s.json", must(x.WriteSupervisor(t.Context(), upwards)))).Start())
	for _, rung := range []string{"1", "2"} {
		if pattern, err := must(run.Pattern()), run.Observe("up", rung); err != nil || !slices.Equal(pattern, []string{"up"}) {
			t.Fatalf("to rung %s: %v, %v", rung, pattern, err)
		}
	}
	if got := must(x.Sample(t.Context(), upwards, env.Sampling{Episodes: 1})); got.Safe != 1 {
		t.Errorf("got %+v", got)
	}
	if _, err := e.Step(env.Step{Actions: []env.Action{0}}); !errors.Is(err, env.ErrNeedsReset) {
		t.Errorf("an episode goes on after a sample has moved its plant: %v", err)
	}
}

func TestASimulatorThatListsItsStatesCanStartAnywhere(t *testing.T) {
	l := newLadder(true)
	x := must(simulate(t, l, "GF top", 3)).(*exploration)
	d, structure, masks := x.Describe(), must(x.Structure(t.Context())), must(x.Masks(t.Context()))
	if d.Unlisted || d.Initial != 0 || int(d.Unsafe) != d.States-1 || len(structure.PlantState) != d.States {
		t.Fatalf("got %+v", d)
	}
	e, climbed := must(x.Open(t.Context(), env.Config{Lanes: 2, PlantStates: true})), 0
	for s := range d.Unsafe {
		for _, a := range masks.AppendActions(nil, int(s)) {
			l.calls = 0
			b := stepped(t, e, env.Step{Actions: []env.Action{env.Skip, a}, From: []env.State{env.Continue, s}})
			if want := structure.Next(structure.MonitorState[s], b.Events[1], b.PlantStates[1]); structure.MonitorState[b.States[1]] != want || l.calls > 1 {
				t.Errorf("action %d in %s enters %s, in %d calls", a, x.AppendName(nil, s), x.AppendName(nil, b.States[1]), l.calls)
			}
			if a == ladderUp && b.States[1] != d.Unsafe {
				climbed++
				if x.AppendName(nil, b.States[1])[0] != x.AppendName(nil, s)[0]+1 {
					t.Errorf("up from %s is %s", x.AppendName(nil, s), x.AppendName(nil, b.States[1]))
				}
			}
		}
	}
	if x.NumStates() != d.States || climbed < 4 {
		t.Errorf("%d states were listed, and %d are met, in %d climbs", d.States, x.NumStates(), climbed)
	}
}
