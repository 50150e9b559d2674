"""Sampled scores, for plants that cannot be listed."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Any, NoReturn, TypedDict

import numpy as np
from numpy.typing import NDArray

from sdes_gym.errors import RequestError

DEFAULT_HORIZON = 1000


class Sampling(TypedDict, total=False):
    """How to sample: by default 1,000 episodes from the seed 0, and a confidence of 0.95."""

    episodes: int
    confidence: float
    seed: int


class Scoring(Sampling, total=False):
    """How to sample, and how much of a run to look at."""

    horizon: int | None
    within: int | None
    duration: float | None


@dataclass(frozen=True)
class Estimate:
    """What a policy did in sampled episodes. It says nothing of what happens after the horizon.

    It has no `probability`, so that it cannot pass for a `Score`. A commit that turns out wrong counts as a violation,
    although the run might still meet the formula.

    Attributes:
        success: Under `within`, the share of episodes that meet the specification. Otherwise that of those which
            win it for good within the horizon, or None where that cannot happen, as for `G !bad` and `GF p`.
        success_interval: Clopper and Pearson's, whatever the truncated episodes would have done.
        mean_steps: Until the specification is won for good. An episode that does not get there counts as the horizon.
        steps_interval: The empirical Bernstein bound of Maurer and Pontil, which holds for any number of episodes.
        safe: The share of episodes that are known to have no violation within the horizon.
        low: With `high`, Clopper and Pearson's interval for the probability of none, whatever the truncated episodes
            would have done.
        horizon: The steps of an episode. Commits do not count.
        won: The share of episodes after which the specification holds whatever follows.
        accepting_steps: Those of a mean episode. Under `GF p` they tell a policy that makes progress from one that is
            only safe. None if staying safe is all that is asked.
        reward: The mean of an episode's objective, or of the sum of a wrapped environment's own rewards. None without.
        truncated: The share of episodes that the environment cut off before the horizon, with nothing settled.

    Example:
        >>> import sdes_gym
        >>> fleet = sdes_gym.load("fleet", constants={"N": 30}, on_the_fly=True)
        >>> print(fleet.evaluate(lambda state, mask: mask.argmax(), episodes=20, horizon=2))
        estimate: 1.000 of 20 episodes are safe for 2 steps (95% interval 0.832 to 1.000)
    """

    safe: float
    low: float
    high: float
    confidence: float
    episodes: int
    horizon: int
    won: float = 0.0
    accepting_steps: float | None = None
    reward: float | None = None
    truncated: float = 0.0
    success: float | None = None
    success_interval: tuple[float, float] | None = None
    mean_steps: float | None = None
    steps_interval: tuple[float, float] | None = None

    @property
    def interval(self) -> tuple[float, float]:
        """`low` and `high`."""
        return self.low, self.high

    def __getattr__(self, name: str) -> NoReturn:
        advice = (
            ": it is sampled, so use success, or safe, low, high and horizon"
            if "probability" in name or name == "regret"
            else ""
        )
        raise AttributeError(f"an Estimate has no {name}{advice}")

    def __str__(self) -> str:
        def interval(ends: tuple[float, float], digits: int) -> str:
            return f"({100 * self.confidence:g}% interval {ends[0]:.{digits}f} to {ends[1]:.{digits}f})"

        if self.success_interval is None:
            text = f"{self.safe:.3f} of {self.episodes} episodes are safe for {self.horizon} steps "
            text += interval(self.interval, 3) + (f"; {self.won:.3f} are won" if self.won else "")
        else:
            text = f"{self.success:.3f} of {self.episodes} episodes succeed within {self.horizon} steps "
            text += interval(self.success_interval, 3)
        if self.steps_interval is not None:
            text += f"; mean steps {self.mean_steps:.1f} {interval(self.steps_interval, 1)}"
        if self.success not in (None, self.safe):
            text += f"; {self.safe:.3f} are safe"
        if self.truncated:
            text += f"; {self.truncated:.3f} were truncated earlier"
        text = f"estimate: {text}"
        if self.accepting_steps is not None and self.success is None:
            text += f"; mean accepting steps {self.accepting_steps:.1f}"
        return text if self.reward is None else f"{text}; mean reward {self.reward:.4g}"


class Tally:
    """Collects episodes for an `Estimate`. Its arrays have an entry for each."""

    def __init__(
        self,
        horizon: int | None,
        episodes: int = 1000,
        confidence: float = 0.95,
        seed: int = 0,
        *,
        within: int | None = None,
        **unknown: Any,
    ) -> None:
        if unknown:
            raise TypeError(f"unknown option {min(unknown)!r}: there are horizon, episodes, confidence and seed")
        self.within = 0 if within is None else whole("within", within, 1)
        self.horizon = self.within or DEFAULT_HORIZON if horizon is None else whole("horizon", horizon, 0)
        if self.within and horizon is not None:
            raise RequestError(f"within={within} is the length of an episode, so leave horizon out")
        self.episodes, self.seed = whole("episodes", episodes, 1), whole("seed", seed, 0)
        if not 0 < confidence < 1:
            raise RequestError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence!r}")
        self.confidence = confidence
        self._horizon_is_free = horizon is None and not self.within
        self.violated: NDArray[np.bool_] = np.zeros(episodes, bool)
        self.won: NDArray[np.bool_] = np.zeros(episodes, bool)
        self.truncated: NDArray[np.bool_] = np.zeros(episodes, bool)
        self.steps: NDArray[np.int64] = np.zeros(episodes, np.int64)
        self.steps_to_win: NDArray[np.float64] = np.full(episodes, np.inf)
        self.accepting_steps: NDArray[np.int64] = np.zeros(episodes, np.int64)
        self.rewards: NDArray[np.float64] = np.zeros(episodes)

    def estimate(self, *, acceptance: bool, rewards: bool, can_be_won: bool = False) -> Estimate:
        # Under a time limit, nothing is known beyond the longest episode.
        limited = self._horizon_is_free and self.truncated.any()
        horizon = int(self.steps.max()) if limited else self.horizon
        unknown = int((self.truncated & (self.steps < horizon)).sum())
        safe = self.episodes - int(self.violated.sum()) - unknown
        won = int(self.won.sum())
        succeeds = can_be_won or self.within
        steps = np.minimum(self.steps_to_win, horizon)
        return Estimate(
            safe / self.episodes,
            *self._interval(safe, unknown),
            self.confidence,
            self.episodes,
            horizon,
            won / self.episodes,
            float(self.accepting_steps.mean()) if acceptance else None,
            float(self.rewards.mean()) if rewards else None,
            unknown / self.episodes,
            won / self.episodes if succeeds else None,
            self._interval(won, unknown) if succeeds else None,
            float(steps.mean()) if can_be_won else None,
            self._steps_interval(steps, horizon, unknown) if can_be_won else None,
        )

    def _interval(self, count: int, unknown: int) -> tuple[float, float]:
        low, high = (clopper_pearson(each, self.episodes, self.confidence) for each in (count, count + unknown))
        return low[0], high[1]

    def _steps_interval(self, steps: NDArray[np.float64], horizon: int, unknown: int) -> tuple[float, float]:
        count, log = self.episodes, math.log(4 / (1 - self.confidence))
        if count == 1:
            return 0.0, float(horizon)
        radius = math.sqrt(2 * steps.var(ddof=1) * log / count) + 7 * horizon * log / (3 * (count - 1))
        # A truncated episode has counted as the horizon, and might have been won at once.
        low = steps.mean() - radius - horizon * unknown / count
        return max(0.0, float(low)), min(float(horizon), float(steps.mean() + radius))


def whole(name: str, value: Any, least: int) -> int:
    """Checks an option that counts something."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or not least <= int(value) < 2**63:
        raise RequestError(f"{name} must be a whole number from {least}, not {value!r}")
    return int(value)


def clopper_pearson(successes: int, trials: int, confidence: float) -> tuple[float, float]:
    """Returns the probabilities under which neither tail of the binomial distribution makes the count too unlikely."""
    tail = (1 - confidence) / 2
    return _lower(successes, trials, tail), 1 - _lower(trials - successes, trials, tail)


def _lower(successes: int, trials: int, tail: float) -> float:
    """Bisects for the probability at which at least so many successes have probability `tail`."""
    if successes == 0:
        return 0.0
    counts = np.arange(successes, trials + 1)
    log_ways = np.array([math.lgamma(trials + 1) - math.lgamma(k + 1) - math.lgamma(trials - k + 1) for k in counts])
    low, high = 0.0, successes / trials
    for _ in range(50):
        p = (low + high) / 2
        at_least = np.exp(log_ways + counts * math.log(p) + (trials - counts) * math.log1p(-p)).sum()
        low, high = (p, high) if at_least < tail else (low, p)
    return low
