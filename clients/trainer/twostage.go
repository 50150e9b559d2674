package trainer

import (
	"context"
	"fmt"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/policy"
)

// twoStage is the paper's learner: Algorithm 2 and then, unless the start is winning, Algorithm 3.
type twoStage struct {
	builtin
	*pairs
	state struct {
		Stage1  algorithm2
		Stage2  algorithm3 // zero until it starts
		Referee regretRule // checkpoints know it by this name
	}
}

// Check says why a built-in learner cannot learn a problem with that access, or returns nil.
func Check(learner string, d *env.Description, access env.Access) error {
	var reason string
	switch {
	case learner != TwoStage:
		return nil
	case d.Within > 0:
		reason = "its Algorithms 2 and 3 learn to stay safe for ever, and know no end of an episode"
	case d.Acceptance:
		reason = "its Algorithms 2 and 3 learn only to stay safe, which is not enough without the bound K or for nonblocking"
	case d.Objective != nil:
		reason = "its Algorithms 2 and 3 know no objective"
	case d.Unlisted:
		reason = "its Algorithm 2 begins episodes in every state, and nobody has listed this plant's"
	case access == env.Episodic:
		reason = "its Algorithm 2 begins episodes in every state, which episodic access forbids"
	default:
		return nil
	}
	return fmt.Errorf("%s cannot learn this problem: %s; %s and %s can", TwoStage, reason, ModelBased, QLearning)
}

func (t *twoStage) Learn(ctx context.Context, task Task) (verdict Verdict, err error) {
	if err := Check(TwoStage, task.Problem.Describe(), task.Access); err != nil {
		return Verdict{}, err
	}
	t.pairs, err = listPairs(ctx, task.Problem)
	if err != nil {
		return Verdict{}, err
	}
	stage1, stage2 := &t.state.Stage1, &t.state.Stage2
	stage1.settings, stage1.problem = &t.settings, t.Description
	if t.Initial == t.Unsafe {
		return lostAtStart(), nil
	}
	if !task.saver.resumes() {
		stage1.start(t.pairs, task.Lanes)
	}
	l, err := openLanes(ctx, task, t.pairs, env.Config{Rewards: t.settings.rewards()}, &t.state)
	if err != nil {
		return Verdict{}, err
	}
	defer l.env.Close()

	if stage2.Pairs == nil {
		if err := stage1.run(l); err != nil {
			return Verdict{}, err
		}
	}
	if t.needsStage2() {
		if err := t.runStage2(l); err != nil {
			return Verdict{}, err
		}
	}
	f := t.findings(task.MaxSteps)
	err = t.judgeResult(l, &f)
	return f.verdict(&t.settings), err
}

func (t *twoStage) needsStage2() bool {
	estimate := &t.state.Stage1.Estimate
	return estimate.Count > 0 && !estimate.winning(t.Initial)
}

func (t *twoStage) runStage2(l *lanes) error {
	stage1, stage2, rule := &t.state.Stage1, &t.state.Stage2, &t.state.Referee
	if stage2.Pairs == nil {
		stage2.start(t.pairs, l.task.Lanes)
		rule.start(l.steps)
	}
	stage2.pairs, stage2.settings, stage2.winning = t.pairs, &t.settings, make([]bool, t.States)
	for s := range t.Unsafe {
		stage2.winning[s] = stage1.Estimate.winning(s)
	}
	if t.settings.Stage2Episodes > 0 {
		return stage2.run(l)
	}
	stage2.rule, rule.stage, rule.pMin = rule, stage2, stage1.check(l.task.MaxSteps).pMin
	if err := stage2.run(l); err != nil {
		return err
	}
	return rule.finish(l)
}

