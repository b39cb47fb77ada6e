"""Stratified Cox regression with Breslow ties."""

from dataclasses import dataclass

import numpy as np

from benchkit.computing.arrays import Array, weighted_gram
from benchkit.stats.design.matrix import Matrix
from benchkit.stats.fitters.newton import maximise, steady_inverse, steady_solution
from benchkit.stats.survival.risk_sets import RiskSetMeans, RiskSets


@dataclass(frozen=True)
class CoxFit:
    """`steps` are the baseline hazard steps of the risk sets' slots, for a linear predictor of zero."""

    slopes: Array
    covariance: Array
    steps: Array

    @property
    def are_finite(self) -> Array:
        """Mark the slopes of standardised columns that do not run off, as that of a category with no events does."""
        return np.asarray(self.covariance.diagonal() < 1)


def fit_cox(sets: RiskSets, x: Matrix, offset: Array | float = 0.0, start: Array | float = 0.0) -> CoxFit:
    start = np.full(x.shape[1], start)
    point = maximise(lambda beta: PlainPoint(sets, x, beta, offset), start, "Cox regression", x)
    return CoxFit(point.slopes, steady_inverse(point.information()), point.steps)


class PlainPoint:
    """The partial likelihood at these slopes, with an optional fixed offset."""

    def __init__(self, sets: RiskSets, x: Matrix, slopes: Array, offset: Array | float = 0.0) -> None:
        self.sets, self.x, self.slopes = sets, x, slopes
        eta = np.clip(x @ slopes + offset, -300, 300)
        self.risk = np.exp(eta)
        self.total, self.steps, hazard = sets.breslow(self.risk)
        self.expected = self.risk * hazard
        self.objective = float(sets.event @ eta - sets.deaths @ np.log(self.total))
        self.means = RiskSetMeans(sets, x, self.risk, self.total)
        self._information: Array | None = None

    def gradient(self) -> Array:
        return np.asarray((self.sets.event - self.expected) @ self.x)

    def information(self) -> Array:
        if self._information is None:  # before Python 3.12 a cached_property would hold up other threads' fits
            self._information = weighted_gram(self.x, self.expected) - self.means.squares()
        return self._information

    def gradient_and_step(self) -> tuple[Array, Array]:
        gradient = self.gradient()
        return gradient, steady_solution(self.information(), gradient)
