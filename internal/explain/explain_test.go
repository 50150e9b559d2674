package explain

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/producttest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func ask(t *testing.T, content string, o problem.Overrides) *problem.Problem {
	t.Helper()
	bundle := problem.Bundle{Main: "test.yaml", Files: map[string][]byte{"test.yaml": []byte(content)}}
	limits := limit.Default()
	limits.K = 16 // keeps the search for a larger one short
	return must(problem.Load(t.Context(), bundle, o, limits))
}

func TestMinimalFailingSetsAreMinimal(t *testing.T) {
	for seed := range 300 {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		n := 1 + random.IntN(9)
		cores := []uint{1 + random.UintN(1<<n-1), 1 + random.UintN(1<<n-1), 1 + random.UintN(1<<n-1)}
		fails := func(subset []int) (bool, error) {
			var bits uint
			for _, i := range subset {
				bits |= 1 << i
			}
			return slices.ContainsFunc(cores, func(core uint) bool { return core&^bits == 0 }), nil
		}
		found := must(minimalFailing(random.Perm(n), fails))
		if !must(fails(found)) {
			t.Fatalf("seed %d: %v does not fail", seed, found)
		}
		for i := range found {
			if must(fails(slices.Delete(slices.Clone(found), i, i+1))) {
				t.Fatalf("seed %d: %v is not minimal", seed, found)
			}
		}
	}
}

// forcedWithin is the game by its definition: whatever optimal action is taken, some outcome loses in time.
func forcedWithin(s solved, state product.State, steps int) bool {
	if state == s.Product.Unsafe() || steps == 0 || s.Best.Policy.Winning[state] {
		return state == s.Product.Unsafe()
	}
	for _, a := range s.Best.AppendAllowed(nil, state) {
		if !slices.ContainsFunc(appendOutcomes(nil, s.Product, state, a.Pattern()), func(o plant.Outcome) bool {
			return forcedWithin(s, s.Product.Successors(state)[o.Edge], steps-1)
		}) {
			return false
		}
	}
	return true
}

func assertIsRun(t *testing.T, p *plant.Plant, loss Loss) {
	t.Helper()
	state, product := p.Initial, 1.0
	for _, step := range loss.Trace {
		sh, next := p.Shape(state), plant.State(-1)
		for edge, target := range p.Successors(state) {
			if p.Events[sh.Moves[sh.MoveOf(int32(edge))].Event].Name == step.Event && p.Name(target) == step.State {
				next = target
			}
		}
		state, product = next, product*step.Probability
		if state < 0 {
			t.Fatalf("the plant has no step %+v", step)
		}
	}
	if math.Abs(product-loss.TraceProbability) > 1e-12 || (loss.Trap > 0) == (len(loss.Violated) > 0) {
		t.Fatalf("%+v does not add up", loss)
	}
}

func TestReportsOnRandomPlantsHold(t *testing.T) {
	conjuncts := []string{"G !bad", "G F p", "G (@c0 -> X !p)", "F G !@c1"}
	losses, traps, remedies := 0, 0, 0
	for seed := range 60 {
		k := []int{1, 2, limit.Unbounded}[seed%3]
		content := producttest.Random(rand.New(rand.NewPCG(uint64(seed), 0)),
			producttest.Shape{States: 7, Controllable: 2, Spec: strings.Join(conjuncts[seed%2:], " & "), K: k})
		q := ask(t, content, problem.Overrides{})
		solvedWith := func(o problem.Overrides) solved {
			return must(solveSpec(t.Context(), *ask(t, content, o), answer.Everywhere))
		}
		wins := func(parts []string) bool {
			return solvedWith(problem.Overrides{Spec: strings.Join(append([]string{"true"}, parts...), " & ")}).Wins()
		}
		r := must(Start(t.Context(), q))
		if r.InitialWinning {
			continue
		}
		losses, traps, remedies = losses+1, traps+min(1, r.Trap), remedies+len(r.Remedies)
		assertIsRun(t, q.Plant, r.Loss)
		if s := solvedWith(problem.Overrides{}); k != limit.Unbounded &&
			(!forcedWithin(s, product.Initial, len(r.Trace)) || len(r.Trace) > 0 && forcedWithin(s, product.Initial, len(r.Trace)-1)) {
			t.Errorf("seed %d: the plant does not need exactly %d steps", seed, len(r.Trace))
		}
		for i := range r.Conflict {
			if wins(r.Conflict) || !wins(slices.Delete(slices.Clone(r.Conflict), i, i+1)) {
				t.Errorf("seed %d: %q is no minimal conflict", seed, r.Conflict)
			}
		}
		for _, remedy := range r.Remedies {
			changed := solvedWith(map[string]problem.Overrides{
				LargerK: {K: &remedy.K}, Unbounded: {K: new(limit.Unbounded)}, Controllable: {Uncontrollable: []string{}},
			}[remedy.Change])
			if got := changed.Best.Probability(); math.Abs(got-remedy.Probability) > 1e-9 || got <= r.Probability || changed.Wins() != remedy.Winning {
				t.Errorf("seed %d: %+v gives %v", seed, remedy, got)
			}
		}
	}
	if losses < 30 || traps == 0 || remedies < 30 {
		t.Errorf("only %d losses, %d traps and %d remedies were checked", losses, traps, remedies)
	}
}

