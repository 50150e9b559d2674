package supervisor

import (
	"cmp"
	"errors"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/text"
)

// Policy returns the supervisor as a policy of a product, or ErrOtherProblem.
//
// The problem must be the same in meaning, not in text: its file may be renamed or reordered,
// and its spec written in any way that gives the same verdict on every run of the plant.
func (s *Supervisor) Policy(p *product.Product) (*policy.Policy, error) {
	b, err := s.bindProduct(p)
	if err != nil {
		return nil, err
	}
	pol, err := b.match(p)
	if errors.Is(err, errMonitorsDiffer) {
		err = s.otherMonitor(p)
	}
	return pol, err
}

var errMonitorsDiffer = errors.New("the monitors differ")

// matcher runs the file's monitor beside the product's, and copies the rules on the way.
type matcher struct {
	*binding
	product *product.Product
	policy  *policy.Policy

	// The file's monitor state that was first met with each product state, and any further ones.
	met     []int32
	metAlso map[pair]bool
	queue   []pair
}

type pair struct {
	state   product.State
	monitor int32
}

// maxExtraPairs keeps a file with a needlessly large monitor from multiplying the product.
const maxExtraPairs = 1 << 20

func (b *binding) match(p *product.Product) (*policy.Policy, error) {
	if b.file.Acceptance != p.HasAcceptance() {
		return nil, errMonitorsDiffer
	}
	m := matcher{
		binding: b, product: p, policy: policy.New(p.NumStates()),
		met: slices.Repeat([]int32{unsafe}, p.NumStates()), metAlso: map[pair]bool{},
	}
	for _, pattern := range b.patterns {
		m.policy.Intern(pattern...)
	}
	if m.file.Claims {
		m.policy.Winning = make([]bool, p.NumStates())
	}
	err := m.enter(0, 0, p.Plant.Initial, product.Initial)
	for ; err == nil && len(m.queue) > 0; m.queue = m.queue[1:] {
		err = m.expand(m.queue[0])
	}
	if err != nil {
		return nil, err
	}
	return b.finish(m.policy), nil
}

func (m *matcher) expand(from pair) error {
	p := m.product
	if p.Monitor.Over(p.MonitorState[from.state]) && !m.listedAlike() { // after an episode, only one plant goes everywhere
		return nil
	}
	parts, targets := p.Plant.Successors(p.PlantState[from.state]), p.Successors(from.state)
	for _, move := range p.Shape(from.state).Moves {
		for edge := move.First; edge < move.End; edge++ {
			if err := m.enter(from.monitor, m.eventClass[move.Event], parts[edge], targets[edge]); err != nil {
				return err
			}
		}
	}
	committed, offered := p.Commit(from.state)
	if guess := m.file.Monitor[from.monitor].Commit; offered && guess != nil {
		return m.meet(pair{committed, *guess})
	}
	return nil
}

func (m *matcher) enter(q, eventClass int32, part plant.State, s product.State) error {
	entry := m.states[part]
	if entry == nil {
		return nil
	}
	next, found := m.file.Next(q, entry.Class, eventClass)
	switch {
	case !found && m.file.Nonblocking && !m.whatIf: // its maker may have left out what no winning run meets
		return nil
	case found && s == m.product.Unsafe() && m.product.Pruned:
		return nil
	case !found || (next == unsafe) != (s == m.product.Unsafe()):
		return errMonitorsDiffer
	case next == unsafe:
		return nil
	}
	return m.meet(pair{s, next})
}

func (m *matcher) meet(here pair) error {
	s, q := here.state, here.monitor
	if q == m.met[s] || m.metAlso[here] {
		return nil
	}
	if m.file.Acceptance && m.file.Monitor[q].Accepting != m.product.Accepting(s) {
		return errMonitorsDiffer
	}
	own, err := m.rule(here)
	if err != nil {
		return err
	}
	m.queue = append(m.queue, here)
	if m.met[s] != unsafe {
		// The file's monitor tells apart runs that the product's does not. That is fine if its rules do not.
		m.metAlso[here] = true
		first, _ := m.rule(pair{s, m.met[s]}) // it had no error then
		if own != first || len(m.metAlso) > len(m.met)+maxExtraPairs {
			return errMonitorsDiffer
		}
		return nil
	}
	m.met[s] = q
	own.setIn(m.policy, s)
	if m.states[m.product.PlantState[s]].Wins(q) {
		m.policy.Winning[s] = true
	}
	return nil
}

func (m *matcher) rule(here pair) (rule, error) {
	part := m.product.PlantState[here.state]
	if !m.states[part].Commits(here.monitor) {
		return m.ruleAt(m.policy, part, here.monitor)
	}
	if _, offered := m.product.Commit(here.state); !offered {
		return rule{}, errMonitorsDiffer
	}
	commit, _ := m.product.CommitAction()
	return rule{choice: m.policy.Intern(commit)}, nil
}

func (s *Supervisor) otherMonitor(p *product.Product) error {
	its, this := limit.FormatK(s.file.K), limit.FormatK(p.K)
	switch {
	case p.Spec != s.file.Spec:
		return s.other("its spec is %s with K = %s, and this one is %s with K = %s", text.Quote(s.file.Spec), its, text.Quote(p.Spec), this)
	case p.Within != s.file.Within:
		return s.other("only one of them counts an episode of %d steps", cmp.Or(s.file.Within, p.Within))
	case p.K != s.file.K:
		return s.other("it has K = %s, and this problem K = %s; pass -k %[1]s", its, this)
	}
	return s.other("the monitors differ, so a label, an automaton or the handling of deadlocks has changed")
}
