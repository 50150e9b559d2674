// Package bench measures learners against the exact optimum.
//
// A [Benchmark] runs learners × problems × seeds under one budget of environment steps, and scores
// each learner's policy exactly at every checkpoint. Any [trainer.Learner] can take part.
// Package report turns the results into tables and plots. Both may import the solver, which learners may not.
package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"unicode/utf8"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/parallel"
	"github.com/sdesgym/sdesgym/product/store"
	"github.com/sdesgym/sdesgym/product/text"
)

// DefaultLanes is few enough for a learner to act on what it saw within the first hundreds of steps.
const DefaultLanes = 64

// Benchmark is a comparison of learners. All that it measures, apart from time, is the same
// on any number of cores.
type Benchmark struct {
	Learners []Learner
	Problems []Problem
	Seeds    []uint64
	Budget   int64   // environment steps for each run
	Marks    []int64 // the steps at which to score, ascending; nil for LogMarks(Budget, 3). The budget is always one.
	Lanes    int     // 0 for DefaultLanes
	Workers  int     // runs at a time; 0 for all cores
	// Restart trains afresh for each mark, with the mark as the budget. That is fair to a learner
	// that plans by its budget, where the question is how many steps it needs.
	Restart bool
	// Access is "generative" or "episodic", as env.Access describes them, and goes into the results.
	// Empty is generative too.
	Access string
	Suite  *Suite // goes into the results; nil unless Problems is one

	// Folder receives each run as it ends, and supplies those that an earlier call finished. It may be empty.
	Folder string
	// OnResult, if set, sees every run, one at a time; resumed says that it came from the folder.
	OnResult func(result *Result, resumed bool)
	// OnSkip, if set, is told before the first run where Learner.Check leaves a learner out.
	OnSkip func(learner, problem string, reason error)
}

// job is a run that is planned.
type job struct {
	result  *Result
	learner Learner
	problem int
}

