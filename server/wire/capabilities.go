package wire

import (
	"github.com/sdesgym/sdesgym/env"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
)

// The capabilities: what a server or a client understands beyond the first version of the protocol.
const (
	CanAcceptance  = "acceptance"
	CanAccess      = "access"
	CanConjuncts   = "conjuncts"
	CanDuration    = "duration"
	CanExplain     = "explain"
	CanHorizon     = "horizon"
	CanInitial     = "initial"
	CanNonblocking = "nonblocking"
	CanObjective   = "objective"
	CanOnTheFly    = "on-the-fly"
	CanQuery       = "query"
	CanRisk        = "risk"
	CanStochastic  = "stochastic"
	CanTime        = "time"
	CanValues      = "values"
	CanWhatIf      = "what-if"
	CanWithin      = "within"
)

// Only Python's client asks for these.
const canRows, canTasks = "rows", "tasks"

// Capabilities lists those of this version.
func Capabilities() []string {
	return []string{
		CanAcceptance, CanAccess, CanConjuncts, CanDuration, CanExplain, CanHorizon, CanInitial, CanNonblocking, CanObjective,
		CanOnTheFly, CanQuery, CanRisk, canRows, CanStochastic, canTasks, CanTime, CanValues, CanWhatIf, CanWithin,
	}
}

// Needs lists the capabilities without which a server would drop part of a request, or refuse it obscurely.
func Needs(request any) []string {
	var needs needs
	switch r := request.(type) {
	case *sdesv1.UploadProblemRequest:
		o := r.GetOverrides()
		needs.add(CanAcceptance, o.GetK() == -1)
		needs.add(CanInitial, o.GetInitial() != "")
		needs.add(CanNonblocking, o.GetNonblocking())
		needs.add(CanOnTheFly, o.GetOnTheFly())
		needs.add(CanRisk, o.GetRisk() != nil)
		needs.add(CanWithin, o != nil && (o.Within != nil || o.DefaultK != nil))
	case *sdesv1.Open:
		needs.add(CanAccess, r.Access != sdesv1.Access_ACCESS_UNSPECIFIED || r.Parts)
		needs.add(CanObjective, r.Objective)
		needs.add(CanOnTheFly, r.Features)
		needs.add(CanConjuncts, r.Violated)
	case *sdesv1.SolveRequest:
		needs.add(CanAcceptance, r.Allowed || r.Directed)
		needs.add(CanValues, r.Values || r.Risks)
		needs.add(CanRisk, r.Front)
	case *sdesv1.EvaluateRequest:
		needs.add(CanStochastic, r.Policy.GetStochastic() != nil)
		needs.add(CanHorizon, r.Horizon != nil)
		needs.add(CanWhatIf, r.WhatIf)
		needs.add(CanWithin, r.Within != 0)
		needs.add(CanDuration, r.Duration != nil)
		needs.add(CanValues, r.Values)
	}
	if r, hasPolicy := request.(interface{ GetPolicy() *sdesv1.Policy }); hasPolicy {
		needs.add(CanRisk, len(r.GetPolicy().GetPatterns().GetDraws()) > 0)
	}
	return needs
}

// requires lists the capabilities without which a client would misread a problem's batches.
func requires(d *env.Description) []string {
	var needs needs
	needs.add(CanAcceptance, d.Acceptance)
	needs.add(CanOnTheFly, d.Unlisted)
	needs.add(CanTime, d.Objective != nil && d.Objective.PerTime)
	return needs
}

type needs []string

func (n *needs) add(capability string, needed bool) {
	if needed {
		*n = append(*n, capability)
	}
}
