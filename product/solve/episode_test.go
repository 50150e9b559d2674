package solve

import (
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/producttest"
)

// episodeRule says by regular expressions what a formula makes of a run, which is a word of p, b for bad, and n for neither.
// A letter is a capital if event c0 has led to it.
type episodeRule struct {
	spec             string
	k                int
	holds, won, lost string // at the cut; for good; for good
	accepts          string // the last step, where won is empty
}

var episodeRules = []episodeRule{
	{"F p", limit.Unbounded, "(?i)p", "(?i)p", "x", ""},
	{"F p", 2, "(?i)^.?p", "(?i)^.?p", "(?i)^[^p]{2}", ""},
	{"!bad U p", limit.Unbounded, "(?i)^[^b]*p", "(?i)^[^b]*p", "(?i)^[^p]*b", ""},
	{"F (@c0 & X p)", limit.Unbounded, "[PBN][pP]|P$", "[PBN][pP]", "x", ""},
	{"G !bad", limit.Unbounded, "(?i)^[^b]*$", "", "(?i)b", "(?i)^[^b]*$"},
	{"G F p", limit.Unbounded, "(?i)p$", "", "x", "(?i)p$"},
	{"F G p & G !bad", limit.Unbounded, "(?i)^[^b]*p$", "", "(?i)b", "(?i)^[^b]*p$"},
	{"G F @c0", limit.Unbounded, "x", "", "x", "[PBN]$"},
}

// tree works out an episode over every history of the plant, with no monitor.
type tree struct {
	episodeRule
	*problem.Problem
	steps    int
	patterns Patterns
	compiled map[string]*regexp.Regexp
}

type treeValue struct{ probability, earned, steps, fewest float64 }

func (t tree) matches(pattern, word string) bool {
	if t.compiled[pattern] == nil {
		t.compiled[pattern] = regexp.MustCompile(pattern)
	}
	return pattern != "" && t.compiled[pattern].MatchString(word)
}

