package server

import (
	"context"
	"errors"
	"math"

	"github.com/sdesgym/sdesgym/env"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/server/wire"
)

var errNoEvaluate = refuse(sdesv1.Reason_REASON_SWITCHED_OFF, "this server has Evaluate and Solve switched off")

// reveal is compute for a job that works on a listed problem's probabilities.
func reveal[Result any](ctx context.Context, s *Server, name string, job func(context.Context, *entry) (Result, error)) (none Result, _ error) {
	if s.config.NoEvaluate {
		return none, errNoEvaluate
	}
	return compute(ctx, s, name, func(ctx context.Context, e *entry) (Result, error) {
		if e.product == nil {
			return none, errNotListed
		}
		result, err := job(ctx, e)
		return result, blameUser(err)
	})
}

func (s service) Evaluate(ctx context.Context, request *sdesv1.EvaluateRequest) (*sdesv1.EvaluateResponse, error) {
	return reveal(ctx, s.Server, request.Problem, func(ctx context.Context, e *entry) (*sdesv1.EvaluateResponse, error) {
		if horizon := request.GetHorizon(); horizon < 0 || horizon > math.MaxInt32 {
			return nil, wire.Invalid("the horizon must be from 0 to %d, not %d", math.MaxInt32, horizon)
		}
		judged, strategy, err := s.readStrategy(ctx, e, request)
		if err != nil {
			return nil, err
		}
		scorer := e.scorer
		if judged != e.product {
			scorer = solve.NewScorer(judged)
		}
		if request.Values && (request.Horizon != nil || scorer != e.scorer) {
			return nil, wire.Invalid("there are no values by state with a horizon, or for a supervisor that has a memory of its own")
		}
		var score policy.Score
		if request.Horizon != nil {
			score, err = scorer.ScoreWithin(ctx, strategy, int(*request.Horizon))
		} else if stochastic, is := strategy.(*policy.Stochastic); is {
			score, err = scorer.ScoreStochastic(ctx, stochastic)
		} else {
			score, err = scorer.Score(ctx, strategy.Likeliest())
		}
		response := wire.ScoreMessage(score)
		if request.WhatIf {
			response.StatesWithoutRule = answer.Supervised{Product: judged, Policy: strategy.Likeliest()}.NamesWithoutRule()
		}
		if err != nil || !request.Values {
			return response, err
		}
		byState, err := solve.StateProbabilities(ctx, e.product, strategy)
		if err == nil {
			response.Values, err = s.values(e, byState)
		}
		return response, err
	})
}

// readStrategy also returns the product that fits: a supervisor with a memory of its own needs a finer one.
func (s *Server) readStrategy(ctx context.Context, e *entry, request *sdesv1.EvaluateRequest) (*product.Product, policy.Strategy, error) {
	if request.WhatIf && request.Policy.GetSupervisor() == nil {
		return nil, nil, refuse(invalidPolicy, "what_if matches states by name, so it needs a supervisor's file")
	}
	switch form := request.Policy.GetForm().(type) {
	case *sdesv1.Policy_Stochastic:
		return e.product, &policy.Stochastic{Actions: e.opener.Describe().Actions(), Probs: form.Stochastic.GetProbabilities()}, nil
	case *sdesv1.Policy_Supervisor:
		read, release, err := s.readSupervisor(form.Supervisor)
		if err != nil {
			return nil, nil, err
		}
		defer release()
		if request.WhatIf {
			read = read.WhatIf()
		}
		fitted, table, err := read.Fit(ctx, e.product, s.config.Limits.Problem)
		return fitted, table, blame(invalidPolicy, err)
	}
	table, err := s.readPolicy(e, request.Policy)
	return e.product, table, err
}

func (s service) Solve(ctx context.Context, request *sdesv1.SolveRequest) (*sdesv1.SolveResponse, error) {
	patterns := solve.Directed
	if request.AllPatterns {
		patterns = solve.All
	}
	return reveal(ctx, s.Server, request.Problem, func(ctx context.Context, e *entry) (*sdesv1.SolveResponse, error) {
		if request.Directed && request.AllPatterns {
			return nil, wire.Invalid("the best of all patterns has no directed form")
		}
		solution, err := e.scorer.Solution(ctx, patterns)
		if errors.Is(err, solve.ErrNotAttained) && (request.Allowed || request.RandomProbability) {
			unrewarded := *e.product
			unrewarded.Objective = nil
			solution, err = solve.Exact(ctx, &unrewarded, patterns)
		}
		if err != nil {
			return nil, err
		}
		response := &sdesv1.SolveResponse{
			Probability: solution.Probability(), ViolationProbability: solution.ViolationProbability(),
			InitialWinning: solution.Policy.Winning[e.message.InitialState], WinningStates: int32(solution.WinningStates),
		}
		if value, has := solution.ObjectiveValue(); has {
			response.ObjectiveValue = &value
		}
		if !request.OmitPolicy {
			response.Policy = wire.PolicyMessage(solution.Policy)
		}
		if request.Directed {
			response.Directed = actionsOf(solve.Narrow(solution.Policy))
		}
		if request.Allowed {
			if err := s.checkMaskBytes(e); err != nil {
				return nil, err
			}
			response.Allowed = allowedMasks(e, solution)
		}
		if request.Values {
			byState := make([]float64, e.product.NumStates())
			for state := range e.product.Unsafe() {
				byState[state] = solution.ProbabilityFrom(state)
			}
			if response.Values, err = s.values(e, byState); err != nil {
				return nil, err
			}
		}
		if request.RandomProbability {
			response.RandomProbability = new(0.0)
			*response.RandomProbability, err = solve.RandomProbability(ctx, e.product)
		}
		return response, err
	})
}

func actionsOf(directed *policy.Policy) *sdesv1.ActionTable {
	actions := make([]int32, len(directed.Choice))
	for s := range actions {
		if pattern, chosen := directed.At(product.State(s)); !chosen {
			actions[s] = -1
		} else if len(pattern) > 0 {
			actions[s] = int32(pattern[0])
		}
	}
	return &sdesv1.ActionTable{Actions: actions}
}

func allowedMasks(e *entry, solution *solve.Solution) []byte {
	width, unsafe := int(e.message.MaskWidth), e.product.Unsafe()
	masks := make([]byte, width*e.product.NumStates())
	var actions []env.Action
	for s := range unsafe {
		actions = solution.AppendAllowed(actions[:0], s)
		for _, a := range actions {
			masks[int(s)*width+int(a/8)] |= 1 << (a % 8)
		}
	}
	masks[int(unsafe)*width] = 1
	return masks
}
