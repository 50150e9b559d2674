"""Holds the tables to the served environment, seed for seed, and to the solver."""

import copy
import pickle
from random import Random

import combinations
import gymnasium as gym
import numpy as np
import pytest
import sdes_gym
from gymnasium.utils.env_checker import check_env, data_equivalence
from helpers import FALL, LEDGE, STAY, TOSS, random_actions, sized
from sdes_gym import bench

OPTIONS = {
    "start": ["initial", "random"],
    "absorb": [False, True],
    "on_masked": ["unsafe", "raise"],
    "observation": ["index", "features", "dict"],
    "max_episode_steps": [None, 4],
    "learner_gamma": [None, 1],
    "gamma": [None, 0.8],
    "gamma_acc": [None, 0.5],
    "penalty": [None, -3],
    "fixed_info": [False, True],
    "reward": [None, None, "spec"],
}
TIMED = {
    "spec": "G !bad",
    "initial": "s",
    "uncontrollable": ["fail"],
    "states": {
        "s": {"events": {"work": "s", "fail": "pit"}, "weights": {"work": 3, "fail": 0.2}},
        "pit": {"labels": ["bad"], "events": {"work": "pit"}},
    },
    "rewards": {"cost": {"events": {"work": 0.7, "fail": 0.1}, "states": {"s": 1.3}}},
    "objective": {"minimise": "cost", "per": "time", "discount": 0.6, "violation": 4},
}
RESETS = [{}, {}, {}, {"start": "random"}, {"start": "initial"}, {"state": 0}, {"state": 1}, {"state": 10**6}]


@pytest.fixture(scope="module")
def problems(tmp_path_factory):
    """Random problems of every kind, and some whose tables take many calls."""
    found = [sdes_gym.load("two-robots"), sdes_gym.load("frozen-lake-8x8", within=20)]
    for seed in range(sized(60, 400)):
        _, keys = combinations.problem(Random(seed), folder := tmp_path_factory.mktemp("problem"))
        if "plant" in keys:
            keys["plant"] = str(folder / keys["plant"])
        try:
            found.append(sdes_gym.load({key: value for key, value in keys.items() if key != "risk"}))
        except sdes_gym.ProblemError:  # features that do not combine
            continue
    found[2:2] = [sdes_gym.load(TIMED | {"objective": {"maximise": "cost", "per": "time"}})]
    for kind in "commit_action", "within", "per_time", "objective":
        assert sum(bool(getattr(problem, kind)) for problem in found) > 2, kind
    return found


def attempt(call, *arguments, **options):
    try:
        return call(*arguments, **options)
    except sdes_gym.SdesError as error:
        return type(error)


def both(envs, method, *arguments, **options):
    """Returns the result that the two environments share, or None if they refuse alike."""
    served, own = (attempt(getattr(env, method), *arguments, **options) for env in envs)
    assert served is own if isinstance(served, type) else same(served, own), (served, own)
    return None if isinstance(served, type) else served


def same(served, own):
    if isinstance(served, np.ndarray) and served.dtype == object:
        return same(served.tolist(), own.tolist())
    if isinstance(served, dict):
        return list(served) == list(own) and same(list(served.values()), list(own.values()))
    if isinstance(served, list | tuple):
        return len(served) == len(own) and all(map(same, served, own))
    return data_equivalence(served, own, exact=True)


def pair(kind, problem, random, *arguments, **options):
    options |= {name: value for name, values in OPTIONS.items() if (value := random.choice(values)) is not None}
    if problem.initial_state == problem.unsafe_state:
        options["start"] = "initial"
    if problem.per_time and (problem.objective.discount or "violation" in problem._objective_keys):
        options["reward"] = "spec"  # these round otherwise, and have a test of their own
    return [kind(problem, *arguments, in_process=own, **options) for own in (False, True)]


