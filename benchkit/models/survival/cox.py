"""Stratified Cox regression with Breslow ties."""

from dataclasses import dataclass

import numpy as np

from benchkit.computing.arrays import Array, weighted_gram
from benchkit.models.newton import maximise, steady_inverse
from benchkit.models.survival.risk_sets import RiskSets


@dataclass(frozen=True)
class CoxFit:
    """`steps` are the baseline hazard steps of the risk sets' slots, for a linear predictor of zero."""

    slopes: Array
    covariance: Array
    steps: Array


def fit_cox(sets: RiskSets, x: Array) -> CoxFit:
    point = maximise(lambda beta: PlainPoint(sets, x, beta), np.zeros(x.shape[1]), "Cox regression")
    return CoxFit(point.slopes, steady_inverse(point.information), point.steps)


class PlainPoint:
    """The partial likelihood at these slopes, with an optional fixed offset."""

    def __init__(self, sets: RiskSets, x: Array, slopes: Array, offset: Array | float = 0.0) -> None:
        self.sets, self.x, self.slopes = sets, x, slopes
        eta = np.clip(x @ slopes + offset, -300, 300)
        self.risk = np.exp(eta)
        self.total, self.steps, hazard = sets.breslow(self.risk)
        self.expected = self.risk * hazard
        self.objective = float(sets.event @ eta - sets.deaths @ np.log(self.total))

    def gradient_and_step(self) -> tuple[Array, Array]:
        sets, x = self.sets, self.x
        self.means = sets.weighted_at_risk(self.risk, x) / self.total[:, None]
        self.information = weighted_gram(x, self.expected) - self.means.T @ (sets.deaths[:, None] * self.means)
        self.gradient = (sets.event - self.expected) @ x
        return self.gradient, steady_inverse(self.information) @ self.gradient
