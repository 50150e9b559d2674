package server

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/protobuf/proto"

	"github.com/sdesgym/sdesgym/env"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/server/wire"
)

const (
	bytesPerWeight = 32
	// offerBytes is what a lane of an unlisted problem may keep for each event.
	offerBytes = 16
	// stepsPerWeighing new states take about 10 MiB.
	stepsPerWeighing = 1 << 16
)

// run is the state of one Run stream. The stream's own goroutine does all the work.
type run struct {
	*Server
	ctx context.Context

	env     env.Env // nil before Open
	entry   *entry
	weight  int   // what it takes of Limits.Lanes
	weighAt int64 // the count of steps at which to look at the heap again
	opened  time.Time
	log     hclog.Logger

	response wire.BatchResponse
}

func (s service) Run(stream sdesv1.SdesService_RunServer) error {
	r := &run{Server: s.Server, ctx: stream.Context()}
	defer r.close("abandoned")
	var request wire.RunRequest
	for {
		if err := stream.RecvMsg(&request); errors.Is(err, io.EOF) {
			r.close("closed")
			return nil
		} else if err != nil {
			return err
		}
		if request.Err == nil && request.Message.GetClose() != nil {
			r.close("closed")
			return stream.Send(&sdesv1.RunResponse{Response: &sdesv1.RunResponse_Closed{Closed: wire.CountsMessage(r.response.Counts)}})
		}
		response, err := r.answer(&request)
		if err != nil {
			response = r.refuse(err)
			request = wire.RunRequest{} // an oversized request must not leave its arrays behind
		}
		if err := stream.SendMsg(response); err != nil {
			return err
		}
	}
}

func (r *run) answer(request *wire.RunRequest) (any, error) {
	switch message := request.Message; {
	case request.Err != nil:
		return nil, request.Err
	case message.GetOpen() != nil:
		return r.open(message.GetOpen())
	case message != nil && message.Request == nil:
		return nil, wire.Invalid("the request is none of open, reset, step, save, supply and close")
	case r.env == nil:
		return nil, refuse(sdesv1.Reason_REASON_OUT_OF_ORDER, "no environment is open: a stream starts with Open")
	case message == nil:
		return r.step(request.Step)
	case message.GetSupply() != nil:
		return r.supply(message.GetSupply())
	case message.GetSave() != nil:
		return r.save()
	case len(message.GetReset_().Saved) > 0:
		return r.restore(message.GetReset_())
	default:
		return r.batch(r.env.Reset(wire.Reset(message.GetReset_())))
	}
}

// step refuses to let an unlisted problem's states or monitor grow while memory is short: it is no job, so the memory guard cannot stop it.
func (r *run) step(step env.Step) (any, error) {
	if steps := r.response.Counts.Steps; r.entry.product == nil && steps >= r.weighAt {
		if r.memory.overLimit() {
			return nil, r.memory.exceeded()
		}
		r.weighAt = steps + stepsPerWeighing
	}
	return r.batch(r.env.Step(step))
}

func (r *run) save() (any, error) {
	saver, can := r.env.(env.Saver)
	if !can {
		return nil, errNoNumbers
	}
	saved, err := saver.Save()
	return &sdesv1.RunResponse{Response: &sdesv1.RunResponse_Saved{Saved: saved}}, err
}

func (r *run) restore(request *sdesv1.Reset) (any, error) {
	if !proto.Equal(request, &sdesv1.Reset{Saved: request.Saved}) {
		return nil, wire.Invalid("a reset to saved lanes has no other field")
	}
	saver, can := r.env.(env.Saver)
	if !can {
		return nil, errNoNumbers
	}
	return r.batch(saver.Restore(request.Saved))
}

