package task

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

// mostFeatures bounds a lane's observation at 256 KiB. A map of 256 × 256 with three labels nearly fills that.
const mostFeatures = 1 << 16

// Layout is what the tasks of a set share.
type Layout struct {
	Events       []plant.EventInfo // in a plant's order
	Controllable int
	Labels       []ltl.Atom // the states' by name, and then the events' that a formula names
	Within       int        // the longest episode, or 0
	// Acceptance says that some task has it. In the others every safe step then accepts, so all pay on one scale.
	Acceptance bool
	Commit     bool

	Features []plant.Feature // the plant's
	View     *View           // what those are, on a grid; otherwise nil

	first *Task
}

// NewLayout returns the layout that has room for some tasks, and admits them. An error says which one differs, and how.
func NewLayout(tasks []*Task) (*Layout, error) {
	if len(tasks) == 0 {
		return nil, errors.New("a set of tasks needs at least one problem")
	}
	l := &Layout{first: tasks[0], Features: tasks[0].sharedFeatures()}
	l.Events = append(slices.Clone(l.first.Plant.Events), plant.EventInfo{Name: plant.StutterEvent})
	walls := false
	for _, t := range tasks {
		l.Events, l.Labels = append(l.Events, t.Plant.Events[t.Plant.Controllable:]...), append(l.Labels, t.labels()...)
		l.Within, l.Acceptance, l.Commit = max(l.Within, t.Within), l.Acceptance || t.hasAcceptance(), l.Commit || t.hasCommit()
		walls = walls || t.grid != nil && t.grid.hasWalls()
	}
	l.Controllable = plant.OrderEvents(l.Events)
	slices.SortFunc(l.Labels, compareLabels)
	l.Events, l.Labels = slices.Compact(l.Events), slices.Compact(l.Labels)
	for _, label := range l.flaggedLabels() {
		l.Features = append(l.Features, plant.Feature{Name: label, High: 1})
	}
	if g := l.first.grid; g != nil {
		l.View = &View{Wraps: g.wraps, Labels: stateLabels(l.Labels), Walls: walls}
		l.View.Walls = walls || len(l.View.Labels) == 0 // a view needs a plane
		l.View.Rows, l.View.Columns = g.sight()
		if wordsOf(l.View.Rows*l.View.Columns*l.View.Planes()) > mostFeatures {
			return nil, limit.Exceeded("flags of a task's map, one for each label and square in sight", wordBits*mostFeatures, "")
		}
		l.Features = flagFeatures("map", l.View.Rows*l.View.Columns*l.View.Planes())
	}
	for i, t := range tasks {
		if err := l.Admit(t); err != nil {
			return nil, Blame(i, err)
		}
	}
	return l, nil
}

// Actions counts the actions, as env.Description does.
func (l *Layout) Actions() int {
	if l.Commit {
		return l.Controllable + 2
	}
	return l.Controllable + 1
}

func compareLabels(a, b ltl.Atom) int {
	switch {
	case a.Event == b.Event:
		return cmp.Compare(a.Name, b.Name)
	case b.Event:
		return -1
	}
	return 1
}

// LabelName spells a label as a formula does, but without quotes.
func LabelName(label ltl.Atom) string {
	if label.Event {
		return "@" + label.Name
	}
	return label.Name
}

func (t *Task) labels() []ltl.Atom {
	labels := slices.Clone(t.goal.atoms)
	for _, name := range t.Plant.Labelling.Propositions() {
		labels = append(labels, ltl.Atom{Name: name})
	}
	return labels
}

func (t *Task) hasAcceptance() bool { return t.Within > 0 || t.goal.HasAcceptance() }

// hasCommit is false within an episode, where it is the run so far that is judged.
func (t *Task) hasCommit() bool { return t.Within == 0 && t.goal.HasCommit() }

