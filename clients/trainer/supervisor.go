package trainer

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/policy"
)

// This file turns a belief into a supervisor. A directed one is a pair, or -1, for each state of the belief.

// permissive returns the paper's supervisor of a listed problem: all winning actions in W, and the plan's elsewhere.
func (b *belief) permissive(plan []int32) *policy.Policy {
	result := policy.New(b.moves.States)
	result.Winning = slices.Clone(b.region.States)
	enabled := b.enabled()
	var actions []env.Action
	for s := range int32(b.moves.Unsafe) {
		actions = actions[:0]
		for pair := b.First[s]; pair < b.First[s+1]; pair++ {
			if enabled.Pairs[pair] || !enabled.States[s] && pair == max(plan[s], b.First[s]) {
				action, _ := b.action(pair)
				actions = append(actions, action)
			}
		}
		result.Set(env.State(s), actions...)
	}
	if b.Accepting != nil {
		choice := b.NoChoices()
		b.chooseWithin(enabled, choice, b.frequencies())
		result.Progress = make([]env.Action, b.moves.States)
		for s, pair := range choice {
			result.Progress[s], _ = b.action(pair)
		}
	}
	return result
}

// enabled is the part of W that the permissive supervisor uses. Neither a commit nor idling can be enabled
// beside an event, so each is taken alone, and only where no event brings an accepting state nearer.
func (b *belief) enabled() estimate.Region {
	if b.Accepting == nil {
		return b.region
	}
	r := estimate.Region{Pairs: slices.Clone(b.region.Pairs), States: b.region.States}
	for s, progress := range b.Progress(b.region, b.standsAlone) {
		for pair := b.First[s]; pair < b.First[s+1] && progress >= 0; pair++ {
			r.Pairs[pair] = pair == progress || r.Pairs[pair] && !b.standsAlone(pair) && !b.standsAlone(progress)
		}
	}
	return r
}

// usable returns the pairs that have had that many tries, in the states that a supervisor can cover. nil covers all.
func (b *belief) usable(tries int64, covered []bool) []bool {
	usable := make([]bool, len(b.Move))
	for s := range b.States() {
		for pair := b.First[s]; pair < b.First[s+1] && (covered == nil || covered[s]); pair++ {
			usable[pair] = !b.blind[b.Move[pair]] && b.trust(b.Move[pair]) >= tries
		}
	}
	return usable
}

// trustLevels are numbers of tries. A region that stands on more of them is less likely to hide a leak.
var trustLevels = []int64{0, 1, 4, 16, 64, 256, 1024, 4096}

// secure chooses in W, in each state by the best-tried pairs that still win there. It also returns what
// each state is worth to a cautious planner: Laplace's chance that the least-tried of those holds once more.
func (b *belief) secure(covered []bool, odds []float64) (choice []int32, worth []float64) {
	var regions []estimate.Region
	for _, tries := range trustLevels {
		r := b.Winning(b.usable(tries, covered))
		if !slices.Contains(r.States, true) {
			break
		}
		regions = append(regions, r)
	}
	choice, worth = b.NoChoices(), make([]float64, b.States())
	for level, r := range slices.Backward(regions) {
		added := false
		for s, winning := range r.States {
			if winning && choice[s] < 0 {
				worth[s], added = 1-1/float64(trustLevels[level]+2), true
			}
		}
		if added {
			b.chooseWithin(r, choice, odds)
		}
	}
	return choice, worth
}

