package simulate

import (
	"context"
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/env/internal/sampling"
	"github.com/sdesgym/sdesgym/env/local"
	"github.com/sdesgym/sdesgym/internal/supervisorfile"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/supervisor"
	"github.com/sdesgym/sdesgym/product/text"
)

// RunUnlisted is Run for a plant that makes its states as they are visited, and the content of a supervisor's file.
// Where the supervisor has no rule, or has lost track, an episode goes on only while there is nothing to control.
func RunUnlisted(ctx context.Context, problem *local.Unlisted, file string, content []byte, options Options) (*Result, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	stored, err := supervisorfile.Read(file, content)
	if err != nil {
		return nil, err
	}
	u := &unlisted{ctx: ctx, problem: problem, file: stored}
	if fault := u.bind(); fault != "" {
		return nil, text.At(file, 0, fmt.Errorf("%w, %s: %s", supervisor.ErrOtherProblem, text.Quote(stored.Problem), fault))
	}
	return run(ctx, problem.Describe(), u, options)
}

// unlisted is a stored supervisor, which knows the plant's states by name and runs a monitor of its own.
type unlisted struct {
	ctx     context.Context
	problem *local.Unlisted
	file    *supervisorfile.Indexed
	lanes   sampling.Lanes

	eventClass []int32
	patterns   []policy.Pattern
	commit     policy.Pattern // nil unless the problem's monitor is the file's, and so guesses along with it
	memories   []memory       // by lane
}

type memory struct {
	state   *supervisorfile.State // nil once the supervisor has lost track
	monitor int32
}

// bind ties the file's names to the problem's numbers, or says what does not fit.
func (u *unlisted) bind() (fault string) {
	d, actionOf := u.problem.Describe(), map[string]env.Action{}
	if u.file.Spec != d.Spec {
		return fmt.Sprintf("its specification is %s, not %s", text.Quote(u.file.Spec), text.Quote(d.Spec))
	}
	u.eventClass = make([]int32, len(d.Events))
	for e, name := range d.Events {
		// The file of a listed plant leaves out the events that never occur.
		if entry := u.file.Event(name); entry != nil && entry.Controllable != (e < d.Controllable) {
			return fmt.Sprintf("event %s is controllable in only one of them", text.Quote(name))
		} else if entry != nil {
			u.eventClass[e], actionOf[entry.Name] = entry.Class, env.Action(e+1)
		}
	}
	for _, names := range u.file.Patterns {
		var pattern policy.Pattern
		for _, name := range names {
			pattern = append(pattern, actionOf[name])
			if actionOf[name] == 0 {
				return fmt.Sprintf("this plant has no event %s", text.Quote(name))
			}
		}
		slices.Sort(pattern)
		u.patterns = append(u.patterns, pattern)
	}
	if d.Commit && u.file.K == d.K {
		u.commit = policy.Pattern{env.Action(d.Controllable + 1)}
	}
	return u.checkStart()
}

func (u *unlisted) checkStart() (fault string) {
	lanes, err := u.open(env.Config{Lanes: 1})
	if err == nil {
		defer lanes.Close()
		_, err = lanes.Reset(env.Reset{})
	}
	if err != nil {
		return "" // the run meets it again
	}
	if initial, _ := lanes.Names(0); u.file.State(initial) == nil {
		return fmt.Sprintf("it does not know the initial state %s", text.Quote(initial))
	}
	return ""
}

func (u *unlisted) open(config env.Config) (sampling.Lanes, error) {
	e, err := u.problem.Open(u.ctx, config)
	if err != nil {
		return nil, err
	}
	u.lanes, u.memories = e.(sampling.Lanes), make([]memory, config.Lanes)
	return u.lanes, nil
}

func (u *unlisted) enter(lane int, event env.Event, begun bool) {
	m, eventClass := &u.memories[lane], int32(0)
	switch {
	case begun:
		m.monitor = 0
	case m.state == nil:
		return
	case event == env.NoEvent:
		m.monitor = *u.file.Monitor[m.monitor].Commit
		return
	default:
		eventClass = u.eventClass[event]
	}
	name, _ := u.lanes.Names(lane)
	m.state = u.file.State(name)
	if m.state == nil {
		return
	}
	next, found := u.file.Next(m.monitor, m.state.Class, eventClass)
	m.monitor = next
	if !found || next == supervisorfile.Unsafe {
		m.state = nil
	} else if u.commit == nil {
		m.monitor = u.file.Settle(m.state, next)
	}
}

func (u *unlisted) choose(lane int, luck sampling.Luck) (policy.Pattern, bool) {
	m := u.memories[lane]
	if m.state == nil {
		return nil, false
	}
	if m.state.Commits(m.monitor) {
		return u.commit, true
	}
	if d, draws := m.state.DrawAt(m.monitor); draws && luck.Takes(d.Probability, u.file.Draws == supervisorfile.Once) {
		return u.patterns[d.Pattern], true
	}
	if index, found := m.state.Rule(m.monitor); found {
		return u.patterns[index], true
	}
	return nil, false
}

func (u *unlisted) winning(lane int) (wins, claims bool) {
	m := u.memories[lane]
	return m.state != nil && m.state.Wins(m.monitor), u.file.Claims
}
