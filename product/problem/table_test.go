package problem_test

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/solve"
)

// corridor starts in "first" or, three times as often, in "second". The last step pays 8 or 0, and ends the episode.
const corridor = `{"events": ["go"], "states": ["draw", "first", "second", "end"], "labels": {"a": [2], "b": [3]},
	"from": [0, 0, 1, 2, 2], "event": [0, 0, 0, 0, 0], "to": [1, 2, 2, 3, 3],
	"probabilities": [0.25, 0.75, 1, 0.5, 0.5], "rewards": [0, 0, 1, 8, 0]}`

func buildTable(t *testing.T, keys, table string) (*product.Product, error) {
	t.Helper()
	files := map[string][]byte{"p.yaml": []byte("plant: p.sdes-table\n" + keys), "p.sdes-table": []byte(table)}
	p, err := problem.Load(t.Context(), problem.Bundle{Main: "p.yaml", Files: files}, problem.Overrides{}, limit.Default())
	if err != nil {
		return nil, err
	}
	return p.Build(t.Context(), p.K)
}

func TestDrawingTheStartOfATableIsNoStep(t *testing.T) {
	const forEver = -1
	for _, c := range []struct {
		keys                string
		horizon             int
		probability, reward float64
	}{
		{"spec: a", forEver, 0.75, 0},
		{"spec: X a", forEver, 0.25, 0},
		{"spec: F b\nk: 2", forEver, 0.75, 0},
		{"spec: FG b\nk: inf", forEver, 1, 0},
		{"spec: G !a", 0, 0.25, 0},
		{"spec: G !b", 1, 0.25, 0},
		{"spec: GF a\nk: inf", 1, 0.25, 0}, // the end of an episode loses at once
		{"objective: {maximise: reward, discount: 0.5}", forEver, 1, 0.25*(1+0.5*4) + 0.75*4},
	} {
		p, err := buildTable(t, c.keys, corridor)
		if err != nil {
			t.Fatal(err)
		}
		only := policy.New(p.NumStates())
		for s := range p.Unsafe() {
			only.Set(s, p.AppendActions(nil, s)[0])
		}
		score, err := solve.NewScorer(p).Score(t.Context(), only)
		if c.horizon != forEver {
			score, err = solve.NewScorer(p).ScoreWithin(t.Context(), only, c.horizon)
		}
		if err != nil || math.Abs(score.Probability-c.probability) > 1e-12 || math.Abs(score.OptimalProbability-c.probability) > 1e-12 {
			t.Errorf("%q, horizon %d: got %+v, %v; want %v", c.keys, c.horizon, score, err, c.probability)
		}
		if c.reward != 0 && math.Abs(score.ObjectiveValue-c.reward) > 1e-9 {
			t.Errorf("%q: got the reward %v, want %v", c.keys, score.ObjectiveValue, c.reward)
		}
	}
}

func TestADamagedTableIsRefused(t *testing.T) {
	for old, damaged := range map[string]string{
		`[0, 0, 1, 2, 2]`: `[0, 0, 2, 1, 2]`,
		`[0, 0, 0, 0, 0]`: `[0, 0, 0, 0, 1]`,
		`[1, 2, 2, 3, 3]`: `[1, 2, 0, 3, 3]`,
		`2, 3, 3]`:        `2, 3, 4]`,
		`0.25`:            `0.5`,
		`8, 0]`:           `8]`,
		`"go"`:            `"(stutter)"`,
		`"rewards"`:       `"prizes"`,
		`}`:               ``,
	} {
		if _, err := buildTable(t, "spec: a", strings.ReplaceAll(corridor, old, damaged)); err == nil || !strings.Contains(err.Error(), "p.sdes-table") {
			t.Errorf("with %s for %s: got %v", damaged, old, err)
		}
	}
}

func TestNoCommandReadsATable(t *testing.T) {
	file := filepath.Join(t.TempDir(), "p.sdes-table")
	if err := os.WriteFile(file, []byte(corridor), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := problem.Gather(file, limit.Default()); err == nil || !strings.Contains(err.Error(), "SpecWrapper") {
		t.Errorf("got %v", err)
	}
}
