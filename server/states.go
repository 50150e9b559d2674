package server

import (
	"context"
	"iter"
	"slices"

	"github.com/sdesgym/sdesgym/env"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/server/wire"
)

const (
	pageBytes = 1 << 20
	// partBytes is more than the framing of a name or a list.
	partBytes = 8
)

func (s service) ReadStates(request *sdesv1.ReadStatesRequest, stream sdesv1.SdesService_ReadStatesServer) error {
	e, err := s.lookUp(stream.Context(), request.Problem)
	if err != nil {
		return err
	}
	defer s.catalog.release(e)
	view, err := e.view()
	if err != nil {
		return err
	}
	states, err := statesAskedFor(request, int32(view.NumStates()))
	if err != nil {
		return err
	}
	p := page{view: view, request: request, message: new(sdesv1.ReadStatesResponse)}
	if request.Masks {
		if err := s.checkMaskBytes(e); err != nil {
			return err
		}
	}
	for state := range states {
		if p.size >= pageBytes {
			if err := stream.Send(p.message); err != nil {
				return err
			}
			p.message, p.size = new(sdesv1.ReadStatesResponse), 0
		}
		if err := p.add(env.State(state)); err != nil {
			return blame(invalidProblem, err)
		}
	}
	return stream.Send(p.message)
}

func statesAskedFor(request *sdesv1.ReadStatesRequest, states int32) (iter.Seq[int32], error) {
	outside := func(state int32) bool { return state < 0 || state >= states }
	first, count := request.First, request.Count
	switch at := slices.IndexFunc(request.States, outside); {
	case !request.Names && !request.Labels && !request.Features && !request.Masks:
		return nil, wire.Invalid("ask for names, labels, features or masks")
	case at >= 0:
		return nil, wire.Invalid("state %d is not from 0 to %d", request.States[at], states-1)
	case len(request.States) > 0 && (first != 0 || count != 0):
		return nil, wire.Invalid("give either states, or first and count")
	case len(request.States) > 0:
		return slices.Values(request.States), nil
	}
	return stateRange(first, count, states)
}

// stateRange gives count states from the first, or fewer if the last comes before. A count of 0 goes to the last.
func stateRange(first, count, states int32) (iter.Seq[int32], error) {
	switch {
	case first < 0 || first >= states:
		return nil, wire.Invalid("the first state, %d, is not from 0 to %d", first, states-1)
	case count < 0:
		return nil, wire.Invalid("the count must not be negative, not %d", count)
	case count == 0 || count > states-first:
		count = states - first
	}
	return func(yield func(int32) bool) {
		for i := int32(0); i < count && yield(first+i); i++ {
		}
	}, nil
}

// checkMaskBytes comes before the masks of all states: they are one allocation, which the memory guard would see too late.
func (s *Server) checkMaskBytes(e *entry) error {
	if int64(e.message.States)*int64(e.message.MaskWidth) > s.memory.limit() {
		return limit.Exceeded("bytes of all masks", s.config.Limits.Memory, MemoryFlag)
	}
	return nil
}

// view describes states by their numbers: all those of a product, or those that an exploration has met.
type view interface {
	NumStates() int
	AppendName([]byte, env.State) []byte
	Labels(env.State) ([]string, error)
	AppendFeatures([]float32, env.State) []float32
	AppendMask([]byte, env.State) ([]byte, error)
}

func (e *entry) view() (view, error) {
	numbered, err := e.numbered()
	switch {
	case err != nil:
		return nil, err
	case e.product != nil:
		return productView{e.product, numbered}, nil
	}
	return e.exploration.(view), nil
}

type productView struct {
	*product.Product
	problem env.Problem
}

func (v productView) AppendMask(to []byte, s env.State) ([]byte, error) {
	masks, err := v.problem.Masks(context.Background()) // a local problem keeps them, and needs no context
	return append(to, masks.Bits[int(s)*masks.Width:][:masks.Width]...), err
}

// page collects one ReadStatesResponse.
type page struct {
	view
	request *sdesv1.ReadStatesRequest

	message *sdesv1.ReadStatesResponse
	size    int
	name    []byte
}

func (p *page) add(state env.State) (err error) {
	m := p.message
	m.Count++
	if p.request.Names {
		p.name = p.AppendName(p.name[:0], state)
		m.Names = append(m.Names, validText(string(p.name)))
		p.size += partBytes + len(p.name)
	}
	if p.request.Labels {
		labels, err := p.Labels(state)
		if err != nil {
			return err
		}
		m.Labels = append(m.Labels, &sdesv1.Names{Names: labels})
		p.size += partBytes
		for _, label := range labels {
			p.size += partBytes + len(label)
		}
	}
	if p.request.Features {
		before := len(m.Features)
		m.Features = p.AppendFeatures(m.Features, state)
		p.size += 4 * (len(m.Features) - before)
	}
	if p.request.Masks {
		before := len(m.Masks)
		m.Masks, err = p.AppendMask(m.Masks, state)
		p.size += len(m.Masks) - before
	}
	return err
}
