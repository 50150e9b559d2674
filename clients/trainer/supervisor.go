package trainer

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/policy"
)

// This file turns a belief into a supervisor. A directed one is a pair, or -1, for each state of the belief.

func (m *modelBased) Policy() *policy.Policy {
	if err := m.update(); err != nil {
		return policy.New(m.moves.States) // the next review ends the run with this error
	}
	switch {
	case m.isPermissive():
		return m.belief.permissive(m.plan())
	case m.moves.hasBudget():
		return m.policyOf(m.spend())
	}
	return m.policyOf(mixture{point: point{choice: m.directed()}})
}

// plan returns the permissive supervisor's choices outside W.
func (m *modelBased) plan() []int32 {
	return m.belief.Plan(m.belief.pooled(), estimate.Planning{}).Choice
}

// directed returns the supervisor that is not permissive, where it has a chance.
func (m *modelBased) directed() []int32 {
	switch b := m.belief; {
	case m.moves.Objective != nil:
		return m.bestReward().Choice
	case m.moves.Within > 0:
		return b.quickest(m.covered(b), m.settings.Tolerance)
	default:
		return b.safest(b.pooled(), 0, m.covered(b)).choice
	}
}

// covered returns the states of a belief for which a policy has a number, or nil if all have.
func (m *modelBased) covered(b *belief) []bool {
	if m.moves.listed != nil || m.listing != nil {
		return nil
	}
	covered := make([]bool, len(b.nodes))
	for s, n := range b.nodes {
		_, met := m.moves.met[n]
		covered[s] = met || n.plant == origin
	}
	return covered
}

// policyOf completes a directed supervisor of the belief, and writes it down in the problem's numbers.
func (m *modelBased) policyOf(mix mixture) (result *policy.Policy) {
	b, drawsAt := m.belief, env.NoState
	choice := b.complete(mix.choice, m.covered(b))
	rule := func(s env.State, n node) (env.Action, bool) {
		own, known := b.stateOf(n)
		if !known {
			return 0, false
		}
		if own == mix.state {
			drawsAt = s
		}
		return b.action(choice[own])
	}
	if m.listing != nil {
		result = m.listing.policy(rule)
	} else {
		result = m.moves.policy(rule, m.state.Explored.States)
	}
	if mix.prob > 0 && mix.prob < 1 && drawsAt != env.NoState {
		other, _ := b.action(mix.other)
		result.Draws = []policy.Draw{{State: drawsAt, Other: result.Intern(other), Prob: mix.prob}}
		result.Coin = !m.moves.Objective.Budget.Rate && m.moves.Within == 0
	}
	return result
}

// policy is listing.policy for the states that are listed or met.
func (m *moves) policy(rule func(env.State, node) (env.Action, bool), met []metState) *policy.Policy {
	states := m.States
	for _, s := range met {
		states = max(states, int(s.State)+1)
	}
	result := policy.New(states)
	set := func(s env.State, n node) {
		action, known := rule(s, n)
		if !known {
			action = m.list[m.of(n.plant).first].action
		}
		result.Set(s, action)
	}
	for _, s := range met {
		set(s.State, node{s.Plant, s.Monitor})
	}
	for s := range len(m.listed) - 1 {
		set(env.State(s), m.listed[s])
	}
	return result
}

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
		result.Progress = make([]env.Action, b.moves.States)
		for s, pair := range b.winningChoices(enabled, b.frequencies()) {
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
			together := !b.standsAlone(pair) && !b.standsAlone(progress)
			r.Pairs[pair] = pair == progress || r.Pairs[pair] && together
		}
	}
	return r
}

// usable returns the pairs that have had that many tries, in the states that a supervisor can cover. nil covers all.
func (b *belief) usable(tries int64, covered []bool) []bool {
	usable := make([]bool, len(b.Move))
	for s := range b.States() {
		for pair := b.First[s]; pair < b.First[s+1] && (covered == nil || covered[s]); pair++ {
			usable[pair] = !b.incomplete[b.Move[pair]] && b.vouching(b.Move[pair]) >= tries
		}
	}
	return usable
}

// winningChoices gives a winning pair to each state of a region: the one tried most if staying is enough.
func (b *belief) winningChoices(r estimate.Region, probs []float64) []int32 {
	choice := b.NoChoices()
	if b.Accepting == nil {
		for s := range choice {
			choice[s] = b.mostTried(r, int32(s))
		}
		return choice
	}
	// Any pair that may come nearer wins in the end, but the quickest wins within a user's patience.
	navigation := &estimate.Navigation{Probs: probs, Worth: make([]float64, len(choice)), Usable: r.Pairs, Discount: b.discount(), Start: -1}
	for s, inside := range r.States {
		if inside && b.Accepting[s] {
			navigation.Worth[s] = 1
		}
	}
	route := b.Route(navigation)
	for s, worth := range navigation.Worth {
		if worth > 0 {
			route.Choice[s], _ = b.BestPair(navigation, route.Value, int32(s))
		}
	}
	return overlay(b.Progress(r, nil), route.Choice)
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

// discount is one under which the farthest state still counts.
func (b *belief) discount() float64 { return 1 - 1/float64(max(leastLookahead, b.depth)) }

// candidate returns roughly the best supervisor if nothing more is to be seen. Following it shows whether that is so.
func (b *belief) candidate(probs []float64) (choice []int32, work int) {
	plan := b.Plan(probs, estimate.Planning{Rough: true})
	return overlay(b.winningChoices(b.region, probs), plan.Choice), plan.Work
}

// quickest returns the supervisor for an episode. Each step is taken to run a small risk, so of the likeliest supervisors
// the quickest comes out best. Over a whole episode, that gives away at most a part of the tolerance.
func (b *belief) quickest(covered []bool, tolerance float64) []int32 {
	risk, probs := hasteShare*tolerance/float64(b.moves.Within), b.pooled()
	for move := range int32(len(b.list)) {
		row := b.Row(probs, move)
		floats.Scale(1-risk, row)
		row[len(row)-1] += risk
	}
	won := make([]bool, b.States())
	for s, n := range b.nodes {
		won[s] = b.moves.won(n)
	}
	choice := estimate.NewModel(b.Graph, b.initial, won).Plan(probs, estimate.Planning{Usable: b.usable(0, covered)}).Choice
	for s := range choice {
		if won[s] {
			choice[s] = b.First[s]
		}
	}
	return choice
}

// complete chooses where a supervisor knows no way to win, so that it fails as late as it can. That changes no bound on the regret.
func (b *belief) complete(choice []int32, covered []bool) []int32 {
	alive := estimate.Objective{
		Probs: b.frequencies(), Rewards: slices.Repeat([]float64{1}, len(b.Move)),
		Usable: b.usable(0, covered), Discount: longRunDiscount, Sweeps: survivalSweeps + 2*min(b.depth, survivalSweeps),
	}
	return overlay(b.Maximise(alive).Choice, choice)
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
