package solve

import (
	"context"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/limit"
)

// maxJudgedEdges keeps the memory to a few GiB. A chain pairs with each monitor state, so it may far outgrow the product.
const maxJudgedEdges = 1 << 27

// judge returns the probability of the formula on a chain whose own commits may be missing or wrong.
//
// A second monitor reads the same run and commits as well as it can. The monitor is good for MDPs, so its optimum is the
// probability of its language (Hahn et al., TACAS 2020). It runs in the same product, as a state with the same plant state.
// The nodes that the chain's own monitor accepts with certainty need no second opinion.
func judge(ctx context.Context, c *chain, certain []bool) (*mdp.Values, error) {
	j := judged{walk: newWalk(c.Nodes(), judgedNode{second: c.product.Unsafe()}), chain: c, certain: certain, kinds: map[judgedKind]uint32{}}
	for n := chainStart; int(n) <= c.starts; n++ {
		j.nodeOf(n, judgedNode{n, c.keys[n]})
	}
	j.won = j.nodeOf(lostNode, judgedNode{})
	if err := j.run(ctx, "reading the supervisor's runs", j.expand); err != nil {
		return nil, err
	}
	accepting := func(n node) bool { return n == j.won || c.product.Accepting(j.keys[n].second) }
	return mdp.Buchi(ctx, j.Model, accepting, c.asked())
}

// judged is the product of a chain and a second monitor. Its unsafe node and its starts are as in the chain.
type judged struct {
	*walk[judgedNode]
	chain   *chain
	certain []bool
	won     node
	kinds   map[judgedKind]uint32
}

type judgedNode struct {
	own    node
	second product.State
}

type judgedKind struct {
	own     uint32
	commits bool
}

func (j *judged) expand(n node, _ int) (uint32, error) {
	c, p, from := j.chain, j.chain.product, j.keys[n]
	kind := judgedKind{own: c.Kind[from.own]}
	switch {
	case n == lostNode:
		return 0, nil
	case len(j.Targets) > maxJudgedEdges:
		return 0, limit.Exceeded("transitions of the supervised plant and a second monitor", maxJudgedEdges, "")
	case n == j.won:
		// It takes the kind of the chain's node 0, which has one edge.
		j.Targets = append(j.Targets, n)
		return j.kindOf(kind)
	}
	for i, o := range c.outcomesOf(kind.own) {
		second := from.second
		if o.Edge >= 0 {
			second = p.Successors(second)[o.Edge]
		}
		j.Targets = append(j.Targets, j.number(c.Successors(from.own)[i], second))
	}
	if committed, offered := p.Commit(from.second); offered {
		j.Targets, kind.commits = append(j.Targets, j.number(from.own, committed)), true
	}
	return j.kindOf(kind)
}

func (j *judged) number(own node, second product.State) node {
	switch p := j.chain.product; {
	case j.certain[own] || p.Won(second):
		return j.won
	case own == j.chain.Unsafe || second == p.Unsafe():
		return j.Unsafe
	}
	return j.nodeOf(own, judgedNode{own, second})
}

func (j *judged) kindOf(kind judgedKind) (number uint32, err error) {
	number, known := j.kinds[kind]
	if !known {
		row := j.chain.Row(int32(kind.own))
		err = j.AddRow(row)
		if err == nil && kind.commits {
			err = j.AddRow([]mdp.Term{{Edge: int32(len(row)), Prob: 1}})
		}
		number = j.EndKind()
		j.kinds[kind] = number
	}
	return number, err
}
