package answer_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/internal/explain"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/supervisor"
)

type object = map[string]any

// workshop is a problem of .gen files. Events that start with c are controllable.
type workshop struct {
	files map[string][]byte
	keys  object
}

func (w workshop) add(role string, events []string, steps, marked string) {
	named, _ := w.keys[role].([]string)
	name := fmt.Sprintf("%c%d.gen", role[0], len(named))
	alphabet := ""
	for _, event := range events {
		alphabet += " " + event + map[bool]string{true: " +C+"}[event[0] == 'c']
	}
	w.keys[role] = append(named, name)
	w.files[name] = fmt.Appendf(nil, "<Generator> <Alphabet> %s </Alphabet> <States> s0 %s </States> <TransRel> %s </TransRel> "+
		"<InitStates> s0 </InitStates> <MarkedStates> s0 %[2]s </MarkedStates> </Generator>", alphabet, marked, steps)
}

// machines of which only some may run at once. With a buffer, the requirement counts the finished parts instead.
func machines(count, most int, buffer bool) workshop {
	w := workshop{map[string][]byte{}, object{}}
	var events []string
	steps := ""
	for i := range count {
		start, finish := fmt.Sprint("cstart", i), fmt.Sprint("finish", i)
		w.add("plant", []string{start, finish}, fmt.Sprintf("s0 %s s1 s1 %s s0", start, finish), "")
		up, down := start, finish
		if buffer {
			up, down = finish, "ctake"
		}
		events = append(events, up, down)
		for k := range most {
			steps += fmt.Sprintf(" s%d %s s%d s%[3]d %[4]s s%[1]d", k, up, k+1, down)
		}
	}
	if buffer {
		w.add("plant", []string{"ctake"}, "s0 ctake s0", "")
	}
	if most > 0 {
		w.add("requirements", slices.Compact(slices.Sorted(slices.Values(events))), steps, "")
	}
	return w
}

func (w workshop) addRandom(random *rand.Rand, role string, pool []string, density float64) (events []string) {
	states, steps, marked := 2+random.IntN(2), "", ""
	for _, e := range random.Perm(len(pool))[:min(len(pool), 3)] {
		events = append(events, pool[e])
		for s := range states {
			for again := random.Float64() < density; again; again = role == "plant" && random.IntN(8) == 0 {
				steps += fmt.Sprintf(" s%d %s s%d", s, pool[e], random.IntN(states))
			}
		}
	}
	if random.IntN(2) == 0 {
		marked = "s1"
	}
	w.add(role, events, steps, marked)
	return events
}

func randomWorkshop(random *rand.Rand) workshop {
	w, events := machines(4, 1, false), []string{"cstart0", "finish1"}
	for range 1 + random.IntN(2) {
		events = append(events, w.addRandom(random, "plant", []string{"ca", "cb", "cc", "u", "v", "cstart1"}, 0.7)...)
	}
	for range random.IntN(3) {
		w.addRandom(random, "requirements", slices.Compact(slices.Sorted(slices.Values(events))), 0.85)
	}
	w.keys["nondeterminism"], w.keys["nonblocking"], w.keys["k"] = "uniform", random.IntN(3) > 0, 3
	gain := object{"gain": object{"events": object{"finish0": 2, "finish2": 1}, "states": object{"p1.s1": -0.5}}}
	extras := []object{
		{}, {}, {"spec": "G !(p4.s0 & p0.s1)"}, {"spec": "GF p2.s1"}, {"spec": "GF p2.s1", "k": "inf"}, {"spec": "FG p4.s0", "k": "inf"},
		{"spec": "F p3.s1", "within": 3}, {"deadlock": "unsafe"}, {"weights": object{"finish0": 3}},
		{"rewards": gain, "objective": object{"maximise": "gain", "discount": 0.9}},
	}
	maps.Copy(w.keys, extras[random.IntN(len(extras))])
	return w
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (w workshop) load(t *testing.T, limits limit.Limits) (answer.Question, error) {
	w.files["problem.json"] = must(json.Marshal(w.keys))
	p, err := problem.Load(t.Context(), problem.Bundle{Main: "problem.json", Files: w.files}, problem.Overrides{}, limits)
	if err != nil {
		return answer.Question{}, err
	}
	return answer.Question{Problem: *p}, nil
}

func solved(t *testing.T, q answer.Question, want answer.Want) (answer.Result, *supervisor.Supervisor, error) {
	a, err := q.Answer(t.Context(), want)
	if err != nil {
		return answer.Result{}, nil, err
	}
	var file bytes.Buffer
	if err := supervisor.Write(&file, a.Product, a.Best.Policy); err != nil {
		t.Fatal(err)
	}
	return must(a.Result(t.Context(), a.Best.Policy)), must(supervisor.Read("s.json", file.Bytes())), nil
}

func TestAPartOfThePlantGivesTheAnswersOfTheWhole(t *testing.T) {
	met := map[string]int{}
	for seed := range uint64(120) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { met[comparePart(t, seed)]++ })
	}
	if met["winnable"] < 15 || met["widened"] < 3 || met["safe"] < 15 {
		t.Errorf("too few cases of some sort: %v", met)
	}
}

