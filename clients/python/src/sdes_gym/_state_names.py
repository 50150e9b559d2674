"""The names by which files know the observations of a wrapped environment."""

from __future__ import annotations

import dataclasses
import enum
from collections.abc import Mapping, Set
from typing import Any

import numpy as np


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
