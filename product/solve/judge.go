package solve

import (
	"context"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/progress"
)

// maxJudgedEdges keeps the memory to a few GiB. A chain pairs with each monitor state, so it may far outgrow the product.
const maxJudgedEdges = 1 << 27

// judge returns the probability of the formula on a chain whose own commits may be missing or wrong.
//
// A second monitor reads the same run and commits as well as it can. The monitor is good for MDPs, so its optimum is the
// probability of its language (Hahn et al., TACAS 2020). It runs in the same product, as a state with the same plant state.
// The nodes that the chain's own monitor accepts with certainty need no second opinion.
func judge(ctx context.Context, c *chain, certain []bool) (*mdp.Values, error) {
	j := judged{Model: mdp.New(), chain: c, certain: certain, kinds: map[judgedKind]uint32{}}
	for n, s := range c.states[:c.starts+1] {
		j.pairs.Number(judgedNode{node(n), s})
	}
	j.won = j.pairs.Number(judgedNode{})
	j.AddNode(0)
	for n := chainStart; int(n) < len(j.pairs.Keys); n++ {
		err := j.expand(n)
		if n%reportEvery == 0 && err == nil {
			err = progress.Report(ctx, "reading the supervisor's runs", int(n), 0)
		}
		if len(j.Targets) > maxJudgedEdges {
			err = limit.Exceeded("transitions of the supervised plant and a second monitor", maxJudgedEdges, "")
		}
		if err != nil {
			return nil, err
		}
	}
	accepting := func(n node) bool { return n == j.won || c.product.Accepting(j.pairs.Keys[n].second) }
	return mdp.Buchi(ctx, j.Model, accepting, c.asked())
}

// judged is the product of a chain and a second monitor. Its unsafe node and its starts are as in the chain.
type judged struct {
	*mdp.Model
	chain   *chain
	certain []bool
	won     node
	pairs   graph.Numbering[judgedNode, node]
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

func (j *judged) expand(n node) error {
	c, p, from := j.chain, j.chain.product, j.pairs.Keys[n]
	kind := judgedKind{own: c.Kind[from.own]}
	if n == j.won {
		// It takes the kind of the chain's node 0, which has one edge.
		j.Targets = append(j.Targets, n)
		return j.addNode(kind)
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
	return j.addNode(kind)
}

func (j *judged) number(own node, second product.State) node {
	switch p := j.chain.product; {
	case j.certain[own] || p.Won(second):
		return j.won
	case own == j.chain.Unsafe || second == p.Unsafe():
		return j.Unsafe
	}
	return j.pairs.Number(judgedNode{own, second})
}

func (j *judged) addNode(kind judgedKind) (err error) {
	number, known := j.kinds[kind]
	if !known {
		row := j.chain.Row(int32(kind.own))
		if err = j.AddRow(row); err == nil && kind.commits {
			err = j.AddRow([]mdp.Term{{Edge: int32(len(row)), Prob: 1}})
		}
		number = j.EndKind()
		j.kinds[kind] = number
	}
	j.AddNode(number)
	return err
}
