package automaton

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
)

// Letter says which atoms hold in one step, by their index in Spec.Atoms.
type Letter []bool

// State numbers a monitor's states in the order in which they were met.
type State int32

const (
	// Start is the state before the first letter. Later letters may lead back to it.
	Start State = 0
	// Unsafe is the state of every violation. It is never left.
	Unsafe State = -1
)

// bytesPerState is what the limit on monitor states allows for each, on average: over a hundred counters.
const bytesPerState = 256

// Monitor is the automaton of a Spec at one bound K, which is a deterministic safety automaton. Without the bound,
// it may also have accepting states and commits: it is then a Büchi automaton that is good for MDPs.
//
// Step and Commit build it as they go, so they must not overlap with any other call. The other methods only read.
type Monitor struct {
	spec   *Spec
	k      int
	limits limit.Limits
	err    error // why it cannot take a step

	machines  []machine // by part
	labels    []string  // by part
	recurrent []int     // the parts with acceptance
	guessing  int       // how many of those have a commit
	features  []plant.Feature
	clockless *Monitor // nil unless this one has a clock
	endings   map[ending]bool

	states   stateSet
	scratch  stepping
	parted   parted // scratch
	accepted []bool // scratch, by recurrent part
}

// stepping is one step on its way through the parts.
type stepping struct {
	letter   Letter
	k        int
	from, to encoding
	accepted bool // by the recurrent machine that stepped last
	unmarked bool // some requirement so far has entered an unmarked state

	// For counting machines, and clean between steps.
	reached []int
	counts  []int // by state: the highest count so far, plus one

	terms []termState // for deterministic machines
	ages  []int       // for deadlines
}

// Monitor returns a monitor that knows only Start so far. The bound k may be limit.Unbounded.
// If CheckK refuses it, so does the monitor's first step.
func (s *Spec) Monitor(k int, limits limit.Limits) *Monitor {
	m := &Monitor{spec: s, k: k, limits: limits, states: newStateSet(), labels: partLabels(s.parts), endings: map[ending]bool{}}
	m.err = limits.CheckK(k)
	if m.err == nil {
		m.machines, m.err = s.machines(context.Background(), k)
	}
	var start encoding
	for i, machine := range m.machines {
		start = machine.appendStart(start)
		for _, feature := range machine.features(m.bound()) {
			feature.Name = m.labels[i] + feature.Name
			m.features = append(m.features, feature)
		}
		if r, is := machine.(recurrent); is {
			m.recurrent, m.guessing = append(m.recurrent, i), m.guessing+oneIf(r.guesses() && s.steps == 0)
		}
	}
	if m.hasRounds() {
		start = m.appendRound(start, round{})
		last := len(m.recurrent) - 1
		for i, high := range m.roundFeatures(round{last, last, true}) {
			m.features = append(m.features, upTo(m.roundDetails(round{})[i].Label, high))
		}
	}
	if s.steps > 0 { // the first letter is no step
		m.clockless, start = s.Within(0).Monitor(k, limits), withClock(start, s.steps+1)
		m.features = append(m.features, upTo(ClockName, s.steps))
	}
	m.features = append(m.features, plant.Feature{Name: "unsafe", High: 1})
	m.states.add(start)
	return m
}

// bound is K for the machines. Those that run without a bound count nothing, so any K serves them.
func (m *Monitor) bound() int { return max(m.k, 0) }

// partLabels gives each part a short name that no other has.
func partLabels(parts []part) []string {
	const maxRunes = 32
	labels := make([]string, len(parts))
	taken := map[string]bool{"": true, "unsafe": true}
	for i, p := range parts {
		labels[i] = p.Name
		if taken[p.Name] || strings.HasPrefix(p.Name, "#") || utf8.RuneCountInString(p.Name) > maxRunes {
			labels[i] = fmt.Sprintf("#%d", i+1)
		}
		taken[labels[i]] = true
	}
	return labels
}

// Step returns the state after q reads a letter. It computes each answer anew, so a caller should keep them.
func (m *Monitor) Step(q State, letter Letter) (State, error) {
	if err := m.check(q); err != nil {
		return Unsafe, err
	}
	switch {
	case len(letter) != len(m.spec.atoms):
		return Unsafe, fmt.Errorf("the letter has %d atoms, but the specification has %d", len(letter), len(m.spec.atoms))
	case q == Unsafe || m.Over(q):
		return q, nil
	}
	in := &m.scratch
	in.letter, in.k, in.from, in.to = letter, m.bound(), m.states.at(q), in.to[:0]
	m.accepted, in.unmarked = m.accepted[:0], false
	for i, machine := range m.machines {
		if !machine.step(in, m.spec.parts[i].atoms) {
			return Unsafe, nil
		}
		if n := len(m.accepted); n < len(m.recurrent) && m.recurrent[n] == i {
			m.accepted = append(m.accepted, in.accepted)
		}
	}
	if m.hasRounds() {
		in.to = m.appendRound(in.to, m.nextRound(m.states.at(q), m.accepted))
	}
	if m.clockless != nil {
		return m.tick(q, in.to, letter)
	}
	return m.intern(in.to)
}

