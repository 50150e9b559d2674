package main

import (
	"bufio"
	"context"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/server"
)

// runInProcess returns all that a command prints, its error included.
func runInProcess(ctx context.Context, line string) string {
	var output strings.Builder
	root := newRootCommand(&app{stdout: &output, stderr: &output})
	root.SetArgs(strings.Fields(line))
	if err := root.ExecuteContext(ctx); err != nil {
		output.WriteString("failed: " + err.Error())
	}
	return output.String()
}

func inFolderWith(t *testing.T, files map[string]string) {
	t.Chdir(t.TempDir())
	t.Setenv(tokenVariable, "")
	for name, content := range files {
		if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

// The problem is missing, so no case can get as far as listening.
func TestServeChecksItsFlagsBeforeItBuilds(t *testing.T) {
	inFolderWith(t, map[string]string{"token": "sesame\n", "empty": "\n", "words": "open sesame"})
	const passed = "no bundled example has that name"
	for flags, want := range map[string]string{
		"":                                          passed,
		"--listen 0.0.0.0:7373":                     "or else --allow-unauthenticated",
		"--listen :7373":                            "or else --allow-unauthenticated",
		"--listen :7373 --allow-unauthenticated":    passed,
		"--listen :7373 --token-file token":         "travel in the clear",
		"--listen :7373 --token-file empty":         "empty: a token must be one word",
		"--metrics-listen :9090 --token-file token": "--metrics-listen: other machines could connect",
		"--listen 7373":                             "write HOST:PORT",
		"--token-file words":                        "words: a token must be one word",
		"--token-file nowhere":                      "--token-file: open nowhere",
		"--tls-cert token":                          "go together",
		"--tls-cert token --tls-key words":          "token: cannot use it with the key words",
		"--tls-client-ca token":                     "needs --tls-cert",
		"--max-memory lots":                         "such as 1000000, 512MiB",
		"--max-build-time 0s":                       "--max-build-time must be above 0",
		"--client-timeout 1ms":                      "at least 1s",
	} {
		if got := runInProcess(t.Context(), "serve missing.yaml "+flags); !strings.Contains(got, want) || !strings.Contains(got, "failed: ") {
			t.Errorf("%s: got %q, want a failure with %q", flags, got, want)
		}
	}
}

func TestWorkstationLimitsYieldToFlags(t *testing.T) {
	cmd := new(cobra.Command)
	flags := addServerLimitFlags(cmd, addProblemFlagsWithLimits(cmd, server.DefaultLimits().Problem))
	if err := cmd.ParseFlags(strings.Fields("--max-k 7 --workstation --max-memory 1.5GiB --max-request-bytes 1025 --max-build-time 90s")); err != nil {
		t.Fatal(err)
	}
	want := server.WorkstationLimits()
	want.Problem.K, want.Memory, want.RequestBytes, want.BuildTime = 7, 3<<29, 1025, 90e9
	if got := flags.resolve(); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestLimitsThatAreNotGivenShrinkToTheMemory(t *testing.T) {
	cmd := new(cobra.Command)
	flags := addServerLimitFlags(cmd, addProblemFlagsWithLimits(cmd, server.DefaultLimits().Problem))
	if err := cmd.ParseFlags([]string{"--max-request-bytes=64MiB"}); err != nil {
		t.Fatal(err)
	}
	flags.fit(100 << 20)
	want := server.DefaultLimits()
	want.Memory, want.Problem.InputBytes = 100<<20, 5<<20
	if flags.limits != want {
		t.Errorf("got %+v, want %+v", flags.limits, want)
	}
}

func TestALogThatIsNotReadStallsNobody(t *testing.T) {
	reader, writer := io.Pipe()
	log, end := newQueuedLogger(hclog.LoggerOptions{Output: writer})
	for range 2 * logBacklog {
		log.Info("line")
	}
	lines := bufio.NewScanner(reader)
	lines.Scan()
	lines.Scan()
	if !strings.Contains(lines.Text(), "lines_dropped=409") {
		t.Errorf("the second line is %q", lines.Text())
	}
	reader.Close()
	end()
}

func TestWithAServerAServedNameWinsAndAnythingElseIsUploaded(t *testing.T) {
	coin := func(heads string) string {
		return "spec: G !bad\ninitial: s\nstates:\n  s: {events: {toss: {home: " + heads + ", crash: 1/8, away: 1/8}}}\n" +
			"  home: {events: {toss: home}}\n  away: {labels: [far], events: {toss: away}}\n  crash: {labels: [bad], events: {toss: crash}}\n"
	}
	inFolderWith(t, map[string]string{"mine.yaml": strings.Replace(coin("3/8"), "crash: 1/8", "crash: 1/2", 1), "wrong.yaml": coin("1/8")})
	s, err := server.New(server.Config{})
	if err != nil {
		t.Fatal(err)
	}
	served := problem.Bundle{Main: "example1.yaml", Files: map[string][]byte{"example1.yaml": []byte(coin("3/4"))}}
	if _, err := s.Add(t.Context(), served, problem.Overrides{}); err != nil {
		t.Fatal(err)
	}
	listener, err := server.Listen("unix:s.sock", false)
	if err != nil {
		t.Fatal(err)
	}
	go s.Serve(listener) //nolint:errcheck // the commands would report a failure
	defer s.Shutdown(t.Context())

	for arguments, want := range map[string]string{
		"example1":                    `"optimal_probability": 0.875,`,
		"example1 --spec G!(bad|far)": `"optimal_probability": 0.75,`,
		"mine.yaml":                   `"optimal_probability": 0.5,`,
		"mine.yaml --spec G!far":      `"optimal_probability": 0.875,`,
		"wrong.yaml":                  "failed: wrong.yaml:4: ",
		"other":                       "the server serves {example1}",
	} {
		if got := runInProcess(t.Context(), "train --json --server unix:s.sock --max-steps 100 "+arguments); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", arguments, got, want)
		}
	}
	if got := runInProcess(t.Context(), "train example1 --tls"); !strings.Contains(got, "need --server") {
		t.Errorf("TLS without a server: got %s", got)
	}
}