def test_one_environment_gives_the_served_runs(problems):
    seen = set()
    for seed, problem in enumerate(problems):
        random, numbers = Random(seed), np.random.default_rng(seed)
        envs = pair(sdes_gym.ProductEnv, problem, random, render_mode="ansi")
        assert both(envs, "step", 0) is None
        both(envs, "reset", seed=seed * 2**60)
        for _ in range(sized(25, 100)):
            # Now and then an action is masked, or comes after the end.
            action = random_actions(numbers, both(envs, "action_masks") * (random.random() < 0.9))
            step = both(envs, "step", action)
            if step is None or (any(step[2:4]) and random.random() < 0.9):
                both(envs, "reset", options=random.choice(RESETS))
            if step is not None:
                seen |= {key for key, value in step[4].items() if np.any(value != 0) and key != "violated"}
                seen |= {flag for flag, on in zip(("terminated", "truncated"), step[2:4], strict=True) if on}
                seen |= {"violated"} if step[4].get("violated") else set()
        both(envs, "render")
        assert envs[0].counts == envs[1].counts
        assert envs[0].state == envs[1].state
    assert seen >= {"masked", "cost", "duration", "violated", "terminated", "truncated"}


@pytest.mark.parametrize("mode", ["next_step", "same_step", "disabled"])
def test_many_lanes_give_the_served_runs(problems, mode):
    for seed, problem in enumerate(problems[: sized(12, None)]):
        random, numbers = Random(seed), np.random.default_rng(seed)
        envs = pair(sdes_gym.ProductVectorEnv, problem, random, 3, autoreset_mode=mode)
        both(envs, "reset", seed=seed)
        for _ in range(25):
            actions = random_actions(numbers, both(envs, "action_masks") * (numbers.random((3, 1)) < 0.95))
            if both(envs, "step", actions) is None or random.random() < 0.1:
                chosen = numbers.random(3) < 0.7
                both(envs, "reset", seed=[None, 5, None], options=random.choice(RESETS) | {"reset_mask": chosen})
        assert envs[0].counts == envs[1].counts


@pytest.mark.parametrize("absorb", [False, True])
def test_a_discount_in_time_agrees_to_the_last_digits(absorb):
    runs = []
    for own in False, True:
        env = sdes_gym.ProductEnv(TIMED, in_process=own, absorb=absorb, max_episode_steps=20)
        env.reset(seed=1)
        runs.append([])
        for _ in range(300):
            _, reward, terminated, truncated, info = env.step(env.action_masks().nonzero()[0][-1])
            runs[-1].append((reward, info["discount"], info["duration"], info["cost"], terminated))
            if terminated or truncated:
                env.reset()
    np.testing.assert_allclose(*runs, rtol=1e-14)


@pytest.mark.both
def test_it_is_a_gymnasium_environment():
    check_env(gym.make("sdes/Product-v0", problem="two-robots", in_process=True).unwrapped)
    envs = [gym.make("sdes/Product-v0", problem=LEDGE, max_episode_steps=2, in_process=own) for own in (False, True)]
    both(envs, "reset", seed=0)
    assert [both(envs, "step", STAY)[3] for _ in range(2)] == [False, True]
    for env in envs:
        env.close()
    assert both(envs, "step", STAY) is None
    both(envs, "reset", seed=3)
    assert both(envs, "step", FALL)[4]["violated"] == "G !bad"


@pytest.mark.parametrize("risk", [None, 0.3])
def test_a_shield_sees_no_difference(risk):
    envs = [sdes_gym.Shield(sdes_gym.ProductEnv(LEDGE, in_process=own), risk=risk) for own in (False, True)]
    for seed in range(20):
        both(envs, "reset", seed=seed)
        assert both(envs, "step", TOSS if seed % 2 else FALL) is not None


def test_episodic_access_still_refuses_other_starts():
    env = sdes_gym.ProductEnv(LEDGE, access="episodic", in_process=True)
    assert env.reset(options={"state": 0})[0] == 0
    for options in {"state": 1}, {"start": "random"}:
        with pytest.raises(sdes_gym.AccessError):
            env.reset(options=options)


def test_states_that_were_met_need_no_server_and_a_copy_carries_on(serve):
    server = serve()
    env = sdes_gym.ProductEnv("frozen-lake-4x4", address=server.address, absorb=True, in_process=True)
    env.reset(seed=0)
    env.step(1)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    server.kill()
    runs = [[each.step(each.action_masks().argmax())[0] for _ in range(30)] for each in (env, *copies)]
    assert runs[0] == runs[1] == runs[2]
    assert len(set(runs[0])) > 2


