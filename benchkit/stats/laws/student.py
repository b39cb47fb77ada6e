"""The t law of each unit's total of measurements, and Wilson and Hilferty's (1931) allowance for skew."""

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from benchkit.computing.arrays import Array, divide

_MOST_SKEW = 4.0  # beyond which the approximation breaks down


class StudentLaw:
    def __init__(self, mean: Array, sd: Array, df: Array | float) -> None:
        self.mean, self.sd, self.df = mean, sd, df
        self.least, self.most = np.full(len(mean), -np.inf), np.full(len(mean), np.inf)

    def deviation(self, observed: Array) -> Array:
        """In standard errors."""
        return divide(observed - self.mean, self.sd)

    def score(self, observed: Array, stretch: Array | float = 1.0) -> Array:
        t = self.deviation(observed) / stretch
        return -np.sign(t) * ndtri(np.maximum(stdtr(self.df, -np.abs(t)), 1e-300))

    def limit(self, score: Array | float, stretch: Array | float = 1.0) -> Array:
        """The total that has this score."""
        return self.mean - np.sign(score) * stdtrit(self.df, ndtr(-np.abs(score))) * self.sd * stretch


class SkewedStudentLaw(StudentLaw):
    """With limits that lie further out on the side of the long tail. On the other side they stay where they are."""

    def __init__(self, mean: Array, sd: Array, df: Array | float, skew: Array) -> None:
        super().__init__(mean, sd, df)
        self.side, self.skew = np.where(skew < 0, -1, 1), np.abs(skew)

    def _evened(self, t: Array) -> Array:
        outwards = self.side * t
        return self.side * np.where(outwards > 0, np.minimum(outwards, normal_score(outwards, self.skew)), outwards)

    def deviation(self, observed: Array) -> Array:
        return self._evened(super().deviation(observed))

    def limit(self, score: Array | float, stretch: Array | float = 1.0) -> Array:
        outwards = self.side * divide(super().limit(score, stretch) - self.mean, self.sd)
        skewed = np.where(outwards > 0, np.maximum(outwards, skewed_value(outwards, self.skew)), outwards)
        return self.mean + self.side * np.nan_to_num(skewed) * self.sd


def _usable(skew: Array) -> Array:
    return np.where(np.abs(skew) < 1e-4, 1e-4, np.clip(skew, -_MOST_SKEW, _MOST_SKEW))


def normal_score(value: Array, skew: Array) -> Array:
    skew = _usable(skew)
    return 6 / skew * (np.cbrt(1 + skew * value / 2) - 1) + skew / 6


def skewed_value(score: Array, skew: Array) -> Array:
    skew = _usable(skew)
    return 2 / skew * ((1 + skew * (score - skew / 6) / 6) ** 3 - 1)
