"""Exact scores on a set of tasks."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdes_gym.supervisor import Score

# The share of its capital that each bettor stakes, and how much each starts with. High stakes suit steady values.
_STAKES = np.append(1 - 1e-9, 0.5 ** np.arange(1, 8))
_WEIGHTS = np.append(0.5, np.full(7, 0.5 / 7))


@dataclass(frozen=True)
class TaskScores(Score):
    """The means of exact scores over some tasks. `mean_steps` and `accepting_steps` are over the tasks that have them.

    Each score is exact, so the intervals speak only of the choice of tasks: they hold the mean over all tasks that are
    drawn as these were, with at least the stated confidence, whatever the distribution. Within an episode `ind1` and
    `ind2` are NaN, since the policy is asked only where it goes.

    Attributes:
        each: The `Score` of each task.
        interval: For `probability`.
        steps_interval: For `mean_steps`, or None.

    Example:
        >>> import sdes_gym
        >>> uniform = sdes_gym.Stochastic(lambda observations, masks: masks / masks.sum(axis=1, keepdims=True))
        >>> scores = sdes_gym.Tasks("lakes-small", split="test", count=20).evaluate(uniform, batched=True)
        >>> len(scores.each), scores.interval[0] < scores.probability < scores.interval[1] < scores.optimal_probability
        (20, True)
    """

    each: tuple[Score, ...] = field(default=(), kw_only=True, repr=False)
    confidence: float = field(default=0.95, kw_only=True)
    interval: tuple[float, float] = field(default=(0.0, 1.0), kw_only=True)
    steps_interval: tuple[float, float] | None = field(default=None, kw_only=True)


def summarise(each: Sequence[Score], within: int | None, confidence: float) -> TaskScores:
    columns = {
        entry.name: [value for score in each if (value := getattr(score, entry.name)) is not None]
        for entry in dataclasses.fields(Score)
    }
    means: dict[str, Any] = {name: _mean(values) for name, values in columns.items() if values}
    means["winning_exact"] = all(columns["winning_exact"])
    if within and columns["mean_steps"]:
        means["steps_interval"] = mean_interval(columns["mean_steps"], within, confidence)
    interval = mean_interval(columns["probability"], 1, confidence)
    return TaskScores(**means, each=tuple(each), confidence=confidence, interval=interval)


def _mean(values: list[float]) -> float:
    mean = math.fsum(values) / len(values)
    return math.nan if math.isnan(mean) else mean  # the one NaN, so that equal scores compare equal


def mean_interval(values: Sequence[float], most: float, confidence: float) -> tuple[float, float]:
    """Bounds the mean of independent values from 0 to `most`, by betting (Waudby-Smith and Ramdas, 2024).

    A bootstrap would claim certainty after a hundred successes, and miss the rare task on which an agent fails.
    """
    shares, tail = np.clip(np.array(values) / most, 0, 1), (1 - confidence) / 2
    return most * _lower_bound(shares, tail), most * (1 - _lower_bound(1 - shares, tail))


def _lower_bound(shares: NDArray[np.float64], tail: float) -> float:
    """Returns the highest mean against which the bets would have multiplied their capital by 1 / tail."""
    low, high = 0.0, float(shares.mean())
    while high - low > 1e-9:
        middle = (low + high) / 2
        gains = np.log1p(np.outer(_STAKES, shares / middle - 1)).sum(axis=1)
        refuted = np.logaddexp.reduce(gains + np.log(_WEIGHTS)) >= -math.log(tail)
        low, high = (middle, high) if refuted else (low, middle)
    return low
