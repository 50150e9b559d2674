package wire

import (
	"math"

	"github.com/sdesgym/sdesgym/env"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/product/policy"
)

// ErrorTrailer is the trailer that repeats a failed call's ErrorDetail.
const ErrorTrailer = "sdes-error-bin"

// ProblemMessage is the inverse of Description.
func ProblemMessage(d *env.Description) *sdesv1.Problem {
	message := &sdesv1.Problem{
		Name: d.Name, Spec: d.Spec, K: int32(d.K), Within: int32(d.Within), Fingerprint: d.Fingerprint,
		Events: d.Events, Controllable: int32(d.Controllable),
		Propositions: d.Propositions, States: int32(d.States), InitialState: int32(d.Initial), UnsafeState: int32(d.Unsafe),
		PlantStates: int32(d.PlantStates), MonitorStates: int32(d.MonitorStates), MaskWidth: int32(env.MaskWidth(d.Actions())),
		Acceptance: d.Acceptance, Commit: d.Commit, Conjuncts: d.Conjuncts, Unlisted: d.Unlisted, Requires: requires(d),
	}
	if o := d.Objective; o != nil {
		message.Objective = &sdesv1.Objective{
			Name: o.Name, Minimise: o.Minimise, Average: o.Average, Discount: o.Discount,
			PerTime: o.PerTime, UntilWon: o.UntilWon, Violation: o.Violation, Budget: BudgetMessage(o.Budget),
		}
	}
	for _, f := range d.Features {
		message.Features = append(message.Features, &sdesv1.Feature{Name: f.Name, Low: f.Low, High: f.High})
	}
	return message
}

// Description reads a Problem.
func Description(p *sdesv1.Problem) *env.Description {
	d := &env.Description{
		Name: p.GetName(), Spec: p.GetSpec(), K: int(p.GetK()), Within: int(p.GetWithin()), Fingerprint: p.GetFingerprint(),
		Events: p.GetEvents(), Controllable: int(p.GetControllable()),
		Propositions: p.GetPropositions(), States: int(p.GetStates()),
		Initial: env.State(p.GetInitialState()), Unsafe: env.State(p.GetUnsafeState()),
		PlantStates: int(p.GetPlantStates()), MonitorStates: int(p.GetMonitorStates()),
		Acceptance: p.GetAcceptance(), Commit: p.GetCommit(), Conjuncts: p.GetConjuncts(), Unlisted: p.GetUnlisted(),
		Objective: Objective(p.GetObjective()),
	}
	for _, f := range p.GetFeatures() {
		d.Features = append(d.Features, env.Feature{Name: f.Name, Low: f.Low, High: f.High})
	}
	return d
}

// Objective reads an Objective, which may be nil.
func Objective(m *sdesv1.Objective) *env.Objective {
	if m == nil {
		return nil
	}
	return &env.Objective{
		Name: m.Name, Minimise: m.Minimise, Average: m.Average, Discount: m.Discount,
		PerTime: m.PerTime, UntilWon: m.UntilWon, Violation: m.Violation, Budget: Budget(m.Budget),
	}
}

// BudgetMessage is the inverse of Budget.
func BudgetMessage(b *env.Budget) *sdesv1.Budget {
	if b == nil {
		return nil
	}
	return &sdesv1.Budget{Most: b.Most, Rate: b.Rate}
}

// Budget reads a Budget, which may be nil.
func Budget(m *sdesv1.Budget) *env.Budget {
	if m == nil {
		return nil
	}
	return &env.Budget{Most: m.Most, Rate: m.Rate}
}

