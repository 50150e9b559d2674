"""A supervisor file as a policy of an on-the-fly problem, which has no table to read it into."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from sdes_gym import _stored
from sdes_gym._disclosed import Disclosed
from sdes_gym.errors import PolicyError
from sdes_gym.supervisor import GIVE_UP


class NamedPolicy:
    """Takes the index of a state, or many, and asks the server once for the name of each. Without a rule it gives up.

    Attributes:
        problem: The one whose numbers it takes.
    """

    def __init__(self, problem: Disclosed, name: str, content: bytes) -> None:
        self.problem = problem
        stored, file = _stored.read(name, content), json.loads(content)
        if (stored.spec, stored.k) != (problem.spec, problem.k):
            raise PolicyError(f"{name} was made for {stored.spec} with k={stored.k}, not for {problem}")
        if (within := file.get("within")) != problem.within:
            raise PolicyError(f"{name} was made with within={within}, so score it on the listed problem")
        if stored.draws:
            raise PolicyError(f"{name} randomises, so score it on the listed problem")
        if any(len(pattern) > 1 for pattern in stored.patterns):
            raise PolicyError(f"{name} enables several events at once, so run it with `sdes simulate --on-the-fly`")
        if unknown := {event for pattern in stored.patterns for event in pattern} - {*problem.events}:
            raise PolicyError(f"{name} enables {min(unknown)!r}, which is no event of {problem.name}")
        actions = [problem.action(pattern[0]) if pattern else 0 for pattern in stored.patterns]
        self._by_name: dict[str, int] = {}
        for state in file["states"]:
            rules = [(q, actions[pattern]) for q, pattern in state.get("enable", ())]
            for q, action in *rules, *((q, problem.num_controllable + 1) for q in state.get("commit", ())):
                self._by_name[f"{state['name']} | {file['monitor'][q]['name']}"] = action
        self._by_index: dict[int, int] = {}

    def __call__(self, observation: Any, action_mask: object = None) -> Any:
        states = np.ravel(observation).tolist()
        if new := sorted({*states} - self._by_index.keys()):
            for state, name in zip(new, self.problem.state_names(new), strict=True):
                self._by_index[state] = self._by_name.get(name, GIVE_UP)
        actions = [self._by_index[state] for state in states]
        return np.array(actions) if np.ndim(observation) else actions[0]
