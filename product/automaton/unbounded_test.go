package automaton

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product/automaton/internal/translate"
	"github.com/sdesgym/sdesgym/product/limit"
)

func unbounded(s *Spec) *Monitor { return s.Monitor(limit.Unbounded, limit.Default()) }

// unlisted returns s as if each of its parts had been too large to list.
func unlisted(s *Spec) *Spec {
	s = All(s)
	for i, p := range s.parts {
		if c, is := p.machine.(*counting); is && p.UsesK {
			s.parts[i].unbounded = func() (machine, error) { return determinise(c.buchi, true, 0), nil }
		}
	}
	return s
}

func writtenUnbounded(t testing.TB, s *Spec) string {
	t.Helper()
	var out strings.Builder
	if err := s.WriteUnboundedHOA(t.Context(), &out, limit.Default()); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

// checkOnChains compares monitors with the formula's probability. One that is right on all Markov chains is good for MDPs,
// since a best supervisor needs only finite memory.
func checkOnChains(t *testing.T, r *rand.Rand, source string, chains int, specs ...*Spec) {
	t.Helper()
	f := parse(t, source)
	var monitors []*Monitor
	for _, s := range specs {
		monitors = append(monitors, unbounded(s))
	}
	for i := range chains {
		c := randomChain(r, f.Atoms())
		if i%2 == 1 {
			c = randomLasso(r, f.Atoms()).asChain()
		}
		want := c.probability(f)
		for n, m := range monitors {
			if got := bestAcceptance(t, m, c); math.Abs(got-want) > 1e-7 {
				t.Fatalf("%s, monitor %d, on %v: got %v, want %v", source, n, c, got, want)
			}
		}
	}
	for _, m := range monitors {
		checkUnboundedStates(t, r, m)
	}
}

// checkUnboundedStates holds the states met so far to what the monitor promises of them.
func checkUnboundedStates(t *testing.T, r *rand.Rand, m *Monitor) {
	t.Helper()
	seen, ranges := map[string]State{}, m.Features()
	for q := range State(m.NumStates()) {
		features := m.AppendFeatures(nil, q)
		for _, key := range []string{m.Name(q), fmt.Sprint(features)} {
			if other, taken := seen[key]; taken && other != Start {
				t.Fatalf("%v: states %q and %q are both %s", m.labels, m.Name(other), m.Name(q), key)
			}
			seen[key] = q
		}
		for i, value := range features {
			if value < ranges[i].Low || value > ranges[i].High {
				t.Fatalf("%v: the feature %v of %q is %v", m.labels, ranges[i], m.Name(q), value)
			}
		}
		if m.Won(q) && !m.Won(step(t, m, q, randomWord(r, m.spec.atoms, 1)[0])) {
			t.Fatalf("%v: %q is won, but its successor is not", m.labels, m.Name(q))
		}
	}
}

func TestUnboundedMonitorsAreGoodForMDPs(t *testing.T) {
	r := seeded(11)
	for range *formulas / 8 {
		source := anyFormula.random(r, 3+r.IntN(12))
		s := translated(t, source)
		checkOnChains(t, r, source, 6, s, unlisted(s))
	}
}

func TestOneCommitServesManyParts(t *testing.T) {
	r := seeded(12)
	for range *formulas / 15 {
		var conjuncts []string
		for range 2 + r.IntN(3) {
			p, q := booleanFormula.random(r, 1+r.IntN(3)), booleanFormula.random(r, 1+r.IntN(3))
			shape := pick(r, "FG(%s | %s)", "FG(%s) | FG(%s)", "GF(%s) -> GF(%s)", "GF(%s) <-> GF(%s)", "G((%s) -> F(%s))", "(%s) U G(%s)")
			conjuncts = append(conjuncts, "("+fmt.Sprintf(shape, "("+p+")", "("+q+")")+")")
		}
		source := strings.Join(conjuncts, " & ")
		s := translated(t, source)
		checkOnChains(t, r, source, 6, s, unlisted(s))
	}
}

// A wrong guess of one part does not survive a step, so each part must pass its own in one go.
func TestEveryCombinationOfGuessesCanBeMade(t *testing.T) {
	either := file("2 Fin(0) | Fin(1)", "State: 0 [0&!1] 0 {0} [!0&1] 0 {1} [0&1|!0&!1] 0 {0 1}")
	other := strings.Replace(either, `"a" "b"`, `"c" "d"`, 1)
	m := unbounded(All(reader(ReadAutomaton).must(t, either), reader(ReadAutomaton).must(t, other)))
	for _, letter := range word("a,c a,d b,c b,d") {
		if got := bestAcceptance(t, m, lasso{steps: []valuation{letter}}.asChain()); got != 1 {
			t.Errorf("%v for ever is accepted with probability %v", letter, got)
		}
	}
}

func TestADisjunctionOfLimitsIsOneGuess(t *testing.T) {
	r := seeded(17)
	for range *formulas / 15 {
		goal := func() string {
			return pick(r, "GF", "FG", "!GF", "F!F") + "(" + anyFormula.random(r, 1+r.IntN(3)) + ")"
		}
		source := fmt.Sprintf(pick(r, "%s | %s | %s", "%s & %s -> %s", "!(%s & (%s <-> %s))", "G(%s & %s | %s)"), goal(), goal(), goal())
		f := parse(t, source)
		s := newSpec(nil).add(Part{Name: source}, form{machine: fromLimits(translate.Split(f)[0], f.Atoms(), limit.Default())}, f.Atoms())
		checkOnChains(t, r, "("+source+") & (GF a -> GF b)", 4, All(s, translated(t, "GF a -> GF b")))
	}
	for source, most := range map[string]int{series(9, "FG p#", " | "): 19, series(16, "GF p#", " & ") + " | FG p0": 20} {
		if states := strings.Count(writtenUnbounded(t, translated(t, source)), "\nState: "); states > most {
			t.Errorf("%s: %d states, want at most %d", source, states, most)
		}
	}
}

func TestWrittenAutomataReadBackToTheFormula(t *testing.T) {
	r := seeded(13)
	for range *formulas / 15 {
		source := anyFormula.random(r, 3+r.IntN(10))
		good := reader(ReadAutomaton).must(t, writtenUnbounded(t, translated(t, source)))
		bad := translated(t, "!("+source+")")
		guessing := reader(ReadAutomaton).must(t, written(t, bad)) // an ordinary Büchi automaton, which is not good for MDPs
		specs := []*Spec{good, guessing, reader(ReadViolations).must(t, written(t, translated(t, source)))}
		if len(bad.parts) == 1 {
			lazy := All(bad)
			lazy.parts[0].unbounded = func() (machine, error) { return determinise(bad.parts[0].machine.(*counting).buchi, false, 0), nil }
			specs = append(specs, lazy)
		}
		checkOnChains(t, r, source, 4, specs...)
	}
}

func TestAFormulaMayBeEasierThanItsViolations(t *testing.T) {
	for _, disjunct := range []string{"FG p#", "G p#"} {
		checkIsTakenOnlyWithoutABound(t, series(16, disjunct, " | "))
	}
}

func checkIsTakenOnlyWithoutABound(t *testing.T, source string) {
	limits := limit.Default()
	limits.AutomatonStates = 5000 // so that the violations are given up sooner
	s, err := FromLTLAt(t.Context(), parse(t, source), limit.Unbounded, limits)
	if err != nil {
		t.Fatal(err)
	}
	if err := s.CheckK(3); err == nil || !strings.Contains(err.Error(), limit.AutomatonStatesFlag) {
		t.Errorf("under a bound: got %v, want the limit", err)
	}
	checkOnChains(t, seeded(15), source, 6, s)
}

// A lasso's runs are few enough to list, and a set of marks that some cycle sees decides each.
func TestAutomataKeepTheirLanguageWithAnyAcceptance(t *testing.T) {
	r := seeded(16)
	terms := strings.NewReplacer("!a", "Fin(0)", "!b", "Fin(!1)", "true", "t", "false", "f", "a", "Inf(!0)", "b", "Inf(1)", "c", "Inf(2)")
	for i := range *formulas / 8 {
		a := randomTabled(r, [][]int{{0, 1, 1, 1, 1, 1}, {0, 1, 1, 2}}[i%2]...)
		acceptance := terms.Replace(grammar{[]string{""}, []string{"&", "|"}}.random(r, 1+r.IntN(7)))
		names := strings.NewReplacer("Fin(!", "!(absent", "Fin(", "!(seen", "Inf(!", "(absent", "Inf(", "(seen", "t", "true", "f", "false")
		condition, m := parse(t, names.Replace(acceptance)), unbounded(reader(ReadAutomaton).must(t, a.file(acceptance)))
		for range 10 {
			l := randomLasso(r, abc)
			want := slices.ContainsFunc(a.cycles(l), func(v valuation) bool { return holds(condition, v) })
			if got := bestAcceptance(t, m, l.asChain()); got != float64(oneIf(want)) {
				t.Fatalf("on %v: got %v, want %v\n%s", l, got, want, a.file(acceptance))
			}
		}
		checkUnboundedStates(t, r, m)
	}
}

// cycles tells, for each cycle of a run on a lasso, which sets it sees and which it misses on some edge.
func (a tabled) cycles(l lasso) (found []valuation) {
	type walk struct{ state, step, seen, absent int }
	from := func(start walk) map[walk]bool {
		met := map[walk]bool{}
		for queue := []walk{start}; len(queue) > 0; queue = queue[1:] {
			w, v := queue[0], l.steps[queue[0].step]
			for _, e := range a.moves[w.state][oneIf(v["a"])+2*oneIf(v["b"])] {
				marks := e.marks | a.marks[w.state]
				if next := (walk{e.to, l.after(w.step), w.seen | marks, w.absent | 7&^marks}); !met[next] {
					met[next], queue = true, append(queue, next)
				}
			}
		}
		return met
	}
	starts := map[walk]bool{}
	for w := range from(walk{}) {
		starts[walk{state: w.state, step: w.step}] = true
	}
	for start := range starts {
		for w := range from(start) {
			if w.state == start.state && w.step == start.step {
				v := valuation{}
				for set := range 3 {
					v[fmt.Sprint("seen", set)], v[fmt.Sprint("absent", set)] = w.seen>>set&1 == 1, w.absent>>set&1 == 1
				}
				found = append(found, v)
			}
		}
	}
	return found
}

func TestCommonGoalsNeedNoCommit(t *testing.T) {
	for source, want := range map[string]struct{ acceptance, commit bool }{
		"G !a & (b W c)":                   {false, false},
		"F a & (b U c) & F(a & X F b)":     {true, false},
		"GF a & GF b & G !c":               {true, false},
		"G(a -> F b) & G(b -> (c U a))":    {true, false},
		"G(a -> F(b & F c)) & GF(a & X b)": {true, false},
		"F a | G b":                        {true, false},
		"FG a":                             {true, true},
		"GF a -> GF b":                     {true, true},
		"G(a -> F(b & XXXXXXXXXX c))":      {true, false},
	} {
		if m := unbounded(translated(t, source)); m.HasAcceptance() != want.acceptance || m.HasCommit() != want.commit {
			t.Errorf("%s: acceptance %v and commit %v, want %v", source, m.HasAcceptance(), m.HasCommit(), want)
		}
	}
}

func TestSixteenRecurrencesAreOneRound(t *testing.T) {
	if out := writtenUnbounded(t, translated(t, series(16, "GF p#", " & "))); !strings.Contains(out, "States: 16\n") {
		t.Errorf("want 16 states:\n%.200s", out)
	}
}

func TestAGoalThatIsReachedIsWon(t *testing.T) {
	for source, want := range map[string]bool{"F a": true, "F a & (b W a)": true, "F a & G !c": false, "GF a": false} {
		m := unbounded(translated(t, source))
		if q := step(t, m, step(t, m, Start, word("b")[0]), word("a")[0]); m.Won(q) != want || !m.Accepting(q) {
			t.Errorf("%s after b, a: %q is won: %v, accepting: %v", source, m.Name(q), m.Won(q), m.Accepting(q))
		}
	}
}

func TestViolatedNamesTheParts(t *testing.T) {
	s := translated(t, "G !a & GF c & G(!b & !a) & G c")
	for _, k := range []int{0, limit.Unbounded} {
		var names []string
		for _, i := range s.Monitor(k, limit.Default()).Violated(Start, Letter{true, true, true}) {
			names = append(names, s.Parts()[i].Name)
		}
		if want := []string{"G !a", "G !b"}; !slices.Equal(names, want) {
			t.Errorf("K=%d: got %q, want %q", k, names, want)
		}
	}
	if got := safeSteps(t, unbounded(s.Only(1, 2)), word("a a b")); got != 2 {
		t.Errorf("G F c & G !b is safe for %d steps, want 2", got)
	}
}

func TestTheLiteratureNeedsFewStatesWithoutABound(t *testing.T) {
	const owl = 1363
	r, states := seeded(14), 0
	for _, source := range corpusFormulas(t, "literature") {
		s := translated(t, source)
		states += strings.Count(writtenUnbounded(t, s), "\nState: ")
		checkOnChains(t, r, source, 2, s)
	}
	t.Logf("%d states", states)
	if states >= owl {
		t.Errorf("%d states in all, want fewer than %d", states, owl)
	}
}

func TestDeterminisingHeedsTheContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	s := translated(t, "FG a & GF b")
	if err := s.Prepare(ctx, limit.Unbounded); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
	if err := s.Prepare(t.Context(), limit.Unbounded); err != nil || !unbounded(s).HasCommit() {
		t.Errorf("giving up once spoilt the specification: %v", err)
	}
}