// StructureMessage is the inverse of Structure.
func StructureMessage(s *env.Structure) *sdesv1.GetStructureResponse {
	message := &sdesv1.GetStructureResponse{
		PlantStates: s.PlantState, MonitorStates: s.MonitorState,
		StateClasses: s.StateClass, EventClasses: s.EventClass, EventClassCount: int32(s.EventClasses),
		MonitorAccepting: s.MonitorAccepting, MonitorWon: s.MonitorWon, MonitorCommits: s.MonitorCommit,
		MonitorOver: s.MonitorOver, MonitorMet: s.MonitorMet,
	}
	message.MonitorNext, message.MonitorRowSizes = flatten(nil, nil, s.MonitorNext)
	return message
}

// Structure reads a GetStructureResponse.
func Structure(m *sdesv1.GetStructureResponse) (*env.Structure, error) {
	rows, err := unflatten([][]int32(nil), m.MonitorNext, m.MonitorRowSizes)
	return &env.Structure{
		PlantState: m.PlantStates, MonitorState: m.MonitorStates,
		StateClass: m.StateClasses, EventClass: m.EventClasses, EventClasses: int(m.EventClassCount), MonitorNext: rows,
		MonitorAccepting: m.MonitorAccepting, MonitorWon: m.MonitorWon, MonitorCommit: m.MonitorCommits,
		MonitorOver: m.MonitorOver, MonitorMet: m.MonitorMet,
	}, err
}

// OpenMessage is the inverse of Config, for a valid config. Config.For gives it the rewards that suit its problem.
func OpenMessage(problem string, c env.Config) *sdesv1.Open {
	r := c.WithDefaults().Rewards
	return &sdesv1.Open{
		Problem: problem, Lanes: int32(c.Lanes), Seed: c.Seed, Start: sdesv1.Start(c.Start),
		Autoreset: sdesv1.Autoreset(c.Autoreset), MaxSteps: int64(c.MaxSteps),
		Gamma: &r.Gamma, GammaAcc: &r.GammaAcc, Penalty: &r.Penalty,
		Absorb: c.Absorb, MaskedIsUnsafe: c.MaskedIsUnsafe, LearnerGamma: c.LearnerGamma,
		OmitMasks: c.OmitMasks, PlantStates: c.PlantStates, Capabilities: Capabilities(),
		Access: sdesv1.Access(c.Access), Parts: c.Parts, Objective: c.Objective, Features: c.Features, Violated: c.Violated,
	}
}

// Config reads and validates an Open, for a problem without acceptance.
func Config(m *sdesv1.Open) (env.Config, error) {
	c, err := readConfig(m, new(env.Description))
	if err != nil {
		return c, err
	}
	return c, c.Validate()
}

// ConfigFor reads and validates an Open, with a problem's own defaults.
func ConfigFor(m *sdesv1.Open, d *env.Description) (env.Config, error) {
	c, err := readConfig(m, d)
	if err != nil {
		return c, err
	}
	return c.For(d)
}

func readConfig(m *sdesv1.Open, d *env.Description) (env.Config, error) {
	c := env.Config{
		Lanes: int(m.Lanes), Seed: m.Seed, Start: env.Start(m.Start), Autoreset: env.Autoreset(m.Autoreset),
		MaxSteps: int(max(math.MinInt, min(m.MaxSteps, math.MaxInt))), Rewards: d.DefaultRewards(),
		Absorb: m.Absorb, MaskedIsUnsafe: m.MaskedIsUnsafe, LearnerGamma: m.LearnerGamma,
		OmitMasks: m.OmitMasks, PlantStates: m.PlantStates,
		Access: env.Access(m.Access), Parts: m.Parts, Objective: m.Objective, Features: m.Features, Violated: m.Violated,
	}
	if m.Gamma != nil {
		c.Rewards = d.RewardsAt(*m.Gamma)
	}
	if m.GammaAcc != nil {
		c.Rewards.GammaAcc = *m.GammaAcc
	}
	if m.Penalty != nil {
		c.Rewards.Penalty = *m.Penalty
	}
	// Three explicit zeros are a fault, which the Config alone would take for the defaults.
	return c, c.Rewards.Validate()
}

