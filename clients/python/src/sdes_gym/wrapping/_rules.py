"""What the single and the vector wrapper share: from labels to letters, and from the monitor's states to rewards."""

from __future__ import annotations

import copy
import difflib
import logging
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict

from gymnasium import spaces
from gymnasium.vector.utils import concatenate, create_empty_array

from sdes_gym import _dicts, _source
from sdes_gym._lanes import refuse_unknown
from sdes_gym.errors import ProblemError, RequestError
from sdes_gym.estimate import whole
from sdes_gym.proto import sdes_pb2 as pb
from sdes_gym.session import choose
from sdes_gym.wrapping import _views
from sdes_gym.wrapping._labels import Labelling, held, names
from sdes_gym.wrapping._monitor import UNSAFE, translate

INNER_GAMMA = 0.99
MASKED_COMMIT = "a commit where the monitor has no guess to make"
PATIENCE = 1000
"""The steps after which a label that has not occurred gets its warning."""
_VIEWS = None, "index", "features", "progress"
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
    monitor: Literal["index", "features", "progress"] | None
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
        view: What an observation shows of the monitor.
        replaced: The specification is not the one that the wrapper was made with.
        seen: The letter of all atoms that have held so far.
    """

    replaced = False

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
        self.propositions = names("propositions", options.get("propositions"))
        self.inner = choose("reward", options.get("reward", "spec"), {"spec": False, "inner": True})
        self._set_risk(options.get("risk"))
        numbers: Any = {name: float(options[name]) for name in _NUMBERS if options.get(name) is not None}
        if self.inner:
            numbers.setdefault("gamma", 1.0 if self.within else INNER_GAMMA)
        paying = pb.Open(objective=self.inner, absorb=bool(options.get("absorb")), **numbers)
        self.gamma, self.absorb, self.learner_gamma = paying.gamma, paying.absorb, paying.learner_gamma
        self._set_events(actions, options)
        self.masked_is_unsafe = choose(
            "on_masked", options.get("on_masked", "unsafe"), {"unsafe": True, "raise": False}
        )
        self._shown = choose("monitor", options.get("monitor"), {name: name for name in _VIEWS})
        self._warned = bool(self.propositions)
        self._set_specification(*sources[0], paying)

    def with_formula(self, spec: str, commits: float) -> Rules:
        """Returns these rules for another formula, if actions with so many commits in a row suffice for it."""
        rules = copy.copy(self)
        rules._set_specification("spec", spec, self.monitor.paying)
        if rules.monitor.most_commits() > commits:
            raise RequestError(
                f"{rules.monitor.spec} needs a commit, and a reset cannot add one to the actions: "
                "make the wrapper with this formula, and give the others at resets"
            )
        for label, bit in self._bits.items():
            if not bit or bit & self.seen:  # it has occurred
                rules.seen |= rules.bit(label)
        rules.replaced = True
        return rules

    def _set_specification(self, kind: str, source: Any, paying: pb.Open) -> None:
        by_labels = self._shown == "progress"
        self.monitor = monitor = translate(
            kind, source, paying, self.k, self.within, self.propositions, exclusive=by_labels, outlook=by_labels
        )
        unquoted = re.sub(r'"[^"]*"|@\w+', "", os.fspath(source)) if kind == "spec" else ""
        self._words = set(re.findall(r"\w+", unquoted)) - set("XFGURWM")
        bits = {atom: 1 << i for i, atom in enumerate(monitor.atoms)}
        self._bits = {atom: bit for atom, bit in bits.items() if not atom.startswith("@")}
        self.event_bits = {atom[1:]: bit for atom, bit in bits.items() if atom.startswith("@")}
        self.atoms, self.seen = tuple(self._bits), 0
        if unnamed := self.event_bits.keys() - {*self.events, *self.uncontrollable}:
            raise ProblemError(
                f"@{min(unnamed)} is no event: name the actions with events=, and others with uncontrollable="
            )
        self.features = self._shown == "features" or (self._shown is None and not monitor.whole)
        self.view: _views.View
        if by_labels:
            self.view = _views.Progress(monitor, self.propositions, self.within)
        else:
            self.view = _views.Features(monitor) if self.features else _views.Index(monitor)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "view" not in state:  # an earlier version pickled these rules
            self._shown = "features" if self.features else "index"
            self.view = _views.Features(self.monitor) if self.features else _views.Index(self.monitor)

    def _set_risk(self, risk: float | None) -> None:
        self.risk = None if risk is None else _source.number("risk", risk)
        if self.risk is not None and not 0 <= self.risk <= 1:
            raise RequestError(f"risk must be a probability from 0 to 1, not {risk}")
        if self.risk is not None and not self.inner:
            raise RequestError('risk is what an objective may spend, so it needs reward="inner"')

    def _set_events(self, actions: spaces.Space[Any], options: Mapping[str, Any]) -> None:
        self.uncontrollable = names("uncontrollable", options.get("uncontrollable"))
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

    def show(self, state: int) -> Any:
        """Returns an observation's "monitor"."""
        return self.view.one(None, state)["monitor"]

    def letter(self, observation: Any, info: Any) -> int:
        labels = self.labels.function(observation, info)
        if type(labels) is not set:
            labels = held(labels)
        letter, bits = 0, self._bits
        for label in labels:
            letter |= bits[label] if label in bits else self.bit(label)
        self.seen |= letter
        if letter & (letter - 1):
            self.admit_together(letter)
        return letter

    def admit_together(self, letter: int) -> None:
        """Checks a letter in which several atoms hold."""
        if self.monitor.exclusive:
            together = " and ".join(atom for atom in self.atoms if self._bits[atom] & letter)
            raise RequestError(f'monitor="progress" needs one label of the formula at a time, but {together} hold')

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


def split_formula(options: Mapping[str, Any] | None) -> tuple[Any, dict[str, Any] | None]:
    """Takes a reset's options apart: the new formula or None, and a copy of those for the inner environment."""
    if options is None or "spec" not in options:
        return None, None if options is None else dict(options)
    return options["spec"], {key: value for key, value in options.items() if key != "spec"} or None


def batch_of_one(space: spaces.Space[Any], value: Any) -> Any:
    empty: Any = create_empty_array(space, 1)
    return concatenate(space, [value], empty)
