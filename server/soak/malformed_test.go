//go:build linux

package soak

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/sdesgym/sdesgym/clients/remote"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/internal/testsize"
	"github.com/sdesgym/sdesgym/server/internal/fixture"
)

const malformedLanes = 4

// vandal makes requests that are certainly bad.
type vandal struct{ *rand.Rand }

func pick[T any](v vandal, choices ...T) T { return choices[v.IntN(len(choices))] }

// outside is no state, action, lane or size of the problem in use.
func (v vandal) outside() int32 {
	return pick(v, math.MinInt32, -2-v.Int32N(1000), 70_000+v.Int32N(1000), math.MaxInt32)
}

func (v vandal) ints(length int) []int32 {
	values := make([]int32, length)
	values[v.IntN(length)] = v.outside()
	return values
}

func (v vandal) noise() []byte {
	data := make([]byte, v.IntN(40))
	for i := range data {
		data[i] = byte(v.Uint32())
	}
	return data
}

// encode sometimes cuts the message short or puts noise in its place, after a tag that no message can have.
func (v vandal) encode(message proto.Message) *[]byte {
	data := fixture.Must(proto.Marshal(message))
	return new(pick(v, data, data, data, data[:max(0, len(data)-1)], append([]byte{0}, v.noise()...)))
}

func (v vandal) runRequest() *sdesv1.RunRequest {
	fine, wrongLength := make([]int32, malformedLanes), make([]int32, malformedLanes+1+v.IntN(100))
	step := pick(v, &sdesv1.Step{}, &sdesv1.Step{Actions: wrongLength}, &sdesv1.Step{Actions: v.ints(malformedLanes)},
		&sdesv1.Step{Actions: fine, FromStates: v.ints(malformedLanes)}, &sdesv1.Step{PatternSizes: v.ints(malformedLanes)})
	reset := pick(v, &sdesv1.Reset{Lanes: v.ints(1)}, &sdesv1.Reset{Lanes: fine}, &sdesv1.Reset{States: v.ints(malformedLanes)},
		&sdesv1.Reset{Start: sdesv1.Start(v.outside())}, &sdesv1.Reset{Seeds: []uint64{1}})
	return pick(v, &sdesv1.RunRequest{}, &sdesv1.RunRequest{Request: &sdesv1.RunRequest_Step{Step: step}},
		&sdesv1.RunRequest{Request: &sdesv1.RunRequest_Reset_{Reset_: reset}},
		&sdesv1.RunRequest{Request: &sdesv1.RunRequest_Open{Open: &sdesv1.Open{Problem: "example1", Lanes: v.outside()}}})
}

func (v vandal) call(states int) (method string, request proto.Message) {
	unknown := "?" + strings.ToValidUTF8(string(v.noise()), "")
	file := &sdesv1.File{Name: pick(v, "p.yaml", "p.json", "p.prism", "p.gen", "p.fsm", unknown), Content: append([]byte("]"), v.noise()...)}
	bad := pick(v, nil, &sdesv1.Policy{Form: &sdesv1.Policy_Stochastic{Stochastic: &sdesv1.StochasticTable{Probabilities: []float64{math.NaN()}}}},
		&sdesv1.Policy{Form: &sdesv1.Policy_Supervisor{Supervisor: file}},
		&sdesv1.Policy{Form: &sdesv1.Policy_Actions{Actions: &sdesv1.ActionTable{Actions: append(v.ints(states-1), 0)}}},
		&sdesv1.Policy{Form: &sdesv1.Policy_Patterns{Patterns: &sdesv1.PatternTable{PatternSizes: v.ints(2), Choices: v.ints(states)}}},
		&sdesv1.Policy{Form: &sdesv1.Policy_Patterns{Patterns: &sdesv1.PatternTable{Choices: v.ints(states)}}})
	upload := pick(v, &sdesv1.UploadProblemRequest{},
		&sdesv1.UploadProblemRequest{Source: &sdesv1.UploadProblemRequest_Bundle{Bundle: &sdesv1.Bundle{Main: file.Name, Files: []*sdesv1.File{file}}}},
		&sdesv1.UploadProblemRequest{Source: &sdesv1.UploadProblemRequest_Problem{Problem: "example1"}, Overrides: pick(v,
			&sdesv1.Overrides{Spec: unknown}, &sdesv1.Overrides{K: new(-2 - v.Int32N(9))}, &sdesv1.Overrides{Initial: unknown}, &sdesv1.Overrides{OnTheFly: new(true)},
			&sdesv1.Overrides{Constants: map[string]string{unknown: "1"}}, &sdesv1.Overrides{Uncontrollable: &sdesv1.Names{Names: []string{unknown}}})})
	request = pick[proto.Message](v, upload, upload,
		&sdesv1.DescribeProblemRequest{Problem: unknown}, &sdesv1.GetStructureRequest{Problem: unknown}, &sdesv1.SolveRequest{Problem: unknown},
		&sdesv1.ReadStatesRequest{Problem: "example1", Names: true, States: v.ints(3)},
		&sdesv1.EvaluateRequest{Problem: "example1", Policy: bad}, &sdesv1.WriteSupervisorRequest{Problem: "example1", Policy: bad},
		&sdesv1.ReadSupervisorRequest{Problem: "example1", Supervisor: file})
	service := "/sdes.v1.SdesService/"
	if v.IntN(4) == 0 {
		named := &sdesv1.QueryRequest_Problem{Problem: "example1"}
		service, request = "/sdes.v1.AnalysisService/", pick[proto.Message](v,
			&sdesv1.ExploreRequest{Problem: pick(v, "example1", unknown)}, &sdesv1.SampleRequest{Problem: "example1", Policy: bad},
			&sdesv1.ExplainRequest{Problem: "example1", State: unknown, Event: unknown}, &sdesv1.QueryRequest{Source: named, Query: unknown},
			&sdesv1.QueryRequest{Source: named, Properties: file, Property: unknown})
	}
	return service + strings.TrimSuffix(string(proto.MessageName(request).Name()), "Request"), request
}