// comparePart returns which sort of part it has tried.
func comparePart(t *testing.T, seed uint64) string {
	random := rand.New(rand.NewPCG(seed, 0))
	w, limits := randomWorkshop(random), limit.Default()
	whole := must(w.load(t, limits))
	limits.PlantStates = whole.Plant.NumStates()
	if must(w.load(t, limits)).Plant.Part != nil {
		t.Fatal("a plant that just fits is not listed whole")
	}
	limits.PlantStates--
	part, err := w.load(t, limits)
	if answer.TooLarge(err) {
		return "refused"
	}
	whole.Patterns, part.Patterns = solve.Patterns(seed%2), solve.Patterns(seed%2)
	want := []answer.Want{answer.ClosedLoop, answer.ClosedLoop, answer.Everywhere}[seed%3]
	got, ofPart, err := solved(t, must(part, err), want)
	if answer.TooLarge(err) {
		return "refused"
	}
	wanted, ofWhole, wholeErr := solved(t, whole, want)
	if err != nil || wholeErr != nil {
		if fmt.Sprint(err) != fmt.Sprint(wholeErr) {
			t.Fatalf("got the error %v, want %v", err, wholeErr)
		}
		return "refused"
	}
	sort := "safe"
	if part.Plant.Part.Winnable != nil {
		sort = map[bool]string{true: "winnable", false: "widened"}[got.InitialWinning && want == answer.ClosedLoop]
	}
	if sort == "winnable" || whole.Spec.Steps() > 0 { // fewer states are built that no run of the supervisor meets
		got.ProductStates, got.MonitorStates, got.WinningStates, got.WinningPairs = wanted.ProductStates, wanted.MonitorStates, wanted.WinningStates, wanted.WinningPairs
	}
	if whole.Spec.Steps() > 0 { // the closed loop goes on after the episode
		got.SupervisedStates, got.SupervisedTransitions = wanted.SupervisedStates, wanted.SupervisedTransitions
	}
	if got, wanted := must(json.Marshal(got)), must(json.Marshal(wanted)); !bytes.Equal(got, wanted) {
		t.Errorf("got  %s\nwant %s", got, wanted)
	}
	for i, q := range []answer.Question{part, part, whole} {
		fitted, err := q.FitToScore(t.Context(), []*supervisor.Supervisor{ofPart, ofWhole, ofPart}[i], limits)
		if answer.TooLarge(err) {
			continue
		}
		if score := must(must(fitted, err).Score(t.Context())); math.Abs(score.Probability-wanted.Probability) > 1e-9 {
			t.Errorf("stored supervisor %d has the probability %v, want %v", i, score.Probability, wanted.Probability)
		}
	}
	if seed%4 == 0 && sort == "safe" {
		if report := must(explain.Start(t.Context(), &part.Problem)); report.InitialWinning != (len(report.Conflict) == 0) {
			t.Errorf("the conflict is %v", report.Conflict)
		}
	}
	return sort
}

func TestTheClassicalFixpointAgreesWithEndComponents(t *testing.T) {
	winning := 0
	for seed := range uint64(150) {
		w := randomWorkshop(rand.New(rand.NewPCG(seed, 1)))
		w.keys["nonblocking"] = true
		delete(w.keys, "objective")
		q := must(w.load(t, limit.Default()))
		p := must(q.Build(t.Context(), q.K))
		quick, slow := must(solve.FromStart(t.Context(), p, solve.Directed)).Policy, must(solve.Exact(t.Context(), p, solve.Directed)).Policy
		if !slices.Equal(quick.Winning, slow.Winning) || !slices.Equal(quick.Progress, slow.Progress) {
			t.Fatalf("seed %d: the supervisors differ", seed)
		}
		if quick.Winning[0] {
			winning++
		}
		// A policy that claims to win, and only stays among the winning states, is scored as one that claims nothing.
		idle := solve.Narrow(slow)
		for s := range p.Unsafe() {
			if pattern, _ := slow.At(s); len(pattern) > 0 && slow.Winning[s] {
				idle.Set(s, pattern[len(pattern)-1])
			}
		}
		claimed := must(solve.Violation(t.Context(), p, idle))
		idle.Winning = nil
		if plain := must(solve.Violation(t.Context(), p, idle)); claimed != plain {
			t.Fatalf("seed %d: the violation is %v with the claim, and %v without", seed, claimed, plain)
		}
	}
	if winning < 40 {
		t.Errorf("only %d starts are winning", winning)
	}
}

func TestThreeOfThirtyMachinesMayRun(t *testing.T) {
	for _, c := range []struct {
		machines, most int
		buffer         bool
		plant, loop    int
	}{{30, 3, false, 1 << 30, 4526}, {30, 2, true, 1 << 30, 466 + 31 + 1}, {70, 1, false, 0, 71}} {
		w := machines(c.machines, c.most, c.buffer)
		w.keys["nonblocking"] = true
		a := must(must(w.load(t, limit.Default())).Answer(t.Context(), answer.Figures))
		r := must(a.Result(t.Context(), a.Best.Policy))
		if r.PlantStates != c.plant || *r.SupervisedStates != c.loop || r.Probability != 1 {
			t.Errorf("%+v: %d plant states, a closed loop of %d, and probability %v", c, r.PlantStates, *r.SupervisedStates, r.Probability)
		}
	}
}

func TestASupervisorOfAPartKnowsItsPlant(t *testing.T) {
	w := machines(30, 1, false)
	_, stored, _ := solved(t, must(w.load(t, limit.Default())), answer.Everywhere)
	w.keys["weights"] = object{"finish3": 2}
	_, err := must(w.load(t, limit.Default())).Fit(t.Context(), stored, limit.Default())
	if err == nil || !strings.Contains(err.Error(), "the plants differ") {
		t.Errorf("got %v", err)
	}
}
