package query

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/solve"
)

// witness tells whether the states from i to last of a run show that a formula holds, or with negated that it fails.
type witness func(i, last int, negated bool) bool

// randomCoSafe returns a formula over the atoms a and b, whose truth on a run is given. With negated, its negation is co-safe.
func randomCoSafe(r *rand.Rand, depth int, negated bool, truth func(atom, i int) bool) (string, witness) {
	if depth == 0 {
		atom := r.IntN(3)
		return []string{`"a"`, `"b"`, "true"}[atom], func(i, last int, negated bool) bool {
			return i <= last && (atom == 2 || truth(atom, i)) != negated
		}
	}
	kind := r.IntN(6)
	f, shows := randomCoSafe(r, r.IntN(depth), negated != (kind == 0), truth)
	g, showsToo := randomCoSafe(r, depth-1, negated, truth)
	switch kind {
	case 0:
		return "!(" + f + ")", func(i, last int, negated bool) bool { return shows(i, last, !negated) }
	case 1, 2:
		return "X (" + g + ")", func(i, last int, negated bool) bool { return showsToo(i+1, last, negated) }
	case 3, 4:
		return fmt.Sprintf("(%s) %s (%s)", f, []string{"&", "|"}[kind-3], g), func(i, last int, negated bool) bool {
			if (kind == 3) != negated {
				return shows(i, last, negated) && showsToo(i, last, negated)
			}
			return shows(i, last, negated) || showsToo(i, last, negated)
		}
	}
	operator := "U"
	if negated {
		operator = "R"
	}
	return fmt.Sprintf("(%s) %s (%s)", f, operator, g), func(i, last int, negated bool) bool {
		for ; i <= last && !showsToo(i, last, negated); i++ {
			if !shows(i, last, negated) {
				return false
			}
		}
		return i <= last
	}
}

func TestARewardIsSummedUntilARunShowsItsFormula(t *testing.T) {
	const states, loop = 7, 4
	r, finite := rand.New(rand.NewPCG(3, 0)), 0
	for range 400 {
		bits := [2]int{r.IntN(1 << states), r.IntN(1 << states)}
		model := fmt.Sprintf(`dtmc module m x : [0..%d]; [] true -> (x'=x<%[1]d ? x+1 : %d); endmodule rewards true : 1; endrewards
			label "a" = mod(floor(%d/pow(2,x)), 2)=1; label "b" = mod(floor(%d/pow(2,x)), 2)=1;`, states-1, loop, bits[0], bits[1])
		formula, shows := randomCoSafe(r, 4, false, func(atom, i int) bool {
			for ; i >= states; i -= states - loop {
			}
			return bits[atom]>>i&1 == 1
		})
		want := math.Inf(1)
		for last := 3 * states; last >= 0 && shows(0, last, false); last-- {
			want = float64(last)
		}
		a := must(ask(t, bundleOf("m.prism", model), problem.Overrides{Query: "R=? [ " + formula + " ]"}, Options{}))(t)
		if a.Value != want {
			t.Fatalf("%s on %b: got %v, want %v", formula, bits, a.Value, want)
		}
		if 0 < want && want < math.Inf(1) {
			finite++
		}
	}
	if finite < 80 {
		t.Errorf("only %d values are positive and finite", finite)
	}
}

func TestBoundsInTimeHaveTheirClosedForms(t *testing.T) {
	up := func(t float64) float64 { return 0.6 + 0.4*math.Exp(-5*t) }
	for query, want := range map[string]any{
		`P=? [ F<=0.5 !up ]`:         1 - math.Exp(-1),
		`P=? [ F<=1e-200 !up ]`:      2e-200,
		`P=? [ G<=300 up ]`:          math.Exp(-600),
		`P=? [ !(F<300 !up) ]`:       math.Exp(-600),
		`P=? [ F=0.3 up ]`:           up(0.3),
		`P=? [ F=1e12 up ]`:          0.6,
		`P=? [ F[0.3,0.7] !up ]`:     1 - up(0.3)*math.Exp(-0.8),
		`P=? [ up U[0.3,0.7] !up ]`:  math.Exp(-0.6) - math.Exp(-1.4),
		`P=? [ up U>=0.3 !up ]`:      math.Exp(-0.6),
		`P=? [ up U>=0 !up ]`:        1,
		`P=? [ false U<=1 !up ]`:     0,
		`P=? [ up W<=2 false ]`:      math.Exp(-4),
		`P=? [ false R[1,2] up ]`:    up(1) * math.Exp(-2),
		`R=? [ C<=0 ]`:               0,
		`R=? [ C<=0.4 ]`:             0.24 + 0.08*(1-math.Exp(-2)),
		`R{"repairs"}=? [ C<=1e9 ]`:  3 * (0.4e9 - 0.08),
		`P>=1 [ F<=1000 !up ]`:       false,
		`P>0 [ G<=1000 up ]`:         true,
		`P>0 [ up U>=1000 !up ]`:     true,
		`P>=1 [ F>=2 !up ]`:          true,
		`P<=0 [ F<=0 !up ]`:          true,
		`R{"uptime"}>0.3 [ C<=0.4 ]`: true,
	} {
		a, err := ask(t, bundleOf("repair.prism", models["repair.prism"]), problem.Overrides{Query: query}, Options{})
		if err != nil || !matches(a, fmt.Sprint(want)) {
			t.Errorf("%s: got %+v, %v; want %v", query, a, err, want)
		}
	}
}

