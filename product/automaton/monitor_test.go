package automaton

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
)

// buffer has one place.
var buffer = Requirement{
	Name: "buffer", States: []string{"empty", "full"}, Alphabet: []string{"put", "take"},
	Next: func(state, event int) int { return [2][2]int{{1, -1}, {-1, 0}}[state][event] },
}

func TestNamesAndFeaturesShowTheCounters(t *testing.T) {
	s := All(translated(t, "GF a & G(b -> X c) & G !d"), FromRequirement(buffer))
	m := s.Monitor(5, limit.Default())
	q := Start
	for _, v := range word("a - b,@put") {
		q = step(t, m, q, v)
	}
	if got, want := m.Name(q), "G F a: 2, G (b -> X c): q1, buffer: full"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	want := []plant.Feature{upTo("G F a", 5), upTo("G (b -> X c): q1", 1), upTo("buffer", 1), upTo("unsafe", 1)}
	if !slices.Equal(m.Features(), want) {
		t.Errorf("got %v, want %v", m.Features(), want)
	}
	if got := m.AppendFeatures(m.AppendFeatures(nil, q), Unsafe); !slices.Equal(got, []float32{2, 1, 1, 0, 0, 0, 0, 1}) {
		t.Errorf("got %v", got)
	}
}

// checkStates explores a monitor on a, b and c, and checks its names and features.
func checkStates(t *testing.T, m *Monitor) {
	t.Helper()
	named := map[string]bool{m.Name(Unsafe): true}
	for q := Start; int(q) < min(m.NumStates(), 50); q++ {
		for _, v := range allLetters {
			step(t, m, q, v)
		}
		if named[m.Name(q)] {
			t.Fatalf("two states are named %s\n%s", m.Name(q), written(t, m.spec))
		}
		named[m.Name(q)] = true
		values := m.AppendFeatures(nil, q)
		for i, feature := range m.Features() {
			if values[i] < feature.Low || values[i] > feature.High {
				t.Fatalf("%s: %v is outside %v", m.Name(q), values[i], feature)
			}
		}
	}
}

func TestNamesAreUniqueAndFeaturesInRange(t *testing.T) {
	r := seeded(6)
	for range 500 {
		checkStates(t, translated(t, anyFormula.random(r, 2+r.IntN(12))).Monitor(r.IntN(4), limit.Default()))
	}
}

func TestARequirementSeesOnlyItsEvents(t *testing.T) {
	s := FromRequirement(buffer)
	back, err := ReadViolations(t.Context(), "buffer.hoa", written(t, s), limit.Default())
	if err != nil {
		t.Fatal(err)
	}
	for steps, want := range map[string]int{"- @put @other put @take @put": 6, "- @take": 1, "- @put - @put": 3} {
		for _, s := range []*Spec{s, back} {
			if got := safeSteps(t, s.Monitor(0, limit.Default()), word(steps)); got != want || s.UsesK() {
				t.Errorf("%s: safe for %d steps, want %d and no use of K", steps, got, want)
			}
		}
	}
}

func TestNoSpecificationAlwaysHolds(t *testing.T) {
	m := All().Monitor(0, limit.Default())
	if q := step(t, m, Start, nil); q != Start || m.Name(q) != "safe" {
		t.Errorf("got %s", m.Name(q))
	}
}

// series joins n copies of a pattern, in which each # is the copy's number.
func series(n int, pattern, between string) string {
	copies := make([]string, n)
	for i := range copies {
		copies[i] = strings.ReplaceAll(pattern, "#", fmt.Sprint(i))
	}
	return strings.Join(copies, between)
}