func (m *Monitor) check(q State) error {
	if q < Unsafe || int(q) >= m.NumStates() {
		return fmt.Errorf("the monitor has no state %d", q)
	}
	return m.err
}

// intern numbers a state.
func (m *Monitor) intern(state encoding) (State, error) {
	if q, known := m.states.find(state); known {
		return q, nil
	}
	most := min(m.limits.MonitorStates, math.MaxInt32-1)
	switch {
	case m.NumStates() >= most:
		return Unsafe, limit.Exceeded("monitor states", most, limit.MonitorStatesFlag)
	case len(m.states.data)/bytesPerState >= most:
		return Unsafe, limit.Exceeded("the monitor's memory, counted in monitor states", most, limit.MonitorStatesFlag)
	}
	return m.states.add(state), nil
}

// NumStates counts the states met so far, with Start and without Unsafe.
func (m *Monitor) NumStates() int { return len(m.states.ends) }

// Name returns a name that no other state has, such as "G F a: 3, G F b: 0".
// A part with a long or repeated name goes by its place, as "#2". "q1=2 q3" has the states that runs are in, with their counts.
func (m *Monitor) Name(q State) string {
	if q == Unsafe {
		return "unsafe"
	}
	var shown []string
	for _, d := range m.Describe(q) {
		if d.Value != "" {
			shown = append(shown, d.Label+": "+d.Value)
		}
	}
	if shown == nil {
		return "safe"
	}
	return strings.Join(shown, ", ")
}

// Detail is one piece of a state's name.
type Detail struct{ Label, Value string }

// Describe takes the name of a safe state apart: one detail for each part, then those of the acceptance, and the clock.
// All states have the same labels, and no two the same values. A value is empty where there is nothing to remember.
func (m *Monitor) Describe(q State) []Detail {
	if q == Unsafe {
		return nil
	}
	details, rest := make([]Detail, len(m.machines)), m.states.at(q)
	for i, machine := range m.machines {
		details[i].Label = m.labels[i]
		details[i].Value, rest = machine.describe(rest)
	}
	if m.hasRounds() {
		details = append(details, m.roundDetails(rest.round())...)
	}
	if m.clockless == nil {
		return details
	}
	for i := 0; m.Over(q) && i < len(details); i++ {
		details[i].Value = ""
	}
	return append(details, Detail{ClockName, strconv.Itoa(m.stepsLeft(q))})
}

// Features describes the numbers that AppendFeatures gives: each part's counters, those of the acceptance,
// the steps left, and last whether the state is Unsafe, where all others are 0.
//
//   - A counter gives its count. A deadline gives the steps for which it has been open, or one past its window when
//     it is done, and a bit for each step before a late window opens.
//   - Any other conjunct, and violations, give a number for each state: 0 if no run is there, else its highest count,
//     plus 1 if it is not accepting; just 1 where nothing counts.
//   - A deterministic automaton gives its state and each term's counter, or K + 1 once that is out.
//   - A requirement gives its state. So does a part with a goal and no bound, unless it has only one.
//   - The acceptance gives the part that must accept next and the one whose commit is offered, where several need
//     that, and whether the state accepts.
func (m *Monitor) Features() []plant.Feature { return slices.Clone(m.features) }

// AppendFeatures appends one number for each of Features.
func (m *Monitor) AppendFeatures(to []float32, q State) []float32 {
	first := len(to)
	to = append(to, make([]float32, len(m.features))...)
	if q == Unsafe {
		to[len(to)-1] = 1
		return to
	}
	unset, rest := to[first:], m.states.at(q)
	for _, machine := range m.machines {
		unset, rest = machine.setFeatures(unset, rest, m.bound())
	}
	if m.hasRounds() {
		for i, value := range m.roundFeatures(rest.round()) {
			unset[i] = float32(value)
		}
	}
	if m.clockless != nil {
		to[len(to)-2] = float32(min(m.stepsLeft(q), m.spec.steps))
	}
	return to
}

// upTo returns a feature from 0. Its range is never empty, so that a learner may divide by it.
func upTo(name string, high int) plant.Feature {
	return plant.Feature{Name: name, High: float32(max(high, 1))}
}
