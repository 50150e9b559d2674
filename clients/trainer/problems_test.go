package trainer_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/env/local"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/solve"
)

// subject is a problem with its scorer.
type subject struct {
	env.Problem
	scorer *solve.Scorer
}

func load(t testing.TB, bundle problem.Bundle, overrides problem.Overrides) subject {
	t.Helper()
	loaded, err := problem.Load(t.Context(), bundle, overrides, limit.Default())
	must(t, err)
	built, err := loaded.Build(t.Context(), loaded.K)
	must(t, err)
	return subject{local.New(built), solve.NewScorer(built)}
}

func gather(t testing.TB, pathOrExample string) problem.Bundle {
	t.Helper()
	bundle, err := problem.Gather(pathOrExample, limit.Default())
	must(t, err)
	return bundle
}

func smallCase(t testing.TB, name string) subject {
	t.Helper()
	return load(t, gather(t, filepath.Join("..", "..", "examples", "cases", name+".yaml")), problem.Overrides{})
}

func inline(t testing.TB, content string) subject {
	t.Helper()
	return load(t, problem.Bundle{Main: "inline.yaml", Files: map[string][]byte{"inline.yaml": []byte(content)}}, problem.Overrides{})
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newLearner(t testing.TB, name string, settings trainer.Settings) trainer.Learner {
	t.Helper()
	learner, err := trainer.New(name, settings)
	must(t, err)
	return learner
}

func (s subject) train(t testing.TB, name string, settings trainer.Settings, options trainer.Options) (*trainer.Result, policy.Score) {
	t.Helper()
	result, err := trainer.Train(t.Context(), newLearner(t, name, settings), s, options)
	must(t, err)
	return result, s.score(t, result.Policy)
}

func (s subject) score(t testing.TB, p *policy.Policy) policy.Score {
	t.Helper()
	score, err := s.scorer.Score(t.Context(), p)
	must(t, err)
	return score
}

type object = map[string]any

func fromObject(t testing.TB, file object) subject {
	t.Helper()
	content, err := json.Marshal(file)
	must(t, err)
	return inline(t, string(content))
}

func isDirected(p *policy.Policy) bool {
	return !slices.ContainsFunc(p.Patterns, func(pattern policy.Pattern) bool { return len(pattern) > 1 })
}

// randomFile has a few states, with weights, pattern tables and deadlocks. No transition is rarer than 0.01.
func randomFile(r *rand.Rand) object {
	n := 3 + r.IntN(8)
	name := func(i int) string { return fmt.Sprint("s", i) }
	states := object{}
	for s := range n {
		events, weights := object{}, object{}
		for _, event := range []string{"a", "b", "c", "u", "v"} {
			if r.IntN(10) < map[bool]int{true: 6, false: 2}[event < "u"] || s == 0 && event >= "u" {
				i, share := r.IntN(n), float64(1+r.IntN(4))/5
				events[event], weights[event] = name(i), 1+r.IntN(3)
				if r.IntN(2) == 0 {
					events[event] = object{name(i): share, name((i + 1 + r.IntN(n-1)) % n): 1 - share}
				}
			}
		}
		labels := [][]string{{}, {"p"}, {"p"}, {"q"}, {"p", "q"}}[r.IntN(5)]
		if s == 1 {
			labels = []string{"bad"}
		}
		state := object{"labels": labels, "events": events, "weights": weights}
		if events["a"] != nil && events["u"] != nil && events["v"] == nil {
			state["patterns"] = []object{{"a": 0.9, "u": 0.1}}
		}
		states[name(s)] = state
	}
	specs := []string{"G !bad", "GF p & G !bad", "G(q -> F p) & G !bad", "!bad U q", "G(@u -> X !bad)", "FG p"}
	return object{
		"spec": specs[r.IntN(len(specs))], "k": 2 + r.IntN(4), "initial": name(r.IntN(n)), "states": states,
		"propositions": []string{"p", "q", "bad"}, "uncontrollable": []string{"u", "v"},
	}
}

// floorPlan is two-robots with other doors, homes and slippery rooms, and with a start that is undecided.
func floorPlan(t testing.TB, seed uint64) subject {
	t.Helper()
	for r := rand.New(rand.NewPCG(seed, 7)); ; {
		s := fromObject(t, randomFloor(r))
		if best := s.score(t, policy.New(s.Describe().States)).OptimalProbability; best > 0.05 && best < 0.999 {
			return s
		}
	}
}

func randomFloor(r *rand.Rand) object {
	const rooms = 7
	var doors [rooms][]int
	connect := func(a, b int) {
		if a != b && !slices.Contains(doors[a], b) {
			doors[a], doors[b] = append(doors[a], b), append(doors[b], a)
		}
	}
	for room := 1; room < rooms; room++ {
		connect(room, r.IntN(room))
	}
	for range 1 + r.IntN(3) {
		connect(r.IntN(rooms), r.IntN(rooms))
	}
	homes, starts, slippery, sticky := r.Perm(rooms), r.Perm(rooms), r.Perm(rooms)[:2], r.IntN(rooms)
	slips := [][]float64{{1}, {0.5, 0.5}, {0.1, 0.2, 0.7}}
	name := func(one, two int) string { return fmt.Sprintf("R%d_R%d", one, two) }

	states := object{}
	for i := range rooms * rooms {
		one, two, events := i/rooms, i%rooms, object{}
		for _, to := range doors[one] {
			events[fmt.Sprint("e1_", to)] = name(to, two)
		}
		if to := doors[one]; one == sticky && len(to) > 1 {
			events[fmt.Sprint("e1_", to[0])] = object{name(to[0], two): 0.5, name(to[1], two): 0.5}
		}
		for _, to := range doors[two] {
			events[fmt.Sprint("e2_", to)] = name(one, to)
		}
		if slices.Contains(slippery, two) {
			slip := object{}
			for j, p := range slips[min(len(doors[two]), len(slips))-1] {
				slip[name(one, doors[two][j])] = p
			}
			events["e2_u"] = slip
		}
		labels := []string{}
		for label, holds := range map[string]bool{"r1": one == homes[0], "r2": two == homes[1], "u": one == two} {
			if holds {
				labels = append(labels, label)
			}
		}
		slices.Sort(labels)
		states[name(one, two)] = object{"labels": labels, "events": events}
	}
	return object{"spec": "GF r1 & GF r2 & G !u", "k": 10, "initial": name(starts[0], starts[1]), "uncontrollable": []string{"e2_u"}, "states": states}
}

// slipperyLake is a square with holes, to be crossed from corner to corner. Any move may go in any direction.
func slipperyLake(t testing.TB, size int) subject {
	t.Helper()
	name := func(x, y int) string { return fmt.Sprint(min(max(x, 0), size-1), "_", min(max(y, 0), size-1)) }
	directions := map[string][2]int{"north": {0, 1}, "south": {0, -1}, "east": {1, 0}, "west": {-1, 0}}
	r, states := rand.New(rand.NewPCG(1, 1)), object{}
	for i := range size * size {
		x, y, events := i/size, i%size, object{}
		for event, aim := range directions {
			odds := map[string]float64{name(x+aim[0], y+aim[1]): 0.875}
			for _, slip := range directions {
				odds[name(x+slip[0], y+slip[1])] += 0.03125
			}
			events[event] = odds
		}
		states[name(x, y)] = (object{"events": events})
		if x+y > 1 && r.IntN(8) == 0 {
			states[name(x, y)] = object{"labels": []string{"hole"}}
		}
	}
	states[name(size, size)] = object{}
	return fromObject(t, object{"spec": "G !hole", "initial": name(0, 0), "states": states})
}
