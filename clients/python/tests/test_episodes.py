"""Scores within an episode, and up to a time."""

import json
import math

import gymnasium as gym
import numpy as np
import pytest
import sdes_gym
from plants import Tabled, lake
from sdes_gym import bench

UNIFORM = sdes_gym.Stochastic(lambda _, mask: mask / mask.sum())
LAKE_OPTIMA = pytest.approx((0.744190288, 54.2523962), abs=1e-7)


def naive(plant, goal, steps, choose):
    """Returns the probability of reaching the goal in time, and the steps that it takes, from each state."""
    moves = np.zeros((len(plant.P), 2, len(plant.P)))
    for state, row in plant.P.items():
        for action, outcomes in row.items():
            for p, entered, *_ in outcomes:
                moves[state, action, entered] += p
    reached = np.arange(len(moves)) == goal
    probability, taken = reached * 1.0, np.zeros(len(moves))
    for _ in range(steps):
        probability = np.where(reached, 1, choose(moves @ probability, axis=1))
        taken = np.where(reached, 0, 1 - choose(-moves @ taken, axis=1))
    return np.array([probability, taken])


@pytest.mark.parametrize("seed", range(4))
def test_problems_and_wrappers_have_the_naive_score_with_a_clock_and_without(seed):
    plant = Tabled(seed)
    plant.carried = [{"a"} if state == 2 else set() for state in range(7)]
    plant.initial_state_distrib = starts = [0.5, 0.3, 0.2, 0, 0, 0, 0]
    expected = np.vstack([naive(plant, 2, 12, np.mean), naive(plant, 2, 12, np.max)])
    source = plant.as_problem() | {"spec": "F a"}  # the default K would be 10
    clocked = sdes_gym.SpecWrapper(plant, "F a", plant.labels, within=12)
    for score, weights in [
        (sdes_gym.evaluate(source, UNIFORM, within=12), np.eye(7)[0]),
        (sdes_gym.ProductEnv(source, within=12).evaluate(UNIFORM), np.eye(7)[0]),
        (sdes_gym.evaluate(sdes_gym.SpecWrapper(plant, "F a", plant.labels, k="inf"), UNIFORM, within=12), starts),
        (clocked.evaluate(UNIFORM), starts),
    ]:
        found = score.probability, score.mean_steps, score.optimal_probability, score.optimal_mean_steps
        assert found == pytest.approx(expected @ weights, abs=1e-9)
    solved = clocked.solve()
    assert (solved.probability, solved.optimal_mean_steps) == pytest.approx(expected[2:] @ starts, abs=1e-9)
    assert clocked.evaluate(solved).mean_steps == pytest.approx(solved.mean_steps, abs=1e-9)


def test_a_policy_shows_whether_it_counts_the_steps(tmp_path):
    name = "frozen-lake-4x4"
    timed = sdes_gym.solve(name, within=100, output=tmp_path / "timed.json")
    patient = sdes_gym.solve(name, output=tmp_path / "patient.json")
    assert (timed.probability, timed.optimal_mean_steps) == LAKE_OPTIMA
    late = sdes_gym.load(name).evaluate(lambda state, _: patient.policy(state), within=100).probability
    assert 0.5 < late < timed.probability - 0.001 < patient.probability
    for problem in name, sdes_gym.load(name), sdes_gym.load(name, within=100):
        for solution, file, right in (timed, "timed.json", timed.probability), (patient, "patient.json", late):
            for policy in solution, solution.policy, solution.supervisor.actions, tmp_path / file:
                score = sdes_gym.evaluate(problem, policy, within=100)
                assert score.probability == pytest.approx(right, abs=1e-9)
                assert (score.optimal_probability, score.optimal_mean_steps) == LAKE_OPTIMA
    assert sdes_gym.evaluate(name, tmp_path / "timed.json").mean_steps == pytest.approx(timed.mean_steps)
    assert timed.values[0] == pytest.approx(timed.probability)


def test_a_wrappers_own_policy_shows_it_too(tmp_path):
    timed, patient = sdes_gym.solve(lake(), within=20), lake().solve()
    learned = sdes_gym.train(lake(), max_steps=1000, output=tmp_path / "s.json")
    for policy in timed, patient, patient.policy, learned, tmp_path / "s.json":
        first, second = (env.evaluate(policy, within=20) for env in (lake(), lake(within=20)))
        assert first.probability == pytest.approx(second.probability)
        assert 0.01 < first.probability < timed.probability + 1e-9
    assert lake().evaluate(timed).probability == pytest.approx(timed.probability)
    assert lake().estimate(timed, episodes=200).success > 0.1
    with pytest.raises(sdes_gym.PolicyError, match="within=None"):
        sdes_gym.Shield(lake(within=20)).evaluate(patient)
    with pytest.raises(sdes_gym.PolicyError, match="listed problem"):
        sdes_gym.evaluate(
            "harbour", sdes_gym.train("harbour", on_the_fly=True, max_steps=10), on_the_fly=True, within=5
        )


