"""The random endings of `learner_gamma`."""

from __future__ import annotations

import secrets

from sdes_gym._random import LaneRandom
from sdes_gym.session import fold_seed


class Coin(LaneRandom):
    """It has the random numbers of a served lane, so one seed ends both environments' episodes alike."""

    def __init__(self, seed: int | None = None) -> None:
        super().__init__(secrets.randbits(64) if seed is None else fold_seed(seed))

    def fix(self, discount: float, learner_gamma: float, *, moved: bool, ends: bool) -> float:
        """Makes a discount `learner_gamma` or 0, with the same mean."""
        if moved:
            self.word()  # with which a served plant picks its step
        return 0.0 if ends or self.uniform() >= discount / learner_gamma else learner_gamma
