package solve

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// rateMarket prices the violations for a step, or for a unit of time, of a plant that starts again after each.
//
// A run that violates again and again stays in the circuit of the initial state, and the market is that of the circuit.
// Any other run has the rate 0. Each run must keep the rate, so nothing lies between the two: the best of the others stands aside.
type rateMarket struct {
	*choices
	circuit mdp.Circuit
	losing  func(node, int32) float64
	aside   offer // without a policy if no run can settle outside the circuit
}

func checkRestart(p *product.Product) error {
	switch {
	case !p.Objective.Average:
		return errors.New("a rate of violations needs the long-run average as the objective")
	case p.HasAcceptance():
		return errors.New("a rate needs a specification whose violations show in finite time, and this one has a goal that may be put off for ever; " +
			"give a finite K, such as -k 10, and no nonblocking")
	case p.Unsafe() == product.Initial:
		return errors.New("the initial state already violates the specification, so the plant cannot start again")
	}
	return checkTime(p, p.Objective)
}

func newRateMarket(ctx context.Context, p *product.Product) (*rateMarket, error) {
	c, err := newChoices(p, Directed)
	if err = cmp.Or(err, checkRestart(p)); err != nil {
		return nil, err
	}
	rewards := c.earning(p.Objective)
	m := &rateMarket{choices: c, losing: rewards.Losing()}
	m.circuit, err = rewards.Restarted(product.Initial).Circuit(ctx, product.Initial)
	if err != nil || !m.circuit.HasExit {
		return m, err
	}
	choice, err := m.circuit.Leaving(ctx)
	if err == nil {
		m.aside, err = m.score(ctx, c.directed(choice))
	}
	return m, err
}

func (m *rateMarket) best(ctx context.Context, price float64) (offer, error) {
	switch {
	case !m.circuit.Exists:
		return m.aside, nil
	case price == 0:
		return safestOfRichest(ctx, m.at)
	case math.IsInf(price, 1):
		return m.richestOfSafest(ctx)
	}
	return m.at(ctx, price)
}

func (m *rateMarket) at(ctx context.Context, price float64) (offer, error) {
	sign := signOf(m.product.Objective)
	return m.cheapest(ctx, func(n node, row int32) float64 { return price*m.losing(n, row) - sign*m.circuit.Of(n, row) })
}

func (m *rateMarket) cheapest(ctx context.Context, costs func(node, int32) float64) (offer, error) {
	choice, err := m.circuit.Cheapest(ctx, costs)
	if err != nil {
		return offer{}, err
	}
	for s := range choice {
		choice[s] = max(choice[s], 0) // outside the circuit
	}
	return m.score(ctx, m.directed(choice))
}

// richestOfSafest raises the price until the least rate is the best. One enormous price would drown the rewards.
func (m *rateMarket) richestOfSafest(ctx context.Context) (offer, error) {
	safest, err := m.cheapest(ctx, m.losing)
	if err != nil {
		return offer{}, err
	}
	o, err := m.at(ctx, 0)
	for trials := 0; err == nil && o.risk > safest.risk*(1+10*Accuracy); trials++ {
		if o.earned <= safest.earned || trials == mostChords {
			return safest, nil
		}
		const boldness = 4 // times the price at which the two tie
		o, err = m.at(ctx, boldness*(o.earned-safest.earned)/(o.risk-safest.risk))
	}
	return o, err
}

func (m *rateMarket) score(ctx context.Context, pol *policy.Policy) (offer, error) {
	value, rate, err := restarted(ctx, m.product, pol)
	return offer{policy: pol, earned: signOf(m.product.Objective) * value, risk: rate}, err
}

// restarted returns the average reward and the rate of violations of any strategy, if the plant starts again after each.
func restarted(ctx context.Context, p *product.Product, strategy policy.Strategy) (value, rate float64, err error) {
	c, err := earningChainOf(ctx, p, p.Objective, strategy)
	if err != nil {
		return 0, 0, err
	}
	for term, duration := range c.Durations {
		c.Durations[term] = cmp.Or(duration, 1) // a masked action is a step too, or there could be no end of them
	}
	again := c.Restarted(chainStart)
	if value, err = again.Evaluate(ctx, criterionOf(p.Objective), chainStart); err != nil {
		return 0, 0, err
	}
	again.Of = c.Losing()
	rate, err = again.Evaluate(ctx, criterionOf(p.Objective), chainStart)
	return value, rate, err
}

// WithoutRestarts returns the average of Policy if a violating step left the plant where it was, and had no price.
// Under a rate of violations, that shows what the supervisor owes to the restarts.
func (s *Solution) WithoutRestarts(ctx context.Context) (float64, error) {
	if b := budgetOf(s.product); b == nil || !b.Rate {
		return 0, errors.New("only a plant with a rate of violations starts again")
	}
	free := *s.product.Objective
	free.Violation = 0
	c, err := earningChainOf(ctx, s.product, &free, s.Policy)
	if err != nil {
		return 0, err
	}
	return c.Redirected(func(n node) node { return n }).Evaluate(ctx, criterionOf(&free), chainStart)
}

