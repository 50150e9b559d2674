"""What an agent sees of a task."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from sdes_gym.proto import tasks_pb2 as pb

_FLAGS_IN_FEATURE = 16
_DTYPES: dict[str, Any] = {"features": np.uint8, "progress": np.int8, "lose": np.int8, "next": np.int16}


class TaskObserver:
    """Divides the server's rows of features into their parts. It stands in for an `Observer`."""

    kind, live = "dict", True

    def __init__(self, loaded: pb.LoadTasksResponse) -> None:
        self._flags = {part.name for part in loaded.parts if part.flags}
        self._parts: dict[str, tuple[slice, tuple[int, ...]]] = {}
        first = 0
        for part in loaded.parts:
            size = math.ceil(math.prod(part.shape) / (_FLAGS_IN_FEATURE if part.flags else 1))
            self._parts[part.name] = slice(first, first + size), tuple(part.shape)
            first += size
        self._lows = np.array([feature.low for feature in loaded.problem.features], np.float32)
        self._highs = np.array([feature.high for feature in loaded.problem.features], np.float32)

    def space(self) -> spaces.Dict:
        boxes: dict[str, spaces.Space[Any]] = {}
        for name, (some, shape) in self._parts.items():
            if name in self._flags:
                boxes[name] = spaces.Box(0, 1, shape, _DTYPES[name])
            elif name == "features":
                boxes[name] = spaces.Box(0, 1, shape, np.float32)
            else:
                low, high = int(self._lows[some.start]), int(self._highs[some.start])
                boxes[name] = spaces.Box(low, max(high, 1), shape, _DTYPES.get(name, np.float32))
        return spaces.Dict(boxes)

    def one(self, state: int, mask: NDArray[np.int8], live: NDArray[np.float32]) -> dict[str, NDArray[Any]]:
        return {name: part[0] for name, part in self.many(state, mask, live).items()}

    def many(self, states: Any, masks: Any, live: NDArray[np.float32]) -> dict[str, NDArray[Any]]:
        return {
            name: self._convert(name, live[:, some], shape).reshape(len(live), *shape)
            for name, (some, shape) in sorted(self._parts.items())
        }

    def _convert(self, name: str, values: NDArray[np.float32], shape: tuple[int, ...]) -> NDArray[Any]:
        if name in self._flags:
            packed = values.astype("<u2", order="C").view(np.uint8)
            flags: NDArray[Any] = np.unpackbits(packed, axis=1, count=math.prod(shape), bitorder="little")
            return flags if name == "features" else flags.view(np.int8)
        if name != "features":
            return values.astype(_DTYPES.get(name, np.float32))
        lows, highs = self._lows[: shape[0]], self._highs[: shape[0]]
        scaled: NDArray[np.float32] = (values - lows) / np.where(highs > lows, highs - lows, np.float32(1))
        return scaled.clip(0, 1)  # against rounding
