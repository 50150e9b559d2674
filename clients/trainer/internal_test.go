package trainer

import (
	"bytes"
	"context"
	"encoding/gob"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/sdesgym/sdesgym/env"
)

// RegretOfCounts returns two-stage's bound on the regret after 2,000 tries of each pair, in a problem
// with a state that wins for sure. Each pair has shown only the successors of its first 2,000 draws.
func RegretOfCounts(ctx context.Context, problem env.Problem, pMin float64) float64 {
	learner := &twoStage{builtin: builtin{settings: Settings{PMin: 1e-4, Stage2Episodes: 1}.WithDefaults()}}
	task := Task{Problem: problem, Lanes: 64}
	if _, err := learner.Learn(ctx, task); err != nil {
		panic(err)
	}
	l, err := openLanes(ctx, task, learner.pairs, env.Config{}, nil)
	if err != nil {
		panic(err)
	}
	defer l.env.Close()
	r := &regretRule{stage: &learner.state.Stage2, pMin: pMin}
	if err := r.probe(l, 3*2000); err != nil {
		panic(err)
	}
	if err := r.judge(l); err != nil {
		panic(err)
	}
	return r.Regret
}

// These are the fields of version 1, and must never change. Gob matches fields by name and drops the others in silence.
type (
	tallyV1 struct {
		Head  []int32
		Cells []struct {
			Outcome, Link int32
			Count         int64
		}
	}
	valuesV1 struct {
		Pairs []struct {
			Q      float64
			Visits int64
		}
		Attempts []struct {
			Live, Rival bool
			State, Pair int32
			Steps       int
			Epsilon     float64
		}
		Begun, Ended int64
	}
	twoStageV1 struct {
		Stage1 struct {
			Estimate struct {
				States []struct{ First, Owing, Surviving int32 }
				Pairs  []struct {
					Action int32
					Tries  int64
				}
				Count, Owing int
			}
			Starts struct {
				Visits           []int64
				Candidates       []int32
				Fewest, Rejected int64
			}
			Rule  struct{ Quota, Survivors, Tries, Surprise int64 }
			Walks []struct {
				Live         bool
				State, Steps int
			}
			Begun, Ended int64
		}
		Stage2  valuesV1
		Referee struct {
			Seen          tallyV1
			Rival         []int32
			Regret        float64
			Began, Judged int64
		}
	}
	modelBasedV1 struct {
		Seen struct {
			Tries                    []int64
			Events, Firings, Entered tallyV1
			Surprise                 int64
		}
		Pending []struct {
			Move  int32
			Tries int64
		}
		Cursor int
	}
)

func TestAStoredStateLosesNoField(t *testing.T) {
	decode := func(data []byte, into any) {
		if err := gob.NewDecoder(bytes.NewReader(data)).Decode(into); err != nil {
			t.Fatal(err)
		}
	}
	for name, c := range map[string]struct{ state, want, got any }{
		TwoStage:   {&new(twoStage).state, new(twoStageV1), new(twoStageV1)},
		ModelBased: {&new(modelBased).state, new(modelBasedV1), new(modelBasedV1)},
	} {
		var file checkpointFile
		data, err := os.ReadFile(filepath.Join("testdata", "formats", "checkpoint-"+name+"-v1.json"))
		if err != nil || json.Unmarshal(data, &file) != nil {
			t.Fatal(name, err)
		}
		decode(file.State, c.want)
		decode(file.State, c.state)
		var again bytes.Buffer
		if err := gob.NewEncoder(&again).Encode(c.state); err != nil {
			t.Fatal(err)
		}
		decode(again.Bytes(), c.got)
		if !reflect.DeepEqual(c.got, c.want) {
			t.Errorf("%s: the file has %+v, of which %+v is left", name, c.want, c.got)
		}
		if stored, ok := c.want.(*twoStageV1); ok && stored.Stage2.Pairs[0].Q == 0 {
			t.Error("the sample has no Q value to lose")
		}
	}
}
