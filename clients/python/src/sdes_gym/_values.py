"""The probabilities by state of a solution or a score. They are large, so they are fetched on first use."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self


class Values(NamedTuple):
    observations: Any
    states: NDArray[np.float64]
    actions: NDArray[np.float64]


class Valued:
    """Adds the values to a frozen dataclass. They are no fields, so they are not compared, copied or pickled."""

    __slots__ = ("_fetch",)
    _fetch: Callable[[], Values]

    @property
    def values(self) -> NDArray[np.float64]:
        """The probability of meeting what is left of the specification from each state, within 1e-9.

        It is never discounted, and an objective plays no part. A score with a horizon has none.
        """
        return self._values().states

    @property
    def action_values(self) -> NDArray[np.float64]:
        """`values` by state and the action taken there first. A masked action has NaN."""
        return self._values().actions

    @property
    def observations(self) -> Any:
        """The states of `values` as a batch: a problem's indices, or what a wrapper can show before an action."""
        return self._values().observations

    def _values(self) -> Values:
        if not hasattr(self, "_fetch"):
            raise AttributeError("only what solve, train or evaluate has returned has values, and not a stored copy")
        return self._fetch()

    def _with_values(self, fetch: Callable[[], Values]) -> Self:
        object.__setattr__(self, "_fetch", functools.cache(fetch))
        return self

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)
