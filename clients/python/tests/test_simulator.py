import functools
import threading

import grpc
import gymnasium as gym
import numpy as np
import pytest
import sdes_gym
from plants import Script, Tabled, lake, lake_labels
from sdes_gym import runtime


class Watched(gym.Wrapper):
    """Counts steps, and raises after some."""

    def __init__(self, env, fault=None, after=0):
        super().__init__(env)
        self.fault, self.after, self.steps, self.threads = fault, after, 0, set()

    def step(self, action):
        if self.fault and self.steps == self.after:
            raise self.fault
        self.steps += 1
        self.threads.add(threading.get_ident())
        return super().step(action)


class Tank(gym.Env):
    """Rain may come at any time and a full tank spills, so `fill` is safe only well below the brim."""

    observation_space = gym.spaces.Tuple([gym.spaces.Discrete(5), gym.spaces.Discrete(2)])
    action_space = gym.spaces.Discrete(3)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.level, self.raining = (options or {}).get("state", (0, 0))
        return (self.level, self.raining), {"action_mask": np.array([self.raining, 1, 1])}

    def step(self, action):
        event = self.np_random.choice([["rain"], ["fill"], ["drain"]][action] + ["rain"] * self.raining)
        self.level = 0 if event == "drain" else min(self.level + 1, 4)
        self.raining = int(event == "fill")
        return (
            (self.level, self.raining),
            0.0,
            False,
            False,
            {"event": event, "action_mask": np.array([self.raining, 1, 1])},
        )


def tank(**options):
    names = {"events": [None, "fill", "drain"], "uncontrollable": ["rain"]}
    return sdes_gym.SpecWrapper(Tank(), "G !spill", lambda state, _: {"spill": state[0] == 4}, **names | options)


def test_the_learner_needs_no_table_and_its_result_is_a_policy_and_a_file(tmp_path):
    inner = Watched(gym.make("FrozenLake-v1"))
    learned = sdes_gym.train(lake(inner=inner), learner="model-based", max_steps=1500, output=tmp_path / "s.json")
    assert (inner.steps, inner.threads) == (learned.steps, {threading.get_ident()})
    assert lake().evaluate(learned.policy).probability > 0.5  # a random policy has 0.014
    assert lake().evaluate(tmp_path / "s.json") == lake().evaluate(learned)
    with pytest.raises(sdes_gym.PolicyError, match="was made for"):
        lake("G !hole").evaluate(tmp_path / "s.json")


@pytest.mark.parametrize(("spec", "k", "monitor"), [("FG a | FG b", "inf", "index"), ("GF !a", 3, "features")])
def test_commits_and_counters_carry_over_to_the_wrappers_monitor(spec, k, monitor):
    plant = Tabled(13)
    env = sdes_gym.SpecWrapper(plant, spec, plant.labels, k=k, monitor=monitor)
    score = env.evaluate(sdes_gym.train(env, lanes=4, max_steps=700))
    assert score.probability > max(0, score.optimal_probability - 0.03)


def test_the_policy_goes_on_after_its_commit():
    switch = Tabled(0)
    switch.P = {
        state: {action: [(p, action, 0, False) for p in (0.5, 0.3, 0.2)] for action in (0, 1)} for state in (0, 1)
    }
    env = sdes_gym.SpecWrapper(switch, "FG on", lambda state, _: {"on": state == 1}, k="inf")
    assert env.evaluate(sdes_gym.train(env, max_steps=100)).probability == 1


def test_a_simulator_that_names_its_events_and_begins_anywhere_runs_the_papers_algorithms(tmp_path):
    states = [(level, raining) for level in range(5) for raining in range(2)]
    learned = sdes_gym.train(
        tank(), learner="two-stage", states=states, lanes=16, flags=["--p-min=0.3"], output=tmp_path / "s.json"
    )
    run = runtime.load(tmp_path / "s.json").start()
    assert (learned.converged, "fill" in run.pattern()) == (True, True)
    run.observe("fill", "(1, 1)")
    run.observe("rain", "(2, 0)")
    assert "fill" not in run.pattern()
    with pytest.raises(sdes_gym.RequestError, match="states="):
        sdes_gym.train(tank(), learner="two-stage")


