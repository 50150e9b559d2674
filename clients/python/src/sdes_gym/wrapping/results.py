"""Policies over a wrapper's observations, and the names by which they know a state."""

from __future__ import annotations

import dataclasses
import enum
import random
from collections.abc import Hashable, Mapping, Set
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdes_gym._values import Valued
from sdes_gym.errors import PolicyError

Key = tuple[str, Hashable]


def state_name(observation: Any) -> str:
    """Returns the name of an observation in supervisor files and checkpoints. Every process gives the same one."""
    return observation if isinstance(observation, str) else _text(observation)


def _text(value: Any) -> str:
    if type(value) is int:
        return str(value)
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, enum.Enum):
        return value.name
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_text, value))})"
    if dataclasses.is_dataclass(value):
        value = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return "{" + ", ".join(sorted(f"{_text(key)}: {_text(item)}" for key, item in value.items())) + "}"
    if isinstance(value, Set):
        return "{" + ", ".join(sorted(map(_text, value))) + "}"
    if " at 0x" in repr(value) and not isinstance(value, str | bytes):
        if not hasattr(value, "__dict__"):
            raise TypeError(f"a state is known by its text, so give the class {type(value).__name__} a __repr__")
        return _text(vars(value))
    return repr(value)


def monitor_key(shown: Any) -> Hashable:
    return np.asarray(shown, np.float32).tobytes() if np.ndim(shown) else int(shown)


class TablePolicy:
    """A policy over a wrapper's observations. Where it has no entry, it takes the first allowed action.

    Attributes:
        draws: For some states, another action and the probability of taking that, by the module `random`.
        k: With `within` and `spec`, those of the wrapper whose monitor it observes.
    """

    k, within, spec = 0, 0, "another formula"  # an earlier version pickled none
    draws: Mapping[Key, tuple[int, float]] = MappingProxyType({})

    def __init__(
        self, actions: Mapping[Key, int], first_action: int, k: int = 0, within: int = 0, spec: str = spec
    ) -> None:
        self._actions, self._first_action, self.k, self.within, self.spec = actions, first_action, k, within, spec

    def __call__(self, observation: Mapping[str, Any], action_mask: Any = None) -> int:
        action, other, probability = self._choices(observation, action_mask)
        return other if probability and random.random() < probability else action

    def probabilities(self, observation: Mapping[str, Any], action_mask: Any) -> NDArray[np.float64]:
        """Is the policy for `Stochastic`."""
        action, other, probability = self._choices(observation, action_mask)
        row = np.zeros(len(action_mask))
        row[action - self._first_action] = 1 - probability
        row[other - self._first_action] += probability
        return row

    def _choices(self, observation: Mapping[str, Any], action_mask: Any) -> tuple[int, int, float]:
        if not isinstance(observation, Mapping) or not observation.keys() >= {"observation", "monitor"}:
            raise PolicyError(f'this policy takes the wrapper\'s {{"observation", "monitor"}}, not {observation!r:.80}')
        key = state_name(observation["observation"]), monitor_key(observation["monitor"])
        action = self._actions.get(key)
        if action is None:
            action = self._first_action + (0 if action_mask is None else int(np.argmax(action_mask)))
        return action, *self.draws.get(key, (action, 0.0))


@dataclass(frozen=True)
class Solved(Valued):
    """The optimum of a wrapped environment, from `SpecWrapper.solve`.

    Attributes:
        policy: `policy(observation, action_mask) -> action`, which attains the probability.
        objective_value: Its expected reward, discounted by `gamma`, with `reward="inner"`, and otherwise None.
        mean_steps: Under `within` it is the quickest of the likeliest, and has the steps of a `Score`.
        within_budget: With `risk` it is the best within that, or else the safest, and its policy may draw.

    Example:
        >>> import sdes_gym
        >>> import gymnasium as gym
        >>> lake = gym.make("FrozenLake-v1", is_slippery=False)
        >>> env = sdes_gym.SpecWrapper(lake, "F goal", lambda cell, info: {"goal": cell == 15}, k="inf")
        >>> solved = env.solve()
        >>> solved.probability, env.evaluate(solved.policy).regret
        (1.0, 0.0)
    """

    probability: float
    violation_probability: float
    policy: TablePolicy = field(repr=False)
    objective_value: float | None = field(default=None, kw_only=True)
    mean_steps: float | None = field(default=None, kw_only=True)
    optimal_mean_steps: float | None = field(default=None, kw_only=True)
    accepting_steps: float | None = field(default=None, kw_only=True)
    optimal_accepting_steps: float | None = field(default=None, kw_only=True)
    within_budget: bool | None = field(default=None, kw_only=True)
