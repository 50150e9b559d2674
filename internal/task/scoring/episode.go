package scoring

import (
	"context"
	"math"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/solve"
)

// episode carries the distribution of a run forward. The solver works backwards, and so would need every answer at once.
type episode struct {
	product  *product.Product
	ending   *product.Ending
	steps    int
	actions  int
	outcomes [][]plant.Outcome // by shape and action, once they are needed; empty if the action is masked

	taken          int
	open           []product.State // where a run that is not decided can be
	share, entered []float64       // by state: of the runs that are there now, and after this step
	won, lost      float64

	meanSteps, acceptingSteps float64
}

func newEpisode(p *product.Product, steps, actions int) (*episode, error) {
	ending, err := p.Ending()
	e := &episode{
		product: p, ending: ending, steps: steps, actions: actions, outcomes: make([][]plant.Outcome, len(p.Plant.Shapes)*actions),
		share: make([]float64, p.NumStates()), entered: make([]float64, p.NumStates()),
	}
	e.entered[product.Initial] = 1
	e.arrive([]product.State{product.Initial})
	return e, err
}

// arrive takes the runs that are decided out of those that have entered some states.
func (e *episode) arrive(states []product.State) {
	e.open = e.open[:0]
	for _, s := range states {
		switch share := e.entered[s]; {
		case s == e.product.Unsafe():
			e.lost += share
		case e.product.Met(s):
			e.won += share
		default:
			e.open, e.share[s] = append(e.open, s), share
		}
		e.entered[s] = 0
	}
}

func (e *episode) waiting() ([]product.State, int) {
	if e.taken == e.steps {
		return nil, 0
	}
	return e.open, e.steps - e.taken
}

func (e *episode) follow(rows []float64) {
	var reached []product.State
	enter := func(s product.State, share float64) {
		if e.entered[s] == 0 && share > 0 {
			reached = append(reached, s)
		}
		e.entered[s] += share
	}
	e.meanSteps += e.lost
	for i, s := range e.open {
		e.meanSteps += e.share[s]
		acts, successors := false, e.product.Successors(s)
		for a, prob := range rows[i*e.actions:][:e.actions] {
			if prob == 0 {
				continue
			}
			acts = true
			outcomes := e.outcomesOf(s, policy.Action(a))
			if len(outcomes) == 0 {
				enter(e.product.Unsafe(), e.share[s]*prob)
			}
			for _, o := range outcomes {
				enter(successors[o.Edge], e.share[s]*prob*o.Prob)
			}
		}
		if !acts {
			enter(e.product.Unsafe(), e.share[s])
		}
	}
	e.taken++
	e.arrive(reached)
	e.acceptingSteps += e.won
	for _, s := range e.open {
		if e.ending.Accepts != nil && e.ending.Accepts[s] {
			e.acceptingSteps += e.share[s]
		}
	}
}

func (e *episode) outcomesOf(s product.State, a policy.Action) []plant.Outcome {
	known := &e.outcomes[int(e.product.ShapeIndex(s))*e.actions+int(a)]
	if *known == nil {
		*known = []plant.Outcome{}
		pattern := policy.Pattern{a}[:min(a, 1)]
		if enabled, valid := product.AppendEnabled(nil, e.product.Shape(s), pattern); valid {
			*known = e.product.Shape(s).AppendOutcomes(*known, enabled)
		}
	}
	return *known
}

func (e *episode) score(ctx context.Context) (policy.Score, error) {
	best, err := solve.Episode(ctx, e.product, e.steps, solve.Directed)
	if err != nil {
		return policy.Score{}, err
	}
	score := policy.Score{
		Probability: e.won, ViolationProbability: e.lost, OptimalProbability: best.Probability(),
		Ind1: math.NaN(), Ind2: math.NaN(), EpisodeScore: best.Episode(), // those two would need the policy's whole table
	}
	for _, s := range e.open {
		if e.ending.Succeeds[s] {
			score.Probability += e.share[s]
		} else {
			score.ViolationProbability += e.share[s]
		}
	}
	// Sums may round past 1, and the smaller of the two is the more accurate.
	if score.ViolationProbability < score.Probability {
		score.Probability = 1 - score.ViolationProbability
	} else {
		score.ViolationProbability = 1 - score.Probability
	}
	if untaken := float64(e.steps - e.taken); score.StepScore != nil {
		score.MeanSteps = e.meanSteps + untaken*e.lost
	} else {
		score.AcceptingSteps = e.acceptingSteps + untaken*e.won
	}
	return score, nil
}
