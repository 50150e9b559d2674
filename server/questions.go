package server

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"

	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/internal/explain"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/query"
	"github.com/sdesgym/sdesgym/server/wire"
)

func (s service) Explain(ctx context.Context, request *sdesv1.ExplainRequest) (*sdesv1.ExplainResponse, error) {
	return reveal(ctx, s.Server, request.Problem, func(ctx context.Context, e *entry) (_ *sdesv1.ExplainResponse, err error) {
		var report *explain.Report
		switch {
		case request.Event != "":
			report, err = explain.Event(ctx, e.loaded, request.State, request.Event)
		case request.State != "":
			return nil, wire.Invalid("a state and an event go together")
		default:
			report, err = explain.Start(ctx, e.loaded)
		}
		if errors.Is(err, explain.ErrName) {
			return nil, blame(sdesv1.Reason_REASON_INVALID_REQUEST, err)
		} else if err != nil {
			return nil, err
		}
		content, err := json.Marshal(report)
		return &sdesv1.ExplainResponse{Json: string(content), Text: validText(report.Text())}, err
	})
}

// Query reads a plant anew, so it is an upload as much as a solve, and needs both switched on.
func (s service) Query(ctx context.Context, request *sdesv1.QueryRequest) (*sdesv1.QueryResponse, error) {
	if s.config.NoEvaluate {
		return nil, errNoEvaluate
	}
	from, err := s.sourceSent(request.GetBundle(), request.GetProblem(), request.Overrides)
	switch {
	case err != nil:
		return nil, err
	case from.onTheFly:
		return nil, errNotListed
	case request.Query != "" && request.Properties != nil, request.Property != "" && request.Properties == nil:
		return nil, wire.Invalid("give either a query, or a file of properties and optionally one of them")
	case request.Query != "" && request.Overrides.GetSpec() != "":
		return nil, wire.Invalid("give either a specification or a query")
	case len(request.Query)+len(request.Properties.GetContent()) > s.config.Limits.Problem.InputBytes:
		return nil, limit.Exceeded("bytes of the properties", s.config.Limits.Problem.InputBytes, limit.InputBytesFlag)
	}
	response := new(sdesv1.QueryResponse)
	err = s.solves.run(ctx, func(ctx context.Context) error {
		answers, err := s.answer(ctx, from, request)
		if err != nil {
			return blame(invalidProblem, err)
		}
		response.Warnings = validTexts(answers.Warnings)
		for _, answer := range answers.Each {
			response.Answers, response.Warnings = append(response.Answers, answerMessage(answer)), append(response.Warnings, validTexts(answer.Warnings)...)
		}
		return nil
	})
	return response, err
}

func (s *Server) answer(ctx context.Context, from source, request *sdesv1.QueryRequest) (*query.Answers, error) {
	limits := s.config.Limits.Problem
	if given := request.Properties; given != nil {
		file, err := query.ReadFile(cmp.Or(given.Name, "properties"), given.Content)
		if err == nil && request.Property != "" {
			file, err = file.Choose(request.Property)
		}
		if err != nil {
			return nil, err
		}
		return file.Solve(ctx, from.bundle, from.overrides, limits, query.Options{})
	}
	if request.Query != "" {
		from.overrides.Spec, from.overrides.Query = "", request.Query
	}
	loaded, err := problem.Load(ctx, from.bundle, from.overrides, limits)
	if err != nil {
		return nil, err
	}
	answer, err := query.Solve(ctx, loaded, query.Options{})
	return &query.Answers{Each: []*query.Answer{answer}, Warnings: loaded.Warnings}, err
}

func answerMessage(a *query.Answer) *sdesv1.Answer {
	message := &sdesv1.Answer{Name: validText(a.Name), Query: validText(a.Query)}
	switch {
	case a.Err != nil:
		message.Result = &sdesv1.Answer_Refusal{Refusal: validText(a.Err.Error())}
	case a.Compared:
		message.Result = &sdesv1.Answer_Holds{Holds: a.Holds}
	default:
		message.Result = &sdesv1.Answer_Value{Value: a.Value}
	}
	return message
}
