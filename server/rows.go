package server

import (
	"context"

	"github.com/sdesgym/sdesgym/env"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/internal/rows"
	"github.com/sdesgym/sdesgym/server/wire"
)

// pageOutcomes take 4 MiB, at 61 bytes each.
const pageOutcomes = 1 << 16

var (
	errNoRows = refuse(sdesv1.Reason_REASON_SWITCHED_OFF,
		"this server has scoring switched off, and so keeps the plant's tables to itself; step its environment instead")
	errUnlistedRows = wire.Invalid("a problem that is made on the fly has no tables, since its steps are drawn from the plant's own description")
)

// ReadRows takes no worker: a page is little work, and an environment must not wait for another client's solve.
func (s service) ReadRows(ctx context.Context, request *sdesv1.ReadRowsRequest) (*sdesv1.ReadRowsResponse, error) {
	if s.config.NoEvaluate {
		return nil, errNoRows
	}
	if request.Open == nil {
		return nil, wire.Invalid("the request has no `open`")
	}
	e, err := s.lookUp(ctx, request.Open.Problem)
	if err != nil {
		return nil, err
	}
	defer s.catalog.release(e)
	if e.product == nil {
		return nil, errUnlistedRows
	}
	states, err := stateRange(request.First, request.Count, e.message.States)
	if err != nil {
		return nil, err
	}
	config, err := e.configFor(request.Open)
	if err != nil {
		return nil, err
	}
	config.Lanes = 1 // the rows do not depend on them
	opened, err := e.opener.Open(ctx, config)
	if err != nil {
		return nil, err
	}
	defer opened.Close()
	table := opened.(rows.Table)
	page := &sdesv1.ReadRowsResponse{Decay: table.Decay()}
	var outcomes []rows.Outcome
	for state := range states {
		outcomes = table.AppendOutcomes(outcomes[:0], env.State(state), request.Means)
		for i := range outcomes {
			addOutcome(page, state, &outcomes[i], request.Means, e.message.UnsafeState)
		}
		page.Count++
		if len(page.States) >= pageOutcomes {
			break
		}
	}
	return page, nil
}

func addOutcome(m *sdesv1.ReadRowsResponse, state int32, o *rows.Outcome, means bool, unsafe int32) {
	cost := 0.0
	if state != unsafe && int32(o.Target) == unsafe {
		cost = 1
	}
	m.States, m.Actions = append(m.States, state), append(m.Actions, int32(o.Action))
	m.Targets, m.Events = append(m.Targets, int32(o.Target)), append(m.Events, int32(o.Event))
	m.Rewards, m.Discounts, m.Terminated = append(m.Rewards, o.Reward), append(m.Discounts, o.Discount), append(m.Terminated, o.Ends)
	m.Costs, m.Violated, m.Rates = append(m.Costs, cost), append(m.Violated, o.Violated), append(m.Rates, o.Rate)
	if means {
		m.Probabilities = append(m.Probabilities, o.Probability)
	} else {
		m.Thresholds, m.RewardRates = append(m.Thresholds, o.Threshold), append(m.RewardRates, o.RewardRate)
	}
}