func (r *run) batch(batch *env.Batch, err error) (any, error) {
	if err != nil {
		return nil, blame(invalidProblem, err) // a plant that is made on the fly shows its faults only when it runs
	}
	counts := r.env.Counts()
	r.metrics.steps.Add(float64(counts.Steps - r.response.Counts.Steps))
	r.response = wire.BatchResponse{Batch: batch, Counts: counts}
	return &r.response, nil
}

func (r *run) refuse(err error) *sdesv1.RunResponse {
	refused := refusalOf(err)
	r.metrics.refusals.WithLabelValues(refused.code.String()).Inc()
	r.Server.log.Log(levelOf(refused.code), "request refused",
		"client", clientOf(r.ctx), "code", refused.code.String(), "error", logText(refused.Error()))
	return &sdesv1.RunResponse{Response: &sdesv1.RunResponse_Error{Error: refused.message()}}
}

func (r *run) open(request *sdesv1.Open) (any, error) {
	if r.env != nil {
		return nil, refuse(sdesv1.Reason_REASON_OUT_OF_ORDER, "this stream has its environment already; open another stream")
	}
	var err error
	if r.entry, err = r.lookUp(r.ctx, request.Problem); err != nil {
		return nil, err
	}
	config, err := r.admit(request)
	if err == nil {
		r.env, err = r.entry.opener.Open(r.ctx, config)
	}
	if err != nil {
		r.release()
		return nil, err
	}
	r.opened = time.Now()
	r.log = r.Server.log.With("client", clientOf(r.ctx), "problem", logText(r.entry.message.Name), "lanes", config.Lanes)
	r.log.Debug("environment opened", "seed", config.Seed)
	return &sdesv1.RunResponse{Response: &sdesv1.RunResponse_Opened{Opened: r.entry.message}}, nil
}

// admit checks an Open against its problem, and reserves what the environment takes.
func (r *run) admit(request *sdesv1.Open) (env.Config, error) {
	config, err := r.entry.configFor(request)
	if err != nil {
		return config, err
	}
	return config, r.reserve(config.Lanes * laneWeight(config, r.entry.opener.Describe()))
}

func (e *entry) configFor(request *sdesv1.Open) (env.Config, error) {
	for _, required := range e.message.Requires {
		if !slices.Contains(request.Capabilities, required) {
			return env.Config{}, refuse(sdesv1.Reason_REASON_CLIENT_TOO_OLD,
				"this problem needs a client with the capability %q; upgrade the client, or name that in Open.capabilities", required)
		}
	}
	if err := e.checkRuns(); err != nil {
		return env.Config{}, err
	}
	return wire.ConfigFor(request, e.opener.Describe())
}

// laneWeight makes a lane count more than once where its mask, features and events outweigh the rest of it.
func laneWeight(config env.Config, d *env.Description) int {
	bytes := 0
	if !config.OmitMasks {
		bytes += env.MaskWidth(d.Actions())
	}
	if config.Features {
		bytes += 4 * len(d.Features)
	}
	if d.Unlisted {
		bytes += offerBytes * len(d.Events)
	}
	return 1 + bytes/bytesPerWeight
}

func (r *run) reserve(weight int) error {
	if err := r.environments.take(1); err != nil {
		return err
	}
	if err := r.lanes.take(weight); err != nil {
		r.environments.give(1)
		return err
	}
	r.weight = weight
	return nil
}

// release gives back whatever open took.
func (r *run) release() {
	if r.entry != nil {
		r.catalog.release(r.entry)
	}
	if r.weight > 0 {
		r.lanes.give(r.weight)
		r.environments.give(1)
		r.memory.tidySoon()
	}
	r.env, r.entry, r.weight = nil, nil, 0
}

func (r *run) close(how string) {
	defer r.release()
	if r.env != nil {
		_ = r.env.Close() // nobody is left to tell
		counts := r.response.Counts
		r.log.Info("environment "+how, "steps", counts.Steps, "episodes", counts.Episodes, "violations", counts.Violations,
			"seconds", time.Since(r.opened).Seconds())
	}
}