func (t *twoStage) findings(budget int64) findings {
	stage1 := &t.state.Stage1
	check := stage1.check(budget)
	f := findings{check: check, tried: stage1.Rule.Tries, surprise: stage1.Rule.Surprise, regret: t.state.Referee.Regret}
	if stage1.Rule.Survivors != stage1.Estimate.Count {
		f.tried = 0
	}
	f.empty, f.startWins = stage1.Estimate.Count == 0, stage1.Estimate.winning(t.Initial)
	f.fixedRegion, f.fixedChoices = t.settings.Stage1Episodes > 0, t.settings.Stage2Episodes > 0
	return f
}

func (t *twoStage) Policy() *policy.Policy {
	estimate, stage2 := &t.state.Stage1.Estimate, &t.state.Stage2
	var replayed []int32
	if stage2.rule != nil {
		replayed = stage2.rule.choices()
		if !t.improves(replayed) {
			return t.supervisor(estimate.appendWinning, estimate.lastRemoved)
		}
	}
	return t.supervisor(estimate.appendWinning, func(s env.State) env.Action {
		if replayed != nil && replayed[s] >= 0 {
			return t.action[replayed[s]]
		}
		if stage2.pairs != nil {
			if action, known := stage2.best(s); known {
				return action
			}
		}
		return estimate.lastRemoved(s)
	})
}

// improves reports whether the challenger, which has a pair or -1 for each state, should replace stage 1's supervisor.
//
// Stage 1 leaves a supervisor that is often good, and stage 2's first samples make a poor one. So the first stays
// until the samples show that the second is no worse, as in safe policy improvement (Thomas, Theocharous and
// Ghavamzadeh, ICML 2015). Each doubt is decided for the incumbent.
func (t *twoStage) improves(challenger []int32) bool {
	if t.state.Referee.Regret <= t.settings.Tolerance {
		return true // no supervisor is much better
	}
	model, counts := t.state.Referee.model()
	incumbent := model.NoChoices()
	for s := range t.Unsafe {
		incumbent[s] = t.pair(s, t.state.Stage1.Estimate.lastRemoved(s))
	}
	for _, end := range model.Slot[1:] {
		counts[end-1] = 1 // each pair gets one more outcome, which loses for the challenger and wins for the incumbent
	}
	probs := model.Frequencies(counts)
	return model.Evaluate(probs, challenger, 0) >= model.Evaluate(probs, incumbent, 1)
}

// judgeResult adds two-stage's claims on the supervisor that it returns, which may still be stage 1's.
func (t *twoStage) judgeResult(l *lanes, f *findings) error {
	inside, rule := t.safeInside(f), t.state.Stage2.rule
	if f.startWins {
		f.safe = inside
	}
	if rule == nil {
		return nil
	}
	model, counts := rule.model()
	supervisor, choice, floor := t.Policy(), model.NoChoices(), make([]float64, t.States)
	for s := range t.Unsafe {
		if supervisor.Winning[s] {
			floor[s] = inside
			continue
		}
		choice[s] = t.first[s] // action 0, unless the pattern has an event
		if pattern, _ := supervisor.At(s); len(pattern) > 0 {
			choice[s] = t.pair(s, pattern[0])
		}
	}
	if f.regret > t.settings.Tolerance {
		certificate, err := rule.certify(l, model, counts, choice)
		if err != nil {
			return err
		}
		f.regret = certificate.Regret
	}
	var err error
	f.safe, err = model.Safe(l.ctx, rule.intervals(model, counts, 0), int32(t.Initial), choice, floor, t.settings.horizon())
	return err
}

// safeInside bounds the probability of staying in W up to the horizon. The survivors have all been
// tried without leaving it, which bounds their leaks, and a pattern leaks no more than its actions together.
func (t *twoStage) safeInside(f *findings) float64 {
	if f.fixedRegion || f.tried == 0 {
		return 0
	}
	survivors, widest := &t.state.Stage1.Estimate, int32(0)
	for _, runs := range survivors.States {
		widest = max(widest, runs.Surviving)
	}
	return t.settings.holdsFor(float64(widest) * t.settings.logChances(len(survivors.Pairs)) / float64(f.tried))
}
