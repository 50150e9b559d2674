// Package supervisor stores supervisors, and runs them on a real plant. It may import the product, but no solver.
//
// A supervisor's file speaks of states and events by name and carries its monitor, so that
// a program needs nothing else to run it. docs/supervisors.md describes the format.
package supervisor

import (
	"maps"
	"os"

	"github.com/sdesgym/sdesgym/internal/supervisorfile"
)

// unsafe is the monitor's state after a violation.
const unsafe = supervisorfile.Unsafe

// Supervisor is a stored supervisor. It is immutable, and safe for concurrent use.
type Supervisor struct {
	file   *supervisorfile.Indexed
	path   string
	whatIf bool
}

// Load reads the supervisor at a path.
func Load(path string) (*Supervisor, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return Read(path, data)
}

// Read reads a supervisor from the content of a file, whose name is for errors.
func Read(file string, data []byte) (*Supervisor, error) {
	indexed, err := supervisorfile.Read(file, data)
	if err != nil {
		return nil, err
	}
	return &Supervisor{file: indexed, path: file}, nil
}

// MadeFor returns what its problem asked: the spec as it was parsed, the bound K, and whether it must not block.
func (s *Supervisor) MadeFor() (spec string, k int, nonblocking bool) {
	return s.file.Spec, s.file.K, s.file.Nonblocking
}

// Constants returns those that its maker gave beside the problem's files.
func (s *Supervisor) Constants() map[string]string { return maps.Clone(s.file.Constants) }

// WhatIf returns the supervisor for a plant whose numbers may differ from those that it was made for, and with them
// the steps that can occur. States and events match by name. It has no rule where a run of it would stop.
func (s *Supervisor) WhatIf() *Supervisor {
	return &Supervisor{file: s.file, path: s.path, whatIf: true}
}

// Within returns the steps of the episodes that it was made for, or 0.
func (s *Supervisor) Within() int { return s.file.Within }
