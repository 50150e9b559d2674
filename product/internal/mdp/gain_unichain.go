package mdp

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
)

// recurrentClasses returns the classes of a policy that no run leaves.
func (c *closedComponent) recurrentClasses(rows []int32) [][]Node {
	next := graph.Lists[Node]{First: make([]uint32, 1, c.size+1), Items: make([]Node, 0, len(c.Targets))}
	for n := range c.size {
		targets := c.Successors(n)
		for _, t := range c.chosenRow(n, rows[n]) {
			next.Items = append(next.Items, targets[t.Edge])
		}
		next.First = append(next.First, uint32(len(next.Items)))
	}
	of, classes := graph.Components(int(c.size), func(n Node) []Node { return next.At(int(n)) })
	return slices.DeleteFunc(classes, func(class []Node) bool {
		return slices.ContainsFunc(class, func(n Node) bool {
			return slices.ContainsFunc(next.At(int(n)), func(t Node) bool { return of[t] != of[n] })
		})
	})
}

// makeUnichain leads all members to one of a policy's recurrent classes, and returns the member of it that seems to be visited most.
// A class in which a row has changed is better than the last policy, so only such a class replaces the last one.
func (c *closedComponent) makeUnichain(ctx context.Context, rows []int32, classes [][]Node, changed []bool) (Node, error) {
	several := len(classes) > 1
	if several {
		classes = slices.DeleteFunc(classes, func(class []Node) bool {
			return !slices.ContainsFunc(class, func(n Node) bool { return changed[n] })
		})
	}
	reference, best, visits := Node(-1), 0.0, make([]float64, c.size)
	for _, class := range classes {
		busiest, average := c.estimate(rows, class, visits)
		if low, high := ordered(c.maximise, average, best); reference < 0 || low < high {
			reference, best = busiest, average
		}
	}
	reference = c.mostVisited(rows, reference, visits)
	if !several {
		return reference, nil
	}
	return reference, c.headFor(ctx, []Node{reference}, rows)
}

// estimate follows a uniform distribution over a class for a few steps, and returns its likeliest member and its mean reward.
// Trips to a member that is seldom visited are long, and would need a high precision.
func (c *closedComponent) estimate(rows []int32, class []Node, visits []float64) (busiest Node, average float64) {
	for _, n := range class {
		visits[n] = 1 / float64(len(class))
	}
	for range min(len(class), 16) {
		for _, n := range class {
			leaving := visits[n] / 2
			visits[n] -= leaving
			for _, t := range c.chosenRow(n, rows[n]) {
				visits[c.Successors(n)[t.Edge]] += leaving * t.Prob
			}
		}
	}
	busiest = class[0]
	var reward, duration float64
	for _, n := range class {
		reward, duration = reward+visits[n]*c.reward(n, rows[n]), duration+visits[n]*c.duration(n, rows[n])
		if visits[n] > visits[busiest] {
			busiest = n
		}
	}
	return busiest, reward / duration
}

// mostVisited follows one long run from a recurrent member, the same one each time. A few steps do not show where a long
// queue spends its time, and the trips to its other end are exponentially long.
func (c *closedComponent) mostVisited(rows []int32, from Node, visits []float64) Node {
	if c.size <= smallComponent {
		return from
	}
	clear(visits)
	random, busiest := rand.New(rand.NewPCG(0, 0)), from
	for n, steps := from, 8*int(c.size); steps > 0; steps-- {
		row, drawn := c.chosenRow(n, rows[n]), random.Float64()
		for ; len(row) > 1 && drawn >= row[0].Prob; row = row[1:] {
			drawn -= row[0].Prob
		}
		n = c.Successors(n)[row[0].Edge]
		visits[n]++
		if visits[n] > visits[busiest] {
			busiest = n
		}
	}
	return busiest
}