func TestHundredsOfAtoms(t *testing.T) {
	const n = 900
	s := translated(t, "G(("+series(n, "@r#", " | ")+") -> F("+series(n, "a# & b#", " | ")+")) & "+series(n, "G !u#", " & "))
	back, err := ReadViolations(t.Context(), "wide.hoa", written(t, s), limit.Default())
	if err != nil {
		t.Fatal(err)
	}
	for steps, want := range map[string]int{"@r899 a7,b7 - -": 4, "@r899 a7,b8 - -": 1, "- - u500": 2} {
		for _, s := range []*Spec{s, back} {
			if got := safeSteps(t, s.Monitor(1, limit.Default()), word(steps)); got != want {
				t.Errorf("%s: safe for %d steps, want %d", steps, got, want)
			}
		}
	}
}

func TestWideFormulasStaySmall(t *testing.T) {
	for source, want := range map[string]int{
		"G((" + series(100, "a#", " | ") + ") -> F(" + series(100, "a# & b#", " | ") + "))": 2,
		series(300, "GF a#", " | "):                   2,
		series(300, "a#", " <-> "):                    2,
		"G(r -> " + series(300, "F a#", " & ") + ")":  301,
		"(" + series(8, "GF a#", " & ") + ") -> GF b": 10,
	} {
		if got := numStates(translated(t, source)); got > want {
			t.Errorf("%.40s: %d states, want at most %d", source, got, want)
		}
	}
}

func flagOf(err error) string {
	if over := new(*limit.Error); errors.As(err, over) {
		return (*over).Flag
	}
	return fmt.Sprint("no limit, but ", err)
}

var explosions = []string{
	series(40, "G a#", " | "),
	series(40, "F a#", " <-> "),
	series(40, "G(a# -> F b#)", " | "),
	"F(a & " + strings.Repeat("X", 40) + "b)",
	"G(!!!(" + series(40, "a#", " | ") + ") -> (" + series(40, "a# & b#", " | ") + "))",
	series(300, "a#", " R "),
	series(2000, "GF a#", " & "),
}

func TestExplosionsMeetALimit(t *testing.T) {
	limits := limit.Default()
	limits.AutomatonStates = 200
	for _, source := range explosions {
		if _, err := FromLTL(t.Context(), parse(t, source), limits); flagOf(err) != limit.AutomatonStatesFlag {
			t.Errorf("%.40s: %s", source, flagOf(err))
		}
	}
}

// endsAfter is a context that is cancelled once it has been asked a few times.
type endsAfter struct {
	context.Context
	checks int
}

func (c *endsAfter) Err() error {
	c.checks--
	if c.checks < 0 {
		return context.Canceled
	}
	return nil
}

func TestTranslationObeysItsContext(t *testing.T) {
	for _, source := range explosions {
		if _, err := FromLTL(&endsAfter{t.Context(), 3}, parse(t, source), limit.Default()); !errors.Is(err, context.Canceled) {
			t.Errorf("%.40s: %v", source, err)
		}
	}
}

func TestTheMonitorKeepsItsLimits(t *testing.T) {
	limits := limit.Default()
	limits.K, limits.MonitorStates = 10, 3
	s := translated(t, "GF a")
	if _, err := s.Monitor(11, limits).Step(Start, Letter{true}); flagOf(err) != limit.KFlag {
		t.Error(flagOf(err))
	}
	m := s.Monitor(10, limits)
	last := step(t, m, step(t, m, Start, nil), nil)
	if _, err := m.Step(last, Letter{false}); flagOf(err) != limit.MonitorStatesFlag {
		t.Error(flagOf(err))
	}
	if q := step(t, m, last, valuation{"a": true}); q != Start {
		t.Errorf("after a refused step, a leads to %s", m.Name(q))
	}
}

func BenchmarkMonitorOfAMillionStates(b *testing.B) {
	s := translated(b, "GF a & GF b & GF c")
	letters := []Letter{{false, false, false}, {true, false, false}, {false, true, false}, {false, false, true}}
	for b.Loop() {
		m := s.Monitor(100, limit.Default())
		for q := Start; int(q) < m.NumStates(); q++ {
			for _, letter := range letters {
				if _, err := m.Step(q, letter); err != nil {
					b.Fatal(err)
				}
			}
		}
		b.ReportMetric(float64(m.NumStates()), "states")
	}
}
