package solve

import (
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/text"
)

// Patterns is the kind of supervisor that is sought.
type Patterns int

// The kinds of supervisor.
const (
	Directed Patterns = iota // at most one controllable event outside the winning region, as in the paper
	All                      // any pattern
)

const (
	// Up to here a row for each subset costs less than rejection sampling.
	fewControllable = 3
	// A state with tables needs a row for each subset: a million of them here.
	maxEnumerated = 20
)

// choices is the model of a supervisor's choices, with the meaning of its rows.
//
// A state with a commit has one more edge and one more row for it, each after the others.
type choices struct {
	*mdp.Model
	product *product.Product
	enabled [][]int // by row: the controllable moves, or commitMove
	sampled []bool  // by shape: it picks its pattern by rejection sampling
}

const commitMove = -1

func newChoices(p *product.Product, patterns Patterns) (*choices, error) {
	c, err := patternRows(p, patterns, fewControllable)
	if _, guesses := p.CommitAction(); guesses && err == nil {
		err = c.addCommits()
	}
	if err == nil && slices.Contains(c.sampled, true) {
		err = c.addRejection()
	}
	return c, err
}

// patternRows gives each shape its rows. One that has more controllable events than are listed gets a single row, and is sampled.
func patternRows(p *product.Product, patterns Patterns, mostListed int) (*choices, error) {
	c := &choices{Model: overProduct(p), product: p, sampled: make([]bool, len(p.Plant.Shapes))}
	c.reserve()
	var outcomes []plant.Outcome
	for i := range p.Plant.Shapes {
		sh := &p.Plant.Shapes[i]
		// Without an uncontrollable event to dilute, a weighted mean never beats its best member.
		unionsMatter := patterns == All && len(sh.Forced()) > 0
		var candidates [][]int
		switch {
		case !unionsMatter:
			candidates = directedPatterns(sh)
		case len(sh.Tables) == 0 && sh.Controllable > mostListed:
			c.sampled[i] = true
			candidates = [][]int{ascending(sh.Controllable)}
		case sh.Controllable > maxEnumerated:
			s := plant.State(slices.Index(p.Plant.ShapeOf, uint32(i)))
			return nil, fmt.Errorf("state %s has pattern tables and %d controllable events; the search over all patterns handles %d",
				text.Quote(p.Plant.Name(s)), sh.Controllable, maxEnumerated)
		default:
			candidates = allPatterns(sh)
		}
		for _, enabled := range candidates {
			outcomes = sh.AppendOutcomes(outcomes[:0], enabled)
			c.enabled = append(c.enabled, enabled)
			if err := c.AddRow(outcomes); err != nil {
				return nil, err
			}
		}
		c.EndKind()
	}
	return c, nil
}

// reserve makes room for the directed patterns. Composed automata have a shape for nearly every state.
func (c *choices) reserve() {
	rows, terms := 0, 0
	for i := range c.product.Plant.Shapes {
		sh := &c.product.Plant.Shapes[i]
		rows, terms = rows+sh.Controllable+1, terms+len(sh.Probs)
		if forced := sh.Forced(); len(forced) > 0 {
			terms += sh.Controllable * (len(sh.Probs) - int(forced[0].First))
		}
	}
	c.Reserve(rows, terms)
	c.enabled = make([][]int, 0, rows)
}

// addCommits gives each state that has a commit an edge for it, and a kind that has a row for it.
func (c *choices) addCommits() error {
	p, edges := c.product, len(c.Targets)
	for s := range p.Unsafe() {
		if _, offered := hopefulCommit(p, s); offered {
			edges++
		}
	}
	c.FirstEdge, c.Targets = make([]uint32, 1, len(p.FirstEdge)), make([]node, 0, edges)
	withCommit := make([]uint32, len(p.Plant.Shapes)) // by shape: a kind, or 0 until it is made
	for s := range product.State(p.NumStates()) {
		c.Targets = append(c.Targets, p.Successors(s)...)
		if committed, offered := hopefulCommit(p, s); offered {
			shape := p.ShapeIndex(s)
			if withCommit[shape] == 0 {
				if err := c.addCommitRows(s); err != nil {
					return err
				}
				withCommit[shape] = c.EndKind()
			}
			c.Targets, c.Kind[s] = append(c.Targets, committed), withCommit[shape]
		}
		c.FirstEdge = append(c.FirstEdge, uint32(len(c.Targets)))
	}
	return nil
}

