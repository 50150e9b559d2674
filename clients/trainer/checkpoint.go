package trainer

import (
	"bytes"
	"crypto/sha256"
	"encoding/gob"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/resume"
	"github.com/sdesgym/sdesgym/product/store"
	"github.com/sdesgym/sdesgym/product/text"
)

// Checkpoint lets a run of a built-in learner survive its process. If the file exists, the run resumes
// from it, and ends exactly as an undisturbed one does. The file is written at the start, then periodically,
// and when the run ends, be it by an error or by the context. It is the caller's to remove.
type Checkpoint struct {
	Path  string        // empty for no checkpoints
	Every time.Duration // the least time between two periodic writes

	// OnResume, if set, is told how many steps the file holds.
	OnResume func(steps int64)
}

// SavedError ends a run that can be resumed from its checkpoint.
type SavedError struct {
	Cause error
	Path  string
	Steps int64 // in the checkpoint
}

func (e *SavedError) Error() string {
	return fmt.Sprintf("%v; the run is saved in %s at step %d", e.Cause, e.Path, e.Steps)
}

func (e *SavedError) Unwrap() error { return e.Cause }

// ErrCheckpoint refuses a file that is damaged, too new, or made for another problem or other settings.
var ErrCheckpoint = errors.New("cannot resume")

// checkpointFormat is the newest. Version 2 is for the runs that a reader of version 1 would resume wrongly,
// and version 3 for those that keep durations, a price of risk, or the states where a sum has ended.
var checkpointFormat = store.Header{Format: "sdes-checkpoint", Version: 3}

type checkpointFile struct {
	store.Header
	Problem     string         `json:"problem"` // its name, for messages only
	Fingerprint string         `json:"fingerprint"`
	Settings    map[string]any `json:"settings"`

	Epoch      uint64 `json:"epoch"`
	Steps      int64  `json:"steps"`
	Episodes   int64  `json:"episodes"`
	Violations int64  `json:"violations"`
	Checksum   string `json:"checksum"`
	State      []byte `json:"state"` // the learner's, in Go's gob encoding; empty in epoch 0

	Numbering []byte `json:"numbering,omitempty"` // of an unlisted plant's states, from env.Saver
}

// saver holds the run as it was when the present epoch began. A nil saver does nothing.
type saver struct {
	Checkpoint
	file    checkpointFile
	written time.Time
	unsaved bool
}

func newSaver(learner Learner, problem *env.Description, options Options) (*saver, error) {
	if options.Checkpoint.Path == "" {
		return nil, nil
	}
	b, ok := learner.(interface{ identity() builtin })
	if !ok {
		return nil, errors.New("only the built-in learners have checkpoints")
	}
	s := &saver{Checkpoint: options.Checkpoint, file: checkpointFile{Header: checkpointFormat, Problem: problem.Name, Fingerprint: problem.Fingerprint}}
	run := b.identity()
	run.settings = run.given.For(run.name, problem)
	asInVersion1 := (run.name == TwoStage || run.name == ModelBased) && options.Access == env.Generative && !run.settings.Directed
	switch o := problem.Objective; {
	case o != nil && (o.PerTime || o.UntilWon || o.Budget != nil):
	case asInVersion1:
		s.file.Version = 1
	default:
		s.file.Version = 2
	}
	settings, err := describeRun(run, options)
	if err != nil {
		return nil, err
	}
	s.file.Settings = settings
	if budget := budgetOf(problem); budget != nil { // the fingerprint leaves it out
		s.file.Settings["risk"] = fmt.Sprintf("%+v", *budget)
	}
	data, err := os.ReadFile(s.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return s, s.write()
	} else if err != nil {
		return nil, err
	}
	if err := s.load(data); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrCheckpoint, err)
	}
	s.written = time.Now()
	return s, store.CheckWritable(s.Path)
}

func (s *saver) load(data []byte) error {
	var file checkpointFile
	if err := store.DecodeJSON(s.Path, data, checkpointFormat, &file); err != nil {
		return err
	}
	if file.Checksum != file.checksum() {
		return text.Errorf(s.Path, 0, "the checkpoint is damaged: its checksum does not match")
	}
	if file.Fingerprint != s.file.Fingerprint {
		return text.Errorf(s.Path, 0, "the checkpoint belongs to another problem: it was made for %s, with another plant, specification, K, episode or objective", text.Quote(file.Problem))
	}
	keys := slices.AppendSeq(slices.Collect(maps.Keys(file.Settings)), maps.Keys(s.file.Settings))
	slices.Sort(keys)
	for _, key := range keys {
		if then, now := settingIn(file.Settings, key), settingIn(s.file.Settings, key); then != now {
			return text.Errorf(s.Path, 0, "the checkpoint was made with other settings: %s was %s, and is now %s", key, text.Quote(then), text.Quote(now))
		}
	}
	file.Header = s.file.Header
	s.file = file
	if s.OnResume != nil {
		s.OnResume(file.Steps)
	}
	return nil
}

