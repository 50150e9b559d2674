package automaton

import (
	"slices"

	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
)

// NonblockingName is the name of the part that Nonblocking makes.
const NonblockingName = "nonblocking"

// Nonblocking returns the specification that marked states are visited for ever, whatever K is. A state is marked when the plant
// has plant.MarkedAtom and the requirements before this part are in marked states. So it must be the last part given to All.
//
// The plant must have plant.StutterEvent, as one that may idle has. To stutter in an unmarked state is to block, and is a violation.
func Nonblocking() *Spec {
	atoms := []ltl.Atom{markedAtom: {Name: plant.MarkedAtom}, stutterAtom: {Name: plant.StutterEvent, Event: true}}
	return newSpec(nil).add(Part{Name: NonblockingName}, form{machine: marking{}}, atoms)
}

// IsNonblocking reports whether one of the parts is that of Nonblocking.
func (s *Spec) IsNonblocking() bool {
	return slices.ContainsFunc(s.parts, func(p part) bool { return p.machine == marking{} })
}

// Marked reports whether q is safe and every requirement is in a marked state.
func (m *Monitor) Marked(q State) bool {
	if q == Unsafe || m.Over(q) {
		return q != Unsafe
	}
	for i, state := range m.split(m.states.at(q)).encodings {
		if r, is := m.machines[i].(*requirement); is && !r.isMarked(state.next()) {
			return false
		}
	}
	return true
}

// Requirements returns the state of each requirement in a safe state of a monitor without a clock.
func (m *Monitor) Requirements(q State) (states []int) {
	for i, state := range m.split(m.states.at(q)).encodings {
		if m.spec.parts[i].Requirement {
			states = append(states, state.next())
		}
	}
	return states
}

// marking is a recurrent machine with one state.
type marking struct{}

const (
	markedAtom = iota
	stutterAtom
)

func (marking) step(in *stepping, atoms []int) bool {
	in.accepted = in.letter[atoms[markedAtom]] && !in.unmarked
	return in.accepted || !in.letter[atoms[stutterAtom]]
}

func (marking) letters(_ encoding, a alphabet) []bdd.Node {
	return a.Partition([]bdd.Node{a.Variable(a.atoms[markedAtom]), a.Variable(a.atoms[stutterAtom])})
}

func (marking) appendStart(to encoding) encoding          { return to }
func (marking) outlook(*encoding) outlook                 { return outlook{} }
func (marking) guesses() bool                             { return false }
func (marking) commit(to, _ encoding) encoding            { return to }
func (marking) describe(from encoding) (string, encoding) { return "", from }
func (marking) features(int) []plant.Feature              { return nil }

func (marking) setFeatures(to []float32, from encoding, _ int) ([]float32, encoding) { return to, from }
