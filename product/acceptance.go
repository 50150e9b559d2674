package product

import (
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/policy"
)

// CommitName stands for the commit action among the names of events.
const CommitName = "(commit)"

// HasAcceptance reports whether staying safe is not enough: a run must visit accepting states for ever.
func (p *Product) HasAcceptance() bool { return p.Monitor.HasAcceptance() }

// Accepting reports whether a step into s is an accepting one.
func (p *Product) Accepting(s State) bool { return p.Monitor.Accepting(p.MonitorState[s]) }

// Won reports whether every continuation from s is accepted.
func (p *Product) Won(s State) bool { return p.Monitor.Won(p.MonitorState[s]) }

// Met reports whether the specification is won for good in s. Unlike Won, it also holds under a bound.
func (p *Product) Met(s State) bool { return p.Monitor.table.Met(p.MonitorState[s]) }

// Commit returns the state after the monitor makes its guess in s, if it has one there. The plant stays where it is.
func (p *Product) Commit(s State) (State, bool) {
	if p.commits == nil {
		return absent, false
	}
	return p.commits[s], p.commits[s] != absent
}

// CommitAction returns the action after those of the events, and whether any state offers it.
func (p *Product) CommitAction() (policy.Action, bool) {
	return policy.Action(p.Plant.Controllable + 1), p.commits != nil
}

// IsCommit reports whether a pattern is the commit action, which is never joined with an event.
func (p *Product) IsCommit(pattern policy.Pattern) bool {
	action, offered := p.CommitAction()
	return offered && len(pattern) == 1 && pattern[0] == action
}

// Committed returns the state that a policy commits to in s, if it commits there and s has a commit.
func (p *Product) Committed(pol *policy.Policy, s State) (State, bool) {
	if p.commits == nil {
		return absent, false
	}
	if pattern, chosen := pol.At(s); !chosen || !p.IsCommit(pattern) {
		return absent, false
	}
	return p.Commit(s)
}

// Settle returns the state after all the commits that a policy makes in s.
func (p *Product) Settle(pol *policy.Policy, s State) State {
	for s != p.Unsafe() {
		committed, commits := p.Committed(pol, s)
		if !commits {
			break
		}
		s = committed
	}
	return s
}

// HasAcceptance reports whether a run must visit accepting states for ever.
func (m *Monitor) HasAcceptance() bool { return m.table.HasAcceptance() }

// Accepting reports whether a step into q is an accepting one.
func (m *Monitor) Accepting(q automaton.State) bool { return m.table.Accepting(q) }

// Won reports whether every continuation from q is accepted.
func (m *Monitor) Won(q automaton.State) bool { return m.table.Won(q) }

// Met is Won also for a monitor without acceptance.
func (m *Monitor) Met(q automaton.State) bool { return m.table.Met(q) }

// Over reports whether q is the state of an episode that has used up its steps and met the specification.
func (m *Monitor) Over(q automaton.State) bool { return m.table.Over(q) }

// Commit returns the state after the guess of q, or automaton.Undefined if no product state makes one there.
func (m *Monitor) Commit(q automaton.State) automaton.State { return m.table.Commit(q) }
