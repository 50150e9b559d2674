package problem

import (
	"cmp"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/problem/internal/document"
	"github.com/sdesgym/sdesgym/product/text"
)

// rewardDefinition is an entry under the key rewards.
type rewardDefinition struct {
	name           setting
	events, states []amount
}

// amount is what an event, or some states, earn.
type amount struct {
	setting
	value float64
}

// objective is the value of the key objective.
type objective struct {
	rewards setting
	plant.Objective
}

// stepsReward names the reward that every problem has: 1 for each step.
const stepsReward = "steps"

func (f *file) readRewards(n document.Node) error {
	if err := n.CheckMapping("reward structure"); err != nil {
		return err
	}
	for name, body := range n.Entries() {
		var events, states document.Node
		err := body.Unpack(document.Field{Key: "events", To: &events}, document.Field{Key: "states", To: &states})
		if err != nil && (name.Text() == "events" || name.Text() == "states") {
			return name.Errorf("a reward structure needs a name, as in rewards: {gain: {%s: …}}", name.Text())
		} else if err != nil {
			return err
		}
		d := rewardDefinition{name: setting{strings.Clone(name.Text()), f.at(name)}}
		if d.events, err = f.readAmounts(events, "event"); err != nil {
			return err
		}
		if d.states, err = f.readAmounts(states, "state"); err != nil {
			return err
		}
		f.rewards = append(f.rewards, d)
	}
	return nil
}

func (f *file) readAmounts(n document.Node, noun string) (amounts []amount, err error) {
	if err := n.CheckNumbers(noun); err != nil {
		return nil, err
	}
	for key, value := range n.Entries() {
		x, err := value.Signed()
		if err != nil {
			return nil, err
		}
		amounts = append(amounts, amount{setting{key.Text(), f.at(key)}, x})
	}
	return amounts, nil
}

func (f *file) readObjective(n document.Node) error {
	if n.IsNull() {
		return nil
	}
	if n.IsScalar() {
		return n.Expected("a mapping such as {maximise: gain, discount: 0.9}")
	}
	if err := n.CheckNumbers("key"); err != nil {
		return err
	}
	var verbs [4]document.Node
	var discount, per, until, violation document.Node
	err := n.Unpack(
		document.Field{Key: "maximise", To: &verbs[0]}, document.Field{Key: "minimise", To: &verbs[1]},
		document.Field{Key: "maximize", To: &verbs[2]}, document.Field{Key: "minimize", To: &verbs[3]},
		document.Field{Key: "discount", To: &discount}, document.Field{Key: "per", To: &per},
		document.Field{Key: "until", To: &until}, document.Field{Key: "violation", To: &violation},
	)
	if err != nil {
		return err
	}
	given := slices.IndexFunc(verbs[:], document.Node.Present)
	if given < 0 || slices.ContainsFunc(verbs[given+1:], document.Node.Present) {
		return n.Errorf("an objective needs either maximise or minimise, with the name of a reward structure")
	}
	o := &objective{Objective: plant.Objective{Maximise: given%2 == 0}}
	f.objective = o
	err = cmp.Or(
		f.textInto(&o.rewards, "the name of a reward structure")(verbs[given]),
		readWord(per, &o.PerTime, "time", "step"), readWord(until, &o.UntilWon, "won"),
	)
	if err == nil && violation.Present() {
		o.Violation, err = violation.Signed()
	}
	return cmp.Or(err, o.readDiscount(discount))
}

// readWord sets is if a key has the first of the words that it may have.
func readWord(n document.Node, is *bool, words ...string) error {
	if !n.Present() {
		return nil
	}
	if !n.IsScalar() || !slices.Contains(words, n.Text()) {
		return n.Expected(strings.Join(words, " or "))
	}
	*is = n.Text() == words[0]
	return nil
}

func (o *objective) readDiscount(n document.Node) (err error) {
	without := "the long-run average"
	if o.UntilWon {
		o.Discount, without = 1, "the plain sum"
	}
	if !n.Present() {
		o.Average = !o.UntilWon
		return nil
	}
	o.Discount, err = n.Number()
	switch {
	case err != nil:
		return err
	case o.Discount >= 1:
		return n.Errorf("the discount is %s, but must be below 1; leave it out for %s", n.Text(), without)
	case o.Discount == 0 && o.PerTime:
		return n.Errorf("a discount per time must be above 0, or nothing would count")
	}
	return nil
}

// chooseObjective returns the objective without its rewards worked out, or nil.
func (l *loader) chooseObjective(p *plant.Plant) (*plant.Objective, error) {
	o := l.objective
	if o == nil {
		return nil, nil
	}
	if l.query.name != "" {
		return nil, o.rewards.at.errorf("a problem has either a query or an objective; the query is on line %d", l.query.at.line)
	}
	if _, err := plant.FindRewards(p.RewardStructures, o.rewards.name); err != nil {
		return nil, o.rewards.at.wrap(err)
	}
	if o.UntilWon && l.spec.name == "" && l.automaton.name == "" && l.violations.name == "" {
		return nil, o.rewards.at.errorf("until: won needs a specification to win, such as spec: F done")
	}
	if o.PerTime {
		if err := p.CheckRates(); err != nil {
			return nil, o.rewards.at.wrap(err)
		}
	}
	switch kind := p.Type(); {
	case kind == "ctmc" && !o.PerTime:
		l.warn("the objective counts the steps of this ctmc and not its time, so a state earns its reward once for each visit; per: time counts time")
	case kind != "ctmc" && kind != "" && o.PerTime:
		l.warn("this %s has no rates, so per: time gives each of its commands the rate 1", kind)
	}
	if o.Average && o.Violation != 0 {
		l.warn("violation has no effect on a long-run average, since a run violates only once")
	}
	chosen := o.Objective
	chosen.Name = strings.Clone(o.rewards.name)
	return &chosen, nil
}

