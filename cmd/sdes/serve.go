package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/server"
)

type serveCommand struct {
	app      *app
	problems *problemFlags
	limits   *serverLimitFlags
	config   server.Config

	listen, metricsListen                      string
	certFile, keyFile, clientCAFile, tokenFile string
	allowUnauthenticated, exitWithStdin        bool
	logLevel, logFormat                        string
	drainTimeout                               time.Duration
}

func newServeCommand(app *app) *cobra.Command {
	c := &serveCommand{app: app, logLevel: "info", logFormat: "text"}
	cmd := &cobra.Command{
		Use:   "serve [PROBLEM...]",
		Short: "Serve problems to learners over gRPC",
		Long: `Serve problems to learners over gRPC.

Each PROBLEM is served under its file's name, without the extension. Clients can also upload problems, and
ask for bundled examples by name. The first line on stdout is "listening on ADDRESS"; the log goes to stderr.
If nobody reads the log, its lines are dropped and counted, and the server goes on.

A Unix socket that a dead server left behind is replaced; a live one, or any other file, is not. The token and the
certificates are read once, at the start. Health checks need no token.

Sizes can be written as 512MiB or 1.5GB. Above --max-memory the oldest build or solve is stopped, which need not be
the one at fault, and environments that are made on the fly refuse to step. On Linux, under a tighter ulimit or
cgroup v2 cap, the defaults for memory, requests and input shrink to fit; the log's "serving" line has max_memory.
Uploads and policies are received two at a time. A slow sender loses its turn after a second, and each one that is
still sending doubles the next turn, up to 32 s.`,
		Example: "  sdes serve two-robots\n  sdes serve plant.yaml --listen unix:sdes.sock --no-uploads --no-evaluate",
		RunE:    func(cmd *cobra.Command, args []string) error { return c.run(cmd.Context(), args) },
	}
	flags := cmd.Flags()
	flags.StringVar(&c.listen, "listen", server.DefaultAddress, "the `address`, HOST:PORT or unix:PATH; port 0 picks a free one")
	flags.StringVar(&c.metricsListen, "metrics-listen", "", "show Prometheus metrics at /metrics on this `address`")
	flags.StringVar(&c.certFile, "tls-cert", "", "PEM `file` of the server's certificate; turns TLS on")
	flags.StringVar(&c.keyFile, "tls-key", "", "PEM `file` of that certificate's key")
	flags.StringVar(&c.clientCAFile, "tls-client-ca", "", "PEM `file` of the authorities that sign clients' certificates; turns mutual TLS on")
	flags.StringVar(&c.tokenFile, "token-file", "", "`file` with the token that clients must bear; the default is $"+tokenVariable)
	flags.BoolVar(&c.allowUnauthenticated, "allow-unauthenticated", false, "allow an address that other machines can reach with no token or client certificate")
	flags.BoolVar(&c.config.NoUploads, "no-uploads", false, "offer the served problems only: no uploads, overrides or other examples")
	flags.BoolVar(&c.config.NoEvaluate, "no-evaluate", false, "refuse to score policies, solve, explain, answer queries and disclose the plant's tables")
	flags.BoolVar(&c.exitWithStdin, "exit-with-stdin", false, "exit at once when stdin closes, so that the server ends with its parent")
	flags.DurationVar(&c.drainTimeout, "drain-timeout", 5*time.Second, "how long calls and environments may go on after SIGTERM or Ctrl-C")
	flags.DurationVar(&c.config.ClientTimeout, "client-timeout", server.DefaultClientTimeout, "how long a client may be silent before it must answer a ping")
	addChoice(cmd, &c.logLevel, "log-level", "the least that is logged", "debug", "info", "warn", "error", "off")
	addChoice(cmd, &c.logFormat, "log-format", "the form of the log; --json implies json", "text", "json")
	c.problems = addProblemFlagsWithLimits(cmd, server.DefaultLimits().Problem)
	c.problems.addOnTheFly()
	c.limits = addServerLimitFlags(cmd, c.problems)
	return cmd
}

func (c *serveCommand) run(ctx context.Context, problems []string) error {
	log, endLog := newQueuedLogger(hclog.LoggerOptions{
		Name: "sdes", Output: c.app.stderr, Level: hclog.LevelFromString(c.logLevel), JSONFormat: c.logFormat == "json" || c.app.json,
	})
	defer endLog()
	c.config.Logger = log
	if err := c.configure(); err != nil {
		return err
	}
	// A reader of the log that goes away must not take the server with it.
	signal.Ignore(syscall.SIGPIPE)
	parent, orphaned := context.WithCancel(context.Background())
	defer orphaned()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	if c.exitWithStdin {
		go func() {
			_, _ = io.Copy(io.Discard, os.Stdin) // a broken stdin is a closed one
			orphaned()
			stop()
		}()
	}

	s, err := server.New(c.config)
	if err == nil {
		err = c.addProblems(ctx, s, problems)
	}
	if ctx.Err() != nil {
		return nil //nolint:nilerr // being told to stop is no failure, even during a build
	} else if err != nil {
		return err
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		// Garbage must not double what the limit allows.
		debug.SetMemoryLimit(s.MemoryLimit() + s.MemoryLimit()/4 + 64<<20)
	}
	return c.serve(ctx, parent, s)
}

