package automaton

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product/automaton/internal/budget"
	"github.com/sdesgym/sdesgym/product/automaton/internal/translate"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
)

// randomTimed returns a formula with windows, and the same with each window spelled out in X.
func randomTimed(r *rand.Rand, size int) (source, spelled string) {
	if size <= 1 {
		source = booleanFormula.random(r, 1+r.IntN(2))
		return source, source
	}
	left := r.IntN(size)
	a, plainA := randomTimed(r, left)
	b, plainB := randomTimed(r, size-1-left)
	first := pick(r, 0, 0, 1, 2)
	last := first + r.IntN(3)
	window := fmt.Sprintf("[%d:%d]", first, last)
	switch op := pick(r, "G", "G", "F", "X", "!", "->", "&", "|", "U", "F[]", "G[]", "X[]", "U[]", "R[]", "W[]", "M[]", "U>"); op {
	case "G", "F", "X", "!":
		return op + "(" + b + ")", op + "(" + plainB + ")"
	case "F[]":
		return "F" + window + "(" + b + ")", spellUntil("true", plainB, first, last, plainB)
	case "G[]":
		return "G" + window + "(" + b + ")", "!" + spellUntil("true", "!("+plainB+")", first, last, "!("+plainB+")")
	case "X[]":
		return fmt.Sprintf("X[%d](%s)", last, b), strings.Repeat("X ", last) + "(" + plainB + ")"
	case "U[]":
		return "(" + a + ")U" + window + "(" + b + ")", spellUntil(plainA, plainB, first, last, plainB)
	case "R[]":
		return "(" + a + ")R" + window + "(" + b + ")", "!" + spellUntil("!("+plainA+")", "!("+plainB+")", first, last, "!("+plainB+")")
	case "W[]":
		return fmt.Sprintf("(%s)W<=%d(%s)", a, last, b), spellUntil(plainA, plainB, 0, last, "("+plainA+")|("+plainB+")")
	case "M[]":
		both := "(" + plainA + ")&(" + plainB + ")"
		return fmt.Sprintf("(%s)M<=%d(%s)", a, last, b), spellUntil(plainB, both, 0, last, both)
	case "U>":
		return fmt.Sprintf("(%s)U>=%d(%s)", a, first, b), spellUntil(plainA, plainB, first, first, "("+plainA+")U("+plainB+")")
	default:
		return "(" + a + ")" + op + "(" + b + ")", "(" + plainA + ")" + op + "(" + plainB + ")"
	}
}

// spellUntil writes a U[first:last] b without a window. At the last step, end must hold.
func spellUntil(a, b string, first, last int, end string) string {
	if last == 0 {
		return "(" + end + ")"
	}
	later := "(" + a + ") & X" + spellUntil(a, b, first-1, last-1, end)
	if first > 0 {
		return "(" + later + ")"
	}
	return "((" + b + ") | " + later + ")"
}

func TestWindowsMeanWhatTheirStepsSpelledOutDo(t *testing.T) {
	r := seeded(21)
	for range *formulas / 4 {
		source, spelled := randomTimed(r, 2+r.IntN(5))
		s, f := translated(t, source), parse(t, spelled)
		byLanguage := All(s) // as if each automaton had been too large for a simulation
		for i, p := range byLanguage.parts {
			if _, is := p.machine.(*counting); is {
				byLanguage.parts[i].machine = withoutSimulation(t, p.Formula)
			}
		}
		const largeK = 300
		monitors := []*Monitor{
			s.Monitor(largeK, limit.Default()), byLanguage.Monitor(largeK, limit.Default()),
			reader(ReadViolations).must(t, written(t, s)).Monitor(largeK, limit.Default()),
		}
		free := unbounded(s)
		for range 8 {
			l := randomLasso(r, s.Atoms())
			want := l.truth(f)[0]
			for i, m := range monitors {
				if staysSafe(t, m, l) != want {
					t.Fatalf("%s, monitor %d, on %v: want safe to be %v", source, i, l, want)
				}
			}
			if got := bestAcceptance(t, free, l.asChain()); math.Abs(got-float64(oneIf(want))) > 0 {
				t.Fatalf("%s without a bound on %v: got %v, want %v", source, l, got, want)
			}
		}
		checkUnboundedStates(t, r, free)
	}
}

