"""The random numbers of a served lane, so that one seed gives the same run in Python."""

from __future__ import annotations

import math

_WORD, _TWO_WORDS = 2**64 - 1, 2**128 - 1
_MULTIPLIER, _INCREMENT = 0x2360ED051FC65DA44385DF649FCCF645, 0x5851F42D4C957F2D14057B7EF767814F
# fdlibm's logarithm: ln 2 in two parts, and the series from its highest term.
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_SERIES = (
    0.1479819860511658591,
    0.1531383769920937332,
    0.1818357216161805012,
    0.2222219843214978396,
    0.2857142874366239149,
    0.3999999999940941908,
    0.6666666666666735130,
)


class LaneRandom:
    """Go's PCG, seeded as a lone lane is."""

    def __init__(self, seed: int) -> None:
        high = _splitmix(seed)
        low = _splitmix(high + _splitmix(0))
        self._state = (high ^ _splitmix(low)) << 64 | low

    def word(self) -> int:
        """Returns a number below 2**64."""
        self._state = state = self._state * _MULTIPLIER + _INCREMENT & _TWO_WORDS
        high = state >> 64
        high = (high ^ high >> 32) * 0xDA942042E4DD58B5 & _WORD
        return (high ^ high >> 48) * (state | 1) & _WORD

    def uniform(self) -> float:
        return (self.word() >> 11) / 2**53

    def exponential(self) -> float:
        """Takes the logarithm in Go's order of operations, since the C library's may round the last bit otherwise."""
        mantissa, exponent = math.frexp(1 - self.uniform())
        if mantissa < math.sqrt(0.5):
            mantissa, exponent = 2 * mantissa, exponent - 1
        f = mantissa - 1
        s, half_square, series = f / (2 + f), 0.5 * f * f, 0.0
        for term in _SERIES:
            series = s * s * (term + series)
        return (half_square - (s * (half_square + series) + exponent * _LN2_LOW)) - f - exponent * _LN2_HIGH


def _splitmix(x: int) -> int:
    x = x + 0x9E3779B97F4A7C15 & _WORD
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & _WORD
    x = (x ^ x >> 27) * 0x94D049BB133111EB & _WORD
    return x ^ x >> 31
