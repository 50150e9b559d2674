package automaton

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product/automaton/internal/budget"
	"github.com/sdesgym/sdesgym/product/automaton/internal/hoa"
	"github.com/sdesgym/sdesgym/product/limit"
)

type reader func(ctx context.Context, file, content string, limits limit.Limits) (*Spec, error)

func (read reader) must(t *testing.T, content string) *Spec {
	t.Helper()
	s, err := read(t.Context(), "a.hoa", content, limit.Default())
	if err != nil {
		t.Fatalf("%v\n%s", err, content)
	}
	return s
}

// file returns an automaton over a and b whose body starts on line 6.
func file(acceptance, body string) string {
	return "HOA: v1\nStart: 0\nAP: 2 \"a\" \"b\"\nAcceptance: " + acceptance + "\n--BODY--\n" + body + "\n--END--\n"
}

var countingRules = []struct {
	rule    string
	read    reader
	content string
	word    string
	want    int // safe steps at K = 2
}{
	{"the start counts", ReadViolations, file("1 Inf(0)", "State: 0 {0} [0] 0"), "a a a", 1},
	{"an edge counts when taken", ReadViolations, file("1 Inf(0)", "State: 0 [0] 0 {0}"), "a a a", 2},
	{"a step counts once", ReadViolations, file("1 Inf(0)", "State: 0 [t] 1 {0} State: 1 {0} [0] 1 {0}"), "a a a", 2},
	{"a true loop is unsafe at once", ReadViolations, file("1 Inf(0)", "State: 0 [0] 1 State: 1 [0] 1 {0} [!0] 1 {0}"), "a", 0},
	{"sets come in any order", ReadViolations, file("2 Inf(0)&Inf(1)", "State: 0 [0] 0 {0} [1] 0 {1}"), "b a a b b a", 5},
	{"every run accepts", ReadViolations, file("0 t", "State: 0 [0] 0"), "a a", 1},
	{"no run accepts", ReadViolations, file("0 f", "State: 0 [t] 0"), "a a a a", 4},
	{"a complement", ReadViolations, file("1 Inf(!0)", "State: 0 [0] 0 {0} [!0] 0"), "- a - a -", 4},
	{"a state's label", ReadViolations, file("1 Inf(0)", "State: [0] 0 1 State: [1] 1 {0} 1"), "a b b", 2},
	{"Fin counts in all", ReadDeterministic, file("1 Fin(0)", "State: 0 [0] 0 {0} [!0] 0"), "a - a - a", 4},
	{"Fin counts the start", ReadDeterministic, file("1 Fin(0)", "State: 0 {0} [t] 0"), "- -", 1},
	{"Inf counts in a row", ReadDeterministic, file("1 Inf(0)", "State: 0 [0] 0 {0} [!0] 0"), "- - a - - -", 5},
	{"a failed term stays failed", ReadDeterministic, file("2 Inf(0)|Inf(1)", "State: 0 0 0{0} 0{1} 0{0 1}"), "b b b a a a", 5},
	{"a state's marks join those of the edges that leave it", ReadDeterministic, file("1 Inf(!0)", "State: 0 {0} [t] 1 State: 1 [t] 0 {0}"), "- - - -", 2},
	{"a missing edge", ReadDeterministic, file("0 t", "State: 0 [!(0 & 1)] 0"), "a b a,b", 2},
	{
		"events exclude each other", ReadDeterministic,
		`HOA: v1 /* a /* nested */ comment */ Alias: @on 0 Alias: @off !!1 AP: 2 "@on" "@off" tool: "x" "1.0" Start: 1
		 Acceptance: 0 t --BODY-- State: 1 "off" [@on] 0 [!@on & !@off] 1 State: 0 "on" [@off] 1 [@on] 0 --END--`,
		"- @on @on @off @off", 4,
	},
}

func TestCountingRules(t *testing.T) {
	for _, c := range countingRules {
		if got := safeSteps(t, c.read.must(t, c.content).Monitor(2, limit.Default()), word(c.word)); got != c.want {
			t.Errorf("%s: safe for %d steps, want %d", c.rule, got, c.want)
		}
	}
}

