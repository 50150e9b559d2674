package trainer

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
	"github.com/sdesgym/sdesgym/env"
)

// regretRule is Algorithm 3's stopping rule. A Q table that has stopped moving proves nothing, so the
// rule counts where each pair led, and bounds the regret in all plants that fit those counts.
//
// It also makes the final choices, by the values that Q would reach if those steps were replayed
// for ever without a discount. A discounted Q prefers failing late to a good chance of winning.
type regretRule struct {
	Seen   estimate.Tally // by pair: the next states
	Rival  []int32        // by state: the pair of the supervisor that might beat ours by most, or -1
	Regret float64        // by how much
	Width  []float64      // by pair: about how much its uncertainty adds to that

	Began, Judged int64 // the run's count of steps when stage 2 began, and at the last judgement

	stage *algorithm3
	pMin  float64
}

// Between two judgements, the steps grow by an eighth, and by enough to outweigh a judgement's cost.
const (
	leastStepsToJudge   = 1 << 14
	stepsToJudgePerPair = 8

	probesPerStep  = 4   // once probing has begun, for each step of an episode
	leastEvenShare = 0.2 // of the probes, since the widths are only estimates
)

func (r *regretRule) start(steps int64) { r.Began, r.Judged, r.Regret = steps, steps, 1 }

func (r *regretRule) done(l *lanes) (bool, error) {
	pairs := int64(len(r.stage.action))
	interval := max(leastStepsToJudge, stepsToJudgePerPair*pairs, (r.Judged-r.Began)/8)
	probes := r.Judged-r.Began >= stage2Effort
	due := interval
	if probes {
		due /= probesPerStep
	}
	if l.steps-r.Judged < due {
		return false, nil
	}
	if probes {
		if err := r.probe(l, interval); err != nil {
			return false, err
		}
	}
	if err := r.judge(l); err != nil {
		return false, err
	}
	steps := l.steps - r.Began
	givesUp := l.task.MaxSteps == 0 && r.stage.settings.givesUp(r.Regret, steps, max(stage2Effort, pairs))
	return givesUp || l.spent() || r.stage.settings.settled(r.Regret, steps, stage2Effort), nil
}

// probe tries pairs outside W directly. It is the last resort where episodes from the initial state leave the bound wide,
// as they die or circle before they get far. Q learns nothing from it.
func (r *regretRule) probe(l *lanes, steps int64) error {
	states, quotas := r.quotas(float64(min(steps, l.limit-l.steps)))
	more := func() bool { return len(quotas) > 0 }
	for more() && !l.spent() {
		tried, err := l.tryBatch(more, func() (int32, env.State, env.Action) {
			pair := quotas[0].Move
			quotas[0].Tries--
			if quotas[0].Tries == 0 {
				quotas = quotas[1:]
			}
			return pair, states[pair], r.stage.action[pair]
		})
		if err := cmp.Or(err, l.report("probing the close choices")); err != nil {
			return err
		}
		for lane, pair := range tried {
			r.Seen.Add(pair, int32(l.batch.States[lane]))
		}
	}
	return nil
}

// quotas shares out probes: some evenly, and the rest where they narrow the bound most. It also returns each pair's state.
func (r *regretRule) quotas(steps float64) ([]env.State, []quota) {
	pairs := len(r.stage.action)
	states, tries, demands := make([]env.State, pairs), make([]float64, pairs), make([]demand, pairs)
	for s := range r.stage.Unsafe {
		for pair := r.stage.first[s]; pair < r.stage.first[s+1] && !r.stage.winning[s]; pair++ {
			states[pair], demands[pair] = s, demand{weight: 1, most: math.Inf(1)}
			for cell := range r.Seen.Row(pair) {
				demands[pair].had += float64(cell.Count)
			}
		}
	}
	evenShare := 1.0 // a bound that is far too wide says little about where to look
	if r.Width != nil {
		evenShare = max(leastEvenShare, r.Regret)
	}
	steps -= fill(tries, demands, evenShare*steps)
	if steps >= 1 {
		for pair, width := range r.Width {
			a := &demands[pair]
			a.weight, a.had = narrowing(width, a.had), a.had+tries[pair]
		}
		fill(tries, demands, steps)
	}
	return states, quotasFor(tries)
}

// finish judges the steps since the last judgement, if the budget ended the stage.
func (r *regretRule) finish(l *lanes) error {
	if l.steps == r.Judged {
		return nil
	}
	return r.judge(l)
}

func (r *regretRule) judge(l *lanes) error {
	model, counts := r.model()
	certificate, err := r.certify(l, model, counts, model.Plan(model.Frequencies(counts), estimate.Planning{}).Choice)
	r.Regret, r.Rival, r.Width, r.Judged = certificate.Regret, certificate.Rival, certificate.Width, l.steps
	return err
}

func (r *regretRule) certify(l *lanes, model *estimate.Model, counts []float64, choice []int32) (estimate.Certificate, error) {
	return model.Certify(l.ctx, estimate.Claim{
		Choice: choice, Sure: r.stage.winning, Intervals: r.intervals(model, counts, r.pMin),
		Probs: model.Frequencies(counts), Work: certificateWork(l.steps - r.Began),
	})
}

// intervals bounds the pairs' transitions. With a pMin of 0 they rest on no assumption.
func (r *regretRule) intervals(model *estimate.Model, counts []float64, pMin float64) estimate.Intervals {
	confidence := estimate.NewConfidence(r.stage.settings.risk(), float64(len(r.stage.action)))
	iv := estimate.Intervals{Low: make([]float64, len(counts)), High: make([]float64, len(counts))}
	for pair := range int32(len(r.stage.action)) {
		row, low, high := model.Row(counts, pair), model.Row(iv.Low, pair), model.Row(iv.High, pair)
		tries, last := int64(floats.Sum(row)), len(row)-1
		for i, count := range row[:last] {
			low[i], high[i] = confidence.Interval(int64(count), tries)
		}
		if unseen := confidence.Unseen(last, tries); unseen >= pMin {
			high[last] = unseen // it may have a successor that it has not shown
		}
	}
	return iv
}

// choices returns, by state, the best pair that has been tried, or -1 if none is known to win.
func (r *regretRule) choices() []int32 {
	model, counts := r.model()
	return model.Plan(model.Frequencies(counts), estimate.Planning{}).Choice
}

// model returns the transitions seen, in which each pair is a move of its own, and their counts.
func (r *regretRule) model() (*estimate.Model, []float64) {
	graph, counts := r.Seen.Graph(r.stage.first)
	return estimate.NewModel(graph, int32(r.stage.Initial), r.stage.winning), counts
}
