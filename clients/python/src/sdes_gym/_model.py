"""A problem's transitions, as the server lists them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdes_gym import _wire
from sdes_gym._disclosed import Disclosed
from sdes_gym.proto import sdes_pb2 as pb
from sdes_gym.session import SessionOptions, _open_request

Columns = dict[str, NDArray[Any]]


class Model(NamedTuple):
    """The environment as a sparse table. It is a tuple of arrays, so JAX takes it as it is.

    Each array but `masks` has one entry for each outcome of an allowed action, sorted by state and then by action.
    Two outcomes of an action may enter the same state. The states in which episodes end have their rows too.

    Attributes:
        states: The state that the step leaves.
        next_states: The state that it enters.
        probabilities: Those of one state and action sum to 1.
        rewards: As the environment pays them. Under an objective per time, they and `discounts` are means.
        discounts: 0 where the step is `terminated`.
        events: An index into `problem.events`, or -1 for none.
        costs: 1 for a violation.
        durations: The step's mean length under an objective per time, and otherwise 0.
        masks: By state and action.

    Example:
        >>> import numpy as np
        >>> import sdes_gym
        >>> model = sdes_gym.load("frozen-lake-4x4", k="inf").model(gamma=1)
        >>> values = np.zeros(len(model.masks))
        >>> for _ in range(1000):
        ...     returns = model.probabilities * (model.rewards + model.discounts * values[model.next_states])
        ...     q = np.where(model.masks, 0.0, -np.inf)
        ...     np.add.at(q, (model.states, model.actions), returns)
        ...     values = q.max(axis=1)
        >>> round(float(values[0]), 4)
        0.8235
    """

    states: NDArray[np.int32]
    actions: NDArray[np.int32]
    next_states: NDArray[np.int32]
    probabilities: NDArray[np.float64]
    rewards: NDArray[np.float64]
    discounts: NDArray[np.float64]
    terminated: NDArray[np.bool_]
    events: NDArray[np.int32]
    costs: NDArray[np.float64]
    durations: NDArray[np.float64]
    masks: NDArray[np.int8]


def read_model(problem: Disclosed, options: SessionOptions) -> Model:
    columns, _ = read_rows(problem, options, range(problem.num_states), means=True)
    rates, masks = columns["rates"], np.zeros((problem.num_states, problem.num_actions), np.int8)
    masks[columns["states"], columns["actions"]] = 1
    durations = np.divide(1, rates, out=np.zeros_like(rates), where=rates > 0)
    columns |= {"next_states": columns["targets"], "durations": durations, "masks": masks}
    return Model._make(columns[name] for name in Model._fields)


def read_rows(
    problem: Disclosed, options: SessionOptions, states: range, *, lanes: int = 1, means: bool = False
) -> tuple[Columns, float]:
    """Returns the arrays and the decay of the protocol's ReadRowsResponse."""
    problem._require_listed("tables of its steps, which are drawn from the plant's own description")
    request = pb.ReadRowsRequest(open=_open_request("", lanes, options), first=states.start, means=means)
    pages = []
    while request.first < states.stop:
        request.count = states.stop - request.first
        reply = problem._call("ReadRows", request)
        pages.append(_wire.get_arrays(reply))
        request.first += reply.count
    return {name: np.concatenate([page[name] for page in pages]) for name in pages[0]}, reply.decay
