package solve

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// episode is the cut at which the specification is judged. Its cost is 1 for each step until that is won for good,
// or else -1 for each accepting step.
type episode struct {
	cut
	firstCost float64 // that of the first state, which no step has entered
}

// episodeOf takes a product without a clock. An average counts as the episode's sum.
func episodeOf(p *product.Product, steps int, o *plant.Objective) (e episode, err error) {
	ending, err := p.Ending()
	switch {
	case err != nil:
		return e, err
	case steps < 1:
		return e, fmt.Errorf("an episode has 1 step or more, not %d", steps)
	case o != nil && o.PerTime:
		return e, errors.New("an episode counts steps, so its objective cannot be per time")
	case o != nil && o.Average:
		sum := *o
		sum.Average, sum.Discount, o = false, 1, &sum
	}
	counts := ending.Accepts != nil
	e.cut = cut{p, steps + p.Plant.StepsBeforeStart(), ending.Succeeds, make([]float32, p.NumStates()), counts, o}
	for s := range product.State(p.NumStates()) {
		if !counts && !p.Met(s) {
			e.cost[s] = 1
		} else if counts && ending.Accepts[s] {
			e.cost[s] = -1
		}
	}
	if counts || p.Plant.Episodic {
		e.firstCost = float64(e.cost[product.Initial])
	}
	if counts && p.Plant.Episodic {
		for edge, start := range p.Successors(product.Initial) {
			e.firstCost += p.Shape(product.Initial).Probs[edge] * float64(e.cost[start])
		}
	}
	return e, nil
}

func (e episode) score(cost, least float64) policy.EpisodeScore {
	if e.costsLast {
		return policy.EpisodeScore{AcceptingScore: &policy.AcceptingScore{AcceptingSteps: e.firstCost - cost, OptimalAcceptingSteps: e.firstCost - least}}
	}
	return policy.EpisodeScore{StepScore: &policy.StepScore{MeanSteps: cost - e.firstCost, OptimalMeanSteps: least - e.firstCost}}
}

// permits reports whether every winning pattern of a winning state is as good as any other, so that all may be enabled.
func (e episode) permits(s product.State) bool {
	return e.objective == nil && (e.product.Met(s) || e.costsLast && !e.product.HasAcceptance())
}

// Episode returns the steps of Policy beside their optimum. It is empty for a problem without episodes.
func (s *Solution) Episode() policy.EpisodeScore {
	if s.episodeScore == nil {
		return policy.EpisodeScore{}
	}
	return s.episodeScore(s.taken.steps)
}

// Attained returns the two probabilities of an episode's Policy. Under a budget of risk, they are not the optimum's.
func (s *Solution) Attained() (probability, violation float64) { return s.taken.kept, s.taken.risk }

// episodeSolver finds the best supervisor of an episode: of the likeliest, the one that earns most, and of those the quickest.
type episodeSolver struct {
	episode
	*mdp.Induction
	choices *choices
}

func newEpisodeSolver(p *product.Product, steps int, patterns Patterns) (episodeSolver, error) {
	e, err := episodeOf(p.Clockless(), steps, p.Objective)
	if err != nil {
		return episodeSolver{}, err
	}
	return e.solver(patterns)
}

func (e episode) solver(patterns Patterns) (s episodeSolver, err error) {
	s.episode = e
	if s.choices, s.Induction, err = e.best(patterns, maxEnumerated); err == nil {
		s.Choice = make([]int32, s.Nodes())
	}
	return s, err
}

// appendChosen appends the best pattern of a state without a clock, at the step that was worked out last.
func (s episodeSolver) appendChosen(to []policy.Action, state product.State) []policy.Action {
	return s.choices.appendActions(to, state, s.FirstRow[s.Kind[state]]+s.Choice[state])
}

