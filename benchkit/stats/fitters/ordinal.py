"""Proportional odds, by the logistic fitters.

The chance of a category is F(upper) - F(lower) = F(upper) (1 - F(lower)) (1 - exp(lower - upper)), with F the logistic
function. So each patient is a yes at the cut below their category and a no at the cut above it, and the last factor
depends on the cuts alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from benchkit.computing.arrays import Array, Groups
from benchkit.stats.design.matrix import Matrix, beside, rows_of
from benchkit.stats.fitters.fits import BlockCovariance, FixedFit, RandomFit
from benchkit.stats.fitters.glm import fit_glm
from benchkit.stats.fitters.random_intercept import fit_random_intercept

_NEVER = 30.0  # the log odds of reaching a category that nobody is under
_LEAST_GAP = 1e-6  # between two cuts; below it the likelihood goes on as a parabola, so that a search can come back
_RIDGE = 1e-6


@dataclass(frozen=True)
class ProportionalOdds:
    """A fit's slopes are those of `x`, and then one for each cut but the first."""

    ranks: Array  # of each patient's category, from 0
    x: Matrix
    categories: int

    def fixed(self, groups: Groups, *, firth: bool) -> FixedFit:
        y, x, rows = self._as_yes_or_no()
        counts = np.unique(self.ranks, return_counts=True)[1]
        cuts, empty = logit(1 - np.cumsum(counts)[:-1] / len(self.ranks)), np.zeros(0)
        slopes = np.r_[np.zeros(self.x.shape[1]), cuts[1:] - cuts[0]]
        start = FixedFit(np.full(groups.size, cuts[0]), slopes, BlockCovariance(empty, empty, empty, empty), empty)
        return fit_glm(y, x, groups.take(rows), firth=firth, ridge=_RIDGE * (not firth), near=start, further=self._gaps)

    def random(self, groups: Groups) -> RandomFit:
        (y, x, rows), pooled = self._as_yes_or_no(), self.fixed(Groups.single(len(self.ranks)), firth=False)
        none = np.zeros(groups.size)
        start = RandomFit(float(pooled.intercepts[0]), pooled.slopes, none, 0.1, none, none)
        return fit_random_intercept(y, x, groups.take(rows), near=start, further=self._gaps)

    def parts(self, slopes: Array) -> tuple[Array, Array]:
        """Give the slopes of `x`; and for each rank from 1, what is added to the log odds of reaching it."""
        own, cuts = np.split(slopes, [self.x.shape[1]])
        return own, np.r_[_NEVER, 0, cuts, -_NEVER][
            np.searchsorted(np.unique(self.ranks), np.arange(1, self.categories))
        ]

    def _as_yes_or_no(self) -> tuple[Array, Matrix, Array]:
        """With the patient of each row. Categories that nobody has are passed over."""
        present, rank = np.unique(self.ranks, return_inverse=True)
        above, below = np.flatnonzero(rank > 0), np.flatnonzero(rank < len(present) - 1)
        rows, cut = np.r_[above, below], np.r_[rank[above], rank[below] + 1]
        x = beside(rows_of(self.x, rows), (cut[:, None] == np.arange(2, len(present))).astype(float))
        return np.r_[np.ones(len(above)), np.zeros(len(below))], x, rows

    def _gaps(self, slopes: Array) -> tuple[float, Array, Array]:
        counts = np.unique(self.ranks, return_counts=True)[1][1:-1]
        by_slopes = np.column_stack(
            [np.zeros((len(counts), self.x.shape[1])), np.eye(len(counts), k=-1) - np.eye(len(counts))]
        )
        gaps = by_slopes @ slopes
        short, odds = np.minimum(gaps - _LEAST_GAP, 0), 1 / np.expm1(np.clip(gaps, _LEAST_GAP, 300))
        curvature = odds * (1 + odds)
        value = counts @ (odds * short - curvature * short**2 / 2 - np.log1p(odds))
        gradient = (counts * (odds - curvature * short)) @ by_slopes
        return float(value), gradient, by_slopes.T @ ((counts * curvature)[:, None] * by_slopes)