const press = `
spec: G !jam & GF done
k: 1
initial: idle
uncontrollable: [slip, finish]
states:
  idle: {events: {rush: fast, warm: warm1}}
  fast: {events: {finish: out, slip: stuck}, weights: {finish: 3}}
  warm1: {events: {warm: warm2}}
  warm2: {events: {warm: slow}}
  slow: {events: {finish: out}}
  out: {labels: [done], events: {rest: out}}
  stuck: {labels: [jam, done], events: {rest: stuck}}`

func TestAConflictItsRunAndItsRemedies(t *testing.T) {
	got := must(Start(t.Context(), ask(t, press, problem.Overrides{K: new(2)}))).Text()
	const want = `The initial state is not winning: the best supervisor meets the spec with probability 0.75.

These cannot be won together, though they can without any one of them:
  G !jam
  G F done

A shortest run that defeats the best supervisor, with probability 0.25:
  step  event                  probability  state
  0                                         idle
  1     rush                   1            fast
  2     slip (uncontrollable)  0.25         stuck
Then "G !jam" is violated.

What would help, each on its own:
  k: 4                        wins
  k: inf                      wins
  making "slip" controllable  wins
`
	if got != want {
		t.Errorf("got\n%s", got)
	}
}

func TestASupervisorThatMustLoseStillTries(t *testing.T) {
	const slippery = `
spec: GF there
k: 4
initial: here
states:
  here:  {events: {idle: here, set_out: near}}
  near:  {events: {idle: near, step: {there: 0.5, near: 0.5}}}
  there: {labels: [there], events: {idle: here}}`
	r := must(Start(t.Context(), ask(t, slippery, problem.Overrides{})))
	if r.Probability != 0 || r.TraceProbability != 0.125 || r.Trace[0].Event != "set_out" {
		t.Errorf("got %+v", r)
	}
}

func TestARunLeavesASafePlaceWhereTheGoalIsMissed(t *testing.T) {
	const guardless = `
spec: G !injury & GF part
k: inf
initial: ready
uncontrollable: [reach, withdraw, finish]
states:
  ready:   {events: {start: closing, reach: loading}}
  loading: {events: {start: hurt, withdraw: ready}}
  closing: {events: {finish: pressed, reach: hurt}, weights: {finish: 3}}
  pressed: {labels: [part], events: {eject: ready}}
  hurt:    {labels: [injury], events: {reset: ready}}`
	r := must(Start(t.Context(), ask(t, guardless, problem.Overrides{})))
	want := []Step{{"start", "closing", true, 0.5, ""}, {"reach", "hurt", false, 0.25, ""}}
	if !slices.Equal(r.Trace, want) || r.Refuge != 2 || r.TraceProbability != 0.125 || len(r.Conflict) != 2 {
		t.Errorf("got %+v", r)
	}
}

func TestWhyAnEventIsDisabled(t *testing.T) {
	q := ask(t, press, problem.Overrides{K: new(4)})
	for _, test := range []struct {
		state, event, reason string
		steps                int
		ifEnabled            float64
	}{
		{"idle", "rush", Worse, 2, 0.75},
		{"idle | G F done: 1", "rush", Worse, 2, 0.75},
		{"idle", "warm", Optimal, 0, 1},
		{"idle", "rest", Impossible, 0, 1},
		{"fast", "slip", Uncontrollable, 0, 0.75},
	} {
		r := must(Event(t.Context(), q, test.state, test.event))
		if r.Decision.Reason != test.reason || len(r.Trace) != test.steps || r.Decision.IfEnabled != test.ifEnabled {
			t.Errorf("%+v: got %+v, %+v", test, r.Decision, r.Loss)
		}
	}
	for _, test := range [][3]string{{"idel", "rush", `"idle"`}, {"idle", "rsuh", `"rush"`}, {"stuck", "rest", "without violating"}} {
		if _, err := Event(t.Context(), q, test[0], test[1]); !errors.Is(err, ErrName) || !strings.Contains(err.Error(), test[2]) {
			t.Errorf("%v: got %v", test, err)
		}
	}
}