@pytest.mark.parametrize("fault", [ZeroDivisionError("in my simulator"), KeyboardInterrupt()])
def test_an_exception_comes_back_as_itself_and_a_checkpoint_keeps_the_work(tmp_path, fault):
    options = {"max_steps": 1200, "checkpoint": tmp_path / "work"}
    with pytest.raises(type(fault)) as raised:
        sdes_gym.train(lake(inner=Watched(gym.make("FrozenLake-v1"), fault, 1100)), **options)
    assert raised.value is fault
    inner = Watched(gym.make("FrozenLake-v1"))
    assert sdes_gym.train(lake(inner=inner), **options).steps == 1200
    assert 0 < inner.steps < 700


def test_the_learner_gets_the_inner_rewards_and_the_truncations():
    script = Script("- - -", "truncated")  # a step after its end would fail
    paid = gym.wrappers.TransformReward(script, lambda _: script.taken[-1])
    env = sdes_gym.SpecWrapper(paid, "G !a", script.labels, reward="inner", propositions=["a"])
    assert env.evaluate(sdes_gym.train(env, max_steps=40), episodes=1).reward == 2


def test_a_wrapper_has_a_budget_unless_it_is_given_one(monkeypatch):
    monkeypatch.setattr("sdes_gym.commands._SIMULATOR_STEPS", 50)
    assert (sdes_gym.train(lake()).steps, sdes_gym.train(lake(), max_steps=60).steps) == (50, 60)


def test_equal_seeds_give_equal_runs_and_a_vector_environment_gives_the_lanes():
    def files(seed):
        envs = sdes_gym.SpecWrapper(gym.make_vec("FrozenLake-v1", 8), "!hole U goal", lake_labels, k="inf")
        return sdes_gym.train(envs, seed=seed, max_steps=200)._file

    assert files(1) == files(1) != files(2)


@pytest.mark.parametrize(
    ("name", "message"), [("CartPole-v1", "discrete observations"), ("Pendulum-v1", "Discrete actions")]
)
def test_a_continuous_environment_is_refused(name, message):
    with pytest.raises(sdes_gym.RequestError, match=message):
        sdes_gym.train(sdes_gym.SpecWrapper(gym.make(name), "G !a", lambda *_: ()))


def test_a_plain_environment_is_sent_to_the_wrapper():
    with pytest.raises(TypeError, match="SpecWrapper"):
        sdes_gym.train(gym.make("FrozenLake-v1"))


def test_a_fault_without_a_checkpoint_names_none():
    broken = gym.wrappers.TransformReward(gym.make("FrozenLake-v1"), lambda _: float("nan"))
    with pytest.raises(sdes_gym.SdesError, match=r"finite reward.*; with checkpoint=, a run can be resumed") as raised:
        sdes_gym.train(lake(inner=broken, reward="inner", k=10), max_steps=100)
    assert "saved" not in str(raised.value)


def test_a_checkpoint_of_other_labels_gets_advice_that_works(tmp_path):
    options = {"max_steps": 1200, "checkpoint": tmp_path / "work"}
    with pytest.raises(KeyError):
        sdes_gym.train(lake(inner=Watched(gym.make("FrozenLake-v1"), KeyError(), 1100)), **options)
    kept = options["checkpoint"].read_bytes()
    moved = sdes_gym.SpecWrapper(
        gym.make("FrozenLake-v1"), "!hole U goal", lambda cell, _: {"goal": cell == 4}, k="inf"
    )
    with pytest.raises(sdes_gym.SdesError, match=r"other labels.*delete it or give another checkpoint=$"):
        sdes_gym.train(moved, **options)
    assert options["checkpoint"].read_bytes() == kept
    options["checkpoint"].unlink()
    assert moved.evaluate(sdes_gym.train(moved, **options)).probability == pytest.approx(1)


@pytest.mark.parametrize("compression", [grpc.Compression.Gzip, grpc.Compression.Deflate])
def test_a_simulator_may_compress_its_answers(monkeypatch, compression):
    monkeypatch.setattr(grpc, "server", functools.partial(grpc.server, compression=compression))
    assert sdes_gym.train(lake(), learner="q-learning", lanes=64, max_steps=640).steps == 640