def test_a_policy_of_the_default_bound_meets_the_optimum_without_it(caplog):
    source = Tabled(1).as_problem() | {"spec": "F a & F b & GF a"}
    best = sdes_gym.solve(source, within=15)
    score = sdes_gym.evaluate(source, sdes_gym.solve(source), within=15)
    assert (score.mean_steps, score.optimal_accepting_steps) == (None, pytest.approx(best.optimal_accepting_steps))
    assert "default bound k=10" in caplog.text
    caplog.clear()
    sdes_gym.load(source, spec="G (a | b)").evaluate(UNIFORM, within=15)
    assert "default bound" not in caplog.text


def test_an_episode_is_not_warned_of_whole_runs(caplog):
    states = {0: {"events": {"go": {0: 0.9, 1: 0.1}}}, 1: {"labels": ["bad"], "events": {"go": 1}}}
    score = sdes_gym.evaluate({"spec": "G !bad", "initial": 0, "states": states}, UNIFORM, within=2)
    assert (score.probability, caplog.text) == (pytest.approx(0.81), "")


def test_the_clock_is_a_feature_and_ends_the_episode():
    envs = gym.make_vec("sdes/Product-v0", 2, problem="slippery-patrol", within=3, observation="features")
    clock = [feature.name for feature in envs.unwrapped.problem.features].index("steps left")
    seen = [envs.reset(seed=0)[0][0, clock]]
    steps = [envs.step(envs.unwrapped.action_masks().argmax(axis=1)) for _ in range(3)]
    assert seen[0] > steps[0][0][0, clock] > steps[1][0][0, clock]
    assert [step[2].tolist() for step in steps] == [[False, False]] * 2 + [[True, True]]


def test_an_episodes_reward_is_its_sum_and_a_shield_keeps_its_optimum():
    clocked = lake(within=100, reward="inner")
    score = sdes_gym.Shield(clocked).evaluate(UNIFORM)
    assert (score.objective_value, score.optimal_mean_steps) == LAKE_OPTIMA
    score = lake(reward="inner", gamma=1).evaluate(UNIFORM, within=20)
    assert score.objective_value == pytest.approx(score.probability)
    score = lake(reward="inner", gamma=0.9, within=6).solve()
    assert score.objective_value == pytest.approx(0.9**5 * score.probability)


def test_what_cannot_be_combined_is_refused():
    clocked = sdes_gym.load("frozen-lake-4x4", within=5)
    for options, reason in [
        ({"within": 6}, "episodes of 5 steps"),
        ({"within": 0}, "whole number"),
        ({"within": 5, "horizon": 5}, "leave horizon out"),
        ({"duration": 5}, "only one of"),
    ]:
        with pytest.raises(sdes_gym.SdesError, match=reason):
            clocked.evaluate(UNIFORM, **options)
    with pytest.raises(sdes_gym.RequestError, match="load frozen-lake-4x4 with within=5"):
        sdes_gym.load("frozen-lake-4x4").estimate(UNIFORM, within=5)


def test_a_sample_on_the_fly_agrees_with_the_exact_score():
    options = {"spec": "!hole U a", "within": 12}
    exact = sdes_gym.evaluate("slippery-patrol", UNIFORM, **options)
    estimate = sdes_gym.evaluate("slippery-patrol", UNIFORM, on_the_fly=True, confidence=0.999, **options)
    assert estimate.success_interval[0] < exact.probability < estimate.success_interval[1]
    assert estimate.steps_interval[0] < exact.mean_steps < estimate.steps_interval[1]


def test_a_duration_gives_the_risk_and_the_reward_up_to_that_time():
    up = {"events": {"fail": "down"}, "weights": {"fail": 0.25}}
    source = {
        "spec": "G !down",
        "initial": "up",
        "uncontrollable": ["fail"],
        "states": {"up": up, "down": {"labels": ["down"], "events": {"fail": "down"}}},
        "rewards": {"hours": {"states": {"up": 1}}},
        "objective": {"maximise": "hours", "per": "time"},
    }
    shift = sdes_gym.evaluate(source, lambda *_: 0, duration=8)
    assert (shift.probability, shift.objective_value) == pytest.approx((math.exp(-2), 4 * (1 - math.exp(-2))))
    with pytest.raises(sdes_gym.PolicyError, match="one pattern"):
        sdes_gym.evaluate(source, UNIFORM, duration=8)


def test_a_benchmark_stores_the_steps(tmp_path):
    def uniform(env):
        return sdes_gym.Stochastic(lambda _, mask: mask / mask.sum())

    def run(problems, **options):
        return bench.run(uniform, problems, seeds=1, max_steps=1, samples=20, workers=1, output=tmp_path, **options)

    opaque = lake(inner=gym.Wrapper(gym.make("FrozenLake-v1")), within=20)
    calls = [("frozen-lake-4x4", {"within": 20}), ([lake(within=20), opaque], {}), ("cell", {})]
    calls += [("slippery-patrol", {"within": 20, "on_the_fly": True})]
    served, wrapped, sampled, *_ = results = [each for problems, options in calls for each in run(problems, **options)]
    assert [each.error for each in results] == [None] * 5
    assert served.checkpoints[0].mean_steps == pytest.approx(wrapped.checkpoints[0].mean_steps)
    assert sampled.sampled[0].estimate.mean_steps > 15
    assert [each for problems, options in calls for each in run(problems, **options)] == results
    assert {json.loads(file.read_text())["version"] for file in tmp_path.rglob("*.json")} == {3}
    assert "FrozenLake" in bench.report(tmp_path)
