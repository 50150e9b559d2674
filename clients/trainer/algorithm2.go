package trainer

import (
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/env"
)

// algorithm2 learns the winning pairs. Line numbers are those of the paper's Algorithm 2.
//
// The algorithm only ever asks whether Q(s,ξ) is still 0, and a float can underflow back to 0,
// so a pair has one bit: it survives or it is removed. Exported fields go into checkpoints.
type algorithm2 struct {
	Estimate survivors // W_p and W
	Starts   startPicker
	Rule     quotaRule
	Walks    []walk // by lane

	Begun, Ended int64 // episodes; the paper's k is Ended

	settings *Settings
	problem  *env.Description
}

// walk is an episode in flight. Its zero value is an idle lane.
type walk struct {
	Live  bool
	State env.State
	Steps int
}

// start is lines 3 and 4: every pair of a safe state survives.
func (a *algorithm2) start(p *pairs, lanes int) {
	a.Estimate = allSurvive(p)
	a.Starts.Visits = make([]int64, p.States)
	a.Walks = make([]walk, lanes)
}

func (a *algorithm2) run(l *lanes) error {
	for !a.done(l.task.MaxSteps) && !a.outOfSteps(l) { // line 6
		for lane := range a.Walks {
			a.choose(l, lane)
		}
		batch, err := l.step()
		if err != nil {
			return err
		}
		for lane, action := range l.request.Actions {
			if action != env.Skip {
				a.observe(&a.Walks[lane], action, batch.Events[lane], batch.States[lane]) // line 9
			}
		}
		if err := l.pause("learning the winning region"); err != nil {
			return err
		}
	}
	return nil
}

// outOfSteps leaves a fifth of the budget to stage 2, once that is known to be needed.
func (a *algorithm2) outOfSteps(l *lanes) bool {
	return l.spent() || l.steps >= l.limit-l.limit/5 && !a.Estimate.winning(a.problem.Initial)
}

// done is the test of line 6. It also opens the stopping rule's next round.
func (a *algorithm2) done(budget int64) bool {
	switch fixed := a.settings.Stage1Episodes; {
	case a.Estimate.Count == 0, fixed > 0 && a.Ended >= fixed:
		return true
	case a.Estimate.Owing > 0:
		return false
	case fixed > 0:
		a.demand(math.MaxInt64)
		return false
	}
	quota := a.Rule.nextRound(a.Estimate.Count, a.check(budget).tries)
	if quota > 0 {
		a.demand(quota)
	}
	return quota == 0
}

// check is the stopping rule's demand. The rule may be tested once after each removal.
func (a *algorithm2) check(budget int64) check {
	return a.settings.check(survey{
		subjects: a.Estimate.Count, chances: len(a.Estimate.Pairs), surprise: a.Rule.Surprise, effort: stage1Effort, budget: budget,
	})
}

func (a *algorithm2) demand(tries int64) {
	a.Starts.Candidates = a.Estimate.demand(tries, a.Starts.Candidates[:0])
	a.Starts.tighten()
}

func (a *algorithm2) choose(l *lanes, lane int) {
	w := &a.Walks[lane]
	// Another lane may have removed this state; or the stopping rule has seen enough of it.
	if w.Live && a.Estimate.States[w.State].Owing == 0 {
		a.end(w, Episode{})
	}
	if l.spent() || !w.Live && !a.mayBegin() {
		l.skip(lane)
		return
	}
	if !w.Live {
		*w = walk{Live: true, State: a.Starts.pick(&l.random, &a.Estimate)} // lines 5 and 23
		a.Begun++
	}
	a.Starts.Visits[w.State]++
	l.act(lane, w.State, a.Estimate.try(&l.random, w.State)) // line 8
}

func (a *algorithm2) mayBegin() bool {
	fixed := a.settings.Stage1Episodes
	return a.Estimate.Owing > 0 && (fixed == 0 || a.Begun < fixed)
}

func (a *algorithm2) observe(w *walk, action env.Action, event env.Event, next env.State) {
	w.Steps++
	if a.Estimate.States[next].Surviving > 0 { // line 10
		w.State = next
		if w.Steps >= a.settings.EpisodeSteps { // line 13
			a.end(w, Episode{})
		}
		return
	}
	before := a.Estimate.States[w.State].Surviving
	if event != env.Event(action-1) { // line 15: any event but the action's own is uncontrollable
		a.Estimate.removeState(w.State) // line 17
	} else {
		a.Estimate.removePair(w.State, action) // line 20
	}
	episode := Episode{Left: true, Unsafe: next == a.problem.Unsafe}
	if a.settings.OnEpisode != nil {
		episode.Removed = a.Estimate.appendActions(nil, w.State, a.Estimate.States[w.State].Surviving, before)
		slices.Sort(episode.Removed)
	}
	a.end(w, episode)
}

func (a *algorithm2) end(w *walk, episode Episode) {
	w.Live = false
	a.Ended++ // line 22
	if a.settings.OnEpisode != nil {
		episode.Stage, episode.Number, episode.Steps, episode.State = 1, a.Ended, w.Steps, w.State
		a.settings.OnEpisode(episode)
	}
}

// startPicker draws a state with probability inverse to its visits, the paper's p^k.
// A state counts as visited once more than it was, since the paper's 1/0 has no meaning.
type startPicker struct {
	Visits     []int64     // by state
	Candidates []env.State // all states that owe a try, and some that no longer do
	Fewest     int64       // at most the visits of any candidate
	Rejected   int         // draws since Fewest was exact
}

// pick samples by rejection, which costs the walks nothing but the counting of visits.
func (p *startPicker) pick(r *random, e *survivors) env.State {
	for {
		i, last := r.below(int32(len(p.Candidates))), len(p.Candidates)-1
		s := p.Candidates[i]
		if e.States[s].Owing == 0 {
			p.Candidates[i], p.Candidates = p.Candidates[last], p.Candidates[:last]
			continue
		}
		if r.uniform()*float64(p.Visits[s]+1) < float64(p.Fewest+1) {
			return s
		}
		p.Rejected++
		if p.Rejected > last {
			p.tighten()
		}
	}
}

func (p *startPicker) tighten() {
	p.Fewest, p.Rejected = math.MaxInt64, 0
	for _, s := range p.Candidates {
		p.Fewest = min(p.Fewest, p.Visits[s])
	}
}
