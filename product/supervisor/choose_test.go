package supervisor_test

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product/producttest"
	"github.com/sdesgym/sdesgym/product/supervisor"
)

const starving = `
spec: GF part
k: inf
initial: idle
uncontrollable: [done]
states:
  idle: {events: {blink: idle, start: busy}}
  busy: {events: {blink: busy, done: made}}
  made: {labels: [part], events: {eject: idle}}`

func TestARunCommandsWhatItsFileChose(t *testing.T) {
	_, content := stored(t, supervisor.Write, producttest.Parse(t, starving))
	run := must(must(supervisor.Read("f", []byte(content))).Start())
	for _, step := range [][3]string{{"start", "start", "busy"}, {"", "done", "made"}, {"eject", "eject", "idle"}} {
		if got := must(run.Choose()); got != step[0] {
			t.Fatalf("in %s: got %q, want %q", run.State(), got, step[0])
		}
		must(0, run.Observe(step[1], step[2]))
	}
	if got := must(must(must(supervisor.Load("testdata/formats/supervisor-v3.json")).Start()).Choose()); got != "start" {
		t.Errorf("version 3 chooses %q", got)
	}
}

type numbers []float64

func (n *numbers) Float64() (next float64) {
	next, *n = (*n)[0], (*n)[1:]
	return next
}

func TestWithoutAChoiceARunDrawsOnceAStep(t *testing.T) {
	_, content := stored(t, supervisor.Write, producttest.Parse(t, starving))
	older := regexp.MustCompile(`"chooses": true,|,"choose":\[\[.*?\]\]`).ReplaceAllString(content, "")
	run := must(must(supervisor.Read("f", []byte(older))).StartWith(supervisor.Options{Random: &numbers{0.49, 0.5, 1}}))
	var got []string
	for range 2 {
		got = append(got, must(run.Choose()), must(run.Choose()))
		must(0, run.Observe("blink", "idle"))
	}
	if _, err := run.Choose(); err == nil || !slices.Equal(got, []string{"blink", "blink", "start", "start"}) {
		t.Errorf("got %q, and then %v", got, err)
	}
}

func TestAChoiceMustBeEnabled(t *testing.T) {
	_, content := stored(t, supervisor.Write, producttest.Parse(t, starving))
	for _, damage := range [][2]string{{`"chooses": true,`, ""}, {`,2]],"winning"`, `,1]],"winning"`}, {`"choose":[[`, `"choose":[[9],[`}} {
		_, err := supervisor.Read("f", []byte(strings.Replace(content, damage[0], damage[1], 1)))
		if err == nil || !strings.Contains(err.Error(), "has a choice") {
			t.Errorf("%q: got %v", damage, err)
		}
	}
}

func TestARunDrawsByTheCallersNumbersOnceAStepOrOnceInAll(t *testing.T) {
	content := string(must(os.ReadFile("testdata/formats/supervisor-v3-draws.json")))
	for when, second := range map[string]string{"each visit": "leave", "once": "bet"} {
		read := must(supervisor.Read("f", []byte(strings.Replace(content, "each visit", when, 1))))
		run := must(read.StartWith(supervisor.Options{Strict: true, Random: &numbers{0.2499, 0.25}}))
		got := append(must(run.Pattern()), must(run.Choose()))
		must(0, run.Observe("bet", "table"))
		got = append(append(got, must(run.Choose())), must(run.Pattern())...)
		if !slices.Equal(got, []string{"bet", "bet", second, second}) {
			t.Errorf("%s: got %q", when, got)
		}
	}
	for _, damage := range [][2]string{{"0.25", "1.5"}, {`"pattern":`, `"pattern":9`}, {`"monitor":0`, `"monitor":7`}, {"each visit", ""}} {
		_, err := supervisor.Read("f", []byte(strings.Replace(content, damage[0], damage[1], 1)))
		if err == nil || !strings.Contains(err.Error(), "has a draw") {
			t.Errorf("%q: got %v", damage, err)
		}
	}
}