// ResetMessage is the inverse of Reset.
func ResetMessage(r env.Reset) *sdesv1.Reset {
	return &sdesv1.Reset{Lanes: r.Lanes, Start: sdesv1.Start(r.Start), States: Ints[int32](r.States), Seed: r.Seed, Seeds: r.Seeds}
}

// Reset reads a Reset.
func Reset(m *sdesv1.Reset) env.Reset {
	return env.Reset{Lanes: m.Lanes, Start: env.Start(m.Start), States: Ints[env.State](m.States), Seed: m.Seed, Seeds: m.Seeds}
}

// CountsMessage is the inverse of Counts.
func CountsMessage(c env.Counts) *sdesv1.Counts {
	return &sdesv1.Counts{Steps: c.Steps, Episodes: c.Episodes, Violations: c.Violations}
}

// Counts reads a Counts.
func Counts(m *sdesv1.Counts) env.Counts {
	return env.Counts{Steps: m.GetSteps(), Episodes: m.GetEpisodes(), Violations: m.GetViolations()}
}

// PolicyMessage is the inverse of Policy.
func PolicyMessage(p *policy.Policy) *sdesv1.PatternTable {
	actions, sizes := flatten(nil, nil, p.Patterns)
	m := &sdesv1.PatternTable{PatternActions: Ints[int32](actions), PatternSizes: sizes, Choices: p.Choice, Winning: p.Winning, Coin: p.Coin}
	for _, d := range p.Draws {
		m.Draws = append(m.Draws, &sdesv1.Draw{State: int32(d.State), Other: d.Other, Probability: d.Prob})
	}
	return m
}

// Policy reads a PatternTable. Whether it fits a problem is for its user to check.
func Policy(m *sdesv1.PatternTable) (*policy.Policy, error) {
	patterns, err := unflatten([]policy.Pattern(nil), Ints[policy.Action](m.GetPatternActions()), m.GetPatternSizes())
	p := &policy.Policy{Patterns: patterns, Choice: m.GetChoices(), Winning: m.GetWinning(), Coin: m.GetCoin()}
	for _, d := range m.GetDraws() {
		p.Draws = append(p.Draws, policy.Draw{State: policy.State(d.GetState()), Other: d.GetOther(), Prob: d.GetProbability()})
	}
	return p, err
}

// ScoreMessage is the inverse of Score.
func ScoreMessage(s policy.Score) *sdesv1.EvaluateResponse {
	message := &sdesv1.EvaluateResponse{
		Probability: s.Probability, ViolationProbability: s.ViolationProbability, OptimalProbability: s.OptimalProbability,
		Ind1: s.Ind1, Ind2: s.Ind2, WinningExact: s.WinningExact, Steps: StepsMessage(s.EpisodeScore), Spending: SpendingMessage(s.BudgetScore),
	}
	if s.ObjectiveScore != nil {
		message.ObjectiveValue, message.OptimalObjectiveValue = &s.ObjectiveValue, &s.OptimalObjectiveValue
		message.ObjectiveRegret = &s.ObjectiveRegret
	}
	return message
}

// SpendingMessage is the inverse of Spending.
func SpendingMessage(s *policy.BudgetScore) *sdesv1.Spending {
	if s == nil {
		return nil
	}
	return &sdesv1.Spending{WithinBudget: s.WithinBudget, ViolationRate: s.ViolationRate}
}

// Spending reads a Spending, which may be nil.
func Spending(m *sdesv1.Spending) *policy.BudgetScore {
	if m == nil {
		return nil
	}
	return &policy.BudgetScore{WithinBudget: m.WithinBudget, ViolationRate: m.ViolationRate}
}

// StepsMessage returns nil for a problem without episodes.
func StepsMessage(s policy.EpisodeScore) *sdesv1.Steps {
	switch {
	case s.StepScore != nil:
		return &sdesv1.Steps{Mean: s.MeanSteps, Optimal: s.OptimalMeanSteps}
	case s.AcceptingScore != nil:
		return &sdesv1.Steps{Mean: s.AcceptingSteps, Optimal: s.OptimalAcceptingSteps, Accepting: true}
	}
	return nil
}

