"""The best reward within a budget of risk."""

import random

import gymnasium as gym
import numpy as np
import pytest
import sdes_gym
from gymnasium.spaces import Discrete

# One step: walking earns 1, and running earns 5 but falls one time in five. So a risk of 0.05 buys a run in four.
DASH = {
    "spec": "G !down",
    "within": 1,
    "initial": "up",
    "states": {
        "up": {"events": {"run": {"up": 0.8, "down": 0.2}, "walk": "up"}},
        "down": {"labels": ["down"], "events": {"walk": "down"}},
    },
    "rewards": {"gain": {"events": {"run": 5, "walk": 1}}},
    "objective": {"maximise": "gain"},
}
RUN, WALK = 1, 2


class Dash(gym.Env):
    observation_space, action_space = Discrete(2), Discrete(2)
    P = ({0: [(0.8, 0, 5, False), (0.2, 1, 5, True)], 1: [(1.0, 0, 1, False)]},)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return 0, {}

    def step(self, action):
        falls = bool(action == 0 and self.np_random.random() < 0.2)
        return int(falls), 1 if action else 5, falls, False, {}


def dash(**options):
    return sdes_gym.SpecWrapper(Dash(), "G !down", lambda s, _: {"down": s == 1}, **{"reward": "inner"} | options)


def test_the_best_supervisor_draws_in_every_form(tmp_path):
    problem = sdes_gym.load(DASH, risk=0.05)
    best = sdes_gym.solve(problem, output=tmp_path / "s.json")
    assert (problem.risk, best.within_budget, best.objective_value) == (0.05, True, pytest.approx(2))
    assert (best.values[0], best.probability) == pytest.approx((0.95, 0.95))
    for policy in best, best.policy, best.supervisor, tmp_path / "s.json", problem.read_supervisor(tmp_path / "s.json"):
        score = problem.evaluate(policy)
        assert (score.violation_probability, score.objective_regret) == pytest.approx((0.05, 0), abs=1e-6)
        assert score.within_budget
    random.seed(0)
    assert np.mean([best.policy(0) == RUN for _ in range(2000)]) == pytest.approx(0.25, abs=0.04)
    assert problem.estimate(best, episodes=4000) == problem.estimate(best, episodes=4000)
    assert problem.estimate(best, episodes=4000).reward == pytest.approx(2, abs=0.1)


def test_a_score_says_whether_a_policy_keeps_the_budget():
    running, walking = (sdes_gym.evaluate(DASH, lambda *_, a=action: a, risk=0.05) for action in (RUN, WALK))
    assert (running.within_budget, running.objective_regret) == (False, pytest.approx(-3))
    assert (walking.within_budget, walking.objective_regret) == (True, pytest.approx(1))
    assert sdes_gym.evaluate(DASH, lambda *_: RUN).within_budget is None


def test_a_wrapped_table_has_a_budget():
    env = dash(within=1, risk=0.05)
    for best in env.solve(), sdes_gym.solve(dash(within=1), risk=0.05):
        for score in best, env.evaluate(best), sdes_gym.evaluate(dash(within=1), best.policy, risk=0.05):
            assert (score.violation_probability, score.objective_value) == pytest.approx((0.05, 2))
            assert score.within_budget
    assert env.estimate(best).reward == pytest.approx(2, abs=0.2)


def test_a_policy_without_a_clock_meets_a_budget_that_needs_the_episode():
    """A discount with a risk for ever is refused."""
    whole = {key: DASH[key] for key in DASH.keys() - {"within"}} | {"objective": {"maximise": "gain", "discount": 0.9}}
    best = sdes_gym.solve(whole, within=3, risk=0.05).objective_value
    for score in (
        sdes_gym.evaluate(whole, lambda *_: WALK, within=3, risk=0.05),
        sdes_gym.evaluate(whole | {"within": 3, "risk": 0.05}, sdes_gym.solve(whole)),
        sdes_gym.evaluate(dash(gamma=0.9), lambda *_: 1, within=3, risk=0.05),
        dash(gamma=0.9, within=3, risk=0.05).evaluate(sdes_gym.solve(dash(gamma=0.9))),
    ):
        assert (score.objective_value, score.optimal_objective_value) == pytest.approx((2.71, best))
        assert score.within_budget


def test_a_rate_is_kept_after_restarts():
    cell = sdes_gym.load("cell", constants={"fastFailures": 0.3, "hazard": 1}, risk_rate=1e-6)
    best = cell.solve()
    for score in best, cell.evaluate(best):
        assert (score.objective_value, score.violation_rate) == pytest.approx((17.354, cell.risk_rate), rel=1e-4)


def test_a_shield_is_the_safest_unless_it_is_given_the_budget():
    env = sdes_gym.ProductEnv(DASH, risk=0.3)
    assert sdes_gym.Shield(env).reset()[1]["action_mask"].tolist() == [0, 0, 1]
    assert sdes_gym.Shield(env, risk=env.problem.risk).reset()[1]["action_mask"].tolist() == [0, 1, 1]
    env = sdes_gym.ProductEnv(DASH, risk=0.05)
    with pytest.raises(sdes_gym.PolicyError, match="risk="):
        sdes_gym.Shield(env, env.problem.solve())


def test_a_budget_that_cannot_work_is_refused():
    for call, reason in [
        (lambda: sdes_gym.load(DASH, risk="0.1"), "must be a number"),
        (lambda: sdes_gym.load(DASH, risk=2), "risk"),
        (lambda: sdes_gym.load(DASH, risk=0.1, risk_rate=0.1), "either"),
        (lambda: dash(risk=0.1, reward="spec"), "inner"),
        (lambda: dash(risk=0.1).solve(), "within"),
        (lambda: sdes_gym.train(dash(risk=0.1)), "no risk="),
    ]:
        with pytest.raises(sdes_gym.SdesError, match=reason):
            call()
