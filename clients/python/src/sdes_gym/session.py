"""The protocol's environment: many lanes on one stream, in arrays."""

from __future__ import annotations

import operator
import struct
import weakref
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypedDict, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import Self

from sdes_gym import _capabilities, _fork, _wire
from sdes_gym._connection import Connection, refusal
from sdes_gym._stream import Stream, StreamEndedError
from sdes_gym.errors import RequestError, ResetNeededError, SdesError
from sdes_gym.proto import sdes_pb2 as pb

Start = Literal["initial", "random"]
Access = Literal["generative", "episodic"]
Extra = Literal["costs", "durations", "violated", "features", "final_features", "tasks"]
_T = TypeVar("_T")

SKIP = -1
"""The action that leaves a lane as it is, and counts no step."""

_STARTS = {None: pb.START_UNSPECIFIED, "initial": pb.START_INITIAL, "random": pb.START_RANDOM}
_AUTORESETS = {None: pb.AUTORESET_UNSPECIFIED, "next-step": pb.AUTORESET_NEXT_STEP, "same-step": pb.AUTORESET_SAME_STEP}
_ACCESSES = {None: pb.ACCESS_UNSPECIFIED, "generative": pb.ACCESS_UNSPECIFIED, "episodic": pb.ACCESS_EPISODIC}
_BATCH_TAG = _wire.field(pb.RunResponse.BATCH_FIELD_NUMBER, b"")[0]


class Dynamics(TypedDict, total=False):
    """The options of Open that shape starts and rewards."""

    start: Start
    access: Access
    gamma: float
    gamma_acc: float
    penalty: float
    absorb: bool
    learner_gamma: float | None


class SessionOptions(Dynamics, total=False):
    """The fields of Open. The protocol's comments explain each."""

    seed: int
    autoreset: Literal["next-step", "same-step"] | None
    max_steps: int
    masked_is_unsafe: bool
    omit_masks: bool
    plant_states: bool
    objective: bool
    features: bool
    violated: bool


class Counts(NamedTuple):
    """An environment's own totals over all lanes.

    Example:
        >>> import sdes_gym
        >>> env = sdes_gym.ProductEnv("example1")
        >>> state, info = env.reset(seed=0)
        >>> env.counts
        Counts(steps=0, episodes=1, violations=0)
    """

    steps: int = 0
    episodes: int = 0
    violations: int = 0


class Batch(NamedTuple):
    """The protocol's Batch: one entry for each lane, or none where the session has that field off.

    The arrays are read-only, and stay valid. `masks` has one int8 row for each lane.

    Example:
        >>> import sdes_gym
        >>> sdes_gym.load("example1").open(lanes=2).reset().masks.tolist()
        [[0, 1, 1, 0], [0, 1, 1, 0]]
    """

    states: NDArray[np.int32]
    events: NDArray[np.int32]
    rewards: NDArray[np.float64]
    discounts: NDArray[np.float64]
    terminated: NDArray[np.bool_]
    truncated: NDArray[np.bool_]
    masked: NDArray[np.bool_]
    masks: NDArray[np.int8]
    final_states: NDArray[np.int32]
    plant_states: NDArray[np.int32]
    counts: Counts


class _Layout:
    """Where a batch has its fields. All batches of one length in one session agree."""

    def __init__(self, data: bytes) -> None:
        self.size = len(data)
        [(_, start, end)] = _wire.spans(data, 0, len(data))
        found = {number: (at, stop) for number, at, stop in _wire.spans(data, start, end)}
        self.places = {}
        for name in *Batch._fields[:-1], *get_args(Extra):
            field = pb.Batch.DESCRIPTOR.fields_by_name[name]
            dtype, (at, stop) = _wire.DTYPES[field.type], found.get(field.number, (0, 0))
            self.places[name] = dtype, (stop - at) // dtype.itemsize, at
        self.arrays = [self.places[name] for name in Batch._fields[:-1]]
        self.counts_at, _ = found[pb.Batch.COUNTS_FIELD_NUMBER]

    def read(self, data: bytes, actions: int) -> Batch:
        fields: list[Any] = [np.frombuffer(data, *place) for place in self.arrays]
        fields[_MASKS] = _wire.unpack_masks(fields[_MASKS], actions)
        # The server writes all three counts, each behind its one-byte tag, even when they are 0.
        fields.append(Counts._make(struct.unpack_from("<xqxqxq", data, self.counts_at)))
        return Batch._make(fields)