func TestOnlyAGivenChainHasABoundInTime(t *testing.T) {
	b := bundleOf("race.prism", models["race.prism"])
	_, err := ask(t, b, problem.Overrides{Query: `Pmax=? [ F<=2 s=1 ]`, Uncontrollable: []string{"down"}}, Options{})
	if err == nil || !strings.Contains(err.Error(), "continuous clock") {
		t.Errorf("the best supervisor: got %v", err)
	}
	p := must(problem.Load(t.Context(), b, problem.Overrides{Query: `P=? [ F<=2 s=1 ]`}, limit.Default()))(t)
	if _, err := p.Build(t.Context(), p.K); err == nil || !strings.Contains(err.Error(), "only solve") {
		t.Errorf("a product: got %v", err)
	}
}

func TestARewardQueryIsTheObjectiveOfItsProblem(t *testing.T) {
	inf := math.Inf(1)
	for query, want := range map[string][3]float64{ // of walking, of betting, and the optimum
		`R{"fee"}min=? [ F "goal" ]`:   {6, inf, 6},
		`R{"fee"}max=? [ F "goal" ]`:   {6, inf, inf},
		`Tmin=? [ F x>=2 ]`:            {2, 1, 1},
		`Tmin=? [ x!=1 U x=2 ]`:        {inf, inf, inf},
		`R{"fee"}max=? [ S ]`:          {0, 0.5, 0.5},
		`Smax=? [ "goal" | x=1 ]`:      {1, 0.75, 1},
		`R{"fee"}min=? [ C ]`:          {6, inf, 6},
		`R{"fee"}max=? [ X X (x>=2) ]`: {6, 0.5, 6},
	} {
		loaded := must(problem.Load(t.Context(), bundleOf("bet.prism", models["bet.prism"]), problem.Overrides{Query: query}, limit.Default()))(t)
		p := must(loaded.Build(t.Context(), loaded.K))(t)
		for i, first := range []policy.Action{3, 1} { // the events are bet, rest and walk
			actions := make([]policy.Action, p.NumStates())
			for s := range p.Unsafe() {
				actions[s] = p.AppendActions(nil, s)[0]
			}
			actions[0] = first
			score := must(solve.NewScorer(p).Score(t.Context(), policy.Directed(actions)))(t)
			if score.ObjectiveValue != want[i] || score.OptimalObjectiveValue != want[2] || !(score.ObjectiveRegret >= 0) || len(loaded.Warnings) > 0 {
				t.Errorf("%s, action %d: got %+v, %q; want %v", query, first, score.ObjectiveScore, loaded.Warnings, want)
			}
		}
	}
}

var publishedResult = regexp.MustCompile(`// RESULT: (\S+)\s*\n(.+)`)

// PRISM's own tests give some results to five places.
func TestPRISMsTestsOfRewards(t *testing.T) {
	right := 0
	for _, props := range must(filepath.Glob(corpus(t, "prism-tests/*.props")))(t) {
		model := strings.TrimSuffix(strings.TrimSuffix(props, ".props"), ".cosafety")
		bundle := must(problem.Gather(model, limit.Default()))(t)
		for _, test := range publishedResult.FindAllStringSubmatch(string(must(os.ReadFile(props))(t)), -1) {
			want, query := math.Inf(1), test[2]
			if exact, finite := new(big.Rat).SetString(test[1]); finite {
				want, _ = exact.Float64()
			}
			a, err := ask(t, bundle, problem.Overrides{Query: query}, Options{})
			switch refused := strings.Contains(query, "filter(") || strings.Contains(query, "I=") || strings.Contains(query, "multi("); {
			case refused && err != nil:
			case err != nil || a.Value != want && !(math.Abs(a.Value-want) <= 5e-6):
				t.Errorf("%s, %s: got %+v, %v; want %v", filepath.Base(props), query, a, err, want)
			default:
				right++
			}
		}
	}
	t.Logf("%d are right", right)
	if right < 150 {
		t.Errorf("only %d are right", right)
	}
}
