"""The wrappers over every kind of action space, mask convention and autoreset mode.

`make test-gymnasiums` runs this on the oldest and the newest Gymnasium. What an environment allows is a function of its
observation, so each step is checked against that, and against what the environment itself was given.
"""

import itertools

import gymnasium as gym
import numpy as np
import pytest
import sdes_gym
from gymnasium import spaces
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorWrapper
from gymnasium.vector.utils import concatenate, create_empty_array
from helpers import sized
from sdes_gym._vectors import LaneInfo, by_lane, merged

# Each space, and the number of values of each of its coordinates.
SPACES = {
    "discrete": (spaces.Discrete(3), [3]),
    "shifted": (spaces.Discrete(3, start=-1), [3]),
    "multi-discrete": (spaces.MultiDiscrete([2, 3], start=[0, 5]), [2, 3]),
    "matrix": (spaces.MultiDiscrete([[2, 3], [3, 2]]), [2, 3, 3, 2]),
    "multi-binary": (spaces.MultiBinary(3), [2, 2, 2]),
    "box": (spaces.Box(-1, 1, (2, 2)), []),
    "tuple": (spaces.Tuple([spaces.Discrete(2), spaces.Discrete(3)]), [2, 3]),
    "dict": (spaces.Dict(a=spaces.Discrete(2), b=spaces.Discrete(3)), [2, 3]),
}
FLAT = "discrete", "shifted", "multi-discrete", "matrix", "multi-binary"
CONVENTIONS = "int8", "bool", "float", "list", "method", "observation", "halves", "steps only"
CASES = [
    *itertools.product(SPACES, ["none"]),
    *itertools.product(FLAT, CONVENTIONS),
    *itertools.product(["multi-discrete", "matrix", "multi-binary", "tuple", "dict"], ["sample"]),
]
SPECS = "G !bad", "G !bad & FG calm"  # the second needs a commit
BAD, LAST = 5, 6


def parts(kind, cell):
    """In each coordinate at most one value is forbidden."""
    return [(np.arange(size) != (cell + i) % (size + 1)).astype(np.int8) for i, size in enumerate(SPACES[kind][1])]


class Walk(gym.Env):
    """Jumps between cells, and states its mask by one convention. It is truncated after four steps."""

    def __init__(self, kind, convention):
        self.kind, self.convention, self.action_space = kind, convention, SPACES[kind][0]
        shown = {"action_mask": spaces.Box(0, 1, (sum(SPACES[kind][1]),))} if convention == "observation" else {}
        self.observation_space = spaces.Dict(cell=spaces.Box(0, LAST, (1,), int), **shown)
        if convention in ("method", "halves"):
            self.action_masks = self.by_method

    def by_method(self):
        mask = np.concatenate(parts(self.kind, self.cell)).astype(bool)
        return mask | (np.arange(len(mask)) % 2 == 0) if self.convention == "halves" else mask

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.cell, self.steps = int(self.np_random.integers(BAD)), 0
        return self.show({})

    def step(self, action):
        assert action in self.action_space
        self.cell, self.steps = int(self.np_random.integers(LAST + 1)), self.steps + 1
        observation, info = self.show({"cost": self.cell / 2 or 0, "deep": {"cell": self.cell}})
        return observation, self.cell / 4 or 0, self.cell == LAST, self.steps == 4, info

    def show(self, info):
        observation, each = {"cell": np.array([self.cell])}, parts(self.kind, self.cell)
        flat = np.concatenate(each) if each else None
        if self.convention == "observation":
            observation["action_mask"] = flat.astype(np.float32)
        elif self.convention in ("int8", "bool", "float"):
            info["action_mask"] = flat.astype(self.convention)
        elif self.convention == "list" or (self.convention == "steps only" and self.steps):
            info["action_mask"] = flat.tolist()
        elif self.convention == "halves":
            info["action_mask"] = flat | (np.arange(len(flat)) % 2 == 1)
        elif self.convention == "sample":
            info["action_mask"] = {
                "matrix": (tuple(each[:2]), tuple(each[2:])),
                "multi-binary": np.array([2 if part.all() else part.argmax() for part in each], np.int8),
                "dict": dict(zip("ab", each, strict=False)),
            }.get(self.kind, tuple(each))
        return observation, info


def labels(observation, info):
    cell = observation["cell"][0]
    assert info["inner_reward"] == (0 if info["inner_action"] is None else cell / 4)
    return {"bad": cell == BAD, "calm": cell != 0}


@pytest.fixture(scope="module", autouse=True)
def _monitors():
    """Wrappers share a monitor as long as one of them lives, which saves a translation for each test."""
    return [sdes_gym.SpecWrapper(Walk("box", "none"), spec, labels, k="inf") for spec in SPECS]


def plain(mask):
    return {key: plain(part) for key, part in mask.items()} if isinstance(mask, LaneInfo) else mask


def check_mask(case, space, observation, info, flat, begins):
    """Returns an action that the mask allows."""
    (kind, convention), mask = case, plain(info["action_mask"])
    each = parts(kind, observation["cell"][0])
    if kind in FLAT:
        silent = convention == "none" or (convention == "steps only" and begins)
        expected = np.concatenate(each) | silent
        assert (flat.dtype, flat[: len(expected)].tolist()) == (np.int8, expected.tolist())
        width = space.n * (1 + (kind == "multi-binary")) if hasattr(space, "n") else space.nvec.sum()
        assert len(flat) == width  # as MaskablePPO needs it
    if convention == "sample":
        action = space.sample(mask)
        inner = action["action"] if isinstance(action, dict) and "commit" in action else action
        values = [*inner.values()] if kind == "dict" else np.ravel(inner)
        starts = np.ravel(getattr(SPACES[kind][0], "start", [0] * len(each)))
        assert all(part[value - start] for part, value, start in zip(each, values, starts, strict=False))
        return action
    assert data_equivalence(mask, flat)
    return space.sample(mask if isinstance(space, spaces.Discrete) else None)


