import math
import re

import gymnasium as gym
import numpy as np
import pytest
import sdes_gym
from plants import Tabled, lake, lake_labels, scripted
from sdes_gym.estimate import clopper_pearson

UNIFORM = sdes_gym.Stochastic(lambda _, mask: mask / mask.sum())
SPECS = [("FG a", "inf"), ("GF a & GF !b", "inf"), ("FG a | FG b", "inf"), ("a U !b", "inf"), ("GF !a", 3)]


class Opaque(gym.Wrapper):
    """It changes nothing, but nobody can know that."""


class Drifting(Tabled):
    def step(self, action):
        return super().step(1 - action)


def test_frozen_lake_is_solved_exactly_without_its_time_limit():
    env = lake()
    solved = sdes_gym.solve(env)
    score = sdes_gym.evaluate(env, solved)
    assert [solved.probability, score.probability, score.optimal_probability] == pytest.approx([14 / 17] * 3, abs=1e-9)
    assert env.evaluate(UNIFORM).probability == pytest.approx(0.013939796, abs=1e-9)


@pytest.mark.parametrize(("spec", "k"), SPECS)
def test_scores_equal_those_of_the_same_plant_as_a_problem(spec, k):
    optima = []
    for seed in 6, 13, 29:
        plant = Tabled(seed)
        env = sdes_gym.SpecWrapper(plant, spec, plant.labels, k=k)
        problem = sdes_gym.load(plant.as_problem(), spec=spec, k=k)
        optima.append(env.solve().probability)
        assert optima[-1] == pytest.approx(problem.solve().probability, abs=1e-9)
        assert env.evaluate(env.solve().policy).probability == pytest.approx(optima[-1], abs=1e-9)
        # It never commits, and is scored by the formula all the same.
        ours = env.evaluate(sdes_gym.Stochastic(lambda _, mask: [0.3, 0.7, 0][: len(mask)]))
        theirs = problem.evaluate(sdes_gym.Stochastic(lambda _, mask: [0, 0.3, 0.7, 0][: len(mask)]))
        assert ours.probability == pytest.approx(theirs.probability, abs=1e-9)
    assert any(0.01 < optimum < 0.99 for optimum in optima)


def test_the_last_labels_hold_for_ever_but_the_last_event_does_not():
    plant = Tabled(0)
    plant.P = {0: {action: [(p, 1, 0, True) for p in (0.5, 0.3, 0.2)] for action in (0, 1)}}
    env = sdes_gym.SpecWrapper(plant, "F @0 & FG !@0", plant.labels, k="inf")
    assert env.solve().probability == env.estimate(lambda *_: 0, episodes=1).won == 1


@pytest.mark.parametrize(("horizon", "reached"), [(None, 3), (3, 3), (2, 2)])
def test_an_episode_that_is_truncated_early_is_counted_apart(horizon, reached):
    env = scripted("G !a", "- - - a", "truncated")
    reset, texts = env.env.reset, iter(["---a", "--", *["----"] * 8])

    def next_script(**arguments):
        env.env.words = [*next(texts)]
        return reset(**arguments)

    env.env.reset = next_script
    estimate, safe = env.estimate(lambda *_: 0, episodes=10, horizon=horizon), 8 if reached == 3 else 9
    assert (estimate.horizon, estimate.safe, estimate.truncated) == (reached, safe / 10, 0.1)
    assert estimate.interval == (clopper_pearson(safe, 10, 0.95)[0], clopper_pearson(safe + 1, 10, 0.95)[1])
    assert "0.100 were truncated earlier" in str(estimate)


def test_a_sampled_action_outside_the_inner_mask_is_a_violation():
    env = scripted("G !a", "- - -")
    env.env.action_masks = lambda: [True, False]
    env = sdes_gym.SpecWrapper(env.env, "G !a", env.env.labels)
    assert [env.estimate(lambda *_, a=action: a, episodes=2).safe for action in (0, 1)] == [1, 0]


def test_random_starts_are_weighed_and_the_first_label_is_read_once():
    plant = Tabled(0)
    plant.initial_state_distrib = [0.25, 0.75]
    assert sdes_gym.SpecWrapper(plant, "a", lambda state, _: {"a": state == 1}).solve().probability == 0.75


