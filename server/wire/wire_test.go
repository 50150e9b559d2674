package wire

import (
	"bytes"
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"
	"pgregory.net/rapid"

	"github.com/sdesgym/sdesgym/env"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
)

var alike = cmp.Options{cmpopts.EquateEmpty(), cmpopts.EquateNaNs(), protocmp.Transform(), cmpopts.IgnoreUnexported(policy.Policy{})}

type failer interface {
	Helper()
	Fatalf(string, ...any)
}

func same(t failer, want, got any) {
	t.Helper()
	if diff := cmp.Diff(want, got, alike); diff != "" {
		t.Fatalf("(-want +got):\n%s", diff)
	}
}

// send passes a message through the codec, and returns its bytes.
func send(t failer, from, to any) []byte {
	t.Helper()
	data, err := Codec{}.Marshal(from)
	if err != nil {
		t.Fatalf("marshal: %v", err)
	}
	defer data.Free()
	if err := (Codec{}).Unmarshal(data, to); err != nil {
		t.Fatalf("unmarshal: %v", err)
	}
	return data.Materialize()
}

func batchMessage(r BatchResponse) *sdesv1.RunResponse {
	b := r.Batch
	return &sdesv1.RunResponse{Response: &sdesv1.RunResponse_Batch{Batch: &sdesv1.Batch{
		States: Ints[int32](b.States), Events: Ints[int32](b.Events), Rewards: b.Rewards, Discounts: b.Discounts,
		Terminated: b.Terminated, Truncated: b.Truncated, Masked: b.Masked, Masks: b.Masks.Bits,
		FinalStates: Ints[int32](b.FinalStates), PlantStates: b.PlantStates, Counts: CountsMessage(r.Counts), Costs: b.Costs,
		PlantParts: b.PlantParts, MonitorParts: b.MonitorParts, Letters: b.Letters,
		Features: b.Features, FinalFeatures: b.FinalFeatures, Violated: b.Violated, Durations: b.Durations, Tasks: b.Tasks,
	}}}
}

func TestBatchesAgreeWithTheGeneratedCode(t *testing.T) {
	var reused RunResponse
	rapid.Check(t, func(t *rapid.T) {
		batch := rapid.Make[env.Batch]().Draw(t, "batch")
		batch.Masks.Width = 0
		batch.Rewards = append(batch.Rewards, make([]float64, rapid.SampledFrom([]int{0, 200}).Draw(t, "pooled"))...)
		sent := BatchResponse{Batch: &batch, Counts: rapid.Make[env.Counts]().Draw(t, "counts")}

		generated := new(sdesv1.RunResponse)
		content, _ := only(send(t, &sent, generated), batchField)
		same(t, batchMessage(sent), generated)
		if !new(RunResponse).decodeBatch(content) {
			t.Fatalf("our own batch missed the fast path")
		}
		for _, from := range []any{&sent, generated} {
			send(t, from, &reused)
			same(t, RunResponse{Batch: batch, Counts: sent.Counts}, reused)
		}
	})
}

func TestStepsAgreeWithTheGeneratedCode(t *testing.T) {
	var request StepRequest
	var reused RunRequest
	rapid.Check(t, func(t *rapid.T) {
		step := rapid.Make[env.Step]().Draw(t, "step")
		if len(step.Actions) > 0 && len(step.Patterns) > 0 {
			if err := request.Set(step); !errors.Is(err, env.ErrInvalid) {
				t.Fatalf("actions and patterns together gave %v", err)
			}
			step.Actions = nil
		}
		same(t, nil, request.Set(step))
		want := &sdesv1.Step{Actions: Ints[int32](step.Actions), FromStates: Ints[int32](step.From)}
		for _, pattern := range step.Patterns {
			want.Actions = append(want.Actions, Ints[int32](pattern)...)
			want.PatternSizes = append(want.PatternSizes, int32(len(pattern)))
		}
		generated := new(sdesv1.RunRequest)
		send(t, &request, generated)
		same(t, want, generated.GetStep())
		for _, from := range []any{&request, generated} {
			send(t, from, &reused)
			same(t, []any{nil, true, step}, []any{reused.Err, reused.Message == nil, reused.Step})
		}
	})
}

