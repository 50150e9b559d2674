"""What the single and the vector wrapper share: from labels to letters, and from the monitor's states to rewards."""

from __future__ import annotations

import difflib
import logging
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import concatenate, create_empty_array

from sdes_gym import _dicts, _source
from sdes_gym._lanes import refuse_unknown
from sdes_gym.errors import ProblemError, RequestError
from sdes_gym.estimate import whole
from sdes_gym.proto import sdes_pb2 as pb
from sdes_gym.session import choose
from sdes_gym.wrapping._labels import Labelling, held
from sdes_gym.wrapping._monitor import UNSAFE, translate

INNER_GAMMA = 0.99
MASKED_COMMIT = "a commit where the monitor has no guess to make"
PATIENCE = 1000
"""The steps after which a label that has not occurred gets its warning."""
_NUMBERS = "gamma", "gamma_acc", "penalty", "learner_gamma"


class SpecOptions(TypedDict, total=False):
    """The options of both wrappers. `SpecWrapper` describes them."""

    k: _source.Bound
    within: int | None
    risk: float | None
    automaton: str | os.PathLike[str] | None
    violations: str | os.PathLike[str] | None
    propositions: Iterable[str] | None
    events: Sequence[str | None] | None
    uncontrollable: Iterable[str] | None
    monitor: Literal["index", "features"] | None
    reward: Literal["spec", "inner"]
    gamma: float
    gamma_acc: float
    penalty: float
    absorb: bool
    learner_gamma: float | None
    on_masked: Literal["unsafe", "raise"]
    fixed_info: bool