_MASKS = Batch._fields.index("masks")


class Session:
    """One environment on a server, from `Problem.open`. It ends when it is closed or dropped.

    A refused request raises and changes nothing. It is for one thread at a time.

    Example:
        >>> import sdes_gym
        >>> problem = sdes_gym.load("example1")
        >>> with problem.open(lanes=2, seed=0) as session:
        ...     batch = session.reset()
        ...     batch = session.step([problem.action("b"), sdes_gym.SKIP])
        >>> batch.counts
        Counts(steps=1, episodes=2, violations=0)
    """

    def __init__(self, connection: Connection, problem: str, lanes: int, options: SessionOptions) -> None:
        request = _open_request(problem, lanes, options)
        connection.check(request)
        self.lanes = lanes
        self.counts = Counts()
        self._connection = connection
        self._layout: _Layout | None = None
        self._ended: tuple[type[SdesError], str] | None = None
        self._stream = connection.run()
        self._finalizer = weakref.finalize(self, _close_stream, self._stream, connection)
        self._finalizer.atexit = False
        try:
            opened = self._ask(pb.RunRequest(open=request)).opened
            self._actions = opened.controllable + 1 + opened.commit
        except BaseException:
            self.close()
            raise

    @property
    def alive(self) -> bool:
        """False after `close`, a lost server or an interrupted call, and in a forked child."""
        return self._ended is None and self._connection.generation == _fork.generation

    def reset(
        self,
        lanes: ArrayLike | None = None,
        *,
        start: Start | None = None,
        states: ArrayLike | None = None,
        seed: int | None = None,
        seeds: Sequence[int] | NDArray[np.uint64] | None = None,
    ) -> Batch:
        """Starts new episodes in all lanes or the given ones.

        Args:
            lanes: The indices of the lanes.
            start: Where they start, in place of the session's rule.
            states: In place of `start`, a safe state for each.
            seed: Restarts their random numbers, each from this and its index.
            seeds: In place of `seed`, one below 2**64 for each, which then draws as a lone lane with that seed would.
        """
        request = pb.Reset(start=choose("start", start, _STARTS), seed=None if seed is None else fold_seed(seed))
        for name, values in ("lanes", lanes), ("states", states), ("seeds", seeds):
            if values is not None:
                _wire.put_array(request, name, values)
                if not getattr(request, name):
                    raise RequestError(f"{name} is empty")
        return self._batch(pb.RunRequest(reset=request).SerializeToString())

    def step(self, actions: ArrayLike, from_states: ArrayLike | None = None) -> Batch:
        """Moves every lane by one event.

        Args:
            actions: One for each lane, or `SKIP`.
            from_states: For each lane -1, or a safe state in which a new episode starts just before this step.
        """
        return self._step(_wire.int32s(actions, "actions"), None, from_states)

    def step_patterns(self, patterns: Sequence[Sequence[int]], from_states: ArrayLike | None = None) -> Batch:
        """Is `step` for general patterns: each lane has the ascending actions of the events that it enables."""
        actions = _wire.int32s([action for pattern in patterns for action in pattern], "patterns")
        return self._step(actions, [len(pattern) for pattern in patterns], from_states)

    def extra(self, name: Extra) -> NDArray[Any]:
        """Returns a field of the last batch that `Batch` lacks, read-only. Features come in rows, and are not scaled.

        `costs` needs the option `objective`, `durations` an objective per time, `tasks` a set of tasks, and the others
        their own option.
        """
        if self._layout is None:
            raise ResetNeededError("call reset() first")
        values: NDArray[Any] = np.frombuffer(self._data, *self._layout.places[name])
        return values.reshape(self.lanes, -1) if name.endswith("features") else values

    def save(self) -> bytes:
        """Returns where every lane is, with its random numbers."""
        return self._ask(pb.RunRequest(save=pb.Save())).saved

    def restore(self, saved: bytes) -> Batch:
        """Puts the lanes where a session with the same problem and lanes saved them."""
        return self._batch(pb.RunRequest(reset=pb.Reset(saved=saved)).SerializeToString())

    def close(self) -> None:
        """Ends the environment. `counts` stays."""
        self._end(ResetNeededError, "the environment is closed")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _step(self, actions: NDArray[np.int32], sizes: ArrayLike | None, from_states: ArrayLike | None) -> Batch:
        step = _wire.field(pb.Step.ACTIONS_FIELD_NUMBER, actions.tobytes())
        if sizes is not None:
            step += _wire.field(pb.Step.PATTERN_SIZES_FIELD_NUMBER, _wire.int32s(sizes, "sizes").tobytes())
        if from_states is not None:
            step += _wire.field(pb.Step.FROM_STATES_FIELD_NUMBER, _wire.int32s(from_states, "from_states").tobytes())
        return self._batch(_wire.field(pb.RunRequest.STEP_FIELD_NUMBER, step))

    def _batch(self, request: bytes) -> Batch:
        data = self._exchange(request)
        if data[0] != _BATCH_TAG:
            _parse(data)
        if self._layout is None or self._layout.size != len(data):
            self._layout = _Layout(data)
        batch = self._layout.read(data, self._actions)
        self.counts, self._data = batch.counts, data
        return batch

    def _ask(self, request: pb.RunRequest) -> pb.RunResponse:
        return _parse(self._exchange(request.SerializeToString()))

    def _exchange(self, request: bytes) -> bytes:
        if not self.alive:
            kind, reason = self._ended or (ResetNeededError, "the episodes stayed in the parent of this forked process")
            raise kind(reason)
        try:
            return self._stream.exchange(request)
        except StreamEndedError as ended:
            error = self._connection.explain(ended.code, ended.message, ended.trailers)
            self._end(type(error), str(error))
            raise error from None
        except BaseException:
            self._end(ResetNeededError, "the last call was interrupted, and its episodes are lost")
            raise

    def _end(self, kind: type[SdesError], reason: str) -> None:
        self._ended = self._ended or (kind, reason)
        self._finalizer()


