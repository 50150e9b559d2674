package explain

import (
	"context"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/solve"
)

// resisting returns the optimal supervisor that puts a violation off for as long as any optimal one can,
// in the states outside the winning region. Where the optimum is 0, every supervisor is optimal, and a run
// against one that walks into the violation would explain nothing.
//
// It is the attractor of a game (Zielonka, 1998), in which the plant picks every outcome. States are attracted
// in the order of their distance, so the last action of a state to be attracted is the one that resists longest.
// Ties go to the action under which so early a violation is least likely: waiting for a deadline to pass is no resistance.
func (s solved) resisting(ctx context.Context) (*policy.Policy, error) {
	p := s.Product
	options := s.optimalActions()
	owner := make([]product.State, len(options.Items))
	open := make([]int32, p.NumStates()) // the options that are not attracted yet
	sources := graph.Group(p.NumStates(), func(add func(int, uint32)) {
		var outcomes []plant.Outcome
		for state := range p.Unsafe() {
			for option := options.First[state]; option < options.First[state+1]; option++ {
				owner[option], open[state] = state, int32(len(options.At(int(state))))
				pattern := options.Items[option].Pattern()
				if p.IsCommit(pattern) {
					committed, _ := p.Commit(state)
					add(int(committed), option)
				}
				outcomes = appendOutcomes(outcomes[:0], p, state, pattern)
				for _, o := range outcomes {
					add(int(p.Successors(state)[o.Edge]), option)
				}
			}
		}
	})
	const never = math.MaxInt32
	distance, attracted := slices.Repeat([]int32{never}, p.NumStates()), make([]bool, len(options.Items))
	risk := make([]float64, p.NumStates()) // of a violation within the distance
	distance[p.Unsafe()], risk[p.Unsafe()] = 0, 1
	pol := policy.New(p.NumStates())
	for queue := []product.State{p.Unsafe()}; len(queue) > 0; queue = queue[1:] {
		for _, option := range sources.At(int(queue[0])) {
			if state := owner[option]; !attracted[option] {
				attracted[option] = true
				open[state]--
				if open[state] == 0 {
					distance[state], queue = distance[queue[0]]+1, append(queue, state)
					var action policy.Action
					action, risk[state] = s.leastExposed(state, options.At(int(state)), distance, risk)
					pol.Set(state, action)
				}
			}
		}
	}
	// Elsewhere a violation can be avoided, though a goal is missed. All that avoids it is enabled.
	var safe []policy.Action
	for state := range p.Unsafe() {
		safe = safe[:0]
		for option := options.First[state]; option < options.First[state+1]; option++ {
			if !attracted[option] {
				safe = append(safe, options.Items[option])
			}
		}
		if len(safe) > 0 {
			pol.Set(state, safe...)
		}
	}
	return pol, ctx.Err()
}

// leastExposed returns, of the actions that keep a state's distance to a violation, the first with the least risk, and that risk.
func (s solved) leastExposed(state product.State, actions []policy.Action, distance []int32, risk []float64) (policy.Action, float64) {
	best, least := actions[0], math.Inf(1)
	for _, a := range actions {
		exposure := 0.0
		if s.Product.IsCommit(a.Pattern()) {
			committed, _ := s.Product.Commit(state)
			exposure = risk[committed]
		}
		for _, o := range appendOutcomes(nil, s.Product, state, a.Pattern()) {
			switch target := s.Product.Successors(state)[o.Edge]; {
			case distance[target] < distance[state]-1:
				exposure = math.Inf(1)
			case distance[target] == distance[state]-1:
				exposure += o.Prob * risk[target]
			}
		}
		if exposure < least*(1-solve.Accuracy) {
			best, least = a, exposure
		}
	}
	return best, least
}

// optimalActions lists, for each state outside the winning region, actions of which any mix is optimal.
func (s solved) optimalActions() graph.Lists[policy.Action] {
	p := s.Product
	var hopeful []bool
	var directed *policy.Policy
	if p.HasAcceptance() {
		// The optimum is positive where the winning region is within reach.
		hopeful, directed = s.canReach(func(t product.State) bool { return s.Best.Policy.Winning[t] }), solve.Narrow(s.Best.Permissive())
	}
	options := graph.Lists[policy.Action]{First: make([]uint32, p.NumStates()+1)}
	for state := range p.Unsafe() {
		switch {
		case s.Best.Policy.Winning[state]:
		case hopeful == nil:
			options.Items = s.Best.AppendAllowed(options.Items, state)
		case hopeful[state]: // an action that merely ties may never arrive
			pattern, _ := directed.At(state)
			options.Items = append(options.Items, pattern.Action())
		default:
			options.Items = p.AppendActions(options.Items, state)
			if _, offered := p.Commit(state); offered { // it is the last, and a wrong guess explains nothing
				options.Items = options.Items[:len(options.Items)-1]
			}
		}
		options.First[state+1] = uint32(len(options.Items))
	}
	options.First[p.NumStates()] = uint32(len(options.Items))
	return options
}

// striving returns the supervisor that enables every event that may lead on to an accepting state, whatever the risk.
// Where none does, it enables all that are not sure to violate, or else all.
func (s solved) striving() *policy.Policy {
	p := s.Product
	useful, pol := s.canReach(p.Accepting), policy.New(p.NumStates())
	preferences := []func(product.State) bool{
		func(t product.State) bool { return useful[t] },
		func(t product.State) bool { return t != p.Unsafe() },
		func(product.State) bool { return true },
	}
	var actions []policy.Action
	for state := range p.Unsafe() {
		sh := p.Shape(state)
		for _, preferred := range preferences {
			actions = actions[:0]
			for _, m := range sh.Moves[:sh.Controllable] {
				if slices.ContainsFunc(p.Successors(state)[m.First:m.End], preferred) {
					actions = append(actions, product.ActionOf(m.Event))
				}
			}
			if len(actions) > 0 || len(sh.Uncontrollable()) > 0 {
				break
			}
		}
		pol.Set(state, actions...)
	}
	return pol
}

// canReach marks the safe states from which some run gets to a goal.
func (s solved) canReach(goal func(product.State) bool) []bool {
	p := s.Product
	sources := graph.Group(p.NumStates(), func(add func(int, product.State)) {
		for state := range p.Unsafe() {
			if goal(state) {
				continue
			}
			for _, target := range p.Successors(state) {
				add(int(target), state)
			}
			if committed, offered := p.Commit(state); offered {
				add(int(committed), state)
			}
		}
	})
	return graph.Reaching(sources, func(state product.State) bool { return state != p.Unsafe() && goal(state) })
}

// appendOutcomes appends nothing for a commit.
func appendOutcomes(to []plant.Outcome, p *product.Product, s product.State, pattern policy.Pattern) []plant.Outcome {
	var buffer [16]int
	enabled, valid := product.AppendEnabled(buffer[:0], p.Shape(s), pattern)
	if !valid {
		return to
	}
	return p.Shape(s).AppendOutcomes(to, enabled)
}
