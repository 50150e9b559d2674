package local

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/supervisor"
)

// tank has weights, a deadlock, an event with two choices and one that never occurs.
const tank = `mdp
module tank
  x : [0..5] init 2;
  [fill]  x<5 & x>0 -> 0.7 : (x'=x+1) + 0.3 : true;
  [drain] x>0 -> 0.5 : (x'=x-1) + 0.5 : true;
  [drain] x>2 -> (x'=x-2);
  [rain]  x>2 & x<5 -> 0.2 : (x'=x+1) + 0.8 : true;
  [never] false -> true;
endmodule
label "full" = x=5;
label "half" = x=3;
rewards "water" x>2 : 1; [fill] true : x; endrewards
`

// machines are two automata that share an event.
var machines = map[string][]byte{
	"a.fsm": []byte("3\n\nidle 1 1\nstart busy c o\n\nbusy 0 2\npass idle c o\nfail down uc o\n\ndown 0 1\nmend idle c o\n"),
	"b.fsm": []byte("2\n\nempty 1 1\npass full c o\n\nfull 0 1\nship empty c o\n"),
}

// bundleOf returns the problem of a task: on the machines if it names them, and otherwise on the tank.
func bundleOf(asked string) problem.Bundle {
	if strings.HasPrefix(asked, "plant:") {
		files := maps.Clone(machines)
		files["line.yaml"] = []byte(asked)
		return problem.Bundle{Main: "line.yaml", Files: files}
	}
	weights := "{rain: 3}"
	if !strings.Contains(asked, "k: inf") {
		weights = "{rain: 3, drain: 0.25}"
	}
	return problem.Bundle{Main: "tank.yaml", Files: map[string][]byte{
		"tank.prism": []byte(tank), "tank.yaml": []byte("plant: tank.prism\nuncontrollable: [rain]\nweights: " + weights + "\n" + asked),
	}}
}

var tasks = []string{
	"spec: G !full & GF half\nk: 4",
	"spec: G !full & G(@drain -> X !@drain)\nobjective: {minimise: water, discount: 0.8}",
	"spec: FG !half & G !full\nk: inf",
	"spec: '!full U \"x=4\"'\nk: inf",
	"spec: G !full\ndeadlock: unsafe",
	"plant: [a.fsm, b.fsm]\nspec: G(@fail -> X !@ship)\nnonblocking: true",
}

func open(t testing.TB, bundle problem.Bundle, o problem.Overrides) *Unlisted {
	return must(NewUnlisted(must(problem.Open(t.Context(), bundle, o, limit.Default()))))
}

func list(t testing.TB, bundle problem.Bundle) *product.Product {
	loaded := must(problem.Load(t.Context(), bundle, problem.Overrides{}, limit.Default()))
	return must(loaded.Build(t.Context(), loaded.K))
}

// twin matches an exploration with the listed form of its problem, by names.
type twin struct {
	*exploration
	listed  *Problem
	stateOf map[string]env.State
}

func newTwin(t *testing.T, asked string) twin {
	w := twin{must(open(t, bundleOf(asked), problem.Overrides{}).explore(t.Context())), New(list(t, bundleOf(asked))), map[string]env.State{}}
	for s := range env.State(w.listed.product.NumStates()) {
		w.stateOf[w.listed.product.StateName(s)] = s
	}
	return w
}

func (w twin) listedState(s env.State) env.State { return w.stateOf[string(w.AppendName(nil, s))] }

func actionNames(d *env.Description, actions ...env.Action) (names []string) {
	for _, a := range actions {
		names = append(names, slices.Concat([]string{"none"}, d.Events[:d.Controllable], []string{"commit"})[a])
	}
	return names
}

func actionNamed(d *env.Description, name string) (a env.Action) {
	for actionNames(d, a)[0] != name {
		a++
	}
	return a
}

// seen is all that one lane's step shows, in names.
type seen struct {
	Event, Entered   string
	Reward, Discount float64
	Terminated       bool
	Allowed          []string
	Features         []float32
	Violated         int32
}

func see(d *env.Description, b *env.Batch, lane int, name func([]byte, env.State) []byte) seen {
	s := seen{
		Entered: string(name(nil, b.States[lane])), Reward: b.Rewards[lane], Discount: b.Discounts[lane], Terminated: b.Terminated[lane],
		Allowed:  actionNames(d, b.Masks.AppendActions(nil, lane)...),
		Features: slices.Clone(b.Features[lane*len(d.Features):][:len(d.Features)]), Violated: b.Violated[lane],
	}
	if b.Events[lane] != env.NoEvent {
		s.Event = d.Events[b.Events[lane]]
	}
	return s
}

