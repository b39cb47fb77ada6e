"""The t law of each unit's total of measurements, with the methods of the law of a count."""

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from benchkit.computing.arrays import Array, divide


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

    def limit(self, score: float, stretch: Array | float = 1.0) -> Array:
        """The total that has this score."""
        return self.mean - np.sign(score) * stdtrit(self.df, ndtr(-abs(score))) * self.sd * stretch