// configure checks all flags, so that a mistake shows before a long build.
func (c *serveCommand) configure() (err error) {
	if c.drainTimeout < 0 || c.config.ClientTimeout < time.Second {
		return errors.New("--drain-timeout must not be negative, and --client-timeout must be at least 1s")
	}
	c.config.Version, c.config.Limits = release, c.limits.resolve()
	if c.config.Token, err = readToken(c.tokenFile); err != nil {
		return err
	}
	if c.config.TLS, err = c.tlsConfig(); err != nil {
		return err
	}
	if err := server.CheckAddress(c.listen, c.mayExpose()); errors.Is(err, server.ErrExposed) {
		return fmt.Errorf("%w, and nothing says who may: give --token-file or --tls-client-ca, or else --allow-unauthenticated", err)
	} else if err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	if c.metricsListen != "" {
		if err := server.CheckAddress(c.metricsListen, c.allowUnauthenticated); errors.Is(err, server.ErrExposed) {
			return fmt.Errorf("--metrics-listen: %w, and metrics ask for no credentials: give --allow-unauthenticated", err)
		} else if err != nil {
			return fmt.Errorf("--metrics-listen: %w", err)
		}
	}
	if server.CheckAddress(c.listen, false) != nil && c.config.TLS == nil {
		c.config.Logger.Warn("other machines can connect without TLS, so problems and any token travel in the clear")
	}
	return nil
}

// mayExpose reports whether the server may listen beyond loopback. TLS alone lets anyone in, so it does not count.
func (c *serveCommand) mayExpose() bool {
	return c.allowUnauthenticated || c.config.Token != "" || c.clientCAFile != ""
}

func (c *serveCommand) tlsConfig() (*tls.Config, error) {
	certificates, err := readKeyPair(c.certFile, c.keyFile)
	switch {
	case err != nil:
		return nil, err
	case certificates == nil && c.clientCAFile != "":
		return nil, errors.New("--tls-client-ca needs --tls-cert and --tls-key")
	case certificates == nil:
		return nil, nil
	}
	config := &tls.Config{Certificates: certificates}
	if c.clientCAFile != "" {
		config.ClientAuth = tls.RequireAndVerifyClientCert
		config.ClientCAs, err = readAuthorities(c.clientCAFile)
	}
	return config, err
}

func (c *serveCommand) addProblems(ctx context.Context, s *server.Server, names []string) error {
	overrides, err := c.problems.overrides()
	if err != nil {
		return err
	}
	if flag := c.problems.changed(); flag != "" && len(names) == 0 {
		return fmt.Errorf("--%s and the other overrides apply to the served problems, and none is given", flag)
	}
	add := s.Add
	if c.problems.onTheFly {
		add = s.AddUnlisted
	}
	if len(names) == 0 && c.config.NoUploads {
		return errors.New("with --no-uploads and no PROBLEM there is nothing to serve")
	}
	for _, name := range names {
		bundle, err := problem.Gather(name, c.config.Limits.Problem)
		if err != nil {
			return err
		}
		warnings, err := add(ctx, bundle, overrides)
		if err != nil {
			return err
		}
		for _, warning := range warnings {
			c.config.Logger.Warn(warning)
		}
	}
	return nil
}

// serve listens until ctx ends, and then drains for as long as the parent lives.
func (c *serveCommand) serve(ctx, parent context.Context, s *server.Server) error {
	listener, err := server.Listen(c.listen, c.mayExpose())
	if err != nil {
		return err
	}
	defer listener.Close()
	announcement := "listening on " + server.Address(listener) + "\n"
	failed := make(chan error, 2)
	if c.metricsListen != "" {
		metricsListener, err := server.Listen(c.metricsListen, c.allowUnauthenticated)
		if err != nil {
			return err
		}
		defer metricsListener.Close()
		announcement += "metrics on " + metricsURL(metricsListener) + "\n"
		pages := http.NewServeMux()
		pages.Handle("GET /metrics", s.Metrics())
		web := &http.Server{Handler: pages, ReadTimeout: 10 * time.Second, WriteTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute}
		go func() { failed <- web.Serve(metricsListener) }()
	}
	go func() { failed <- s.Serve(listener) }()
	fmt.Fprint(c.app.stdout, announcement)
	log := c.config.Logger
	log.Info("serving", "address", server.Address(listener), "version", release, "tls", c.config.TLS != nil,
		"mutual_tls", c.clientCAFile != "", "token", c.config.Token != "", "uploads", !c.config.NoUploads, "evaluate", !c.config.NoEvaluate,
		"max_memory", c.config.Limits.Memory)

	select {
	case err = <-failed:
	case <-ctx.Done():
	}
	log.Info("draining", "timeout", c.drainTimeout.String())
	drain, cancel := context.WithTimeout(parent, c.drainTimeout)
	defer cancel()
	s.Shutdown(drain)
	log.Info("stopped")
	return err
}

func metricsURL(listener net.Listener) string {
	address := server.Address(listener)
	if strings.HasPrefix(address, "unix:") {
		return address
	}
	return "http://" + address + "/metrics"
}