func (t tree) letter(e plant.Event, s plant.State) string {
	letter := "n"
	for _, atom := range []string{"p", "bad"} {
		if test, err := t.Plant.Labelling.Atom(atom); err == nil && must(test(s)) {
			letter = atom[:1]
		}
	}
	if e >= 0 && t.Plant.Events[e].Name == "c0" {
		return strings.ToUpper(letter)
	}
	return letter
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// after averages over a step. Accepting steps count as negative ones.
func (t tree) after(s plant.State, word string, enabled []int, onward func(o plant.Outcome, word string) treeValue) (v treeValue) {
	sh := t.Plant.Shape(s)
	for _, o := range sh.AppendOutcomes(nil, enabled) {
		longer := word + t.letter(o.Event, t.Plant.Successors(s)[o.Edge])
		next, cost := onward(o, longer), 0.0
		if t.won != "" && !t.matches(t.won, word) {
			cost = 1
		} else if t.matches(t.accepts, longer) {
			cost = -1
		}
		v = treeValue{v.probability + o.Prob*next.probability, v.earned, v.steps + o.Prob*(cost+next.steps), v.fewest + o.Prob*(cost+next.fewest)}
		if objective := t.Objective; objective != nil && !t.matches(t.lost, word) {
			earned := objective.Rewards.Step(s, sh.MoveOf(o.Edge)) + objective.Discount*next.earned
			if t.matches(t.lost, longer) || len(longer) > t.steps && next.probability == 0 {
				earned += objective.Violation
			}
			v.earned += o.Prob * earned
		}
	}
	return v
}

func (t tree) atCut(word string) (v treeValue) {
	if t.matches(t.holds, word) {
		v.probability = 1
	}
	return v
}

func (t tree) best(s plant.State, word string) (best treeValue) {
	if len(word) > t.steps {
		return t.atCut(word)
	}
	options := directedPatterns(t.Plant.Shape(s))
	if t.patterns == All {
		options = allPatterns(t.Plant.Shape(s))
	}
	const tie = 1e-12
	fewest := math.Inf(1)
	for i, enabled := range options {
		v := t.after(s, word, enabled, func(o plant.Outcome, word string) treeValue { return t.best(t.Plant.Successors(s)[o.Edge], word) })
		fewest = min(fewest, v.fewest)
		for _, gain := range []float64{v.probability - best.probability, best.earned - v.earned, best.steps - v.steps} {
			if i == 0 || gain > tie {
				best = v
			}
			if i == 0 || math.Abs(gain) > tie {
				break
			}
		}
	}
	if t.stops(word, best.probability) {
		best.earned = 0
	}
	best.fewest = fewest
	return best
}

func (t tree) stops(word string, optimum float64) bool {
	return t.Objective != nil && t.Objective.UntilWon && (optimum == 0 || t.matches(t.won, word))
}

// follow takes a policy that never commits.
func (t tree) follow(p *product.Product, pol *policy.Stochastic, s product.State, part plant.State, word string) (v treeValue) {
	if len(word) > t.steps {
		return t.atCut(word)
	}
	for i, enabled := range directedPatterns(t.Plant.Shape(part)) {
		var weight float64
		switch {
		case s == p.Unsafe() && i == 0: // any action will do
			weight = 1
		case s != p.Unsafe():
			weight = pol.At(s)[p.AppendActions(nil, s)[i]]
		}
		one := t.after(part, word, enabled, func(o plant.Outcome, word string) treeValue {
			next := s
			if s != p.Unsafe() {
				next = p.Successors(s)[o.Edge]
			}
			return t.follow(p, pol, next, t.Plant.Successors(part)[o.Edge], word)
		})
		v = treeValue{v.probability + weight*one.probability, v.earned + weight*one.earned, v.steps + weight*one.steps, 0}
	}
	if t.Objective != nil && t.stops(word, t.best(part, word).probability) {
		v.earned = 0
	}
	return v
}

func randomEpisode(t *testing.T, seed int) tree {
	rule := episodeRules[seed%len(episodeRules)]
	content := producttest.Random(rand.New(rand.NewPCG(uint64(seed), 7)), producttest.Shape{States: 4, Controllable: 2, Spec: rule.spec, K: rule.k})
	e := tree{episodeRule: rule, steps: 1 + seed%3, compiled: map[string]*regexp.Regexp{}}
	switch objective := seed / len(episodeRules) % 5; {
	case objective == 1:
		e.patterns = All
	case objective > 1:
		extra := map[int]string{2: `"violation": 3`, 3: `"discount": 0.5`, 4: `"until": "won", "violation": -1`}[objective]
		content = `{"rewards": {"r": {"states": {"p": 1}, "events": {"u": -2}}}, "objective": {"minimise": "r", ` + extra + "}," + content[1:]
	}
	bundle := problem.Bundle{Main: "p.json", Files: map[string][]byte{"p.json": []byte(content)}}
	e.Problem = must(problem.Load(t.Context(), bundle, problem.Overrides{}, limit.Default()))
	if o := e.Objective; o != nil && o.Average {
		o.Average, o.Discount = false, 1
	}
	return e
}

func assertEpisode(t *testing.T, what string, probability float64, steps policy.EpisodeScore, earned float64, want treeValue, winnable bool) {
	t.Helper()
	got := treeValue{probability: probability, earned: earned}
	switch {
	case winnable && steps.StepScore != nil:
		got.steps, got.fewest = steps.MeanSteps, steps.OptimalMeanSteps
	case !winnable && steps.AcceptingScore != nil:
		got.steps, got.fewest = -steps.AcceptingSteps, -steps.OptimalAcceptingSteps
	default:
		t.Fatalf("%s: the steps are of the wrong kind", what)
	}
	if !(math.Abs(got.probability-want.probability)+math.Abs(got.earned-want.earned)+math.Abs(got.steps-want.steps)+math.Abs(got.fewest-want.fewest) < 1e-9) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func TestEpisodesAgreeWithATreeOfHistories(t *testing.T) {
	for seed := range 240 {
		e := randomEpisode(t, seed)
		what, winnable := fmt.Sprintf("seed %d, %s within %d", seed, e.spec, e.steps), e.won != ""
		start := e.letter(-1, e.Plant.Initial)
		want := e.best(e.Plant.Initial, start)
		plain, timed := must(e.Build(t.Context(), e.K)), *e.Problem
		timed.Spec = timed.Spec.Within(e.steps)
		clocked := must(timed.Build(t.Context(), e.K))

		withClock := must(Exact(t.Context(), clocked, e.patterns))
		without := must(Episode(t.Context(), must(timed.BuildForOptimum(t.Context(), e.K)), e.steps, e.patterns))
		for _, s := range []*Solution{withClock, without} {
			earned, _ := s.ObjectiveValue()
			assertEpisode(t, what, s.Probability(), s.Episode(), earned, want, winnable)
		}
		if clocked.Unsafe() != product.Initial {
			a, _ := withClock.Policy.At(product.Initial)
			b, _ := without.Policy.At(product.Initial)
			if fmt.Sprint(a) != fmt.Sprint(b) || withClock.Policy.Winning[product.Initial] != without.Policy.Winning[product.Initial] {
				t.Errorf("%s: the first pattern is %v with the clock, and %v without", what, a, b)
			}
		}
		if e.patterns == All {
			continue
		}
		check := func(what string, score policy.Score, want treeValue) {
			earned := 0.0
			if score.ObjectiveScore != nil {
				earned = score.ObjectiveValue
			}
			assertEpisode(t, what, score.Probability, score.EpisodeScore, earned, want, winnable)
		}
		check(what+", its supervisor", must(NewScorer(clocked).Score(t.Context(), withClock.Policy)), want)
		for _, p := range []*product.Product{plain, clocked} {
			pol := drawing(p, seed)
			own := e.follow(p, pol, product.Initial, e.Plant.Initial, start)
			own.fewest = want.fewest
			check(what+", a random policy", must(NewScorer(p).ScoreEpisode(t.Context(), pol, e.steps)), own)
		}
	}
}

// drawing returns a random policy that never commits or forfeits.
func drawing(p *product.Product, seed int) *policy.Stochastic {
	random := rand.New(rand.NewPCG(uint64(seed), 1))
	pol := &policy.Stochastic{Actions: p.NumActions(), Probs: make([]float64, p.NumStates()*p.NumActions())}
	for s := range p.Unsafe() {
		actions := p.AppendActions(nil, s)[:len(directedPatterns(p.Shape(s)))]
		for range 4 {
			pol.At(s)[actions[random.IntN(len(actions))]] += 0.25
		}
	}
	return pol
}

func TestACommitTakesNoStepAndNeedNotBeMade(t *testing.T) {
	p := producttest.Parse(t, `
spec: F G p
k: inf
initial: a
states:
  a: {labels: [p], events: {go: {a: 0.5, b: 0.5}}}
  b: {events: {go: a}}`)
	eager := policy.New(p.NumStates())
	for s := range p.Unsafe() {
		actions := p.AppendActions(nil, s)
		eager.Set(s, actions[len(actions)-1])
	}
	// A wrong guess ends the run, which would otherwise be in a after two steps with probability 0.75.
	if got := must(NewScorer(p).ScoreEpisode(t.Context(), eager, 2)); got.Probability != 0.25 || got.OptimalProbability != 0.75 {
		t.Errorf("got %+v", got)
	}
}

func TestARiskTooSmallForAFloatDoesNotWinAnEpisode(t *testing.T) {
	p := producttest.Parse(t, `
spec: F done
k: inf
initial: a
states:
  a: {events: {try: {a: 1e-30, b: 1}}}
  b: {labels: [done], events: {rest: b}}`)
	s := must(Episode(t.Context(), p, 50, Directed))
	if s.Policy.Winning[product.Initial] || s.Probability() != 1 || s.Episode().MeanSteps != 1 {
		t.Errorf("got %v and %+v, winning: %t", s.Probability(), s.Episode().StepScore, s.Policy.Winning[product.Initial])
	}
}
