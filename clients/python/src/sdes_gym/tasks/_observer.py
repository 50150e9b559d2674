"""What an agent sees of a task."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from sdes_gym.proto import tasks_pb2 as pb

_PLANES_IN_WORD = 16
_DTYPES: dict[str, Any] = {"progress": np.int8, "lose": np.int8, "next": np.int16}


class TaskObserver:
    """Divides the server's rows of features into their parts. It stands in for an `Observer`."""

    kind, live = "dict", True

    def __init__(self, loaded: pb.LoadTasksResponse) -> None:
        self._planes = loaded.planes
        self._parts: dict[str, tuple[slice, tuple[int, ...]]] = {}
        first = 0
        for part in loaded.parts:
            self._parts[part.name] = slice(first, first + math.prod(part.shape)), tuple(part.shape)
            first += math.prod(part.shape)
        self.width = first
        self._lows = np.array([feature.low for feature in loaded.problem.features], np.float32)
        self._highs = np.array([feature.high for feature in loaded.problem.features], np.float32)

    def space(self) -> spaces.Dict:
        boxes: dict[str, spaces.Space[Any]] = {}
        for name, (some, shape) in self._parts.items():
            if name != "features":
                low, high = int(self._lows[some.start]), int(self._highs[some.start])
                boxes[name] = spaces.Box(low, max(high, 1), shape, _DTYPES.get(name, np.float32))
            elif self._planes:
                boxes[name] = spaces.Box(0, 1, (*shape[:-1], self._planes), np.uint8)
            else:
                boxes[name] = spaces.Box(0, 1, shape, np.float32)
        return spaces.Dict(boxes)

    def one(self, state: int, mask: NDArray[np.int8], live: NDArray[np.float32]) -> dict[str, NDArray[Any]]:
        return {name: part[0] for name, part in self.many(state, mask, live).items()}

    def many(self, states: Any, masks: Any, live: NDArray[np.float32]) -> dict[str, NDArray[Any]]:
        of_plant: Callable[[NDArray[Any]], NDArray[Any]] = self._unpack if self._planes else self._scale
        parts = {name: live[:, some].reshape(len(live), *shape) for name, (some, shape) in sorted(self._parts.items())}
        return {
            name: of_plant(part) if name == "features" else part.astype(_DTYPES.get(name, np.float32))
            for name, part in parts.items()
        }

    def _scale(self, values: NDArray[np.float32]) -> NDArray[np.float32]:
        some, _ = self._parts["features"]
        lows, spans = self._lows[some], self._highs[some] - self._lows[some]
        scaled: NDArray[np.float32] = ((values - lows) / np.where(spans, spans, np.float32(1))).clip(0, 1)
        return scaled

    def _unpack(self, words: NDArray[np.float32]) -> NDArray[np.uint8]:
        numbers = words.astype(np.intp)
        sizes = [min(_PLANES_IN_WORD, self._planes - first) for first in range(0, self._planes, _PLANES_IN_WORD)]
        planes = [_bits(size).take(numbers[..., word], axis=0) for word, size in enumerate(sizes)]
        return planes[0] if len(planes) == 1 else np.concatenate(planes, axis=-1)


@functools.cache
def _bits(size: int) -> NDArray[np.uint8]:
    """Returns the bits of each number that has so many. Looking them up is several times faster than unpacking."""
    return (np.arange(1 << size)[:, None] >> np.arange(size) & 1).astype(np.uint8)