class Rules:
    """A specification over an environment with the given actions.

    Attributes:
        events: The name of each discrete action, or None for the one that enables no controllable event.
        inner: The rewards are the environment's own, and have the discount `gamma`.
        within: The steps of an episode, or 0.
        risk: The budget of exact results, or None. It changes no step.
        seen: The letter of all atoms that have held so far.
    """

    def __init__(self, spec: str | None, labels: Any, actions: spaces.Space[Any], options: Mapping[str, Any]) -> None:
        refuse_unknown("option", options, [*SpecOptions.__annotations__])
        self.labels = Labelling(labels)
        given = {"spec": spec, "automaton": options.get("automaton"), "violations": options.get("violations")}
        sources = [(kind, source) for kind, source in given.items() if source is not None]
        if len(sources) != 1:
            raise TypeError("give exactly one of spec, automaton and violations")
        self.k_given = options.get("k") is not None
        self.within = 0 if options.get("within") is None else whole("within", options["within"], 1)
        self.k = _source.bound(options["k"] if self.k_given else "inf" if self.within else _source.DEFAULT_K)
        self.propositions = _names("propositions", options.get("propositions"))
        self.inner = choose("reward", options.get("reward", "spec"), {"spec": False, "inner": True})
        self._set_risk(options.get("risk"))
        numbers: Any = {name: float(options[name]) for name in _NUMBERS if options.get(name) is not None}
        if self.inner:
            numbers.setdefault("gamma", 1.0 if self.within else INNER_GAMMA)
        paying = pb.Open(objective=self.inner, absorb=bool(options.get("absorb")), **numbers)
        self.gamma, self.absorb, self.learner_gamma = paying.gamma, paying.absorb, paying.learner_gamma
        self.monitor = monitor = translate(
            *sources[0], paying, k=self.k, within=self.within, propositions=sorted(self.propositions)
        )
        self._words = set(re.findall(r"\w+", re.sub(r'"[^"]*"|@\w+', "", spec or ""))) - set("XFGURWM")
        self._bits = {atom: 1 << i for i, atom in enumerate(monitor.atoms) if not atom.startswith("@")}
        self.atoms = tuple(self._bits)
        self.seen, self._warned = 0, bool(self.propositions)
        if self.propositions and (unknown := [atom for atom in self.atoms if atom not in self.propositions]):
            raise ProblemError(f"{unknown[0]!r} is not among the propositions {', '.join(self.propositions)}")
        self._set_events(actions, options)
        self.masked_is_unsafe = choose(
            "on_masked", options.get("on_masked", "unsafe"), {"unsafe": True, "raise": False}
        )
        self.features = choose(
            "monitor", options.get("monitor"), {None: not monitor.whole, "index": False, "features": True}
        )
        if not self.features and not monitor.whole:
            raise RequestError('this monitor has too many states or atoms to number, so use monitor="features"')

    def _set_risk(self, risk: float | None) -> None:
        self.risk = None if risk is None else _source.number("risk", risk)
        if self.risk is not None and not 0 <= self.risk <= 1:
            raise RequestError(f"risk must be a probability from 0 to 1, not {risk}")
        if self.risk is not None and not self.inner:
            raise RequestError('risk is what an objective may spend, so it needs reward="inner"')

    def _set_events(self, actions: spaces.Space[Any], options: Mapping[str, Any]) -> None:
        self.uncontrollable = _names("uncontrollable", options.get("uncontrollable"))
        named = options.get("events")
        self.first_action = int(actions.start) if isinstance(actions, spaces.Discrete) else 0
        count = int(actions.n) if isinstance(actions, spaces.Discrete) else 0
        if named is None:
            named = range(self.first_action, self.first_action + count)
        elif isinstance(named, str) or len(named) != count:
            raise RequestError(f"events needs a name for each action of a Discrete space, and the space is {actions}")
        self.events = tuple(None if name is None else _dicts.name(name) for name in named)
        every = [*self.events, *self.uncontrollable]
        if len(set(every)) < len(every):
            raise RequestError(f"events and uncontrollable must all differ, but they are {every}")
        if count and (None in self.events) != bool(self.uncontrollable):
            raise RequestError(
                "with uncontrollable events, and only then, one action enables no controllable event: "
                'write it as None, as in events=[None, "admit"], uncontrollable=["arrive"]'
            )
        atoms = {atom[1:]: 1 << i for i, atom in enumerate(self.monitor.atoms) if atom.startswith("@")}
        if unknown := atoms.keys() - set(every):
            raise ProblemError(
                f"@{min(unknown)} is no event: name the actions with events=, and others with uncontrollable="
            )
        self.event_bits = atoms

    def space(self) -> spaces.Space[Any]:
        """Returns the space of the monitor's part of an observation."""
        if self.features:
            return spaces.Box(0, 1, self.monitor.unsafe_features.shape, np.float32)
        return spaces.Discrete(len(self.monitor.names) + 1)

    def show(self, state: int) -> Any:
        if self.features:
            return (self.monitor.features[state] if state >= 0 else self.monitor.unsafe_features).copy()
        return state if state >= 0 else len(self.monitor.names)

    def letter(self, observation: Any, info: Any) -> int:
        labels = self.labels.function(observation, info)
        if type(labels) is not set:
            labels = held(labels)
        letter, bits = 0, self._bits
        for label in labels:
            letter |= bits[label] if label in bits else self.bit(label)
        self.seen |= letter
        return letter

    def bit(self, label: Any) -> int:
        """Returns a label's part of a letter, which is 0 for one that the specification does not need."""
        if label not in self._bits:
            if not isinstance(label, str):
                raise TypeError(f'labels must return names such as {{"goal"}}, but one of them is {label!r:.80}')
            if label in self._words and label not in self.propositions:
                raise ProblemError(
                    f"the label {label} was read as operators in {self.monitor.spec}: "
                    f'write it in quotes, or list all labels, as in propositions=["{label}"]'
                )
            if len(self._bits) < 1000:  # the user may make labels up without end
                self._bits[label] = 0
        return self._bits.get(label, 0)

    def event(self, action: Any, info: Mapping[str, Any]) -> str | None:
        """Returns the event of a step: the action's own, unless an uncontrollable one may have come first."""
        enabled = self.events[int(action) - self.first_action] if self.events else None
        if not self.uncontrollable:
            return enabled
        event = info.get("event")
        if event in self.uncontrollable or (event == enabled and (enabled is not None or not self.events)):
            return event  # type: ignore[no-any-return, unused-ignore]
        possible = [name for name in (enabled, *self.uncontrollable) if name is not None]
        raise RequestError(
            f'info["event"] must name the event that occurred, one of {possible}, but it is {event!r:.80}'
        )

    def warn_of_missing_labels(self, where: str) -> None:
        missing = [atom for atom in self.atoms if not self._bits[atom] & self.seen]
        if self._warned or not missing:
            return
        self._warned = True
        others = [label for label, bit in self._bits.items() if not bit]
        close = [name for atom in missing for name in difflib.get_close_matches(atom, others, 1, 0.7)]
        logging.getLogger("sdes_gym").warning(
            "the specification needs %s, which the labelling function never gave %s%s; "
            "if that is right, list the labels with propositions=",
            " and ".join(map(repr, missing)),
            where,
            f", though it gave {close[0]!r}" if close else "",
        )

    def arrival(self, state: int) -> int:
        return self.monitor.arrivals[state] if state >= 0 else UNSAFE


def batch_of_one(space: spaces.Space[Any], value: Any) -> Any:
    empty: Any = create_empty_array(space, 1)
    return concatenate(space, [value], empty)


def _names(option: str, names: Iterable[Any] | None) -> tuple[str, ...]:
    if isinstance(names, str):
        raise TypeError(f"{option} is a list of names, such as [{names!r}]")
    return tuple(map(_dicts.name, () if names is None else names))