func TestVacuousWinsGetARemark(t *testing.T) {
	const shop = `
propositions: [alarm]
initial: shut
states:
  shut: {events: {wait: shut, open: asked}}
  asked: {labels: [request], events: {serve: served}}
  served: {labels: [grant], events: {close: shut}}`
	for spec, want := range map[string]string{
		"G(request -> F grant)":          "",
		"G(request -> X !grant)":         `the supervisor never lets "request" hold`,
		"G(!request | X !grant)":         `the supervisor never lets "request" hold`,
		"G(alarm -> F grant)":            `"alarm" holds in no run of the plant`,
		"GF(request & grant) -> G alarm": "holds in no run",
		"G !grant":                       `The event "open" never occurs`,
	} {
		r := must(Start(t.Context(), ask(t, shop, problem.Overrides{Spec: spec, K: new(limit.Unbounded)})))
		if got := strings.Join(r.Remarks, "\n"); !r.InitialWinning || !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: got %q, want %q", spec, got, want)
		}
	}
}

func TestAnEventThatBecomesControllableLetsAMarkedStateRest(t *testing.T) {
	const leaking = `
nonblocking: true
initial: full
uncontrollable: [leak]
states:
  full: {labels: [marked], events: {leak: empty}}
  empty: {events: {look: empty}}`
	r := must(Start(t.Context(), ask(t, leaking, problem.Overrides{})))
	if len(r.Remedies) != 1 || r.Remedies[0].Event != "leak" || !r.Remedies[0].Winning {
		t.Errorf("got\n%s", r.Text())
	}
}

func eventsOf(r *Report) (events []string) {
	for _, step := range r.Trace {
		events = append(events, step.Event)
	}
	return events
}

func TestOfLostSupervisorsTheLeastRiskyIsShown(t *testing.T) {
	const gate = `
initial: green
uncontrollable: [ram, jump, shut]
states:
  green: {events: {close: closing_green, to_red: red}}
  red: {events: {close: closing_red, to_green: green}}
  closing_green: {events: {shut: closed, ram: crash}}
  closing_red: {events: {shut: closed, jump: crash}, weights: {shut: 1000}}
  closed: {labels: [served], events: {reopen: green}}
  crash: {labels: [hit], events: {wait: crash}}`
	// The risky way puts the first crash off for longer, and there is no waiting.
	const forced = `
initial: fork
uncontrollable: [ram, jump, pass]
states:
  fork: {events: {far: road, near: lane}}
  road: {events: {pass: bend}}
  bend: {events: {pass: home, ram: crash}}
  lane: {events: {pass: home, jump: crash}, weights: {pass: 1000}}
  home: {labels: [served], events: {pass: fork}}
  crash: {labels: [hit], events: {pass: crash}}`
	for _, test := range []struct {
		content, spec string
		k             int
		want          string
	}{
		{gate, "G !hit & G F served", limit.Unbounded, "to_red close jump"},
		{forced, "G !hit & G F served", limit.Unbounded, "near jump"},
		{forced, "G !hit & G F served", 8, "near jump"},
		{forced, "G !hit", 0, "near jump"},
	} {
		r := must(Start(t.Context(), ask(t, test.content, problem.Overrides{Spec: test.spec, K: &test.k})))
		if got := strings.Join(eventsOf(r), " "); got != test.want {
			t.Errorf("%s, K = %d: got %s, want %s", test.spec, test.k, got, test.want)
		}
	}
}

func TestEventsAreTriedTogetherWhereNoneHelpsAlone(t *testing.T) {
	for _, faults := range [][]string{{"leak", "spark"}, {"fail_a", "fail_b", "fail_c"}, {"m1.trip", "m2.trip", "m3.trip"}} {
		content := "spec: G !bad\ninitial: ok\nuncontrollable: [tick, " + strings.Join(faults, ", ") + "]\nstates:\n" +
			"  down: {labels: [bad], events: {tick: down}}\n  ok: {events: {tick: ok, " + strings.Join(faults, ": down, ") + ": down}}"
		r := must(Start(t.Context(), ask(t, content, problem.Overrides{})))
		if len(r.Remedies) != 1 || !slices.Equal(r.Remedies[0].Events, faults) || !r.Remedies[0].Winning {
			t.Errorf("got\n%s", r.Text())
		}
	}
}
