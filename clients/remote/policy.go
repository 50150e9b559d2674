package remote

import (
	"context"

	"google.golang.org/grpc"

	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/server/wire"
)

// Score implements env.Scorer. It is ErrDenied where the server has Evaluate switched off.
func (p *Problem) Score(ctx context.Context, pol *policy.Policy) (policy.Score, error) {
	return p.evaluate(ctx, pol, nil)
}

// ScoreStochastic is Score for a policy that draws its actions.
func (p *Problem) ScoreStochastic(ctx context.Context, pol *policy.Stochastic) (policy.Score, error) {
	return p.evaluate(ctx, pol, nil)
}

// ScoreWithin is Score for the probability of no violation within so many steps.
func (p *Problem) ScoreWithin(ctx context.Context, strategy policy.Strategy, horizon int) (policy.Score, error) {
	return p.evaluate(ctx, strategy, new(int64(horizon)))
}

func (p *Problem) evaluate(ctx context.Context, strategy policy.Strategy, horizon *int64) (policy.Score, error) {
	request := &sdesv1.EvaluateRequest{Problem: p.id, Horizon: horizon}
	switch pol := strategy.(type) {
	case *policy.Policy:
		request.Policy = policyMessage(pol)
	case *policy.Stochastic:
		request.Policy = &sdesv1.Policy{Form: &sdesv1.Policy_Stochastic{Stochastic: &sdesv1.StochasticTable{Probabilities: pol.Probs}}}
	}
	response, err := unary(ctx, p, p.client.service.Evaluate, request)
	return wire.Score(response), err
}

// Solution is a problem's optimum.
type Solution struct {
	Probability, ViolationProbability float64
	// Policy is optimal. Its Winning is the winning region, where it enables every winning event.
	Policy *policy.Policy
	// ObjectiveValue is nil without an objective. With one, Policy is the best of the safest, and takes one action a state.
	ObjectiveValue *float64
	// Spending is nil without a budget of risk. With one, Policy is the best within it, and may draw.
	Spending *policy.BudgetScore
}

// Solve returns the best policy with directed patterns, or with any. It is switched off together with Score.
func (p *Problem) Solve(ctx context.Context, allPatterns bool) (*Solution, error) {
	response, err := unary(ctx, p, p.client.service.Solve, &sdesv1.SolveRequest{Problem: p.id, AllPatterns: allPatterns, ReadsDraws: true})
	if err != nil {
		return nil, err
	}
	pol, err := wire.Policy(response.Policy)
	if err != nil {
		return nil, err
	}
	return &Solution{
		Probability: response.Probability, ViolationProbability: response.ViolationProbability, Policy: pol, ObjectiveValue: response.ObjectiveValue,
		Spending: wire.Spending(response.Spending),
	}, nil
}

// RandomProbability returns the probability of the policy that is uniform over each mask. It is switched off together with Score.
func (p *Problem) RandomProbability(ctx context.Context) (float64, error) {
	request := &sdesv1.SolveRequest{Problem: p.id, OmitPolicy: true, RandomProbability: true}
	response, err := unary(ctx, p, p.client.service.Solve, request)
	return response.GetRandomProbability(), err
}

// Front returns the corners of the best objective against risk, from the safest on. It is switched off together with Score.
func (p *Problem) Front(ctx context.Context) ([]*sdesv1.Corner, error) {
	response, err := unary(ctx, p, p.client.service.Solve, &sdesv1.SolveRequest{Problem: p.id, OmitPolicy: true, Front: true})
	return response.GetFront(), err
}

// WriteSupervisor returns the content of the policy's supervisor file.
func (p *Problem) WriteSupervisor(ctx context.Context, pol *policy.Policy) ([]byte, error) {
	request := &sdesv1.WriteSupervisorRequest{Problem: p.id, Policy: policyMessage(pol)}
	response, err := unary(ctx, p, p.client.service.WriteSupervisor, request)
	return response.GetContent(), err
}

// ReadSupervisor returns the policy of a supervisor file. The file's name serves errors only.
func (p *Problem) ReadSupervisor(ctx context.Context, file string, content []byte) (*policy.Policy, error) {
	request := &sdesv1.ReadSupervisorRequest{Problem: p.id, Supervisor: &sdesv1.File{Name: fileName(file), Content: content}, ReadsDraws: true}
	response, err := unary(ctx, p, p.client.service.ReadSupervisor, request)
	if err != nil {
		return nil, err
	}
	return wire.Policy(response.Policy)
}

func policyMessage(pol *policy.Policy) *sdesv1.Policy {
	if pol == nil {
		return nil
	}
	return &sdesv1.Policy{Form: &sdesv1.Policy_Patterns{Patterns: wire.PolicyMessage(pol)}}
}

type method[Request, Response any] = func(context.Context, *Request, ...grpc.CallOption) (*Response, error)

func unary[Request, Response any](ctx context.Context, p *Problem, call method[Request, Response], request *Request) (*Response, error) {
	if err := p.client.checkUnderstood(ctx, request); err != nil {
		return nil, err
	}
	var response *Response
	err := p.whileKnown(ctx, func() (err error) {
		response, err = call(ctx, request)
		return p.client.explain(ctx, err)
	})
	return response, err
}
