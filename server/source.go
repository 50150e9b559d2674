package server

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/text"
	"github.com/sdesgym/sdesgym/server/wire"
)

// idPrefix has a slash, which no served name has.
const idPrefix = "id/"

// source is all that a problem is built from.
type source struct {
	bundle    problem.Bundle
	overrides problem.Overrides
	onTheFly  bool
	clockless bool         // the states leave out the clock of the overrides' episode
	tasks     *tasksSource // in place of all the above, or nil
}

// id is a hash of the source. Every part is written with its length, so no two sources give the same bytes.
func (s source) id() string {
	hash := sha256.New()
	o := s.overrides
	fmt.Fprintf(hash, "%q %q %q %t %q", s.bundle.Main, o.Spec, o.Constants, o.Uncontrollable != nil,
		slices.Sorted(slices.Values(o.Uncontrollable)))
	if o.K != nil {
		fmt.Fprintf(hash, " k=%d", *o.K)
	}
	if o.Within != nil {
		fmt.Fprintf(hash, " within=%d", *o.Within)
	}
	if o.Risk != nil {
		fmt.Fprintf(hash, " risk=%v", *o.Risk)
	}
	if s.clockless {
		fmt.Fprint(hash, " clockless")
	}
	if o.Defaults.K != nil {
		fmt.Fprintf(hash, " default-k=%d", *o.Defaults.K)
	}
	if o.Nonblocking != nil {
		fmt.Fprintf(hash, " nonblocking=%t", *o.Nonblocking)
	}
	if o.Initial != "" || o.Query != "" || s.onTheFly {
		fmt.Fprintf(hash, " initial=%q query=%q on-the-fly=%t", o.Initial, o.Query, s.onTheFly)
	}
	if t := s.tasks; t != nil {
		fmt.Fprintf(hash, " tasks=%q %q %d %d %d %v", t.family, t.split, t.seed, t.count, t.examples, t.sight)
		for _, each := range t.problems {
			fmt.Fprint(hash, " ", each.id())
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.bundle.Files)) {
		fmt.Fprintf(hash, " %q %d ", name, len(s.bundle.Files[name]))
		hash.Write(s.bundle.Files[name])
	}
	return idPrefix + hex.EncodeToString(hash.Sum(nil))
}

func (s source) bytes() int {
	size := len(s.bundle.Main) + len(s.overrides.Spec) + len(s.overrides.Initial) + len(s.overrides.Query)
	for name, content := range s.bundle.Files {
		size += len(name) + len(content)
	}
	for name, value := range s.overrides.Constants {
		size += len(name) + len(value)
	}
	for _, name := range s.overrides.Uncontrollable {
		size += len(name)
	}
	for i := 0; s.tasks != nil && i < len(s.tasks.problems); i++ {
		size += s.tasks.problems[i].bytes()
	}
	return size
}

func (s source) checkSize(limits limit.Limits) error {
	if s.bytes() > limits.InputBytes {
		return limit.Exceeded("bytes of the upload", limits.InputBytes, limit.InputBytesFlag)
	}
	return nil
}

// withFolderDropped calls build with the files named from the main one's folder, so that equal problems are equal
// wherever their owners keep them, and nobody sees another's paths. If that finds a fault, it tries the source as it is:
// the problem may name a file by an absolute path, and errors should name files as their owner does.
func (s source) withFolderDropped(build func(source) (*entry, error)) (*entry, error) {
	folder, main := path.Split(s.bundle.Main)
	moved := s
	moved.bundle = problem.Bundle{Main: main, Files: map[string][]byte{main: s.bundle.Files[s.bundle.Main]}}
	for name, content := range s.bundle.Files {
		inner, inside := strings.CutPrefix(name, path.Clean(folder)+"/")
		if folder == "./" {
			inner, inside = name, true
		}
		if inside && name != s.bundle.Main && inner != main {
			moved.bundle.Files[inner] = content
		}
	}
	if folder != "" {
		e, err := build(moved)
		if known := classify(err); err == nil || known != nil && known.reason != invalidProblem {
			return e, err
		}
	}
	return build(s)
}

// with returns the source with more overrides on top of its own.
func (s source) with(m *sdesv1.Overrides) source {
	if m == nil {
		return s
	}
	o := &s.overrides
	o.Initial = cmp.Or(m.Initial, o.Initial)
	if m.Spec != "" {
		o.Spec, o.Query = m.Spec, ""
	}
	if m.Nonblocking != nil {
		o.Nonblocking = m.Nonblocking
	}
	if m.OnTheFly != nil {
		s.onTheFly = *m.OnTheFly
	}
	if m.K != nil {
		o.K = new(int(*m.K))
	}
	if m.Within != nil {
		o.Within, s.clockless = new(int(*m.Within)), m.WithoutClock
	}
	if m.Risk != nil {
		o.Risk = (*plant.Budget)(wire.Budget(m.Risk))
	}
	if m.DefaultK != nil {
		o.Defaults.K = new(int(*m.DefaultK))
	}
	if len(m.Constants) > 0 {
		constants := map[string]string{}
		maps.Copy(constants, o.Constants)
		maps.Copy(constants, m.Constants)
		o.Constants = constants
	}
	if m.Uncontrollable != nil {
		o.Uncontrollable = append([]string{}, m.Uncontrollable.Names...)
	}
	return s
}

func sourceOf(m *sdesv1.Bundle) (source, error) {
	bundle := problem.Bundle{Main: m.GetMain(), Files: map[string][]byte{}}
	for _, file := range m.GetFiles() {
		if _, twice := bundle.Files[file.Name]; twice {
			return source{}, wire.Invalid("the bundle has the file %s twice", text.Quote(file.Name))
		}
		bundle.Files[file.Name] = file.Content
	}
	if _, found := bundle.Files[bundle.Main]; !found {
		return source{}, wire.Invalid("the bundle lacks its main file %s", text.Quote(bundle.Main))
	}
	return source{bundle: bundle}, nil
}
