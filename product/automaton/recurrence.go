package automaton

import "slices"

// This file joins the parts that have acceptance into one Büchi condition, by degeneralisation: they must accept in turn,
// and a step that completes such a round is accepting.

// recurrent is a machine for which staying safe is not enough: a Büchi automaton that is good for MDPs.
// Its step sets stepping.accepted. Its only guesses are commits, and any of them may wait until the plant has settled
// in a bottom component. That is what lets one action serve all parts.
type recurrent interface {
	machine
	// guesses reports whether any state has a commit.
	guesses() bool
	// commit appends the state after the guess of a state that has one.
	commit(to, from encoding) encoding
}

// outlook is what a machine's state says of its future.
type outlook struct {
	won     bool // every continuation is accepted
	waiting bool // it lies on no accepting cycle, so a good run moves on or commits
	commits int  // how many may follow in a row, at least; 2 stands for any more than one
}

// round is what a monitor with acceptance encodes after the parts.
// Both indices count among the recurrent parts.
type round struct {
	awaited   int  // the parts must accept one after the other
	turn      int  // where several parts have a guess, they take turns at offering it
	accepting bool // the last step completed a round
}

func (r round) appendTo(to encoding) encoding {
	return to.with(r.awaited).with(r.turn).with(oneIf(r.accepting))
}

func (code encoding) round() round { return round{code.next(), code.next(), code.next() == 1} }

// parted is a monitor's state, taken apart.
type parted struct {
	encodings []encoding // by part
	outlooks  []outlook  // by recurrent part
	won       bool
	rest      encoding
}

// split allocates, so that the methods that only read may overlap. Step and Commit reuse m.parted instead.
func (m *Monitor) split(state encoding) *parted { return m.splitInto(new(parted), state) }

func (m *Monitor) splitInto(p *parted, state encoding) *parted {
	p.encodings = slices.Grow(p.encodings[:0], len(m.machines))[:len(m.machines)]
	p.outlooks, p.won, p.rest = p.outlooks[:0], true, state
	for i, machine := range m.machines {
		from := p.rest
		o := machine.outlook(&p.rest)
		p.encodings[i], p.won = from[:len(from)-len(p.rest)], p.won && o.won
		if n := len(p.outlooks); n < len(m.recurrent) && m.recurrent[n] == i {
			p.outlooks = append(p.outlooks, o)
		}
	}
	return p
}

// guesses lists the recurrent parts that may commit, and tells whether they must, all at once.
// Nothing is offered while some part is still on its way, since a commit can wait.
func (p *parted) guesses() (parts []int, together bool) {
	var forced, optional []int
	for i, o := range p.outlooks {
		switch {
		case o.waiting && o.commits == 0:
			return nil, false
		case o.waiting && o.commits == 1:
			forced = append(forced, i)
		case o.commits > 0:
			optional = append(optional, i)
		}
	}
	if forced != nil {
		return forced, true
	}
	return optional, false
}

// turnOf returns the first of parts from a place on, going round.
func turnOf(parts []int, from int) int {
	i, _ := slices.BinarySearch(parts, from)
	return parts[i%len(parts)]
}

// appendRound completes the encoding of the parts. It forgets what cannot matter, so that states with one future are one.
func (m *Monitor) appendRound(parts encoding, r round) encoding {
	p := m.splitInto(&m.parted, parts)
	if choices, together := p.guesses(); together || !m.HasCommit() || len(choices) == 0 || turnOf(choices, r.turn) == choices[0] {
		r.turn = 0
	} else {
		r.turn = turnOf(choices, r.turn)
	}
	if slices.ContainsFunc(p.outlooks, func(o outlook) bool { return o.waiting }) {
		r.awaited, r.accepting = 0, false
	}
	if p.won {
		r = round{accepting: true}
	}
	return r.appendTo(parts)
}

