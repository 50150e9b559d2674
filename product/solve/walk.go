package solve

import (
	"context"

	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/progress"
)

// walk builds the model of what a strategy reaches, breadth first. A key says what a node stands for: a state of the
// strategy's own, perhaps with another by which the run is judged.
type walk[K comparable] struct {
	*mdp.Model
	keys   []K    // by node
	latest []node // by own state: the node that it had last, which spares most lookups
	others map[K]node
}

// lostNode is the unsafe node of a walk. No lookup returns it, so it also marks a key that has no node yet.
const lostNode node = 0

// newWalk begins with some nodes that are never looked up, of which the first is the lost one.
func newWalk[K comparable](ownStates int, reserved ...K) *walk[K] {
	return &walk[K]{Model: mdp.New(), keys: reserved, latest: make([]node, ownStates), others: map[K]node{}}
}

// nodeOf returns the node of a key, which is the next one if the key is new.
func (w *walk[K]) nodeOf(own node, key K) node {
	latest := &w.latest[own]
	if *latest != lostNode && w.keys[*latest] != key {
		w.others[w.keys[*latest]] = *latest
		*latest = w.others[key]
	}
	if *latest == lostNode {
		*latest, w.keys = node(len(w.keys)), append(w.keys, key)
	}
	return *latest
}

// run adds each node in turn. Its expansion appends its targets and returns its kind, and is told its distance from the first nodes.
func (w *walk[K]) run(ctx context.Context, stage string, expand func(n node, depth int) (kind uint32, err error)) error {
	for depth, n := 0, lostNode; int(n) < len(w.keys); depth++ {
		for end := node(len(w.keys)); n < end; n++ {
			kind, err := expand(n, depth)
			if err == nil && (n+1)%reportEvery == 0 {
				err = progress.Report(ctx, stage, int(n+1), 0)
			}
			if err != nil {
				return err
			}
			w.AddNode(kind)
		}
	}
	return ctx.Err()
}
