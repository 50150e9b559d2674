package trainer

import (
	"slices"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
)

// behaviour is an explorer's behaviour policy: what each move is worth trying, and the way there. It tracks an allocation
// of the samples, as Al Marjani, Garivier and Proutiere do (NeurIPS 2021). No claim rests on it. The allocation has three parts:
//
//   - discovery is spread over all moves outside W, until the start seems to win;
//   - the moves of the candidate, which is the best supervisor if nothing more is to be seen;
//   - the moves on which the last review found a choice or the bound on the regret to hang.
type behaviour struct {
	*belief
	discovery float64   // the share of each move outside W
	shares    []float64 // by move, apart from discovery
	open      []bool    // by move: it may hide a transition that p_min allows
	wanted    []int32   // the states of the candidate that a policy could not cover yet

	navigation *estimate.Navigation
	route      *estimate.Route
	weight     []float64 // by pair: its whole share
	work       int
}

func bonus(share float64, tries int64) float64 { return share / (float64(tries) + untriedBias) }

// newBehaviour keeps the shares of the last plan of the round, if nothing new has been seen since.
func (x *explorer) newBehaviour(last *behaviour) *behaviour {
	p, probs := &behaviour{belief: x.belief}, x.belief.frequencies()
	if last != nil && last.shape == p.shape {
		p.discovery, p.shares, p.open, p.wanted = last.discovery, last.shares, last.open, last.wanted
	} else {
		x.allocate(p, probs)
	}
	p.findRoute(probs)
	if p.route.Value[p.initial] == 0 { // nothing points anywhere, and yet the stopping rule is not met
		p.shares = slices.Repeat([]float64{1 / float64(len(p.list))}, len(p.incomplete))
		p.findRoute(probs)
	}
	return p
}

func (x *explorer) allocate(p *behaviour, probs []float64) {
	p.shares, p.open = make([]float64, len(p.incomplete)), make([]bool, len(p.incomplete))
	if !p.startWins() || p.moves.ranksWinners() {
		p.discovery = 1 / float64(len(p.list))
		copy(p.shares, x.Shares)
	}
	choice, work := p.candidate(probs)
	p.work = beliefPasses*(len(p.Next)+len(p.Move)) + work*len(p.Next)/len(p.nodes)

	confidence, pMin := x.confidence(), x.assumption(p.belief, choice).pMin
	for move := range int32(len(p.open)) {
		earns := p.moves.Objective != nil && int(move) < len(p.list) // no number of tries settles a reward
		p.open[move] = earns || !p.closed(move, confidence, pMin)
	}
	p.test(choice, 1)
	if covered := x.covered(p.belief); covered != nil {
		p.wanted = slices.DeleteFunc(p.Reached(p.initial, choice), func(s int32) bool { return choice[s] < 0 || covered[s] })
	}
	if p.Accepting == nil && !p.startWins() {
		// A plant too large to see whole may still have a small safe corner: hope that what is unknown is safe.
		if hope := p.Survivors(); hope.States[p.initial] {
			p.test(p.winningChoices(hope, probs), optimisticShare)
		}
	}
}

// test spreads a share evenly over the open moves that a supervisor makes.
func (p *behaviour) test(choice []int32, share float64) {
	moves := slices.DeleteFunc(p.movesOf(choice), func(move int32) bool { return !p.open[move] })
	for _, move := range moves {
		p.shares[move] += share / float64(len(moves))
	}
}

func (p *behaviour) findRoute(probs []float64) {
	p.navigation = &estimate.Navigation{Probs: probs, Bonus: make([]float64, len(p.Move)), Discount: p.discount(), Start: p.initial}
	p.weight = make([]float64, len(p.Move))
	for s := range p.States() {
		for pair := p.First[s]; pair < p.First[s+1]; pair++ {
			move := p.Move[pair]
			if p.Instant[move] || move == p.pseudo(wonMove) {
				continue
			}
			p.weight[pair] = p.shares[move]
			mayImprove := !p.region.States[s] || p.moves.ranksWinners()
			if p.open[move] && mayImprove {
				p.weight[pair] += p.discovery
			}
			p.navigation.Bonus[pair] = bonus(p.weight[pair], p.tries(move))
		}
	}
	p.navigation.Worth = make([]float64, p.States())
	for _, s := range p.wanted {
		if _, met := p.moves.met[p.nodes[s]]; !met {
			p.navigation.Worth[s] = bonus(1/float64(len(p.list)), 0)
		}
	}
	p.route = p.Route(p.navigation)
	p.work += p.route.Work + routePasses*len(p.transitions)
}

// share serves for moves that the plan does not know, too. It is never 0, so that tries break ties.
func (p *behaviour) share(move int32) float64 {
	const least = 1e-12
	if int(move) >= len(p.list) {
		return p.discovery + least
	}
	return p.discovery + p.shares[move] + least
}

func (p *behaviour) restarts(n node) bool {
	s, known := p.stateOf(n)
	return known && p.route.Choice[s] == estimate.Restart
}

// advise returns the pair to take at a node, or -1 if it has no advice that is still good.
func (p *behaviour) advise(n node) int32 {
	s, known := p.stateOf(n)
	if !known {
		return -1
	}
	pair := p.route.Choice[s]
	if pair == estimate.Restart { // a simulator's start may be worse than most
		pair, _ = p.BestPair(p.navigation, p.route.Value, s)
		return pair
	}
	if pair < 0 || p.Move[pair] == p.pseudo(unknownMove) {
		return -1
	}
	planned := p.navigation.Bonus[pair]
	onTheWay := planned < p.route.Value[s]
	if onTheWay || bonus(p.weight[pair], p.tries(p.Move[pair])) > staleBonus*planned {
		return pair
	}
	return -1
}