// withRewards returns a plant's own reward structures, and then those of the problem file.
// The function ofStates turns the entries under states into the reward of a state.
func withRewards[S any](l *loader, p *plant.Plant, own []plant.RewardStructure[S], ofStates func([]amount) (func(S) (float64, error), error)) ([]plant.RewardStructure[S], error) {
	all, index := slices.Clone(own), eventIndex(p)
	for _, d := range l.rewards {
		if slices.ContainsFunc(own, func(r plant.RewardStructure[S]) bool { return r.Name == d.name.name }) {
			return nil, d.name.at.errorf("the model already has rewards named %s", text.Quote(d.name.name))
		}
		byEvent := map[string]float64{}
		for _, a := range d.events {
			events, known := index[a.name]
			if !known {
				return nil, unknownEvent(p, a.setting, "the reward structure "+text.Quote(d.name.name))
			}
			for _, e := range events {
				byEvent[p.Events[e].Name] += a.value
			}
		}
		ofState, err := ofStates(d.states)
		if err != nil {
			return nil, err
		}
		all = append(all, plant.RewardStructure[S]{Name: d.name.name, State: ofState, Event: func(name string) func(S) (float64, error) {
			if value := byEvent[name]; value != 0 {
				return func(S) (float64, error) { return value, nil }
			}
			return nil
		}})
	}
	o := l.objective
	if o != nil && o.rewards.name == stepsReward && !slices.ContainsFunc(all, func(r plant.RewardStructure[S]) bool { return r.Name == stepsReward }) {
		all = append(all, steps[S](o.PerTime))
	}
	return all, nil
}

// steps pays by the state, so that a stutter counts too. In time that would count time, so there it pays by the event.
func steps[S any](perTime bool) plant.RewardStructure[S] {
	one := func(S) (float64, error) { return 1, nil }
	if perTime {
		return plant.RewardStructure[S]{Name: stepsReward, Event: func(string) func(S) (float64, error) { return one }}
	}
	return plant.RewardStructure[S]{Name: stepsReward, State: one}
}

// rewardOfAtoms sums the amounts whose atoms hold in a state.
func rewardOfAtoms[S any](amounts []amount, atom func(string) (func(S) (bool, error), error)) (func(S) (float64, error), error) {
	tests, values := make([]func(S) (bool, error), len(amounts)), make([]float64, len(amounts))
	for i, a := range amounts {
		var err error
		if tests[i], err = atom(a.name); err != nil {
			return nil, a.at.errorf("the rewards of states: %w", err)
		}
		values[i] = a.value
	}
	return func(s S) (sum float64, err error) {
		for i, test := range tests {
			holds, err := test(s)
			if err != nil {
				return 0, err
			}
			if holds {
				sum += values[i]
			}
		}
		return sum, nil
	}, nil
}

// rewardOfListed is rewardOfAtoms for a listed plant, where an entry may also be the name of one state.
func (l *loader) rewardOfListed(p *plant.Plant, amounts []amount) (func(plant.State) (float64, error), error) {
	// Only states that the problem file lists itself have names that go before an atom's.
	sought := map[string]bool{}
	for _, a := range amounts {
		if l.states.Present() || !declares(p.Labelling, a.name) {
			sought[a.name] = true
		}
	}
	stateOf, byState := findStates(p, sought), map[plant.State]float64{}
	var atoms []amount
	for _, a := range amounts {
		s, named := stateOf[a.name]
		if !named && l.states.Present() && !declares(p.Labelling, a.name) {
			known := slices.Concat(p.Variables()[0].Names, p.Labelling.Propositions())
			return nil, a.at.errorf("the rewards name %s, which is neither a state nor a label%s", text.Quote(a.name), text.Suggest(a.name, known))
		} else if !named && l.isUnlistedState(p, a.name) {
			continue
		} else if !named {
			atoms = append(atoms, a)
			continue
		}
		byState[s] = a.value
		if other, found := otherCarrier(p, a.name, s); found {
			l.warn("%s under rewards is the state of that name, so state %s earns nothing for its label of the same name", text.Quote(a.name), text.Quote(p.Name(other)))
		}
	}
	ofAtoms, err := rewardOfAtoms(atoms, p.Labelling.Atom)
	return func(s plant.State) (float64, error) {
		sum, err := ofAtoms(s)
		return sum + byState[s], err
	}, err
}

// findStates returns the states that have one of the names.
func findStates(p *plant.Plant, names map[string]bool) map[string]plant.State {
	found := map[string]plant.State{}
	var name []byte
	for s := plant.State(0); int(s) < p.NumStates() && len(found) < len(names); s++ {
		name = p.Labelling.AppendName(name[:0], s)
		if names[string(name)] {
			found[string(name)] = s
		}
	}
	return found
}

// otherCarrier returns a state other than s in which an atom holds.
func otherCarrier(p *plant.Plant, atom string, s plant.State) (plant.State, bool) {
	if !declares(p.Labelling, atom) {
		return 0, false
	}
	test, err := p.Labelling.Atom(atom)
	for other := plant.State(0); err == nil && int(other) < p.NumStates(); other++ {
		if holds, _ := test(other); holds && other != s {
			return other, true
		}
	}
	return 0, false
}
