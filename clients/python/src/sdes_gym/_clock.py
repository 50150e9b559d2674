"""Under `within` a policy may have been made with the clock or without it, and each has states of its own."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sdes_gym import _policies, _source, _stored
from sdes_gym._disclosed import Disclosed
from sdes_gym._observations import Observer, kind_of
from sdes_gym._policies import Model
from sdes_gym.proto import sdes_pb2 as pb
from sdes_gym.supervisor import Solution, Supervisor, Training


def requests(problem: Disclosed, within: int) -> Iterator[pb.UploadProblemRequest]:
    """Yields the problem without a clock, with an episode's default K and with the usual one, and then with a clock."""
    for steps, without_clock, k in (
        (within, True, _source.UNBOUNDED),
        (0, False, _source.DEFAULT_K),
        (within, False, _source.UNBOUNDED),
    ):
        request = pb.UploadProblemRequest()
        request.CopyFrom(problem._request)
        request.overrides.within, request.overrides.without_clock, request.overrides.default_k = steps, without_clock, k
        yield request


def steps_of(policy: Any) -> int:
    """Returns the steps that a supervisor file counts, or 0."""
    return _stored.head(Path(policy).read_bytes(), "within", 0) if isinstance(policy, str | os.PathLike) else 0


def may_be_for(policy: Any, problem: Disclosed) -> bool:
    """A callable or a dict does not show which states it knows."""
    if isinstance(policy, str | os.PathLike):
        return bool(steps_of(policy)) == bool(problem.within)
    policy = _policies.unmarked(policy)
    if isinstance(owner := getattr(policy, "__self__", policy), Solution | Training):  # or its method `policy`
        policy = owner.supervisor
    if isinstance(policy, Supervisor):
        return policy.fingerprint in (None, problem.fingerprint) and len(policy.choices) == problem.num_states
    if isinstance(policy, Model):
        return bool(policy.observation_space == Observer(problem, kind_of(policy.observation_space)).space())
    return not isinstance(policy, np.ndarray | list | tuple) or len(policy) == problem.num_states
