"""The additive excess hazard model of Estève and others (1990), with a piecewise constant baseline."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from benchkit.computing.arrays import Array, weighted_gram
from benchkit.stats.design.matrix import Matrix, beside, rows_of
from benchkit.stats.fitters.newton import maximise
from benchkit.stats.symmetric import cholesky

_PIECES = 6
_DEATHS_PER_PIECE = 25


@dataclass(frozen=True)
class ExcessFit:
    slopes: Array
    until_exit: Array  # each patient's cumulative excess hazard over their own follow-up
    until_end: Array  # and over the longest
    times: Array  # the ends of the baseline's pieces
    baseline: Array  # the cumulative excess hazard there


def fit_excess_hazard(time: Array, died: Array, population_rate: Array, x: Matrix) -> ExcessFit:
    """Without centres. `population_rate` is the population hazard at exit, in the unit of `time`."""
    pieces = int(np.clip(died.sum() // _DEATHS_PER_PIECE, 1, _PIECES))
    inner = np.unique(np.quantile(time[died == 1], np.linspace(0, 1, pieces + 1)[1:-1]))
    edges = np.concatenate([[0], inner[inner < time.max()], [np.inf]])
    exposure = np.clip(time[:, None] - edges[:-1], 0, np.diff(edges))
    piece = np.searchsorted(edges, time[died == 1]) - 1
    in_piece = np.eye(len(edges) - 1)[piece]
    dead, width = beside(rows_of(x, died == 1), in_piece), x.shape[1]
    start = np.concatenate([np.zeros(width), np.log((in_piece.sum(axis=0) + 0.5) / exposure.sum(axis=0))])
    point = maximise(lambda theta: _Point(theta, exposure, x, dead, population_rate[died == 1]), start, "excess model")
    slopes, longest = point.theta[:width], exposure.max(axis=0)
    baseline = np.cumsum(longest * np.exp(point.theta[width:]))
    return ExcessFit(slopes, point.expected.sum(axis=1), baseline[-1] * np.exp(x @ slopes), longest.cumsum(), baseline)


class _Point:
    """`theta` is the slopes, then the log hazard of each piece."""

    def __init__(self, theta: Array, exposure: Array, x: Matrix, dead: Matrix, population_rate: Array) -> None:
        self.theta, self.x, self.dead = theta, x, dead
        slopes, pieces = np.split(theta, [x.shape[1]])
        self.expected = exposure * np.exp(pieces) * np.exp(x @ slopes)[:, None]
        excess = np.exp(dead @ theta)
        self.share = excess / (excess + population_rate)
        # A very weak prior keeps the fit finite where a group has no more deaths than the population.
        self.objective = float(np.log(excess + population_rate).sum() - self.expected.sum() - 5e-4 * theta @ theta)

    def gradient_and_step(self) -> tuple[Array, Array]:
        by_piece, by_patient = self.expected.sum(axis=0), self.expected.sum(axis=1)
        gradient = self.share @ self.dead - np.concatenate([by_patient @ self.x, by_piece]) - 1e-3 * self.theta
        cross = self.expected.T @ self.x
        convex = np.block([[weighted_gram(self.x, by_patient), cross.T], [cross, np.diag(by_piece)]])
        hessian = convex - weighted_gram(self.dead, self.share * (1 - self.share))
        if (factor := cholesky(hessian + 1e-3 * np.eye(len(hessian)))) is not None:
            return gradient, cho_solve((factor, True), gradient, check_finite=False)
        values, vectors = np.linalg.eigh(hessian)  # not always concave, so turn round any direction that is not
        return gradient, vectors @ (gradient @ vectors / (np.abs(values) + 1e-3))
