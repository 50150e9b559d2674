package trainer

import (
	"context"
	"fmt"
	"math"
	"strconv"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/policy"
)

// findings is the evidence that a learner has at its end.
type findings struct {
	check
	tried    int64   // the fewest tries of a surviving pair that count for the check
	surprise int64   // the most tries that it took a transition to show
	regret   float64 // the most that the samples leave possible, outside W
	safe     float64 // the least probability of no violation up to the horizon, whatever the plant

	directed, objective, full bool // the claim is on one supervisor and not on W; it has an objective; the tables are full

	unattained bool // the best reward would put the goal off for ever

	empty, startWins          bool // of the estimated W
	fixedRegion, fixedChoices bool // a number of episodes replaced that stage's stopping rule
}

func lostAtStart() Verdict {
	return Verdict{Converged: true, Confidence: 1, Statement: "The initial state already violates the specification, so there is nothing to learn."}
}

func (f findings) verdict(s *Settings) Verdict {
	v := f.assuming(s)
	if f.unattained { // the bound on the probability stands, but there is no best supervisor to converge to
		v.Converged, v.RegretBound = false, 0
		v.Statement += " Under the frequencies seen no supervisor is the best: the reward improves as the specification's goal is put off for longer, " +
			"and putting it off for ever fails. This one heads for the goal instead, whatever reward that gives away. A finite K limits the delay, and so has a best."
	} else if f.objective {
		v.Statement += " Its reward is the best under the frequencies seen, and nothing is claimed about it."
	}
	if safe := roundDown(f.safe); safe > 0 {
		v.Confidence, v.Horizon, v.HorizonProbability = s.Confidence, s.horizon(), safe
		v.Statement += fmt.Sprintf(" However rare the plant's transitions are, with confidence %s the first %d steps have no violation with probability at least %v.",
			percent(s.Confidence), v.Horizon, safe)
	} else if v.PMin > 0 {
		v.Statement += fmt.Sprintf(" Without that assumption, the samples are too few to promise anything for a horizon of %d steps.", s.horizon())
	}
	return v
}

// roundDown keeps two digits of a probability's distance from 1.
func roundDown(p float64) float64 {
	const grid = 1e12 // drops the rounding error of the subtraction
	return math.Round(grid*(1-roundUp(max(1-p, negligibleRegret), 2))) / grid
}

// assuming returns the claims that rest on p_min.
func (f findings) assuming(s *Settings) Verdict {
	switch {
	case f.empty:
		// A pair is removed only on proof, so this rests on no assumption.
		return Verdict{Converged: true, Confidence: 1, Statement: "Every pair was seen to risk a violation, so the winning region is certainly empty."}
	case f.fixedRegion:
		return Verdict{Statement: "Stage 1 ran a fixed number of episodes and no stopping rule, so losing pairs may survive and the supervisor may be unsafe."}
	case f.tried < f.tries && !f.directed:
		return Verdict{Statement: fmt.Sprintf("The budget was too small for a confidence statement: to rule out transitions of probability %v, "+
			"each surviving pair needs %d tries, and some have only %d that count. Losing pairs may survive, and the supervisor may be unsafe.",
			f.pMin, f.tries, f.tried)}
	case f.surprise > f.tries/2: // for a transition of probability pMin, the chance of that is below √(risk/pairs)
		return Verdict{Statement: fmt.Sprintf("The check assumed that no transition has a probability below %v, but one took %d tries to show, "+
			"so the plant seems to have rarer ones. Losing pairs may survive; a smaller p_min, with a budget to match, would find them.", f.pMin, f.surprise)}
	}
	v := Verdict{PMin: f.pMin, Confidence: s.Confidence, RegretOnly: f.directed}
	if f.directed {
		return f.onSupervisor(v, s)
	}
	v.Statement = fmt.Sprintf("If no transition has a probability below %v, the winning pairs are exact with confidence %s. ", f.pMin, percent(s.Confidence))
	switch regret := roundUp(f.regret, 2); {
	case f.startWins:
		v.Converged = true
		v.Statement += "They include the initial state."
	case f.fixedChoices:
		v.Statement += "Stage 2 ran a fixed number of episodes and no stopping rule, so nothing is claimed about the choices outside them."
	case f.regret <= s.Tolerance:
		v.Converged, v.RegretBound = true, regret
		v.Statement += fmt.Sprintf("The choices outside them give away a probability of at most %v.", regret)
	default:
		v.Statement += fmt.Sprintf("The steps were too few to settle the choices outside them, which may give away a probability of up to %v, "+
			"above the tolerance of %v. A larger budget may help.", regret, s.Tolerance)
	}
	return v
}

func (f findings) onSupervisor(v Verdict, s *Settings) Verdict {
	regret := roundUp(f.regret, 2)
	if f.regret <= s.Tolerance {
		v.Converged, v.RegretBound = true, regret
		v.Statement = fmt.Sprintf("If no transition has a probability below %v, the supervisor gives away a probability of at most %v, with confidence %s.",
			f.pMin, regret, percent(s.Confidence))
		return v
	}
	v.Statement = fmt.Sprintf("The steps were too few to vouch for the supervisor: if no transition has a probability below %v, "+
		"it may still give away a probability of up to %v, above the tolerance of %v.", f.pMin, regret, s.Tolerance)
	if f.full {
		v.Statement += fmt.Sprintf(" The run ended after meeting %d moves: this plant is too large to be learned state by state.", mostMoves)
	} else {
		v.Statement += " A larger budget may help."
	}
	return v
}

// Contradiction returns the claim that an exact score refutes, in plain words, or "" if it refutes none.
// The claim on the horizon needs a score of its own.
func (v Verdict) Contradiction(score policy.Score) string {
	switch {
	case v.Converged && v.RegretBound+negligibleRegret < score.Regret():
		return fmt.Sprintf("it claimed to give away a probability of at most %v, and gives away %.3g", v.RegretBound, score.Regret())
	case v.ExactRegion() && !score.WinningExact:
		return "it claimed that its winning pairs are exact, and they are not"
	}
	return ""
}

// ExactRegion reports whether the verdict claims that the learned winning pairs are the true ones.
func (v Verdict) ExactRegion() bool { return v.PMin > 0 && !v.RegretOnly }

func percent(x float64) string { return strconv.FormatFloat(100*x, 'g', 12, 64) + "%" }

type horizonScorer interface {
	ScoreWithin(ctx context.Context, strategy policy.Strategy, horizon int) (policy.Score, error)
}

// Refute is Verdict.Contradiction for all of a result's claims, given its score. It is for whoever ran the learner.
// Where the scorer cannot score a horizon, as on an older server, that claim stays unchecked.
func (r *Result) Refute(ctx context.Context, scorer env.Scorer, score policy.Score) string {
	bounded, can := scorer.(horizonScorer)
	if refuted := r.Contradiction(score); refuted != "" || r.Horizon == 0 || !can {
		return refuted
	}
	if within, err := bounded.ScoreWithin(ctx, r.Policy, r.Horizon); err == nil && within.Probability < r.HorizonProbability {
		return fmt.Sprintf("it claimed %d steps without a violation with probability %v, and has %.3g", r.Horizon, r.HorizonProbability, within.Probability)
	}
	return ""
}
