package server

import (
	"math"
	"testing"

	"google.golang.org/grpc/codes"

	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/server/internal/fixture"
)

// Python's tests hold the environments and the scores. These have the requests that its client never sends.

func (r rig) tasks(t *testing.T) sdesv1.TasksServiceClient {
	return sdesv1.NewTasksServiceClient(fixture.DialPlain(t, r.address))
}

func named(problem string) []*sdesv1.UploadProblemRequest {
	return []*sdesv1.UploadProblemRequest{{Source: &sdesv1.UploadProblemRequest_Problem{Problem: problem}}}
}

var smallLakes = &sdesv1.LoadTasksRequest{Family: "lakes-small", Split: "test", Count: 3}

func TestABadSetOfTasksIsRefusedWithTheReason(t *testing.T) {
	client := start(t, Config{}).tasks(t)
	id := fixture.Must(client.LoadTasks(t.Context(), smallLakes)).Problem.Id
	for saying, request := range map[string]*sdesv1.LoadTasksRequest{
		"at least one problem":  {},
		"either a family":       {Family: "patrols", Problems: named("example1")},
		"has no split":          {Family: "patrols"},
		"count of tasks":        {Family: "patrols", Split: "test", Count: -1},
		"must not be negative":  {Problems: named("example1"), AutomatonStates: -1},
		"cannot be examples":    {Problems: named("example1"), Examples: 1},
		"and not one problem":   {Problems: named(id)},
		"a bundle or the name ": {Problems: []*sdesv1.UploadProblemRequest{{}}},
	} {
		_, err := client.LoadTasks(t.Context(), request)
		refused(t, err, codes.InvalidArgument, saying)
	}
	_, err := start(t, Config{NoUploads: true}).tasks(t).LoadTasks(t.Context(), smallLakes)
	refused(t, err, codes.PermissionDenied, "switched off")
}

func TestOnlyTasksThatExistAreScored(t *testing.T) {
	client := start(t, Config{}).tasks(t)
	id := fixture.Must(client.LoadTasks(t.Context(), smallLakes)).Problem.Id
	for saying, request := range map[string]*sdesv1.ScoreTasksRequest{
		"there is no task -1": {Problem: id, First: -1, Count: 1},
		"there is no task 3":  {Problem: id, First: 2, Count: math.MaxInt32},
		"at least one task":   {Problem: id},
		"no set of tasks":     {Problem: "example1", Count: 1},
	} {
		stream := fixture.Must(client.ScoreTasks(t.Context()))
		check(t, stream.Send(request))
		_, err := stream.Recv()
		refused(t, err, codes.InvalidArgument, saying)
	}
}

func TestSuppliedTasksComeFirstAndABadSupplyChangesNothing(t *testing.T) {
	r := start(t, Config{})
	id := fixture.Must(r.tasks(t).LoadTasks(t.Context(), smallLakes)).Problem.Id
	stream := fixture.Must(sdesv1.NewSdesServiceClient(fixture.DialPlain(t, r.address)).Run(t.Context()))
	ask := func(request *sdesv1.RunRequest) *sdesv1.RunResponse {
		check(t, stream.Send(request))
		return fixture.Must(stream.Recv())
	}
	supply := func(s *sdesv1.Supply) *sdesv1.RunResponse {
		return ask(&sdesv1.RunRequest{Request: &sdesv1.RunRequest_Supply{Supply: s}})
	}
	ask(&sdesv1.RunRequest{Request: &sdesv1.RunRequest_Open{Open: opening(id)}})
	equal(t, "waiting", supply(&sdesv1.Supply{Tasks: []int32{2, 0}}).GetWaiting(), 2)
	for _, bad := range []*sdesv1.Supply{
		{Tasks: []int32{1, 3}, Replace: true}, {Tasks: []int32{0}, Problems: named("example1")}, {Tasks: make([]int32, mostWaiting)},
	} {
		equal(t, "code", codes.Code(supply(bad).GetError().GetCode()), codes.InvalidArgument)
	}
	for _, want := range []int32{2, 0} {
		batch := ask(&sdesv1.RunRequest{Request: &sdesv1.RunRequest_Reset_{Reset_: &sdesv1.Reset{}}}).GetBatch()
		equal(t, "task", batch.Tasks[0], want)
	}
}
