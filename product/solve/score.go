package solve

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Accuracy bounds the error of a probability. Patterns whose values differ by less count as equally good.
const Accuracy = 1e-9

// Scorer scores policies of one product. It solves the product when first needed and keeps
// the solution. It is safe for concurrent use.
type Scorer struct {
	product   *product.Product
	solutions [All + 1]chan *Solution // each holds one entry, nil until solved; taking it is the lock
}

// NewScorer returns a scorer that has solved nothing yet.
func NewScorer(p *product.Product) *Scorer {
	s := &Scorer{product: p}
	for i := range s.solutions {
		s.solutions[i] = make(chan *Solution, 1)
		s.solutions[i] <- nil
	}
	return s
}

// Solution returns the shared, read-only solution. If a caller is cancelled, the next one solves afresh.
func (s *Scorer) Solution(ctx context.Context, patterns Patterns) (solution *Solution, err error) {
	if solution, err = s.safest(ctx, patterns); err != nil {
		return nil, err
	}
	return solution.best()
}

func (s *Scorer) safest(ctx context.Context, patterns Patterns) (solution *Solution, err error) {
	select {
	case solution = <-s.solutions[patterns]:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	defer func() { s.solutions[patterns] <- solution }()
	if solution == nil {
		solution, err = safest(ctx, s.product, patterns, false)
	}
	return solution, err
}

// Score compares a policy with the best one of its kind: the best directed supervisor,
// or the best of all if it joins controllable events outside the winning region.
func (s *Scorer) Score(ctx context.Context, pol *policy.Policy) (policy.Score, error) {
	return s.score(ctx, pol)
}

// ScoreStochastic compares a stochastic policy with the best directed supervisor, which no mixture of actions beats.
// Ind1, Ind2 and WinningExact are those of its likeliest actions.
func (s *Scorer) ScoreStochastic(ctx context.Context, pol *policy.Stochastic) (policy.Score, error) {
	return s.score(ctx, pol)
}

func (s *Scorer) score(ctx context.Context, strategy policy.Strategy) (policy.Score, error) {
	if s.product.Within > 0 {
		return s.ScoreEpisode(ctx, strategy, s.product.Within)
	}
	probability, violation, err := Probabilities(ctx, s.product, strategy)
	if err != nil {
		return policy.Score{}, err
	}
	score, err := s.compare(ctx, strategy.Likeliest(), odds{Met: probability, Missed: violation}, func(patterns Patterns) (odds, error) {
		best, err := s.safest(ctx, patterns)
		if err != nil {
			return odds{}, err
		}
		return odds{Met: best.Probability(), Missed: best.ViolationProbability()}, nil
	})
	if err == nil {
		score.ObjectiveScore, err = s.scoreObjective(ctx, strategy)
	}
	if budget := budgetOf(s.product); budget != nil && err == nil {
		if budget.Rate {
			_, violation, err = restarted(ctx, s.product, strategy)
		}
		score.BudgetScore = budgetScore(budget, violation)
	}
	return score, err
}

// compare sets what a policy achieves beside the optimum of its kind.
func (s *Scorer) compare(ctx context.Context, pol *policy.Policy, achieved odds, optimum func(Patterns) (odds, error)) (policy.Score, error) {
	best, err := s.safest(ctx, Directed)
	if err != nil {
		return policy.Score{}, err
	}
	// A policy that wrongly takes a state to be winning may gain by joining events there.
	optimal, err := optimum(Directed)
	if err == nil && (joinsEvents(pol, best) || clearlyBeats(achieved, optimal)) {
		if best, err = s.safest(ctx, All); err == nil {
			optimal, err = optimum(All)
		}
	}
	if err != nil {
		return policy.Score{}, err
	}
	score := policy.Score{Probability: achieved.Met, ViolationProbability: achieved.Missed, OptimalProbability: optimal.Met, Ind2: best.ind2(pol)}
	score.Ind1, score.WinningExact = best.ind1(pol)
	return score, nil
}

type odds = mdp.Odds

// clearlyBeats leaves room for the error of both.
func clearlyBeats(o, other odds) bool {
	const relativeAccuracy = 1e-6
	return o.Missed < other.Missed-Accuracy || o.Beats(other, 2*relativeAccuracy)
}

// joinsEvents ignores the states that the policy takes to be winning: a union is the paper's choice there.
func joinsEvents(pol *policy.Policy, best *Solution) bool {
	for s := range best.product.Unsafe() {
		if pattern, _ := pol.At(s); len(pattern) > 1 && !best.Policy.Winning[s] && (pol.Winning == nil || !pol.Winning[s]) {
			return true
		}
	}
	return false
}

// ind1 compares the controllable events that the policy and the permissive supervisor
// enable in the true winning region: those that both do, over those that either does.
func (s *Solution) ind1(pol *policy.Policy) (ind1 float64, exact bool) {
	both, either := 0, 0
	exact = pol.Winning != nil
	for state := range s.product.Unsafe() {
		winning := s.Policy.Winning[state]
		exact = exact && pol.Winning[state] == winning
		if !winning {
			continue
		}
		want, _ := s.Policy.At(state)
		got, chosen := pol.At(state)
		if chosen && s.idlesOrCommits(state, want) && s.idlesOrCommits(state, got) {
			want = got // both may help, and the permissive supervisor can take only one
		}
		exact = exact && chosen
		either += len(want)
		for _, a := range got {
			if _, found := slices.BinarySearch(want, a); found {
				both++
			} else {
				either++
			}
		}
	}
	if either == 0 {
		return 1, exact
	}
	return float64(both) / float64(either), exact && both == either
}

// idlesOrCommits reports whether a pattern is one of those two, and stays in the winning region.
func (s *Solution) idlesOrCommits(state product.State, pattern policy.Pattern) bool {
	p := s.product
	if p.IsCommit(pattern) {
		return slices.Contains(s.appendWinning(nil, state), pattern[0])
	}
	return len(pattern) == 0 && p.Shape(state).Idles() && slices.Contains(s.appendWinning(nil, state), 0)
}

// ind2 follows the optimal supervisor whose ties go to the policy, and returns
// the share of the undecided states on the way where the policy is optimal.
func (s *Solution) ind2(pol *policy.Policy) float64 {
	p := s.product
	seen := slices.Clone(s.Policy.Winning)
	seen[p.Unsafe()] = true
	if seen[product.Initial] {
		return 1
	}
	seen[product.Initial] = true
	states, optimal := []product.State{product.Initial}, 0
	var outcomes []plant.Outcome
	for i := 0; i < len(states); i++ {
		state, followed := states[i], s.Policy
		if pattern, chosen := pol.At(state); chosen {
			if risk, valid := s.Risk(state, pattern); valid && risk <= s.Violation[state]+Accuracy {
				optimal++
				followed = pol
			}
		}
		outcomes = appendStep(outcomes[:0], p, followed, state)
		for _, o := range outcomes {
			if t := follow(p, state, o.Edge); !seen[t] {
				seen[t] = true
				states = append(states, t)
			}
		}
	}
	return float64(optimal) / float64(len(states))
}
