package server

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"path"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
)

// guard runs one call: it checks access and the limit on calls, contains a panic, and records the outcome.
func (s *Server) guard(ctx context.Context, method string, call func() error) error {
	began := time.Now()
	// Most probes cannot send a token. So anyone may watch the server's health, and must not use up the clients' calls.
	var err error
	calls := &s.watches
	if method != grpc_health_v1.Health_Watch_FullMethodName {
		calls, err = &s.calls, s.authenticate(ctx)
	}
	if err == nil {
		err = calls.take(1)
	}
	if err == nil {
		err = s.contain(call)
		calls.give(1)
	}
	code := codes.OK
	if err != nil {
		refused := refusalOf(err)
		code, err = refused.code, refused.status(ctx)
	}
	method = path.Base(method)
	s.metrics.calls.WithLabelValues(method, code.String()).Inc()
	fields := []any{"method", method, "client", clientOf(ctx), "code", code.String(), "seconds", time.Since(began).Seconds()}
	if err != nil {
		fields = append(fields, "error", logText(status.Convert(err).Message()))
	}
	s.log.Log(levelOf(code), "call ended", fields...)
	return err
}

// guardUnary wraps the handlers themselves. An interceptor would run only after the request has been read
// and decoded, too late to refuse a stranger's large one or to answer malformed bytes.
func (s *Server) guardUnary(description grpc.ServiceDesc) *grpc.ServiceDesc {
	description.Methods = slices.Clone(description.Methods)
	for i, method := range description.Methods {
		description.Methods[i].Handler = func(
			service any, ctx context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor,
		) (response any, err error) {
			err = s.guard(ctx, method.MethodName, func() (err error) {
				response, err = method.Handler(service, ctx, func(request any) error { return s.receiveInTurn(ctx, decode, request) }, nil)
				return err
			})
			return response, err
		}
	}
	return &description
}

func (s *Server) guardStream(service any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	switch info.FullMethod {
	case sdesv1.SdesService_ReadStates_FullMethodName, sdesv1.AnalysisService_Explore_FullMethodName, sdesv1.TasksService_ScoreTasks_FullMethodName:
		stream = checkedStream{stream}
	}
	return s.guard(stream.Context(), info.FullMethod, func() error { return handler(service, stream) })
}

func (s *Server) authenticate(ctx context.Context) error {
	if s.config.Token == "" {
		return nil
	}
	values := metadata.ValueFromIncomingContext(ctx, "authorization")
	if len(values) == 0 {
		return status.Error(codes.Unauthenticated, "this server needs a token, and the call has none")
	}
	scheme, token, _ := strings.Cut(values[0], " ")
	// Comparing hashes hides the token's length too.
	got, want := sha256.Sum256([]byte(token)), sha256.Sum256([]byte(s.config.Token))
	if subtle.ConstantTimeCompare(got[:], want[:]) != 1 || !strings.EqualFold(scheme, "bearer") {
		return status.Error(codes.Unauthenticated, "the token is wrong")
	}
	return nil
}

func clientOf(ctx context.Context) string {
	if p, ok := peer.FromContext(ctx); ok && p.Addr != nil && p.Addr.Network() != "unix" {
		return p.Addr.String()
	}
	return "local"
}
