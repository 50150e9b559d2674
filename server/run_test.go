package server

import (
	"errors"
	"io"
	"math"
	"slices"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/server/internal/fixture"
)

// exchange sends any kind of request, or plain bytes, on a stream with the raw codec.
func exchange(t *testing.T, stream sdesv1.SdesService_RunClient, request any) *sdesv1.RunResponse {
	t.Helper()
	message := new(sdesv1.RunRequest)
	switch request := request.(type) {
	case *sdesv1.Open:
		message.Request = &sdesv1.RunRequest_Open{Open: request}
	case *sdesv1.Reset:
		message.Request = &sdesv1.RunRequest_Reset_{Reset_: request}
	case *sdesv1.Step:
		message.Request = &sdesv1.RunRequest_Step{Step: request}
	case *sdesv1.Save:
		message.Request = &sdesv1.RunRequest_Save{Save: request}
	case *sdesv1.Close:
		message.Request = &sdesv1.RunRequest_Close{Close: request}
	case string:
		message.ProtoReflect().SetUnknown([]byte(request))
	}
	data := fixture.Must(proto.Marshal(message))
	check(t, stream.SendMsg(&data))
	check(t, stream.RecvMsg(&data))
	response := new(sdesv1.RunResponse)
	check(t, proto.Unmarshal(data, response))
	return response
}

func TestABadRequestIsAnsweredInBandAndChangesNothing(t *testing.T) {
	r := start(t, Config{})
	const invalid, early = codes.InvalidArgument, codes.FailedPrecondition
	const name, a, b, c = "example1", 1, 2, 3
	troubled, calm := fixture.Must(r.plain.Run(t.Context(), fixture.Raw)), fixture.Must(r.plain.Run(t.Context(), fixture.Raw))
	for _, test := range []struct {
		request any
		code    codes.Code
		reason  string
	}{
		{&sdesv1.Step{Actions: []int32{a, a}}, early, "OUT_OF_ORDER"},
		{&sdesv1.Reset{}, early, "OUT_OF_ORDER"},
		{"", invalid, "INVALID_REQUEST"},
		{"\x1a\xff", invalid, "INVALID_REQUEST"},
		{&sdesv1.Open{Lanes: 2}, invalid, "INVALID_REQUEST"},
		{&sdesv1.Open{Problem: "nothing", Lanes: 2}, codes.NotFound, "UNKNOWN_PROBLEM"},
		{&sdesv1.Open{Problem: name}, invalid, "INVALID_REQUEST"},
		{&sdesv1.Open{Problem: name, Lanes: 65537}, invalid, "INVALID_REQUEST"},
		{&sdesv1.Open{Problem: name, Lanes: 2, Autoreset: 9}, invalid, "INVALID_REQUEST"},
		{&sdesv1.Open{Problem: name, Lanes: 2, Gamma: new(math.NaN())}, invalid, "INVALID_REQUEST"},
		{&sdesv1.Open{Problem: name, Lanes: 2}, codes.OK, ""},
		{&sdesv1.Open{Problem: name, Lanes: 2}, early, "OUT_OF_ORDER"},
		{&sdesv1.Step{Actions: []int32{a, a}}, early, "NEEDS_RESET"},
		{&sdesv1.Reset{Lanes: []int32{0, 0}}, invalid, "INVALID_REQUEST"},
		{&sdesv1.Reset{States: []int32{0, 99}}, invalid, "INVALID_REQUEST"},
		{&sdesv1.Reset{}, codes.OK, ""},
		{&sdesv1.Step{}, invalid, "INVALID_REQUEST"},
		{&sdesv1.Step{Actions: []int32{b, c}}, invalid, "MASKED_ACTION"},
		{&sdesv1.Step{Actions: []int32{b, 99}}, invalid, "INVALID_REQUEST"},
		{&sdesv1.Step{Actions: []int32{a, b}, PatternSizes: []int32{1, 2}}, invalid, "INVALID_REQUEST"},
		{&sdesv1.Step{Actions: []int32{b, b}}, codes.OK, ""},
		{&sdesv1.Step{Actions: []int32{a, b, c, c}, PatternSizes: []int32{3, 1}}, codes.OK, ""},
	} {
		response := exchange(t, troubled, test.request)
		refusal := response.GetError()
		if code := codes.Code(refusal.GetCode()); code != test.code {
			t.Fatalf("%T{%v}: got %v, want %v", test.request, test.request, response, test.code)
		} else if code != codes.OK {
			equal(t, refusal.Message, refusal.Detail.Reason.String(), "REASON_"+test.reason)
		} else if want := exchange(t, calm, test.request); !proto.Equal(response, want) {
			t.Errorf("%v: got %v after bad requests, and %v without", test.request, response, want)
		}
	}
	equal(t, "steps", exchange(t, troubled, &sdesv1.Close{}).GetClosed().GetSteps(), 4)
	equal(t, "the stream's end", troubled.RecvMsg(new([]byte)), io.EOF)
	equal(t, "environments", r.environments.used.Load(), 1)
	check(t, calm.CloseSend())
	equal(t, "the end after a half-close", calm.RecvMsg(new([]byte)), io.EOF)
	equal(t, "lanes", r.lanes.used.Load(), 0)
}

