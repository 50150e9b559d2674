"""Supervisor files and results, as policies over a wrapper's observations."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

from sdes_gym import _policies, _stored
from sdes_gym.errors import PolicyError
from sdes_gym.supervisor import Learned
from sdes_gym.wrapping._monitor import START
from sdes_gym.wrapping._rules import Rules
from sdes_gym.wrapping.results import Solved, TablePolicy, monitor_key

# An observation that comes with several sets of labels or masks is several states, which this suffix tells apart.
_VARIANT = re.compile(r" #\[.*\]$", re.DOTALL)


def made_with(policy: Any) -> tuple[int, int] | None:
    """Returns the `k` and `within` of a result or a file, and None for any other policy."""
    policy = _unpacked(policy)
    if isinstance(policy, str | os.PathLike):
        content = Path(policy).read_bytes()
        return _stored.head(content, "k", 0), _stored.head(content, "within", 0)
    return (policy.k, policy.within) if isinstance(policy, TablePolicy) else None


def askable(policy: Any, rules: Rules) -> Any:
    """Returns any kind of policy as a callable or a model."""
    policy = _unpacked(policy)
    if isinstance(policy, str | os.PathLike):
        return read_policy(os.fspath(policy), Path(policy).read_bytes(), rules)
    if not _policies.is_asked(policy):
        kind = type(_policies.unmarked(policy)).__name__
        raise PolicyError(f"a wrapper's policy is a callable policy(observation, action_mask) or a model, not {kind}")
    if not isinstance(policy, TablePolicy):
        return policy
    if policy.within != rules.within:
        raise PolicyError(f"this policy observes a wrapper with within={policy.within or None}")
    if rules.replaced and policy.spec != rules.monitor.spec:
        raise PolicyError(f"this policy was made for {policy.spec}, and the formula is now {rules.monitor.spec}")
    return _policies.Stochastic(policy.probabilities) if policy.draws else policy


def _unpacked(policy: Any) -> Any:
    return policy.policy if isinstance(policy, Learned | Solved) else policy


def read_policy(name: str, content: bytes, rules: Rules) -> TablePolicy:
    """Turns a supervisor file into a policy over a wrapper's observations."""
    stored = _stored.read(name, content)
    file = json.loads(content)
    if stored.spec != rules.monitor.spec or (stored.k != rules.k and rules.monitor.uses_k):
        raise PolicyError(
            f"{name} was made for {stored.spec} with k={stored.k}, not {rules.monitor.spec} with k={rules.k}"
        )
    if (within := file.get("within", 0)) != rules.within:
        raise PolicyError(f"{name} was made with within={within or None}, and this wrapper with {rules.within or None}")
    if unknown := {event for pattern in stored.patterns for event in pattern} - {*rules.events}:
        raise PolicyError(f"{name} enables {min(unknown)!r}, which is none of the events {rules.events}")
    shown = {q: monitor_key(rules.show(own)) for q, own in _match_monitors(file, stored, rules).items()}
    chosen = [
        rules.events.index(min(pattern, default=None)) if pattern or None in rules.events else None
        for pattern in stored.patterns
    ]
    actions: dict[tuple[str, Hashable], int] = {}
    for state in file["states"]:
        entries = [(q, chosen[pattern]) for q, pattern in state.get("enable", ())]
        for q, action in [*entries, *((q, len(rules.events)) for q in state.get("commit", ()))]:
            if q in shown and action is not None:
                actions.setdefault((_VARIANT.sub("", state["name"]), shown[q]), rules.first_action + action)
    return TablePolicy(actions, rules.first_action, rules.k, rules.within, stored.spec)


def _match_monitors(file: dict[str, Any], stored: _stored.Contents, rules: Rules) -> dict[int, int]:
    """Runs the file's monitor and the wrapper's side by side, since each numbers its states as it meets them."""
    monitor = rules.monitor
    labels = [sum(rules.bit(atom) for atom in atoms if atom in rules.atoms) for atoms in file["classes"]]
    events = {event.get("class", 0): rules.event_bits.get(event["name"], 0) for event in file["events"]}
    pairs, matched = [(START, START)], {START: START}
    for q, own in pairs:
        steps = [
            (entered, monitor.step(own, labels[s] | events.get(e, 0))) for (s, e), entered in stored.next[q].items()
        ]
        for entered, own_entered in [*steps, (stored.commit[q], monitor.commits[own])]:
            if entered is not None and entered >= 0 and own_entered >= 0 and entered not in matched:
                matched[entered] = own_entered
                pairs.append((entered, own_entered))
    return matched
