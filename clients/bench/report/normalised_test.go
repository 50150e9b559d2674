package report_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/bench/report"
)

func TestScoresRunFromRandomToOptimal(t *testing.T) {
	random := []float64{0, 0, 0.1}
	r := summarise(t, report.Target{},
		series("p", "a", random, random), series("q", "a", half, nil),
		series("p", "b", early, late), series("q", "b", early, half))
	got := r.Rankings[0].Normalised.Learners
	if got[0].Learner != "b" || !slices.EqualFunc(got[0].Scores, []float64{1, 5.0 / 7}, near) || !slices.EqualFunc(got[1].Scores, []float64{0, 1.0 / 7}, near) {
		t.Errorf("got %+v", got)
	}
	var curve []float64
	for _, e := range got[0].Curve {
		curve = append(curve, e.Mean)
	}
	if !slices.EqualFunc(curve, []float64{1, 3.0 / 7, 1}, near) || !near(got[0].IQM.Interval.Low, 5.0/7) || !near(got[1].IQM.Mean, 0) {
		t.Errorf("got the curve %v, and %+v", curve, got)
	}
}

func TestAProblemWithoutAScaleIsNamedAndStillRanked(t *testing.T) {
	old, easy := series("old", "a", early), series("easy", "a", early)
	old[0].Problem.RandomProbability, easy[0].Problem.RandomProbability = nil, new(optimum)
	r := summarise(t, report.Target{}, old, easy)
	if r.Rankings[0].Normalised != nil || len(r.RankedProblems) != 2 || r.Save(t.TempDir()) != nil {
		t.Errorf("got %+v", r.Rankings)
	}
	wantText(t, r, `lack the probability of a random policy: "old"`, `as good as the best: "easy"`)
	if n := summarise(t, report.Target{}, old, series("new", "a", half)).Rankings[0].Normalised; !slices.Equal(n.Problems, []string{"new"}) {
		t.Errorf("got %+v", n)
	}
}

func TestNamesStayTextInLaTeX(t *testing.T) {
	var out strings.Builder
	if err := summarise(t, report.Target{}, series("[a]_b--c", "\\input{x}&$%#~^\n", nil)).WriteLaTeX(&out); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{`\textbackslash{}input\{x\}\&\$\%\#\textasciitilde{}\textasciicircum{}`, `{[}a{]}\_b-{}-{}c`, `$-$0.143 \\`} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("%s is not in\n%s", want, &out)
		}
	}
}

func TestColumnsThatSayNothingAreLeftOut(t *testing.T) {
	unclaimed := func(learner string, curves ...[]float64) []*bench.Result {
		runs := series("p", learner, curves...)
		for _, run := range runs {
			run.Checkpoints[2].WinningExact = false
		}
		return runs
	}
	few := asText(t, summarise(t, report.Target{}, unclaimed("ppo", half)))
	all := asText(t, summarise(t, report.Target{}, unclaimed("ppo", half, half), unclaimed("two-stage:lanes=1", early, early)))
	for _, header := range []string{"Ind1", "Ind2", "W exact", "False claims", "95% interval", "Steps to solve", "Lead over next"} {
		if strings.Contains(few, header) || !strings.Contains(all, header) {
			t.Errorf("%s must be only in the second of\n%s\n%s", header, few, all)
		}
	}
}
