"""The conventions of Gymnasium's vector environments: their autoreset mode, and their info.

That is a dict of arrays, which may be nested. Beside a key, `_key` says which lanes have it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray


def autoreset_mode(env: Any) -> AutoresetMode:
    """In Gymnasium 1.2, all vector environments over one class share their metadata, and the last one made wins."""
    own = getattr(env.unwrapped, "autoreset_mode", None)
    return AutoresetMode(own or env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP))


class LaneInfo(Mapping[str, Any]):
    """One lane's part of an info, taken only as far as it is read."""

    def __init__(self, info: Mapping[str, Any], lane: int) -> None:
        self._info, self._lane = info, lane

    def __getitem__(self, key: str) -> Any:
        values, present = self._info[key], self._info.get(f"_{key}")
        if present is not None and not present[self._lane]:
            raise KeyError(key)
        return LaneInfo(values, self._lane) if isinstance(values, dict) else values[self._lane]

    def __iter__(self) -> Iterator[str]:
        return (key for key in self._info if not key.startswith("_") and key in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)


def by_lane(info: Mapping[str, Any], lanes: NDArray[np.intp]) -> list[dict[str, Any]]:
    """Returns the info of each of some lanes, without that of an episode which has been replaced."""
    everywhere: dict[str, Any] = {}
    partly: list[tuple[str, NDArray[np.intp]]] = []
    for key, values in info.items():
        if not key.startswith(("_", "final_")) and isinstance(values, np.ndarray | dict):
            present = info.get(f"_{key}")
            if present is None or present[lanes].all():
                everywhere[key] = _column(values, lanes)
            else:
                partly.append((key, np.flatnonzero(present[lanes])))
    rows = zip(*everywhere.values(), strict=True) if everywhere else [()] * len(lanes)
    infos = [dict(zip(everywhere, row, strict=True)) for row in rows]
    for key, places in partly:
        for place, value in zip(places.tolist(), _column(info[key], lanes[places]), strict=True):
            infos[place][key] = value
    return infos


def _column(values: Any, lanes: NDArray[np.intp]) -> Any:
    if isinstance(values, dict):
        return by_lane(values, lanes)
    return values[lanes].tolist() if values.ndim == 1 else values[lanes]


def sliced(info: Mapping[str, Any], lane: int) -> dict[str, Any]:
    """Returns one lane's info as that of a vector environment of one lane."""
    return {
        key: sliced(values, lane) if isinstance(values, dict) else values[lane : lane + 1]
        for key, values in info.items()
    }


def merged(info: Mapping[str, Any], other: Mapping[str, Any], lanes: NDArray[np.bool_]) -> dict[str, Any]:
    """Returns `info` with some lanes' entries taken from `other`."""
    result = dict(info)
    for key in [*info, *(key for key in other if key not in info)]:
        if key.lstrip("_").startswith("final_"):
            continue
        if isinstance(info.get(key, other.get(key)), dict):
            result[key] = merged(info.get(key, {}), other.get(key, {}), lanes)
        else:
            kept = info[key] if key in info else _blank(other[key])
            taken = other[key] if key in other else _blank(kept)
            result[key] = np.where(lanes.reshape(-1, *[1] * (kept.ndim - 1)), taken, kept)
    return result


def _blank(values: NDArray[Any]) -> NDArray[Any]:
    return np.full_like(values, None if values.dtype == object else 0)
