package supervisor

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/sdesgym/sdesgym/internal/supervisorfile"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

// The ways in which a run can leave what the supervisor covers; test for them with errors.Is.
var (
	ErrViolated   = errors.New("the spec is violated")
	ErrNoRule     = errors.New("the supervisor has no rule here")
	ErrUnexpected = errors.New("the model does not expect this")
	// ErrDisabled is the ErrUnexpected of a strict run for an event that the supervisor has disabled.
	ErrDisabled = fmt.Errorf("%w: the supervisor has disabled it", ErrUnexpected)
)

// errWrongGuess is ErrViolated after a commit, when the monitor no longer follows every way to meet the spec.
var errWrongGuess = fmt.Errorf("%w, or at least the way to meet it to which the supervisor committed", ErrViolated)

// Run is a supervisor at work on one plant. It commits by itself. It is not safe for concurrent use.
type Run struct {
	file      *supervisorfile.Indexed
	options   Options
	state     *supervisorfile.State
	monitor   int32
	committed bool
	inModel   plant.State

	// A random number is kept for a step, so that all questions about it get one answer. A coin is kept for the run.
	forCommand, forPattern drawn
}

type drawn struct {
	number float64
	known  bool
}

// Options choose how a run begins and what it refuses. The zero value gives the run of Start.
type Options struct {
	// Strict makes Observe refuse an event that the supervisor has disabled.
	Strict bool
	// Model makes a run strict, and Observe refuse any step that this plant lacks too.
	Model *plant.Plant
	// State names the state to begin in, if not the initial one.
	State string
	// Random, such as a *rand.Rand, gives a number from 0 and below 1 wherever the run must draw. It may be nil.
	Random interface{ Float64() float64 }
}

type sharedRandom struct{}

func (sharedRandom) Float64() float64 { return rand.Float64() }

// Start begins a run in the plant's initial state. It returns ErrViolated if that state already violates the spec.
func (s *Supervisor) Start() (*Run, error) { return s.StartWith(Options{}) }

// StartWith is Start with options. It returns ErrOtherProblem for a model that the supervisor was not made for.
func (s *Supervisor) StartWith(o Options) (*Run, error) {
	if o.Random == nil {
		o.Random = sharedRandom{}
	}
	r := &Run{file: s.file, options: o}
	first := s.file.State(cmp.Or(o.State, s.file.Initial))
	if first == nil {
		return nil, fmt.Errorf("%w: state %s", ErrUnexpected, text.Quote(o.State))
	}
	if o.Model != nil {
		bound, err := s.bind(o.Model)
		if err != nil {
			return nil, err
		}
		r.options.Strict, r.inModel = true, plant.State(slices.Index(bound.states, first))
	}
	if err := r.enter(first, 0); err != nil {
		return nil, err
	}
	return r, nil
}

// Pattern returns the controllable events to enable now, sorted. All others are to be disabled.
// A supervisor that randomises draws for it, once a step.
func (r *Run) Pattern() ([]string, error) {
	pattern, err := r.pattern()
	return slices.Clone(pattern), err
}

// Choose returns the one controllable event to command now, or "" to wait for an uncontrollable one.
//
// A permissive supervisor meets a goal because the enabled events race, so a controller that always commands the first of
// Pattern may starve for ever. One that follows Choose does not. Where the file holds no choice, Choose draws among
// the enabled events, once a step. Outside the winning region no single command need match a pattern of several events.
func (r *Run) Choose() (string, error) {
	pattern, err := r.pattern()
	event, stored := r.state.Choice(r.monitor)
	switch {
	case err != nil || len(pattern) == 0 || stored && event == supervisorfile.Wait:
		return "", err
	case stored:
		return r.file.Events[event].Name, nil
	case len(pattern) == 1:
		return pattern[0], nil
	}
	if err := r.draw(&r.forCommand); err != nil {
		return "", err
	}
	return pattern[int(r.forCommand.number*float64(len(pattern)))], nil
}