// Admit ties a new task to the layout, or returns its first difference.
func (l *Layout) Admit(t *Task) error {
	if err := cmp.Or(l.checkActions(t), l.checkFeatures(t), l.checkRoom(t)); err != nil {
		return err
	}
	t.paysAcceptance = l.Acceptance
	for _, label := range l.Labels {
		t.atomOf = append(t.atomOf, int32(slices.Index(t.goal.atoms, label)))
	}
	for _, event := range t.Plant.Events {
		t.eventOf = append(t.eventOf, int32(slices.Index(l.Events, event)))
	}
	if t.grid != nil {
		t.See = t.grid.see
		return t.grid.paint(l.View, t.Plant)
	}
	var carries []func(plant.State) (bool, error)
	for _, label := range l.flaggedLabels() {
		test, _ := t.Plant.Labelling.Atom(label) // nil where the plant lacks it
		carries = append(carries, test)
	}
	t.See = func(row []float32, s plant.State) {
		t.Plant.Labelling.AppendFeatures(row[:0], s)
		flags := row[len(row)-len(carries):]
		for i, test := range carries {
			holds := false
			if test != nil {
				holds, _ = test(s) // a listed state's label cannot fail
			}
			flags[i] = flag(holds)
		}
	}
	return nil
}

// sharedFeatures leaves out the flags with which a plant of listed states ends, one for each label that it happens to carry.
func (t *Task) sharedFeatures() []plant.Feature {
	features, labels := t.Plant.Labelling.Features(), t.Plant.Labelling.Propositions()
	for t.Plant.Valuation == nil && len(features) > 1 && slices.Contains(labels, features[len(features)-1].Name) {
		features = features[:len(features)-1]
	}
	return slices.Clip(features)
}

// flaggedLabels returns those that take their place.
func (l *Layout) flaggedLabels() []string {
	if l.first.Plant.Valuation != nil {
		return nil
	}
	return stateLabels(l.Labels)
}

func (l *Layout) checkActions(t *Task) error {
	own, shared := t.Plant.Events[:t.Plant.Controllable], l.Events[:l.Controllable]
	i, differs := firstDifference(own, shared)
	if !differs {
		return nil
	}
	name := func(e plant.EventInfo) string { return text.Quote(e.Name) }
	return fmt.Errorf("tasks must share their actions, but its action %d is %s, and that of the first task is %s", i+1, entry(own, i, name), entry(shared, i, name))
}

func (l *Layout) checkFeatures(t *Task) error {
	const must = "tasks must share their features, but "
	if (t.Within > 0) != (l.first.Within > 0) {
		return errors.New(must + "only one of it and the first task has within, and so the steps left")
	}
	if t.grid != nil || l.first.grid != nil {
		if own, shared := t.describeMap(), l.first.describeMap(); own != shared {
			return fmt.Errorf(must+"it has %s, and the first task has %s", own, shared)
		}
		return nil
	}
	own, shared := t.sharedFeatures(), l.first.sharedFeatures()
	i, differs := firstDifference(own, shared)
	if !differs {
		return nil
	}
	name := func(f plant.Feature) string {
		return fmt.Sprintf("%s from %v to %v", text.Quote(f.Name), f.Low, f.High)
	}
	return fmt.Errorf(must+"its feature %d is %s, and that of the first task is %s", i, entry(own, i, name), entry(shared, i, name))
}

func (t *Task) describeMap() string {
	if t.grid == nil {
		return "no map"
	}
	return t.grid.String()
}

// checkRoom concerns a task that comes after the layout was made.
func (l *Layout) checkRoom(t *Task) error {
	lacks := func(what string) error {
		return fmt.Errorf("it has %s, and the tasks that fixed the set's actions and observations have not", what)
	}
	for _, label := range t.labels() {
		if _, known := slices.BinarySearchFunc(l.Labels, label, compareLabels); !known {
			return fmt.Errorf("%w; let each task declare it in propositions, or in its legend", lacks("the label "+text.Quote(LabelName(label))))
		}
	}
	for _, event := range t.Plant.Events {
		if !slices.Contains(l.Events, event) {
			return lacks("the event " + text.Quote(event.Name))
		}
	}
	switch {
	case t.Within > l.Within:
		return lacks(fmt.Sprintf("episodes of more than %d steps", l.Within))
	case t.hasCommit() && !l.Commit:
		return lacks("the commit action")
	case t.hasAcceptance() && !l.Acceptance:
		return lacks("a goal without a bound")
	case t.grid != nil && t.grid.hasWalls() && !l.View.Walls:
		return lacks("walls")
	}
	return nil
}

func firstDifference[T comparable](a, b []T) (i int, differs bool) {
	for i < min(len(a), len(b)) && a[i] == b[i] {
		i++
	}
	return i, i < max(len(a), len(b))
}

func entry[T any](list []T, i int, name func(T) string) string {
	if i >= len(list) {
		return "missing"
	}
	return name(list[i])
}
