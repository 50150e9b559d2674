package bench

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/sdesgym/sdesgym/product/text"
)

// ErrConflict marks results that cannot stand in one comparison.
var ErrConflict = errors.New("conflicting results")

// Merge returns each run once, ordered by problem, access, learner and seed. A finished run replaces a failed one.
// It refuses results that are malformed and, with ErrConflict, those that share a name but differ in
// the suite's or the problem's version, the budget, the learner's settings or the marks.
func Merge(results []*Result) ([]*Result, error) {
	c := newCollection()
	for _, r := range results {
		if err := r.validate(); err != nil {
			return nil, fmt.Errorf("%s: %w", r.origin(), err)
		}
		if err := c.add(r); err != nil {
			return nil, err
		}
	}
	return slices.SortedFunc(maps.Values(c.runs), func(a, b *Result) int {
		return cmp.Or(cmp.Compare(a.Problem.Name, b.Problem.Name), cmp.Compare(a.AccessName(), b.AccessName()),
			cmp.Compare(a.Learner.Name, b.Learner.Name), cmp.Compare(a.Seed, b.Seed))
	}), nil
}

// problemKey has the access too, since runs under different access are never compared.
type problemKey struct{ problem, access string }

type seriesKey struct {
	problemKey
	learner string
}

type runKey struct {
	seriesKey
	seed uint64
}

func (r *Result) key() runKey {
	return runKey{seriesKey{problemKey{r.Problem.Name, r.AccessName()}, r.Learner.Name}, r.Seed}
}

// collection holds results that belong together, and one that stands for each problem and each series.
type collection struct {
	runs     map[runKey]*Result
	series   map[seriesKey]*Result // a finished run if there is one, since only that has all marks
	problems map[problemKey]*Result
	suites   map[string]*Result
}

func newCollection() *collection {
	return &collection{runs: map[runKey]*Result{}, series: map[seriesKey]*Result{}, problems: map[problemKey]*Result{}, suites: map[string]*Result{}}
}

func (c *collection) add(r *Result) error {
	if err := c.admit(r); err != nil {
		return err
	}
	key := r.key()
	switch twin := c.runs[key]; {
	case twin == nil || twin.Failed():
		c.runs[key] = r
	case !r.Failed() && !slices.EqualFunc(twin.Checkpoints, r.Checkpoints, sameButForTime):
		return conflict(twin, r, "are both seed %d of %s on %s, with different outcomes", r.Seed, text.Quote(key.learner), text.Quote(key.problem))
	}
	if known := c.series[key.seriesKey]; known == nil || known.Failed() {
		c.series[key.seriesKey] = r
	}
	c.problems[key.problemKey] = cmp.Or(c.problems[key.problemKey], r)
	if r.Suite != nil {
		c.suites[r.Suite.Name] = r
	}
	return nil
}

// admit checks all but a run's outcome, so it serves for a run that is only planned.
func (c *collection) admit(r *Result) error {
	problem, learner := text.Quote(r.Problem.Name), text.Quote(r.Learner.Name)
	if suite := r.Suite; suite != nil {
		if known := c.suites[suite.Name]; known != nil && *known.Suite != *suite {
			return conflict(known, r, "are of versions %d and %d of the suite %s, which are never ranked together", known.Suite.Version, suite.Version, text.Quote(suite.Name))
		}
	}
	if known := c.problems[r.key().problemKey]; known != nil {
		if known.Problem.Fingerprint != r.Problem.Fingerprint && r.Problem.Family != nil {
			return conflict(known, r, "have different tasks of %s: the family's version, or their number or seed, differ", problem)
		}
		if known.Problem.Fingerprint != r.Problem.Fingerprint {
			return conflict(known, r, "have different versions of the problem %s: its plant, constants, specification, K, episode or objective differ", problem)
		}
		if a, b := known.Problem, r.Problem; a.Horizon != b.Horizon || a.Samples != b.Samples {
			return conflict(known, r, "score %s differently: %s and %s", problem, a.scoring(), b.scoring())
		}
		if a, b := known.Problem, r.Problem; !reflect.DeepEqual(a.Risk, b.Risk) || !reflect.DeepEqual(a.RiskRate, b.RiskRate) {
			return conflict(known, r, "have different budgets of risk on %s", problem)
		}
		if known.Budget != r.Budget {
			return conflict(known, r, "have different budgets on %s: %d and %d steps", problem, known.Budget, r.Budget)
		}
	}
	known := c.series[r.key().seriesKey]
	if known == nil {
		return nil
	}
	if difference := differentSetting(known.Learner.Settings, r.Learner.Settings); difference != "" {
		return conflict(known, r, "have different settings of the learner %s: %s", learner, difference)
	}
	if !known.Failed() && !r.Failed() && !slices.Equal(known.Marks(), r.Marks()) {
		return conflict(known, r, "have different checkpoints for %s on %s", learner, problem)
	}
	return nil
}

func (p ProblemInfo) scoring() string {
	if !p.Sampled() {
		return "exactly"
	}
	return fmt.Sprintf("by %d episodes of %d steps", p.Samples, p.Horizon)
}

func sameButForTime(a, b Checkpoint) bool {
	a.Seconds = b.Seconds
	return reflect.DeepEqual(a, b)
}

func differentSetting(a, b map[string]any) string {
	show := func(value any) string {
		if value == nil {
			return "not set"
		}
		data, _ := json.Marshal(value)
		return text.Printable(fmt.Sprintf("%.80s", data))
	}
	for _, key := range append(slices.Sorted(maps.Keys(a)), slices.Sorted(maps.Keys(b))...) {
		if !reflect.DeepEqual(a[key], b[key]) {
			return fmt.Sprintf("%s is %s and %s", text.Quote(key), show(a[key]), show(b[key]))
		}
	}
	return ""
}

func conflict(a, b *Result, format string, args ...any) error {
	return fmt.Errorf("%w: %s and %s %s", ErrConflict, a.origin(), b.origin(), fmt.Sprintf(format, args...))
}

func (r *Result) origin() string { return cmp.Or(text.Printable(r.File), "this benchmark") }