// chooseWithin gives a winning pair to each state of a region that has no choice yet. Those that have one must win by it.
func (b *belief) chooseWithin(r estimate.Region, choice []int32, odds []float64) {
	if b.Accepting == nil {
		for s := range choice {
			if choice[s] < 0 {
				choice[s] = b.mostTried(r, int32(s))
			}
		}
		return
	}
	// Any pair that may come nearer wins in the end, but the quickest wins within a user's patience.
	errand := &estimate.Errand{Odds: odds, Worth: make([]float64, len(choice)), Usable: r.Pairs, Discount: b.patience(), Start: -1}
	for s, inside := range r.States {
		if inside && (b.Accepting[s] || choice[s] >= 0) {
			errand.Worth[s] = 1
		}
	}
	route, slow := b.Route(errand), b.Progress(r, nil)
	for s, inside := range r.States {
		if !inside || choice[s] >= 0 {
			continue
		}
		if choice[s] = route.Choice[s]; b.Accepting[s] {
			choice[s], _ = b.BestPair(errand, route.Value, int32(s))
		}
		if choice[s] < 0 {
			choice[s] = slow[s]
		}
	}
}

func (b *belief) mostTried(r estimate.Region, s int32) int32 {
	best := int32(-1)
	for pair := b.First[s]; pair < b.First[s+1]; pair++ {
		if r.Pairs[pair] && (best < 0 || b.tries(b.Move[pair]) > b.tries(b.Move[best])) {
			best = pair
		}
	}
	return best
}

// patience is a discount under which the farthest state still counts.
func (b *belief) patience() float64 { return 1 - 1/float64(max(leastPatience, b.depth)) }

const leastPatience = 20

// hopeful returns the best supervisor if nothing more is to be seen. Following it shows whether that is so.
func (b *belief) hopeful(odds []float64) (choice []int32, work int) {
	if b.moves.Within > 0 { // the quickest way, and not the best tried
		choice = b.NoChoices()
		b.chooseWithin(b.region, choice, odds)
	} else {
		choice, _ = b.secure(nil, odds)
	}
	plan := b.Plan(odds, estimate.Planning{Rough: true})
	return overlay(choice, plan.Choice), plan.Work
}

// cautious returns the supervisor to hand over. It prefers a small known risk to a region that few tries vouch for.
func (b *belief) cautious(covered []bool) []int32 {
	odds := b.withUnseen(b.evidence().pooled())
	choice, worth := b.secure(covered, odds)
	usable := b.usable(0, covered)
	everywhere := estimate.NewModel(b.Graph, b.initial, make([]bool, b.States()))
	return overlay(choice, everywhere.Plan(odds, estimate.Planning{Usable: usable, Floor: worth}).Choice)
}

// quickest is cautious for an episode. Each step is taken to run a small risk, so of the likeliest supervisors
// the quickest comes out best. Over a whole episode, that gives away at most a part of the tolerance.
func (b *belief) quickest(covered []bool, tolerance float64) []int32 {
	const part = 0.25
	risk, odds := part*tolerance/float64(b.moves.Within), b.withUnseen(b.evidence().pooled())
	for move := range int32(len(b.list)) {
		row := b.Row(odds, move)
		floats.Scale(1-risk, row)
		row[len(row)-1] += risk
	}
	won := make([]bool, b.States())
	for s, n := range b.nodes {
		won[s] = b.moves.won(n)
	}
	choice := estimate.NewModel(b.Graph, b.initial, won).Plan(odds, estimate.Planning{Usable: b.usable(0, covered)}).Choice
	for s := range choice {
		if won[s] {
			choice[s] = b.First[s]
		}
	}
	return choice
}

// complete chooses where a supervisor knows no way to win, so that it fails as late as it can.
func (b *belief) complete(choice []int32, covered []bool) []int32 {
	const discount, leastSweeps = 0.999, 100
	alive := estimate.Income{
		Odds: b.withUnseen(b.frequencies()), Rewards: slices.Repeat([]float64{1}, len(b.Move)),
		Usable: b.usable(0, covered), Discount: discount, Sweeps: leastSweeps + 2*min(b.depth, leastSweeps),
	}
	return overlay(b.Earn(alive).Choice, choice)
}

// overlay returns the first supervisor, changed to the second wherever that has a choice.
func overlay(under, over []int32) []int32 {
	for s, pair := range over {
		if pair >= 0 {
			under[s] = pair
		}
	}
	return under
}
