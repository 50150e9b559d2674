package local

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
)

const transcripts = "../../internal/payoff/testdata/"

// choices is choices.prism as a simulator. Its states have the numbers of the events that enter them.
type choices struct {
	env.SimulatedPlant
	undescribed []env.SimulatedState
}

func newChoices(lanes int, listed bool, objective *env.Objective) *choices {
	c := &choices{SimulatedPlant: env.SimulatedPlant{Lanes: lanes, Objective: objective}}
	for _, name := range []string{"a", "b", "c"} {
		c.Events = append(c.Events, env.SimulatedEvent{Name: name, Controllable: true})
		c.undescribed = append(c.undescribed, env.SimulatedState{Name: name, Labels: []string{name}})
	}
	if listed {
		c.States, c.undescribed = c.undescribed, nil
	}
	return c
}

func (c *choices) Describe() *env.SimulatedPlant { return &c.SimulatedPlant }

func (c *choices) Advance(enable, _ []int32) (*env.Advanced, error) {
	answer := &env.Advanced{NewStates: c.undescribed}
	c.undescribed = nil
	for _, event := range enable {
		if event < 0 {
			event = 2
		}
		answer.States, answer.Rewards = append(answer.States, event), append(answer.Rewards, float64(event+1))
	}
	return answer, nil
}

const transcriptLanes = 200

// steppersOf returns each way to open environments for a transcript's first line.
func steppersOf(t *testing.T, head string) map[string]func(env.Config) env.Env {
	words := strings.SplitN(head, " ", 3)
	asked := fmt.Sprintf("plant: choices.prism\nspec: %s\nk: %s\nobjective: {maximise: gain, discount: 0.75}\n", words[2], strings.Replace(words[0], "-1", "inf", 1))
	if words[1] != "0" {
		asked += "within: " + words[1]
	}
	bundle := problem.Bundle{Main: "p.yaml", Files: map[string][]byte{"p.yaml": []byte(asked), "choices.prism": must(os.ReadFile(transcripts + "choices.prism"))}}
	listed, unlisted := New(list(t, bundle)), open(t, bundle, problem.Overrides{})
	simulated := func(listed bool) func(env.Config) env.Env {
		return func(c env.Config) env.Env {
			d := unlisted.Describe()
			x := must(Simulate(t.Context(), newChoices(transcriptLanes, listed, d.Objective), Specification{Spec: unlisted.spec, K: d.K}, limit.Default()))
			return must(x.Open(t.Context(), c))
		}
	}
	return map[string]func(env.Config) env.Env{
		"listed":             func(c env.Config) env.Env { return must(listed.Open(t.Context(), c)) },
		"listed, with parts": func(c env.Config) env.Env { c.Parts = true; return must(listed.Open(t.Context(), c)) },
		"on the fly":         func(c env.Config) env.Env { return must(unlisted.Open(t.Context(), c)) },
		"explored":           func(c env.Config) env.Env { return must(must(unlisted.Explore(t.Context())).Open(t.Context(), c)) },
		"simulated":          simulated(false),
		"simulated, listed":  simulated(true),
	}
}

func TestAllSteppersFollowTheSharedTranscripts(t *testing.T) {
	for _, transcript := range strings.Split(strings.TrimSpace(string(must(os.ReadFile(transcripts+"transcripts.txt")))), "\n\n")[1:] {
		lines := strings.Split(transcript, "\n")
		for name, open := range steppersOf(t, lines[0]) {
			for options := range 4 * 2 * 2 * 3 {
				config := env.Config{
					Lanes: 1, Rewards: env.Rewards{Gamma: 0.75, GammaAcc: 0.5, Penalty: -4}, Absorb: options&1 > 0, Objective: options&2 > 0,
					MaxSteps: options & 4 / 2, Autoreset: env.Autoreset(options / 16),
				}
				if options&8 > 0 {
					config.Lanes, config.LearnerGamma = transcriptLanes, 0.875
				}
				if fault := follow(t, open(config), config, lines[1:], 1+options%4); fault != "" {
					t.Fatalf("%s, %s, %+v: %s", lines[0], name, config, fault)
				}
			}
		}
	}
}

// follow steps each lane until its episode ends, and returns the first difference from a column.
func follow(t *testing.T, e env.Env, config env.Config, steps []string, column int) string {
	b, actions := must(e.Reset(env.Reset{})), make([]env.Action, config.Lanes)
	for n, step := range steps {
		words := strings.Fields(step)
		action := env.Action(slices.Index([]string{"", "a", "b", "c", "commit"}, words[0]))
		for lane := range actions {
			switch {
			case actions[lane] == env.Skip || b.Terminated[lane] || b.Truncated[lane]:
				actions[lane] = env.Skip
			case b.Masks.Allows(lane, action):
				actions[lane] = action
			default:
				actions[lane] = 0 // the only one of the unsafe state
			}
		}
		b = stepped(t, e, env.Step{Actions: actions})
		var reward, discount, running, survivors float64
		_, _ = fmt.Sscanf(words[column], "%g,%g", &reward, &discount)
		for lane := range actions {
			if actions[lane] == env.Skip {
				continue
			}
			want := discount
			if config.LearnerGamma > 0 && discount > 0 {
				want = config.LearnerGamma * math.Ceil(b.Discounts[lane])
			}
			if b.Rewards[lane] != reward || b.Discounts[lane] != want || b.Terminated[lane] != (want == 0) || b.Truncated[lane] != (want > 0 && n+1 == config.MaxSteps) {
				return fmt.Sprintf("step %d pays %v with discount %v, terminated %t, truncated %t", n+1, b.Rewards[lane], b.Discounts[lane], b.Terminated[lane], b.Truncated[lane])
			}
			running, survivors = running+1, survivors+math.Ceil(want)
		}
		if chance := min(1, discount/config.LearnerGamma); config.LearnerGamma > 0 && math.Abs(survivors-chance*running) > 4*math.Sqrt(running*chance*(1-chance)) {
			return fmt.Sprintf("%v of %v lanes survive step %d", survivors, running, n+1)
		}
	}
	return ""
}
