package remote_test

import (
	"context"
	"math/rand/v2"
	"net"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sdesgym/sdesgym/clients/remote"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/env/local"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
)

func TestLocalAndRemoteExplorationsAreAlike(t *testing.T) {
	ctx, random := t.Context(), rand.New(rand.NewPCG(1, 2))
	bundle, _ := problem.Example("harbour")
	here := must(must(local.NewUnlisted(must(problem.Open(ctx, bundle, problem.Overrides{}, limit.Default())))).Explore(ctx))
	there := must(must(connect(t).Override(ctx, "harbour", remote.Overrides{OnTheFly: true})).Explore(ctx))
	same(t, "description", here.Describe(), there.Describe())

	config := env.Config{Lanes: 4, Seed: 3, Autoreset: env.AutoresetSameStep, MaxSteps: 20, Parts: true, Features: true, Violated: true}
	near, far := must(here.Open(ctx, config)), must(there.Open(ctx, config))
	batch := must(near.Reset(env.Reset{}))
	same(t, "reset", batch, must(far.Reset(env.Reset{})))
	var taken []env.Action // by state
	for range 60 {
		var step env.Step
		for lane, s := range batch.States {
			allowed := batch.Masks.AppendActions(nil, lane)
			for len(taken) <= int(s) {
				taken = append(taken, -1)
			}
			taken[s] = allowed[random.IntN(len(allowed))]
			step.Actions = append(step.Actions, taken[s])
		}
		batch = must(near.Step(step))
		same(t, "step", batch, must(far.Step(step)))
	}
	last, sampling := policy.Directed(taken), env.Sampling{Episodes: 50, Horizon: 4, Seed: 1}
	same(t, "structure", must(here.Structure(ctx)), must(there.Structure(ctx)))
	same(t, "estimate", must(here.Sample(ctx, last, sampling)), must(there.Sample(ctx, last, sampling)))
	same(t, "supervisor", must(here.WriteSupervisor(ctx, last)), must(there.WriteSupervisor(ctx, last)))
	same(t, "saved", must(near.(env.Saver).Save()), must(far.(env.Saver).Save()))
	_, err := far.Reset(env.Reset{Start: env.StartRandom})
	is(t, err, env.ErrAccess)
	_, err = there.Masks(ctx)
	is(t, err, env.ErrAccess)
}

// mock serves some service on loopback.
func mock(t *testing.T, service *grpc.ServiceDesc, implementation any) string {
	listener, s := must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")), grpc.NewServer()
	s.RegisterService(service, implementation)
	go s.Serve(listener) //nolint:errcheck // the test's calls fail if this does
	t.Cleanup(s.Stop)
	return listener.Addr().String()
}

// firstVersion lists no capability, and takes any upload.
type firstVersion struct {
	sdesv1.UnimplementedSdesServiceServer
}

func (firstVersion) ListProblems(context.Context, *sdesv1.ListProblemsRequest) (*sdesv1.ListProblemsResponse, error) {
	return new(sdesv1.ListProblemsResponse), nil
}

func (firstVersion) UploadProblem(context.Context, *sdesv1.UploadProblemRequest) (*sdesv1.UploadProblemResponse, error) {
	return new(sdesv1.UploadProblemResponse), nil
}

func TestAnOldServerIsNotAskedForWhatItWouldDrop(t *testing.T) {
	ctx, client := t.Context(), dial(t, mock(t, &sdesv1.SdesService_ServiceDesc, firstVersion{}))
	p := must(client.Override(ctx, "p", remote.Overrides{K: new(3)}))
	failure := func(_ any, err error) error { return err }
	for capability, err := range map[string]error{
		"acceptance":  failure(client.Override(ctx, "p", remote.Overrides{K: new(limit.Unbounded)})),
		"initial":     failure(client.Override(ctx, "p", remote.Overrides{Initial: "x=0"})),
		"nonblocking": failure(client.Override(ctx, "p", remote.Overrides{Nonblocking: new(true)})),
		"on-the-fly":  failure(client.Override(ctx, "p", remote.Overrides{OnTheFly: true})),
		"access":      failure(env.Restrict(p, env.Episodic).Open(ctx, env.Config{Lanes: 1})),
		"conjuncts":   failure(p.Open(ctx, env.Config{Lanes: 1, Violated: true})),
		"stochastic":  failure(p.ScoreStochastic(ctx, new(policy.Stochastic))),
		"horizon":     failure(p.ScoreWithin(ctx, policy.New(1), 0)),
	} {
		is(t, err, remote.ErrTooOld)
		if !strings.Contains(err.Error(), `"`+capability+`"`) {
			t.Errorf("got %v, want %s", err, capability)
		}
	}
}

// fuse answers one Advance, and blows at the next.
type fuse struct {
	sdesv1.UnimplementedSimulatorServiceServer
}

func (fuse) Simulate(stream sdesv1.SimulatorService_SimulateServer) error {
	must(stream.Recv())
	_ = stream.Send(&sdesv1.SimulateResponse{Response: &sdesv1.SimulateResponse_Simulator{Simulator: &sdesv1.Simulator{
		Name: "fuse", Events: []*sdesv1.SimulatorEvent{{Name: "light", Controllable: true}},
	}}})
	echoed := must(stream.Recv()).GetAdvance()
	_ = stream.Send(&sdesv1.SimulateResponse{Response: &sdesv1.SimulateResponse_Advanced{Advanced: &sdesv1.Advanced{
		States: echoed.FromStates, Events: echoed.Enable, NewStates: []*sdesv1.SimulatorState{{Name: "lit", Labels: []string{"hot"}}},
	}}})
	must(stream.Recv())
	return status.Error(codes.Unknown, "ZeroDivisionError\x1b")
}

func TestASimulatorsFaultComesBackInItsOwnWords(t *testing.T) {
	simulator := must(remote.DialSimulator(t.Context(), mock(t, &sdesv1.SimulatorService_ServiceDesc, fuse{}), 0, remote.Options{}))
	defer simulator.Close()
	same(t, "description", &env.SimulatedPlant{Name: "fuse", Lanes: 1, Events: []env.SimulatedEvent{{Name: "light", Controllable: true}}}, simulator.Describe())
	same(t, "answer", &env.Advanced{States: []int32{4}, Events: []int32{0}, NewStates: []env.SimulatedState{{Name: "lit", Labels: []string{"hot"}}}},
		must(simulator.Advance([]int32{0}, []int32{4})))
	for range 2 {
		_, err := simulator.Advance([]int32{0}, nil)
		is(t, err, remote.ErrSimulator)
		same(t, "message", "the simulator failed: ZeroDivisionError\uFFFD", err.Error())
	}
	_, err := remote.DialSimulator(t.Context(), mock(t, &sdesv1.SdesService_ServiceDesc, firstVersion{}), 0, remote.Options{})
	is(t, err, remote.ErrSimulator)
	if !strings.Contains(err.Error(), "no SimulatorService") {
		t.Errorf("got %v", err)
	}
}
