package solve

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/producttest"
)

// generator is a deterministic automaton whose initial state is 0. Events that start with c are controllable.
type generator struct {
	events []string
	next   []map[string]int // by state
	marked []bool
}

var generatorEvents = []string{"!u", "c0", "c1", "c2", "u"} // one sorts before the stutter, and one after

func randomGenerator(random *rand.Rand, states int, events []string, density float64) generator {
	g := generator{events: events}
	for s := range states {
		g.next, g.marked = append(g.next, map[string]int{}), append(g.marked, random.IntN(5) < 3)
		for _, e := range events {
			if random.Float64() < density && (e[0] == 'c' || density > 0.8 || random.IntN(2) == 0) {
				g.next[s][e] = random.IntN(states)
			}
		}
	}
	return g
}

func (g generator) file() []byte {
	var alphabet, states, transitions, marked string
	for _, e := range g.events {
		alphabet += fmt.Sprintf(" %q%s", e, map[bool]string{true: " +C+"}[e[0] == 'c'])
	}
	for s, next := range g.next {
		states += fmt.Sprintf(` "s%d"`, s)
		for e, t := range next {
			transitions += fmt.Sprintf("\"s%d\" %q \"s%d\"\n", s, e, t)
		}
		if g.marked[s] {
			marked += fmt.Sprintf(` "s%d"`, s)
		}
	}
	return fmt.Appendf(nil, `<Generator> "g" <Alphabet>%s </Alphabet> <States>%s </States> <TransRel> %s </TransRel>
		<InitStates> "s0" </InitStates> <MarkedStates>%s </MarkedStates> </Generator>`, alphabet, states, transitions, marked)
}

// joint is a state of a plant and of two requirements.
type joint [3]int

// supremal is the textbook's fixpoint: drop the states that are uncontrollable or blocking, until none is.
// It returns the transitions of each state that is left.
func supremal(parts [3]generator) (loop map[joint]map[string]joint, marked func(joint) bool) {
	marked = func(s joint) bool { return parts[0].marked[s[0]] && parts[1].marked[s[1]] && parts[2].marked[s[2]] }
	loop = map[joint]map[string]joint{}
	for n := range len(parts[0].next) * len(parts[1].next) * len(parts[2].next) {
		s := joint{n / len(parts[1].next) / len(parts[2].next), n / len(parts[2].next) % len(parts[1].next), n % len(parts[2].next)}
		loop[s] = map[string]joint{}
		for e := range parts[0].next[s[0]] {
			t := s
			for i, part := range parts {
				if next, allowed := part.next[s[i]][e]; allowed {
					t[i] = next
				} else if slices.Contains(part.events, e) {
					t[i] = -1
				}
			}
			loop[s][e] = t
		}
	}
	for before := -1; before != len(loop); {
		before = len(loop)
		hopeful := map[joint]bool{}
		for range before {
			for s, next := range loop {
				hopeful[s] = marked(s) || slices.ContainsFunc(slices.Collect(maps.Values(next)), func(t joint) bool { return hopeful[t] })
			}
		}
		for s, next := range loop {
			for e, t := range next {
				hopeful[s] = hopeful[s] && (e[0] == 'c' || loop[t] != nil)
			}
		}
		maps.DeleteFunc(loop, func(s joint, _ map[string]joint) bool { return !hopeful[s] })
	}
	for _, next := range loop {
		maps.DeleteFunc(next, func(_ string, t joint) bool { return loop[t] == nil })
	}
	return loop, marked
}

// assertSameLoop walks both closed loops side by side.
func assertSameLoop(t *testing.T, where string, p *product.Product, pol *policy.Policy, loop map[joint]map[string]joint, marked func(joint) bool) {
	t.Helper()
	jointOf, transitions := map[product.State]joint{product.Initial: {}}, 0
	for _, s := range p.Reached(pol) {
		got := map[string]bool{}
		for _, o := range p.AppendOutcomes(nil, pol, s) {
			if e := p.Plant.Events[o.Event].Name; e != plant.StutterEvent {
				got[e], jointOf[p.Successors(s)[o.Edge]] = true, loop[jointOf[s]][e]
			}
		}
		want := slices.Sorted(maps.Keys(loop[jointOf[s]]))
		transitions += len(want)
		if !slices.Equal(slices.Sorted(maps.Keys(got)), want) || p.Marked(s) != marked(jointOf[s]) {
			t.Fatalf("%s: %s allows %v, want %v; marked is %t", where, p.StateName(s), got, want, p.Marked(s))
		}
	}
	states := len(slices.Compact(slices.SortedFunc(maps.Values(jointOf), func(a, b joint) int { return slices.Compare(a[:], b[:]) })))
	if gotStates, gotTransitions := p.ClosedLoop(pol); gotStates != states || gotTransitions != transitions {
		t.Fatalf("%s: %d states and %d transitions, want %d and %d", where, gotStates, gotTransitions, states, transitions)
	}
}

