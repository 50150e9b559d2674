"""What a server discloses of a problem: all that a learner may see."""

from __future__ import annotations

import logging
import os
import weakref
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import Self, Unpack

from sdes_gym import _dicts, _wire
from sdes_gym._connection import Connection
from sdes_gym._endpoint import Endpoint
from sdes_gym._numbering import Numbering
from sdes_gym.errors import ProblemError, RequestError, UnknownProblemError
from sdes_gym.proto import sdes_pb2 as pb
from sdes_gym.session import Session, SessionOptions
from sdes_gym.supervisor import Supervisor, from_table

_T = TypeVar("_T")
_shared_tables: weakref.WeakValueDictionary[tuple[str, str], NDArray[Any]] = weakref.WeakValueDictionary()
_warned: set[tuple[str, str]] = set()


class Feature(NamedTuple):
    """One number that describes a state, and its range before scaling.

    Example:
        >>> import sdes_gym
        >>> sdes_gym.load("frozen-lake-4x4").features[0]
        Feature(name='row', low=0.0, high=3.0)
    """

    name: str
    low: float
    high: float


class Objective(NamedTuple):
    """A reward structure to maximise or minimise. A `discount` of None is the long-run average.

    Example:
        >>> import sdes_gym
        >>> sdes_gym.load("assembly-line").objective.minimise
        False
    """

    name: str
    minimise: bool
    discount: float | None


class Structure(NamedTuple):
    """The monitor and each state's parts. The protocol's GetStructureResponse explains the fields.

    Example:
        >>> import sdes_gym
        >>> problem = sdes_gym.load("example1")
        >>> len(problem.structure().state_classes) == problem.num_plant_states
        True
    """

    plant_states: NDArray[np.int32]
    monitor_states: NDArray[np.int32]
    state_classes: NDArray[np.int32]
    event_classes: NDArray[np.int32]
    monitor_next: NDArray[np.int32]
    monitor_row_sizes: NDArray[np.int32]
    event_class_count: int


