package product

import (
	"slices"

	"github.com/sdesgym/sdesgym/product/plant"
)

// UnsafeName is the name of the unsafe state.
const UnsafeName = "(unsafe)"

// AppendName appends the name of s: its plant state's, and its monitor state's after a bar.
func (p *Product) AppendName(to []byte, s State) []byte {
	if s == p.Unsafe() {
		return append(to, UnsafeName...)
	}
	to = p.Plant.Labelling.AppendName(to, p.PlantState[s])
	return append(append(to, " | "...), p.Monitor.Name(p.MonitorState[s])...)
}

// StateName returns the name of s.
func (p *Product) StateName(s State) string { return string(p.AppendName(nil, s)) }

// Features describes the numbers that AppendFeatures gives: the plant's, then the monitor's.
func (p *Product) Features() []plant.Feature {
	return slices.Concat(p.Plant.Labelling.Features(), p.Monitor.table.Features())
}

// AppendFeatures appends the numbers that describe s. The unsafe state has no plant state,
// so there the plant's features are at their lowest.
func (p *Product) AppendFeatures(to []float32, s State) []float32 {
	if s != p.Unsafe() {
		to = p.Plant.Labelling.AppendFeatures(to, p.PlantState[s])
	} else {
		for _, feature := range p.Plant.Labelling.Features() {
			to = append(to, feature.Low)
		}
	}
	return p.Monitor.table.AppendFeatures(to, p.MonitorState[s])
}

// Labels lists the propositions that hold in s.
func (p *Product) Labels(s State) ([]string, error) {
	propositions, err := p.propositions()
	if err != nil || s == p.Unsafe() {
		return nil, err
	}
	return propositions.At(p.PlantState[s])
}

// Propositions tells which of a plant's declared atoms hold in a state.
type Propositions struct {
	names []string
	tests []func(plant.State) (bool, error)
}

// NewPropositions prepares the test of each one.
func NewPropositions(p *plant.Plant) (*Propositions, error) {
	propositions := &Propositions{names: p.Labelling.Propositions()}
	for _, name := range propositions.names {
		test, err := p.Labelling.Atom(name)
		if err != nil {
			return nil, err
		}
		propositions.tests = append(propositions.tests, test)
	}
	return propositions, nil
}

// At lists those that hold in s.
func (p *Propositions) At(s plant.State) ([]string, error) {
	var names []string
	for i, test := range p.tests {
		holds, err := test(s)
		if err != nil {
			return nil, err
		}
		if holds {
			names = append(names, p.names[i])
		}
	}
	return names, nil
}