var faultyFiles = []struct {
	read          reader
	content, want string
}{
	{ReadViolations, "", "a.hoa:1: this is not a HOA file"},
	{ReadViolations, "HOA: v2", `version "v2"`},
	{ReadViolations, "HOA: v1\n--BODY--", `a.hoa:2: the header "Acceptance:" is missing`},
	{ReadViolations, "HOA: v1\nStates: 1\nStates: 1", `a.hoa:3: the header "States:" is given twice`},
	{ReadViolations, "HOA: v1\nStarts: 0", `the header "Starts:" is not supported; did you mean`},
	{ReadViolations, "HOA: v1\nAP: 1 \"\"", "a proposition has no name"},
	{ReadViolations, "HOA: v1\nAP: 2 \"a\"", "announces 2 propositions but lists 1"},
	{ReadViolations, "HOA: v1\nAP: 2 \"a\" \"a\"", `"a" is listed twice`},
	{ReadViolations, "HOA: v1\nAlias: @a t\nAlias: @a f", "a.hoa:3: the alias \"@a\" is defined twice"},
	{ReadViolations, "HOA: v1\nAlias: @a 0\nAcceptance: 0 t --BODY--", "a.hoa:2: there is no proposition 0"},
	{ReadViolations, "HOA: v1\nStates: 99999999999", "too large"},
	{ReadViolations, "HOA: v1\nStates: 999999999", limit.AutomatonStatesFlag},
	{ReadViolations, "HOA: v1\n/* a", "a.hoa:2: this comment is never closed"},
	{ReadViolations, "HOA: v1\nname: \"a", "a.hoa:2: this quote is never closed"},
	{ReadViolations, "HOA: v1 Acceptance: 0 t --BODY-- State: 0 --END--", `no "Start:"`},
	{ReadViolations, "HOA: v1 States: 1 Start: 1 Acceptance: 0 t --BODY-- State: 0 --END--", "there is no state 1"},
	{ReadViolations, strings.TrimSuffix(file("0 t", "State: 0 0 0"), "--END--\n"), "cut off"},
	{ReadViolations, file("0 t", "State: 0") + file("0 t", "State: 0"), "a.hoa:8: the file holds several automata"},
	{ReadViolations, file("0 t", "--ABORT--"), "gave up"},
	{ReadViolations, file("0 t", "State: 0\nState: 0"), "a.hoa:7: state 0 is defined twice"},
	{ReadViolations, file("0 t", "State: 999999999"), limit.AutomatonStatesFlag},
	{ReadViolations, file("0 t", "State: 0\n[t] 1"), `a.hoa:7: state 1 is used, but there is no "State: 1"`},
	{ReadViolations, file("0 t", "State: 0 [2] 0"), "a.hoa:6: there is no proposition 2"},
	{ReadViolations, file("0 t", "State: 0 [@x] 0"), `the alias "@x" is not defined`},
	{ReadViolations, file("0 t", "State: 0 {0}"), "there is no acceptance set 0"},
	{ReadViolations, file("0 t", "State: 0 0 0 0"), "implicit labels need 2^2 edges"},
	{ReadViolations, file("0 t", "State: 0 0 [t] 0"), "some edges of this state have labels"},
	{ReadViolations, file("0 t", "State: 0 [t] 0 0"), "some edges of this state have labels"},
	{ReadViolations, file("0 t", "State: [0] 0 [t] 0"), "and so has its state"},
	{ReadViolations, file("0 t", "State: 0 [t] 0&0"), "alternation"},
	{ReadViolations, file("0 t", "State: 0 ["+strings.Repeat("(", 1000)), limit.NestingFlag},
	{ReadViolations, file("1 Fin(0)", "State: 0"), "a.hoa:4: violations need Büchi"},
	{ReadViolations, file("2 Inf(0) | Inf(1)", "State: 0"), "violations need Büchi"},
	{ReadDeterministic, file("0 t", "State: 0\n[0] 0\n[1] 1\nState: 1"), "a.hoa:8: the automaton is nondeterministic"},
	{ReadDeterministic, file("1 Inf(0)", "State: 0 [0] 0 [0] 0 {0}"), "nondeterministic"},
	{ReadDeterministic, "HOA: v1 Acceptance: 0 t --BODY-- --END--", "no state"},
	{ReadAutomaton, "HOA: v1 Acceptance: 0 t --BODY-- --END--", "no state"},
}

func TestFaultsInFilesAreNamed(t *testing.T) {
	for _, c := range faultyFiles {
		if _, err := c.read(t.Context(), "a.hoa", c.content, limit.Default()); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.200q: got %v, want %s", c.content, err, c.want)
		}
	}
}

