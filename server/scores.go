package server

import (
	"context"
	"errors"
	"math"

	"github.com/sdesgym/sdesgym/env"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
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
		switch {
		case e.tasks != nil:
			return none, errTasks
		case e.product == nil:
			return none, errNotListed
		}
		result, err := job(ctx, e)
		return result, blameUser(err)
	})
}

func (s service) Evaluate(ctx context.Context, request *sdesv1.EvaluateRequest) (*sdesv1.EvaluateResponse, error) {
	return reveal(ctx, s.Server, request.Problem, func(ctx context.Context, e *entry) (*sdesv1.EvaluateResponse, error) {
		if e.source.clockless && request.Within == 0 {
			return nil, errClockless
		}
		if err := s.checkLength(request, e.product); err != nil {
			return nil, err
		}
		judged, strategy, err := s.readStrategy(ctx, e, request)
		if err != nil {
			return nil, err
		}
		scorer := e.scorer
		if judged != e.product {
			scorer = solve.NewScorer(judged)
		}
		if request.Values && judged != e.product {
			return nil, wire.Invalid("there are no values by state for a supervisor that has a memory of its own")
		}
		response, err := score(ctx, scorer, strategy, request)
		if err != nil {
			return nil, err
		}
		if request.WhatIf {
			response.StatesWithoutRule = answer.Supervised{Product: judged, Policy: strategy.Likeliest()}.NamesWithoutRule()
		}
		if !request.Values {
			return response, nil
		}
		byState, err := solve.StateProbabilities(ctx, e.product, strategy)
		if err == nil {
			response.Values, err = s.values(e, byState)
		}
		return response, err
	})
}

// checkLength checks how much of a run is to be scored.
func (s *Server) checkLength(r *sdesv1.EvaluateRequest, p *product.Product) error {
	within, timed := int(r.Within), r.Duration != nil
	switch horizon := r.GetHorizon(); {
	case horizon < 0 || horizon > math.MaxInt32:
		return wire.Invalid("the horizon must be from 0 to %d, not %d", math.MaxInt32, horizon)
	case within < 0:
		return wire.Invalid("an episode has 1 step or more, not %d", within)
	case within > s.config.Limits.Problem.K:
		return limit.Exceeded("the steps of an episode", s.config.Limits.Problem.K, limit.KFlag)
	case r.Horizon != nil && (within > 0 || timed), timed && within+p.Within > 0:
		return wire.Invalid("give only one of horizon, within and duration")
	case r.Values && (r.Horizon != nil || timed || within > 0 && p.Within == 0):
		return wire.Invalid("there are no values by state for a horizon, a duration, or an episode whose steps the states do not count")
	case timed && r.Policy.GetStochastic() != nil:
		return refuse(invalidPolicy, "a duration needs one pattern in each state, since the rates depend on it")
	}
	return nil
}

func score(ctx context.Context, scorer *solve.Scorer, strategy policy.Strategy, r *sdesv1.EvaluateRequest) (_ *sdesv1.EvaluateResponse, err error) {
	var result policy.Score
	switch stochastic, is := strategy.(*policy.Stochastic); {
	case r.Duration != nil:
		timed, err := scorer.ScoreDuration(ctx, strategy.Likeliest(), *r.Duration)
		return &sdesv1.EvaluateResponse{
			Probability: timed.Probability, ViolationProbability: timed.ViolationProbability,
			WonProbability: timed.WonProbability, ObjectiveValue: timed.ObjectiveValue,
		}, err
	case r.Within > 0:
		result, err = scorer.ScoreEpisode(ctx, strategy, int(r.Within))
	case r.Horizon != nil:
		result, err = scorer.ScoreWithin(ctx, strategy, int(*r.Horizon))
	case is:
		result, err = scorer.ScoreStochastic(ctx, stochastic)
	default:
		result, err = scorer.Score(ctx, strategy.Likeliest())
	}
	return wire.ScoreMessage(result), err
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
		solution, err := solutionFor(ctx, e, patterns, request)
		if err != nil {
			return nil, err
		}
		response := &sdesv1.SolveResponse{
			InitialWinning: solution.Policy.Winning[e.message.InitialState], WinningStates: int32(solution.WinningStates),
			Steps: wire.StepsMessage(solution.Episode()), Spending: wire.SpendingMessage(solution.Budget()),
		}
		response.Probability, response.ViolationProbability = solution.Probability(), solution.ViolationProbability()
		if solution.Budget() != nil {
			response.Probability, response.ViolationProbability = solution.Attained()
		}
		if value, has := solution.ObjectiveValue(); has {
			response.ObjectiveValue = &value
		}
		if !request.OmitPolicy {
			if response.Policy, err = tableFor(solution.Policy, request.ReadsDraws); err != nil {
				return nil, err
			}
		}
		if request.Directed && len(solution.Policy.Draws) == 0 {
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
		if request.Risks {
			if response.Risks, err = s.values(e, solution.Violation); err != nil {
				return nil, err
			}
		}
		if request.Front {
			if response.Front, err = frontOf(ctx, e.product); err != nil {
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

// solutionFor leaves the objective out where it would stand in the way of a shield or a baseline, which do not need it.
func solutionFor(ctx context.Context, e *entry, patterns solve.Patterns, request *sdesv1.SolveRequest) (*solve.Solution, error) {
	if e.source.clockless {
		return nil, errClockless
	}
	spendsRisk := e.product.Objective != nil && e.product.Objective.Budget != nil
	if !request.Allowed || !spendsRisk {
		solution, err := e.scorer.Solution(ctx, patterns)
		if !errors.Is(err, solve.ErrNotAttained) || !request.Allowed && !request.RandomProbability {
			return solution, err
		}
	}
	unrewarded := *e.product
	unrewarded.Objective = nil
	return solve.Exact(ctx, &unrewarded, patterns)
}

func frontOf(ctx context.Context, p *product.Product) (front []*sdesv1.Corner, err error) {
	if p.Objective == nil {
		return nil, wire.Invalid("a front needs an objective")
	}
	corners, _, err := solve.Front(ctx, p, p.Within)
	for _, corner := range corners {
		front = append(front, &sdesv1.Corner{Risk: corner.Risk, ObjectiveValue: corner.ObjectiveValue})
	}
	return front, err
}

func actionsOf(directed *policy.Policy) *sdesv1.ActionTable {
	actions := make([]int32, len(directed.Choice))
	for s := range actions {
		if pattern, chosen := directed.At(product.State(s)); !chosen {
			actions[s] = -1
		} else {
			actions[s] = int32(pattern.Action())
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
