package server

import (
	"context"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/server/wire"
)

const (
	// A request takes three times its size while it is received: as frames, joined, and decoded.
	maxReceiving = 2
	// turnLength keeps a slow sender from holding the others up. But senders that have outlasted their turns may all
	// deliver at once, so each that is still due doubles the next turn, up to maxDoublings times.
	turnLength   = time.Second
	maxDoublings = 5
)

// receiveInTurn lets few large requests in at once, and none while memory is short.
// Flow control holds the others back at their senders.
func (s *Server) receiveInTurn(ctx context.Context, decode func(any) error, request any) error {
	switch request.(type) {
	case *sdesv1.UploadProblemRequest, *sdesv1.EvaluateRequest, *sdesv1.WriteSupervisorRequest, *sdesv1.ReadSupervisorRequest,
		*sdesv1.SampleRequest, *sdesv1.QueryRequest, *sdesv1.LoadTasksRequest:
	default:
		return receive(decode, request)
	}
	arrival := time.Now()
	select {
	case s.receiving <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	endTurn := sync.OnceFunc(func() { <-s.receiving })
	defer endTurn()
	defer s.memory.tidySoon()
	if err := s.memory.awaitRoom(ctx, arrival); err != nil {
		return err
	}
	overdue := time.AfterFunc(turnLength<<min(max(s.overdue.Load(), 0), maxDoublings), func() {
		s.overdue.Add(1)
		endTurn()
	})
	defer func() {
		if !overdue.Stop() {
			s.overdue.Add(-1)
		}
	}()
	return receive(decode, request)
}

func receive(decode func(any) error, request any) error {
	checked := wire.Checked{Message: request.(proto.Message)}
	if err := decode(&checked); err != nil {
		return err
	}
	return checked.Err
}

// checkedStream receives as receive does.
type checkedStream struct{ grpc.ServerStream }

func (s checkedStream) RecvMsg(request any) error { return receive(s.ServerStream.RecvMsg, request) }
