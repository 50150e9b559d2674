// Package resume holds what an environment and the trainer must agree on about a checkpoint.
package resume

import "errors"

// ErrChanged is the fault of a simulator that has changed since the checkpoint. It shows only once a state is met again.
var ErrChanged = errors.New("the simulator has changed")
