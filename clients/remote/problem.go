package remote

import (
	"context"
	"errors"
	"io"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/env"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/server/wire"
)

// Problem is a problem on a server. It implements env.Problem and env.Scorer or, if its Description is Unlisted, env.Unlisted.
// If the server has forgotten it, by eviction or a restart, it is uploaded again.
type Problem struct {
	client      *Client
	id          string
	description *env.Description
	warnings    []string
	request     func(context.Context) (*sdesv1.Problem, error) // what made the server build it
}

var (
	_ env.Problem  = (*Problem)(nil)
	_ env.Scorer   = (*Problem)(nil)
	_ env.Unlisted = (*Problem)(nil)
)

// Bundle is a problem or plant file and every file that it names.
type Bundle struct {
	Main  string
	Files map[string][]byte
}

// Overrides replace what a problem's files say. The zero value replaces nothing.
type Overrides struct {
	Spec           string
	K              *int
	Constants      map[string]string
	Uncontrollable []string // nil keeps the files' list
	Initial        string   // picks one of a PRISM model's initial states
	Nonblocking    *bool
	Within         *int // the steps of an episode; 0 for whole runs
	Risk           *env.Budget
	OnTheFly       bool // makes the states as they are visited
}

// Problem finds a served problem or a bundled example by name.
func (c *Client) Problem(ctx context.Context, name string) (*Problem, error) {
	return c.newProblem(ctx, func(ctx context.Context) (*sdesv1.Problem, error) {
		response, err := c.service.DescribeProblem(ctx, &sdesv1.DescribeProblemRequest{Problem: name})
		return response.GetProblem(), c.explain(ctx, err)
	})
}

// Override is Problem with overrides. Unless they are empty, the server must allow uploads.
func (c *Client) Override(ctx context.Context, name string, o Overrides) (*Problem, error) {
	samePlant := len(o.Constants) == 0 && o.Uncontrollable == nil && o.Initial == "" && !o.OnTheFly
	sameSpec := o.Spec == "" && o.K == nil && o.Nonblocking == nil && o.Within == nil && o.Risk == nil
	if samePlant && sameSpec {
		return c.Problem(ctx, name)
	}
	return c.upload(ctx, &sdesv1.UploadProblemRequest{Source: &sdesv1.UploadProblemRequest_Problem{Problem: name}}, o)
}

// Upload has the server build a problem. The Problem keeps the files' contents, so do not change them.
func (c *Client) Upload(ctx context.Context, b Bundle, o Overrides) (*Problem, error) {
	bundle := &sdesv1.Bundle{Main: fileName(b.Main)}
	for _, name := range slices.Sorted(maps.Keys(b.Files)) {
		bundle.Files = append(bundle.Files, &sdesv1.File{Name: fileName(name), Content: b.Files[name]})
	}
	return c.upload(ctx, &sdesv1.UploadProblemRequest{Source: &sdesv1.UploadProblemRequest_Bundle{Bundle: bundle}}, o)
}

// fileName makes a path fit a protobuf string, which must be UTF-8.
func fileName(path string) string { return strings.ToValidUTF8(path, "\uFFFD") }

func (c *Client) upload(ctx context.Context, request *sdesv1.UploadProblemRequest, o Overrides) (*Problem, error) {
	request.Overrides = &sdesv1.Overrides{Spec: o.Spec, Constants: maps.Clone(o.Constants), Initial: o.Initial, Risk: wire.BudgetMessage(o.Risk)}
	if o.Nonblocking != nil {
		request.Overrides.Nonblocking = new(*o.Nonblocking)
	}
	if o.OnTheFly {
		request.Overrides.OnTheFly = new(true)
	}
	if o.K != nil {
		if *o.K < math.MinInt32 || *o.K > math.MaxInt32 {
			return nil, wire.Invalid("k is out of range: %d", *o.K)
		}
		request.Overrides.K = new(int32(*o.K))
	}
	if o.Within != nil {
		if *o.Within < 0 || *o.Within > math.MaxInt32 {
			return nil, wire.Invalid("within is out of range: %d", *o.Within)
		}
		request.Overrides.Within = new(int32(*o.Within))
	}
	if o.Uncontrollable != nil {
		request.Overrides.Uncontrollable = &sdesv1.Names{Names: slices.Clone(o.Uncontrollable)}
	}
	return c.newProblem(ctx, func(ctx context.Context) (*sdesv1.Problem, error) {
		if err := c.checkUnderstood(ctx, request); err != nil {
			return nil, err
		}
		response, err := c.service.UploadProblem(ctx, request)
		return response.GetProblem(), c.explain(ctx, err)
	})
}

