"""Policies with a memory. The plant shows a cue, hides it, and then asks for it."""

import importlib

import gymnasium as gym
import numpy as np
import pytest
import sdes_gym

CUE = {
    "spec": "G !wrong",
    "initial": "start",
    "states": {
        "start": {"events": {"left": {"cue": 0.5, "hall": 0.5}}},
        "cue": {"events": {"left": "hall"}},
        "hall": {"events": {"left": {"home": 0.5, "hall": 0.5}, "right": "pit"}},
        "home": {"events": {"left": "home"}},
        "pit": {"labels": ["wrong"], "events": {"left": "pit"}},
    },
}


class Recall(gym.Env):
    """Shows 0 or 1, then 2, and then the action must be the first observation."""

    observation_space, action_space = gym.spaces.Discrete(4), gym.spaces.Discrete(2)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.cue, self.asks = int(self.np_random.integers(2)), False
        return self.cue, {}

    def step(self, action):
        asked, self.asks = self.asks, True
        return 3 if asked and action != self.cue else 2, 0.0, asked, False, {}


def recall():
    return sdes_gym.SpecWrapper(Recall(), "G !wrong", lambda seen, _: {"wrong": seen == 3})


class Remembering:
    def reset(self):
        self.seen = []

    def __call__(self, observation, mask):
        self.seen.append(observation["observation"])
        return self.seen[0]


class Impatient:
    """Falls into the pit in its third step, if it is in the hall."""

    def reset(self):
        self.steps = 0

    def __call__(self, state, mask):
        self.steps += 1
        return 2 if self.steps == 3 and mask[2] else 1


def test_a_policy_with_reset_keeps_its_memory_through_one_episode():
    assert recall().evaluate(Remembering(), episodes=30).safe == 1
    estimate = sdes_gym.load(CUE).estimate(Impatient(), episodes=100, horizon=4)
    assert 0.1 < estimate.low < 0.25 < estimate.high < 0.4


@pytest.mark.parametrize("mark", [lambda policy: policy, sdes_gym.Batched, sdes_gym.Stochastic])
def test_it_gets_no_exact_score(mark):
    lake = sdes_gym.SpecWrapper(gym.make("FrozenLake-v1"), "G !hole", lambda cell, _: {"hole": cell == 5})
    for problem in CUE, lake:
        with pytest.raises(sdes_gym.PolicyError, match=r"has a memory.*estimate"):
            sdes_gym.evaluate(problem, mark(Impatient()))


@pytest.mark.heavy
def test_a_recurrent_model_is_sampled_as_it_would_run():
    def model_for(env, kind):
        options = {"lstm_hidden_size": 8, "net_arch": []}
        model = importlib.import_module("sb3_contrib").RecurrentPPO(kind, env, policy_kwargs=options, seed=0)
        calls, predict = [], model.predict

        def spy(observations, state=None, deterministic=False):
            actions, after = predict(observations, state=state, deterministic=deterministic)
            calls.append((observations, state, after))
            return np.ones_like(actions), after

        model.predict = spy
        return model, calls

    env = recall()
    model, calls = model_for(env, "MultiInputLstmPolicy")
    env.evaluate(model, episodes=2)
    assert [state is None for _, state, _ in calls] == [True, False] * 2
    assert calls[1][1] is calls[0][2]

    # Half of the lanes end after each step, so each state must be that of the lane's own observations so far.
    states = {name: {"events": {"go": {"a": 0.3, "b": 0.3, "pit": 0.4}}} for name in "ab"}
    source = {
        "spec": "G !wrong",
        "initial": "a",
        "states": states | {"pit": {"labels": ["wrong"], "events": {"go": "pit"}}},
    }
    served = gym.make("sdes/Product-v0", problem=source)
    model, calls = model_for(served, "MlpLstmPolicy")
    problem = served.unwrapped.problem
    with pytest.raises(sdes_gym.PolicyError, match="has a memory"):
        problem.evaluate(model)
    problem.estimate(sdes_gym.Stochastic(model), episodes=30, horizon=3)
    (first, none, _), (second, before, after), (third, kept, _) = calls
    assert (none, len(first) > len(second) > len(third)) == (None, True)
    assert before[0].shape[1] == len(second)
    remaining = iter(after[0][0].tolist())
    assert all(row in remaining for row in kept[0][0].tolist())  # in their order
    assert kept[0][0].tolist() != after[0][0][: len(third)].tolist()