// hopefulCommit leaves out a commit that the very next step is sure to refute. Under F G p, that may be nearly all of them.
func hopefulCommit(p *product.Product, s product.State) (product.State, bool) {
	committed, offered := p.Commit(s)
	if !offered {
		return committed, false
	}
	_, again := p.Commit(committed)
	return committed, again || slices.ContainsFunc(p.Successors(committed), func(t product.State) bool { return t != p.Unsafe() })
}

func (c *choices) addCommitRows(s product.State) error {
	for row, end := c.Rows(s); row < end; row++ {
		c.enabled = append(c.enabled, c.enabled[row])
		if err := c.AddRow(c.Row(row)); err != nil {
			return err
		}
	}
	c.enabled = append(c.enabled, []int{commitMove})
	return c.AddRow([]mdp.Term{{Edge: int32(len(c.product.Successors(s))), Prob: 1}})
}

func (c *choices) commits(row int32) bool { return slices.Equal(c.enabled[row], []int{commitMove}) }

// idles reports whether a row enables nothing and stutters.
func (c *choices) idles(row int32) bool {
	return len(c.enabled[row]) == 0 && c.product.Plant.Events[c.Row(row)[0].Event].Name == plant.StutterEvent
}

// appendActions appends the pattern of one of the rows of s.
func (c *choices) appendActions(to []policy.Action, s product.State, row int32) []policy.Action {
	if c.commits(row) {
		commit, _ := c.product.CommitAction()
		return append(to, commit)
	}
	for _, move := range c.enabled[row] {
		to = append(to, product.ActionOf(c.product.Shape(s).Moves[move].Event))
	}
	return to
}

// accepting is false at the nodes of drawn events.
func (c *choices) accepting(n node) bool { return n < c.Unsafe && c.product.Accepting(n) }

func ascending(n int) []int {
	moves := make([]int, n)
	for i := range moves {
		moves[i] = i
	}
	return moves
}

func directedPatterns(sh *plant.Shape) [][]int {
	patterns := make([][]int, 0, sh.Controllable+1)
	if len(sh.Uncontrollable()) > 0 {
		patterns = append(patterns, nil)
	}
	moves := ascending(sh.Controllable)
	for move := range moves {
		patterns = append(patterns, moves[move:move+1])
	}
	return patterns
}

// policy returns the supervisor that allows all winning patterns in the winning region, and takes
// the chosen row, counted from its node's first, elsewhere.
func (c *choices) policy(winning []bool, choice []int32) *policy.Policy {
	p := c.product
	pol := policy.New(p.NumStates())
	pol.Winning = winning[:p.NumStates()]
	patternOfRow := slices.Repeat([]int32{policy.Forfeit}, len(c.enabled))
	lastOfShape := make([]int32, len(p.Plant.Shapes))
	loses := func(t node) bool { return !winning[t] }
	var actions []policy.Action
	for s := range p.Unsafe() {
		sh := p.Shape(s)
		actions = actions[:0]
		if row := c.FirstRow[c.Kind[s]] + choice[s]; !winning[s] && (!c.sampled[p.ShapeIndex(s)] || c.commits(row)) {
			if patternOfRow[row] == policy.Forfeit {
				patternOfRow[row] = pol.Intern(c.appendActions(actions, s, row)...)
			}
			pol.Choice[s] = patternOfRow[row]
			continue
		}
		for _, m := range sh.Moves[:sh.Controllable] {
			if winning[s] && !slices.ContainsFunc(p.Successors(s)[m.First:m.End], loses) ||
				!winning[s] && choice[c.Successors(s)[m.First]] == acceptRow {
				actions = append(actions, product.ActionOf(m.Event))
			}
		}
		// States of one shape mostly have one pattern, and comparing is cheaper than looking it up.
		last := &lastOfShape[p.ShapeIndex(s)]
		if int(*last) >= len(pol.Patterns) || !slices.Equal(pol.Patterns[*last], actions) {
			*last = pol.Intern(actions...)
		}
		pol.Choice[s] = *last
	}
	return pol
}

type node = mdp.Node

const reportEvery = 1 << 16

// overProduct returns a model without kinds that shares a product's edges. Each node's kind is its shape.
func overProduct(p *product.Product) *mdp.Model {
	m := mdp.New()
	m.FirstEdge, m.Targets, m.Unsafe = p.FirstEdge, p.Targets, p.Unsafe()
	m.Kind = make([]uint32, p.NumStates())
	for s := range p.Unsafe() {
		m.Kind[s] = p.ShapeIndex(s)
	}
	return m
}
