// Package paper reruns the experiment of Oura, Ushio and Sakakibara (arXiv 2105.03081):
// the two-stage learner on two robots in seven rooms, many times over.
package paper

import (
	"context"
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/sdesgym/sdesgym/clients/bench/internal/stats"
	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/internal/parallel"
)

// Options size the experiment.
type Options struct {
	Runs           int    `json:"runs"`       // in each set
	FirstSeed      uint64 `json:"first_seed"` // the runs have consecutive seeds
	Stage1Episodes int    `json:"stage1_episodes"`
	Stage2Episodes int    `json:"stage2_episodes"`
	EpisodeSteps   int    `json:"episode_steps"`
}

// Published returns the paper's options.
func Published() Options {
	return Options{Runs: 100, Stage1Episodes: 4000, Stage2Episodes: 200_000, EpisodeSteps: 5000}
}

// maxRecorded bounds the episodes whose figures are held, at 24 bytes each, to about a gigabyte.
const maxRecorded = 40_000_000

// Validate refuses options that make no experiment.
func (o Options) Validate() error {
	switch {
	case min(o.Runs, o.Stage1Episodes, o.Stage2Episodes, o.EpisodeSteps) < 1:
		return fmt.Errorf("the numbers of runs, episodes and steps must be at least 1")
	case o.Stage1Episodes > maxRecorded/o.Runs:
		return fmt.Errorf("%d runs of %d episodes in stage 1 are too many to record: the limit is %d in all", o.Runs, o.Stage1Episodes, maxRecorded)
	}
	return nil
}

// Experiment is the outcome of both sets of runs.
type Experiment struct {
	Options
	Note               string  `json:"note"` // that the floor plan is a reconstruction
	OptimalProbability float64 `json:"optimal_probability"`

	Fixed        Set `json:"fixed_budgets"` // the paper's numbers of episodes, one episode at a time
	StoppingRule Set `json:"stopping_rule"` // the defaults of sdes train

	Episodes []Episode `json:"-"` // of stage 1 in the set Fixed
}

const reconstruction = "The floor plan is a reconstruction from the paper's text, so its numbers and ours need not agree."

// Set summarises runs that differ only in their seeds. Its counts are of runs.
type Set struct {
	Ind1IsOne    int `json:"ind1_is_1"`
	WinningExact int `json:"winning_exact"`
	Converged    int `json:"converged"`
	// Ind2 counts the runs in the rows of the paper's table: 1, from 8/9, from 7/9, and below.
	Ind2 [4]int `json:"ind2"`

	MeanProbability  float64 `json:"mean_probability"`
	LeastProbability float64 `json:"least_probability"`
	MedianSteps      int64   `json:"median_steps"`
	// MedianInd1Episode is the episode in which the median run reached Ind1 = 1, or 0 if it never did.
	MedianInd1Episode int64   `json:"median_ind1_episode"`
	Seconds           float64 `json:"seconds"` // wall time of the whole set
}

// Episode describes one episode of stage 1 over all runs.
type Episode struct {
	Reward Spread // averaged over the episode's steps
	Steps  Spread // until it left the estimated winning region, or ended
	Ind1   Spread // after it
}

// Spread is a mean and a standard deviation over runs.
type Spread struct{ Mean, Deviation float64 }

// Run makes both sets of runs, on all cores. All but the seconds follows from the options.
func Run(ctx context.Context, o Options) (*Experiment, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	robots, err := loadRobots(ctx)
	if err != nil {
		return nil, err
	}
	e := &Experiment{Options: o, Note: reconstruction, OptimalProbability: robots.best.Probability()}
	settings := trainer.Settings{Stage1Episodes: int64(o.Stage1Episodes), Stage2Episodes: int64(o.Stage2Episodes), EpisodeSteps: o.EpisodeSteps}
	runs, err := e.Fixed.run(ctx, "runs with fixed budgets", robots, o, settings, 1)
	if err != nil {
		return nil, err
	}
	e.Episodes = summariseEpisodes(runs)
	_, err = e.StoppingRule.run(ctx, "runs with the stopping rule", robots, o, trainer.Settings{EpisodeSteps: o.EpisodeSteps}, trainer.DefaultLanes)
	if err != nil {
		return nil, err
	}
	return e, nil
}

func (s *Set) run(ctx context.Context, stage string, robots *robots, o Options, settings trainer.Settings, lanes int) ([]*run, error) {
	start, runs := time.Now(), make([]*run, o.Runs)
	err := parallel.Each(ctx, stage, o.Runs, 0, func(ctx context.Context, i int) (err error) {
		runs[i], err = robots.learn(ctx, settings, trainer.Options{Seed: o.FirstSeed + uint64(i), Lanes: lanes})
		return err
	})
	if err != nil {
		return nil, err
	}
	*s = summarise(runs)
	s.Seconds = time.Since(start).Seconds()
	return runs, nil
}

func summarise(runs []*run) Set {
	s := Set{LeastProbability: 1}
	var steps, reached []int64
	var probabilities []float64
	for _, r := range runs {
		if r.score.Ind1 == 1 {
			s.Ind1IsOne++
		}
		if r.score.WinningExact {
			s.WinningExact++
		}
		if r.converged {
			s.Converged++
		}
		s.Ind2[ind2Row(r.score.Ind2)]++
		s.LeastProbability = min(s.LeastProbability, r.score.Probability)
		steps, reached, probabilities = append(steps, r.steps), append(reached, r.ind1Episode), append(probabilities, r.score.Probability)
	}
	s.MeanProbability, s.MedianSteps = stats.Of(probabilities).Value, stats.Median(steps)
	if median := stats.Median(reached); median != never {
		s.MedianInd1Episode = median
	}
	return s
}

const never = math.MaxInt64

// ind2Row makes ranges of the paper's rows, as our denominator is not always its 9.
func ind2Row(ind2 float64) int { return min(3, int(math.Ceil(9*(1-ind2)-1e-9))) }

func summariseEpisodes(runs []*run) []Episode {
	episodes, sample := make([]Episode, len(runs[0].episodes)), make([]float64, len(runs))
	for k := range episodes {
		over := func(value func(episode) float64) Spread {
			for i, r := range runs {
				sample[i] = value(r.episodes[k])
			}
			mean, deviation := stat.PopMeanStdDev(sample, nil)
			return Spread{mean, deviation}
		}
		episodes[k] = Episode{
			Reward: over(func(e episode) float64 { return e.reward }),
			Steps:  over(func(e episode) float64 { return e.steps }),
			Ind1:   over(func(e episode) float64 { return e.ind1 }),
		}
	}
	return episodes
}
