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
    """How to sample, and the number of steps to look at."""

    horizon: int | None


@dataclass(frozen=True)
class Estimate:
    """What a policy did in sampled episodes. It says nothing of what happens after the horizon.

    It has no `probability`, so that it cannot pass for a `Score`.

    Attributes:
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

    @property
    def interval(self) -> tuple[float, float]:
        """`low` and `high`."""
        return self.low, self.high

    def __getattr__(self, name: str) -> NoReturn:
        advice = (
            ": it is sampled, so use safe, low, high and horizon" if "probability" in name or name == "regret" else ""
        )
        raise AttributeError(f"an Estimate has no {name}{advice}")

    def __str__(self) -> str:
        text = (
            f"estimate: {self.safe:.3f} of {self.episodes} episodes are safe for {self.horizon} steps "
            f"({100 * self.confidence:g}% interval {self.low:.3f} to {self.high:.3f})"
        )
        if self.truncated:
            text += f"; {self.truncated:.3f} were truncated earlier"
        if self.won:
            text += f"; {self.won:.3f} are won"
        if self.accepting_steps is not None:
            text += f"; mean accepting steps {self.accepting_steps:.1f}"
        return text if self.reward is None else f"{text}; mean reward {self.reward:.4g}"


class Tally:
    """Collects episodes for an `Estimate`. Its arrays have an entry for each."""

    def __init__(
        self, horizon: int | None, episodes: int = 1000, confidence: float = 0.95, seed: int = 0, **unknown: Any
    ) -> None:
        if unknown:
            raise TypeError(f"unknown option {min(unknown)!r}: there are horizon, episodes, confidence and seed")
        self.horizon = DEFAULT_HORIZON if horizon is None else whole("horizon", horizon, 0)
        self.episodes, self.seed = whole("episodes", episodes, 1), whole("seed", seed, 0)
        if not 0 < confidence < 1:
            raise RequestError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence!r}")
        self.confidence = confidence
        self._horizon_is_free = horizon is None
        self.violated: NDArray[np.bool_] = np.zeros(episodes, bool)
        self.won: NDArray[np.bool_] = np.zeros(episodes, bool)
        self.truncated: NDArray[np.bool_] = np.zeros(episodes, bool)
        self.steps: NDArray[np.int64] = np.zeros(episodes, np.int64)
        self.accepting_steps: NDArray[np.int64] = np.zeros(episodes, np.int64)
        self.rewards: NDArray[np.float64] = np.zeros(episodes)

    def estimate(self, *, acceptance: bool, rewards: bool) -> Estimate:
        # Under a time limit, nothing is known beyond the longest episode.
        limited = self._horizon_is_free and self.truncated.any()
        horizon = int(self.steps.max()) if limited else self.horizon
        unknown = int((self.truncated & (self.steps < horizon)).sum())
        safe = self.episodes - int(self.violated.sum()) - unknown
        return Estimate(
            safe / self.episodes,
            clopper_pearson(safe, self.episodes, self.confidence)[0],
            clopper_pearson(safe + unknown, self.episodes, self.confidence)[1],
            self.confidence,
            self.episodes,
            horizon,
            float(self.won.mean()),
            float(self.accepting_steps.mean()) if acceptance else None,
            float(self.rewards.mean()) if rewards else None,
            unknown / self.episodes,
        )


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
