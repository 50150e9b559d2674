package server

import (
	"context"
	"encoding/json"
	"errors"
	"io"

	"github.com/sdesgym/sdesgym/env/local"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/internal/task"
	"github.com/sdesgym/sdesgym/internal/task/family"
	"github.com/sdesgym/sdesgym/internal/task/scoring"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/server/wire"
)

// tasksSource is all that a set of tasks is built from: a bundled family, or problems.
type tasksSource struct {
	family, split string
	seed          uint64
	count         int
	problems      []source
	examples      int // of the problems
	sight         task.Sight
}

var (
	errNotTasks = wire.Invalid("the problem is no set of tasks; LoadTasks gives the id of one")
	errTasks    = wire.Invalid("this is a set of tasks, and not one problem")
)

func (service) ListFamilies(context.Context, *sdesv1.ListFamiliesRequest) (*sdesv1.ListFamiliesResponse, error) {
	response := new(sdesv1.ListFamiliesResponse)
	for _, f := range family.All() {
		response.Families = append(response.Families, &sdesv1.Family{Name: f.Name, Version: int32(f.Version), Description: f.Description, Splits: f.Splits()})
	}
	return response, nil
}

func (s service) LoadTasks(ctx context.Context, r *sdesv1.LoadTasksRequest) (_ *sdesv1.LoadTasksResponse, err error) {
	from := source{tasks: &tasksSource{
		family: r.Family, split: r.Split, seed: r.Seed, count: int(r.Count), examples: int(r.Examples),
		sight: task.Sight{AutomatonStates: int(r.AutomatonStates), WithoutClock: r.WithoutClock},
	}}
	switch choosesFromFamily := r.Family != "" || r.Split != "" || r.Seed != 0 || r.Count != 0; {
	case s.config.NoUploads:
		return nil, s.uploadsOff()
	case choosesFromFamily == (len(r.Problems) > 0):
		return nil, wire.Invalid("a set of tasks needs either a family with a split, or at least one problem")
	case r.Examples < 0 || r.Examples > 0 && int(r.Examples) >= len(r.Problems):
		return nil, wire.Invalid("%d of %d problems cannot be examples", r.Examples, len(r.Problems))
	}
	if from.tasks.problems, err = s.sourcesSent(r.Problems); err != nil {
		return nil, err
	}
	if err := from.checkSize(s.config.Limits.Problem); err != nil {
		return nil, err
	}
	e, err := s.catalog.obtain(ctx, from)
	if err != nil {
		return nil, err
	}
	defer s.catalog.release(e)
	response := &sdesv1.LoadTasksResponse{Problem: e.message, Version: int32(e.tasks.Version)}
	for _, part := range e.observer.Parts {
		response.Parts = append(response.Parts, &sdesv1.Part{Name: part.Name, Shape: part.Shape, Flags: part.Flags})
	}
	return response, nil
}

func (s *Server) sourcesSent(problems []*sdesv1.UploadProblemRequest) ([]source, error) {
	sources := make([]source, len(problems))
	for i, p := range problems {
		var err error
		sources[i], err = s.sourceSent(p.GetBundle(), p.GetProblem(), p.Overrides)
		if err == nil && sources[i].onTheFly {
			err = wire.Invalid("a task's optimum is exact, so its plant cannot be made on the fly")
		}
		if err != nil {
			return nil, task.Blame(i, err)
		}
	}
	return sources, nil
}

// openTasks is list for a set of tasks.
func (s *Server) openTasks(ctx context.Context, e *entry) (warnings []string, err error) {
	from, limits := e.source.tasks, s.config.Limits.Problem
	if len(from.problems) == 0 {
		e.tasks, err = family.Open(from.family, from.split, from.seed, from.count)
	} else {
		e.tasks, err = task.List(ctx, from.examples, len(from.problems)-from.examples, func(ctx context.Context, i int) (*problem.Problem, error) {
			return problem.Load(ctx, from.problems[i].bundle, from.problems[i].overrides, limits)
		}, limits)
	}
	if err != nil {
		return nil, err
	}
	if e.observer, err = task.NewObserver(e.tasks.Layout, from.sight); err != nil {
		return nil, err
	}
	e.unlisted = local.NewTasks(e.tasks, e.observer)
	e.opener, e.message = e.unlisted, wire.ProblemMessage(e.unlisted.Describe())
	e.bytes += int64(e.tasks.Bytes + featureBytes*len(e.observer.Row))
	return e.tasks.Warnings, nil
}

// featureBytes is what a feature's name and range take, in the description and its message.
const featureBytes = 200

// mostWaiting is two episodes for each lane of the widest environment.
const mostWaiting = 1 << 17