func TestAClientMaySendAhead(t *testing.T) {
	stream := fixture.Must(start(t, Config{}).plain.Run(t.Context()))
	step := &sdesv1.RunRequest{Request: &sdesv1.RunRequest_Step{Step: &sdesv1.Step{Actions: []int32{2}}}}
	for _, request := range []*sdesv1.RunRequest{
		{Request: &sdesv1.RunRequest_Open{Open: &sdesv1.Open{Problem: "example1", Lanes: 1}}},
		{Request: &sdesv1.RunRequest_Reset_{Reset_: &sdesv1.Reset{}}}, step, step,
	} {
		check(t, stream.Send(request))
	}
	check(t, stream.CloseSend())
	var steps []int64
	for response, err := stream.Recv(); !errors.Is(err, io.EOF); response, err = stream.Recv() {
		check(t, err)
		steps = append(steps, response.GetBatch().GetCounts().GetSteps())
	}
	if !slices.Equal(steps, []int64{0, 0, 1, 2}) {
		t.Errorf("the responses count %v steps", steps)
	}
}

func TestMalformedBytesAreTheClientsFaultInEveryCall(t *testing.T) {
	connection := fixture.DialPlain(t, start(t, Config{}).address)
	service := sdesv1.SdesService_ServiceDesc
	methods := []string{"ReadStates"}
	for _, method := range service.Methods {
		methods = append(methods, method.MethodName)
	}
	for _, method := range methods {
		err := connection.Invoke(t.Context(), "/"+service.ServiceName+"/"+method, new([]byte("\x0a\xff")), new([]byte), fixture.Raw)
		equal(t, method, status.Code(err), codes.InvalidArgument)
	}
}

func TestSavedLanesContinueOnAnotherServer(t *testing.T) {
	open := func(lanes int32, seed uint64) sdesv1.SdesService_RunClient {
		stream := fixture.Must(start(t, Config{}).plain.Run(t.Context(), fixture.Raw))
		exchange(t, stream, &sdesv1.Open{
			Problem: "two-robots", Lanes: lanes, Seed: seed, Start: sdesv1.Start_START_RANDOM, MaxSteps: 3,
			Autoreset: sdesv1.Autoreset_AUTORESET_NEXT_STEP, MaskedIsUnsafe: true, Absorb: true,
		})
		return stream
	}
	original, copied := open(16, 1), open(16, 2)
	step := &sdesv1.Step{Actions: slices.Repeat([]int32{1}, 16)}
	exchange(t, original, &sdesv1.Reset{})
	exchange(t, original, step)
	saved := exchange(t, original, &sdesv1.Save{}).GetSaved()
	for stream, bad := range map[sdesv1.SdesService_RunClient]*sdesv1.Reset{
		open(15, 1): {Saved: saved}, open(16, 1): {Saved: saved[1:]}, copied: {Saved: saved, Seed: new(uint64(0))},
	} {
		equal(t, "the code", codes.Code(exchange(t, stream, bad).GetError().GetCode()), codes.InvalidArgument)
	}
	equal(t, "lanes", len(exchange(t, copied, &sdesv1.Reset{Saved: saved}).GetBatch().GetStates()), 16)
	for range 10 {
		want, got := exchange(t, original, step).GetBatch(), exchange(t, copied, step).GetBatch()
		want.Counts, got.Counts = nil, nil
		if !proto.Equal(got, want) {
			t.Fatalf("the copy gives %v, and the original %v", got, want)
		}
	}
}
