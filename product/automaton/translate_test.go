package automaton

import (
	"flag"
	"math/rand/v2"
	"testing"

	"github.com/sdesgym/sdesgym/internal/testsize"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
)

var formulas = flag.Int("formulas", testsize.Cases(1500), "how many random formulas each property is checked on")

// checkOnLassos compares the monitor with LTL's semantics. A run that counts more often than
// there are pairs of state and position has gone round an accepting cycle, so that K is large enough.
func checkOnLassos(t *testing.T, r *rand.Rand, source string, lassos int) {
	t.Helper()
	f, s := parse(t, source), translated(t, source)
	const longestLasso = 8
	var monitors []*Monitor
	for _, k := range []int{0, 1, 3, longestLasso*numStates(s) + 4} {
		monitors = append(monitors, s.Monitor(k, limit.Default()))
	}
	for range lassos {
		l := randomLasso(r, s.Atoms())
		safe := false
		for _, m := range monitors {
			was := safe
			safe = staysSafe(t, m, l)
			if was && !safe {
				t.Fatalf("%s on %v: unsafe at K=%d, but safe at a lower K", source, l, m.k)
			}
		}
		if holds := l.truth(f)[0]; safe != holds {
			t.Fatalf("%s on %v: safe is %v, but the formula is %v\n%s", source, l, safe, holds, written(t, s))
		}
	}
}

func TestRandomFormulasMeanWhatLTLSays(t *testing.T) {
	r := seeded(1)
	for range *formulas {
		checkOnLassos(t, r, anyFormula.random(r, 2+r.IntN(16)), 25)
	}
}

func TestCorpusFormulasMeanWhatLTLSays(t *testing.T) {
	r := seeded(2)
	for _, source := range corpusFormulas(t, append(literature, "Parametrised")...) {
		checkOnLassos(t, r, source, 60)
		checkOnLassos(t, r, "!("+source+")", 20)
	}
}

func TestSafetyFormulasNeedNoK(t *testing.T) {
	r := seeded(3)
	for range *formulas {
		source := safetyFormula.random(r, 2+r.IntN(16))
		f, s := parse(t, source), translated(t, source)
		if s.UsesK() {
			t.Fatalf("%s uses K\n%s", source, written(t, s))
		}
		m := s.Monitor(0, limit.Default())
		for range 15 {
			if l := randomLasso(r, s.Atoms()); staysSafe(t, m, l) != l.truth(f)[0] {
				t.Fatalf("%s on %v: the verdict at K=0 is wrong", source, l)
			}
		}
	}
}

func TestTheLiteratureNeedsFewStates(t *testing.T) {
	const target = 500
	states := 0
	for _, source := range corpusFormulas(t, literature...) {
		states += numStates(translated(t, source))
	}
	t.Logf("%d states", states)
	if states > target {
		t.Errorf("%d states in all, want at most %d", states, target)
	}
}

func BenchmarkTranslateLiterature(b *testing.B) {
	sources := corpusFormulas(b, literature...)
	for b.Loop() {
		for _, source := range sources {
			translated(b, source)
		}
	}
}

func FuzzTranslate(f *testing.F) {
	for _, source := range []string{"G(a -> F b) & GFc", "a U (b W Xc) | FG!a", "G XFa <-> (b M c) R a"} {
		f.Add(source)
	}
	limits := limit.Default()
	limits.AutomatonStates = 40
	f.Fuzz(func(t *testing.T, source string) {
		formula, err := ltl.Parse(source, ltl.Options{MaxNesting: 12})
		if err != nil || formula.HasWindow() { // the reference knows none
			return
		}
		if _, err := FromLTL(t.Context(), formula, limits); err == nil {
			checkOnLassos(t, seeded(0), source, 5)
		}
	})
}
