// Package family has the bundled families of tasks, one kind in each file.
//
// A name, a version, a split and a seed fix every task. So any change to what a family draws needs a new version,
// beside the old one; the tests hold the first tasks of each.
package family

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"math/bits"
	"slices"
	"strings"
	"sync"

	"github.com/sdesgym/sdesgym/internal/splitmix"
	"github.com/sdesgym/sdesgym/internal/task"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/text"
)

// The splits that every family has.
const (
	train = "train"
	test  = "test"
)

// Family is a rule that draws tasks.
type Family struct {
	Name, Description string
	Version           int

	formulas map[string][]string // by split; each is as likely as another
	// model returns a problem with a formula. The tasks of that formula are variations of it, which spares translating it again.
	model func(formula string) document
	// vary draws one.
	vary func(ctx context.Context, model *task.Task, d *drawing) (*task.Task, error)
	// arrange, unless nil, has its own say on the layout.
	arrange func(*task.Layout)

	prepare sync.Once
	layout  *task.Layout
	models  map[string]*task.Task // by formula
	err     error
}

// document is the content of a problem file.
type document = map[string]any

// All lists the families.
func All() []*Family { return all }

var all = slices.Concat(letterWorlds(), lakes(), []*Family{patrols(), machineLine()})

// Splits lists those of the family.
func (f *Family) Splits() []string {
	others := slices.DeleteFunc(slices.Sorted(maps.Keys(f.formulas)), func(split string) bool { return split == train || split == test })
	return append([]string{train, test}, others...)
}

// Open returns the first count tasks of a split, or with 0 all that have a number.
func Open(name, split string, seed uint64, count int) (*task.Set, error) {
	var names []string
	for _, f := range all {
		if f.Name == name {
			return f.open(split, seed, count)
		}
		names = append(names, f.Name)
	}
	return nil, fmt.Errorf("there is no family of tasks %s; there are %s", text.Quote(name), strings.Join(names, ", "))
}

func (f *Family) open(split string, seed uint64, count int) (*task.Set, error) {
	formulas := f.formulas[split]
	switch {
	case formulas == nil:
		return nil, fmt.Errorf("%s has no split %s; it has %s", f.Name, text.Quote(split), strings.Join(f.Splits(), ", "))
	case count < 0:
		return nil, fmt.Errorf("the count of tasks must not be negative, not %d", count)
	}
	f.prepare.Do(func() { f.err = f.loadModels() })
	identity := fmt.Sprintf("%s %d %s %d", f.Name, f.Version, split, seed)
	key, fingerprint := sha256.Sum256([]byte(identity)), sha256.Sum256(fmt.Appendf(nil, "%s %d", identity, count))
	set := &task.Set{Layout: f.layout, Name: f.Name, Version: f.Version, Count: count, Fingerprint: fmt.Sprintf("%x", fingerprint[:16])}
	first := hash(key[:])
	set.Make = func(ctx context.Context, number int32) (*task.Task, error) {
		d := &drawing{split: split, formula: formulas[int(number)%len(formulas)], state: splitmix.Next(first + uint64(number))}
		return f.vary(ctx, f.models[d.formula], d)
	}
	return set, f.err
}

// loadModels takes no context, since its result is kept for every caller. It takes some hundredths of a second.
func (f *Family) loadModels() (err error) {
	ctx := context.Background()
	f.models = map[string]*task.Task{}
	var models []*task.Task
	for _, formula := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(slices.Collect(maps.Values(f.formulas))...)))) {
		content, err := json.Marshal(f.model(formula))
		if err != nil {
			return err
		}
		file := f.Name + ".json"
		loaded, err := problem.Load(ctx, problem.Bundle{Main: file, Files: map[string][]byte{file: content}}, problem.Overrides{}, limit.Default())
		if err != nil {
			return err
		}
		if f.models[formula], _, err = task.New(ctx, loaded, limit.Default()); err != nil {
			return err
		}
		models = append(models, f.models[formula])
	}
	f.layout, err = task.NewLayout(models)
	if err == nil && f.arrange != nil {
		f.arrange(f.layout)
	}
	return err
}

// drawing is the making of one task. Its random numbers are our own, so that no version of Go can change them.
type drawing struct {
	state          uint64
	split, formula string
}

func (d *drawing) next() uint64 {
	d.state += splitmix.Golden
	return splitmix.Mix(d.state)
}

// below returns a number from 0 to n-1.
func (d *drawing) below(n int) int {
	drawn, _ := bits.Mul64(d.next(), uint64(n))
	return int(drawn)
}

func shuffle[T any](d *drawing, items []T) {
	for i := len(items) - 1; i > 0; i-- {
		j := d.below(i + 1)
		items[i], items[j] = items[j], items[i]
	}
}

// inSplit gives half of all plants to training and half to the other splits, whatever the seed.
func inSplit[T int8 | uint16](d *drawing, plant []T) bool {
	return (hash(plant)&1 == 0) == (d.split == train)
}

func hash[T int8 | uint8 | uint16](values []T) (sum uint64) {
	for _, value := range values {
		sum = (sum + uint64(value) + 1) * splitmix.Golden
		sum ^= sum >> 32
	}
	return splitmix.Mix(sum)
}
