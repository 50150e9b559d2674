package explain

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/text"
)

// Decision is what the optimal supervisor does with one event in one state.
type Decision struct {
	State   string `json:"state"` // of the product
	Event   string `json:"event"`
	Enabled bool   `json:"enabled"`
	Reason  string `json:"reason"` // one of the constants below
	// The optimum from this state, and the optimum if the event is enabled there once.
	Probability float64 `json:"probability"`
	IfEnabled   float64 `json:"probability_if_enabled"`
}

// The reasons for a decision.
const (
	Uncontrollable = "uncontrollable" // it cannot be disabled
	Impossible     = "impossible"     // the plant does not have it in this state
	Optimal        = "optimal"        // it is enabled
	Worse          = "worse"          // it lowers the probability
	Tied           = "tied"           // it is as good as the one event that is enabled, or as the commit
)

// ErrName marks a state or an event that the problem lacks.
var ErrName = errors.New("unknown name")

type unknownName struct{ error }

func (unknownName) Is(target error) bool { return target == ErrName }

func nameError(format string, args ...any) error { return unknownName{fmt.Errorf(format, args...)} }

// Event explains what the optimal supervisor does with an event in a state. The state is named as one of the product,
// or of the plant. For the latter it takes the first monitor state with which the event is disabled.
func Event(ctx context.Context, q *problem.Problem, state, event string) (*Report, error) {
	e := slices.IndexFunc(q.Plant.Events, func(e plant.EventInfo) bool { return norm.NFC.String(e.Name) == norm.NFC.String(event) })
	if e < 0 {
		return nil, nameError("the plant has no event %s%s", text.Quote(event), text.Suggest(event, q.Plant.EventNames()))
	}
	s, err := solveSpec(ctx, *q, answer.Everywhere)
	if err != nil {
		return nil, err
	}
	states, err := s.statesNamed(state)
	if err != nil {
		return nil, err
	}
	r, chosen, enabled := s.newReport(), states[0], 0
	for _, candidate := range states {
		d := s.decide(candidate, plant.Event(e))
		if d.Enabled {
			enabled++
		}
		if r.Decision == nil || d.Reason == Worse && r.Decision.Reason != Worse || d.Reason == Tied && r.Decision.Enabled {
			r.Decision, chosen = d, candidate
		}
	}
	if enabled > 0 && enabled < len(states) {
		r.remark("The decision depends on the run so far: the event is enabled with %d of the %d monitor states that go with this state.", enabled, len(states))
	}
	if q.Objective != nil {
		r.remark("This is about the spec alone. The objective may disable more events.")
	}
	if r.Decision.Reason != Worse {
		return r, nil
	}
	r.Loss, err = s.forcedLoss(ctx, chosen, s.harmfulOutcomes(chosen, plant.Event(e)))
	return r, err
}

// statesNamed lists the product states of a name, those that the supervisor reaches first.
func (s solved) statesNamed(name string) ([]product.State, error) {
	p, wanted := s.Product, norm.NFC.String(name)
	matches, whole := make([]bool, p.Plant.NumStates()), false
	var buffer []byte
	for state := range plant.State(len(matches)) {
		buffer = norm.NFC.Bytes(p.Plant.Labelling.AppendName(buffer[:0], state))
		rest, begins := strings.CutPrefix(wanted, string(buffer))
		matches[state], whole = begins && (rest == "" || strings.HasPrefix(rest, " | ")), whole || begins && rest == ""
	}
	var states []product.State
	listed := make([]bool, p.NumStates())
	add := func(state product.State) {
		if !listed[state] && matches[p.PlantState[state]] &&
			(norm.NFC.String(p.Plant.Name(p.PlantState[state])) == wanted || norm.NFC.String(p.StateName(state)) == wanted) {
			listed[state], states = true, append(states, state)
		}
	}
	for _, state := range p.Reached(s.Best.Policy) {
		add(state)
	}
	for state := range p.Unsafe() {
		add(state)
	}
	switch {
	case len(states) > 0:
		return states, nil
	case whole:
		return nil, nameError("no run reaches state %s without violating the spec, so the supervisor decides nothing there", text.Quote(name))
	}
	const mostSuggested = 10_000
	var known []string
	for state := range plant.State(min(mostSuggested, len(matches))) {
		known = append(known, p.Plant.Name(state))
	}
	hint := text.Suggest(name, known)
	if hint == "" {
		hint = "; states have names such as " + text.Quote(p.Plant.Name(p.Plant.Initial))
	}
	return nil, nameError("there is no state %s%s", text.Quote(name), hint)
}

func (s solved) decide(state product.State, e plant.Event) *Decision {
	p, action := s.Product, product.ActionOf(e)
	value := s.Best.ProbabilityFrom(state)
	d := &Decision{State: p.StateName(state), Event: p.Plant.Events[e].Name, Probability: value, IfEnabled: value}
	pattern, _ := s.Best.Policy.At(state)
	switch _, possible := p.Shape(state).Find(e); {
	case !possible:
		d.Reason = Impossible
	case !p.Plant.Events[e].Controllable:
		d.Enabled, d.Reason = true, Uncontrollable
	case slices.Contains(pattern, action):
		d.Enabled, d.Reason = true, Optimal
	case slices.Contains(s.Best.AppendAllowed(nil, state), action):
		d.Reason = Tied
	default:
		d.Reason, d.IfEnabled = Worse, 0
		for _, o := range appendOutcomes(nil, p, state, policy.Pattern{action}) {
			d.IfEnabled += o.Prob * s.Best.ProbabilityFrom(p.Successors(state)[o.Edge])
		}
	}
	return d
}

// harmfulOutcomes lists the first steps of a run that shows the harm of an event: its own that leave the winning region.
// If it has none, it does harm by changing the odds of the uncontrollable events.
func (s solved) harmfulOutcomes(state product.State, e plant.Event) []plant.Outcome {
	outcomes := appendOutcomes(nil, s.Product, state, policy.Pattern{product.ActionOf(e)})
	own := slices.DeleteFunc(slices.Clone(outcomes), func(o plant.Outcome) bool {
		return o.Event != e || s.Best.Policy.Winning[s.Product.Successors(state)[o.Edge]]
	})
	if len(own) > 0 {
		return own
	}
	return outcomes
}