// nextRound returns the round after a step in which some recurrent parts accepted.
func (m *Monitor) nextRound(from encoding, accepted []bool) round {
	if len(accepted) == 1 && !m.HasCommit() { // there is nothing to remember
		return round{accepting: accepted[0]}
	}
	p := m.splitInto(&m.parted, from)
	r := p.rest.round()
	for r.awaited < len(accepted) && accepted[r.awaited] {
		r.awaited++
	}
	r.accepting = r.awaited == len(accepted)
	if r.accepting {
		r.awaited = 0
	}
	if choices, together := p.guesses(); !together && len(choices) > 0 {
		r.turn = turnOf(choices, r.turn) + 1
	}
	return r
}

// HasAcceptance reports whether a good run must visit accepting states for ever, besides staying safe.
func (m *Monitor) HasAcceptance() bool { return m.hasRounds() || m.clockless != nil }

func (m *Monitor) hasRounds() bool { return len(m.recurrent) > 0 }

// HasCommit reports whether any state may have a commit, on any letters.
func (m *Monitor) HasCommit() bool { return m.guessing > 0 }

// Accepting reports whether a step into q is accepting. Without acceptance, every safe state is.
// With a clock only success counts, so only the states that are won are.
func (m *Monitor) Accepting(q State) bool {
	if m.clockless != nil {
		return m.Met(q)
	}
	if q == Unsafe || !m.HasAcceptance() {
		return q != Unsafe
	}
	state := m.states.at(q)
	return state[len(state)-1] == 1
}

// Won reports whether every continuation from q is accepted. Such a state is accepting, and its successors are won.
// A monitor without acceptance reports no state as won.
func (m *Monitor) Won(q State) bool { return m.HasAcceptance() && m.Accepting(q) && m.Met(q) }

// Met reports whether the specification is won for good in q: no continuation fails it.
// Unlike Won, it needs no acceptance. Under a bound, F p is met once p has come in time.
func (m *Monitor) Met(q State) bool {
	if q == Unsafe || m.Over(q) {
		return q != Unsafe
	}
	rest := m.states.at(q)
	return !slices.ContainsFunc(m.machines, func(part machine) bool { return !part.outlook(&rest).won })
}

// Commit returns the state after the one guess of q, which reads no letter, or Undefined if q has none.
// The result is neither Unsafe nor accepting, and commits alone make no cycle. Like Step, it builds the monitor.
func (m *Monitor) Commit(q State) (State, error) {
	if err := m.check(q); err != nil || q == Unsafe || !m.HasCommit() {
		return Undefined, err
	}
	p := m.splitInto(&m.parted, m.states.at(q))
	chosen, together := p.guesses()
	if len(chosen) == 0 {
		return Undefined, nil
	}
	var r round
	if !together {
		r.turn = turnOf(chosen, p.rest.round().turn)
		chosen = []int{r.turn}
	}
	for _, i := range chosen {
		part := m.recurrent[i]
		p.encodings[part] = m.machines[part].(recurrent).commit(nil, p.encodings[part])
	}
	return m.intern(m.appendRound(slices.Concat(p.encodings...), r))
}

// roundDetails describes a round, as far as it can vary.
func (m *Monitor) roundDetails(r round) []Detail {
	var details []Detail
	if len(m.recurrent) > 1 {
		details = append(details, Detail{"awaited", m.labels[m.recurrent[r.awaited]]})
	}
	if m.guessing > 1 {
		details = append(details, Detail{"turn", ""})
		if r.turn > 0 {
			details[len(details)-1].Value = m.labels[m.recurrent[r.turn]]
		}
	}
	return append(details, Detail{"accepting", []string{"no", "yes"}[oneIf(r.accepting)]})
}

// roundFeatures returns the numbers of roundDetails.
func (m *Monitor) roundFeatures(r round) []int {
	var values []int
	if len(m.recurrent) > 1 {
		values = append(values, r.awaited)
	}
	if m.guessing > 1 {
		values = append(values, r.turn)
	}
	return append(values, oneIf(r.accepting))
}
