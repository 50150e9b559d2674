package solve

import (
	"context"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/plant"
)

// chain is the Markov chain of the states that a behaviour reaches. Node 0 is unsafe, and node 1 initial.
// A state that is won keeps its run for ever, since an episode ends there.
type chain struct {
	*walk[product.State]
	product *product.Product
	starts  int
	judged  bool // a second monitor reads the runs that its own does not accept
	// By term, and so by kind and edge of a node: the outcome in the product. That of a state that is won means nothing.
	outcomes []plant.Outcome
}

const chainStart node = 1

// chainOf needs an initial state that is safe.
func chainOf(ctx context.Context, p *product.Product, b behaviour) (*chain, error) {
	return chainFrom(ctx, p, b, 1)
}

// chainFrom starts from each of the first few states, which must be safe. They are the nodes from chainStart on.
func chainFrom(ctx context.Context, p *product.Product, b behaviour, starts int) (*chain, error) {
	type use struct {
		shape uint32
		class int32
	}
	_, guesses := p.CommitAction()
	c := &chain{walk: newWalk(p.NumStates(), p.Unsafe()), product: p, starts: starts, judged: guesses && !b.commitsInTime}
	c.outcomes = []plant.Outcome{{Prob: 1}}
	won, err := c.addKind(0)
	if err != nil {
		return nil, err
	}
	for s := range product.State(starts) {
		c.nodeOf(s, s)
	}
	kinds := map[use]uint32{}
	return c, c.run(ctx, "following the supervisor", func(n node, _ int) (kind uint32, err error) {
		s := c.keys[n]
		if n == lostNode {
			return won, nil
		} else if p.Won(s) && !b.outlastsWinning {
			c.Targets = append(c.Targets, n)
			return won, nil
		}
		var key use
		if b.class != nil {
			key = use{p.ShapeIndex(s), b.class(s)}
		}
		kind, known := kinds[key]
		if !known {
			first := len(c.outcomes)
			c.outcomes = b.appendOutcomes(c.outcomes, s)
			kind, err = c.addKind(first)
			if b.class != nil {
				kinds[key] = kind
			}
		}
		for _, o := range c.outcomesOf(kind) {
			target := lostNode
			if next := follow(p, s, o.Edge); next != p.Unsafe() {
				target = c.nodeOf(next, next)
			}
			c.Targets = append(c.Targets, target)
		}
		return kind, err
	})
}

// addKind adds the kind that has the outcomes from first on, each on an edge of its own.
func (c *chain) addKind(first int) (uint32, error) {
	for edge, o := range c.outcomes[first:] {
		c.Terms = append(c.Terms, mdp.Term{Edge: int32(edge), Event: o.Event, Prob: o.Prob})
	}
	err := c.AddRow(nil)
	return c.EndKind(), err
}

// outcomesOf relies on each kind having one row.
func (c *chain) outcomesOf(kind uint32) []plant.Outcome {
	return c.outcomes[c.FirstTerm[kind]:c.FirstTerm[kind+1]]
}
