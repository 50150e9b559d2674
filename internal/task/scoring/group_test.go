package scoring_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/sdesgym/sdesgym/internal/task"
	"github.com/sdesgym/sdesgym/internal/task/scoring"
	"github.com/sdesgym/sdesgym/internal/task/tasktest"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/solve"
)

// rowAt is a policy that looks at the plant's state and the clock. It sometimes takes a masked action, or gives up.
func rowAt(seed uint64, state, stepsLeft, actions int) []float64 {
	random, row := rand.New(rand.NewPCG(seed, uint64(100*state+stepsLeft))), make([]float64, actions)
	if random.IntN(30) > 0 {
		row[random.IntN(actions)] += 0.125
		row[random.IntN(3)] += 0.875
	}
	return row
}

func scoreInRounds(t *testing.T, seed uint64, documents ...any) []policy.Score {
	t.Helper()
	set, observer := tasktest.Observed(t, task.Sight{}, documents...)
	group, err := scoring.NewGroup(t.Context(), set, observer, 0, int32(len(documents)))
	if err != nil {
		t.Fatal(err)
	}
	var features []float32
	for q := group.Ask(); len(q.Observations) > 0; q = group.Ask() {
		features = append(features, q.Features...)
		var rows []float64
		for i, observation := range q.Observations {
			state := 0 // the first features flag it
			for features[int(observation)*len(observer.Row)+state] == 0 {
				state++
			}
			rows = append(rows, rowAt(seed, state, int(q.StepsLeft[i]), set.Actions())...)
		}
		if err := group.Answer(nil, rows); err != nil {
			t.Fatal(err)
		}
	}
	scores, err := group.Scores(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return scores
}

// scoreTable scores the same policy on the product with its clock.
func scoreTable(t *testing.T, seed uint64, document any, within int) policy.Score {
	t.Helper()
	loaded := tasktest.Load(t, document)
	p, err := loaded.Build(t.Context(), loaded.K)
	if err != nil {
		t.Fatal(err)
	}
	table := &policy.Stochastic{Actions: p.NumActions(), Probs: make([]float64, p.NumStates()*p.NumActions())}
	for s := range p.Unsafe() {
		stepsLeft := 0
		if features := p.AppendFeatures(nil, s); within > 0 {
			stepsLeft = int(features[len(features)-2])
		}
		copy(table.At(s), rowAt(seed, int(p.PlantState[s]), stepsLeft, table.Actions))
		if p.Met(s) {
			clear(table.At(s))
			table.At(s)[p.AppendActions(nil, s)[0]] = 1
		}
	}
	score, err := solve.NewScorer(p).ScoreStochastic(t.Context(), table)
	if err != nil {
		t.Fatal(err)
	}
	return score
}

func TestAnEpisodeScoresAsItsProductWithTheClockDoes(t *testing.T) {
	undecided := 0
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		lengths := []int{1 + random.IntN(6), 1 + random.IntN(6), 7}
		var documents []any
		for _, within := range lengths {
			documents = append(documents, tasktest.Random(random, within, false))
		}
		for i, got := range scoreInRounds(t, seed, documents...) {
			want := scoreTable(t, seed, documents[i], lengths[i])
			if diff := cmp.Diff(want, got, cmpopts.EquateApprox(1e-12, 1e-15), cmpopts.IgnoreFields(want, "Ind1", "Ind2", "WinningExact")); diff != "" {
				t.Fatalf("seed %d, %v:\n%s", seed, documents[i], diff)
			}
			if want.Probability > 0 && want.Probability < want.OptimalProbability {
				undecided++
			}
		}
	}
	if undecided < 50 {
		t.Errorf("only %d of the scores lie between 0 and the optimum", undecided)
	}
}

func TestWholeRunsScoreAsTheirProductDoes(t *testing.T) {
	for seed := range uint64(100) {
		document := tasktest.Random(rand.New(rand.NewPCG(seed, 1)), 0, false)
		loaded := tasktest.Load(t, document)
		set, _ := tasktest.Observed(t, task.Sight{}, document)
		if p, _ := loaded.Build(t.Context(), loaded.K); p.NumActions() != set.Actions() {
			continue // its monitor has a commit that the plant never reaches
		}
		got, want := scoreInRounds(t, seed, document)[0], scoreTable(t, seed, document, 0)
		if diff := cmp.Diff(want, got, cmpopts.EquateApprox(0, 1e-9)); diff != "" {
			t.Fatalf("seed %d, %v:\n%s", seed, document, diff)
		}
	}
}

func corridor(spec string) any {
	return map[string]any{"grid": map[string]any{"map": []string{"Sa"}}, "spec": spec, "k": "inf"}
}

func TestAnotherTasksCommitIsAMaskedAction(t *testing.T) {
	set, observer := tasktest.Observed(t, task.Sight{}, corridor("F a"), corridor("FG a"))
	group, err := scoring.NewGroup(t.Context(), set, observer, 0, 1)
	if err != nil {
		t.Fatal(err)
	}
	group.Ask()
	if err := group.Answer(nil, []float64{0, 0, 0, 0.7, 0, 0.3}); err != nil {
		t.Fatal(err)
	}
	scores, err := group.Scores(t.Context())
	if err != nil || math.Abs(scores[0].Probability-0.7) > 1e-12 {
		t.Errorf("got %v, %v; want 0.7", scores, err)
	}
}

func TestAWrongAnswerIsRefused(t *testing.T) {
	set, observer := tasktest.Observed(t, task.Sight{}, corridor("F a"))
	for _, c := range []struct {
		actions []int32
		rows    []float64
	}{
		{}, {actions: []int32{1, 1}}, {actions: []int32{5}}, {actions: []int32{-2}}, {rows: []float64{1}},
		{rows: []float64{0, 1, 1, 0, 0}}, {rows: []float64{-1, 2, 0, 0, 0}}, {rows: []float64{math.NaN(), 1, 0, 0, 0}},
	} {
		group, err := scoring.NewGroup(t.Context(), set, observer, 0, 1)
		if err != nil {
			t.Fatal(err)
		}
		group.Ask()
		if err := group.Answer(c.actions, c.rows); !errors.Is(err, product.ErrPolicy) {
			t.Errorf("%v: got %v", c, err)
		}
	}
}