class Disclosed:
    """The part of `Problem` that observations and policies need. `Problem` documents its attributes."""

    def __init__(
        self, client: Endpoint, request: pb.UploadProblemRequest, *, from_dict: bool = False, quiet: bool = False
    ) -> None:
        self.client: Any = client
        self._from_dict = from_dict
        self._request = request
        self._tables: dict[str, NDArray[Any]] = {}
        found = self._find()
        self._id: str = found.id
        self.fingerprint: str = found.fingerprint
        self.name: str = found.name
        self.spec: str = found.spec
        self.k: int = found.k
        self.within: int | None = found.within or None
        self.events: tuple[str, ...] = tuple(found.events)
        self.propositions: tuple[str, ...] = tuple(found.propositions)
        self.features = tuple(Feature(feature.name, feature.low, feature.high) for feature in found.features)
        self.num_controllable: int = found.controllable
        self.num_actions: int = found.controllable + 1 + found.commit
        self.commit_action: int | None = found.controllable + 1 if found.commit else None
        self.acceptance: bool = found.acceptance
        self.conjuncts: tuple[str, ...] = tuple(found.conjuncts)
        self.optimum_is_zero: bool = found.optimum_is_zero
        self.on_the_fly: bool = found.unlisted
        self.per_time: bool = found.objective.per_time
        keys = {
            "per": self.per_time and "time",
            "until": found.objective.until_won and "won",
            "violation": found.objective.violation,
        }
        self._objective_keys = {key: value for key, value in keys.items() if value}  # as in the problem's file
        budget = found.objective.budget if found.objective.HasField("budget") else None
        self.risk: float | None = budget.most if budget and not budget.rate else None
        self.risk_rate: float | None = budget.most if budget and budget.rate else None
        self.objective: Objective | None = None
        if found.HasField("objective"):
            self.objective = Objective(
                found.objective.name,
                found.objective.minimise,
                None if found.objective.average else found.objective.discount,
            )
        self._numbering = Numbering() if found.unlisted else None
        self.num_states: int = found.states
        self.num_plant_states: int = found.plant_states
        self.num_monitor_states: int = found.monitor_states
        self.initial_state: int = found.initial_state
        self.unsafe_state: int = found.unsafe_state
        self.warnings: tuple[str, ...] = tuple(map(self._in_users_words, found.warnings))
        for warning in () if quiet else self.warnings:
            self._warn(warning)

    @property
    def unbounded(self) -> bool:
        """Whether the problem is the formula itself, without the bound K."""
        return self.k < 0

    def action(self, event: Hashable) -> int:
        """Returns the action that enables a controllable event, named as in the problem's file or dict."""
        event = _dicts.name(event)
        if event not in self.events[: self.num_controllable]:
            raise ValueError(f"{event!r} is not a controllable event of {self.name}")
        return self.events.index(event) + 1

    def state_names(self, states: ArrayLike | None = None) -> list[str]:
        """Returns the names of some states, or of all."""
        return [name for page in self._read(states, names=True) for name in page.names]

    def labels(self, states: ArrayLike | None = None) -> list[tuple[str, ...]]:
        """Returns the propositions that hold in some states, or in all."""
        return [tuple(labels.names) for page in self._read(states, labels=True) for labels in page.labels]

    def mask_table(self) -> NDArray[np.int8]:
        """Returns the action mask of every state, read-only."""
        return self._table("masks", lambda packed: _wire.unpack_masks(packed, self.num_actions))

    def feature_table(self) -> NDArray[np.float32]:
        """Returns the features of every state, each scaled from its range to [0, 1], read-only."""
        return self._table("features", self._scale)

    def structure(self, states: ArrayLike | None = None) -> Structure:
        """Discloses the monitor, and none of the plant's transitions.

        With `states`, each of the first three fields has one entry for each of those, and -1 for the unsafe one.
        """
        self._require_listed("its structure")
        reply = self._call("GetStructure", pb.GetStructureRequest())
        plants, monitors, classes, *rest = (_wire.get_array(reply, name) for name in Structure._fields[:-1])
        if states is not None:
            chosen = _wire.int32s(states, "states")
            if ((chosen < 0) | (chosen >= self.num_states)).any():
                raise RequestError(f"the states are 0 to {self.num_states - 1}")
            plants, monitors = plants[chosen], monitors[chosen]
            classes = np.append(classes, np.int32(-1))[plants]
        return Structure._make([plants, monitors, classes, *rest, reply.event_class_count])

    def open(self, lanes: int = 1, **options: Unpack[SessionOptions]) -> Session:
        """Opens an environment in the protocol's own terms. Its lanes await a reset."""
        return self._insist(lambda connection: Session(connection, self._id_for(connection, options), lanes, options))

    def read_supervisor(self, path: str | os.PathLike[str]) -> Supervisor:
        """Reads a supervisor file, and refuses one made for another problem."""
        file = pb.File(name=os.fspath(path), content=Path(path).read_bytes())
        return from_table(
            self._call("ReadSupervisor", pb.ReadSupervisorRequest(supervisor=file, reads_draws=True)).policy,
            self.fingerprint,
        )

    def _warn(self, warning: str) -> None:
        """Logs a warning once, however many environments are made, unless it makes every result meaningless."""
        if self.optimum_is_zero or (self.fingerprint, warning) not in _warned:
            _warned.add((self.fingerprint, warning))
            logging.getLogger("sdes_gym").warning("%s", warning)

    def _require_listed(self, what: str) -> None:
        if self.on_the_fly:
            raise RequestError(f"{self.name} is made on the fly, so it cannot give {what}")

    def _id_for(self, connection: Connection, options: SessionOptions | None = None) -> str:
        """A session that gets features needs no numbers for states, and then the server keeps none."""
        if self._numbering is None or (options and options.get("features")):
            return self._id
        return self._numbering.id(connection, self._id)

    def _in_users_words(self, message: str) -> str:
        return _dicts.cite_keys(message, self._request.bundle) if self._from_dict else message

    def _scale(self, values: NDArray[np.float32]) -> NDArray[np.float32]:
        lows = np.array([feature.low for feature in self.features], np.float32)
        table: NDArray[np.float32] = values.reshape(-1, len(lows)) - lows
        table /= np.array([feature.high - feature.low or 1 for feature in self.features], np.float32)
        return table.clip(0, 1, out=table)  # against rounding

    def _table(self, name: str, convert: Callable[[NDArray[Any]], NDArray[Any]]) -> NDArray[Any]:
        table = self._tables.get(name)
        if table is None:
            # The id, unlike the fingerprint, also covers the names and variables that features depend on.
            table = _shared_tables.get((self._id, name))
            if table is None:
                pages = self._read(None, **{name: True})
                table = convert(np.concatenate([_wire.get_array(page, name) for page in pages]))
                table.flags.writeable = False
            self._tables[name] = _shared_tables[self._id, name] = table
        return table

    def _read(self, states: ArrayLike | None, **wanted: Any) -> list[pb.ReadStatesResponse]:
        request = pb.ReadStatesRequest(**wanted)
        if states is None:
            self._require_listed("all its states")
        else:
            _wire.put_array(request, "states", states)
            if not request.states:
                return []
        return self._insist(lambda connection: connection.read_states(self._addressed(connection, request)))

    def _call(self, method: str, request: Any) -> Any:
        return self._insist(lambda connection: connection.call(method, self._addressed(connection, request)))

    def _addressed(self, connection: Connection, request: Any) -> Any:
        (request.open if isinstance(request, pb.ReadRowsRequest) else request).problem = self._id_for(connection)
        return request

    def _insist(self, attempt: Callable[[Connection], _T]) -> _T:
        """A server forgets a problem when memory is short, and a new server never knew it."""
        try:
            return attempt(self.client._connection())
        except UnknownProblemError:
            found = self._find()
        if found.fingerprint != self.fingerprint:
            raise ProblemError(f"the server's {self.name} is no longer the problem that was loaded")
        self._id = found.id
        return attempt(self.client._connection())

    def _find(self) -> pb.Problem:
        request, connection = self._request, self.client._connection()
        try:
            # Describing works where uploads are switched off.
            if request.HasField("problem") and not request.HasField("overrides"):
                reply = connection.call("DescribeProblem", pb.DescribeProblemRequest(problem=request.problem))
            else:
                with _dicts.citing_keys(request.bundle if self._from_dict else None):
                    reply = connection.call("UploadProblem", request)
        except UnknownProblemError as error:
            raise UnknownProblemError(f"there is no file {request.problem!r:.200}, and {error}") from None
        found: pb.Problem = reply.problem
        return found

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_tables": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A problem that an earlier version pickled has none of the later kinds."""
        self.__dict__.update(dict.fromkeys(("_from_dict", "acceptance", "optimum_is_zero", "on_the_fly"), False))
        self.per_time, self._objective_keys = False, {}
        self.__dict__.update(
            dict.fromkeys(("commit_action", "objective", "within", "risk", "risk_rate", "_numbering"))
            | {"conjuncts": ()}
            | state
        )

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __repr__(self) -> str:
        k, states = (
            "inf" if self.unbounded else self.k,
            "on the fly" if self.on_the_fly else f"{self.num_states} states",
        )
        within = f", within={self.within}" if self.within else ""
        return f"<Problem {self.name}: {self.spec}, k={k}{within}, {states}, {self.num_actions} actions>"