def test_only_the_states_that_are_met_are_fetched(monkeypatch):
    problem, fetched = sdes_gym.load("frozen-lake-8x8", within=200), []
    call = problem._call
    monkeypatch.setattr(problem, "_call", lambda *request: fetched.append(request[1].count) or call(*request))
    env = sdes_gym.ProductEnv(problem, in_process=True)
    for _ in range(20):
        env.reset()
        env.step(1)
    assert sum(fetched) < problem.num_states / 100


def test_what_must_not_or_cannot_be_disclosed_is_refused(serve):
    blind = sdes_gym.load("example1", address=serve("example1", "--no-evaluate").address)
    flying = sdes_gym.load("fleet", on_the_fly=True)
    for problem, error, saying in (blind, sdes_gym.AccessError, "scoring"), (flying, sdes_gym.RequestError, "the fly"):
        with pytest.raises(error, match=saying):
            problem.model()
        with pytest.raises(error, match=saying):
            gym.make("sdes/Product-v0", problem=problem, in_process=True)
    with pytest.raises(sdes_gym.RequestError, match="gamma"):
        sdes_gym.ProductEnv(LEDGE, gamma=2, in_process=True)
    with pytest.raises(sdes_gym.RequestError, match="in_process must be"):
        sdes_gym.ProductEnv(LEDGE, in_process="no")


def test_a_benchmark_refuses_the_tables(tmp_path):
    def learn(env):
        with pytest.raises(sdes_gym.AccessError):
            env.problem.model()
        with pytest.raises(sdes_gym.AccessError):
            sdes_gym.ProductEnv(env.problem, in_process=True)
        return {}

    sdes_gym.ProductEnv("example1", in_process=True)
    [result] = bench.run([learn], ["example1"], seeds=1, max_steps=100, workers=1, output=tmp_path)
    assert result.error is None


def iterate(model):
    values = np.zeros(len(model.masks))
    pairs = np.ravel_multi_index((model.states, model.actions), model.masks.shape)
    while True:
        returns = model.probabilities * (model.rewards + model.discounts * values[model.next_states])
        q = np.bincount(pairs, returns, model.masks.size).reshape(model.masks.shape)
        earlier, values = values, np.where(model.masks, q, -np.inf).max(axis=1)
        if np.abs(values - earlier).max() < 1e-11:
            return values


def test_value_iteration_on_the_model_finds_the_solvers_probabilities(problems):
    for problem in problems[2:]:
        model = problem.model(reward="spec", gamma=1)
        assert np.array_equal(model.masks, problem.mask_table())
        sums = np.zeros(model.masks.shape)
        np.add.at(sums, (model.states, model.actions), model.probabilities)
        np.testing.assert_allclose(sums, model.masks)
        assert np.array_equal(model.terminated, model.discounts == 0)
        if problem.within or not problem.acceptance:  # goals that recur have their probability only in a limit
            value = iterate(model)[0] + (not problem.acceptance)
            assert value == pytest.approx(problem.baselines()[1], abs=1e-6)


@pytest.mark.parametrize("objective", [{"discount": 0.9}, {"discount": 0.6, "per": "time"}])
def test_value_iteration_on_the_model_finds_the_solvers_objective(objective):
    # With no way to stay safe, every supervisor is among the safest.
    problem = sdes_gym.load(TIMED | {"objective": {"minimise": "cost", "violation": 4} | objective})
    model = problem.model()
    assert -iterate(model)[0] == pytest.approx(problem.solve().objective_value)
    assert model.durations[:3].tolist() == pytest.approx([5, 1 / 3.2, 1 / 3.2] if "per" in objective else [0] * 3)
    assert model.costs[model.states == 0].tolist() == [1, 0, 1]


def test_a_model_of_many_pages_is_whole():
    problem = sdes_gym.load("frozen-lake-8x8", within=130)
    model = problem.model(gamma=1)
    assert len(model.states) > 2**16
    assert iterate(model)[0] == pytest.approx(problem.baselines()[1])
