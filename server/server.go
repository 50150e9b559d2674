// Package server puts gRPC in front of env: translation, limits, access and lifecycle, and no mathematics.
// It may import anything but clients and cmd.
//
// A call passes guard.go, finds its problem in catalog.go, and does costly work through workers.go.
// Environments are in run.go, and what reveals a probability is in scores.go, questions.go, rows.go and tasks.go.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"

	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/server/wire"
)

// Config describes a server. Its zero value is an open one with the default limits and no log.
type Config struct {
	Limits  Limits // the zero value stands for DefaultLimits
	Logger  hclog.Logger
	Version string

	TLS   *tls.Config // with ClientAuth for mutual TLS
	Token string      // if set, every call but a health check must bear it

	NoUploads  bool // leaves the served problems only: no uploads, overrides or examples on demand
	NoEvaluate bool // switches off all that reveals a probability: Evaluate, Solve, Sample, Explain, Query and ReadRows

	// ClientTimeout is how long a client may be silent before it must answer a ping; 0 stands for DefaultClientTimeout.
	ClientTimeout time.Duration
}

// DefaultClientTimeout is long, because a learner that is suspended or in a debugger answers no ping.
// A machine that has vanished is found much sooner, by TCP's own keepalive.
const DefaultClientTimeout = 15 * time.Minute

const (
	pingTimeout      = 20 * time.Second
	handshakeTimeout = 10 * time.Second
	// minPingInterval is far below the clients' ten seconds, so that their pings are never taken for abuse.
	minPingInterval = 500 * time.Millisecond
	maxHeaderBytes  = 64 << 10
	// stopGrace is how long Shutdown waits for connections that it has cut.
	stopGrace = 500 * time.Millisecond
)

// Server serves problems and their environments.
type Server struct {
	config  Config
	log     hclog.Logger
	grpc    *grpc.Server
	health  *health.Server
	metrics *metrics
	cut     context.Context // ends when Shutdown stops waiting
	cutOff  context.CancelFunc

	catalog                    *catalog
	explorations               explorations
	memory                     *memoryGuard
	builds, solves             *workers
	calls, environments, lanes quota
	watches, decoding          quota
	receiving                  chan struct{} // holds a token for each large request that is being received
	overdue                    atomic.Int32  // requests that are still being received after their turn
}

// New returns a server without problems.
func New(config Config) (*Server, error) {
	config.Limits = cmp.Or(config.Limits, DefaultLimits())
	config.ClientTimeout = cmp.Or(config.ClientTimeout, DefaultClientTimeout)
	limits := config.Limits
	if err := limits.validate(); err != nil {
		return nil, err
	}
	s := &Server{
		config: config, log: config.Logger, health: health.NewServer(),
		calls:        quota{what: "calls in progress", most: limits.Calls, flag: CallsFlag},
		watches:      quota{what: "health watches", most: limits.Calls, flag: CallsFlag},
		environments: quota{what: "open environments", most: limits.Environments, flag: EnvironmentsFlag},
		lanes:        quota{what: "lanes of all environments", most: limits.Lanes, flag: LanesFlag},
		decoding:     quota{what: "bytes of memory for reading supervisor files", most: limits.Memory, flag: MemoryFlag},
		receiving:    make(chan struct{}, maxReceiving),
	}
	if s.log == nil {
		s.log = hclog.NewNullLogger()
	}
	s.cut, s.cutOff = context.WithCancel(context.Background())
	s.catalog = newCatalog(limits.UploadMemory, s.log, s.buildUpload)
	s.memory = &memoryGuard{most: limits.Memory, catalog: s.catalog}
	s.builds = newBuilders(limits, s.memory)
	s.solves = newSolvers(limits, s.memory)
	s.metrics = newMetrics(s)

	s.grpc = grpc.NewServer(s.options()...)
	s.grpc.RegisterService(s.guardUnary(sdesv1.SdesService_ServiceDesc), service{Server: s})
	s.grpc.RegisterService(s.guardUnary(sdesv1.AnalysisService_ServiceDesc), service{Server: s})
	s.grpc.RegisterService(s.guardUnary(sdesv1.ModelService_ServiceDesc), service{Server: s})
	s.grpc.RegisterService(s.guardUnary(sdesv1.TasksService_ServiceDesc), service{Server: s})
	grpc_health_v1.RegisterHealthServer(s.grpc, s.health)
	s.health.SetServingStatus(sdesv1.SdesService_ServiceDesc.ServiceName, grpc_health_v1.HealthCheckResponse_SERVING)
	reflection.Register(s.grpc)
	return s, nil
}

