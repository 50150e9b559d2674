// Package mdp holds Markov decision processes in flat arrays, and solves them: safety and Büchi objectives,
// with a small relative error in both the probability and its complement, and total, discounted and average rewards.
//
// It knows nothing of monitors or supervisors. Package solve is its facade, and it must not import that.
package mdp

import (
	"slices"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Node is a state of a model. It is the type of a product's states, so that both can share their edges.
type Node = policy.State

// Model is a Markov decision process with one node, Unsafe, where every run is lost.
// Each kind of supervisor, and each fixed policy, becomes one, so that one solver serves them all.
//
// Nodes of one kind share their rows: the distributions over edges that they choose from.
// Every node but the unsafe one has a row, and the unsafe one has no edge.
type Model struct {
	FirstEdge []uint32 // by node, and one more
	Targets   []Node
	Kind      []uint32 // by node; ignored at the unsafe one
	Unsafe    Node

	FirstRow  []int32 // by kind, and one more
	FirstTerm []int32 // by row, and one more
	Terms     []Term
}

// Term is the positive probability with which a row takes one of its node's edges.
type Term = plant.Outcome

// maxTerms is 2 GiB. Rows repeat a state's uncontrollable edges, so they can far outgrow the plant.
const maxTerms = 1 << 27

// New returns a model without nodes or kinds.
func New() *Model { return &Model{FirstEdge: []uint32{0}, FirstRow: []int32{0}, FirstTerm: []int32{0}} }

// Nodes counts the nodes, the unsafe one included.
func (m *Model) Nodes() int { return len(m.Kind) }

// Successors returns where the edges of a node lead.
func (m *Model) Successors(n Node) []Node { return m.Targets[m.FirstEdge[n]:m.FirstEdge[n+1]] }

// Rows returns the range of a safe node's rows.
func (m *Model) Rows(n Node) (first, end int32) {
	kind := m.Kind[n]
	return m.FirstRow[kind], m.FirstRow[kind+1]
}

// Row returns the terms of a row.
func (m *Model) Row(r int32) []Term { return m.Terms[m.FirstTerm[r]:m.FirstTerm[r+1]] }

// Reserve makes room for more rows and their terms.
func (m *Model) Reserve(rows, terms int) {
	if terms <= maxTerms {
		m.FirstTerm, m.Terms = slices.Grow(m.FirstTerm, rows), slices.Grow(m.Terms, terms)
	}
}

// AddRow adds a row to the kind being made.
func (m *Model) AddRow(terms []Term) error {
	m.Terms = append(m.Terms, terms...)
	m.FirstTerm = append(m.FirstTerm, int32(len(m.Terms)))
	if len(m.Terms) > maxTerms {
		return limit.Exceeded("outcomes of distinct patterns", maxTerms, "")
	}
	return nil
}

// EndKind closes the kind being made, and returns it.
func (m *Model) EndKind() uint32 {
	m.FirstRow = append(m.FirstRow, int32(len(m.FirstTerm)-1))
	return uint32(len(m.FirstRow) - 2)
}

// AddNode adds a node with the targets appended since the last one.
func (m *Model) AddNode(kind uint32) {
	m.Kind, m.FirstEdge = append(m.Kind, kind), append(m.FirstEdge, uint32(len(m.Targets)))
}

// withSameKinds returns a model without nodes, to which kinds can be added without changing m.
func (m *Model) withSameKinds() *Model {
	return &Model{
		FirstEdge: []uint32{0}, Unsafe: m.Unsafe,
		FirstRow: slices.Clip(m.FirstRow), FirstTerm: slices.Clip(m.FirstTerm), Terms: slices.Clip(m.Terms),
	}
}

// Fix returns the model in which some nodes have only their chosen row, counted from their first. It shares the edges of m.
func (m *Model) Fix(choice []int32, where func(Node) bool) (*Model, error) {
	fixed := m.withSameKinds()
	fixed.FirstEdge, fixed.Targets, fixed.Kind = m.FirstEdge, m.Targets, slices.Clone(m.Kind)
	kindOfRow := make([]uint32, len(m.FirstTerm)) // 0 until it is made: m has that kind already
	for n := range Node(m.Nodes()) {
		if n == m.Unsafe || !where(n) {
			continue
		}
		first, end := m.Rows(n)
		if end-first == 1 {
			continue
		}
		row := first + choice[n]
		if kindOfRow[row] == 0 {
			if err := fixed.AddRow(m.Row(row)); err != nil {
				return nil, err
			}
			kindOfRow[row] = fixed.EndKind()
		}
		fixed.Kind[n] = kindOfRow[row]
	}
	return fixed, nil
}

// upscale is exact, as a power of two, and keeps a rare step to a tiny value from underflowing.
const upscale = 0x1p1000

// backup returns the value of taking a row at n until it leads elsewhere. Leaving out the self-loops
// solves them at once, without the subtraction 1-p that would lose a rare exit.
func backup(row []Term, targets []Node, n Node, value []float64) float64 {
	return backupEarning(0, upscale, row, targets, n, value)
}
