package server

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sdesgym/sdesgym/clients/remote"
	"github.com/sdesgym/sdesgym/env"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/server/internal/fixture"
)

// The actions are 1 for bet and 2 for dawdle.
const wager = `
spec: G !lost & F home
k: 3
initial: start
rewards: {time: {states: {start: 1}}}
states:
  start: {events: {bet: {home: 0.75, lost: 0.25}, dawdle: start}}
  home: {labels: [home], events: {dawdle: home}}
  lost: {labels: [lost], events: {dawdle: lost}}
`

func (r rig) wager(t *testing.T, o remote.Overrides) *remote.Problem {
	return fixture.Must(r.client.Upload(t.Context(), fixture.File("wager.yaml", wager), o))
}

func (r rig) analysis(t *testing.T) sdesv1.AnalysisServiceClient {
	return sdesv1.NewAnalysisServiceClient(fixture.DialPlain(t, r.address))
}

func TestStochasticPoliciesAndHorizons(t *testing.T) {
	p := start(t, Config{}).wager(t, remote.Overrides{})
	coin := &policy.Stochastic{Actions: 3}
	for _, state := range fixture.Must(p.States(t.Context())) {
		if strings.HasPrefix(state.Name, "start") {
			coin.Probs = append(coin.Probs, 0, 0.5, 0.5)
		} else {
			coin.Probs = append(coin.Probs, 0, 0, 1)
		}
	}
	near(t, "two chances to bet", fixture.Must(p.ScoreStochastic(t.Context(), coin)).Probability, 0.75*0.75)
	near(t, "one step", fixture.Must(p.ScoreWithin(t.Context(), coin, 1)).Probability, 1-0.5*0.25)
	_, err := p.ScoreWithin(t.Context(), coin, -1)
	refused(t, err, codes.InvalidArgument, "horizon")
	for _, probs := range [][]float64{nil, coin.Probs[1:], slices.Repeat([]float64{0.5}, len(coin.Probs))} {
		_, err = p.ScoreStochastic(t.Context(), &policy.Stochastic{Actions: 3, Probs: probs})
		refused(t, err, codes.InvalidArgument, "invalid policy")
	}
}

func TestWithAcceptanceAShieldAllowsMoreThanTheDirectedPolicyTakes(t *testing.T) {
	r := start(t, Config{})
	p := r.wager(t, remote.Overrides{K: new(limit.Unbounded)})
	solved := fixture.Must(r.plain.Solve(t.Context(), &sdesv1.SolveRequest{Problem: p.ID(), Allowed: true, Directed: true}))
	equal(t, "the mask and the action at the start", [2]int32{int32(solved.Allowed[0]), solved.Directed.Actions[0]}, [2]int32{0b110, 1})

	bounded := r.wager(t, remote.Overrides{})
	file := fixture.Must(bounded.WriteSupervisor(t.Context(), fixture.Must(bounded.Solve(t.Context(), false)).Policy))
	near(t, "a supervisor made for K", fixture.Must(r.plain.Evaluate(t.Context(), &sdesv1.EvaluateRequest{Problem: p.ID(), Policy: supervisorFile(file)})).Probability, 0.75)
}

func TestAnOldClientCannotOpenWhatItWouldMisread(t *testing.T) {
	r := start(t, Config{})
	stream := fixture.Must(r.plain.Run(t.Context(), fixture.Raw))
	open := &sdesv1.Open{Problem: "harbour", Lanes: 1}
	equal(t, "reason", exchange(t, stream, open).GetError().GetDetail().GetReason(), sdesv1.Reason_REASON_CLIENT_TOO_OLD)
	open.Capabilities = []string{"acceptance"}
	equal(t, "commit", exchange(t, stream, open).GetOpened().GetCommit(), true)
}

func TestOnlyAServerThatScoresSaysThatTheOptimumIsZero(t *testing.T) {
	for _, blind := range []bool{false, true} {
		r := start(t, Config{NoEvaluate: blind})
		equal(t, "warnings", len(r.wager(t, remote.Overrides{}).Warnings()), 0)
		equal(t, "warned", len(r.wager(t, remote.Overrides{K: new(1)}).Warnings()) == 1, !blind)
	}
}

func TestExplain(t *testing.T) {
	r := start(t, Config{})
	id := r.wager(t, remote.Overrides{}).ID()
	var report struct{ Conflict []string }
	response := fixture.Must(r.analysis(t).Explain(t.Context(), &sdesv1.ExplainRequest{Problem: id}))
	check(t, json.Unmarshal([]byte(response.Json), &report))
	equal(t, "conflict", strings.Join(report.Conflict, ", "), "F home")
	equal(t, "the text has the run", strings.Contains(response.Text, "bet"), true)
	_, err := r.analysis(t).Explain(t.Context(), &sdesv1.ExplainRequest{Problem: id, State: "start", Event: "bat"})
	refused(t, err, codes.InvalidArgument, `"bet"`)
}

