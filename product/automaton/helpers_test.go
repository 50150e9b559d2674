package automaton

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
)

func parse(t testing.TB, source string) *ltl.Formula {
	t.Helper()
	f, err := ltl.Parse(source, ltl.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func translated(t testing.TB, source string) *Spec {
	t.Helper()
	s, err := FromLTL(t.Context(), parse(t, source), limit.Default())
	if err != nil {
		t.Fatalf("%s: %v", source, err)
	}
	return s
}

func written(t testing.TB, s *Spec) string {
	t.Helper()
	var out strings.Builder
	if err := s.WriteHOA(&out); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

// valuation holds the atoms that are true in one step, as a formula spells them.
type valuation map[string]bool

// word reads steps such as "a,b - @e", where "-" has no atom.
func word(steps string) []valuation {
	var w []valuation
	for step := range strings.FieldsSeq(steps) {
		v := valuation{}
		for name := range strings.SplitSeq(step, ",") {
			v[name] = true
		}
		w = append(w, v)
	}
	return w
}

func step(t testing.TB, m *Monitor, q State, v valuation) State {
	letter := make(Letter, len(m.spec.atoms))
	for i, atom := range m.spec.atoms {
		letter[i] = v[atom.String()]
	}
	next, err := m.Step(q, letter)
	if err != nil {
		t.Fatal(err)
	}
	return next
}

// safeSteps counts the letters that the monitor reads before it is unsafe.
func safeSteps(t testing.TB, m *Monitor, w []valuation) int {
	q := Start
	for i, v := range w {
		q = step(t, m, q, v)
		if q == Unsafe {
			return i
		}
	}
	return len(w)
}

// lasso is the infinite word that goes on at steps[loop] after its last step.
type lasso struct {
	steps []valuation
	loop  int
}

func (l lasso) after(i int) int {
	if i+1 == len(l.steps) {
		return l.loop
	}
	return i + 1
}

func staysSafe(t testing.TB, m *Monitor, l lasso) bool {
	type place struct {
		state State
		step  int
	}
	seen := map[place]bool{}
	at := place{Start, 0}
	for ; at.state != Unsafe && !seen[at]; at = (place{step(t, m, at.state, l.steps[at.step]), l.after(at.step)}) {
		seen[at] = true
	}
	return at.state != Unsafe
}

// truth is LTL's semantics, by position of the lasso.
func (l lasso) truth(f *ltl.Formula) []bool {
	var operands [][]bool
	for _, operand := range f.Operands() {
		operands = append(operands, l.truth(operand))
	}
	greatest := f.Op() == ltl.Always || f.Op() == ltl.Release || f.Op() == ltl.WeakUntil
	holds := slices.Repeat([]bool{greatest}, len(l.steps))
	for range 2 { // a backward pass settles the start of the loop, and a second all the rest
		for i := len(holds) - 1; i >= 0; i-- {
			holds[i] = l.unfold(f, operands, i, holds[l.after(i)])
		}
	}
	return holds
}

func (l lasso) unfold(f *ltl.Formula, operands [][]bool, i int, later bool) bool {
	now := make([]bool, len(operands))
	for n, operand := range operands {
		now[n] = operand[i]
	}
	switch f.Op() {
	case ltl.Atomic:
		return l.steps[i][f.Atom().String()]
	case ltl.Not:
		return !now[0]
	case ltl.And:
		return !slices.Contains(now, false)
	case ltl.Or:
		return slices.Contains(now, true)
	case ltl.Xor:
		return now[0] != now[1]
	case ltl.Equivalent:
		return now[0] == now[1]
	case ltl.Implies:
		return !now[0] || now[1]
	case ltl.Next:
		return operands[0][l.after(i)]
	case ltl.Eventually:
		return now[0] || later
	case ltl.Always:
		return now[0] && later
	case ltl.Until, ltl.WeakUntil:
		return now[1] || now[0] && later
	case ltl.Release, ltl.StrongRelease:
		return now[1] && (now[0] || later)
	}
	return f.Op() == ltl.True
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

// randomWord gives each atom its own odds, since fair coins seldom satisfy a G.
func randomWord(r *rand.Rand, atoms []ltl.Atom, length int) []valuation {
	w := make([]valuation, length)
	for i := range w {
		w[i] = valuation{}
	}
	for _, atom := range atoms {
		odds := pick(r, 0.1, 0.5, 0.5, 0.9)
		for _, v := range w {
			v[atom.String()] = r.Float64() < odds
		}
	}
	return w
}

func randomLasso(r *rand.Rand, atoms []ltl.Atom) lasso {
	stem := randomWord(r, atoms, r.IntN(5))
	return lasso{append(stem, randomWord(r, atoms, 1+r.IntN(4))...), len(stem)}
}

type grammar struct{ prefixes, infixes []string }

var (
	anyFormula     = grammar{strings.Fields("! X F G F G"), strings.Fields("& | & | -> <-> xor U R W M U R")}
	safetyFormula  = grammar{strings.Fields("X G"), strings.Fields("& | R W")}
	booleanFormula = grammar{[]string{"!"}, strings.Fields("& | -> <-> xor")}
)

func (g grammar) random(r *rand.Rand, size int) string {
	switch {
	case size <= 1 && r.IntN(25) == 0:
		return pick(r, "true", "false")
	case size <= 1:
		return pick(r, "a", "b", "c", "!a", "!b")
	case size == 2 || r.IntN(5) < 2:
		return fmt.Sprintf("%s(%s)", pick(r, g.prefixes...), g.random(r, size-1))
	}
	left := 1 + r.IntN(size-2)
	return fmt.Sprintf("(%s) %s (%s)", g.random(r, left), pick(r, g.infixes...), g.random(r, size-1-left))
}

func corpusFile(t testing.TB, name string) string {
	t.Helper()
	root := os.Getenv("SDES_CORPUS")
	if root == "" {
		t.Skip("SDES_CORPUS is not set")
	}
	content, err := os.ReadFile(filepath.Join(root, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

var literature = []string{"DwyerAC98", "EtessamiH00", "SomenziB00", "Pelanek07"}

func corpusFormulas(t testing.TB, collections ...string) []string {
	t.Helper()
	var formulas []string
	for _, name := range collections {
		formulas = append(formulas, strings.Split(strings.TrimSpace(corpusFile(t, "ltl/"+name+".ltl")), "\n")...)
	}
	return formulas
}

func numStates(s *Spec) int {
	states := 0
	for _, p := range s.parts {
		states += len(p.machine.(*counting).states)
	}
	return states
}