// settingIn returns a setting as text. Those that the first checkpoints lack are left out while they have their default.
func settingIn(settings map[string]any, key string) string {
	if value, ok := settings[key]; ok {
		return fmt.Sprint(value)
	}
	return "the default"
}

func (s *saver) resumes() bool { return s != nil && s.file.Epoch > 0 }

// restore fills a zero state, and returns the epoch to begin with. numbering is nil for a listed plant.
func (s *saver) restore(state any, counts *env.Counts, numbering env.Saver) (uint64, error) {
	if !s.resumes() {
		return 0, nil
	}
	if err := gob.NewDecoder(bytes.NewReader(s.file.State)).Decode(state); err != nil {
		return 0, fmt.Errorf("%w: %w", ErrCheckpoint, text.Errorf(s.Path, 0, "the checkpoint is damaged: %.200s", err.Error()))
	}
	if numbering != nil {
		if _, err := numbering.Restore(s.file.Numbering); errors.Is(err, env.ErrInvalid) {
			return 0, fmt.Errorf("%w: %w", ErrCheckpoint, text.Errorf(s.Path, 0, "the checkpoint does not fit this plant: %v", err))
		} else if err != nil {
			return 0, err
		}
	}
	*counts = env.Counts{Steps: s.file.Steps, Episodes: s.file.Episodes, Violations: s.file.Violations}
	return s.file.Epoch, nil
}

// keep takes the start of an epoch into memory, and to the disk if a write is due.
func (s *saver) keep(epoch uint64, counts env.Counts, state any, numbering env.Saver) error {
	if s == nil {
		return nil
	}
	if numbering != nil {
		saved, err := numbering.Save()
		if err != nil {
			return err
		}
		s.file.Numbering = saved
	}
	buffer := bytes.NewBuffer(s.file.State[:0])
	if err := gob.NewEncoder(buffer).Encode(state); err != nil {
		return err
	}
	s.file.Epoch, s.file.State, s.unsaved = epoch, buffer.Bytes(), true
	s.file.Steps, s.file.Episodes, s.file.Violations = counts.Steps, counts.Episodes, counts.Violations
	if time.Since(s.written) < s.Every {
		return nil
	}
	return s.write()
}

func (s *saver) write() error {
	s.file.Checksum = s.file.checksum()
	err := store.Write(s.Path, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", " ")
		return encoder.Encode(&s.file)
	})
	s.written, s.unsaved = time.Now(), err != nil
	return err
}

// rescue saves what it can after the error that ended a run, and says how that went.
func (s *saver) rescue(cause error) error {
	if s == nil || errors.Is(cause, ErrCheckpoint) {
		return cause
	}
	if errors.Is(cause, resume.ErrChanged) {
		return fmt.Errorf("%w: %w", ErrCheckpoint, text.At(s.Path, 0, cause))
	}
	if s.unsaved {
		if err := s.write(); err != nil && err.Error() == cause.Error() {
			return cause
		} else if err != nil {
			return errors.Join(cause, err)
		}
	}
	return &SavedError{Cause: cause, Path: s.Path, Steps: s.file.Steps}
}

// finish saves the last epoch, in case the caller loses the result. Failing to is no reason to withhold the result.
func (s *saver) finish() {
	if s != nil && s.unsaved {
		_ = s.write()
	}
}

func (f *checkpointFile) checksum() string {
	hash := sha256.New()
	fmt.Fprintln(hash, f.Fingerprint, f.Settings, f.Epoch, f.Steps, f.Episodes, f.Violations)
	hash.Write(f.State)
	hash.Write(f.Numbering)
	return hex.EncodeToString(hash.Sum(nil))
}

// describeRun lists all that a run depends on, apart from its problem. Integers that may pass 2^53 are text.
func describeRun(b builtin, options Options) (map[string]any, error) {
	run := map[string]any{
		"learner": b.name, "seed": fmt.Sprint(options.Seed), "lanes": fmt.Sprint(options.Lanes), "max_steps": fmt.Sprint(options.MaxSteps),
	}
	if options.Access != env.Generative { // the first checkpoints have no such key
		run["access"] = options.Access.String()
	}
	data, err := json.Marshal(b.settings)
	if err != nil {
		return nil, err
	}
	return run, json.Unmarshal(data, &run)
}
