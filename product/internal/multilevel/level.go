package multilevel

import "slices"

const (
	// A node may be merged with a successor that is at least this share of its likeliest one.
	strongShare = 0.5
	// Runs end at this rate when visits are counted, so that those of a closed chain are finite.
	// It is below the slowest rate that a Double can resolve.
	leakRate = 0x1p-80
)

// level is a chain whose nodes are groups of the finer level's. Its weights are the flows between those.
type level struct {
	first, middle []uint32 // by node: its edges to earlier nodes, and then those to later ones
	targets       []int32
	weights       []float64
	exit, total   []float64 // by node; the total is the exit and all weights
	duration      []float64 // by node; empty unless the chain is closed

	// visits estimates how long runs spend in each node, when source[n] of them begin at n and they leak away.
	visits, source, leak []float64

	coarse *level    // nil at the last level
	group  []int32   // by node: its node of the coarse level, or one past those if it soon exits
	share  []float64 // by node: the visits by which it counts in its group

	workspace
}

func (l *level) nodes() int { return len(l.exit) }

// size is the work of one pass.
func (l *level) size() int { return len(l.targets) + 2*l.nodes() }

func (l *level) reset() {
	l.first, l.middle, l.targets, l.weights = append(l.first[:0], 0), l.middle[:0], l.targets[:0], l.weights[:0]
	l.exit, l.total, l.duration = l.exit[:0], l.total[:0], l.duration[:0]
}

// endNode adds a node with the edges appended since the last one.
func (l *level) endNode(exit float64) {
	n, total := int32(l.nodes()), exit
	middle, end := l.first[n], uint32(len(l.targets))
	for e := middle; e < end; e++ {
		total += l.weights[e]
		if l.targets[e] < n {
			l.targets[e], l.targets[middle] = l.targets[middle], l.targets[e]
			l.weights[e], l.weights[middle] = l.weights[middle], l.weights[e]
			middle++
		}
	}
	l.first, l.middle, l.exit, l.total = append(l.first, end), append(l.middle, middle), append(l.exit, exit), append(l.total, total)
}

func (l *level) edges(first, end uint32) ([]int32, []float64) {
	return l.targets[first:end], l.weights[first:end]
}

// coarsen makes the coarser levels afresh, and improves the visits by them (Horton and Leutenegger, 1994).
// It returns its work.
func (l *level) coarsen() int {
	const passes = 12 // four to smooth, and the rest to merge
	l.smoothVisits()
	if len(l.targets) == 0 {
		l.coarse = nil
		return l.size()
	}
	l.share = append(l.share[:0], l.visits...)
	l.merge(l.pair())
	work := l.coarse.coarsen()
	for n, g := range l.group {
		if int(g) < l.coarse.nodes() {
			l.visits[n] *= l.coarse.visits[g]
		}
	}
	l.smoothVisits()
	return work + passes*l.size()
}

// smoothVisits makes Gauss-Seidel sweeps, from the last node to the first as runs tend to go.
// Each node collects what its predecessors have sent since its last turn, so nothing is subtracted.
func (l *level) smoothVisits() {
	l.early = append(l.early[:0], l.source...)
	inflow := l.early
	send := func(n int, first uint32) {
		targets, weights := l.edges(first, l.first[n+1])
		visits := l.visits[n]
		for i, t := range targets {
			inflow[t] += visits * weights[i]
		}
	}
	for n := range l.nodes() {
		send(n, l.middle[n])
	}
	for range 2 {
		for n := l.nodes() - 1; n >= 0; n-- {
			l.visits[n], inflow[n] = inflow[n]/(l.total[n]+l.leak[n]), l.source[n]
			send(n, l.first[n])
		}
	}
}

// pair groups each node with a likely successor, whose value is close to its own, and returns the number of groups.
// So no group spans a rare switch until both sides are single nodes, which the sweeps of that level then solve.
func (l *level) pair() int {
	const free, exiting = -1, -2
	l.group = resized(l.group, l.nodes())
	leader := l.group // at first, each group goes by one of its members
	for n := range leader {
		leader[n] = free
		if l.exit[n] > l.total[n]/2 {
			leader[n] = exiting
		}
	}
	type joining struct{ node, successor int32 }
	var late []joining
	for n := range int32(l.nodes()) {
		if leader[n] != free || l.first[n] == l.first[n+1] {
			continue
		}
		likeliest, partner, most, mostFree := int32(0), int32(0), -1.0, -1.0
		targets, weights := l.edges(l.first[n], l.first[n+1])
		for i, t := range targets {
			if weights[i] > most {
				likeliest, most = t, weights[i]
			}
			if weights[i] > mostFree && leader[t] == free {
				partner, mostFree = t, weights[i]
			}
		}
		if mostFree >= strongShare*most {
			leader[n], leader[partner] = n, n
		} else {
			late = append(late, joining{n, likeliest})
		}
	}
	for _, j := range late {
		if leader[j.node] == free {
			leader[j.node] = leader[j.successor]
		}
	}
	// Groups keep the order of their first members.
	l.slots = resized(l.slots, l.nodes())
	number, groups := l.slots, int32(0)
	clear(number)
	for n, first := range leader {
		if first == free {
			leader[n], first = int32(n), int32(n)
		}
		if first != exiting && number[first] == 0 {
			groups++
			number[first] = groups
		}
	}
	for n, first := range leader {
		l.group[n] = groups
		if first != exiting {
			l.group[n] = number[first] - 1
		}
	}
	return int(groups)
}

// merge makes the coarse level from the groups.
func (l *level) merge(groups int) {
	if l.coarse == nil {
		l.coarse = new(level)
	}
	c := l.coarse
	c.reset()
	c.targets, c.weights = slices.Grow(c.targets, len(l.targets)), slices.Grow(c.weights, len(l.targets))
	c.visits, c.source, c.leak = resized(c.visits, groups), resized(c.source, groups), resized(c.leak, groups)
	// The members of each group form a list.
	head, next := resized(c.group, groups+1), l.slots
	for g := range head {
		head[g] = -1
	}
	for n, g := range slices.Backward(l.group) {
		head[g], next[n] = int32(n), head[g]
	}
	c.group, c.slots = head, resized(c.slots, groups)
	slot := c.slots // by group: one past the last edge to it
	clear(slot)
	for g := range int32(groups) {
		var exit, duration, source, leak float64
		start := int32(len(c.targets))
		for n := head[g]; n >= 0; n = next[n] {
			share := l.share[n]
			exit, source, leak = exit+share*l.exit[n], source+l.source[n], leak+share*l.leak[n]
			if len(l.duration) > 0 {
				duration += share * l.duration[n]
			}
			targets, weights := l.edges(l.first[n], l.first[n+1])
			for i, t := range targets {
				switch to, flow := l.group[t], share*weights[i]; {
				case to == g:
				case int(to) == groups:
					exit += flow
				case slot[to] > start:
					c.weights[slot[to]-1] += flow
				default:
					c.targets, c.weights = append(c.targets, to), append(c.weights, flow)
					slot[to] = int32(len(c.targets))
				}
			}
		}
		c.endNode(exit)
		c.visits[g], c.source[g], c.leak[g] = 1, source, leak
		if len(l.duration) > 0 {
			c.duration = append(c.duration, duration)
		}
	}
}

// resized returns a slice of that length with any content.
func resized[T any](s []T, length int) []T { return slices.Grow(s[:0], length)[:length] }
