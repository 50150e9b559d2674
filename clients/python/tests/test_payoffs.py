"""The transcripts that Go's steppers follow, through the served and the wrapped environments."""

import itertools
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import sdes_gym

DATA = Path(__file__).parents[3] / "internal" / "payoff" / "testdata"
TRANSCRIPTS = [text.splitlines() for text in (DATA / "transcripts.txt").read_text().strip().split("\n\n")[1:]]
ACTIONS = ["a", "b", "c", "commit"]


class Choices(gym.Env):
    """choices.prism"""

    observation_space, action_space = gym.spaces.Discrete(3), gym.spaces.Discrete(3)

    def reset(self, *, seed=None, options=None):
        return 2, {}

    def step(self, action):
        return int(action), action + 1.0, False, False, {}


def labels(observation, _):
    return {ACTIONS[observation]}


def served(asked, objective, options, **more):
    problem = {"plant": str(DATA / "choices.prism"), "objective": {"maximise": "gain", "discount": 0.75}, **asked}
    env = sdes_gym.ProductEnv(problem, reward="objective" if objective else "spec", **options, **more)

    def step(action):
        _, reward, terminated, _, info = env.step(action + 1 if env.action_masks()[action + 1] else 0)
        return reward, info["discount"], terminated

    return env, step


def in_process(*arguments):
    return served(*arguments, in_process=True)


def on_the_fly(*arguments):
    return served(*arguments, on_the_fly=True, observation="features")


def wrapped(asked, objective, options, inner=None):
    options = {"reward": "inner" if objective else "spec", "propositions": ["a", "b"], **options}
    env = sdes_gym.SpecWrapper(inner or Choices(), labels=labels, **asked, **options)

    def step(action):
        _, reward, terminated, _, info = env.step(action)
        return reward, info["discount"], terminated

    return env, step


def wrapped_vector(*arguments):
    """A commit is no step here, but comes with the next action."""
    env, step = wrapped(*arguments, gym.vector.SyncVectorEnv([Choices]))
    commits = []

    def step_lane(action):
        if ACTIONS[action] == "commit":
            return commits.append(3)
        return tuple(each.item() for each in step(np.array([action + (commits.pop() if commits else 0)])))

    return env, step_lane


@pytest.mark.parametrize("stepper", [served, in_process, on_the_fly, wrapped, wrapped_vector])
@pytest.mark.parametrize("transcript", TRANSCRIPTS, ids=lambda transcript: transcript[0])
def test_all_steppers_follow_the_shared_transcripts(stepper, transcript):
    k, within, spec = transcript[0].split(maxsplit=2)
    asked = {"spec": spec, "k": "inf" if k == "-1" else int(k)}
    asked |= {"within": int(within)} if int(within) else {}
    for column, learner_gamma in itertools.product(range(4), (None, 0.875)):
        options = {"gamma": 0.75, "gamma_acc": 0.5, "penalty": -4, "absorb": column % 2 == 1}
        env, step = stepper(asked, column >= 2, options | {"learner_gamma": learner_gamma})
        for seed in range(4 if learner_gamma else 1):
            env.reset(seed=seed)
            for action, *columns in map(str.split, transcript[1:]):
                if (got := step(ACTIONS.index(action))) is None:
                    continue
                reward, discount = map(float, columns[column].split(","))
                if learner_gamma and discount:
                    discount = 0 if got[2] and discount < learner_gamma else learner_gamma
                assert got == (reward, discount, discount == 0), (action, column, learner_gamma)
                if not discount:
                    break
        env.close()


@pytest.mark.parametrize(
    "options", [{}, {"gamma": 0.8, "learner_gamma": 0.85}, {"gamma_acc": 0.6, "absorb": True, "learner_gamma": 1}]
)
@pytest.mark.parametrize("k", [5, "inf"])
def test_a_wrapper_has_the_served_defaults_and_its_endings_seed_for_seed(k, options):
    runs = []
    for stepper in served, wrapped, wrapped_vector:
        env, step = stepper({"spec": "GF a & G !b", "k": k}, False, options)
        runs.append([])
        for seed in range(20):
            env.reset(seed=seed)
            for action in 0, 2, 0, 0, 1, 0, 2:
                runs[-1].append(step(action))
                if runs[-1][-1][2]:
                    break
    assert runs[0] == runs[1] == runs[2]


def test_steps_in_time_have_a_duration_that_their_reward_and_discount_follow():
    problem = {
        "spec": "G !down",
        "propositions": ["down"],
        "initial": "s",
        "states": {"s": {"labels": ["up"], "events": {"go": "s"}, "weights": {"go": 4}}},
        "rewards": {"gain": {"states": {"up": 3}, "events": {"go": 2}}},
        "objective": {"maximise": "gain", "per": "time", "discount": 0.5},
    }
    envs, env = sdes_gym.ProductVectorEnv(problem, 4000), sdes_gym.ProductEnv(problem)
    assert not envs.reset(seed=0)[1]["duration"].any()
    _, rewards, _, _, info = envs.step(np.ones(4000, int))
    lasted = info["duration"]
    assert (lasted.mean(), lasted.std()) == pytest.approx((0.25, 0.25), rel=0.08)
    assert info["discount"] == pytest.approx(0.5**lasted)
    assert rewards == pytest.approx(3 * (1 - 0.5**lasted) / np.log(2) + 2 * 0.5**lasted)
    env.reset(seed=0)
    assert env.step(1)[4]["duration"] == lasted[0]
    average = sdes_gym.load(problem | {"objective": {"maximise": "gain", "per": "time"}})
    assert average.estimate(lambda *_: 1, episodes=50, horizon=200).reward == pytest.approx(3 + 2 * 4, rel=0.03)
