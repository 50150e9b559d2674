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
	predecessors := c.predecessors(func(product.State, bool) bool { return true })
	c.certain = c.findCertain(predecessors)
	commands := Commands{Action: make([]policy.Action, p.NumStates()), Certain: c.certain}
	if p.HasAcceptance() {
		c.measure()
	}
	for s := range p.Unsafe() {
		commands.Action[s] = c.command(s)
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

	// With acceptance, by state: the steps to an accepting state, and whether the first of them must be waited for.
	distance []int32
	waits    []bool
}

// appendMoves appends the moves that may occur in a safe state, the controllable ones first, and counts those.
func appendMoves(to []plant.Move, p *product.Product, pol *policy.Policy, s product.State) (moves []plant.Move, controllable int) {
	var buffer [16]int
	sh := p.Shape(s)
	pattern, chosen := pol.At(s)
	enabled, valid := product.AppendEnabled(buffer[:0], sh, pattern)
	if !chosen || !valid {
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

// predecessors lists the edges of the closed loop that pass a test, backwards. An edge is passed over if it is
// uncontrollable, and a command could come first.
func (c *chooser) predecessors(keep func(from product.State, passedOver bool) bool) graph.Lists[product.State] {
	var moves []plant.Move
	return graph.Group(c.NumStates(), func(add func(int, product.State)) {
		for s := range c.Unsafe() {
			if c.Won(s) {
				continue
			}
			committed, commits := c.Committed(c.policy, s)
			if commits && keep(s, false) {
				add(int(committed), s)
			}
			var controllable int
			moves, controllable = appendMoves(moves[:0], c.Product, c.policy, s)
			if len(moves) == 0 && !commits && keep(s, false) {
				add(int(c.Unsafe()), s)
			}
			for i, m := range moves {
				if keep(s, controllable > 0 && i >= controllable) {
					for _, t := range c.Successors(s)[m.First:m.End] {
						add(int(t), s)
					}
				}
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
func (c *chooser) measure() {
	c.distance = slices.Repeat([]int32{graph.FarAway}, c.NumStates())
	var found []product.State
	for s := range c.Unsafe() {
		if c.certain[s] && c.isGoal(s) {
			c.distance[s], found = 0, append(found, s)
		}
	}
	edges := func(waiting bool) graph.Lists[product.State] {
		return c.predecessors(func(s product.State, passedOver bool) bool {
			return passedOver == waiting && c.distance[s] == graph.FarAway
		})
	}
	byCommand, byWaiting := edges(false), edges(true)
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
	case c.waits[s]:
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