func (r *Run) draw(d *drawn) error {
	if d.known {
		return nil
	}
	number := r.options.Random.Float64()
	if !(number >= 0 && number < 1) {
		return fmt.Errorf("the random number %v is not from 0 and below 1", number)
	}
	*d = drawn{number, true}
	return nil
}

func (r *Run) pattern() ([]string, error) {
	if r.monitor == unsafe {
		return nil, r.violation()
	}
	pattern, found := r.state.Rule(r.monitor)
	if !found {
		return nil, fmt.Errorf("%w: state %s", ErrNoRule, text.Quote(r.state.Name))
	}
	if d, draws := r.state.DrawAt(r.monitor); draws {
		if err := r.draw(&r.forPattern); err != nil {
			return nil, err
		}
		if r.forPattern.number < d.Probability {
			pattern = d.Pattern
		}
	}
	return r.file.Patterns[pattern], nil
}

// Observe tells the supervisor that an event occurred and led to a state.
// ErrViolated is final. After ErrUnexpected the run is as it was.
func (r *Run) Observe(event, state string) error {
	occurred, entered := r.file.Event(event), r.file.State(state)
	switch {
	case r.monitor == unsafe:
		return r.violation()
	case occurred == nil:
		return fmt.Errorf("%w: event %s", ErrUnexpected, text.Quote(event))
	case r.options.Strict && !r.enables(occurred):
		return fmt.Errorf("%w: event %s in state %s", ErrDisabled, text.Quote(event), text.Quote(r.state.Name))
	case entered == nil:
		return fmt.Errorf("%w: state %s", ErrUnexpected, text.Quote(state))
	}
	target, possible := r.modelStep(occurred, entered)
	if !possible {
		return fmt.Errorf("%w: event %s does not lead from %s to %s", ErrUnexpected, text.Quote(event), text.Quote(r.state.Name), text.Quote(state))
	}
	err := r.enter(entered, occurred.Class)
	if !errors.Is(err, ErrUnexpected) {
		r.inModel = target
	}
	return err
}

// enables counts every controllable event as disabled where the supervisor has no rule.
func (r *Run) enables(event *supervisorfile.Event) bool {
	pattern, _ := r.pattern()
	return !event.Controllable || slices.Contains(pattern, event.Name)
}

// modelStep returns the model's state after a step, and whether the model, if there is one, has that step.
func (r *Run) modelStep(event *supervisorfile.Event, state *supervisorfile.State) (plant.State, bool) {
	model := r.options.Model
	if model == nil {
		return 0, true
	}
	for _, m := range model.Shape(r.inModel).Moves {
		if r.file.Event(model.Events[m.Event].Name) != event {
			continue
		}
		for _, target := range model.Successors(r.inModel)[m.First:m.End] {
			if r.file.State(model.Name(target)) == state {
				return target, true
			}
		}
	}
	return 0, false
}

func (r *Run) enter(state *supervisorfile.State, eventClass int32) error {
	next, found := r.file.Next(r.monitor, state.Class, eventClass)
	if !found {
		return fmt.Errorf("%w: state %s cannot come next", ErrUnexpected, text.Quote(state.Name))
	}
	r.state, r.monitor, r.forCommand = state, r.file.Settle(state, next), drawn{}
	if r.file.Draws != supervisorfile.Once {
		r.forPattern = drawn{}
	}
	r.committed = r.committed || r.monitor != next
	if next == unsafe {
		return r.violation()
	}
	return nil
}

func (r *Run) violation() error {
	if r.committed {
		return errWrongGuess
	}
	return ErrViolated
}

// State returns the name of the plant's state.
func (r *Run) State() string { return r.state.Name }

// Winning reports whether the supervisor's maker found that from here it meets the spec with probability 1.
// That is certain for the solver's supervisors, and a claim for a learner's.
func (r *Run) Winning() bool { return r.state.Wins(r.monitor) }