func FuzzRequestsAreReadAsTheGeneratedCodeReadsThem(f *testing.F) {
	f.Add([]byte("\x1a\x06\x0a\x04\x01\x00\x00\x00"))                         // packed
	f.Add([]byte("\x1a\x05\x0d\x01\x00\x00\x00"))                             // not packed
	f.Add([]byte("\x1a\x0c\x0a\x04\x01\x00\x00\x00\x0a\x04\x02\x00\x00\x00")) // in two pieces
	f.Add([]byte("\x1a\x02\x0a\x00\x22\x00"))                                 // a step, then a close that wins
	f.Add([]byte("\x1a\x05\x0a\x03\x01\x00\x00"))                             // three quarters of an action
	f.Add([]byte("\x1a\x06\x12\x04\xff\xff\xff\xff"))                         // a negative size
	f.Fuzz(func(t *testing.T, data []byte) {
		var got RunRequest
		same(t, nil, got.decode(data))
		want := new(sdesv1.RunRequest)
		if err := (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(data, want); err != nil {
			same(t, true, errors.Is(got.Err, env.ErrInvalid))
		} else if step := want.GetStep(); step == nil {
			same(t, want, got.Message)
		} else {
			same(t, []any{step.Actions, step.PatternSizes, step.FromStates},
				[]any{Ints[int32](got.actions), got.sizes, Ints[int32](got.Step.From)})
		}
	})
}

func FuzzResponsesAreReadAsTheGeneratedCodeReadsThem(f *testing.F) {
	plain := BatchResponse{Batch: &env.Batch{States: []env.State{1}, Rewards: []float64{-1}, Terminated: []bool{true, false}}}
	f.Add(plain.appendTo(nil))
	f.Add(bytes.Replace(plain.appendTo(nil), []byte("\x2a\x02\x01\x00"), []byte("\x2a\x02\x81\x00"), 1)) // one bool of two bytes
	f.Fuzz(func(t *testing.T, data []byte) {
		var got RunResponse
		want := new(sdesv1.RunResponse)
		err := proto.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(data, want)
		same(t, err == nil, got.decode(data) == nil)
		if batch := want.GetBatch(); err == nil && batch != nil {
			batch.Counts = CountsMessage(Counts(batch.Counts))
			same(t, want, batchMessage(BatchResponse{&got.Batch, got.Counts}))
		}
	})
}

func TestDecodingAStepAllocatesNothing(t *testing.T) {
	var step StepRequest
	same(t, nil, step.Set(env.Step{Actions: make([]env.Action, 64)}))
	stepBytes := step.appendTo(nil)
	batchBytes := (&BatchResponse{Batch: &env.Batch{States: make([]env.State, 64)}}).appendTo(nil)
	var request RunRequest
	var response RunResponse
	same(t, 0.0, testing.AllocsPerRun(10, func() {
		if request.decode(stepBytes) != nil || response.decode(batchBytes) != nil {
			t.Fail()
		}
	}))
}

func TestManyTinyPartsAreRefusedBeforeTheyAreDecoded(t *testing.T) {
	files := bytes.Repeat([]byte("\x12\x00"), maxParts+1)
	checked := Checked{Message: new(sdesv1.UploadProblemRequest)}
	same(t, nil, checked.decode(append(appendHeader(nil, 1, len(files)), files...)))
	if _, isLimit := errors.AsType[*limit.Error](checked.Err); !isLimit || proto.Size(checked.Message) > 0 {
		t.Fatalf("got %v, and %d bytes were decoded", checked.Err, proto.Size(checked.Message))
	}
}

// Values are drawn by reflection, so a field that is added to env and not to the protocol fails here.
func TestEveryFieldSurvivesTheWire(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := rapid.Make[env.Description]().Draw(t, "description")
		d.MaxLanes = 0 // only a simulator has one, and none is served
		for _, count := range []*int{&d.K, &d.Within, &d.Controllable, &d.States, &d.PlantStates, &d.MonitorStates} {
			*count = int(int32(*count))
		}
		same(t, &d, Description(ProblemMessage(&d)))

		structure := rapid.Make[env.Structure]().Draw(t, "structure")
		structure.EventClasses = int(int32(structure.EventClasses))
		gotStructure, err := Structure(StructureMessage(&structure))
		same(t, []any{&structure, nil}, []any{gotStructure, err})

		config := rapid.Make[env.Config]().Draw(t, "config")
		config.Lanes = int(int32(config.Lanes))
		gotConfig, _ := Config(OpenMessage("", config))
		same(t, config.WithDefaults(), gotConfig)

		reset := rapid.Make[env.Reset]().Draw(t, "reset")
		same(t, reset, Reset(ResetMessage(reset)))
		score := rapid.Make[policy.Score]().Draw(t, "score")
		if score.StepScore != nil {
			score.AcceptingScore = nil // a score has one of the two
		}
		same(t, score, Score(ScoreMessage(score)))

		table := &policy.Policy{
			Patterns: rapid.Make[[]policy.Pattern]().Draw(t, "patterns"),
			Choice:   rapid.Make[[]int32]().Draw(t, "choice"), Winning: rapid.Make[[]bool]().Draw(t, "winning"),
			Draws: rapid.Make[[]policy.Draw]().Draw(t, "draws"), Coin: rapid.Bool().Draw(t, "coin"),
		}
		gotTable, err := Policy(PolicyMessage(table))
		same(t, []any{table, nil}, []any{gotTable, err})
	})
}

func TestRewardsDefaultOneByOne(t *testing.T) {
	config, err := Config(&sdesv1.Open{Lanes: 1, GammaAcc: new(0.0)})
	same(t, []any{env.Rewards{Gamma: 0.9999, GammaAcc: 0, Penalty: -1}, nil}, []any{config.Rewards, err})
	_, err = Config(&sdesv1.Open{Lanes: 1, Gamma: new(0.0), GammaAcc: new(0.0), Penalty: new(0.0)})
	same(t, true, errors.Is(err, env.ErrInvalid))
}

func TestAddresses(t *testing.T) {
	for address, want := range map[string]string{
		"127.0.0.1:7373": "local", "127.8.9.1:0": "local", "[::1]:1": "local", "LocalHost:1": "local",
		"unix:a.sock": "local", "unix:///tmp/a%20b?.sock": "local", "[::ffff:127.0.0.1]:1": "local",
		":7373": "open", "0.0.0.0:1": "open", "[::]:1": "open", "192.0.2.1:1": "open", "localhost.example:1": "open",
		"": "bad", "7373": "bad", "localhost": "bad", "unix:": "bad", "localhost:65536": "bad", "http://localhost:1": "bad",
	} {
		got := "open"
		if parsed, err := ParseAddress(address); err != nil {
			got = "bad"
		} else if parsed.IsLocal() {
			got = "local"
		}
		if got != want {
			t.Errorf("%q is %s, want %s", address, got, want)
		}
	}
}