@pytest.mark.parametrize("spec", ["!hole U goal", "FG !hole"])
def test_a_sample_agrees_with_the_exact_score_of_its_horizon(spec):
    exact = lake(spec).evaluate(UNIFORM, horizon=6).probability
    estimate = lake(spec, inner=Opaque(gym.make("FrozenLake-v1"))).evaluate(UNIFORM, horizon=6, confidence=0.999)
    assert 0.1 < estimate.low < exact < estimate.high < estimate.low + 0.11


def test_an_estimate_does_not_look_like_a_score_and_its_horizon_ends_at_a_truncation():
    estimate = scripted("GF a", "a - a a", "truncated").evaluate(lambda *_: 0, episodes=10)
    assert (estimate.safe, estimate.horizon, estimate.accepting_steps, estimate.reward) == (1, 3, 2, 15)
    assert str(estimate).startswith("estimate: 1.000 of 10 episodes are safe for 3 steps (95% interval 0.692 to 1.000)")
    with pytest.raises(AttributeError, match="sampled"):
        _ = estimate.probability


@pytest.mark.parametrize(
    ("inner", "labels", "reason"),
    [
        (lambda: gym.make("CartPole-v1"), lambda *_: (), "no transition table"),
        (lambda: Opaque(gym.make("FrozenLake-v1")), lake_labels, "wrapper Opaque"),
        (lambda: Drifting(0), lake_labels, "otherwise than P"),
        (lambda: gym.make("FrozenLake-v1"), lambda _, info: info.get("labels", ()), "reads info"),
    ],
)
def test_a_table_that_may_not_describe_the_environment_is_not_used(inner, labels, reason, caplog):
    env = sdes_gym.SpecWrapper(inner(), "G !hole", labels)
    with pytest.raises(sdes_gym.ProblemError, match=reason):
        env.solve()
    assert isinstance(env.evaluate(lambda *_: 0, episodes=2), sdes_gym.Estimate)
    assert (reason in caplog.text) == hasattr(env.unwrapped, "P")


def test_scores_follow_a_change_of_the_table_or_the_labels():
    holes = {5, 7, 11, 12}
    env = sdes_gym.SpecWrapper(gym.make("FrozenLake-v1"), "F hole", lambda cell, _: {"hole": cell in holes}, k="inf")
    assert env.solve().probability == 1
    holes ^= {*holes, 15}
    assert env.solve().probability == pytest.approx(14 / 17)
    env.unwrapped.P = gym.make("FrozenLake-v1", is_slippery=False).unwrapped.P
    assert env.solve().probability == 1


def test_labels_that_look_into_the_environment_give_no_wrong_number_and_the_episode_stays():
    inner, plant = gym.make("FrozenLake-v1"), Tabled(0)
    env, twin = (
        sdes_gym.SpecWrapper(inner, "!hole U goal", lambda *_: lake_labels(inner.unwrapped.s, {}), k="inf"),
        lake(),
    )
    assert env.reset(seed=5)[0] == twin.reset(seed=5)[0]
    assert env.solve().probability == pytest.approx(14 / 17)
    assert [env.step(3)[0] for _ in range(20)] == [twin.step(3)[0] for _ in range(20)]
    with pytest.raises(sdes_gym.ProblemError, match="more than the observation"):
        sdes_gym.SpecWrapper(plant, "F a", lambda *_: {"a": plant.state % 2}).solve()


def test_an_optimum_of_zero_and_a_label_of_no_state_are_remarked_on(caplog):
    assert lake("F gaol").solve().probability == 0
    assert re.search("needs 'gaol'.*though it gave 'goal'.*probability 0", caplog.text, re.DOTALL)
    assert "k may be too small" not in caplog.text  # it is inf
    sdes_gym.SpecWrapper(gym.make("FrozenLake-v1"), "F goal", lake_labels, k=3).solve()
    assert "k may be too small" in caplog.text


@pytest.mark.parametrize(("successes", "trials"), [(1, 10), (37, 50), (199, 200)])
def test_the_intervals_ends_leave_the_stated_tails(successes, trials):
    def chance(p, counts):
        return sum(math.comb(trials, k) * p**k * (1 - p) ** (trials - k) for k in counts)

    low, high = clopper_pearson(successes, trials, 0.9)
    assert np.allclose([chance(low, range(successes, trials + 1)), chance(high, range(successes + 1))], 0.05)
