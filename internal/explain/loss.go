package explain

import (
	"context"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Loss is a shortest run by which the plant defeats the best supervisor, and the likeliest of that length.
type Loss struct {
	From             string  `json:"from,omitempty"` // the plant's state before the first step
	Trace            []Step  `json:"trace"`
	TraceProbability float64 `json:"trace_probability,omitempty"`
	// The run ends in a violation of some conjuncts, or in a trap: a set of that many plant states,
	// which it never leaves, and in which it meets the specification with probability 0.
	Violated []string `json:"violated,omitempty"`
	Trap     int      `json:"trap_states,omitempty"`
	// Refuge, if positive, counts the plant states of a trap on the way, in which the supervisor could have stayed safe
	// for ever. That misses the specification too, so the run shows what comes of leaving it.
	Refuge int `json:"refuge_states,omitempty"`
	// Committed says that the supervisor made a guess on the way, so the violation may be one of that guess alone.
	Committed bool `json:"committed,omitempty"`

	parts []plant.Variable // of the plant's states; nil if they have none
}

// Step is one event of a run.
type Step struct {
	Event        string  `json:"event"`
	State        string  `json:"state"` // the plant's state after it
	Controllable bool    `json:"controllable"`
	Probability  float64 `json:"probability"` // of this event and this state, under the supervisor's pattern

	changes string // the variables that the step changes, as "… x=1 y=0"; empty for a plant without variables
}

// arrival is the best way into a state that the search has found.
type arrival struct {
	from    product.State
	outcome plant.Outcome
	steps   int32 // from 1; 0 for a state that was not met
	logProb float64
	commits bool
}

// forcedLoss returns the run from a state. If first is not nil, the run begins with one of those outcomes.
func (s solved) forcedLoss(ctx context.Context, start product.State, first []plant.Outcome) (Loss, error) {
	p := s.Product
	if start == p.Unsafe() {
		letter := p.Monitor.FirstLetter(p.Plant.Initial)
		return Loss{From: p.Plant.Name(p.Plant.Initial), Trace: []Step{}, TraceProbability: 1, Violated: s.violated(automaton.Start, letter)}, nil
	}
	pol, err := s.resisting(ctx)
	if err != nil {
		return Loss{}, err
	}
	loss, end := s.shortestLoss(pol, start, first)
	if end == p.Unsafe() && first == nil {
		if careful, err := s.leastRisky(ctx, start, pol); careful != nil || err != nil {
			return s.attemptOr(loss, careful, start), err
		}
	}
	if end == p.Unsafe() || loss.Trap == 0 {
		return loss, nil
	}
	// The optimum is 0 in a trap, so from there a supervisor that strives for the goal is as good as any.
	striving, err := s.leastRisky(ctx, end, nil)
	if striving == nil {
		striving = s.striving()
	}
	attempt, _ := s.shortestLoss(striving, end, nil)
	if len(attempt.Trace) == 0 {
		return loss, err
	}
	attempt.From, attempt.Refuge, attempt.Trace = loss.From, loss.Trap, append(loss.Trace, attempt.Trace...)
	attempt.TraceProbability *= loss.TraceProbability
	return attempt, err
}

// attemptOr returns the run against a policy, or else the loss.
func (s solved) attemptOr(loss Loss, pol *policy.Policy, start product.State) Loss {
	if pol == nil {
		return loss
	}
	if attempt, _ := s.shortestLoss(pol, start, nil); len(attempt.Trace) > 0 {
		return attempt
	}
	return loss
}

// shortestLoss returns the run under a policy, and the state in which it ends.
func (s solved) shortestLoss(pol *policy.Policy, start product.State, first []plant.Outcome) (Loss, product.State) {
	p := s.Product
	search := runSearch{solved: s, policy: pol, traps: s.traps(pol), arrivals: make([]arrival, p.NumStates()), start: start}
	if first == nil {
		search.arrive(start, arrival{from: before, steps: 1})
	} else {
		search.follow(before, arrival{}, first)
	}
	var outcomes []plant.Outcome
	for len(search.next) > 0 {
		level := search.next
		search.next = nil
		if end, found := search.likeliestEnd(level); found {
			return search.loss(start, end), end
		}
		for _, state := range level {
			outcomes = p.AppendOutcomes(outcomes[:0], pol, state)
			search.follow(state, search.arrivals[state], outcomes)
		}
	}
	return Loss{Trace: []Step{}}, start
}

// before stands for the start as the source of a first step, which may lead back to the start itself.
const before product.State = -1

// runSearch goes breadth first through the states outside the winning region. A commit takes no step.
type runSearch struct {
	solved
	policy   *policy.Policy
	traps    []int32
	arrivals []arrival // by state after its commits
	start    product.State
	next     []product.State
}

func (r *runSearch) follow(from product.State, reached arrival, outcomes []plant.Outcome) {
	source := from
	if from == before {
		source = r.start
	}
	for _, o := range outcomes {
		r.arrive(r.Product.Successors(source)[o.Edge], arrival{from, o, reached.steps + 1, reached.logProb + math.Log(o.Prob), reached.commits})
	}
}

func (r *runSearch) arrive(s product.State, way arrival) {
	settled := r.Product.Settle(r.policy, s)
	way.commits = way.commits || settled != s
	switch known := &r.arrivals[settled]; {
	case r.Best.Policy.Winning[settled]:
	case known.steps == 0:
		*known, r.next = way, append(r.next, settled)
	case known.steps == way.steps && known.logProb < way.logProb:
		*known = way
	}
}

func (r *runSearch) likeliestEnd(level []product.State) (end product.State, found bool) {
	for _, s := range level {
		ends := s == r.Product.Unsafe() || r.traps != nil && r.traps[s] > 0
		if ends && (!found || r.arrivals[s].logProb > r.arrivals[end].logProb) {
			end, found = s, true
		}
	}
	return end, found
}

func (r *runSearch) loss(start, end product.State) Loss {
	p, last := r.Product, r.arrivals[end]
	loss := Loss{From: p.Plant.Name(p.PlantState[start]), Trace: []Step{}, TraceProbability: 1, Committed: last.commits}
	if p.Plant.Valuation != nil {
		loss.parts = p.Plant.Variables()
	}
	if end != p.Unsafe() {
		loss.Trap, loss.Committed = int(r.traps[end]), false
	}
	for way := last; way.outcome.Prob > 0; way = r.arrivals[way.from] {
		source := way.from
		if source == before {
			source = start
		}
		event, entered := p.Plant.Events[way.outcome.Event], p.Plant.Successors(p.PlantState[source])[way.outcome.Edge]
		if len(loss.Trace) == 0 && end == p.Unsafe() {
			loss.Violated = r.violated(p.MonitorState[source], p.Monitor.Letter(way.outcome.Event, entered))
		}
		step := Step{event.Name, p.Plant.Name(entered), event.Controllable, r.probability(source, way), changes(p.Plant, p.PlantState[source], entered)}
		loss.Trace, loss.TraceProbability = append(loss.Trace, step), loss.TraceProbability*step.Probability
		if way.from == before {
			break
		}
	}
	// A deadlock shows only in the stutter that follows it, which is no event of the user's plant.
	if slices.Equal(loss.Violated, []string{automaton.NonblockingName}) && len(loss.Trace) > 0 && loss.Trace[0].Event == plant.StutterEvent {
		loss.Trace, loss.Violated, loss.Trap, loss.Committed = loss.Trace[1:], nil, 1, false
	}
	slices.Reverse(loss.Trace)
	if p.Plant.Episodic && end == p.Unsafe() && len(loss.Violated) == 0 { // the episode has ended, and its last labels lose
		loss.Trap, loss.Committed = 1, false
	}
	if p.Plant.Episodic && start == product.Initial && len(loss.Trace) > 0 { // the draw of the start is no step
		loss.From, loss.Trace = loss.Trace[0].State, loss.Trace[1:]
	}
	return loss
}

func changes(p *plant.Plant, from, to plant.State) string {
	if p.Valuation == nil {
		return ""
	}
	changed, old, values := "…", p.AppendValues(nil, from), p.AppendValues(nil, to)
	for i, v := range p.Variables() {
		if values[i] != old[i] {
			changed += " " + v.Name + "=" + v.Format(values[i])
		}
	}
	return changed
}

// probability adds up the edges of one event to one state, of which a plant may have several.
func (r *runSearch) probability(source product.State, way arrival) float64 {
	sh, targets := r.Product.Shape(source), r.Product.Plant.Successors(r.Product.PlantState[source])
	move, total := sh.Moves[sh.MoveOf(way.outcome.Edge)], 0.0
	for edge := move.First; edge < move.End; edge++ {
		if targets[edge] == targets[way.outcome.Edge] {
			total += sh.Probs[edge]
		}
	}
	return way.outcome.Prob * (total / sh.Probs[way.outcome.Edge])
}

func (s solved) violated(q automaton.State, letter int) []string {
	var names []string
	parts := s.Product.Monitor.Parts()
	for _, part := range s.Product.Monitor.Violated(q, letter) {
		names = append(names, parts[part].Name)
	}
	return names
}

// traps returns, by state outside the winning region, the number of plant states in its bottom component under
// a policy, or 0 if it lies in none. Without acceptance there are none, since staying safe for ever would win.
func (s solved) traps(pol *policy.Policy) []int32 {
	p := s.Product
	if !p.HasAcceptance() {
		return nil
	}
	steps := graph.Group(p.NumStates(), func(add func(int, product.State)) {
		var outcomes []plant.Outcome
		for state := range p.Unsafe() {
			if committed, commits := p.Committed(pol, state); commits {
				add(int(state), committed)
			}
			outcomes = p.AppendOutcomes(outcomes[:0], pol, state)
			for _, o := range outcomes {
				add(int(state), p.Successors(state)[o.Edge])
			}
		}
	})
	successors := func(state product.State) []product.State { return steps.At(int(state)) }
	component, members := graph.Components(p.NumStates(), successors)
	sizes := make([]int32, p.NumStates())
	for c, states := range members {
		leaves := func(state product.State) bool {
			return len(successors(state)) == 0 || slices.ContainsFunc(successors(state), func(t product.State) bool { return component[t] != c })
		}
		if slices.ContainsFunc(states, leaves) {
			continue
		}
		distinct := map[plant.State]bool{}
		for _, state := range states {
			distinct[p.PlantState[state]] = true
		}
		for _, state := range states {
			sizes[state] = int32(len(distinct))
		}
	}
	return sizes
}
