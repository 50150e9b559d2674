// Package closedloop answers what a controller needs to know of a supervised plant: which one command to issue,
// and whether it must see every event. It reads the graph of a product under a policy, and solves nothing.
package closedloop

import (
	"fmt"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Commands is a policy for a controller that issues one command at a time, and so runs no race among the enabled events.
type Commands struct {
	// Action is, by state, an action of the pattern there, or 0 to wait for an uncontrollable event.
	Action []policy.Action
	// Certain marks the states from which the policy meets the specification with probability 1. So do the commands,
	// whether each races with the uncontrollable events or always comes first. Elsewhere a pattern of one event is
	// its own command, and no command need do as well as a pattern of several.
	Certain []bool
}

// Choose returns the commands of a policy that has passed Check. One that randomises needs none, since it is directed:
// only Certain holds for it.
func Choose(p *product.Product, pol *policy.Policy) Commands {
	c := &chooser{Product: p, policy: pol}
	c.listEdges()
	all := c.predecessors(c.edges.First, c.edges.First[1:])
	c.certain = c.findCertain(all)
	commands := Commands{Action: make([]policy.Action, p.NumStates()), Certain: c.certain}
	if p.HasAcceptance() {
		c.measure(all)
	}
	for s := range p.Unsafe() {
		if pol.Choice[s] != policy.Forfeit {
			commands.Action[s] = c.command(s)
		}
	}
	return commands
}

// Warnings says where the supervised plant may need more than one command.
func (c Commands) Warnings(p *product.Product, pol *policy.Policy) []string {
	races := 0
	for _, s := range p.Reached(pol) {
		if pattern, _ := pol.At(s); len(pattern) > 1 && !c.Certain[s] {
			races++
		}
	}
	if races == 0 {
		return nil
	}
	return []string{fmt.Sprintf("several enabled events race in %d of the states outside the winning region, so a controller that chooses "+
		"one command may reach a lower probability; 'sdes solve --patterns directed' gives the best supervisor that needs no race", races)}
}

type chooser struct {
	*product.Product
	policy  *policy.Policy
	certain []bool

	// The edges of the closed loop. Those from a state's passedOver on are uncontrollable, and a command could come first.
	edges      graph.Lists[product.State]
	passedOver []uint32

	// With acceptance, by state: the steps to an accepting state, and whether the first of them must be waited for.
	distance []int32
	waits    []bool
}

// appendMoves appends the moves that may occur in a safe state, the controllable ones first, and counts those.
func appendMoves(to []plant.Move, p *product.Product, pol *policy.Policy, s product.State) (moves []plant.Move, controllable int) {
	pattern, chosen := pol.At(s)
	if !chosen {
		return to, 0
	}
	var buffer [16]int
	sh := p.Shape(s)
	enabled, valid := product.AppendEnabled(buffer[:0], sh, pattern)
	if !valid {
		return to, 0
	}
	idles := len(enabled) == 0
	if d, draws := pol.DrawAt(s); draws {
		enabled, _ = product.AppendEnabled(enabled, sh, pol.Patterns[d.Other])
		idles = idles || len(pol.Patterns[d.Other]) == 0
	}
	for _, move := range enabled {
		to = append(to, sh.Moves[move])
	}
	if idles {
		return append(to, sh.Uncontrollable()...), len(enabled)
	}
	return append(to, sh.Forced()...), len(enabled)
}

func (c *chooser) listEdges() {
	var moves []plant.Move
	c.edges.First, c.passedOver = make([]uint32, c.Unsafe()+1), make([]uint32, c.Unsafe())
	to := make([]product.State, 0, c.NumStates())
	for s := range c.Unsafe() {
		passedOver := 0
		if !c.Won(s) {
			var controllable int
			moves, controllable = appendMoves(moves[:0], c.Product, c.policy, s)
			if committed, commits := c.Committed(c.policy, s); commits {
				to = append(to, committed)
			} else if len(moves) == 0 {
				to = append(to, c.Unsafe())
			}
			for i, m := range moves {
				to = append(to, c.Successors(s)[m.First:m.End]...)
				if controllable > 0 && i >= controllable {
					passedOver += int(m.End - m.First)
				}
			}
		}
		c.edges.First[s+1], c.passedOver[s] = uint32(len(to)), uint32(len(to)-passedOver)
	}
	c.edges.Items = to
}

// predecessors lists a range of each state's edges, backwards.
func (c *chooser) predecessors(first, end []uint32) graph.Lists[product.State] {
	return graph.Group(c.NumStates(), func(add func(int, product.State)) {
		for s := range c.Unsafe() {
			for _, t := range c.edges.Items[first[s]:end[s]] {
				add(int(t), s)
			}
		}
	})
}

// findCertain marks the states that reach neither a violation nor a state from which no accepting one can be reached.
func (c *chooser) findCertain(predecessors graph.Lists[product.State]) []bool {
	lost := func(s product.State) bool { return s == c.Unsafe() }
	if c.HasAcceptance() {
		hopeful := graph.Reaching(predecessors, c.isGoal)
		lost = func(s product.State) bool { return !hopeful[s] }
	}
	certain := graph.Reaching(predecessors, lost)
	for s, endangered := range certain {
		certain[s] = !endangered
	}
	return certain
}

func (c *chooser) isGoal(s product.State) bool { return c.Accepting(s) || c.Won(s) }

// measure searches backwards from the accepting states. It lets a state wait only once no command leads on,
// so a supervisor that enables one event on purpose keeps it wherever it can.
func (c *chooser) measure(all graph.Lists[product.State]) {
	c.distance = slices.Repeat([]int32{graph.FarAway}, c.NumStates())
	var found []product.State
	for s := range c.Unsafe() {
		if c.certain[s] && c.isGoal(s) {
			c.distance[s], found = 0, append(found, s)
		}
	}
	byCommand, byWaiting := all, graph.Lists[product.State]{}
	if first, end := c.edges.First, c.edges.First[1:]; !slices.Equal(c.passedOver, end) {
		byCommand, byWaiting = c.predecessors(first, c.passedOver), c.predecessors(c.passedOver, end)
	}
	_, c.waits = graph.Approach(found, c.distance, byCommand, byWaiting)
}

// command takes, of the events that may come nearer to an accepting state, the one that ends nearest on average.
// Otherwise a robot on a slippery floor might wait to slip the whole way.
func (c *chooser) command(s product.State) policy.Action {
	var buffer [16]plant.Move
	moves, controllable := appendMoves(buffer[:0], c.Product, c.policy, s)
	// Waiting in place of a pattern's only event would change the odds, or what an objective earns.
	fixed := controllable == 1 && (!c.certain[s] || c.Objective != nil)
	switch {
	case controllable == 0:
		return 0
	case fixed || c.distance == nil:
		return product.ActionOf(moves[0].Event)
	case c.waits != nil && c.waits[s]:
		return 0
	}
	best, least := moves[0].Event, math.Inf(1)
	for _, m := range moves[:controllable] {
		mean, nearer := 0.0, c.distance[s] == 0
		for edge := m.First; edge < m.End; edge++ {
			distance := c.distance[c.Successors(s)[edge]]
			// The conversion keeps a processor from fusing the two operations, and so from breaking ties its own way.
			mean, nearer = mean+float64(c.Shape(s).Probs[edge]*float64(distance)), nearer || distance < c.distance[s]
		}
		if nearer && mean < least {
			best, least = m.Event, mean
		}
	}
	return product.ActionOf(best)
}
