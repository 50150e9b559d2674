// Package scoring works out how good a policy is on some tasks, exactly. The policy is someone else's, and is asked in rounds.
//
// Within an episode a policy may count the steps, so its table would have a row for each state and step. A round is
// therefore one step of all the tasks, and asks only about the states that the policy can have reached by then.
package scoring

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/parallel"
	"github.com/sdesgym/sdesgym/internal/task"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
)

const (
	// A group takes tasks until their states' observations would pass this many numbers, 128 MiB,
	// or their answers this many, which keeps one within a server's default limit on a request.
	mostFeatures, mostAnswers = 1 << 25, 1 << 22
	// sumTolerance admits the rows of a softmax in float32.
	sumTolerance = 1e-5
)

// Group is some tasks that are being scored.
type Group struct {
	observer *task.Observer
	actions  int
	tasks    []*scored
	shown    int32 // observations so far
	asked    int   // in the last round
}

// scored is one task of a group.
type scored struct {
	judge
	runAt func(product.State) task.Run
	shown []int32 // by state: its observation's number plus one, or 0
	asked []product.State
}

// judge follows a policy on one product.
type judge interface {
	// waiting returns the states whose actions it needs next, and the steps left in them. It returns none at the end.
	waiting() (states []product.State, stepsLeft int)
	// follow takes the probabilities of the actions in each of those.
	follow(rows []float64)
	score(ctx context.Context) (policy.Score, error)
}

// NewGroup takes up to count tasks from first on, and at least one.
func NewGroup(ctx context.Context, set *task.Set, observer *task.Observer, first, count int32) (*Group, error) {
	g := &Group{observer: observer, actions: set.Actions()}
	for states := 0; len(g.tasks) < int(count) && states*len(observer.Row) < mostFeatures && states*g.actions < mostAnswers; {
		t, err := set.Task(ctx, first+int32(len(g.tasks)))
		if err != nil {
			return nil, err
		}
		p, runAt, err := t.Product(ctx)
		if err != nil {
			return nil, err
		}
		next := &scored{judge: newWholeRuns(p, g.actions), runAt: runAt, shown: make([]int32, p.NumStates())}
		if t.Within > 0 {
			if next.judge, err = newEpisode(p, t.Within, g.actions); err != nil {
				return nil, err
			}
		}
		g.tasks, states = append(g.tasks, next), states+p.NumStates()
	}
	return g, nil
}

// Questions is one round. An observation is sent once, and then stands for its state at any step.
type Questions struct {
	Features []float32 // of the new observations
	Masks    []byte
	// For each question: an observation, numbered from the group's first, and the steps that are left.
	Observations, StepsLeft []int32
}

// Ask returns the next round, which has no questions at the end.
func (g *Group) Ask() (q Questions) {
	width, maskWidth := len(g.observer.Row), env.MaskWidth(g.actions)
	for _, t := range g.tasks {
		var stepsLeft int
		t.asked, stepsLeft = t.waiting()
		for _, s := range t.asked {
			if t.shown[s] == 0 {
				g.shown++
				t.shown[s] = g.shown
				q.Features, q.Masks = append(q.Features, make([]float32, width)...), append(q.Masks, make([]byte, maskWidth)...)
				run := t.runAt(s)
				g.observer.Observe(q.Features[len(q.Features)-width:], &run)
				run.WriteMask(q.Masks[len(q.Masks)-maskWidth:])
			}
			q.Observations, q.StepsLeft = append(q.Observations, t.shown[s]-1), append(q.StepsLeft, int32(stepsLeft))
		}
	}
	g.asked = len(q.Observations)
	return q
}

// Answer takes for each question either an action, or a probability for each action. An action of -1 gives up, and so does a row of zeros.
func (g *Group) Answer(actions []int32, rows []float64) (err error) {
	switch {
	case len(rows) == 0 && len(actions) == g.asked:
		rows, err = g.spread(actions)
	case len(actions) == 0 && len(rows) == g.asked*g.actions:
		err = g.normalise(rows)
	default:
		err = fmt.Errorf("%d questions need as many actions, or %d probabilities each; not %d actions and %d probabilities", g.asked, g.actions, len(actions), len(rows))
	}
	if err != nil {
		return fmt.Errorf("%w: %w", product.ErrPolicy, err)
	}
	for _, t := range g.tasks {
		if size := len(t.asked) * g.actions; size > 0 {
			t.follow(rows[:size])
			rows = rows[size:]
		}
	}
	return nil
}

func (g *Group) spread(actions []int32) ([]float64, error) {
	rows := make([]float64, len(actions)*g.actions)
	for i, a := range actions {
		switch {
		case a < -1 || int(a) >= g.actions:
			return nil, fmt.Errorf("there is no action %d: the actions are 0 to %d", a, g.actions-1)
		case a >= 0:
			rows[i*g.actions+int(a)] = 1
		}
	}
	return rows, nil
}

func (g *Group) normalise(rows []float64) error {
	for row := range slices.Chunk(rows, g.actions) {
		sum, negative := 0.0, false
		for _, prob := range row {
			sum, negative = sum+prob, negative || prob < 0
		}
		if isDistribution := sum == 0 || math.Abs(sum-1) <= sumTolerance; negative || !isDistribution {
			return fmt.Errorf("probabilities must be at least 0 and sum to 1, and %v do not", row)
		}
		for a := 0; sum != 0 && sum != 1 && a < len(row); a++ {
			row[a] /= sum
		}
	}
	return nil
}

// Scores returns the score of each task, once Ask has no more questions.
func (g *Group) Scores(ctx context.Context) ([]policy.Score, error) {
	scores, errs := make([]policy.Score, len(g.tasks)), make([]error, len(g.tasks))
	workers := min(len(g.tasks), runtime.GOMAXPROCS(0))
	parallel.Workers(workers, func(worker int) {
		for i := worker; i < len(g.tasks); i += workers {
			scores[i], errs[i] = g.tasks[i].score(ctx)
		}
	})
	return scores, cmp.Or(errs...)
}