func (s episodeSolver) conclude(solution *Solution, pol *policy.Policy) {
	e, least := s.episode, s.Worth[product.Initial].LeastCost
	e.succeeds, e.cost = nil, nil
	solution.episodeScore = func(cost float64) policy.EpisodeScore { return e.score(cost, least) }
	solution.take(offerOf(pol, s.Induction))
}

// pursueEpisode completes the solution of a product with a clock. It works without the clock, and copies each step's choices.
func (s *Solution) pursueEpisode(ctx context.Context, patterns Patterns) error {
	p := s.product
	solver, err := newEpisodeSolver(p, p.Within, patterns)
	if err != nil {
		return err
	}
	pol := copyOf(s.Policy)
	byStep, clockless := unroll(p, solver.steps)
	var actions []policy.Action
	err = solver.run(ctx, solver.Induction, func(step int) error {
		for _, state := range byStep[step] {
			stands := pol.Choice[state] == policy.Forfeit || s.Policy.Winning[state] && solver.permits(clockless[state])
			if !stands {
				actions = solver.appendChosen(actions[:0], clockless[state])
				pol.Set(state, actions...)
			}
		}
		return nil
	})
	solver.conclude(s, pol)
	return err
}

// unroll lists the safe states of a product with a clock by the step at which they are first met, and gives each one's
// state without the clock.
func unroll(p *product.Product, steps int) (byStep [][]product.State, clockless []product.State) {
	byStep, clockless = make([][]product.State, steps+1), slices.Repeat([]product.State{-1}, p.NumStates())
	if p.Unsafe() != product.Initial {
		byStep[0], clockless[product.Initial] = []product.State{product.Initial}, product.Initial
	}
	for step := range steps {
		for _, s := range byStep[step] {
			for edge, t := range p.Successors(s) {
				if t != p.Unsafe() && clockless[t] < 0 {
					clockless[t], byStep[step+1] = p.Clockless().Successors(clockless[s])[edge], append(byStep[step+1], t)
				}
			}
		}
	}
	return byStep, clockless
}

// Episode solves an episode of so many steps on a product without a clock, and so holds no copy of it for each step.
// The solution's values are those of each state at the first step at which a run can reach it, and its policy has only the
// initial pattern.
func Episode(ctx context.Context, p *product.Product, steps int, patterns Patterns) (*Solution, error) {
	s := &Solution{Policy: policy.New(p.NumStates()), product: p, values: mdp.Lost(p.NumStates())}
	if p.Objective != nil && patterns != Directed {
		return s.pursuingObjective() // which refuses it
	}
	solver, err := newEpisodeSolver(p, steps, patterns)
	if err != nil {
		return nil, err
	}
	s.Policy.Winning, s.Violation = s.values.Winning, s.values.Violation
	var winning []policy.Action // at the start
	note := func(step int) error {
		for n := solver.Frontier(step - 1); n < solver.Frontier(step); n++ {
			s.values.Set(n, solver.Worth[n].Odds)
			if s.values.Winning[n] {
				s.WinningStates++
			}
		}
		if step == 1 && p.Unsafe() != product.Initial {
			winning = appendStaying(nil, p, product.Initial, func(t product.State) bool { return solver.Worth[t].Missed == 0 })
		}
		return nil
	}
	_ = note(solver.steps)
	err = solver.run(ctx, solver.Induction, note)
	switch {
	case p.Unsafe() == product.Initial:
	case s.Policy.Winning[product.Initial] && solver.permits(product.Initial):
		s.Policy.Set(product.Initial, winning...)
	default:
		s.Policy.Set(product.Initial, solver.appendChosen(nil, product.Initial)...)
	}
	solver.conclude(s, s.Policy)
	if err == nil && budgetOf(p) != nil {
		s.spent = new(spending)
		if s.spent.best, err = spendWithoutClock(ctx, p, steps); err == nil {
			s.take(s.spent.best)
		}
	}
	if err != nil {
		return nil, err
	}
	return s.best()
}
