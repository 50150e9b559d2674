package trainer

import (
	"math"

	"github.com/sdesgym/sdesgym/env"
)

// algorithm3 is Q-learning of the way into W. Line numbers are those of the paper's Algorithm 3.
// Exported fields go into checkpoints.
type algorithm3 struct {
	Pairs    []pairValue
	Attempts []attempt // by lane

	Begun, Ended int64 // episodes; the paper's k is Ended

	*pairs
	settings  *Settings
	winning   []bool      // by state: W∞
	rule      *regretRule // the stopping rule; nil for none
	stepSizes stepSizes
}

type pairValue struct {
	Q      float64
	Visits int64
}

// attempt is an episode in flight. Its zero value is an idle lane.
type attempt struct {
	Live    bool
	State   env.State
	Pair    int32
	Steps   int
	Epsilon float64
	Rival   bool // it follows the stopping rule's rival supervisor
}

// start sets Q to 0. That is optimistic, so every pair gets tried.
func (a *algorithm3) start(p *pairs, lanes int) {
	a.Pairs = make([]pairValue, len(p.action))
	a.Attempts = make([]attempt, lanes)
}

func (a *algorithm3) run(l *lanes) error {
	a.stepSizes = newStepSizes(a.settings.Decay, 1)
	for !l.spent() {
		if done, err := a.done(l); done || err != nil { // line 2
			return err
		}
		for lane := range a.Attempts {
			a.choose(l, lane)
		}
		batch, err := l.step() // line 6
		if err != nil {
			return err
		}
		for lane, action := range l.request.Actions {
			if action != env.Skip {
				a.update(&a.Attempts[lane], batch.States[lane], batch.Rewards[lane], batch.Discounts[lane]) // lines 7 and 8
			}
		}
		if err := l.pause("learning values"); err != nil {
			return err
		}
	}
	return nil
}

func (a *algorithm3) done(l *lanes) (bool, error) {
	if a.rule != nil {
		return a.rule.done(l)
	}
	return !a.settings.allowsMore(a.Ended), nil
}

// choose is line 5, which the paper leaves open: ε-greedy.
func (a *algorithm3) choose(l *lanes, lane int) {
	t := &a.Attempts[lane]
	if l.spent() || !t.Live && !a.settings.allowsMore(a.Begun) {
		l.skip(lane)
		return
	}
	if !t.Live {
		a.begin(t)
	}
	switch s := t.State; {
	case l.uniform() < t.Epsilon:
		t.Pair = a.first[s] + l.below(a.first[s+1]-a.first[s])
	case t.Rival && a.rule.Rival[s] >= 0:
		t.Pair = a.rule.Rival[s]
	default:
		t.Pair = a.greedy(s)
	}
	l.act(lane, t.State, a.action[t.Pair])
}

// calmings divide ε, in turn.
var calmings = [...]float64{4, 16, 64, 256}

// begin is line 3. Under the stopping rule, every other episode explores less, or none would get to
// the end of a long and narrow path; and half of those follow the supervisor that might beat the learned one.
func (a *algorithm3) begin(t *attempt) {
	*t = attempt{Live: true, State: a.Initial, Epsilon: a.settings.Epsilon}
	if a.rule != nil && a.Begun%2 == 1 {
		t.Epsilon /= calmings[a.Begun/4%int64(len(calmings))]
		t.Rival = a.Begun%4 == 1 && a.rule.Rival != nil
	}
	a.Begun++
}

func (a *algorithm3) update(t *attempt, next env.State, reward, discount float64) {
	over := next == a.Unsafe || a.winning[next] // line 4
	target := reward
	if !over { // Q is 0 in W, and the discount is 0 into the unsafe state
		target += discount * a.Pairs[a.greedy(next)].Q
	}
	pair := &a.Pairs[t.Pair]
	pair.Visits++
	pair.Q += a.stepSizes.at(pair.Visits) * (target - pair.Q) // line 9
	if a.rule != nil {
		a.rule.Seen.Add(t.Pair, int32(next))
	}

	t.State, t.Steps = next, t.Steps+1 // line 10
	if over || t.Steps >= a.settings.EpisodeSteps {
		t.Live = false
		a.Ended++ // line 12
		if a.settings.OnEpisode != nil {
			a.settings.OnEpisode(Episode{Stage: 2, Number: a.Ended, Steps: t.Steps, Unsafe: next == a.Unsafe, State: next})
		}
	}
}

// greedy returns the first pair at s with the largest Q.
func (a *algorithm3) greedy(s env.State) int32 {
	first := a.first[s]
	best, bestQ := 0, math.Inf(-1)
	for i, pair := range a.Pairs[first:a.first[s+1]] {
		if pair.Q > bestQ {
			best, bestQ = i, pair.Q
		}
	}
	return first + int32(best)
}

// best is greedy among the pairs that were tried: the 0 of the others is hope, not knowledge.
func (a *algorithm3) best(s env.State) (action env.Action, known bool) {
	bestQ := math.Inf(-1)
	for i := a.first[s]; i < a.first[s+1]; i++ {
		if pair := a.Pairs[i]; pair.Visits > 0 && pair.Q > bestQ {
			action, bestQ, known = a.action[i], pair.Q, true
		}
	}
	return action, known
}
