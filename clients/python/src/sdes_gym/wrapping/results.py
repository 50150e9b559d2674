"""Policies over a wrapper's observations."""

from __future__ import annotations

import random
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdes_gym._state_names import state_name as state_name
from sdes_gym._values import Valued
from sdes_gym.errors import PolicyError

Key = tuple[str, Hashable]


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
