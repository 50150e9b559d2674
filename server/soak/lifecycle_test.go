//go:build linux

package soak

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/sdesgym/sdesgym/clients/remote"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/testsize"
	"github.com/sdesgym/sdesgym/server/internal/fixture"
)

func openOne(t *testing.T, server *process) env.Env {
	ctx := bounded(t)
	p := fixture.Must(fixture.Dial(t, server.address, remote.Options{}).Problem(ctx, "example1"))
	return fixture.Must(p.Open(ctx, env.Config{Lanes: 1}))
}

func TestSIGTERMEndsWithStatusZeroDespiteAnIdleClient(t *testing.T) {
	server := serve(t, testsize.Pick([]string{"--drain-timeout=200ms"}, nil)...)
	idle := openOne(t, server)
	began := time.Now()
	server.signal(t, syscall.SIGTERM)
	if err := server.Wait(); err != nil {
		t.Errorf("the server's end: %v", err)
	}
	t.Logf("exit after %.1f s", time.Since(began).Seconds())
	if _, err := idle.Reset(env.Reset{}); !errors.Is(err, remote.ErrUnavailable) {
		t.Errorf("the client got %v", err)
	}
}

func TestAPrivateServerEndsWithItsStdin(t *testing.T) {
	server := serve(t, "--drain-timeout=1h")
	openOne(t, server)
	server.stdin.Close()
	if err := server.Wait(); err != nil {
		t.Errorf("the server's end: %v", err)
	}
}

func TestALostServerIsAClearError(t *testing.T) {
	for _, signal := range testsize.Pick([]syscall.Signal{syscall.SIGKILL}, []syscall.Signal{syscall.SIGKILL, syscall.SIGSTOP}) {
		server := serve(t)
		e := openOne(t, server)
		began := time.Now()
		server.signal(t, signal)
		var err error
		for err == nil {
			_, err = e.Reset(env.Reset{})
		}
		if !errors.Is(err, remote.ErrUnavailable) {
			t.Errorf("%v: got %v", signal, err)
		}
		t.Logf("%v, noticed after %.1f s: %v", signal, time.Since(began).Seconds(), err)
	}
}

func TestAnIdleLearnerKeepsItsEnvironment(t *testing.T) {
	if !full {
		t.Skip("it needs SDES_SOAK=1")
	}
	t.Parallel()
	// A server that took the client's pings for abuse would hang up at the fourth.
	const pause = 50 * time.Second
	e := openOne(t, serve(t))
	time.Sleep(pause)
	fixture.Must(e.Reset(env.Reset{}))
	t.Logf("alive after %v", pause)
}

func TestTheCommandLineMeetsMutualTLSAndAToken(t *testing.T) {
	own, friend := fixture.NewIdentity(t), fixture.NewIdentity(t)
	token := filepath.Join(t.TempDir(), "token")
	if err := os.WriteFile(token, []byte("\ufeffsesame\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	server := serve(t, "example1", "--tls-cert", own.CertFile, "--tls-key", own.KeyFile, "--tls-client-ca", friend.CertFile, "--token-file", token)
	trust := []string{"--tls-ca", own.CertFile}
	identify := append([]string{"--tls-cert", friend.CertFile, "--tls-key", friend.KeyFile}, trust...)
	for _, test := range []struct {
		flags       []string
		token, want string
	}{
		{identify, "sesame", `"probability"`},
		{append(identify, "--token-file", token), "the file wins", `"probability"`},
		{identify, "", "needs a token"},
		{trust, "sesame", "unavailable"},
		{nil, "sesame", "unavailable"},
	} {
		train := exec.CommandContext(bounded(t), binary, append([]string{"train", "example1", "--json", "--max-steps", "1000", "--server", server.address}, test.flags...)...)
		train.Env = append(os.Environ(), "SDES_TOKEN="+test.token)
		output, err := train.CombinedOutput()
		if !strings.Contains(string(output), test.want) || (err == nil) != (test.want == `"probability"`) {
			t.Errorf("%v with the token %q: %v\n%s\nwant %s", test.flags, test.token, err, output, test.want)
		}
	}
}
