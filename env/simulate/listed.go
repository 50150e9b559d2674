package simulate

import (
	"context"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/env/internal/sampling"
	"github.com/sdesgym/sdesgym/env/local"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Run simulates episodes from the initial state. It does not stop in the policy's winning region,
// so a false claim to one shows as failures.
func Run(ctx context.Context, p *product.Product, pol *policy.Policy, options Options) (*Result, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	if err := p.CheckPolicy(pol); err != nil {
		return nil, err
	}
	onlyTime := options.Duration > 0 && p.Objective == nil
	if onlyTime { // only an objective per time gives steps a duration
		nothing, err := p.Plant.Rewards(ctx, plant.RewardStructure[plant.State]{})
		if err != nil {
			return nil, err
		}
		p = new(*p)
		p.Objective = &plant.Objective{Rewards: nothing, Average: true, PerTime: true}
	}
	problem := local.New(p)
	result, err := run(ctx, problem.Describe(), &listed{ctx: ctx, problem: problem, product: p, policy: pol}, options)
	if err == nil && onlyTime {
		result.Objective = nil
	}
	return result, err
}

// listed is a policy on its product. It is its own sampling.Lanes, which it reads off the last batch.
type listed struct {
	env.Env
	ctx     context.Context
	problem env.Problem
	product *product.Product
	policy  *policy.Policy
	batch   *env.Batch
}

func (l *listed) open(config env.Config) (_ sampling.Lanes, err error) {
	config.PlantStates = true
	l.Env, err = l.problem.Open(l.ctx, config)
	return l, err
}

func (l *listed) Reset(r env.Reset) (_ *env.Batch, err error) {
	l.batch, err = l.Env.Reset(r)
	return l.batch, err
}

func (l *listed) Step(s env.Step) (_ *env.Batch, err error) {
	l.batch, err = l.Env.Step(s)
	return l.batch, err
}

// Status calls no state uncontrolled: a table of all states that forfeits in one means it.
func (l *listed) Status(lane int) sampling.Status {
	s := l.batch.States[lane]
	return sampling.Status{Accepting: l.product.HasAcceptance() && l.product.Accepting(s), Won: l.product.Won(s)}
}

func (l *listed) Names(lane int) (plantState, monitorState string) {
	p, s := l.product, l.batch.States[lane]
	if s == p.Unsafe() {
		return p.Plant.Name(plant.State(l.batch.PlantStates[lane])), product.UnsafeName
	}
	return p.Plant.Name(p.PlantState[s]), p.Monitor.Name(p.MonitorState[s])
}

func (l *listed) Forced(lane int) (events []env.Event) {
	for _, m := range l.product.Shape(l.batch.States[lane]).Forced() {
		events = append(events, env.Event(m.Event))
	}
	return events
}

func (l *listed) StateReward(lane int) (float64, error) {
	return l.product.Objective.Rewards.State(l.product.PlantState[l.batch.States[lane]]), nil
}

func (*listed) enter(int, env.Event, bool) {}

func (l *listed) choose(lane int, luck sampling.Luck) (policy.Pattern, bool) {
	return luck.At(l.policy, l.batch.States[lane])
}

func (l *listed) winning(lane int) (wins, claims bool) {
	o := l.product.Objective
	claims = l.policy.Winning != nil && (o == nil || o.Budget == nil) // with a budget it may take risks in its region
	return claims && l.policy.Winning[l.batch.States[lane]], claims
}