func TestCorpusAutomataAreReadOrRefusedByName(t *testing.T) {
	const notBuchi, guesses, alternates = "Büchi", "nondeterministic", "alternation"
	r := seeded(7)
	for name, c := range map[string]struct{ formula, asViolations, asAutomaton string }{
		"hoa/example01":           {"a U b", notBuchi, ""},
		"hoa/example02":           {"a U b", notBuchi, ""},
		"hoa/example03":           {"GFa & GFb", "", ""},
		"hoa/example04":           {"GFa & GFb", "", ""},
		"hoa/example05":           {"GFa & GF(b & c)", "", ""},
		"hoa/example06":           {"GFa", "", guesses},
		"hoa/example07":           {"GFa", "", ""},
		"hoa/example08":           {"GFa | G(b <-> Xa)", "", guesses},
		"hoa/example09":           {"GFa | G(b <-> Xa)", "", guesses},
		"hoa/example10":           {"true", alternates, alternates},
		"prism-rl/HHbeforeTH":     {"!th U (!th & hh)", notBuchi, ""},
		"prism-rl/boolVars-rabin": {"FG(p | q)", notBuchi, ""},
		"prism-rl/craps-mineven":  {"FG win", notBuchi, ""},
		"prism-rl/frozen":         {"!trap U (goal & !trap)", notBuchi, ""},
		"prism-rl/safegrid-small": {"GF start & GF goal & G !trap", notBuchi, ""},
		"prism-rl/twoPairs":       {"(FG goal0 | FG goal1) & G !trap", notBuchi, ""},
	} {
		check := func(read reader, formula, refusal string) {
			s, err := read(t.Context(), name, corpusFile(t, name+".hoa"), limit.Default())
			if err != nil || refusal != "" {
				if refusal == "" || !strings.Contains(fmt.Sprint(err), refusal) {
					t.Errorf("%s: got %v, want %q", name, err, refusal)
				}
				return
			}
			f, m := parse(t, formula), s.Monitor(20, limit.Default())
			for range 200 {
				if l := randomLasso(r, s.Atoms()); staysSafe(t, m, l) != l.truth(f)[0] {
					t.Fatalf("%s differs from %s on %v", name, formula, l)
				}
			}
		}
		check(ReadViolations, "!("+c.formula+")", c.asViolations)
		check(ReadDeterministic, c.formula, c.asAutomaton)
	}
}

// tabled is a small automaton over a and b, with three acceptance sets as bits.
type tabled struct {
	marks []int
	moves [][4][]tabledEdge // by state, then by letter
}

type tabledEdge struct{ to, marks int }

func randomTabled(r *rand.Rand, edgesPerLetter ...int) tabled {
	n := 1 + r.IntN(3)
	a := tabled{make([]int, n), make([][4][]tabledEdge, n)}
	for q := range n {
		a.marks[q] = r.IntN(8) & r.IntN(8)
		for letter := range 4 {
			for range pick(r, edgesPerLetter...) {
				a.moves[q][letter] = append(a.moves[q][letter], tabledEdge{r.IntN(n), r.IntN(8) & r.IntN(8)})
			}
		}
	}
	return a
}

func (a tabled) file(acceptance string) string {
	sets := func(bits int) string {
		return hoaMarks(slices.DeleteFunc([]int{0, 1, 2}, func(set int) bool { return bits>>set&1 == 0 }))
	}
	var body strings.Builder
	for q, moves := range a.moves {
		fmt.Fprintf(&body, "State: %d%s\n", q, sets(a.marks[q]))
		for letter, label := range []string{"!0&!1", "0&!1", "!0&1", "0&1"} {
			for _, e := range moves[letter] {
				fmt.Fprintf(&body, "[%s] %d%s\n", label, e.to, sets(e.marks))
			}
		}
	}
	return file("3 "+acceptance, body.String())
}

// survives explores the configurations that a lasso leads to, and reports whether none is a violation.
func survives[T comparable](l lasso, start T, next func(from T, letter int) (to []T, safe bool)) bool {
	type place struct {
		at   T
		step int
	}
	seen, queue := map[place]bool{}, []place{{start, 0}}
	for ; len(queue) > 0; queue = queue[1:] {
		v := l.steps[queue[0].step]
		successors, safe := next(queue[0].at, oneIf(v["a"])+2*oneIf(v["b"]))
		if !safe {
			return false
		}
		for _, to := range successors {
			if p := (place{to, l.after(queue[0].step)}); !seen[p] {
				seen[p], queue = true, append(queue, p)
			}
		}
	}
	return true
}

