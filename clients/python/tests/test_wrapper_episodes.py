"""Episodes of a given length on a wrapped environment."""

import gymnasium as gym
import numpy as np
import pytest
import sdes_gym
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from plants import Script, lake_labels, scripted
from sdes_gym.estimate import Tally, clopper_pearson

UNIFORM = sdes_gym.Stochastic(lambda _, mask: mask / mask.sum())


@pytest.mark.parametrize(
    ("spec", "text", "success", "steps"),
    [
        ("F a", "- - a - - -", 1, 2),
        ("F a", "a - - - - -", 1, 0),
        ("F a", "- - - - a -", 0, 3),
        ("G !a", "- - - - a -", 1, None),
        ("G (a -> F b)", "- a b a b -", 0, None),
        ("FG a", "- - - a - -", 1, None),
        ("GF a", "a a a - a a", 0, None),
    ],
)
def test_the_cut_settles_the_formula_with_or_without_a_clock(spec, text, success, steps):
    clocked = scripted(spec, text, k=None, within=3).estimate(lambda *_: 0, episodes=2)
    clockless = scripted(spec, text).evaluate(lambda *_: 0, episodes=2, within=3)
    for estimate in clocked, clockless:
        assert (estimate.success, estimate.mean_steps, estimate.horizon) == (success, steps, 3)
        assert str(estimate).startswith(f"estimate: {success}.000 of 2 episodes succeed within 3 steps (95% interval")


def test_standing_still_is_safe_but_no_success():
    estimate = scripted("F a", "- " * 9).estimate(lambda *_: 0, episodes=5, horizon=4)
    assert (estimate.success, estimate.safe, estimate.mean_steps) == (0, 1, 4)
    assert str(estimate).startswith("estimate: 0.000 of 5 episodes succeed")


def test_success_and_steps_agree_with_backward_induction():
    inner, steps = gym.make("FrozenLake-v1"), 12
    chain = np.zeros((16, 16))
    for cell, row in inner.unwrapped.P.items():
        for p, entered, *_ in (outcome for outcomes in row.values() for outcome in outcomes):
            chain[cell, entered] += p / 4
    chain[[5, 7, 11, 12, 2]] = np.eye(16)[[5, 7, 11, 12, 2]]
    reached = [np.linalg.matrix_power(chain, t)[0, 2] for t in range(steps + 1)]
    env = sdes_gym.SpecWrapper(inner, "F a", lambda cell, _: {"a": cell == 2}, within=steps)
    estimate = env.estimate(UNIFORM)
    (low, high), (fewest, most) = estimate.success_interval, estimate.steps_interval
    assert low < reached[-1] < high < low + 0.06
    assert fewest < steps - sum(reached[:-1]) < most < fewest + 1


def test_truncated_episodes_widen_both_intervals():
    tally = Tally(None, 100, within=10)
    tally.won[:50], tally.steps_to_win[:50], tally.truncated[50:60] = True, 4, True
    estimate = tally.estimate(acceptance=True, rewards=False, can_be_won=True)
    assert estimate.success_interval == (clopper_pearson(50, 100, 0.95)[0], clopper_pearson(60, 100, 0.95)[1])
    assert (estimate.mean_steps, 7 - estimate.steps_interval[0]) == (7, pytest.approx(estimate.steps_interval[1] - 6))


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("reward", ["spec", "inner"])
def test_the_vector_form_ends_its_episodes_as_single_ones_do(mode, reward):
    makers = [lambda text=text: Script(text) for text in ("- - a - - -", "- - - - a -", "a b - - - -")]
    options = {"spec": "F a & G !b", "within": 3, "reward": reward, "monitor": "features"}

    def wrap(env):
        return sdes_gym.SpecWrapper(env, labels=lambda _, info: info["labels"], **options)

    class Telling(gym.Wrapper):
        def reset(self, **arguments):
            return self.env.reset(**arguments)[0], {"labels": self.env.labels(0, {})}

        def step(self, action):
            position, *rest, _ = self.env.step(action)
            return position, *rest, {"labels": self.env.labels(position, {})}

    ours = wrap(SyncVectorEnv([lambda make=make: Telling(make()) for make in makers], autoreset_mode=mode))
    plain = SyncVectorEnv([lambda make=make: wrap(Telling(make())) for make in makers], autoreset_mode=mode)
    assert data_equivalence(ours.reset()[0], plain.reset()[0])
    endings = np.zeros(3, int)
    for _ in range(12):
        step = ours.step(np.zeros(3, int))
        assert data_equivalence(step[:4], plain.step(np.zeros(3, int))[:4])
        endings += step[2]
        if mode is AutoresetMode.DISABLED and step[2].any():
            for envs in ours, plain:
                envs.reset(options={"reset_mask": step[2].copy()})
    assert endings.tolist() == ([3, 3, 6] if mode is AutoresetMode.NEXT_STEP else [4, 4, 12])


def test_a_time_limit_that_a_score_leaves_out_is_mentioned_once(caplog):
    def lake(**options):
        return sdes_gym.SpecWrapper(gym.make("FrozenLake-v1"), "F goal", lake_labels, k="inf", **options)

    env = lake()
    env.evaluate(UNIFORM, horizon=100), lake(within=100), env.estimate(UNIFORM, episodes=1)
    assert "limit" not in caplog.text
    env.evaluate(env.solve())
    assert caplog.text.count("leaves out the environment's time limit of 100 steps; within=100") == 1
    lake(within=101)
    assert "truncates its episodes after 100 steps, before within=101" in caplog.text


def test_what_cannot_work_is_refused():
    with pytest.raises(sdes_gym.RequestError, match="cannot reset one lane"):
        sdes_gym.SpecWrapper(gym.make_vec("CartPole-v1", 2), "F a", lambda *_: (), within=5)
    with pytest.raises(sdes_gym.RequestError, match="within must be a whole number from 1"):
        scripted("F a", "- a", within=0)
    for options, message in ({"horizon": 2}, "leave horizon out"), ({"within": 2}, "clock counts 3 steps"):
        with pytest.raises(sdes_gym.RequestError, match=message):
            scripted("F a", "- a", within=3).evaluate(lambda *_: 0, **options)


def test_a_learner_sees_the_clock():
    inner = gym.make("FrozenLake-v1", is_slippery=False)
    env = sdes_gym.SpecWrapper(inner, "F goal", lake_labels, within=6)
    estimate = env.estimate(sdes_gym.train(env, max_steps=3000), episodes=2)
    assert (estimate.success, estimate.mean_steps) == (1, 6)
