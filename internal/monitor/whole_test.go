package monitor_test

import (
	"slices"
	"testing"

	"github.com/sdesgym/sdesgym/internal/monitor"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
)

// Letter 0 has no label, and letter i the formula's i-th alone.
func TestAWholeTableKnowsTheWayToAcceptance(t *testing.T) {
	for _, c := range []struct {
		formula, read  string
		k              int
		distance       int32
		progress, lose string
	}{
		{"!a U b", "-", limit.Unbounded, 1, "b", "a"},
		{"!a U b", "b", limit.Unbounded, 0, "", ""},
		{"F (a & (!b U c)) & F d", "-", limit.Unbounded, 3, "ad", ""},
		{"F (a & (!b U c)) & F d", "-ad", limit.Unbounded, 1, "c", ""},
		{"!a U (b & (!c U d))", "-ba", limit.Unbounded, 1, "d", "c"},
		{"F (a & b)", "-", limit.Unbounded, monitor.Never, "", "-ab"},
		{"G !a", "-", limit.Unbounded, 1, "-", "a"},
		{"GF a & G !b", "a", limit.Unbounded, 1, "a", "b"},
		{"b | G a", "a", limit.Unbounded, 1, "a", "-b"},
		{"GF a & G (a -> X (b & c))", "-", limit.Unbounded, monitor.Never, "", "-abc"},
		{"FG a", "-", limit.Unbounded, 1, "a", ""},
		{"F (a & F b)", "-", 10, 2, "a", ""},
	} {
		formula, err := ltl.Parse(c.formula, ltl.Options{})
		if err != nil {
			t.Fatal(err)
		}
		spec, err := automaton.FromLTL(t.Context(), formula, limit.Default())
		if err != nil {
			t.Fatal(err)
		}
		signs := []rune{'-'}
		for _, atom := range spec.Atoms() {
			signs = append(signs, rune(atom.Name[0]))
		}
		w, err := monitor.ReadAll(t.Context(), monitor.New(spec, c.k, limit.Default(), func(letter int) (automaton.Letter, bool) {
			holds := make(automaton.Letter, len(signs))
			holds[letter] = true
			return holds[1:], false
		}), len(signs))
		if err != nil {
			t.Fatal(err)
		}
		q, progress, lose := automaton.Start, "", ""
		for _, sign := range c.read {
			q = w.Next[q][slices.Index(signs, sign)]
		}
		for letter, sign := range signs {
			if w.Progresses(q, letter) {
				progress += string(sign)
			}
			if w.Loses(q, letter) {
				lose += string(sign)
			}
		}
		if w.Distance(q) != c.distance || progress != c.progress || lose != c.lose {
			t.Errorf("%s after %s: distance %d, progress %q, lose %q; want %d, %q, %q",
				c.formula, c.read, w.Distance(q), progress, lose, c.distance, c.progress, c.lose)
		}
	}
}
