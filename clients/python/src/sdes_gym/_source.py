"""Turns what a user calls a problem into a request for it."""

from __future__ import annotations

import base64
import json
import math
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias, TypedDict

import gymnasium as gym
import numpy as np

from sdes_gym import _binary, _dicts
from sdes_gym.errors import ProblemError, RequestError
from sdes_gym.proto import sdes_pb2 as pb

UNBOUNDED, DEFAULT_K = -1, 10

Bound: TypeAlias = int | float | Literal["inf"]
"""A whole number, or "inf" or `math.inf` for none."""


class Overrides(TypedDict, total=False):
    """What replaces a problem's own values. None keeps them."""

    spec: str | None
    k: Bound | None
    within: Bound | None
    risk: float | None
    risk_rate: float | None
    constants: Mapping[str, object] | None
    uncontrollable: Iterable[str] | None
    initial: str | None
    nonblocking: bool | None
    on_the_fly: bool | None


def bound(k: object) -> int:
    """Returns K as the protocol has it."""
    if isinstance(k, str | float) and k in ("inf", math.inf):
        return UNBOUNDED
    if not isinstance(k, numbers.Integral) or not 0 <= int(k) < 2**31:
        raise ProblemError(f'k must be "inf" or a whole number from 0, within the server\'s limit, not {k!r}')
    return int(k)


def steps(within: object) -> int:
    """Returns the length of an episode as the protocol has it."""
    if isinstance(within, str | float) and within in ("inf", math.inf):
        return 0
    if not isinstance(within, numbers.Integral) or isinstance(within, bool) or not 1 <= int(within) < 2**31:
        raise RequestError(f'within must be a whole number of steps from 1, or "inf" for whole runs, not {within!r}')
    return int(within)


def number(name: str, value: Any) -> float:
    """Checks the type of an option whose range the server checks."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise RequestError(f"{name} must be a number, not {value!r:.80}")
    return float(value)


def request_for(source: str | os.PathLike[str] | Mapping[str, Any]) -> pb.UploadProblemRequest:
    """A file wins over a name, as on the command line."""
    if isinstance(source, Mapping):
        return pb.UploadProblemRequest(bundle=bundle(_dicts.FILE, _dicts.files(source)))
    if isinstance(source, gym.Env | gym.vector.VectorEnv):
        raise TypeError(
            "a problem is a name, a path or a dict, not an environment: pass a sdes_gym.SpecWrapper around a single "
            "one, with no other wrapper outside, or env.unwrapped.problem if it came from sdes/Product-v0"
        )
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"a problem is a name, a path or a dict, not {type(source).__name__}")
    if isinstance(source, str) and not os.path.isfile(source):  # noqa: PTH113 - Path.is_file raises on odd names
        return pb.UploadProblemRequest(problem=source)
    packed = json.loads(_binary.run(["pack", "--", os.fspath(source)], ProblemError))
    files = {name: base64.b64decode(content or "") for name, content in packed["files"].items()}
    return pb.UploadProblemRequest(bundle=bundle(packed["main"], files))


def override(request: pb.UploadProblemRequest, overrides: Overrides) -> None:
    if unknown := overrides.keys() - Overrides.__annotations__.keys():
        raise TypeError(f"unknown option {min(unknown)!r}")
    if (spec := overrides.get("spec")) is not None:
        if not spec.strip():
            raise ProblemError("spec is empty")
        request.overrides.spec = spec
    if (k := overrides.get("k")) is not None:
        request.overrides.k = bound(k)
    if (within := overrides.get("within")) is not None:
        request.overrides.within = steps(within)
    risk, rate = overrides.get("risk"), overrides.get("risk_rate")
    if risk is not None and rate is not None:
        raise RequestError("give either risk or risk_rate")
    if risk is not None or rate is not None:
        most = number("risk", risk) if rate is None else number("risk_rate", rate)
        request.overrides.risk.CopyFrom(pb.Budget(most=most, rate=rate is not None))
    if (initial := overrides.get("initial")) is not None:
        request.overrides.initial = _dicts.name(initial)
    for switch in "nonblocking", "on_the_fly":
        if (on := overrides.get(switch)) is not None:
            if not isinstance(on, bool | np.bool_):
                raise TypeError(f"{switch} is True or False, not {on!r:.80}")
            setattr(request.overrides, switch, bool(on))
    if not isinstance(constants := overrides.get("constants") or {}, Mapping):
        raise TypeError(f'constants is a dict such as {{"N": 4}}, not {constants!r:.80}')
    for name, value in constants.items():
        request.overrides.constants[name] = str(value).lower() if isinstance(value, bool | np.bool_) else str(value)
    if (events := overrides.get("uncontrollable")) is not None:
        names = [name.strip() for name in events.split(",") if name.strip()] if isinstance(events, str) else events
        request.overrides.uncontrollable.CopyFrom(pb.Names(names=map(_dicts.name, names)))


def bundle(main: str, files: Mapping[str, bytes]) -> pb.Bundle:
    return pb.Bundle(main=main, files=[pb.File(name=name, content=content) for name, content in files.items()])
