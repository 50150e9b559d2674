package solve

import (
	"encoding/binary"
	"fmt"
	"math"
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
//
// Composed automata have a shape for nearly every state, but most differ only in their events. Those share a kind,
// so the Event of a row's term tells only whether it is the stutter.
func patternRows(p *product.Product, patterns Patterns, mostListed int) (*choices, error) {
	shapes := p.Plant.Shapes
	c := &choices{Model: mdp.New(), product: p, sampled: make([]bool, len(shapes))}
	kindOf, kindWith := make([]uint32, len(shapes)), map[string]uint32{}
	stutter := plant.Event(slices.Index(p.Plant.EventNames(), plant.StutterEvent))
	var key []byte
	for i := range shapes {
		sh := &shapes[i]
		// Without an uncontrollable event to dilute, a weighted mean never beats its best member.
		unionsMatter := patterns == All && len(sh.Forced()) > 0
		c.sampled[i] = unionsMatter && len(sh.Tables) == 0 && sh.Controllable > mostListed
		key = appendOdds(key[:0], sh, stutter)
		kind, known := kindWith[string(key)]
		if !known || len(sh.Tables) > 0 {
			if err := c.addRows(i, unionsMatter); err != nil {
				return nil, err
			}
			kind = c.EndKind()
			if len(sh.Tables) == 0 && len(kindWith) < mostShared {
				kindWith[string(key)] = kind
			}
			if kind == mostShared {
				c.reserve(shapes[i+1:])
			}
		}
		kindOf[i] = kind
	}
	c.FirstEdge, c.Targets, c.Unsafe, c.Kind = p.FirstEdge, p.Targets, p.Unsafe(), make([]uint32, p.NumStates())
	for s := range p.Unsafe() {
		c.Kind[s] = kindOf[p.ShapeIndex(s)]
	}
	return c, nil
}

// mostShared spares a plant whose states all have their own probabilities a second copy of those.
const mostShared = 1 << 16

// reserve makes room for the directed patterns of some shapes.
func (c *choices) reserve(shapes []plant.Shape) {
	rows, terms := 0, 0
	for i := range shapes {
		sh := &shapes[i]
		rows, terms = rows+sh.Controllable+1, terms+len(sh.Probs)
		if forced := sh.Forced(); len(forced) > 0 {
			terms += sh.Controllable * (len(sh.Probs) - int(forced[0].First))
		}
	}
	c.Reserve(rows, terms)
	c.enabled = slices.Grow(c.enabled, rows)
}

// appendOdds encodes all that the rows of a shape without tables depend on.
func appendOdds(to []byte, sh *plant.Shape, stutter plant.Event) []byte {
	to = binary.AppendUvarint(to, uint64(sh.Controllable))
	for _, m := range sh.Moves {
		if m.Event == stutter {
			to = append(to, 's')
		}
		if m.Weight == 1 && m.End == m.First+1 { // by far the most common
			to = append(to, '1')
			continue
		}
		to = binary.AppendUvarint(append(to, 'w'), uint64(m.End))
		to = binary.LittleEndian.AppendUint64(to, math.Float64bits(m.Weight))
		for _, prob := range sh.Probs[m.First:m.End] {
			to = binary.LittleEndian.AppendUint64(to, math.Float64bits(prob))
		}
	}
	return to
}

// addRows adds the rows of a shape to the kind being made.
func (c *choices) addRows(shape int, unionsMatter bool) error {
	p, sh := c.product.Plant, &c.product.Plant.Shapes[shape]
	var candidates [][]int
	switch {
	case !unionsMatter:
		candidates = directedPatterns(sh)
	case c.sampled[shape]:
		candidates = [][]int{ascending(sh.Controllable)}
	case sh.Controllable > maxEnumerated:
		s := plant.State(slices.Index(p.ShapeOf, uint32(shape)))
		return fmt.Errorf("state %s has pattern tables and %d controllable events; the search over all patterns handles %d",
			text.Quote(p.Name(s)), sh.Controllable, maxEnumerated)
	default:
		candidates = allPatterns(sh)
	}
	var buffer [32]plant.Outcome
	outcomes := buffer[:0]
	for _, enabled := range candidates {
		outcomes = sh.AppendOutcomes(outcomes[:0], enabled)
		c.enabled = append(c.enabled, enabled)
		if err := c.AddRow(outcomes); err != nil {
			return err
		}
	}
	return nil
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
	withCommit := make([]uint32, len(c.FirstRow)) // by kind: another, or 0 until it is made
	for s := range product.State(p.NumStates()) {
		c.Targets = append(c.Targets, p.Successors(s)...)
		if committed, offered := hopefulCommit(p, s); offered {
			kind := c.Kind[s]
			if withCommit[kind] == 0 {
				if err := c.addCommitRows(s); err != nil {
					return err
				}
				withCommit[kind] = c.EndKind()
			}
			c.Targets, c.Kind[s] = append(c.Targets, committed), withCommit[kind]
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
	patternOfAction := slices.Repeat([]int32{policy.Forfeit}, p.NumActions())
	lastOfShape := make([]int32, len(p.Plant.Shapes))
	loses := func(t node) bool { return !winning[t] }
	var actions []policy.Action
	for s := range p.Unsafe() {
		sh := p.Shape(s)
		actions = actions[:0]
		if row := c.FirstRow[c.Kind[s]] + choice[s]; !winning[s] && (!c.sampled[p.ShapeIndex(s)] || c.commits(row)) {
			actions = c.appendActions(actions, s, row)
			if len(actions) > 1 {
				pol.Set(s, actions...)
				continue
			}
			known := &patternOfAction[policy.Pattern(actions).Action()]
			if *known == policy.Forfeit {
				*known = pol.Intern(actions...)
			}
			pol.Choice[s] = *known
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