func (m *rateMarket) apart() offer { return m.aside }

// complete tosses no coin, since each run must keep the rate.
func (m *rateMarket) complete(ctx context.Context, s spending, budget *plant.Budget) (_ spending, err error) {
	orAside := func(o offer) offer {
		if m.aside.policy != nil && (!budget.Admits(o.risk) || m.aside.earned >= o.earned) {
			return m.aside
		}
		return o
	}
	s.best, s.deterministic = orAside(s.best), orAside(s.deterministic)
	if s.edge.safer.risk == s.edge.richer.risk {
		return s, nil
	}
	const accuracy = 2e-7
	risk := budget.Most * (1 - 10*Accuracy)
	goal := s.edge.at(risk).earned
	goal -= accuracy * max(math.Abs(goal), 1e-6*(s.edge.richer.earned-s.edge.safer.earned))
	if s.best.earned >= goal {
		return s, nil
	}
	s.best, err = m.shareTime(ctx, s.edge, risk)
	if err == nil && (s.best.earned < goal || !budget.Admits(s.best.risk)) {
		err = errors.New("cannot solve this rate soundly: the best reward needs a supervisor that moves between two parts of the plant very seldom")
	}
	return s, err
}

// shareTime serves an edge whose safer end settles in a part of the plant, by a way that is not worth taking again and again.
func (m *rateMarket) shareTime(ctx context.Context, edge chord, risk float64) (o offer, err error) {
	mixture, err := m.mixture(ctx, edge.safer.policy, edge.richer.policy)
	if err != nil {
		return o, err
	}
	// Nearer to an end than this, a risk shows only on which side the bias errs.
	least, most := edge.safer.risk+1e-200*edge.richer.risk, edge.richer.risk-1e-7*(edge.richer.risk-edge.safer.risk)
	logOdds := func(risk float64) float64 { return math.Log((risk - edge.safer.risk) / (edge.richer.risk - risk)) }
	// The odds of the richer end's share go with some power of those of the draws, which the secant finds.
	const trials = 24
	bias, power, lastBias, lastMiss := 0.0, 1.0, 0.0, 0.0
	for trial := range trials {
		o, err = m.score(ctx, mixture(math.Exp(bias)))
		if err != nil || math.Abs(o.risk-risk) <= 5*Accuracy*risk {
			break
		}
		miss := logOdds(min(max(o.risk, least), most)) - logOdds(risk)
		if trial > 0 {
			power = max(1, (miss-lastMiss)/(bias-lastBias))
		}
		bias, lastBias, lastMiss = min(max(bias-miss/power, -600), 600), bias, miss
	}
	return o, err
}

// mixture returns the supervisors that share their time between where two settle, by the odds of the richer one's draws.
// Where those parts meet, they draw there. Otherwise the ways between the two cost something, and no supervisor
// attains the edge. One comes as near as we like by taking them seldom.
func (m *rateMarket) mixture(ctx context.Context, safer, richer *policy.Policy) (func(odds float64) *policy.Policy, error) {
	const seldom = 1e-10
	settled, err := m.recurrent(ctx, safer)
	if err != nil {
		return nil, err
	}
	choice, err := m.circuit.Homeward(ctx)
	homeward, risky, meet := m.directed(choice), make([]bool, len(settled)), false
	for _, s := range m.product.Reached(richer) {
		risky[s], meet = true, meet || settled[s]
	}
	return func(odds float64) *policy.Policy {
		pol := policy.New(len(settled))
		for s := range m.product.Unsafe() {
			switch {
			case meet && risky[s] && settled[s]:
				setDraw(pol, s, safer, richer, min(odds/(1+odds), 1-0x1p-53))
			case meet && risky[s]:
				setDraw(pol, s, richer, richer, 0)
			case meet:
				setDraw(pol, s, safer, safer, 0)
			case risky[s]:
				setDraw(pol, s, richer, safer, seldom*min(1, 1/odds))
			default:
				setDraw(pol, s, safer, homeward, seldom*min(1, odds))
			}
		}
		return pol
	}, err
}

// recurrent marks the states that the runs of a policy may visit for ever.
func (m *rateMarket) recurrent(ctx context.Context, pol *policy.Policy) ([]bool, error) {
	c, err := earningChainOf(ctx, m.product, m.product.Objective, pol)
	if err != nil {
		return nil, err
	}
	of, _, err := c.Restarted(chainStart).EndComponents(ctx, nil)
	recurs := make([]bool, m.product.NumStates())
	for n, class := range of {
		recurs[c.states[n]] = class != graph.None
	}
	return recurs, err
}

// setDraw lets a policy act as usual does in a state, and with some probability as other does. States must come in order.
func setDraw(pol *policy.Policy, s product.State, usual, other *policy.Policy, prob float64) {
	pattern, _ := usual.At(s)
	pol.Set(s, pattern...)
	pattern, _ = other.At(s)
	if index := pol.Intern(pattern...); index != pol.Choice[s] {
		pol.Draws = append(pol.Draws, policy.Draw{State: s, Other: index, Prob: prob})
	}
}
