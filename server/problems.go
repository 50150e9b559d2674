package server

import (
	"context"
	"strings"

	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/text"
	"github.com/sdesgym/sdesgym/server/wire"
)

func (s service) ListProblems(context.Context, *sdesv1.ListProblemsRequest) (*sdesv1.ListProblemsResponse, error) {
	response := &sdesv1.ListProblemsResponse{
		Examples: s.examples(), UploadsEnabled: !s.config.NoUploads, EvaluateEnabled: !s.config.NoEvaluate,
		ServerVersion: s.config.Version, Capabilities: wire.Capabilities(),
	}
	for _, e := range s.catalog.served() {
		response.Problems = append(response.Problems, e.message)
	}
	return response, nil
}

func (s service) DescribeProblem(ctx context.Context, request *sdesv1.DescribeProblemRequest) (*sdesv1.DescribeProblemResponse, error) {
	e, err := s.lookUp(ctx, request.Problem)
	if err != nil {
		return nil, err
	}
	defer s.catalog.release(e)
	return &sdesv1.DescribeProblemResponse{Problem: e.message}, nil
}

func (s service) UploadProblem(ctx context.Context, request *sdesv1.UploadProblemRequest) (*sdesv1.UploadProblemResponse, error) {
	from, err := s.sourceSent(request.GetBundle(), request.GetProblem(), request.Overrides)
	if err != nil {
		return nil, err
	}
	e, err := from.withFolderDropped(func(from source) (*entry, error) { return s.catalog.obtain(ctx, from) })
	if err != nil {
		return nil, err
	}
	defer s.catalog.release(e)
	return &sdesv1.UploadProblemResponse{Problem: e.message}, nil
}

// sourceSent returns the source of a bundle or else of a name, with a client's overrides.
func (s *Server) sourceSent(bundle *sdesv1.Bundle, name string, overrides *sdesv1.Overrides) (from source, err error) {
	switch {
	case s.config.NoUploads:
		err = s.uploadsOff()
	case bundle != nil:
		from, err = sourceOf(bundle)
	case name != "":
		from, err = s.sourceNamed(name)
	default:
		err = wire.Invalid("an upload needs a bundle or the name of a problem")
	}
	if err != nil {
		return from, err
	}
	from = from.with(overrides)
	return from, from.checkSize(s.config.Limits.Problem)
}

func (s *Server) uploadsOff() error {
	return refuse(sdesv1.Reason_REASON_SWITCHED_OFF, "this server has uploads and overrides switched off; %s", s.offer())
}

func (s service) GetStructure(ctx context.Context, request *sdesv1.GetStructureRequest) (*sdesv1.GetStructureResponse, error) {
	return compute(ctx, s.Server, request.Problem, func(ctx context.Context, e *entry) (*sdesv1.GetStructureResponse, error) {
		numbered, err := e.numbered()
		if err != nil {
			return nil, err
		}
		structure, err := numbered.Structure(ctx)
		if err != nil {
			return nil, blame(invalidProblem, err)
		}
		response := wire.StructureMessage(structure)
		if p := e.product; p != nil && p.Nonblocking {
			response.Idles = make([]bool, p.NumStates())
			for state := range p.Unsafe() {
				response.Idles[state] = p.Shape(state).Idles()
			}
		}
		return response, nil
	})
}

// compute runs a job whose cost grows with the problem, within the limits on solving.
func compute[Result any](ctx context.Context, s *Server, name string, job func(context.Context, *entry) (Result, error)) (Result, error) {
	var result Result
	e, err := s.lookUp(ctx, name)
	if err != nil {
		return result, err
	}
	defer s.catalog.release(e)
	err = s.solves.run(ctx, func(ctx context.Context) (err error) {
		result, err = job(ctx, e)
		return err
	})
	return result, err
}

// lookUp returns the entry of a served name, an example or an id. The caller must release it.
func (s *Server) lookUp(ctx context.Context, name string) (*entry, error) {
	if strings.HasPrefix(name, explorationPrefix) {
		return s.explorations.find(name)
	}
	if e := s.catalog.find(name); e != nil {
		return e, nil
	}
	from, err := s.exampleNamed(name)
	if err != nil {
		return nil, err
	}
	return s.catalog.obtain(ctx, from)
}

// sourceNamed is lookUp without the build.
func (s *Server) sourceNamed(name string) (source, error) {
	if e := s.catalog.find(name); e != nil {
		defer s.catalog.release(e)
		if e.tasks != nil {
			return source{}, errTasks
		}
		return e.source, nil
	}
	return s.exampleNamed(name)
}

func (s *Server) exampleNamed(name string) (source, error) {
	if name == "" {
		return source{}, wire.Invalid("the request names no problem")
	}
	if strings.HasPrefix(name, idPrefix) {
		return source{}, refuse(sdesv1.Reason_REASON_UNKNOWN_PROBLEM,
			"the server has no problem with the id %s, or no longer; upload it again", text.Quote(name))
	}
	if bundle, found := problem.Example(name); found && !s.config.NoUploads {
		return source{bundle: bundle}, nil
	}
	return source{}, refuse(sdesv1.Reason_REASON_UNKNOWN_PROBLEM, "the server has no problem %s; %s", text.Quote(name), s.offer())
}

func (s *Server) examples() []string {
	if s.config.NoUploads {
		return nil
	}
	return problem.ExampleNames()
}

// offer says which names a client can use.
func (s *Server) offer() string {
	var names []string
	for _, e := range s.catalog.served() {
		names = append(names, text.Printable(e.message.Name))
	}
	offer := "it serves no problem"
	if len(names) > 0 {
		offer = "it serves " + strings.Join(names, ", ")
	}
	if examples := s.examples(); len(examples) > 0 {
		offer += ", and has the examples " + strings.Join(examples, ", ")
	}
	return offer
}
