package report_test

import (
	"encoding/csv"
	"encoding/xml"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/bench/report"
	"github.com/sdesgym/sdesgym/product/policy"
)

const optimum = 0.8

// series has a run for each curve of probabilities, at 100, 1,000 and 10,000 steps. A shorter curve is of a failed run.
func series(problem, learner string, curves ...[]float64) (results []*bench.Result) {
	for seed, curve := range curves {
		r := &bench.Result{
			Problem: bench.ProblemInfo{Name: problem, Fingerprint: "f", Spec: problem, OptimalProbability: optimum, RandomProbability: new(0.1)},
			Learner: bench.LearnerInfo{Name: learner, Settings: map[string]any{learner: learner}}, Seed: uint64(seed), Budget: 10_000,
		}
		for i, p := range curve {
			mark, score := int64(math.Pow10(i+2)), policy.Score{Probability: p, OptimalProbability: optimum, WinningExact: i == 2}
			r.Checkpoints = append(r.Checkpoints, bench.Checkpoint{Mark: mark, Steps: mark, Score: score, Regret: score.Regret()})
		}
		if len(curve) < 3 {
			r.Error = learner
		}
		results = append(results, r)
	}
	return results
}

func summarise(t *testing.T, target report.Target, results ...[]*bench.Result) *report.Report {
	t.Helper()
	r, err := report.New(slices.Concat(results...), target)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func asText(t *testing.T, r *report.Report) string {
	t.Helper()
	var out strings.Builder
	if err := r.WriteText(&out); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func near(a, b float64) bool { return math.Abs(a-b) < 1e-4 }

var (
	early = []float64{0.8, 0.8, 0.8}
	late  = []float64{0.8, 0, 0.8}
	half  = []float64{0, 0, 0.4}
)

func TestIntervalsAreStudentsCutToThePossible(t *testing.T) {
	curve := summarise(t, report.Target{}, series("p", "a", []float64{0.3, 0, 0}, []float64{0.4, 0, 0}, []float64{0.5, 0.6, 0})).Problems[0].Series[0].Curve
	margin := 4.30265 * 0.1 / math.Sqrt(3)
	if e := curve[0].Regret; !near(e.Mean, 0.4) || !near(e.Interval.Low, 0.4-margin) || !near(e.Interval.High, 0.4+margin) {
		t.Errorf("got %v in %v", e.Mean, e.Interval)
	}
	if got := *curve[1].Probability.Interval; got != (report.Interval{Low: 0, High: optimum}) {
		t.Errorf("got %v, want all that is possible", got)
	}
}

func TestOneSeedClaimsNoCertainty(t *testing.T) {
	r := summarise(t, report.Target{}, series("p", "a", early), series("p", "b", half))
	if r.Ranking[0].AheadOfNext || r.Ranking[0].Score.Interval != nil || !strings.Contains(asText(t, r), "may be luck") {
		t.Errorf("got %+v", r.Ranking)
	}
}

func TestStepsToSolveNeedARunToStaySolved(t *testing.T) {
	for _, c := range []struct {
		target report.Target
		curves [][]float64
		steps  int64
		solved int
	}{
		{report.Target{}, [][]float64{early, early, half}, 100, 2},
		{report.Target{}, [][]float64{early, late, late}, 10_000, 3},
		{report.Target{}, [][]float64{early, half}, 0, 1},
		{report.Target{}, [][]float64{early[:2]}, 0, 0},
		{report.Target{Tolerance: 0.5}, [][]float64{half}, 10_000, 1},
		{report.Target{WinningExact: true}, [][]float64{early}, 10_000, 1},
	} {
		if s := summarise(t, c.target, series("p", "a", c.curves...)).Problems[0].Series[0]; s.StepsToSolve != c.steps || s.Solved != c.solved {
			t.Errorf("%+v: got %d steps and %d solved", c, s.StepsToSolve, s.Solved)
		}
	}
}

func TestRanking(t *testing.T) {
	r := summarise(t, report.Target{},
		series("p", "a-half", half, half), series("q", "a-half", half, half), series("only-one-ran", "a-half", early, early),
		series("p", "b-late", late, late), series("q", "b-late", late, late),
		series("p", "c-early", early, early), series("q", "c-early", early, early),
		series("p", "d-twin", early, early), series("q", "d-twin", early, early),
		series("p", "e-crashes", early, early[:2]), series("q", "e-crashes", nil, nil))
	var got []string
	for _, s := range r.Ranking {
		got = append(got, fmt.Sprintf("%d %s %.2f %v", s.Rank, s.Learner, s.Score.Mean, s.AheadOfNext))
	}
	want := []string{"1 c-early 1.00 false", "1 d-twin 1.00 false", "3 b-late 1.00 false", "4 a-half 0.50 false", "5 e-crashes 0.25 false"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	for _, notice := range []string{"3 of 22 runs failed", `did not run there: "only-one-ran"`} {
		if shown := asText(t, r); !strings.Contains(shown, notice) {
			t.Errorf("%q is not in\n%s", notice, shown)
		}
	}
}

func TestALeadNeedsEvidence(t *testing.T) {
	lower := []float64{0, 0, 0.39}
	for _, c := range []struct {
		first, second [][]float64
		want          bool
	}{
		{[][]float64{early, early, early}, [][]float64{half, half, half}, false},
		{[][]float64{early, early, early, early}, [][]float64{half, half, half, half}, true},
		{[][]float64{early, early, early}, [][]float64{half, half, lower}, true},
		{[][]float64{early, early, early, early}, [][]float64{early, early, half, half}, false},
	} {
		if got := summarise(t, report.Target{}, series("p", "a", c.first...), series("p", "b", c.second...)).Ranking[0].AheadOfNext; got != c.want {
			t.Errorf("%v against %v: got %v", c.first, c.second, got)
		}
	}
}

func TestLearnersAreComparedAtTheMarksThatTheyShare(t *testing.T) {
	sparse := series("p", "sparse", late)
	sparse[0].Checkpoints = slices.Delete(sparse[0].Checkpoints, 1, 2)
	if ranking := summarise(t, report.Target{}, series("p", "dense", late), sparse).Ranking; ranking[1].Rank != 1 {
		t.Errorf("fewer checkpoints changed the rank: %+v", ranking)
	}
}

func TestNothingIsRankedWhereNothingCanBeWon(t *testing.T) {
	results := series("p", "a", nil)
	results[0].Problem.OptimalProbability = 0
	if r := summarise(t, report.Target{}, results); len(r.Ranking) != 0 || !strings.Contains(asText(t, r), "the optimum is 0") {
		t.Errorf("got %+v", r.Ranking)
	}
}

func TestNamesStayTextInEveryFile(t *testing.T) {
	const name = "=1+1</text></svg><script>\"'&\x00\x1b\n../"
	r := summarise(t, report.Target{}, series(name, name, early, half, nil), series("p", name, late))
	folder := t.TempDir()
	if err := r.Save(folder); err != nil {
		t.Fatal(err)
	}
	read := func(pattern string, want int) (contents []string) {
		files, _ := filepath.Glob(filepath.Join(folder, pattern))
		for _, file := range files {
			data, _ := os.ReadFile(file)
			contents = append(contents, string(data))
		}
		if len(files) != want {
			t.Fatalf("%s matches %v, want %d files", pattern, files, want)
		}
		return contents
	}
	page := read("*.html", 1)[0]
	if forbidden := regexp.MustCompile(`<script|[\x00\x1b]|NaN|ZgotmplZ|src=|url\(|href="[^#d]`); forbidden.MatchString(page) {
		t.Errorf("the page has %q", forbidden.FindString(page))
	}
	if strings.ContainsAny(asText(t, r), "\x00\x1b") {
		t.Error("control characters reach the terminal")
	}
	for _, svg := range read("plots/*.svg", 15) {
		var parsed struct {
			Texts []string `xml:"g>text"`
		}
		if err := xml.Unmarshal([]byte(svg), &parsed); err != nil || !strings.Contains(strings.Join(parsed.Texts, " "), "=1+1</text>") {
			t.Errorf("got the texts %q, %v", parsed.Texts, err)
		}
	}
	for _, content := range read("[crs]*.csv", 3) {
		if rows, err := csv.NewReader(strings.NewReader(content)).ReadAll(); err != nil || rows[1][0] != "'"+name || rows[1][1] != "'"+name {
			t.Errorf("got %q, %v", rows, err)
		}
	}
}
