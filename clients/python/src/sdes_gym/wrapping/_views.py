"""What a wrapper's observation shows of the monitor's state: one class for each value of the option `monitor`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from sdes_gym.errors import RequestError
from sdes_gym.wrapping._monitor import Monitor
from sdes_gym.wrapping.arrays import arrays_of

_FARTHEST = 1 << 16  # a monitor that is whole has no more states
_CLOCK = -2  # among the features, before the flag of a violation


class Index:
    """The state's number. A violation comes last."""

    is_fixed = False  # whether its spaces are the same for every formula

    def __init__(self, monitor: Monitor) -> None:
        if not monitor.whole:
            raise RequestError('this monitor has too many states or atoms to number, so use monitor="features"')
        self._violated = len(monitor.names)

    def spaces(self) -> dict[str, Any]:
        return {"monitor": spaces.Discrete(self._violated + 1)}

    def one(self, observation: Any, state: int) -> dict[str, Any]:
        return {"observation": observation, "monitor": state if state >= 0 else self._violated}

    def many(self, observations: Any, states: NDArray[Any]) -> dict[str, Any]:
        return {"observation": observations, "monitor": np.where(states >= 0, states, self._violated)}


class Features:
    """The state's counters, each from 0 to 1."""

    is_fixed = False

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    def spaces(self) -> dict[str, Any]:
        return {"monitor": spaces.Box(0, 1, self._monitor.unsafe_features.shape, np.float32)}

    def one(self, observation: Any, state: int) -> dict[str, Any]:
        return {"observation": observation, "monitor": self._of(state).copy()}

    def many(self, observations: Any, states: NDArray[Any]) -> dict[str, Any]:
        distinct, lanes = np.unique(states, return_inverse=True)
        return {"observation": observations, "monitor": np.array([*map(self._of, distinct.tolist())])[lanes]}

    def _of(self, state: int) -> NDArray[np.float32]:
        return self._monitor.features[state] if state >= 0 else self._monitor.unsafe_features


class Progress:
    """What the state asks for, label by label.

    "monitor" is the state's number as a share of all. It only tells states apart, as a table of actions must.
    """

    is_fixed = True

    def __init__(self, monitor: Monitor, labels: Sequence[str], within: int) -> None:
        if not labels or any(atom.startswith("@") for atom in monitor.atoms):
            raise RequestError(
                'monitor="progress" has a column for each label, so list all labels as propositions=, and use no @event'
            )
        arrays, self._within = arrays_of(monitor, labels), within
        self._by_state: dict[str, NDArray[Any]] = {
            "monitor": np.linspace(0, 1, len(arrays.names), dtype=np.float32)[:, None],
            "progress": arrays.progress.astype(np.int8),
            "lose": arrays.lose.astype(np.int8),
            "distance": arrays.distance[:, None].astype(np.float32),
        }
        if within:
            shares = np.array([*monitor.features, monitor.unsafe_features])[:, _CLOCK, None]
            self._by_state["steps_left"] = np.rint(shares * within)

    def spaces(self) -> dict[str, Any]:
        ranges = {"distance": (-1, _FARTHEST), "steps_left": (0, self._within)}
        return {
            key: spaces.Box(*ranges.get(key, (0, 1)), table.shape[1:], table.dtype.type)
            for key, table in self._by_state.items()
        }

    def one(self, observation: Any, state: int) -> dict[str, Any]:
        row = max(state, -1)
        return {"observation": observation} | {key: table[row].copy() for key, table in self._by_state.items()}

    def many(self, observations: Any, states: NDArray[Any]) -> dict[str, Any]:
        rows = np.maximum(states, -1)
        return {"observation": observations} | {key: table[rows] for key, table in self._by_state.items()}


View = Index | Features | Progress
