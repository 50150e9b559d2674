package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sdesgym/sdesgym/env"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/server/wire"
)

// ErrSimulator is the kind of Error with which a simulator ends its stream.
var ErrSimulator = errors.New("the simulator failed")

// Simulator is a user's simulator behind the protocol of simulator.proto. It implements env.Simulator.
type Simulator struct {
	ctx        context.Context
	address    string
	connection *grpc.ClientConn
	stream     sdesv1.SimulatorService_SimulateClient
	described  *env.SimulatedPlant
	asked      *sdesv1.Specification
	ended      error // what every call returns once the stream is over
}

// DialSimulator begins a training on the simulator at HOST:PORT or unix:PATH. It lives until Close or the end of ctx.
//
// It sends no pings: a simulator may think for as long as it likes, and gRPC's servers by default take frequent ones for abuse.
func DialSimulator(ctx context.Context, address string, seed uint64, options Options) (*Simulator, error) {
	connection, err := dial(address, options)
	if err != nil {
		return nil, err
	}
	s := &Simulator{ctx: ctx, address: address, connection: connection}
	if err := s.begin(seed); err != nil {
		connection.Close()
		return nil, err
	}
	return s, nil
}

func (s *Simulator) begin(seed uint64) (err error) {
	if s.stream, err = sdesv1.NewSimulatorServiceClient(s.connection).Simulate(s.ctx); err != nil {
		return s.explain(err)
	}
	response, err := s.exchange(&sdesv1.SimulateRequest{Request: &sdesv1.SimulateRequest_Begin{Begin: &sdesv1.Begin{Seed: seed}}})
	if err != nil {
		return err
	}
	m := response.GetSimulator()
	if m == nil {
		return fmt.Errorf("%w: it did not answer Begin with its description", ErrSimulator)
	}
	s.asked = m.Specification
	s.described = &env.SimulatedPlant{
		Name: m.Name, Lanes: int(m.Lanes), Propositions: m.Propositions, Objective: wire.Objective(m.Objective), States: simulatedStates(m.States),
	}
	if m.Lanes == 0 {
		s.described.Lanes = 1
	}
	for _, event := range m.Events {
		s.described.Events = append(s.described.Events, env.SimulatedEvent{Name: event.Name, Controllable: event.Controllable})
	}
	return nil
}

func simulatedStates(messages []*sdesv1.SimulatorState) (states []env.SimulatedState) {
	for _, m := range messages {
		states = append(states, env.SimulatedState{Name: m.Name, Labels: m.Labels, Impossible: m.Impossible})
	}
	return states
}

// Describe implements env.Simulator.
func (s *Simulator) Describe() *env.SimulatedPlant { return s.described }

// Specification returns what the simulator asks of itself, or nil.
func (s *Simulator) Specification() *sdesv1.Specification { return s.asked }

// Advance implements env.Simulator.
func (s *Simulator) Advance(enable, from []int32) (*env.Advanced, error) {
	response, err := s.exchange(&sdesv1.SimulateRequest{Request: &sdesv1.SimulateRequest_Advance{Advance: &sdesv1.Advance{Enable: enable, FromStates: from}}})
	if err != nil {
		return nil, err
	}
	m := response.GetAdvanced()
	if m == nil {
		return nil, fmt.Errorf("%w: it did not answer Advance with Advanced", ErrSimulator)
	}
	return &env.Advanced{
		States: m.States, NewStates: simulatedStates(m.NewStates), Events: m.Events,
		Terminated: m.Terminated, Truncated: m.Truncated, Rewards: m.Rewards,
	}, nil
}

// Close ends the stream in good order, and then the connection.
func (s *Simulator) Close() error {
	if s.ended == nil && s.stream.CloseSend() == nil {
		defer time.AfterFunc(patience, func() { s.connection.Close() }).Stop()
		_, _ = s.stream.Recv() // the stream's end; the training is over whatever it says
	}
	s.ended = env.ErrClosed
	return s.connection.Close()
}

func (s *Simulator) exchange(request *sdesv1.SimulateRequest) (response *sdesv1.SimulateResponse, err error) {
	if s.ended != nil {
		return nil, s.ended
	}
	// An EOF in sending means that the stream is over, and receiving tells why.
	err = s.stream.Send(request)
	if err == nil || errors.Is(err, io.EOF) {
		response, err = s.stream.Recv()
	}
	if err != nil {
		s.ended = s.explain(err)
	}
	return response, s.ended
}

func (s *Simulator) explain(err error) error {
	if s.ctx.Err() != nil {
		return s.ctx.Err()
	}
	if errors.Is(err, io.EOF) {
		err = status.Error(codes.Aborted, "it ended the stream without an answer")
	}
	ended := status.Convert(err)
	switch ended.Code() {
	case codes.Unavailable:
		return newError(ended.Code(), fmt.Sprintf("the simulator at %s is unavailable: %s", s.address, ended.Message()), nil)
	case codes.Unimplemented:
		ended = status.Newf(ended.Code(), "what listens at %s is no SimulatorService: %s", s.address, ended.Message())
	}
	return &Error{Code: ended.Code(), Message: plain(fmt.Sprintf("%v: %s", ErrSimulator, ended.Message())), kind: ErrSimulator}
}