def check_step(observation, terminated, info):
    cell = observation["cell"][0]
    assert (info["inner_reward"], info["deep"]["cell"]) == (cell / 4, cell)
    assert ("violated" in info) == (info["cost"] == 1)
    assert (cell == BAD) <= info["cost"] <= terminated
    assert terminated >= (cell == LAST)


@pytest.mark.parametrize("case", CASES, ids=" ".join)
def test_the_single_form(case):
    for spec in SPECS:
        env = sdes_gym.SpecWrapper(Walk(*case), spec, labels, k="inf")
        env.action_space.seed(0)
        (observation, info), violations = env.reset(seed=0), 0
        for _ in range(16):
            steps = env.unwrapped.steps
            action = check_mask(case, env.action_space, observation["observation"], info, env.action_masks(), not steps)
            observation, _, terminated, truncated, info = env.step(action)
            assert observation in env.observation_space
            if env.unwrapped.steps > steps:
                check_step(observation["observation"], terminated, info)
                assert data_equivalence(info["inner_cost"], env.unwrapped.cell / 2)
            else:
                assert info["inner_reward"] == info.get("inner_cost", 0) == 0
            violations += info["cost"]
            if terminated or truncated:
                observation, info = env.reset()
        assert violations


def run_lanes(case, inner, mode, spec):
    envs, lanes = sdes_gym.SpecWrapper(inner, spec, labels, k="inf"), np.arange(inner.num_envs)
    space = envs.single_action_space
    space.seed(0)
    observations, info = envs.reset(seed=0)
    begins, waiting, violations = lanes >= 0, lanes < 0, 0
    for _ in range(7):
        assert observations in envs.observation_space
        cells = observations["observation"]["cell"]
        masks = envs.action_masks()
        actions = [check_mask(case, space, {"cell": cells[i]}, LaneInfo(info, i), masks[i], begins[i]) for i in lanes]
        step = envs.step(concatenate(space, actions, create_empty_array(space, len(lanes))))
        observations, _, terminated, truncated, info = step
        ended, infos = terminated | truncated, by_lane(info, lanes)
        for i in lanes[~waiting]:
            seen, own = {"cell": observations["observation"]["cell"][i]}, infos[i]
            if mode is AutoresetMode.SAME_STEP and ended[i]:
                seen, own = info["final_obs"][i]["observation"], by_lane(info["final_info"], lanes)[i]
            check_step(seen, terminated[i], own)
            assert "inner_cost" in own
            violations += own["cost"]
        assert not (ended & waiting).any()
        begins, waiting = (waiting, ended) if mode is AutoresetMode.NEXT_STEP else (ended, waiting)
        if mode is AutoresetMode.DISABLED and ended.any():
            observations, starts = envs.reset(options={"reset_mask": ended})
            info = merged(info, starts, ended)
    assert violations
    envs.close()


# In the quick form the modes take turns over the cases.
PAIRS = list(sized(zip(CASES, itertools.cycle(AutoresetMode)), itertools.product(CASES, AutoresetMode)))


@pytest.mark.parametrize(("case", "mode"), PAIRS, ids=[" ".join([*case, mode.name]) for case, mode in PAIRS])
def test_the_vector_form(case, mode):
    for spec, copy in zip(SPECS, (False, True), strict=True):
        inner = SyncVectorEnv([lambda: Walk(*case)] * 3, copy=copy, autoreset_mode=mode)
        # In Gymnasium 1.2, this overwrites the mode in the first one's metadata.
        SyncVectorEnv([lambda: Walk(*case)], autoreset_mode="SameStep" if mode.value == "NextStep" else "NextStep")
        run_lanes(case, inner, mode, spec)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_lanes_in_other_processes(mode):
    case = "multi-discrete", "halves"
    run_lanes(case, AsyncVectorEnv([lambda: Walk(*case)] * 2, autoreset_mode=mode), mode, SPECS[1])


def test_a_vector_wrapper_may_have_the_masks_and_those_outside_are_told_the_mode():
    class Masking(VectorWrapper):
        def action_masks(self):
            return [[True, False, True]] * 2

    inner = Masking(SyncVectorEnv([lambda: Walk("discrete", "none")] * 2, autoreset_mode="SameStep"))
    SyncVectorEnv([lambda: Walk("discrete", "none")])
    envs = sdes_gym.SpecWrapper(inner, "G !bad", labels)
    assert envs.reset()[1]["action_mask"].tolist() == [[1, 0, 1]] * 2
    assert envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP


def test_a_mask_of_other_actions_is_ignored_with_a_warning():
    inner = gym.wrappers.TransformAction(Walk("discrete", "method"), lambda action: action, spaces.Discrete(2))
    with pytest.warns(UserWarning, match="it has 3 entries"):
        assert sdes_gym.SpecWrapper(inner, "G !bad", labels).reset()[1]["action_mask"].tolist() == [1, 1]
