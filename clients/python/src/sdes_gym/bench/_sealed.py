"""A problem as a benchmark's learner holds it: every step counts, and it shows only what the access allows.

These guards keep an honest learner from reading the answer by mistake. They are no sandbox: the learner shares our
process, and could load the same problem for itself.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NoReturn, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import Unpack

from sdes_gym import _wire
from sdes_gym.errors import AccessError
from sdes_gym.problem import Problem, Structure
from sdes_gym.session import Batch, Session, SessionOptions

# Lists of what is allowed, so that a call which the protocol gains is refused until someone has thought about it.
_EPISODIC_CALLS = ("GetStructure",)
_GENERATIVE_CALLS = (*_EPISODIC_CALLS, "ReadSupervisor", "WriteSupervisor")


class Meter(Protocol):
    sessions: list[Any]

    def admit(self, steps: int) -> None:
        """Is asked before each step."""

    def stepped(self) -> None:
        """Is told after it."""


def refuse_answers(*_: object, **__: object) -> NoReturn:
    raise AccessError("a learner in a benchmark may not evaluate or solve, or read the plant's probabilities")


def refuse_copies(*_: object) -> NoReturn:
    raise AccessError("a benchmark's environment cannot be copied or leave its process, where its steps are counted")


def _refuse_unmet(what: str, instead: str) -> NoReturn:
    raise AccessError(f"with episodic access a learner knows only the states that it has met, not {what}; {instead}")


def _refuse_restore(saved: bytes) -> NoReturn:
    """The server lets a new session resume a run, which here would be a free way back to any state."""
    raise AccessError("with episodic access an episode begins in the initial state, and not where one was saved")


def metered(session: Session, meter: Meter, *, episodic: bool) -> Session:
    """Puts a session of any class under the meter."""
    unmetered = session._step

    def step(actions: NDArray[np.int32], *rest: Any) -> Any:
        meter.admit(session.lanes - int(np.count_nonzero(actions < 0)))
        batch = unmetered(actions, *rest)
        meter.stepped()
        return batch

    vars(session).update({"_step": step} | ({"restore": _refuse_restore} if episodic else {}))
    meter.sessions.append(session)
    return session


class SealedProblem(Problem):
    """Under episodic access only the masks stay readable for all states, since tabular learners start from them."""

    _like = model = refuse_answers
    __getstate__ = refuse_copies

    def __init__(self, whole: Problem, meter: Meter, *, episodic: bool) -> None:
        self.__dict__.update(whole.__dict__)
        self.client = SealedClient(whole.client._connection)
        self._meter = meter
        self._met = _Met([whole.initial_state, whole.unsafe_state]) if episodic else None

    def open(self, lanes: int = 1, **options: Unpack[SessionOptions]) -> Session:
        met = self._met
        if met is None:
            return metered(super().open(lanes, **options), self._meter, episodic=False)
        options["access"] = "episodic"
        session = self._insist(
            lambda connection: _Meeting(connection, self._id_for(connection, options), lanes, options)
        )
        session.met = met
        return metered(session, self._meter, episodic=True)

    def feature_table(self) -> NDArray[np.float32]:
        if self._met is not None:
            _refuse_unmet("the features of all", 'use observation="features"')
        return super().feature_table()

    def structure(self, states: ArrayLike | None = None) -> Structure:
        if self._met is None:
            return super().structure(states)
        return super().structure(self._met.require([] if states is None else states))

    def _read(self, states: ArrayLike | None, **wanted: Any) -> list[Any]:
        # The environments read the masks and the features of all states, and hand on those of the states met.
        is_for_environments = states is None and wanted.keys() <= {"masks", "features"}
        if self._met is not None and not is_for_environments:
            if states is None:
                _refuse_unmet("the names or labels of all", "pass the states")
            self._met.require(states)
        return super()._read(states, **wanted)

    def _call(self, method: str, request: Any) -> Any:
        if method not in _GENERATIVE_CALLS:
            refuse_answers()
        if self._met is not None and method not in _EPISODIC_CALLS:
            _refuse_unmet("all that a supervisor file names", "hand the policy back instead")
        return super()._call(method, request)


class SealedClient:
    """Connects, and loads nothing: a variant of the problem would have no meter."""

    def __init__(self, connection: Callable[[], Any]) -> None:
        self._connection = connection

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        raise AccessError("a learner in a benchmark may not load its problem again, or query it")


class _Met:
    """The states that a learner's environments have shown. On the fly their numbers have no end."""

    def __init__(self, states: list[int]) -> None:
        self._flags = np.zeros(0, bool)
        self.add(np.array(states))

    def add(self, states: NDArray[Any]) -> None:
        size = states.max(initial=-1) + 1
        if size > len(self._flags):
            self._flags = np.pad(self._flags, (0, size))
        self._flags[states[states >= 0]] = True

    def require(self, states: ArrayLike) -> list[int]:
        listed: list[int] = _wire.int32s(states, "states").tolist()
        for state in listed:
            if not (0 <= state < len(self._flags) and self._flags[state]):
                _refuse_unmet(f"state {state}", "reach it first")
        return listed


class _Meeting(Session):
    met: _Met

    def _batch(self, request: bytes) -> Batch:
        batch = super()._batch(request)
        self.met.add(batch.states)
        self.met.add(batch.final_states)
        return batch
