"""Wilson and Hilferty's (1931) cube root, between a skewed standardised value and its normal score."""

import numpy as np

from benchkit.computing.arrays import Array

_MOST_SKEW = 4.0  # beyond which the approximation breaks down


def _usable(skew: Array) -> Array:
    return np.where(np.abs(skew) < 1e-4, 1e-4, np.clip(skew, -_MOST_SKEW, _MOST_SKEW))


def normal_score(value: Array, skew: Array) -> Array:
    skew = _usable(skew)
    return 6 / skew * (np.cbrt(1 + skew * value / 2) - 1) + skew / 6


def skewed_value(score: Array, skew: Array) -> Array:
    skew = _usable(skew)
    return 2 / skew * ((1 + skew * (score - skew / 6) / 6) ** 3 - 1)
