package estimate

import "slices"

// Region is a set of states, with the pairs that stay in it.
type Region struct {
	Pairs, States []bool
}

// Survivors returns the pairs and the states from which no transition seen so far can force the way
// to a lost state. They contain the winning ones. It takes linear time.
func (g *Graph) Survivors() Region {
	return g.newPruning(slices.Repeat([]bool{true}, len(g.Move))).Region
}

// Winning returns where the usable pairs meet the specification with probability 1, if they have shown all their transitions.
//
// With accepting states it is de Alfaro's nested fixpoint (thesis, 1997): drop the states that cannot reach one,
// then the pairs that lead to those, and again. No winning pair is ever dropped.
func (g *Graph) Winning(usable []bool) Region {
	p := g.newPruning(slices.Clone(usable))
	for dropped := g.Accepting != nil; dropped; {
		dropped = false
		for s, pair := range g.Progress(p.Region, nil) {
			if p.Region.States[s] && pair < 0 {
				p.drop(int32(s))
				dropped = true
			}
		}
		p.propagate()
	}
	return p.Region
}

// Progress returns, by state of a region, one of its pairs that may bring an accepting state nearer, or -1 if it has none.
// An accepting state gets its first. Pairs for which lastResort holds are chosen only where no other helps; it may be nil.
func (g *Graph) Progress(r Region, lastResort func(pair int32) bool) []int32 {
	g.reverse()
	choice := g.NoChoices()
	var queue, deferred []int32
	offer := func(pair int32, deferring bool) {
		switch s := g.owner[pair]; {
		case !r.Pairs[pair] || choice[s] >= 0:
		case deferring && lastResort != nil && lastResort(pair):
			deferred = append(deferred, pair)
		default:
			choice[s], queue = pair, append(queue, s)
		}
	}
	for pair, s := range g.owner {
		if g.Accepting == nil || g.Accepting[s] {
			offer(int32(pair), true)
		}
	}
	for len(queue)+len(deferred) > 0 {
		for _, pair := range deferred {
			offer(pair, false)
		}
		for deferred = deferred[:0]; len(queue) > 0; queue = queue[1:] {
			for _, pair := range g.sources.At(int(queue[0])) {
				offer(pair, true)
			}
		}
	}
	return choice
}

// pruning shrinks a region. After propagate, each of its states has a pair, and each of its pairs stays in it.
type pruning struct {
	*Graph
	Region
	left []int32 // by state: how many of its pairs remain
	lost []int32 // states whose sources are still to be removed
}

func (g *Graph) newPruning(pairs []bool) *pruning {
	g.reverse()
	p := &pruning{Graph: g, Region: Region{Pairs: pairs, States: make([]bool, g.States())}, left: make([]int32, g.States())}
	for pair, usable := range pairs {
		if usable {
			p.left[g.owner[pair]]++
		}
	}
	for s, left := range p.left {
		p.Region.States[s] = left > 0
		if left == 0 {
			p.lost = append(p.lost, int32(s))
		}
	}
	p.propagate()
	return p
}

func (p *pruning) drop(s int32) {
	clear(p.Pairs[p.First[s]:p.First[s+1]])
	p.Region.States[s], p.lost = false, append(p.lost, s)
}

func (p *pruning) propagate() {
	for i := 0; i < len(p.lost); i++ {
		for _, pair := range p.sources.At(int(p.lost[i])) {
			if !p.Pairs[pair] {
				continue
			}
			p.Pairs[pair] = false
			s := p.owner[pair]
			p.left[s]--
			if p.left[s] == 0 {
				p.drop(s)
			}
		}
	}
	p.lost = p.lost[:0]
}
