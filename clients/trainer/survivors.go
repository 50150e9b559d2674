package trainer

import "github.com/sdesgym/sdesgym/env"

// survivors is Algorithm 2's estimate of the winning pairs, with the tries that each still owes
// to the stopping rule. A state's pairs stand in three runs, so that a uniform choice takes one draw:
// those that owe a try, the other survivors, and the removed ones, the latest first.
type survivors struct {
	States []stateRuns
	Pairs  []owingPair
	Count  int // of surviving pairs
	Owing  int // states with a pair that owes a try
}

type stateRuns struct {
	First            int32 // in Pairs
	Owing, Surviving int32 // where the first two runs end, counted from First
}

type owingPair struct {
	Action env.Action
	Tries  int64
}

func allSurvive(p *pairs) survivors {
	e := survivors{States: make([]stateRuns, p.States), Pairs: make([]owingPair, len(p.action)), Count: len(p.action)}
	for s := range e.States {
		e.States[s] = stateRuns{First: p.first[s], Surviving: p.first[s+1] - p.first[s]}
	}
	for i, a := range p.action {
		e.Pairs[i].Action = a
	}
	return e
}

// demand makes every survivor owe that many tries, and appends the states that have one.
func (e *survivors) demand(tries int64, states []env.State) []env.State {
	e.Owing = 0
	for s := range e.States {
		runs := &e.States[s]
		runs.Owing = runs.Surviving
		if runs.Owing > 0 {
			e.Owing++
			states = append(states, env.State(s))
		}
		for i := range runs.Surviving {
			e.Pairs[runs.First+i].Tries = tries
		}
	}
	return states
}

// try draws one of the pairs at s that owe a try, and counts it.
func (e *survivors) try(r *random, s env.State) env.Action {
	runs := &e.States[s]
	i := runs.First + r.below(runs.Owing)
	action := e.Pairs[i].Action
	e.Pairs[i].Tries--
	if e.Pairs[i].Tries == 0 {
		e.settle(runs, i)
	}
	return action
}

// settle moves pair i out of the first run, and returns its new place.
func (e *survivors) settle(runs *stateRuns, i int32) int32 {
	runs.Owing--
	if runs.Owing == 0 {
		e.Owing--
	}
	return e.swap(i, runs.First+runs.Owing)
}

func (e *survivors) swap(i, j int32) int32 {
	e.Pairs[i], e.Pairs[j] = e.Pairs[j], e.Pairs[i]
	return j
}

// removePair does nothing if another lane was quicker.
func (e *survivors) removePair(s env.State, a env.Action) {
	runs := &e.States[s]
	for i := runs.First; i < runs.First+runs.Surviving; i++ {
		if e.Pairs[i].Action != a {
			continue
		}
		if i < runs.First+runs.Owing {
			i = e.settle(runs, i)
		}
		runs.Surviving--
		e.Count--
		e.swap(i, runs.First+runs.Surviving)
		return
	}
}

func (e *survivors) removeState(s env.State) {
	runs := &e.States[s]
	if runs.Owing > 0 {
		e.Owing--
	}
	e.Count -= int(runs.Surviving)
	runs.Owing, runs.Surviving = 0, 0
}

func (e *survivors) winning(s env.State) bool { return e.States[s].Surviving > 0 }

func (e *survivors) appendWinning(to []env.Action, s env.State) []env.Action {
	return e.appendActions(to, s, 0, e.States[s].Surviving)
}

func (e *survivors) appendActions(to []env.Action, s env.State, from, end int32) []env.Action {
	for _, pair := range e.Pairs[e.States[s].First:][from:end] {
		to = append(to, pair.Action)
	}
	return to
}

// lastRemoved is the best guess at a losing state where nothing else is known.
func (e *survivors) lastRemoved(s env.State) env.Action { return e.Pairs[e.States[s].First].Action }