func TestEachStepOnTheFlyIsOneOfTheListedProblem(t *testing.T) {
	for _, asked := range tasks {
		w, random := newTwin(t, asked), rand.New(rand.NewPCG(1, 2))
		config := env.Config{Lanes: 256, Features: true, Violated: true, Objective: w.Describe().Objective != nil}
		oracle := must(w.listed.Open(t.Context(), config))
		config.Lanes, config.Autoreset, config.MaxSteps, config.Parts = 1, env.AutoresetNextStep, 9, true
		e := must(w.Open(t.Context(), config))
		b := must(e.Reset(env.Reset{}))
		for range 300 {
			from, monitor, ended, step := b.States[0], b.MonitorParts[0], b.Terminated[0] || b.Truncated[0], env.Step{Actions: randomActions(random, b)}
			b = stepped(t, e, step)
			if ended {
				continue
			}
			action := actionNamed(w.listed.Describe(), actionNames(w.Describe(), step.Actions[0])[0])
			possible := stepped(t, oracle, env.Step{Actions: slices.Repeat([]env.Action{action}, 256), From: slices.Repeat([]env.State{w.listedState(from)}, 256)})
			got, found := see(w.Describe(), b, 0, w.AppendName), false
			for lane := 0; lane < 256 && !found; lane++ {
				found = reflect.DeepEqual(got, see(w.listed.Describe(), possible, lane, w.listed.product.AppendName))
			}
			if !found {
				t.Fatalf("%s: no step from %s is %+v", asked, w.AppendName(nil, from), got)
			}
			if letter := b.Letters[0]; letter >= 0 && monitorStructure(w.monitor, w.description, w.monitor.Next, nil, 0).Read(monitor, letter) != b.MonitorParts[0] {
				t.Fatalf("%s: the structure does not lead from %d to %d", asked, monitor, b.MonitorParts[0])
			}
		}
	}
}

// meetAll runs at random until all states have been met, and returns a random policy in both numberings.
func (w twin) meetAll(t *testing.T, random *rand.Rand) (explored, listed *policy.Policy) {
	e := must(w.Open(t.Context(), env.Config{Lanes: 64, Autoreset: env.AutoresetSameStep, MaxSteps: 30, Absorb: true}))
	for b, steps := must(e.Reset(env.Reset{})), 0; w.NumStates() < len(w.stateOf); steps++ {
		b = stepped(t, e, env.Step{Actions: randomActions(random, b)})
		if steps > 5000 {
			t.Fatalf("only %d of %d states are met", w.NumStates(), len(w.stateOf))
		}
	}
	explored, listed = policy.New(w.NumStates()), policy.New(w.NumStates())
	for s := env.UnlistedInitial; int(s) < w.NumStates(); s++ {
		allowed := env.Masks{Width: 1, Bits: must(w.AppendMask(nil, s))}.AppendActions(nil, 0)
		a := allowed[random.IntN(len(allowed))]
		explored.Set(s, a)
		listed.Set(w.listedState(s), actionNamed(w.listed.Describe(), actionNames(w.Describe(), a)[0]))
	}
	return explored, listed
}

func TestSamplesAndSupervisorsAgreeWithTheExactScore(t *testing.T) {
	undecided := 0
	for seed := range uint64(3 * len(tasks)) {
		w := newTwin(t, tasks[int(seed)%len(tasks)])
		explored, listed := w.meetAll(t, rand.New(rand.NewPCG(seed, 0)))
		scorer, states := solve.NewScorer(w.listed.product), w.NumStates()
		want := must(scorer.Score(t.Context(), listed))

		file := must(supervisor.Read("s.json", must(w.WriteSupervisor(t.Context(), explored))))
		fitted, stored, err := file.Fit(t.Context(), w.listed.product, limit.Default())
		if err != nil {
			t.Fatal(err)
		}
		if got := must(solve.NewScorer(fitted).Score(t.Context(), stored)); math.Abs(got.Probability-want.Probability) > 1e-9 {
			t.Errorf("seed %d: the file has the probability %v, and the policy %v", seed, got.Probability, want.Probability)
		}
		if w.Describe().Commit {
			continue // a sample counts a wrong guess as a violation, and a score does not
		}
		exact := must(scorer.ScoreWithin(t.Context(), listed, 8)).Probability
		got := must(w.Sample(t.Context(), explored, env.Sampling{Episodes: 4000, Horizon: 8, Confidence: 0.9999, Seed: seed}))
		if exact < got.Interval[0] || exact > got.Interval[1] || got.Forfeited > 0 || w.NumStates() != states {
			t.Errorf("seed %d: %+v misses %v", seed, got, exact)
		}
		if exact > 0.05 && exact < 0.95 {
			undecided++
		}
		if want.ObjectiveScore != nil {
			got := must(w.Sample(t.Context(), explored, env.Sampling{Episodes: 4000, Horizon: 40}))
			if math.Abs(got.Objective-want.ObjectiveValue) > 0.05*want.ObjectiveValue {
				t.Errorf("seed %d: the sampled objective is %v, not %v", seed, got.Objective, want.ObjectiveValue)
			}
		}
	}
	if undecided < 4 {
		t.Errorf("only %d scores were far from 0 and 1", undecided)
	}
}

