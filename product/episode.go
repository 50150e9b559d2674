package product

// Clockless returns the product that p would be without its clock, and without commits. That is p if it has no clock.
// Edges come in the same order in both, so a run can be followed in the two at once.
func (p *Product) Clockless() *Product {
	if p.clockless == nil {
		return p
	}
	return p.clockless
}

// Over reports whether the episode has used up its steps in s, and met the specification.
func (p *Product) Over(s State) bool { return p.Monitor.table.Over(p.MonitorState[s]) }

// Ending says what counts in an episode of a product without a clock.
type Ending struct {
	Succeeds []bool // by state: the specification holds if the run is cut there
	// Accepts is nil for a specification that can be won for good. Otherwise it says, by state, whether a step into it is
	// an accepting one. Where that depends on a guess, it is one if the run would succeed by staying there.
	Accepts []bool
}

// Ending judges each state as the last of a run, whose labels then hold for ever.
func (p *Product) Ending() (*Ending, error) {
	m, e := p.Monitor, &Ending{Succeeds: make([]bool, p.NumStates())}
	if !m.table.CanBeWon() {
		e.Accepts = make([]bool, p.NumStates())
	}
	judge := m.table.Judge()
	known := make([]map[int]bool, len(m.Next)) // by monitor state and letter
	for s := range p.Unsafe() {
		q, letter := p.MonitorState[s], m.FirstLetter(p.PlantState[s])
		holds, judged := known[q][letter]
		if !judged {
			var err error
			if holds, err = judge(q, letter); err != nil {
				return nil, err
			}
			if known[q] == nil {
				known[q] = map[int]bool{}
			}
			known[q][letter] = holds
		}
		e.Succeeds[s] = holds
		if e.Accepts != nil {
			e.Accepts[s] = p.Accepting(s) || holds && m.table.HasCommit()
		}
	}
	return e, nil
}