func TestMalformedRequestsGetCleanErrors(t *testing.T) {
	requests := testsize.Pick(3000, 100_000)
	ctx, server := bounded(t), serve(t, "example1")
	states := fixture.Must(fixture.Dial(t, server.address, remote.Options{}).Problem(ctx, "example1")).Describe().States
	connection := fixture.DialPlain(t, server.address)
	stream := fixture.Must(sdesv1.NewSdesServiceClient(connection).Run(ctx, fixture.Raw))
	exchange := func(data *[]byte) *sdesv1.RunResponse {
		var reply []byte
		response := new(sdesv1.RunResponse)
		if err := errors.Join(stream.SendMsg(data), stream.RecvMsg(&reply), proto.Unmarshal(reply, response)); err != nil {
			t.Fatalf("%x ended the stream: %v", *data, err)
		}
		return response
	}
	good := func(request *sdesv1.RunRequest) *sdesv1.RunResponse {
		return exchange(new(fixture.Must(proto.Marshal(request))))
	}
	good(&sdesv1.RunRequest{Request: &sdesv1.RunRequest_Open{Open: &sdesv1.Open{Problem: "example1", Lanes: malformedLanes}}})
	good(&sdesv1.RunRequest{Request: &sdesv1.RunRequest_Reset_{Reset_: &sdesv1.Reset{}}})

	v, seen := vandal{rand.New(rand.NewPCG(1, 2))}, map[codes.Code]int{}
	for i := range requests {
		var answer *status.Status
		var data *[]byte
		if i%2 == 0 {
			data = v.encode(v.runRequest())
			refusal := exchange(data).GetError()
			answer = status.New(codes.Code(refusal.GetCode()), refusal.GetMessage())
		} else {
			method, request := v.call(states)
			data = v.encode(request)
			answer = status.Convert(connection.Invoke(ctx, method, data, new([]byte), fixture.Raw))
		}
		clean := []codes.Code{codes.InvalidArgument, codes.FailedPrecondition, codes.NotFound}
		seen[answer.Code()]++
		if !slices.Contains(clean, answer.Code()) || answer.Message() == "" || len(answer.Message()) > 1300 {
			t.Fatalf("request %d, %q: %v", i, *data, answer)
		}
	}

	step := &sdesv1.Step{Actions: slices.Repeat([]int32{2}, malformedLanes)}
	counts := good(&sdesv1.RunRequest{Request: &sdesv1.RunRequest_Step{Step: step}}).GetBatch().GetCounts()
	if want := (&sdesv1.Counts{Steps: malformedLanes, Episodes: malformedLanes}); !proto.Equal(counts, want) {
		t.Errorf("the environment counts %v, want %v", counts, want)
	}
	t.Logf("%d malformed requests, half of them on one stream that lived on: %v; server's peak %.0f MiB", requests, seen, server.memory("VmHWM"))
}