func TestASampleForfeitsWhereThePolicyEnds(t *testing.T) {
	w := newTwin(t, tasks[0])
	if got := must(w.Sample(t.Context(), policy.New(0), env.Sampling{Episodes: 10})); got.Safe != 0 || got.Forfeited != 1 {
		t.Errorf("got %+v", got)
	}
	if _, err := w.Sample(t.Context(), policy.Directed(make([]env.Action, 3)), env.Sampling{}); !errors.Is(err, product.ErrPolicy) {
		t.Errorf("a policy for states that nobody has met: %v", err)
	}
}

func TestARestoredExplorationGoesOnAsTheOriginal(t *testing.T) {
	for _, asked := range tasks {
		u, random := open(t, bundleOf(asked), problem.Overrides{}), rand.New(rand.NewPCG(3, 4))
		config := env.Config{Lanes: 3, Seed: 7, Parts: true, Absorb: true, MaxSteps: 7, Autoreset: env.AutoresetNextStep}
		original := must(must(u.Explore(t.Context())).Open(t.Context(), config))
		want := must(original.Reset(env.Reset{}))
		for range 5 {
			want = stepped(t, original, env.Step{Actions: randomActions(random, want)})
		}
		saved := must(original.(env.Saver).Save())
		resumed := must(must(u.Explore(t.Context())).Open(t.Context(), config)).(savedWalker)
		for i := range saved {
			damaged := slices.Clone(saved)
			damaged[i] ^= 1
			for _, data := range [][]byte{damaged, saved[:i]} {
				if _, err := resumed.Restore(data); !errors.Is(err, env.ErrInvalid) {
					t.Fatalf("damage at byte %d: %v", i, err)
				}
			}
		}
		if got := must(resumed.Restore(saved)); !cmp.Equal(got.States, want.States) || !cmp.Equal(got.Masks, want.Masks) {
			t.Fatalf("%s: restored as %+v, not %+v", asked, got, want)
		}
		for range 50 {
			step := env.Step{Actions: randomActions(random, want)}
			want = stepped(t, original, step)
			if !cmp.Equal(want, stepped(t, resumed, step)) {
				t.Fatalf("%s: %s", asked, cmp.Diff(want, &resumed.batch))
			}
		}
		if _, err := resumed.Restore(saved); !errors.Is(err, env.ErrAccess) {
			t.Errorf("going back: %v", err)
		}
	}
}

