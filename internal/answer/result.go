package answer

import (
	"cmp"
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/solve"
)

// Result describes a supervisor beside the optimum.
type Result struct {
	Probability          float64 `json:"probability"`
	ViolationProbability float64 `json:"violation_probability"`
	OptimalProbability   float64 `json:"optimal_probability"`

	ObjectiveValue        *float64 `json:"objective_value,omitempty"`
	OptimalObjectiveValue *float64 `json:"optimal_objective_value,omitempty"`
	policy.EpisodeScore
	*policy.BudgetScore
	Draws *Draws `json:"draws,omitempty"`

	InitialWinning bool     `json:"initial_winning"`
	InitialPattern []string `json:"initial_pattern"`
	WinningStates  int      `json:"winning_states"`
	WinningPairs   int      `json:"winning_pairs"`
	ProductStates  int      `json:"product_states"`
	PlantStates    int      `json:"plant_states,omitempty"` // left out if they are too many to count
	MonitorStates  int      `json:"monitor_states"`
	// Clockless says that those are counted without an episode's clock, each state as at the first step that can reach it.
	Clockless bool `json:"counted_without_clock,omitempty"`

	SupervisedStates      *int `json:"supervised_states,omitempty"`
	SupervisedTransitions *int `json:"supervised_transitions,omitempty"`

	Sight
}

// Result describes a policy that a solver has made. It is evaluated on its own, so that its probability does not rest on
// the search that found it.
func (a *Answer) Result(ctx context.Context, pol *policy.Policy) (r Result, err error) {
	p, best := a.Product, a.Best
	r = Result{
		OptimalProbability: best.Probability(), InitialWinning: a.Wins(), InitialPattern: []string{},
		WinningStates: best.WinningStates, WinningPairs: best.WinningPairs(), ProductStates: p.NumStates(), MonitorStates: len(p.Monitor.Next),
	}
	r.EpisodeScore, r.BudgetScore, r.Draws, r.Clockless = best.Episode(), best.Budget(), drawsOf(p, pol), a.Clockless
	if pattern, chosen := pol.At(product.Initial); chosen {
		r.InitialPattern = p.EnabledEvents(product.Initial, pattern)
	}
	r.PlantStates = p.Plant.NumReachable()
	if value, asked := best.ObjectiveValue(); asked {
		r.ObjectiveValue, r.OptimalObjectiveValue = &value, cmp.Or(a.optimum, &value)
	}
	if a.Clockless { // the values have followed the supervisor's own choices
		r.Probability, r.ViolationProbability = best.Attained()
		return r, nil
	}
	r.Sight = SightOf(p, pol)
	if p.Nonblocking {
		states, transitions := p.ClosedLoop(pol)
		r.SupervisedStates, r.SupervisedTransitions = &states, &transitions
	}
	r.Probability, r.ViolationProbability, err = solve.OwnProbabilities(ctx, p, pol)
	if r.OptimalProbability-r.Probability < solve.Accuracy/4*r.OptimalProbability {
		r.OptimalProbability = r.Probability
	}
	return r, err
}

// Draws tells where a supervisor randomises.
type Draws struct {
	States int  `json:"states"`
	Coin   bool `json:"coin"` // one draw at the start settles them all
	First  struct {
		State       string   `json:"state"`
		Usual       []string `json:"usual"`
		Other       []string `json:"other"`
		Probability float64  `json:"probability"` // of the other pattern
	} `json:"first"`
}

func drawsOf(p *product.Product, pol *policy.Policy) *Draws {
	if len(pol.Draws) == 0 {
		return nil
	}
	draws, d := &Draws{States: len(pol.Draws), Coin: pol.Coin}, pol.Draws[0]
	usual, _ := pol.At(d.State)
	draws.First.State, draws.First.Probability = p.StateName(d.State), d.Prob
	draws.First.Usual, draws.First.Other = p.EnabledEvents(d.State, usual), p.EnabledEvents(d.State, pol.Patterns[d.Other])
	return draws
}

// QEntry is a row of the paper's Q-table.
type QEntry struct {
	State   string   `json:"state"`
	Pattern []string `json:"pattern"`
	Q       float64  `json:"q"`
	Winning bool     `json:"winning"`
}

// QFunction reports false for what is no pattern of the state.
type QFunction func(product.State, policy.Pattern) (float64, bool)

// UndiscountedQ is the limit of the paper's Q as γ goes to 1.
func (a *Answer) UndiscountedQ(penalty float64) QFunction {
	return func(s product.State, pattern policy.Pattern) (float64, bool) {
		if s == a.Product.Unsafe() {
			return penalty, true
		}
		risk, valid := a.Best.Risk(s, pattern)
		return penalty * risk, valid
	}
}

// QTable lists q for every state and directed pattern.
func (a *Answer) QTable(q QFunction) (table []QEntry) {
	p := a.Product
	for s := range p.Unsafe() {
		allowed := a.Best.AppendAllowed(nil, s)
		for _, action := range p.AppendActions(nil, s) {
			value, _ := q(s, action.Pattern())
			wins := a.Best.Policy.Winning[s] && slices.Contains(allowed, action)
			table = append(table, QEntry{p.StateName(s), p.EnabledEvents(s, action.Pattern()), value + 0, wins}) // adding 0 turns -0 into 0
		}
	}
	value, _ := q(p.Unsafe(), nil)
	return append(table, QEntry{State: product.UnsafeName, Pattern: []string{}, Q: value})
}
