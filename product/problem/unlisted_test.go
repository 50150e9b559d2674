package problem

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product/limit"
)

func open(t *testing.T, b Bundle, o Overrides) *Unlisted {
	t.Helper()
	u, err := Open(t.Context(), b, o, limit.Default())
	if err != nil {
		t.Fatal(err)
	}
	return u
}

func TestOpenFollowsTheKeysThatLoadDoes(t *testing.T) {
	const keys = "\npropositions: [never]\nspec: G !never\nobjective: {maximise: g}"
	for _, content := range []string{
		"plant: [m.gen, coin.fsm]\nweights: {slip: 3}\nrewards: {g: {events: {go: 2}, states: {idle: 1}}}" + keys,
		"plant: c.prism\nconstants: {N: 2}\nuncontrollable: [stay]\nweights: {stay: 0.5}\nrewards: {g: {events: {stay: 2}, states: {x=0: 1}}}" + keys,
		"plant: m.gen\nnonblocking: true\nrewards: {g: {states: {marked: 1}}}" + keys,
	} {
		p, u := check(t, bundleOf(content), Overrides{}), open(t, bundleOf(content), Overrides{})
		got, want := fmt.Sprint(u.SpecText, u.Objective, u.Plant.Labelling.Propositions()), fmt.Sprint(p.SpecText, p.Objective, p.Plant.Labelling.Propositions())
		offers, _ := u.Plant.NewStepper().AppendOffers(nil, u.Plant.Initial)
		for _, offer := range offers {
			earned, _ := u.Reward(u.Plant.Initial, offer.Event)
			got += fmt.Sprint(u.Plant.Events[offer.Event], offer.Weight, earned)
		}
		for i, m := range p.Plant.Shape(p.Plant.Initial).Moves {
			want += fmt.Sprint(p.Plant.Events[m.Event], m.Weight, p.Objective.Rewards.Step(p.Plant.Initial, i))
		}
		if got != want {
			t.Errorf("%s\nopen   %s\nlisted %s", content, got, want)
		}
	}
}

func TestOpenRefuses(t *testing.T) {
	for content, want := range map[string]string{
		oneState + "spec: G p":             "--on-the-fly is for a PRISM model, composed automata or a grid",
		"plant: m.gen":                     "the problem has no specification",
		"plant: m.gen\nspec: G !bussy":     `a.yaml:2: unknown atom "bussy"`,
		"plant: m.gen\nweights: {stop: 1}": `a.yaml:2: weights names "stop"`,
	} {
		if _, err := Open(t.Context(), bundleOf(content), Overrides{}, limit.Default()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngives %v\nwant %s", content, err, want)
		}
	}
}

func TestADeadlockIsAnErrorOfTheStepThatMeetsIt(t *testing.T) {
	b := bundleOf("plant: d.prism\ndeadlock: error\nspec: G true")
	b.Files["d.prism"] = []byte("module m x:[0..1]; endmodule")
	u := open(t, b, Overrides{}).Plant
	if _, err := u.NewStepper().AppendOffers(nil, u.Initial); err == nil || !strings.HasPrefix(err.Error(), `a.yaml:2: the state "x=0" has no event`) {
		t.Errorf("got %v", err)
	}
}

func TestTheFingerprintFollowsTheProblemAndNotItsFolder(t *testing.T) {
	const content = "plant: c.prism\nconstants: {N: 2}\nspec: G true"
	here := open(t, bundleOf(content), Overrides{}).Fingerprint
	moved := Bundle{Main: "x/b.yaml", Files: map[string][]byte{"x/b.yaml": []byte(content), "x/c.prism": []byte(counter)}}
	if open(t, moved, Overrides{}).Fingerprint != here {
		t.Error("the fingerprint depends on the folder")
	}
	for _, o := range []Overrides{{Spec: "G false"}, {K: new(3)}, {Constants: map[string]string{"N": "3"}}, {Uncontrollable: []string{"up"}}} {
		if open(t, moved, o).Fingerprint == here {
			t.Errorf("the fingerprint ignores %+v", o)
		}
	}
	moved.Files["x/c.prism"] = []byte(strings.Replace(counter, "x<N", "x<1", 1))
	if open(t, moved, Overrides{}).Fingerprint == here {
		t.Error("the fingerprint ignores the model")
	}
}

func TestAPlantThatIsTooLargeNamesTheWayRound(t *testing.T) {
	limits := limit.Default()
	limits.PlantStates = 10
	_, err := Check(t.Context(), bundleOf("plant: c.prism\nconstants: {N: 99}"), Overrides{}, limits)
	if !errors.As(err, new(*limit.Error)) || !strings.Contains(err.Error(), "--on-the-fly") {
		t.Errorf("got %v", err)
	}
}
