"""The protocol's environment over a set of tasks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdes_gym import _wire
from sdes_gym._connection import Connection
from sdes_gym.errors import RequestError
from sdes_gym.proto import sdes_pb2 as pb
from sdes_gym.session import Batch, Session, SessionOptions, fold_seed
from sdes_gym.tasks._own import MOST_TASKS, Generated

# Sending this many at once hides the round trip, and keeps a request small.
_TASKS_A_CALL = 32


class TaskSession(Session):
    """A session in which the `states` of a reset are the numbers of the tasks to begin."""

    def reset(self, lanes: ArrayLike | None = None, *, states: ArrayLike | None = None, **options: Any) -> Batch:
        if states is None:
            return super().reset(lanes, **options)
        numbers = _wire.int32s(states, "task").tolist()
        if len(numbers) != (self.lanes if lanes is None else np.size(lanes)):
            raise RequestError("a reset needs one task for each of its lanes")
        try:
            self._supply(numbers, replace=True)
            return super().reset(lanes, **options)
        finally:
            if self.alive:  # a refused reset must not leave them waiting
                self._supply([], replace=True)

    def _supply(self, numbers: Sequence[int], *, replace: bool) -> None:
        self._ask(pb.RunRequest(supply=pb.Supply(tasks=numbers, replace=replace)))


class GeneratedSession(TaskSession):
    """Keeps the server supplied with a function's tasks. The lanes share one supply, which a seeded reset restarts."""

    def __init__(
        self, connection: Connection, problem: str, lanes: int, options: SessionOptions, generated: Generated
    ) -> None:
        super().__init__(connection, problem, lanes, options)
        self._generated, self._random = generated, np.random.default_rng(fold_seed(options.get("seed", 0)))
        self._lasts_until = 0  # the count of episodes at which no task will be waiting
        self._restarts = options.get("autoreset") is not None

    def reset(self, lanes: ArrayLike | None = None, *, states: ArrayLike | None = None, **options: Any) -> Batch:
        seeds = options.get("seed") if options.get("seeds") is None else options["seeds"]
        if seeds is not None:
            self._random = np.random.default_rng([int(each) for each in np.atleast_1d(seeds)])
            self._supply([], replace=True)
        if states is None:
            self._top_up()
        return super().reset(lanes, states=states, **options)

    def _step(self, actions: NDArray[np.int32], sizes: ArrayLike | None, from_states: ArrayLike | None) -> Batch:
        if self._restarts:
            self._top_up()
        return super()._step(actions, sizes, from_states)

    def _top_up(self) -> None:
        """Every lane may begin an episode in the next request."""
        while self._lasts_until < self.counts.episodes + self.lanes:
            self._supply(self._random.integers(MOST_TASKS, size=_TASKS_A_CALL).tolist(), replace=False)

    def _supply(self, numbers: Sequence[int], *, replace: bool) -> None:
        if outside := [number for number in numbers if not 0 <= number < MOST_TASKS]:
            raise RequestError(f"there is no task {outside[0]}: the tasks are 0 to {MOST_TASKS - 1}")
        upload = self._generated.upload(numbers)
        request = pb.RunRequest(supply=pb.Supply(tasks=numbers, problems=upload.requests, replace=replace))
        with upload.explaining():
            self._lasts_until = self.counts.episodes + self._ask(request).waiting