// Checkpoints hold this format. Never write the sample again: a later version must open it.
func TestTheStoredExplorationOpens(t *testing.T) {
	x := must(open(t, bundleOf(tasks[2]), problem.Overrides{}).explore(t.Context()))
	e := must(x.Open(t.Context(), env.Config{Lanes: 2, Absorb: true})).(savedWalker)
	b := must(e.Restore(must(os.ReadFile("testdata/formats/exploration-v1.bin"))))
	if got, want := fmt.Sprintf("%v of %d; %s", b.States, x.NumStates(), x.AppendName(nil, 5)), "[0 0] of 6; x=3 | F G !half: q1 committed, accepting: no"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAnEpisodeOnTheFlyRestartsAtOnce(t *testing.T) {
	u := open(t, bundleOf(tasks[0]), problem.Overrides{})
	e := must(u.Open(t.Context(), env.Config{Lanes: 1, Features: true, MaskedIsUnsafe: true, Autoreset: env.AutoresetSameStep}))
	start := slices.Clone(must(e.Reset(env.Reset{})).Features)
	b := stepped(t, e, env.Step{Actions: []env.Action{0}})
	if !b.Masked[0] || b.FinalStates[0] != env.UnlistedUnsafe || b.States[0] != env.UnlistedInitial || !slices.Equal(b.Features, start) ||
		b.FinalFeatures[len(start)-1] != 1 || e.Counts() != (env.Counts{Steps: 1, Episodes: 2, Violations: 1}) {
		t.Errorf("got %+v, %+v", b, e.Counts())
	}
}

func TestFaultsAndLimitsOnTheFlyAreFinal(t *testing.T) {
	counter := func(top string) problem.Bundle {
		return problem.Bundle{Main: "c.prism", Files: map[string][]byte{"c.prism": []byte("mdp module c x:[0.." + top + "]; [up] true -> (x'=x+1); endmodule")}}
	}
	limits := limit.Default()
	limits.ProductStates = 20
	for top, saying := range map[string]string{"5": "c.prism:1", "99": limit.ProductStatesFlag} {
		u := must(NewUnlisted(must(problem.Open(t.Context(), counter(top), problem.Overrides{Spec: "true"}, limits))))
		e := must(must(u.Explore(t.Context())).Open(t.Context(), env.Config{Lanes: 1}))
		_, err := e.Reset(env.Reset{})
		for steps := 0; err == nil && steps < 30; steps++ {
			_, err = e.Step(env.Step{Actions: []env.Action{1}})
		}
		if _, again := e.Reset(env.Reset{}); err == nil || !strings.Contains(err.Error(), saying) || !errors.Is(again, err) {
			t.Errorf("got %v, and then %v; want %s", err, again, saying)
		}
	}
}

// fleet returns a function that steps a plant of 1e31 states.
func fleet(t testing.TB, lanes int) func() {
	bundle, _ := problem.Example("fleet")
	u := open(t, bundle, problem.Overrides{Constants: map[string]string{"N": "30"}})
	e := must(u.Open(t.Context(), env.Config{Lanes: lanes, Features: true, Autoreset: env.AutoresetSameStep}))
	b, actions, random := must(e.Reset(env.Reset{})), make([]env.Action, lanes), rand.New(rand.NewPCG(5, 6))
	return func() {
		for lane := range actions {
			for actions[lane] = env.Action(random.IntN(u.Describe().Actions())); !b.Masks.Allows(lane, actions[lane]); {
				actions[lane] = (actions[lane] + 1) % env.Action(u.Describe().Actions())
			}
		}
		b = must(e.Step(env.Step{Actions: actions}))
	}
}

func TestWithoutNumbersMemoryDoesNotGrow(t *testing.T) {
	step := fleet(t, 64)
	allocated := func() uint64 {
		for range 300 {
			step()
		}
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return stats.TotalAlloc
	}
	if warm := allocated(); allocated()-warm > 8*64*300 {
		t.Error("a step allocates a word or more, so it could be keeping its state")
	}
}

func TestALanesRunOnTheFlyDoesNotDependOnTheCores(t *testing.T) {
	var runs [2][]env.Batch
	for i, cores := range []int{1, 3} {
		before, random := runtime.GOMAXPROCS(cores), rand.New(rand.NewPCG(1, 2))
		x := must(open(t, bundleOf(tasks[2]), problem.Overrides{}).Explore(t.Context()))
		e := must(x.Open(t.Context(), env.Config{Lanes: 4 * shardLanes, Features: true, Autoreset: env.AutoresetSameStep}))
		runtime.GOMAXPROCS(before)
		b := must(e.Reset(env.Reset{}))
		for range 20 {
			b = stepped(t, e, env.Step{Actions: randomActions(random, b)})
			runs[i] = append(runs[i], env.Batch{States: slices.Clone(b.States), FinalFeatures: slices.Clone(b.FinalFeatures)})
		}
		if got := len(e.(savedWalker).drivers); got != cores {
			t.Fatalf("%d shards for %d cores", got, cores)
		}
	}
	if !reflect.DeepEqual(runs[0], runs[1]) {
		t.Error("the runs differ")
	}
}

func BenchmarkFleetOnTheFly(b *testing.B) {
	step := fleet(b, 4096)
	for range 50 {
		step()
	}
	for b.Loop() {
		step()
	}
	b.ReportMetric(4096*float64(b.N)/b.Elapsed().Seconds(), "steps/s")
}