func TestViolationsCountLikeEachRunAlone(t *testing.T) {
	r := seeded(8)
	type run struct{ state, seen, count int }
	for range 500 {
		a, sets, k := randomTabled(r, 0, 0, 1, 1, 2), 1+r.IntN(3), r.IntN(4)
		see := func(from run, to, marks int) run {
			if seen := (from.seen | marks | a.marks[to]) & (1<<sets - 1); seen != 1<<sets-1 {
				return run{to, seen, from.count}
			}
			return run{to, 0, from.count + 1}
		}
		next := func(from run, letter int) (to []run, safe bool) {
			for _, e := range a.moves[from.state][letter] {
				to = append(to, see(from, e.to, e.marks))
			}
			return to, from.count <= k
		}
		content := a.file(series(sets, "Inf(#)", " & "))
		s := reader(ReadViolations).must(t, content)
		m, back := s.Monitor(k, limit.Default()), reader(ReadViolations).must(t, written(t, s)).Monitor(k, limit.Default())
		for range 20 {
			l := randomLasso(r, abc)
			if want := survives(l, see(run{}, 0, 0), next); staysSafe(t, m, l) != want || staysSafe(t, back, l) != want {
				t.Fatalf("K=%d on %v: want safe to be %v\n%s", k, l, want, content)
			}
		}
		checkStates(t, m)
	}
}

func TestDeterministicAutomataCountEachTerm(t *testing.T) {
	r := seeded(9)
	type run struct {
		state    int
		fin, inf [3]int // a count past K stays there
	}
	terms := strings.NewReplacer("!a", "Fin(0)", "!b", "Fin(1)", "true", "t", "false", "f", "a", "Inf(0)", "b", "Inf(1)", "c", "Inf(2)")
	for range 500 {
		a, k := randomTabled(r, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1), r.IntN(4)
		acceptance := terms.Replace(grammar{[]string{""}, []string{"&", "|"}}.random(r, 1+r.IntN(9)))
		condition := parse(t, strings.NewReplacer("Fin(", "(fin", "Inf(", "(inf", "t", "true", "f", "false").Replace(acceptance))
		next := func(from run, letter int) ([]run, bool) {
			if len(a.moves[from.state][letter]) == 0 {
				return nil, false
			}
			e, alive := a.moves[from.state][letter][0], valuation{}
			to := run{e.to, from.fin, from.inf}
			for set := range 3 {
				seen := (e.marks | a.marks[e.to]) >> set & 1
				to.fin[set] = min(to.fin[set]+seen, k+1)
				if to.inf[set] <= k {
					to.inf[set] = (to.inf[set] + 1) * (1 - seen)
				}
				alive[fmt.Sprint("fin", set)], alive[fmt.Sprint("inf", set)] = to.fin[set] <= k, to.inf[set] <= k
			}
			return []run{to}, holds(condition, alive)
		}
		m := reader(ReadDeterministic).must(t, a.file(acceptance)).Monitor(k, limit.Default())
		for range 20 {
			l := randomLasso(r, abc)
			if want := survives(l, run{fin: [3]int{a.marks[0] & 1, a.marks[0] >> 1 & 1}}, next); staysSafe(t, m, l) != want {
				t.Fatalf("K=%d on %v: want safe to be %v\n%s", k, l, want, a.file(acceptance))
			}
		}
		checkStates(t, m)
	}
}

func checkIsHOA(t *testing.T, content string) {
	t.Helper()
	err := budget.Run(t.Context(), limit.Default(), func(b *budget.Budget) error {
		hoa.Parse(b, "written.hoa", content, 2*limit.Default().Nesting)
		return nil
	})
	if err != nil {
		t.Fatalf("%v\n%s", err, content)
	}
}

func FuzzRead(f *testing.F) {
	for _, c := range countingRules {
		f.Add(c.content)
	}
	for _, c := range faultyFiles {
		f.Add(c.content)
	}
	limits := limit.Default()
	limits.AutomatonStates = 100
	f.Fuzz(func(t *testing.T, content string) {
		for _, read := range []reader{ReadViolations, ReadDeterministic} {
			if s, err := read(t.Context(), "a.hoa", content, limits); err == nil {
				checkStates(t, s.Monitor(2, limits))
				checkIsHOA(t, written(t, s))
			}
		}
	})
}
