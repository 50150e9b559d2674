package task

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"math"
	"math/bits"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
)

// Set is a numbered supply of tasks. It is safe for concurrent use.
type Set struct {
	*Layout
	Name        string
	Version     int // of a bundled family, and otherwise 0
	Count       int // 0 for as many as an int32 can number
	Fingerprint string
	Warnings    []string
	Bytes       int // that it holds for itself alone
	// Make returns the task of a number, and the same one each time.
	Make func(ctx context.Context, number int32) (*Task, error)
}

// Task is Make for a number that a user gave.
func (s *Set) Task(ctx context.Context, number int32) (*Task, error) {
	if err := s.Check(number); err != nil {
		return nil, err
	}
	return s.Make(ctx, number)
}

// Check refuses a number that no task has.
func (s *Set) Check(number int32) error {
	if number < 0 || uint64(number) >= s.size() {
		return fmt.Errorf("there is no task %d: the tasks are 0 to %d", number, s.size()-1)
	}
	return nil
}

func (s *Set) size() uint64 {
	if s.Count == 0 {
		return math.MaxInt32 + 1
	}
	return uint64(s.Count)
}

// Pick turns a random number into a task's.
func (s *Set) Pick(random uint64) int32 {
	number, _ := bits.Mul64(random, s.size())
	return int32(number)
}

// Loader returns the problem of a number. Its errors should name the problem's files.
type Loader func(ctx context.Context, number int) (*problem.Problem, error)

// List returns the set of a user's problems. If there are examples, those come first, and only fix the layout.
func List(ctx context.Context, examples, count int, load Loader, limits limit.Limits) (s *Set, err error) {
	all, hash := make([]*Task, examples+count), sha256.New()
	s = &Set{Name: "tasks", Count: count, Make: func(_ context.Context, number int32) (*Task, error) { return all[examples+int(number)], nil }}
	for i := range all {
		loaded, err := load(ctx, i)
		var fingerprint string
		if err == nil {
			all[i], fingerprint, err = New(ctx, loaded, limits)
		}
		if err != nil {
			return nil, Blame(i, err)
		}
		if len(s.Warnings) == 0 { // a thousand tasks would repeat them
			s.Warnings = loaded.Warnings
		}
		s.Bytes += all[i].Bytes()
		fmt.Fprintln(hash, fingerprint)
	}
	s.Fingerprint = fmt.Sprintf("%x", hash.Sum(nil)[:16])
	fixing := cmp.Or(examples, count)
	s.Layout, err = NewLayout(all[:fixing])
	for i := fixing; i < len(all) && err == nil; i++ {
		err = Blame(i, s.Admit(all[i]))
	}
	return s, err
}

// Blame says which of a request's problems an error is about, if there is one.
func Blame(i int, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("task %d: %w", i, err)
}

// Numbered is a task and the number under which batches report it. Without a Task, it is the set's of that number.
type Numbered struct {
	Number int32
	Task   *Task
}

// Queue is an environment whose client may choose the tasks of the next episodes.
type Queue interface {
	// Supply adds to the tasks that wait, or replaces them, and returns how many there are.
	Supply(tasks []Numbered, replace bool) int
}
