"""What an agent sees of a state."""

from __future__ import annotations

from typing import Any, Literal, get_args

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from sdes_gym import _wire
from sdes_gym._disclosed import Disclosed
from sdes_gym.session import choose

Observation = Literal["index", "features", "dict"]
_MOST_STATES = 2**31 - 1


class Observer:
    """Makes the observations of one kind. Features cost no round trip.

    Attributes:
        live: The features come with each batch, since the problem has no table of them.
    """

    def __init__(self, problem: Disclosed, kind: Observation) -> None:
        self.problem = problem
        self.kind: Observation = choose("observation", kind, {name: name for name in get_args(Observation)})

    @property
    def live(self) -> bool:
        return self.problem.on_the_fly and self.kind != "index"

    def space(self) -> spaces.Space[Any]:
        if self.kind == "index":
            return spaces.Discrete(_MOST_STATES if self.problem.on_the_fly else self.problem.num_states)
        features = spaces.Box(0, 1, (len(self.problem.features),), np.float32)
        if self.kind == "features":
            return features
        # These are the keys that RLlib's masking module expects.
        return spaces.Dict(observations=features, action_mask=spaces.Box(0, 1, (self.problem.num_actions,), np.int8))

    def one(self, state: int, mask: NDArray[np.int8], live: NDArray[np.float32] | None = None) -> Any:
        if self.kind == "index":
            return state
        return self._with_mask(self.features(np.array([state]), live)[0], mask)

    def many(self, states: NDArray[Any], masks: NDArray[np.int8], live: NDArray[np.float32] | None = None) -> Any:
        if self.kind == "index":
            return states.astype(np.int64)
        return self._with_mask(self.features(states, live), masks)

    def features(self, states: NDArray[Any], live: NDArray[np.float32] | None) -> NDArray[np.float32]:
        """Returns scaled features: the batch's own if there are any, and otherwise those of the numbered states."""
        problem = self.problem
        if live is not None:
            return problem._scale(live)
        if problem.on_the_fly:
            pages = problem._read(states, features=True)
            return problem._scale(np.concatenate([_wire.get_array(page, "features") for page in pages]))
        return problem._table("features", problem._scale).take(states, axis=0)

    def _with_mask(self, features: NDArray[np.float32], masks: NDArray[np.int8]) -> Any:
        return features if self.kind == "features" else {"observations": features, "action_mask": masks.copy()}


def kind_of(space: spaces.Space[Any]) -> Observation:
    if isinstance(space, spaces.Discrete):
        return "index"
    return "dict" if isinstance(space, spaces.Dict) else "features"


def rows(observations: Any) -> list[Any]:
    """Splits a batch of observations."""
    if isinstance(observations, dict):
        return [dict(zip(observations, row, strict=True)) for row in zip(*observations.values(), strict=True)]
    return list(observations.tolist() if observations.ndim == 1 else observations)
