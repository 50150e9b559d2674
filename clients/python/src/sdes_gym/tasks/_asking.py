"""Answers the server's questions about a policy, until it has the scores."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdes_gym import _wire
from sdes_gym._connection import Connection
from sdes_gym._policies import Asker, in_range
from sdes_gym._stream import StreamEndedError
from sdes_gym.proto import tasks_pb2 as pb
from sdes_gym.supervisor import Score, score_in
from sdes_gym.tasks._observer import TaskObserver

_MASK, _CLOCK = "action_mask", "steps_left"


class Answerer:
    """Holds the observations of one stream, which the server sends once and then names by their numbers."""

    def __init__(self, asker: Asker, observer: TaskObserver, actions: int) -> None:
        self._asker, self._observer, self._actions = asker, observer, actions
        self._clocked = _CLOCK in observer.space().spaces
        self._known: dict[str, NDArray[Any]] = {}
        self._count = 0

    def scores(self, connection: Connection, first: pb.ScoreTasksRequest) -> list[Score]:
        request = first
        with contextlib.closing(connection.run("/sdes.v1.TasksService/ScoreTasks")) as stream:
            while True:
                try:
                    response = pb.ScoreTasksResponse.FromString(stream.exchange(request.SerializeToString()))
                except StreamEndedError as ended:
                    raise connection.explain(ended.code, ended.message, ended.trailers) from None
                if response.scores:
                    return [_with_one_nan(score_in(each)) for each in response.scores]
                request = pb.ScoreTasksRequest()
                answers = self._answer(_wire.get_arrays(response))
                if self._asker.stochastic:
                    _wire.put_array(request, "probabilities", answers)
                else:
                    _wire.put_array(request, "actions", in_range(answers, self._actions, named=False))

    def _answer(self, sent: dict[str, NDArray[Any]]) -> NDArray[Any]:
        if "masks" in sent:
            masks = _wire.unpack_masks(sent["masks"], self._actions)
            new = self._observer.many(None, masks, sent["features"].reshape(len(masks), -1))
            if self._clocked:
                self._remember({name: part for name, part in new.items() if name != _CLOCK} | {_MASK: masks})
            else:  # the answer then holds at every step
                answers = self._asker.ask(lambda some: {name: part[some] for name, part in new.items()}, masks)
                self._remember({"answer": answers})
        asked = sent["observations"].astype(np.intp)
        if not self._clocked:
            return self._known["answer"].take(asked, axis=0)

        def observe(some: slice) -> dict[str, NDArray[Any]]:
            seen = {name: part.take(asked[some], axis=0) for name, part in self._known.items() if name != _MASK}
            return seen | {_CLOCK: sent[_CLOCK][some, None].astype(np.float32)}

        return self._asker.ask(observe, self._known[_MASK].take(asked, axis=0))

    def _remember(self, new: dict[str, NDArray[Any]]) -> None:
        first = self._count
        for name, part in new.items():
            self._count, known = first + len(part), self._known.get(name, part[:0])
            if len(known) < self._count:
                self._known[name] = np.empty((2 * self._count, *part.shape[1:]), part.dtype)
                self._known[name][:first] = known[:first]
            self._known[name][first : self._count] = part


def _with_one_nan(score: Score) -> Score:
    return dataclasses.replace(score, ind1=math.nan, ind2=math.nan) if math.isnan(score.ind1) else score
