"""The random endings of `learner_gamma`."""

from __future__ import annotations

import secrets

from sdes_gym.session import fold_seed

_WORD = 2**64 - 1
_MULTIPLIER, _INCREMENT = 0x2360ED051FC65DA44385DF649FCCF645, 0x5851F42D4C957F2D14057B7EF767814F


class Coin:
    """The random numbers of a served lane, which are Go's PCG. So one seed ends both environments' episodes alike."""

    def __init__(self, seed: int | None = None) -> None:
        high = _splitmix(secrets.randbits(64) if seed is None else fold_seed(seed))
        low = _splitmix(high + _splitmix(0))
        self._state = (high ^ _splitmix(low)) << 64 | low

    def fix(self, discount: float, learner_gamma: float, *, moved: bool, ends: bool) -> float:
        """Makes a discount `learner_gamma` or 0, with the same mean."""
        if moved:
            self._draw()  # with which a served plant picks its step
        return 0.0 if ends or self._draw() >= discount / learner_gamma else learner_gamma

    def _draw(self) -> float:
        self._state = (self._state * _MULTIPLIER + _INCREMENT) % 2**128
        high = self._state >> 64
        high = (high ^ high >> 32) * 0xDA942042E4DD58B5 & _WORD
        return (((high ^ high >> 48) * (self._state | 1) & _WORD) >> 11) / 2**53


def _splitmix(x: int) -> int:
    x = x + 0x9E3779B97F4A7C15 & _WORD
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & _WORD
    x = (x ^ x >> 27) * 0x94D049BB133111EB & _WORD
    return x ^ x >> 31