// Run returns the result of every run, by problem, learner and seed in the order given.
// A learner that fails or panics does not stop the others: its result says so.
// Run refuses, with ErrConflict, a folder whose results do not belong with this benchmark.
func (b Benchmark) Run(ctx context.Context) ([]*Result, error) {
	if err := b.prepare(); err != nil {
		return nil, err
	}
	results, jobs, err := b.plan()
	if err != nil {
		return nil, err
	}
	references := make([]ProblemInfo, len(b.Problems))
	for _, j := range jobs {
		if references[j.problem].Name == "" {
			if references[j.problem], err = b.Problems[j.problem].references(ctx); err != nil {
				return nil, err
			}
		}
	}
	var mu sync.Mutex
	err = parallel.Each(ctx, "running the benchmark", len(jobs), b.Workers, func(ctx context.Context, i int) error {
		j := jobs[i]
		j.result.Problem = references[j.problem]
		if err := b.runAndSave(ctx, j); err != nil {
			return err
		}
		mu.Lock()
		defer mu.Unlock()
		b.OnResult(j.result, false)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return results, nil
}

func (b *Benchmark) runAndSave(ctx context.Context, j job) error {
	err := b.measure(ctx, j)
	j.result.setVersion()
	if ctx.Err() != nil && (err != nil || j.result.Failed()) {
		return ctx.Err() // an interruption is not the learner's failure
	}
	if err != nil || b.Folder == "" {
		return err
	}
	return j.result.save()
}

// accessTo returns the access that the learners have to a problem, and its name for the results.
func (b *Benchmark) accessTo(problem Problem) (env.Access, string) {
	if problem.unlisted != nil || b.Access == env.Episodic.String() {
		return env.Episodic, env.Episodic.String()
	}
	return env.Generative, b.Access
}

// prepare fills in the defaults and checks the rest.
func (b *Benchmark) prepare() error {
	if b.OnResult == nil {
		b.OnResult = func(*Result, bool) {}
	}
	if b.OnSkip == nil {
		b.OnSkip = func(string, string, error) {}
	}
	if _, err := env.ParseAccess(b.Access); err != nil && b.Access != "" {
		return err
	}
	if b.Marks == nil {
		b.Marks = LogMarks(b.Budget, 3)
	} else if !slices.Contains(b.Marks, b.Budget) {
		b.Marks = append(slices.Clone(b.Marks), b.Budget)
	}
	switch {
	case len(b.Learners) == 0 || len(b.Problems) == 0 || len(b.Seeds) == 0:
		return errors.New("a benchmark needs at least one learner, one problem and one seed")
	case b.Budget < 1:
		return fmt.Errorf("the budget must be at least 1 step, not %d", b.Budget)
	case b.Workers < 0:
		return fmt.Errorf("the number of workers must not be negative, not %d", b.Workers)
	}
	for i, mark := range b.Marks {
		if mark < 1 || mark > b.Budget || i > 0 && mark <= b.Marks[i-1] {
			return fmt.Errorf("the checkpoints must ascend from 1 to the budget of %d steps, and %d does not", b.Budget, mark)
		}
	}
	for _, l := range b.Learners {
		if l.Name == "" || !utf8.ValidString(l.Name) || l.New == nil {
			return fmt.Errorf("the learner %s needs a name in UTF-8 and a New function", text.Quote(l.Name))
		}
		if err := (env.Config{Lanes: l.lanes(b.Lanes)}).Validate(); err != nil {
			return err
		}
	}
	return cmp.Or(
		checkDistinct("learner", b.Learners, func(l Learner) string { return l.Name }),
		checkDistinct("problem", b.Problems, func(p Problem) string { return p.info().Name }),
		checkDistinct("seed", b.Seeds, func(seed uint64) string { return fmt.Sprint(seed) }))
}

func checkDistinct[T any](kind string, items []T, name func(T) string) error {
	seen := map[string]bool{}
	for _, item := range items {
		if seen[name(item)] {
			return fmt.Errorf("the %s %s is given twice; each needs a name of its own", kind, text.Quote(name(item)))
		}
		seen[name(item)] = true
	}
	return nil
}

// plan returns a result for every run, and the jobs that fill those which the folder lacks.
func (b *Benchmark) plan() (results []*Result, jobs []job, err error) {
	learners, err := b.learnersByProblem()
	if err != nil {
		return nil, nil, err
	}
	stored, err := b.openFolder()
	if err != nil {
		return nil, nil, err
	}
	var resumed []*Result
	for p, problem := range b.Problems {
		for _, learner := range learners[p] {
			series, err := b.blankResult(problem, learner)
			if err != nil {
				return nil, nil, err
			}
			if err := stored.admit(&series); err != nil {
				return nil, nil, err
			}
			for _, seed := range b.Seeds {
				result := new(series)
				result.Seed = seed
				switch earlier := stored.runs[result.key()]; {
				case earlier != nil && !earlier.Failed():
					results, resumed = append(results, earlier), append(resumed, earlier)
					continue
				case earlier != nil:
					result.File = earlier.File
				case b.Folder != "":
					if result.File, err = freePath(result, b.Folder); err != nil {
						return nil, nil, err
					}
				}
				results, jobs = append(results, result), append(jobs, job{result, learner, p})
			}
		}
	}
	for _, r := range resumed {
		b.OnResult(r, true)
	}
	return results, jobs, nil
}

// learnersByProblem leaves each learner out where it cannot run. A problem that none can run is an error.
func (b *Benchmark) learnersByProblem() ([][]Learner, error) {
	learners := make([][]Learner, len(b.Problems))
	for p, problem := range b.Problems {
		d := problem.describe()
		access, _ := b.accessTo(problem)
		for i, learner := range b.Learners {
			var reason error
			if learner.Check != nil {
				reason = learner.Check(d, access)
			}
			switch {
			case reason == nil:
				learners[p] = append(learners[p], learner)
			case i == len(b.Learners)-1 && len(learners[p]) == 0:
				return nil, fmt.Errorf("no learner can run on %s: %w", text.Quote(d.Name), reason)
			default:
				b.OnSkip(learner.Name, d.Name, reason)
			}
		}
	}
	return learners, nil
}

// freePath guards a file that holds another run than its name says, as after a learner was renamed in it.
func freePath(r *Result, folder string) (string, error) {
	path := r.pathIn(folder)
	if _, err := os.Lstat(path); err == nil {
		return "", fmt.Errorf("%w: %s holds another run than its path says, and would be overwritten", ErrConflict, text.Printable(path))
	}
	return path, nil
}

func (b *Benchmark) blankResult(problem Problem, learner Learner) (Result, error) {
	r := Result{Problem: problem.info(), Budget: b.Budget, Suite: b.Suite}
	_, r.Access = b.accessTo(problem)
	for _, mark := range b.Marks {
		r.Checkpoints = append(r.Checkpoints, Checkpoint{Mark: mark})
	}
	var err error
	r.Learner, err = learner.info(problem.describe(), b.Lanes, b.Restart)
	return r, err
}

func (b *Benchmark) openFolder() (*collection, error) {
	stored := newCollection()
	if b.Folder == "" {
		return stored, nil
	}
	if err := os.MkdirAll(b.Folder, 0o777); err != nil {
		return nil, fileError(b.Folder, err)
	}
	if err := store.CheckWritable(filepath.Join(b.Folder, "seed-0.json")); err != nil {
		return nil, err
	}
	results, err := readFolder(b.Folder, map[string]bool{})
	for i := 0; err == nil && i < len(results); i++ {
		err = stored.add(results[i])
	}
	return stored, err
}