def choose(name: str, value: Any, choices: dict[Any, _T]) -> _T:
    """Looks an option up, and lists the choices if it is none of them."""
    for choice, meaning in choices.items():
        if type(value) is type(choice) and value == choice:
            return meaning
    raise RequestError(f"{name} must be {' or '.join(repr(c) for c in choices if c is not None)}, not {value!r}")


def fold_seed(seed: int) -> int:
    """Keeps a seed that fits the protocol's 64 bits, and hashes a larger one, so that 2**70 is not 0."""
    seed = operator.index(seed)
    if seed < 0:
        raise RequestError(f"a seed must not be negative, not {seed}")
    return seed if seed < 2**64 else int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])


def _open_request(problem: str, lanes: int, options: SessionOptions) -> pb.Open:
    if unknown := options.keys() - SessionOptions.__annotations__.keys():
        raise TypeError(f"unknown option {min(unknown)!r}")
    fields: dict[str, Any] = {
        **options,
        "seed": fold_seed(options.get("seed", 0)),
        "start": choose("start", options.get("start"), _STARTS),
        "autoreset": choose("autoreset", options.get("autoreset"), _AUTORESETS),
        "access": choose("access", options.get("access"), _ACCESSES),
    }
    return pb.Open(problem=problem, lanes=lanes, capabilities=_capabilities.UNDERSTOOD, **fields)


def _parse(data: bytes) -> pb.RunResponse:
    response: pb.RunResponse = pb.RunResponse.FromString(data)
    if response.HasField("error"):
        raise refusal(response.error.message, response.error.detail)
    return response


def _close_stream(stream: Stream, connection: Connection) -> None:
    if connection.generation == _fork.generation:
        stream.close()