func TestQuery(t *testing.T) {
	r := start(t, Config{})
	source := &sdesv1.QueryRequest_Problem{Problem: r.wager(t, remote.Overrides{}).ID()}
	one := fixture.Must(r.analysis(t).Query(t.Context(), &sdesv1.QueryRequest{Source: source, Query: `Pmax=? [ F "lost" ]`}))
	near(t, "one property", one.Answers[0].GetValue(), 0.25)

	file := &sdesv1.File{Name: "wager.props", Content: []byte(`"safe": P>=0.7 [ G !"lost" ]; filter(max, P=? [ F "home" ]); Rmin=? [ F "home" | "lost" ]`)}
	all := fixture.Must(r.analysis(t).Query(t.Context(), &sdesv1.QueryRequest{Source: source, Properties: file})).Answers
	equal(t, "holds, refused, reward", [3]any{all[0].GetHolds(), strings.Contains(all[1].GetRefusal(), "filter"), all[2].GetValue()}, [3]any{true, true, 1.0})
	equal(t, "chosen", len(fixture.Must(r.analysis(t).Query(t.Context(), &sdesv1.QueryRequest{Source: source, Properties: file, Property: "safe"})).Answers), 1)
	_, err := r.analysis(t).Query(t.Context(), &sdesv1.QueryRequest{Source: source})
	refused(t, err, codes.InvalidArgument, "no query")
}

func TestABlindServerRevealsNoProbability(t *testing.T) {
	r, ctx := start(t, Config{NoEvaluate: true}), t.Context()
	_, explained := r.analysis(t).Explain(ctx, &sdesv1.ExplainRequest{Problem: "example1"})
	_, queried := r.analysis(t).Query(ctx, &sdesv1.QueryRequest{Source: &sdesv1.QueryRequest_Problem{Problem: "example1"}, Query: `Pmax=? [ F "r" ]`})
	exploration := fixture.Must(fixture.Must(r.client.Override(ctx, "fleet", remote.Overrides{OnTheFly: true})).Explore(ctx))
	_, sampled := exploration.Sample(ctx, policy.New(0), env.Sampling{})
	for _, err := range []error{explained, queried, sampled} {
		refused(t, err, codes.PermissionDenied, "switched off")
	}
}

func TestAnUnlistedProblemRefusesWhatNeedsAList(t *testing.T) {
	r, ctx := start(t, Config{}), t.Context()
	p := fixture.Must(r.client.Upload(ctx, fixture.Endless(), remote.Overrides{OnTheFly: true}))
	_, solved := p.Solve(ctx, false)
	_, read := p.States(ctx)
	_, structured := p.Structure(ctx)
	_, written := p.WriteSupervisor(ctx, policy.New(1))
	_, saved := openLanes(t, p, 1).(env.Saver).Save()
	for _, err := range []error{solved, read, structured, written, saved} {
		refused(t, err, codes.InvalidArgument, "on the fly")
	}
	_, err := r.example(ctx).Explore(ctx)
	refused(t, err, codes.InvalidArgument, "on the fly")
}

func TestAnExplorationEndsWithItsCall(t *testing.T) {
	r, ctx := start(t, Config{}), t.Context()
	exploration := fixture.Must(fixture.Must(r.client.Upload(ctx, fixture.Endless(), remote.Overrides{OnTheFly: true})).Explore(ctx))
	e := openLanes(t, exploration, 1)
	check(t, exploration.Close())
	fixture.Eventually(t, "its place is free", func() bool { return r.environments.used.Load() == 1 })
	refused(t, stepOnce(e), codes.FailedPrecondition, "has ended")
	if _, err := exploration.Structure(ctx); err == nil || !strings.Contains(err.Error(), "has ended") {
		t.Errorf("got %v", err)
	}
}

func TestAnExplorationStopsGrowingWhenMemoryIsShort(t *testing.T) {
	r, ctx := start(t, Config{}), t.Context()
	exploration := fixture.Must(fixture.Must(r.client.Upload(ctx, fixture.Endless(), remote.Overrides{OnTheFly: true})).Explore(ctx))
	e, listed := openLanes(t, exploration, 1), openLanes(t, r.example(ctx), 1)
	fixture.Eventually(t, "no job is watched", func() bool {
		r.memory.mu.Lock()
		defer r.memory.mu.Unlock()
		return !r.memory.polling
	})
	r.memory.most = 1
	refused(t, stepOnce(e), codes.ResourceExhausted, MemoryFlag)
	check(t, stepOnce(listed))
}

func TestABudgetAndItsDrawsCrossTheWire(t *testing.T) {
	r, file := start(t, Config{}), fixture.File("wager.yaml", strings.Replace(wager, " & F home", "", 1)+"objective: {minimise: time}")
	// Only a bet on the first step saves time, and it loses one time in four.
	for budget, want := range map[float64]float64{0.05: 1.8, 0.1: 1.6} {
		p := fixture.Must(r.client.Upload(t.Context(), file, remote.Overrides{Within: new(2), Risk: &env.Budget{Most: budget}}))
		equal(t, "budget", *p.Describe().Objective.Budget, env.Budget{Most: budget})
		best := fixture.Must(p.Solve(t.Context(), false))
		score := fixture.Must(p.Score(t.Context(), best.Policy))
		near(t, "optimum", *best.ObjectiveValue, want)
		near(t, "its risk", best.ViolationProbability, budget)
		near(t, "its score", score.ObjectiveValue, want)
		equal(t, "within the budget", best.Spending.WithinBudget && score.WithinBudget, true)

		_, err := sdesv1.NewSdesServiceClient(fixture.DialPlain(t, r.address)).Solve(t.Context(), &sdesv1.SolveRequest{Problem: p.ID()})
		equal(t, "a client that reads no draws", status.Code(err), codes.FailedPrecondition)
	}
}