// Score reads an EvaluateResponse.
func Score(m *sdesv1.EvaluateResponse) policy.Score {
	score := policy.Score{
		Probability: m.GetProbability(), ViolationProbability: m.GetViolationProbability(), OptimalProbability: m.GetOptimalProbability(),
		Ind1: m.GetInd1(), Ind2: m.GetInd2(), WinningExact: m.GetWinningExact(), BudgetScore: Spending(m.GetSpending()),
	}
	if steps := m.GetSteps(); steps.GetAccepting() {
		score.AcceptingScore = &policy.AcceptingScore{AcceptingSteps: steps.Mean, OptimalAcceptingSteps: steps.Optimal}
	} else if steps != nil {
		score.StepScore = &policy.StepScore{MeanSteps: steps.Mean, OptimalMeanSteps: steps.Optimal}
	}
	if m != nil && m.ObjectiveValue != nil {
		score.ObjectiveScore = &policy.ObjectiveScore{
			ObjectiveValue: *m.ObjectiveValue, OptimalObjectiveValue: m.GetOptimalObjectiveValue(), ObjectiveRegret: m.GetObjectiveRegret(),
		}
	}
	return score
}

// EstimateMessage is the inverse of Estimate.
func EstimateMessage(e env.Estimate) *sdesv1.SampleResponse {
	return &sdesv1.SampleResponse{
		Episodes: int32(e.Episodes), Horizon: int32(e.Horizon), Confidence: e.Confidence, Safe: e.Safe, Low: e.Interval[0], High: e.Interval[1],
		Forfeited: e.Forfeited, Won: e.Won, AcceptingSteps: e.Accepting, Objective: e.Objective,
		Truncated: e.Truncated, MeanSteps: e.MeanSteps, StepsLow: e.StepsInterval[0], StepsHigh: e.StepsInterval[1],
		ViolationRate: e.ViolationRate, RateLow: e.RateInterval[0], RateHigh: e.RateInterval[1],
	}
}

// Estimate reads a SampleResponse.
func Estimate(m *sdesv1.SampleResponse) env.Estimate {
	return env.Estimate{
		Episodes: int(m.GetEpisodes()), Horizon: int(m.GetHorizon()), Confidence: m.GetConfidence(),
		Safe: m.GetSafe(), Interval: [2]float64{m.GetLow(), m.GetHigh()},
		Forfeited: m.GetForfeited(), Won: m.GetWon(), Accepting: m.GetAcceptingSteps(), Objective: m.GetObjective(),
		Truncated: m.GetTruncated(), MeanSteps: m.GetMeanSteps(), StepsInterval: [2]float64{m.GetStepsLow(), m.GetStepsHigh()},
		ViolationRate: m.GetViolationRate(), RateInterval: [2]float64{m.GetRateLow(), m.GetRateHigh()},
	}
}

// flatten appends the rows, one after another, to values and their lengths to sizes.
func flatten[Row ~[]T, T any](values []T, sizes []int32, rows []Row) ([]T, []int32) {
	for _, row := range rows {
		values, sizes = append(values, row...), append(sizes, int32(len(row)))
	}
	return values, sizes
}

// unflatten appends rows that point into values.
func unflatten[Row ~[]T, T any](rows []Row, values []T, sizes []int32) ([]Row, error) {
	for i, size := range sizes {
		if size < 0 || int(size) > len(values) {
			return nil, Invalid("size %d is %d, but %d values are left", i, size, len(values))
		}
		rows, values = append(rows, values[:size:size]), values[size:]
	}
	if len(values) > 0 {
		return nil, Invalid("the sizes leave %d values over", len(values))
	}
	return rows, nil
}