func (r *run) supply(request *sdesv1.Supply) (any, error) {
	queue, is := r.env.(task.Queue)
	if !is {
		return nil, errNotTasks
	}
	if queue.Supply(nil, false)+len(request.Tasks) > mostWaiting {
		return nil, wire.Invalid("at most %d tasks may wait", mostWaiting)
	}
	tasks := make([]task.Numbered, len(request.Tasks))
	for i, number := range request.Tasks {
		tasks[i].Number = number
		if err := r.entry.tasks.Check(number); err != nil && len(request.Problems) == 0 {
			return nil, wire.Invalid("%v", err)
		}
	}
	if len(request.Problems) > 0 {
		if err := r.load(tasks, request.Problems); err != nil {
			return nil, err
		}
	}
	return &sdesv1.RunResponse{Response: &sdesv1.RunResponse_Waiting{Waiting: int32(queue.Supply(tasks, request.Replace))}}, nil
}

// load gives numbered tasks their problems.
func (r *run) load(tasks []task.Numbered, problems []*sdesv1.UploadProblemRequest) error {
	set, limits := r.entry.tasks, r.config.Limits.Problem
	switch {
	case set.Version != 0:
		return wire.Invalid("a bundled family takes no other problems")
	case len(problems) != len(tasks):
		return wire.Invalid("%d problems for %d tasks", len(problems), len(tasks))
	}
	sources, err := r.sourcesSent(problems)
	if err != nil {
		return err
	}
	// As a solve, it waits for its turn: a refusal would end a learner's run.
	return r.solves.run(r.ctx, func(ctx context.Context) error {
		for i, from := range sources {
			loaded, err := problem.Load(ctx, from.bundle, from.overrides, limits)
			if err == nil {
				tasks[i].Task, _, err = task.New(ctx, loaded, limits)
			}
			if err == nil {
				err = set.Admit(tasks[i].Task)
			}
			if err != nil {
				return blame(invalidProblem, task.Blame(i, err))
			}
		}
		return nil
	})
}

// disclosedTasks is lookUp for a call that reveals a task's probabilities.
func (s *Server) disclosedTasks(ctx context.Context, id string) (*entry, error) {
	if s.config.NoEvaluate {
		return nil, errNoEvaluate
	}
	e, err := s.lookUp(ctx, id)
	if err == nil && e.tasks == nil {
		s.catalog.release(e)
		return nil, errNotTasks
	}
	return e, err
}

func (s service) GetTask(ctx context.Context, request *sdesv1.GetTaskRequest) (*sdesv1.GetTaskResponse, error) {
	e, err := s.disclosedTasks(ctx, request.Problem)
	if err != nil {
		return nil, err
	}
	defer s.catalog.release(e)
	t, err := e.tasks.Task(ctx, request.Task)
	switch {
	case err != nil:
		return nil, blame(sdesv1.Reason_REASON_INVALID_REQUEST, err)
	case t.Document == nil:
		return nil, wire.Invalid("these tasks are the client's own problems")
	}
	content, err := json.Marshal(t.Document())
	return &sdesv1.GetTaskResponse{Content: content}, err
}

func (s service) ScoreTasks(stream sdesv1.TasksService_ScoreTasksServer) error {
	ctx := stream.Context()
	request, err := stream.Recv()
	if err != nil {
		return unanswered(err)
	}
	e, err := s.disclosedTasks(ctx, request.Problem)
	if err != nil {
		return err
	}
	defer s.catalog.release(e)
	if request.Count < 1 {
		return wire.Invalid("there must be at least one task to score, not %d", request.Count)
	}
	if err := s.environments.take(1); err != nil {
		return err
	}
	defer s.environments.give(1)
	defer s.memory.tidySoon()
	// The client may think for long between two rounds, so each is a job of its own.
	var group *scoring.Group
	response := new(sdesv1.ScoreTasksResponse)
	for len(response.Scores) == 0 {
		err := s.solves.run(ctx, func(ctx context.Context) (err error) {
			if group == nil {
				group, err = scoring.NewGroup(ctx, e.tasks, e.observer, request.First, request.Count)
			} else {
				err = group.Answer(request.Actions, request.Probabilities)
			}
			if err == nil {
				response, err = nextRound(ctx, group)
			}
			return blameUser(err)
		})
		if err == nil {
			err = stream.Send(response)
		}
		if err == nil && len(response.Scores) == 0 {
			request, err = stream.Recv()
		}
		if err != nil {
			return unanswered(err)
		}
	}
	return nil
}

func unanswered(err error) error {
	if errors.Is(err, io.EOF) {
		return wire.Invalid("the client ended the stream before the scores")
	}
	return err
}

func nextRound(ctx context.Context, group *scoring.Group) (*sdesv1.ScoreTasksResponse, error) {
	q := group.Ask()
	response := &sdesv1.ScoreTasksResponse{Features: q.Features, Masks: q.Masks, Observations: q.Observations, StepsLeft: q.StepsLeft}
	if len(q.Observations) > 0 {
		return response, nil
	}
	scores, err := group.Scores(ctx)
	for _, each := range scores {
		response.Scores = append(response.Scores, wire.ScoreMessage(each))
	}
	return response, err
}
