package explain

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/internal/work"
	"github.com/sdesgym/sdesgym/product/plant"
)

// The trials of events may take this much in all, but a few are always made.
const eventTrialWork, fewestEventTrials = 20 * work.Second, 3

// eventTrials makes sets of uncontrollable events controllable.
type eventTrials struct {
	solved
	meter   *work.Meter
	made    int
	untried int
	helpful []eventTrial
}

type eventTrial struct {
	names []string
	answer.Trial
}

// tryEvents tries each uncontrollable event. Where none helps, it tries those of one name but for a suffix, and pairs.
func (s solved) tryEvents(ctx context.Context, r *Report) error {
	names := s.uncontrollableActions(r.Trace)
	ctx, meter := work.Allow(ctx, work.Unlimited)
	t := eventTrials{solved: s, meter: meter}
	if err := t.try(ctx, slices.Collect(slices.Chunk(names, 1))); err != nil {
		return err
	}
	switch {
	case t.untried > 0:
		r.remark("%d of the %d uncontrollable events were not tried as controllable ones, since the problem is large.", t.untried, len(names))
	case len(t.helpful) == 0 && len(names) > 0:
		r.remark("Making any one event controllable does not help.")
		if err := t.try(ctx, eventSets(names)); err != nil {
			return err
		} else if t.untried > 0 {
			r.remark("%d sets of events were not tried together, since the problem is large.", t.untried)
		}
	}
	slices.SortStableFunc(t.helpful, func(a, b eventTrial) int {
		if beats(a.Trial, b.Trial) {
			return -1
		} else if beats(b.Trial, a.Trial) {
			return 1
		}
		return cmp.Or(cmp.Compare(len(a.names), len(b.names)), slices.Compare(a.names, b.names))
	})
	for _, trial := range t.helpful {
		remedy := Remedy{Change: Controllable, Event: strings.Join(trial.names, ","), Probability: trial.Probability, Winning: trial.Winning}
		if len(trial.names) > 1 {
			remedy.Events = trial.names
		}
		r.Remedies = append(r.Remedies, remedy)
	}
	return nil
}

func (t *eventTrials) try(ctx context.Context, sets [][]string) error {
	for i, names := range sets {
		if t.made >= fewestEventTrials && t.meter.Spent > eventTrialWork {
			t.untried += len(sets) - i
			break
		}
		t.made++
		q, err := t.freeing(names)
		if err != nil {
			return err
		}
		// Changing the plant and setting up a trial take some work, however small its product.
		const leastWork = work.Second / 2000
		_ = work.Spend(ctx, leastWork+len(q.Plant.Targets))
		switch trial, err := q.Try(ctx, t.trialWork()); {
		case answer.TooLarge(err):
			t.untried++
		case err != nil:
			return err
		case beats(trial, t.Trial()):
			t.helpful = append(t.helpful, eventTrial{slices.Sorted(slices.Values(names)), trial})
		}
	}
	return nil
}

// freeing returns the question in which some actions are controllable.
func (s solved) freeing(names []string) (q answer.Question, err error) {
	q = s.Question
	for _, name := range names {
		e := plant.Event(q.Plant.Controllable)
		for q.Plant.ActionOf(e) != name {
			e++
		}
		if q.Plant, err = q.Plant.WithControllable(e); err != nil {
			return q, err
		}
	}
	if q.Nonblocking { // a marked state may have lost its last uncontrollable event
		q.Plant, err = q.Plant.WithIdling()
	}
	return q, err
}

// stems find what the events of like components differ in: their numbers, or what follows the last separator.
var stems = []*regexp.Regexp{regexp.MustCompile(`\d+`), regexp.MustCompile(`[_.\- ][^_.\- ]*$`), regexp.MustCompile(`\p{Lu}\p{Ll}*$`)}

// eventSets lists the events of one stem, where they are more than two, and then the pairs.
func eventSets(names []string) (sets [][]string) {
	for _, varying := range stems {
		byStem := map[string][]string{}
		for _, name := range names {
			stem := varying.ReplaceAllString(name, "")
			byStem[stem] = append(byStem[stem], name)
		}
		for _, name := range names {
			set := byStem[varying.ReplaceAllString(name, "")]
			if len(set) > 2 && !slices.ContainsFunc(sets, func(other []string) bool { return slices.Equal(other, set) }) {
				sets = append(sets, set)
			}
		}
	}
	for i, second := range names {
		for _, first := range names[:i] {
			sets = append(sets, []string{first, second})
		}
	}
	return sets
}

// uncontrollableActions lists them by the names that a problem file uses, those that end the trace first.
func (s solved) uncontrollableActions(trace []Step) (names []string) {
	lastStep, rank := map[string]int{}, map[string]int{}
	for i, step := range trace {
		lastStep[step.Event] = i + 1
	}
	for e := plant.Event(s.Plant.Controllable); int(e) < len(s.Plant.Events); e++ {
		name := s.Plant.ActionOf(e)
		if _, known := rank[name]; !known && name != plant.StutterEvent {
			names = append(names, name)
		}
		rank[name] = max(rank[name], lastStep[s.Plant.Events[e].Name])
	}
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(rank[b], rank[a]) })
	return names
}
