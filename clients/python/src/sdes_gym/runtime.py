"""Runs a saved supervisor on a real plant, by the names of its states and events. It needs no server.

Example:
    >>> import pathlib, tempfile, sdes_gym
    >>> from sdes_gym import runtime
    >>> folder = tempfile.TemporaryDirectory()
    >>> file = pathlib.Path(folder.name, "supervisor.json")
    >>> _ = sdes_gym.solve("example1", output=file)
    >>> run = runtime.load(file).start(strict=True)
    >>> run.pattern()
    ['b']
    >>> run.observe("b", "s2")
    >>> run.pattern(), run.winning
    (['a', 'c'], True)
    >>> run.choose() in run.pattern()
    True
    >>> folder.cleanup()
"""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from random import Random
from typing import Any

from sdes_gym import _binary, _dicts, _stored
from sdes_gym._state_names import state_name
from sdes_gym.errors import PolicyError, ProblemError, SdesError

__all__ = ["DisabledError", "NoRuleError", "Run", "StoredSupervisor", "UnexpectedError", "ViolatedError", "load"]

_Steps = dict[str, set[tuple[str, str]]]  # by state: each event and a state that it may lead to


class ViolatedError(SdesError):
    """The specification is violated. This is final."""


class NoRuleError(SdesError):
    """The supervisor does not cover this state."""


class UnexpectedError(SdesError, ValueError):
    """The model does not expect this event or state. The run is as it was."""


class DisabledError(UnexpectedError):
    """A strict run observed an event that the supervisor had disabled."""


def load(path: str | os.PathLike[str]) -> StoredSupervisor:
    """Reads a supervisor's file. A damaged one raises `PolicyError`."""
    name = os.fspath(path)
    try:
        data = Path(name).read_bytes()
    except OSError as error:
        raise PolicyError(f"cannot read {name!r}: {error.strerror}", name) from None
    return StoredSupervisor(name, _stored.read(name, data))


class StoredSupervisor:
    """What `load` returns. It can start any number of runs; the module has an example.

    Attributes:
        spec: The specification that it was made for.
        k: Its bound, or -1 for none.
    """

    def __init__(self, path: str, contents: _stored.Contents) -> None:
        self._path = str(Path(path).absolute())
        self._contents = contents
        self.spec = contents.spec
        self.k = contents.k

    def start(
        self,
        *,
        strict: bool = False,
        problem: str | os.PathLike[str] | Mapping[str, Any] | None = None,
        flags: Sequence[str] = (),
        state: object = None,
        random: Callable[[], float] | None = None,
    ) -> Run:
        """Begins a run. It raises `ViolatedError` if the first state already violates the specification.

        Args:
            strict: Refuse an event that the supervisor has disabled.
            problem: A file, a dict or a bundled example. The run is then strict, and refuses any step that this model
                lacks too. The `sdes` binary reads it, once, and checks that the supervisor was made for its plant.
            flags: What that model needs on the command line, such as `["--const", "N=4"]`.
            state: The state to begin in, if not the initial one.
            random: Gives a number from 0 and below 1 wherever the run must draw, such as `random.Random(0).random`.
        """
        first = self._contents.initial if state is None else self._contents.states.find(state_name(state))
        if first is None:
            raise UnexpectedError(f"the model does not expect state {state!r}")
        steps = None if problem is None else self._steps(problem, flags)
        return Run(self._contents, first, strict or steps is not None, steps, random)

    def _steps(self, problem: str | os.PathLike[str] | Mapping[str, Any], flags: Sequence[str]) -> _Steps:
        with tempfile.TemporaryDirectory() as folder:
            if isinstance(problem, Mapping):
                files = _dicts.files(problem)
                if len(files) > 1:
                    raise ProblemError("a dict that names other files cannot check a run; give a problem file's path")
                problem = Path(folder, _dicts.FILE)
                problem.write_bytes(files[_dicts.FILE])
            listed = json.loads(_binary.run(["steps", *flags, "--", os.fspath(problem), self._path], ProblemError))
        steps: _Steps = {}
        for source, event, target in listed:
            known = self._contents.states.find(source), self._contents.events.find(event)
            if known[0] and known[1] and (entered := self._contents.states.find(target)):
                steps.setdefault(known[0].name, set()).add((known[1].name, entered.name))
        return steps


