package trainer_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

// The families on which the explorer was tuned. None of their members is in a suite.

// grid is a floor on which a move slides to each side with probability slip. Labels end the run if stops says so.
type grid struct {
	size   int
	slip   float64
	walls  map[[2]int]bool
	labels map[[2]int]string
	stops  bool
}

// newGrid puts walls and labels on random cells, apart from the start. A label may be named several times.
func newGrid(r *rand.Rand, size int, slip float64, walls int, labels ...string) grid {
	g := grid{size: size, slip: slip, walls: map[[2]int]bool{}, labels: map[[2]int]string{}}
	for i, cell := range r.Perm(size*size - 1)[:walls+len(labels)] {
		if at := [2]int{(cell + 1) / size, (cell + 1) % size}; i < walls {
			g.walls[at] = true
		} else {
			g.labels[at] = labels[i-walls]
		}
	}
	return g
}

func (g grid) problem(spec string, k any) object {
	directions := [][2]int{{0, 1}, {1, 0}, {0, -1}, {-1, 0}}
	states := object{}
	for i := range g.size * g.size {
		at, events := [2]int{i / g.size, i % g.size}, object{}
		for aim, event := range []string{"north", "east", "south", "west"} {
			odds := map[string]float64{}
			for turn, p := range []float64{1 - 2*g.slip, g.slip, 0, g.slip} {
				d := directions[(aim+turn)%4]
				to := [2]int{min(max(at[0]+d[0], 0), g.size-1), min(max(at[1]+d[1], 0), g.size-1)}
				if g.walls[to] || g.stops && g.labels[at] != "" {
					to = at
				}
				if p > 0 {
					odds[fmt.Sprint(to)] += p
				}
			}
			events[event] = odds
		}
		state := object{"events": events}
		if label := g.labels[at]; label != "" {
			state["labels"] = []string{label}
		}
		states[fmt.Sprint(at)] = state
	}
	return object{"spec": spec, "k": k, "initial": "[0 0]", "states": states}
}

func times(n int, label string, rest ...string) []string {
	for range n {
		rest = append(rest, label)
	}
	return rest
}

// lock must be opened in time. A wrong key clears it, and the right one fails with probability stick.
func lock(r *rand.Rand, digits, keys int, stick float64, k any) object {
	states := object{fmt.Sprint(digits): object{"labels": []string{"open"}}}
	for i := range digits {
		events := object{}
		for key := range keys {
			events[fmt.Sprint("key", key)] = "0"
		}
		right := object{fmt.Sprint(i + 1): 1 - stick}
		if stick > 0 {
			right[fmt.Sprint(i)] = stick
		}
		events[fmt.Sprint("key", r.IntN(keys))] = right
		states[fmt.Sprint(i)] = object{"events": events}
	}
	return object{"spec": "F open", "k": k, "initial": "0", "states": states}
}

// river has a small chance near its mouth, and a sure prize upstream.
func river(r *rand.Rand, length int) object {
	up, back := 0.3+0.3*r.Float64(), 0.05+0.1*r.Float64()
	states := object{"done": object{"labels": []string{"fish"}}}
	for i := range length {
		swim := map[string]float64{fmt.Sprint(i + 1): up, fmt.Sprint(i): 1 - up - back}
		swim[fmt.Sprint(max(i-1, 0))] += back
		states[fmt.Sprint(i)] = object{"events": object{"swim": swim, "drift": fmt.Sprint(i - 1)}}
	}
	states["0"].(object)["events"].(object)["drift"] = object{"0": 0.99, "done": 0.01}
	states[fmt.Sprint(length)] = object{"events": object{"swim": "done"}}
	return object{"spec": "F fish", "k": int(float64(length) / (up - back)), "initial": "0", "states": states}
}

// doors is a corridor of pairs of doors. One of each pair is a little riskier, and no rule says which.
func doors(r *rand.Rand, pairs int, risk, more float64) object {
	states := object{"trap": object{"labels": []string{"bad"}}, fmt.Sprint(pairs): object{}}
	for i := range pairs {
		events, worse := object{}, r.IntN(2)
		for door, name := range []string{"left", "right"} {
			p := risk + more*float64(count(door == worse))
			events[name] = object{"trap": p, fmt.Sprint(i + 1): 1 - p}
		}
		states[fmt.Sprint(i)] = object{"events": events}
	}
	return object{"spec": "G !bad", "initial": "0", "states": states}
}

// families makes a problem of each kind from random numbers.
var families = map[string]func(r *rand.Rand) object{
	"lake": func(r *rand.Rand) object {
		size := 5 + r.IntN(5)
		g := newGrid(r, size, 1.0/3, 0, times(size*size/7, "hole", "goal")...)
		g.stops = true
		return g.problem("!hole U goal", "inf")
	},
	"timed-lake": func(r *rand.Rand) object {
		size := 7 + r.IntN(3)
		g := newGrid(r, size, 1.0/3, 0, times(size*size/7, "hole")...)
		g.labels[[2]int{size - 1, size - 1}], g.stops = "goal", true
		return g.problem("!hole U goal", 120+r.IntN(150))
	},
	"maze": func(r *rand.Rand) object {
		return newGrid(r, 14, 0, 50, times(8, "trap", "key", "chest", "exit")...).problem("!trap U (key & (!trap U (chest & (!trap U exit))))", "inf")
	},
	"slippery-maze": func(r *rand.Rand) object {
		return newGrid(r, 9, 0.1, 15, times(7, "trap", "key", "exit")...).problem("!trap U (key & (!trap U exit))", "inf")
	},
	"hurry": func(r *rand.Rand) object {
		return newGrid(r, 8, 0.1, 10, times(4, "trap", "exit")...).problem("!trap U exit", 16)
	},
	"patrol": func(r *rand.Rand) object {
		return newGrid(r, 7, 0.1, 5, times(4, "hole", "a", "b", "c")...).problem("GF a & GF b & GF c & G !hole", "inf")
	},
	"settle": func(r *rand.Rand) object {
		return newGrid(r, 6, 0.15, 3, times(4, "rock", times(11, "calm")...)...).problem("FG calm & G !rock", "inf")
	},
	"lock":   func(r *rand.Rand) object { return lock(r, 40, 4, 0.1*float64(r.IntN(3)), 52) },
	"river":  func(r *rand.Rand) object { return river(r, 8+r.IntN(20)) },
	"floors": randomFloor,
	"doors":  func(r *rand.Rand) object { return doors(r, 40, 0.02, 0.005) },
}

// member draws from a family until the optimum is not negligible.
func member(t testing.TB, family string, seed uint64) subject {
	t.Helper()
	for r := rand.New(rand.NewPCG(seed, 11)); ; {
		s := fromObject(t, families[family](r))
		if solution, err := s.scorer.Solution(t.Context(), 0); err == nil && solution.Probability() > 0.1 {
			return s
		}
	}
}
