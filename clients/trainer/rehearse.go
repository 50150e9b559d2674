package trainer

import "github.com/sdesgym/sdesgym/env"

// An objective's supervisor is judged by its whole run, and tours seldom come to the states that only a long run reaches.
// So every other lane rehearses: it follows the supervisor that seems best, and samples its moves as often as that makes them.

// rehearsal is that supervisor, for one round.
type rehearsal struct {
	*belief
	choice []int32
}

func (x *explorer) newRehearsal() *rehearsal {
	if x.moves.Objective == nil {
		return nil
	}
	b := x.whole.belief
	return &rehearsal{b, b.promising(x.settings.Tolerance)}
}

func (x *explorer) rehearses(lane int) bool { return x.rehearsal != nil && lane%2 == 1 }

// pairAt returns the supervisor's pair at a node, or -1. Until they have had some tries, its safe alternatives take turns with it.
func (r *rehearsal) pairAt(n node) int32 {
	const some = 32
	s, known := r.stateOf(n)
	if !known || r.choice[s] < 0 || r.Move[r.choice[s]] > r.pseudo(commitMove) {
		return -1
	}
	chosen := r.choice[s]
	for pair := r.First[s]; pair < r.First[s+1]; pair++ {
		seemsSafe := r.region.Pairs[pair] || !r.region.States[s] || r.blind[r.Move[pair]] || r.moves.hasBudget()
		if seemsSafe && r.tries(r.Move[pair]) < min(some, r.tries(r.Move[chosen])) {
			chosen = pair
		}
	}
	return chosen
}

// rehearse chooses a lane's action, and returns it with its move, which is -1 for a commit.
func (x *explorer) rehearse(n node) (move int32, action env.Action) {
	r := x.rehearsal
	switch pair := r.pairAt(n); {
	case pair < 0:
		move, _ = x.bestAtHand(n)
	case r.commits(pair):
		action, _ = r.action(pair)
		return -1, action
	default:
		move = r.Move[pair]
	}
	return move, x.moves.list[move].action
}