class Run:
    """A supervisor at work on one plant, from `StoredSupervisor.start`. It commits by itself."""

    def __init__(
        self,
        contents: _stored.Contents,
        first: _stored.State,
        strict: bool,
        steps: _Steps | None,
        random: Callable[[], float] | None = None,
    ) -> None:
        self._contents, self._strict, self._steps = contents, strict, steps
        self._random = random or Random().random
        # A number is kept for a step, so that all questions about it get one answer. A coin is kept for the run.
        self._drawn: dict[str, float] = {}
        self._state, self._monitor, self._committed = first, 0, False
        self._enter(first, 0)

    @property
    def state(self) -> str:
        """The name of the plant's state."""
        return self._state.name

    @property
    def winning(self) -> bool:
        """Whether the specification is met from here with probability 1: certain from the solver, else a claim."""
        return self._monitor in self._state.winning

    def pattern(self) -> list[str]:
        """Returns the controllable events to enable now, sorted. All others are to be disabled.

        A supervisor that randomises draws for them, once a step.
        """
        self._check_not_violated()
        if self._monitor not in self._state.rules:
            raise NoRuleError(f"the supervisor has no rule in state {self.state!r}")
        return list(self._enabled())

    def choose(self) -> str | None:
        """Returns the one controllable event to command now, or None to wait for an uncontrollable one.

        A permissive supervisor meets a goal because the enabled events race, so a controller that always commands the
        first of `pattern` may starve for ever. One that follows `choose` does not. Where the file holds no choice, this
        draws among the enabled events, once a step. Outside the winning region no single command need match a pattern
        of several events.
        """
        pattern = self.pattern()
        if self._monitor in self._state.choices:
            return self._state.choices[self._monitor]
        if len(pattern) < 2:
            return pattern[0] if pattern else None
        return pattern[int(self._draw("command") * len(pattern))]

    def observe(self, event: str, state: object) -> None:
        """Tells the supervisor that an event occurred and led to a state.

        Give the state's name or, to a supervisor that was trained on a `SpecWrapper`, the inner observation.
        """
        self._check_not_violated()
        occurred, entered = self._contents.events.find(event), self._contents.states.find(state_name(state))
        if occurred is None:
            raise UnexpectedError(f"the model does not expect event {event!r}")
        if self._strict and occurred.controllable and occurred.name not in self._enabled():
            raise DisabledError(f"the supervisor has disabled event {event!r} in state {self.state!r}")
        if entered is None:
            raise UnexpectedError(f"the model does not expect state {state!r}")
        if self._steps is not None and (occurred.name, entered.name) not in self._steps.get(self.state, ()):
            raise UnexpectedError(f"in the model, event {event!r} does not lead from {self.state!r} to {state!r}")
        self._enter(entered, occurred.kind)

    def _draw(self, purpose: str) -> float:
        if purpose not in self._drawn:
            number = self._random()
            if not 0 <= number < 1:
                raise ValueError(f"the random number {number} is not from 0 and below 1")
            self._drawn = self._drawn | {purpose: number}  # a copy of the run keeps its own
        return self._drawn[purpose]

    def _enabled(self) -> tuple[str, ...]:
        pattern = self._state.rules.get(self._monitor)
        if self._monitor in self._state.draws:
            other, probability = self._state.draws[self._monitor]
            pattern = (
                other if self._draw("coin" if self._contents.draws == "once" else "visit") < probability else pattern
            )
        return () if pattern is None else self._contents.patterns[pattern]

    def _enter(self, state: _stored.State, event_class: int) -> None:
        monitor = self._contents.next[self._monitor].get((state.kind, event_class))
        if monitor is None:
            raise UnexpectedError(f"the model does not expect state {state.name!r} next")
        while monitor in state.commits and (committed := self._contents.commit[monitor]) is not None:
            monitor, self._committed = committed, True
        self._state, self._monitor = state, monitor
        self._drawn = {"coin": self._drawn["coin"]} if "coin" in self._drawn else {}
        self._check_not_violated()

    def _check_not_violated(self) -> None:
        if self._monitor == _stored.VIOLATED:
            guess = ", or at least the way to meet it to which the supervisor committed" if self._committed else ""
            raise ViolatedError(f"the spec is violated{guess}")
