package server

import (
	"bytes"
	"cmp"
	"context"
	"math"

	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/supervisor"
	"github.com/sdesgym/sdesgym/product/text"
	"github.com/sdesgym/sdesgym/server/wire"
)

// sparePatterns allows a table to list patterns that no state uses.
const sparePatterns = 1 << 16

func (s service) WriteSupervisor(ctx context.Context, request *sdesv1.WriteSupervisorRequest) (*sdesv1.WriteSupervisorResponse, error) {
	return compute(ctx, s.Server, request.Problem, func(ctx context.Context, e *entry) (*sdesv1.WriteSupervisorResponse, error) {
		if e.isTable() {
			return nil, errTable
		}
		submitted, err := s.readPolicy(e, request.Policy)
		if err != nil {
			return nil, err
		}
		if e.exploration != nil {
			content, err := e.exploration.WriteSupervisor(ctx, submitted)
			return &sdesv1.WriteSupervisorResponse{Content: content}, blameUser(err)
		}
		file := stoppableBuffer{ctx: ctx}
		if err := supervisor.Write(&file, e.product, submitted); err != nil {
			return nil, blame(invalidPolicy, err)
		}
		return &sdesv1.WriteSupervisorResponse{Content: file.buffer.Bytes()}, nil
	})
}

func (s service) ReadSupervisor(ctx context.Context, request *sdesv1.ReadSupervisorRequest) (*sdesv1.ReadSupervisorResponse, error) {
	return compute(ctx, s.Server, request.Problem, func(_ context.Context, e *entry) (*sdesv1.ReadSupervisorResponse, error) {
		table, err := s.supervisorTable(e, request.Supervisor)
		if err != nil {
			return nil, err
		}
		message, err := tableFor(table, request.ReadsDraws)
		return &sdesv1.ReadSupervisorResponse{Policy: message}, err
	})
}

// tableFor keeps a client from taking one side of a policy's draws for the policy.
func tableFor(p *policy.Policy, readsDraws bool) (*sdesv1.PatternTable, error) {
	if len(p.Draws) > 0 && !readsDraws {
		return nil, refuse(sdesv1.Reason_REASON_CLIENT_TOO_OLD, "this supervisor randomises, and the client does not read its draws")
	}
	return wire.PolicyMessage(p), nil
}

// readPolicy reads any form of a policy that makes one choice in each state. It checks the sizes before it allocates anything.
func (s *Server) readPolicy(e *entry, m *sdesv1.Policy) (*policy.Policy, error) {
	view, err := e.view()
	if err != nil {
		return nil, err
	}
	switch form := m.GetForm().(type) {
	case *sdesv1.Policy_Actions:
		return readActions(e, form.Actions.GetActions())
	case *sdesv1.Policy_Patterns:
		if patterns := len(form.Patterns.GetPatternSizes()); patterns > view.NumStates()+sparePatterns {
			return nil, refuse(invalidPolicy, "the table has %d patterns, but the problem has only %d states", patterns, view.NumStates())
		}
		table, err := wire.Policy(form.Patterns)
		if err != nil {
			return nil, refuse(invalidPolicy, "the table's patterns: %w", err)
		}
		return table, nil
	case *sdesv1.Policy_Supervisor:
		return s.supervisorTable(e, form.Supervisor)
	case *sdesv1.Policy_Stochastic:
		return nil, refuse(invalidPolicy, "only Evaluate takes a stochastic policy")
	}
	return nil, refuse(invalidPolicy, "the request has no policy")
}

func readActions(e *entry, actions []int32) (*policy.Policy, error) {
	if e.product != nil && len(actions) != e.product.NumStates() {
		return nil, refuse(invalidPolicy, "the table has %d actions, but the problem has %d states", len(actions), e.product.NumStates())
	}
	last := int32(e.opener.Describe().Actions() - 1)
	for state, action := range actions {
		if state == int(e.message.UnsafeState) {
			actions[state] = 0
		} else if action < -1 || action > last {
			return nil, refuse(invalidPolicy, "the action %d of state %d is not from -1 to %d", action, state, last)
		}
	}
	return policy.Directed(wire.Ints[policy.Action](actions)), nil
}

func (s *Server) supervisorTable(e *entry, file *sdesv1.File) (*policy.Policy, error) {
	if e.product == nil {
		return nil, wire.Invalid("the problem is made on the fly, so a supervisor file has no table; `sdes simulate --on-the-fly` runs one")
	}
	read, release, err := s.readSupervisor(file)
	if err != nil {
		return nil, err
	}
	defer release()
	table, err := read.Policy(e.product)
	return table, blame(invalidPolicy, err)
}

// readSupervisor also returns the function to call when the supervisor is no longer needed.
func (s *Server) readSupervisor(file *sdesv1.File) (*supervisor.Supervisor, func(), error) {
	name := cmp.Or(file.GetName(), "supervisor")
	content, err := text.Decode(name, file.GetContent())
	if err != nil {
		return nil, nil, blame(invalidPolicy, err)
	}
	// Decoding cannot be stopped, so its memory is reserved first.
	cost := decodingBytes(content)
	if err := s.decoding.take(cost); err != nil {
		return nil, nil, err
	}
	release := func() { s.decoding.give(cost) }
	read, err := supervisor.Read(name, file.GetContent())
	if err != nil {
		release()
		return nil, nil, blame(invalidPolicy, err)
	}
	return read, release, nil
}

// decodingBytes bounds the memory that decoding JSON takes, where two bytes of text can become a whole entry.
func decodingBytes(content string) int {
	const (
		valueBytes = 72 // the largest in a supervisor
		growth     = 4  // a list that grows by quarters leaves four times its size behind
	)
	var lengths [16]int // of the open lists and objects; a supervisor is not as deep
	depth, values, longest, quoted := 0, 0, 0, false
	for i := 0; i < len(content); i++ {
		switch c, length := content[i], &lengths[min(max(depth, 0), len(lengths)-1)]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '[' || c == '{':
			depth++
		case c == ']' || c == '}':
			depth, *length = depth-1, 0
		case c == ',':
			*length++
			values, longest = values+1, max(longest, *length)
		}
	}
	return int(min(valueBytes*(int64(values)+growth*int64(longest)), math.MaxInt))
}

// stoppableBuffer lets the limits on time and memory stop a writer.
type stoppableBuffer struct {
	ctx    context.Context
	buffer bytes.Buffer
}

func (b *stoppableBuffer) Write(data []byte) (int, error) {
	if err := b.ctx.Err(); err != nil {
		return 0, err
	}
	return b.buffer.Write(data)
}
