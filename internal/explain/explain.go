// Package explain says why a specification cannot be met for certain, what would help, and why an event is disabled.
// It asks package answer. The command line and the server print its reports.
package explain

import (
	"context"

	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/problem"
)

// Report explains the initial state, or one event in one state.
type Report struct {
	InitialWinning bool    `json:"initial_winning"`
	Probability    float64 `json:"probability"` // of the best directed supervisor

	// Conflict lists conjuncts that cannot be won together from the initial state, of which none can be left out.
	Conflict []string `json:"conflict"`
	Loss
	Remedies []Remedy  `json:"remedies"`
	Decision *Decision `json:"decision,omitempty"`
	Remarks  []string  `json:"remarks"`
}

// solved is a question with its answer for directed patterns.
type solved struct{ *answer.Answer }

// solveSpec leaves out the objective, which changes no probability.
func solveSpec(ctx context.Context, p problem.Problem, want answer.Want) (solved, error) {
	p.Objective = nil
	a, err := answer.Question{Problem: p}.Answer(ctx, want)
	return solved{a}, err
}

func (s solved) newReport() *Report {
	return &Report{
		InitialWinning: s.Wins(), Probability: s.Best.Probability(),
		Conflict: []string{}, Loss: Loss{Trace: []Step{}}, Remedies: []Remedy{}, Remarks: []string{},
	}
}

// Start explains the initial state: why it is not winning and what would help, or in which ways it wins vacuously.
func Start(ctx context.Context, p *problem.Problem) (*Report, error) {
	s, err := solveSpec(ctx, *p, answer.FromStart)
	if err != nil {
		return nil, err
	}
	if s.Wins() {
		r := s.newReport()
		r.Remarks = append(r.Remarks, s.vacuities()...)
		return r, nil
	}
	r, err := s.cause(ctx)
	if err != nil {
		return nil, err
	}
	return r, s.addRemedies(ctx, r)
}

func (s solved) cause(ctx context.Context) (r *Report, err error) {
	r = s.newReport()
	if r.Loss, err = s.forcedLoss(ctx, product.Initial, nil); err != nil {
		return nil, err
	}
	var minimal bool
	if r.Conflict, minimal, err = s.conflict(ctx, r.Violated); err != nil {
		return nil, err
	}
	if !minimal {
		r.remark("The plant is too large to try without its requirements, so a part of this conflict may be one too.")
	}
	return r, nil
}
