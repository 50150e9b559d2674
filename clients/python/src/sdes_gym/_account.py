"""A budget of risk for a shield.

Let V be the least probability of a violation from a state, and Q that after an action. The action costs Q - V, and an
episode begins with the budget less V. Any agent's probability of a violation is V of the start plus its expected costs,
since V is 1 after a violation. So it is within the budget if no run's costs exceed the account, or if the
account opens by a fair lottery: then its costs are within it in the mean.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from sdes_gym import _source, _wire
from sdes_gym.errors import RequestError
from sdes_gym.problem import Problem
from sdes_gym.proto import sdes_pb2 as pb

_SHARE = spaces.Box(0, 1, (1,), np.float32)


class Account:
    """The prices of risk. Its methods take one state and balance, or one for each lane.

    Args:
        columns: Turns a table by state and the problem's action into one by the environment's.
    """

    def __init__(self, problem: Problem, budget: float, stake: float | None, columns: Callable[[Any], Any]) -> None:
        if not 0 <= _source.number("risk", budget) <= 1:
            raise RequestError(f"risk must be a probability from 0 to 1, not {budget!r}")
        if stake is not None and not 0 < _source.number("stake", stake) < math.inf:
            raise RequestError(f"stake must be a risk above 0, not {stake!r}")
        self._stake = float(stake or 0)
        reply = problem._call("Solve", pb.SolveRequest(allowed=True, risks=True, omit_policy=True)).risks
        self.budget: float = float(budget)
        self._least: NDArray[Any] = _wire.get_array(reply, "states")
        after = _wire.get_array(reply, "actions").reshape(-1, problem.num_actions)
        self._costs: NDArray[Any] = columns(
            np.maximum(after - self._least[:, None], 0)
        )  # NaN where the action is masked
        if (least := self._least[problem.initial_state]) > self.budget:
            logging.getLogger("sdes_gym").warning(
                "no agent keeps within the risk %g, since the least is %g; this shield allows only the safest actions",
                budget,
                least,
            )

    def opening(self, states: Any, random: np.random.Generator) -> Any:
        spare = np.maximum(self.budget - self._least[states], 0)
        if not self._stake:
            return spare
        return np.where(self._stake * random.random(spare.shape) < spare, np.maximum(self._stake, spare), 0)

    def covers(self, states: Any, balances: Any) -> NDArray[np.bool_]:
        return np.asarray(self._costs[states] <= np.asarray(balances)[..., None])

    def after(self, states: Any, actions: Any, balances: Any) -> Any:
        """The safest actions are always allowed, and may cost a rounding error."""
        return np.maximum(balances - np.nan_to_num(self._costs[states, actions]), 0)

    def show(self, space: spaces.Space[Any], observation: Any, balances: Any) -> Any:
        """Adds the balance, as a share of its most, to an observation of a space, or to a batch of them."""
        share = (np.asarray(balances)[..., None] / (max(self.budget, self._stake) or 1)).astype(np.float32)
        if _is_row(space):
            return np.concatenate([observation, share], axis=-1, dtype=space.dtype)
        if not isinstance(space, spaces.Dict):
            return {"observation": observation, "account": share}
        if _is_row(space.get("observations")):
            return observation | {
                "observations": self.show(space["observations"], observation["observations"], balances)
            }
        return observation | {"account": share}


def extended(space: Any) -> spaces.Space[Any]:
    """Returns the space of what `Account.show` makes."""
    if _is_row(space):
        low, high = (np.append(ends, end).astype(space.dtype) for ends, end in ((space.low, 0), (space.high, 1)))
        return spaces.Box(low, high, dtype=space.dtype)
    if not isinstance(space, spaces.Dict):
        return spaces.Dict(observation=space, account=_SHARE)
    if _is_row(space.get("observations")):
        return spaces.Dict({**space, "observations": extended(space["observations"])})
    return spaces.Dict({**space, "account": _SHARE})


def _is_row(space: Any) -> bool:
    return isinstance(space, spaces.Box) and len(space.shape) == 1 and np.issubdtype(space.dtype, np.floating)