func TestNonblockingSupervisorsAreTheSupremalOnes(t *testing.T) {
	won, pruned, idle := 0, 0, 0
	for seed := range 300 {
		random := rand.New(rand.NewPCG(uint64(seed), 5))
		parts := [3]generator{
			randomGenerator(random, 4, generatorEvents, 0.6), randomGenerator(random, 3, generatorEvents[:3], 0.85), randomGenerator(random, 2, generatorEvents[2:], 0.85),
		}
		loaded, err := problem.Load(t.Context(), problem.Bundle{Main: "p.yaml", Files: map[string][]byte{
			"p.yaml": []byte("{plant: g.gen, requirements: [a.gen, b.gen], nonblocking: true}"),
			"g.gen":  parts[0].file(), "a.gen": parts[1].file(), "b.gen": parts[2].file(),
		}}, problem.Overrides{}, limit.Default())
		if err != nil {
			t.Fatal(err)
		}
		whole, err := loaded.Build(t.Context(), loaded.K)
		if err != nil {
			t.Fatal(err)
		}
		small, err := loaded.BuildPruned(t.Context(), loaded.K)
		if err != nil {
			t.Fatal(err)
		}
		loop, marked := supremal(parts)
		for _, p := range []*product.Product{whole, small} {
			where, best := fmt.Sprintf("seed %d, %d states", seed, p.NumStates()), mustSolve(t, p, Patterns(seed%2))
			if best.Policy.Winning[product.Initial] != (loop[joint{}] != nil) {
				t.Fatalf("%s: the probability is %v, and the supervisor %v", where, best.Probability(), loop)
			}
			assertClose(t, where, asFloat(exactViolation(p, Narrow(best.Policy))[0]), best.ViolationProbability())
			if loop[joint{}] != nil {
				assertSameLoop(t, where, p, best.Policy, loop, marked)
			}
		}
		if loop[joint{}] != nil {
			won, pruned = won+1, pruned+min(1, whole.NumStates()-small.NumStates())
			idle += min(1, len(parts[0].next[0])) - min(1, len(loop[joint{}]))
		}
	}
	if min(won, pruned, idle) < 5 {
		t.Errorf("only %d problems were won, %d pruned and %d idle at the start", won, pruned, idle)
	}
}

func TestAllPatternsOfAStateThatMayIdleTakeAStep(t *testing.T) {
	p := producttest.Parse(t, `
nonblocking: true
spec: G !@a & G !@b & G !@c & G !@d & X !marked
initial: rest
states:
  rest: {labels: [marked], events: {a: rest, b: rest, c: rest, d: rest}}`)
	if mustSolve(t, p, All).WinningStates > 0 {
		t.Error("it wins by rejecting every event, without taking a step")
	}
}

func TestNonblockingBeyondTheClassicalCase(t *testing.T) {
	const machine = `
nonblocking: true
initial: %s
uncontrollable: [done]
states:
  start: {events: {fast: {rest: 0.5, stuck: 0.5}, slow: busy}}
  busy: {labels: [busy], events: {done: {rest: 0.9, stuck: 0.1}}}
  rest: {labels: [marked], events: {slow: work}}
  work: {labels: [busy], events: {done: rest}}
  stuck: {events: {fast: stuck}}
%s`
	for _, test := range []struct {
		initial, more string
		probability   float64
		pattern       string
	}{
		{"start", "", 0.9, "slow"},
		{"start", "spec: G !busy", 0.5, "fast"},
		{"rest", "", 1, "slow"},
		{"rest", "spec: G !busy", 1, ""},
		{"rest", "spec: GF busy\nk: 1", 1, "slow"},
		{"rest", "spec: GF(marked & X marked) & GF busy\nk: inf", 1, "?"},
		{"rest", "spec: FG !busy\nk: inf", 1, "?"},
		{"start", "spec: X !marked & X !busy", 0, "?"}, // it may not idle before it is marked
	} {
		p := producttest.Parse(t, fmt.Sprintf(machine, test.initial, test.more))
		best := mustSolve(t, p, Directed)
		assertClose(t, test.more, best.Probability(), test.probability)
		assertClose(t, test.more+", supervisor", asFloat(exactViolation(p, best.Policy)[0]), 1-test.probability)
		if pattern, _ := best.Policy.At(product.Initial); test.pattern != "?" && strings.Join(p.EnabledEvents(product.Initial, pattern), " ") != test.pattern {
			t.Errorf("%+v: it enables %v", test, p.EnabledEvents(product.Initial, pattern))
		}
	}
}
