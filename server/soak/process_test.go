//go:build linux

package soak

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/sdesgym/sdesgym/internal/testsize"
	"github.com/sdesgym/sdesgym/server/internal/fixture"
)

const mib = 1 << 20

var (
	binary = os.Getenv("SDES_BIN")
	full   = testsize.Pick(false, true)
)

func TestMain(m *testing.M) {
	flag.Parse()
	if testing.Short() {
		fmt.Println("skipped: the soak checks do not run with -short")
		return
	}
	os.Unsetenv("SDES_TOKEN")
	if binary == "" {
		folder := fixture.Must(os.MkdirTemp("", "sdes-soak"))
		defer os.RemoveAll(folder)
		binary = filepath.Join(folder, "sdes")
		if output, err := exec.Command("go", "build", "-o", binary, "../../cmd/sdes").CombinedOutput(); err != nil {
			panic(fmt.Sprintf("cannot build sdes: %v\n%s", err, output))
		}
	}
	m.Run()
}

// bounded ends a check that hangs.
func bounded(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 4*time.Minute)
	t.Cleanup(cancel)
	return ctx
}

// process is a running `sdes serve`.
type process struct {
	*exec.Cmd
	stdin               io.Closer
	address, metricsURL string
}

// serve starts a server that the kernel denies more than 2 GiB.
func serve(t *testing.T, flags ...string) *process {
	t.Helper()
	const capped = `ulimit -S -d 2097152 && exec "$0" serve --listen 127.0.0.1:0 --metrics-listen 127.0.0.1:0 --exit-with-stdin "$@"`
	p := &process{Cmd: exec.Command("sh", append([]string{"-c", capped, binary}, flags...)...)}
	log := fixture.Must(os.Create(filepath.Join(t.TempDir(), "log")))
	p.Stderr, p.stdin = log, fixture.Must(p.StdinPipe())
	stdout := bufio.NewScanner(fixture.Must(p.StdoutPipe()))
	if err := p.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_, _ = p.Process.Kill(), p.Wait() // it may have ended already
		log.Close()
		if content := string(fixture.Must(os.ReadFile(log.Name()))); t.Failed() || strings.Contains(content, "[ERROR]") {
			content, _, _ = strings.Cut(content, "\ngoroutine ") // a crash's cause comes before its stacks
			t.Errorf("the server's log ends:\n%s", content[max(0, len(content)-4000):])
		}
	})
	line := func(prefix string) string {
		stdout.Scan()
		rest, found := strings.CutPrefix(stdout.Text(), prefix)
		if !found {
			t.Fatalf("got the line %q, want %s…", stdout.Text(), prefix)
		}
		return rest
	}
	p.address = line("listening on ")
	p.metricsURL = line("metrics on ")
	return p
}

func number(pattern string, content []byte) float64 {
	return fixture.Must(strconv.ParseFloat(string(regexp.MustCompile(pattern).FindSubmatch(content)[1]), 64))
}

func (p *process) metric(name string) float64 {
	response := fixture.Must(http.Get(p.metricsURL))
	defer response.Body.Close()
	return number(`(?m)^`+name+` (\S+)$`, fixture.Must(io.ReadAll(response.Body)))
}

// memory returns MiB: "VmRSS" is the resident memory and "VmHWM" its peak.
func (p *process) memory(field string) float64 {
	return number(field+`:\s+(\d+) kB`, fixture.Must(os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Process.Pid)))) / 1024
}

func (p *process) signal(t *testing.T, signal syscall.Signal) {
	t.Helper()
	if err := p.Process.Signal(signal); err != nil {
		t.Fatal(err)
	}
}