func (c *Client) newProblem(ctx context.Context, request func(context.Context) (*sdesv1.Problem, error)) (*Problem, error) {
	message, err := request(ctx)
	if err != nil {
		return nil, err
	}
	p := &Problem{client: c, id: message.GetId(), description: wire.Description(message), request: request}
	for _, warning := range message.GetWarnings() {
		p.warnings = append(p.warnings, plain(warning))
	}
	return p, nil
}

// ID is the same for equal problems, on any server.
func (p *Problem) ID() string { return p.id }

// Warnings returns what the problem's author should know.
func (p *Problem) Warnings() []string { return p.warnings }

// Describe implements env.Problem.
func (p *Problem) Describe() *env.Description { return p.description }

// maxUploads allows for a busy server that evicts the problem again before it is used.
const maxUploads = 3

// whileKnown runs a call that is safe to repeat, and restores the problem if the server has forgotten it.
func (p *Problem) whileKnown(ctx context.Context, call func() error) error {
	err := call()
	for uploads := 0; uploads < maxUploads && errors.Is(err, ErrUnknownProblem); uploads++ {
		if _, err := p.request(ctx); err != nil {
			return err
		}
		err = call()
	}
	return err
}

// Structure implements env.Problem.
func (p *Problem) Structure(ctx context.Context) (*env.Structure, error) {
	response, err := unary(ctx, p, p.client.service.GetStructure, &sdesv1.GetStructureRequest{Problem: p.id})
	if err != nil {
		return nil, err
	}
	return wire.Structure(response)
}

// Masks implements env.Problem.
func (p *Problem) Masks(ctx context.Context) (env.Masks, error) {
	masks := env.Masks{Width: env.MaskWidth(p.description.Actions())}
	err := p.readStates(ctx, &sdesv1.ReadStatesRequest{Masks: true}, func(page *sdesv1.ReadStatesResponse) {
		masks.Bits = append(masks.Bits, page.Masks...)
	})
	return masks, err
}

// StateInfo describes one state.
type StateInfo struct {
	Name     string
	Labels   []string  // the propositions that hold there
	Features []float32 // as Description.Features lists them
}

// States describes the given states, or all if none is given.
func (p *Problem) States(ctx context.Context, states ...env.State) ([]StateInfo, error) {
	var infos []StateInfo
	width := len(p.description.Features)
	request := &sdesv1.ReadStatesRequest{States: wire.Ints[int32](states), Names: true, Labels: true, Features: true}
	err := p.readStates(ctx, request, func(page *sdesv1.ReadStatesResponse) {
		for i, name := range page.Names {
			infos = append(infos, StateInfo{Name: name, Labels: page.Labels[i].Names, Features: page.Features[i*width : (i+1)*width]})
		}
	})
	return infos, err
}

func (p *Problem) readStates(ctx context.Context, request *sdesv1.ReadStatesRequest, take func(*sdesv1.ReadStatesResponse)) error {
	request.Problem = p.id
	return p.whileKnown(ctx, func() error {
		pages, err := p.client.service.ReadStates(ctx, request)
		for err == nil {
			var page *sdesv1.ReadStatesResponse
			if page, err = pages.Recv(); err == nil {
				take(page)
			} else if errors.Is(err, io.EOF) {
				return nil
			}
		}
		return p.client.explain(ctx, err)
	})
}
