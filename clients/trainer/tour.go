package trainer

import (
	"slices"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
)

// tour is an explorer's plan: what each move is worth trying, and the way there. It tracks an allocation of the
// samples, as Al Marjani, Garivier and Proutiere do (NeurIPS 2021). No claim rests on it. The allocation has three parts:
//
//   - discovery is spread over all moves outside W, until the start seems to win;
//   - the moves of the supervisor that is best if nothing more is to be seen, which optimism says to test;
//   - the moves on which the last review found a choice or the bound on the regret to hang.
type tour struct {
	*belief
	discovery float64   // the share of each move outside W
	shares    []float64 // by move, apart from discovery
	open      []bool    // by move: it may hide a transition that p_min allows
	wanted    []int32   // the states of the tested supervisor that a policy could not cover yet

	errand *estimate.Errand
	route  *estimate.Route
	weight []float64 // by pair: its whole share
	work   int
}

const (
	untriedBias = 0.05 // counts as tries, so that a move without any is worth some 20 times as much as after its first
	stale       = 0.7  // a way is planned again once the bonus at its end has fallen to this part
	hopeShare   = 0.5  // beside a share of 1 for each of the three parts
)

func bonus(share float64, tries int64) float64 { return share / (float64(tries) + untriedBias) }

// Rebuilding a belief and planning on it cost about this many passes over its edges.
const beliefPasses = 60

// newTour keeps the shares of the last tour of the round, if nothing new has been seen since.
func (x *explorer) newTour(last *tour) *tour {
	t, odds := &tour{belief: x.belief}, x.belief.frequencies()
	if last != nil && last.shape == t.shape {
		t.discovery, t.shares, t.open, t.wanted = last.discovery, last.shares, last.open, last.wanted
	} else {
		x.allocate(t, odds)
	}
	if t.findRoute(odds); t.route.Value[t.initial] == 0 { // nothing points anywhere, and yet the stopping rule is not met
		t.shares = slices.Repeat([]float64{1 / float64(len(t.list))}, len(t.blind))
		t.findRoute(odds)
	}
	return t
}

func (x *explorer) allocate(t *tour, odds []float64) {
	t.shares, t.open = make([]float64, len(t.blind)), make([]bool, len(t.blind))
	if !t.startWins() || t.moves.ranksWinners() {
		t.discovery = 1 / float64(len(t.list))
		copy(t.shares, x.Shares)
	}
	choice, work := t.hopeful(odds)
	t.work = beliefPasses*(len(t.Next)+len(t.Move)) + work*len(t.Next)/len(t.nodes)

	confidence, pMin := x.confidence(), x.assumption(t.belief, choice).pMin
	for move := range int32(len(t.open)) {
		t.open[move] = t.moves.Objective != nil && int(move) < len(t.list) || !t.closed(move, confidence, pMin)
	}
	t.test(choice, 1, x.covered(t.belief))
	if t.Accepting == nil && !t.startWins() {
		// A plant too large to see whole may still have a small safe corner: hope that what is unknown is safe.
		if hope := t.Survivors(); hope.States[t.initial] {
			choice = t.NoChoices()
			t.chooseWithin(hope, choice, odds)
			t.test(choice, hopeShare, nil)
		}
	}
}

// test spreads a share evenly over the open moves that a supervisor makes.
func (t *tour) test(choice []int32, share float64, covered []bool) {
	var moves []int32
	for _, s := range t.Reached(t.initial, choice) {
		if pair := choice[s]; pair >= 0 && t.open[t.Move[pair]] {
			moves = append(moves, t.Move[pair])
		}
		if choice[s] >= 0 && covered != nil && !covered[s] {
			t.wanted = append(t.wanted, s)
		}
	}
	slices.Sort(moves)
	moves = slices.Compact(moves)
	for _, move := range moves {
		t.shares[move] += share / float64(len(moves))
	}
}

func (t *tour) findRoute(odds []float64) {
	t.errand = &estimate.Errand{Odds: odds, Bonus: make([]float64, len(t.Move)), Discount: t.patience(), Start: t.initial}
	t.weight = make([]float64, len(t.Move))
	for s := range t.States() {
		for pair := t.First[s]; pair < t.First[s+1]; pair++ {
			move := t.Move[pair]
			if t.Instant[move] || move == t.pseudo(wonMove) {
				continue
			}
			if t.weight[pair] = t.shares[move]; t.open[move] && (!t.region.States[s] || t.moves.ranksWinners()) {
				t.weight[pair] += t.discovery
			}
			t.errand.Bonus[pair] = bonus(t.weight[pair], t.tries(move))
		}
	}
	t.errand.Worth = make([]float64, t.States())
	for _, s := range t.wanted {
		if _, met := t.moves.met[t.nodes[s]]; !met {
			t.errand.Worth[s] = bonus(1/float64(len(t.list)), 0)
		}
	}
	t.route = t.Route(t.errand)
	t.work += t.route.Work + 4*len(t.transitions)
}

// share serves for moves that the tour does not know, too. It is never 0, so that tries break ties.
func (t *tour) share(move int32) float64 {
	const least = 1e-12
	if int(move) >= len(t.list) {
		return t.discovery + least
	}
	return t.discovery + t.shares[move] + least
}

func (t *tour) restarts(n node) bool {
	s, known := t.stateOf(n)
	return known && t.route.Choice[s] == estimate.Restart
}

// advise returns the pair to take at a node, and whether the advice is still good.
func (t *tour) advise(n node) (pair int32, good bool) {
	s, known := t.stateOf(n)
	if !known {
		return -1, false
	}
	if pair = t.route.Choice[s]; pair == estimate.Restart { // a simulator's start may be worse than most
		pair, _ = t.BestPair(t.errand, t.route.Value, s)
		return pair, pair >= 0
	}
	if pair < 0 || t.Move[pair] == t.pseudo(unknownMove) {
		return -1, false
	}
	then := t.errand.Bonus[pair]
	return pair, then < t.route.Value[s] || bonus(t.weight[pair], t.tries(t.Move[pair])) > stale*then
}