// service keeps the handlers out of Server's exported methods.
type service struct {
	*Server
	sdesv1.UnimplementedSdesServiceServer
	sdesv1.UnimplementedAnalysisServiceServer
	sdesv1.UnimplementedModelServiceServer
	sdesv1.UnimplementedTasksServiceServer
}

func (s *Server) options() []grpc.ServerOption {
	options := []grpc.ServerOption{
		grpc.ForceServerCodecV2(wire.Codec{}),
		grpc.StreamInterceptor(s.guardStream),
		grpc.MaxRecvMsgSize(s.config.Limits.RequestBytes),
		grpc.MaxHeaderListSize(maxHeaderBytes),
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.StaticStreamWindowSize(wire.Window), grpc.StaticConnWindowSize(4 * wire.Window),
		grpc.ReadBufferSize(wire.IOBuffer), grpc.WriteBufferSize(wire.IOBuffer),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: s.config.ClientTimeout, Timeout: min(pingTimeout, s.config.ClientTimeout)}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: minPingInterval, PermitWithoutStream: true}),
	}
	if s.config.TLS != nil {
		options = append(options, grpc.Creds(credentials.NewTLS(s.config.TLS)))
	}
	return options
}

// Add builds a problem and serves it under the bundle's name. It returns the problem's warnings.
// A served problem is the operator's own: only Limits.Problem bounds it, and it is never evicted.
func (s *Server) Add(ctx context.Context, bundle problem.Bundle, overrides problem.Overrides) ([]string, error) {
	return s.add(ctx, source{bundle: bundle, overrides: overrides})
}

// AddUnlisted is Add for a problem whose states are made as they are visited.
func (s *Server) AddUnlisted(ctx context.Context, bundle problem.Bundle, overrides problem.Overrides) ([]string, error) {
	return s.add(ctx, source{bundle: bundle, overrides: overrides, onTheFly: true})
}

func (s *Server) add(ctx context.Context, from source) ([]string, error) {
	e, err := from.withFolderDropped(func(from source) (*entry, error) { return s.build(ctx, from) })
	if err == nil {
		err = s.catalog.serve(e)
	}
	if err != nil {
		return nil, err
	}
	return e.message.Warnings, nil
}

// MemoryLimit returns the heap above which builds and solves are stopped: Limits.Memory plus the served problems.
func (s *Server) MemoryLimit() int64 { return s.memory.limit() }

// Serve answers on a listener until Shutdown, and then returns nil. It closes the listener.
func (s *Server) Serve(listener net.Listener) error {
	if err := s.grpc.Serve(cuttable{listener, s.cut}); !errors.Is(err, grpc.ErrServerStopped) {
		return err
	}
	return nil
}

// Shutdown refuses new calls and lets those in progress, environments included, go on until ctx ends.
// Then it cuts them off.
func (s *Server) Shutdown(ctx context.Context) {
	s.health.Shutdown()
	drained := make(chan struct{})
	go func() {
		s.grpc.GracefulStop()
		close(drained)
	}()
	select {
	case <-drained:
		return
	case <-ctx.Done():
	}
	if open := s.environments.used.Load(); open > 0 {
		s.log.Info("cutting off the environments that are still open", "environments", open)
	}
	s.cutOff()
	go s.grpc.Stop() // it may wait for a job that is slow to notice its cancellation
	select {
	case <-drained:
	case <-time.After(stopGrace):
	}
}
