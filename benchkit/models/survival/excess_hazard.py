"""The additive excess hazard model of Estève and others (1990), with a piecewise constant baseline."""

from dataclasses import dataclass

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.models.newton import maximise, steady_inverse

_PIECES = 6
_DEATHS_PER_PIECE = 25


@dataclass(frozen=True)
class ExcessFit:
    slopes: Array
    until_exit: Array  # each patient's cumulative excess hazard over their own follow-up
    until_end: Array  # and over the longest
    times: Array  # the ends of the baseline's pieces
    baseline: Array  # the cumulative excess hazard there


def fit_excess_hazard(time: Array, died: Array, population_rate: Array, x: Array) -> ExcessFit:
    """Without centres. `population_rate` is the population hazard at exit, in the unit of `time`."""
    pieces = int(np.clip(died.sum() // _DEATHS_PER_PIECE, 1, _PIECES))
    inner = np.unique(np.quantile(time[died == 1], np.linspace(0, 1, pieces + 1)[1:-1]))
    edges = np.concatenate([[0], inner[inner < time.max()], [np.inf]])
    exposure = np.clip(time[:, None] - edges[:-1], 0, np.diff(edges))
    piece = np.searchsorted(edges, time[died == 1]) - 1
    dead = np.column_stack([np.eye(len(edges) - 1)[piece], x[died == 1]])
    start = np.concatenate([np.log((dead[:, : len(edges) - 1].sum(axis=0) + 0.5) / exposure.sum(axis=0)), 0 * x[0]])
    point = maximise(lambda theta: _Point(theta, exposure, x, dead, population_rate[died == 1]), start, "excess model")
    longest = exposure.max(axis=0)
    whole = longest @ np.exp(point.theta[: len(longest)]) * np.exp(x @ point.theta[len(longest) :])
    baseline = np.cumsum(longest * np.exp(point.theta[: len(longest)]))
    return ExcessFit(point.theta[len(longest) :], point.expected.sum(axis=1), whole, longest.cumsum(), baseline)


class _Point:
    def __init__(self, theta: Array, exposure: Array, x: Array, dead: Array, population_rate: Array) -> None:
        pieces = exposure.shape[1]
        self.x, self.dead = x, dead
        # A very weak prior keeps the fit finite where a group has no more deaths than the population.
        self.theta = theta
        self.expected = exposure * np.exp(theta[:pieces]) * np.exp(x @ theta[pieces:])[:, None]
        excess = np.exp(dead @ theta)
        self.share = excess / (excess + population_rate)
        self.objective = float(np.log(excess + population_rate).sum() - self.expected.sum() - 5e-4 * theta @ theta)

    def gradient_and_step(self) -> tuple[Array, Array]:
        by_piece, by_patient = self.expected.sum(axis=0), self.expected.sum(axis=1)
        gradient = self.share @ self.dead - np.concatenate([by_piece, by_patient @ self.x]) - 1e-3 * self.theta
        cross = self.expected.T @ self.x
        convex = np.block([[np.diag(by_piece), cross], [cross.T, self.x.T @ (by_patient[:, None] * self.x)]])
        hessian = convex - self.dead.T @ ((self.share * (1 - self.share))[:, None] * self.dead)
        values, vectors = np.linalg.eigh(hessian)  # not always concave, so turn round any direction that is not
        return gradient, steady_inverse((vectors * (np.abs(values) + 1e-3)) @ vectors.T) @ gradient