func TestADeadlineMayHoldFromSomeTimeOn(t *testing.T) {
	r := seeded(23)
	for range *formulas / 25 {
		inner, spelled := randomTimed(r, 2+r.IntN(2))
		shape := pick(r, "FG(%s)", "!GF!(%s)", "FG(%s) & (GF a -> GF b)")
		s := translated(t, fmt.Sprintf(shape, inner))
		checkOnChains(t, r, fmt.Sprintf(shape, spelled), 4, s, reader(ReadAutomaton).must(t, writtenUnbounded(t, s)))
	}
	if out := writtenUnbounded(t, translated(t, "FG(a -> F<=100 b)")); !strings.Contains(out, "States: 102\n") {
		t.Errorf("want one state to wait in, and one for each age:\n%.100s", out)
	}
}

func TestALongDeadlineIsOneCounter(t *testing.T) {
	for source, want := range map[string]int{ // safe steps when a always holds, and b never
		"F<=10000 b": 10_000, "a U<=10000 b": 10_000, "G(a -> F<=10000 b)": 10_000, "GF<=10000 b": 10_000,
		"!G<=10000 a": 10_000, "X[10000] b": 10_000, "F[9999:10000] b": 10_000, "G(a -> X F<=9999 b)": 10_000,
		"G<=10000 a": 10_010, "F<=10000 b | F<=10000 c": 10_000,
	} {
		for _, k := range []int{0, limit.Unbounded} {
			s := translated(t, source)
			m, q, steps := s.Monitor(k, limit.Default()), Start, 0
			letter := Letter{s.atoms[0].Name == "a", false}[:len(s.atoms)]
			for ; steps < 10_010; steps++ {
				q, _ = m.Step(q, letter)
				if q == Unsafe {
					break
				}
			}
			if steps != want || len(m.Features()) != 2 || s.UsesK() {
				t.Errorf("%s: safe for %d steps, want %d; %d features; uses K: %v", source, steps, want, len(m.Features()), s.UsesK())
			}
		}
	}
}

// Without an order on the runs, a state would hold every request that is open, in any of 2^3000 ways.
func TestANestedDeadlineKeepsOnlyTheRunsThatMatter(t *testing.T) {
	r, s := seeded(22), translated(t, "G(a -> F<=3000 (b & X c))")
	m := unbounded(s)
	for range 8 {
		w := randomWord(r, s.Atoms()[:1], 3100)
		w[0]["a"] = true
		if got := safeSteps(t, m, w); got != 3000 {
			t.Fatalf("safe for %d steps, want 3000", got)
		}
	}
	if m.NumStates() > 3001 {
		t.Errorf("%d states", m.NumStates())
	}
}

func TestTheStepsOfADeadlineDoNotUseUpTheLimitOnStates(t *testing.T) {
	limits := limit.Default()
	limits.AutomatonStates = 150
	for _, source := range []string{"G(a -> F<=600 (b & X c))", "F<=600 G a", "F<=600 a | G b", "F>=600 a & G>=600 b"} {
		f, _ := ltl.Parse(source, ltl.Options{})
		if _, err := FromLTL(t.Context(), f, limits); err != nil {
			t.Errorf("%s: %v", source, err)
		}
	}
}

func withoutSimulation(t *testing.T, f *ltl.Formula) (c *counting) {
	err := budget.Run(t.Context(), limit.Default(), func(b *budget.Budget) error {
		violations := translate.Violations(b, translate.Split(f)[0])
		c = countingFrom(violations)
		if !c.usesK() {
			c.below = violations.Demands
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return c
}
