"""Logistic and Poisson regression with an intercept per centre, plain or with Firth's penalty, in O(n p^2) a step."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.threads import in_threads
from benchkit.errors import FitError
from benchkit.stats.design.matrix import Matrix, product_blocks, rows_of
from benchkit.stats.fitters.families import BINOMIAL, Family, log_likelihood
from benchkit.stats.fitters.fits import FixedFit, FurtherTerm, Information
from benchkit.stats.fitters.newton import inverse_and_penalty, maximise, steady_inverse, steady_solution

_LOW_LEVERAGE = 0.05
_SAMPLE, _MOST_SAMPLED = 40_000, 100  # rows, and the columns that so many can tell apart


def fit_glm(
    y: Array,
    x: Matrix,
    groups: Groups | None = None,
    *,
    family: Family = BINOMIAL,
    firth: bool = False,
    ridge: float = 0.0,
    weights: Array | None = None,
    near: FixedFit | None = None,
    further: FurtherTerm | None = None,
) -> FixedFit:
    """With weights the covariance is a sandwich; otherwise it is the inverse of the ordinary information.

    `ridge` is the precision of a normal prior on the slopes, for a fit without Firth's penalty.
    """
    groups, name = groups or Groups.single(len(y)), f"{'Firth ' * firth}{family.name} regression"
    if groups.has_repeats:
        events, family = y * groups.frequencies, family.with_trials(groups.frequencies)
        fit = fit_glm(events, x, groups.once, family=family, firth=firth, ridge=ridge, near=near, further=further)
        return replace(fit, fitted=fit.fitted / groups.frequencies)
    start = np.r_[near.intercepts, near.slopes] if near else _start(y, x, groups, family, weights)
    point = maximise(
        lambda theta: _Point(theta, y, x, groups, family, weights, firth, ridge, further),
        start,
        name,
        x,
        settle=ridge > 0,
    )
    if weights is None:
        inverse = steady_inverse(point.information.schur + point.further[2]) if further else point.inverse
        covariance = point.information.covariance(inverse)
    else:
        covariance = point.information.sandwich(point.inverse, point.residuals)
    return FixedFit(point.intercepts, point.slopes, covariance, point.mean)


def _start(y: Array, x: Matrix, groups: Groups, family: Family, weights: Array | None) -> Array:
    """Each centre's own rate, with no slopes. A very large table saves two steps with the slopes of a sample of it."""
    events, size = (groups.sum(one if weights is None else one * weights) for one in (y, family.size(len(y))))
    intercepts, slopes = family.start(events, size), np.zeros(x.shape[1])
    if len(y) < 4 * _SAMPLE or x.shape[1] > _MOST_SAMPLED or weights is not None:
        return np.r_[intercepts, slopes]
    rows = slice(None, None, len(y) // _SAMPLE)
    with suppress(FitError):
        sampled = fit_glm(y[rows], rows_of(x, rows), family=family.take(rows), firth=True)
        expected = groups.sum(family.terms(sampled.intercepts[0] + x @ sampled.slopes)[0])
        intercepts, slopes = sampled.intercepts[0] + intercepts - family.start(expected, size), sampled.slopes
    return np.r_[intercepts, slopes]


class _Point:
    """The penalised likelihood at the centres' intercepts and the slopes in `theta`."""

    def __init__(
        self,
        theta: Array,
        y: Array,
        x: Matrix,
        groups: Groups,
        family: Family,
        prior: Array | None,
        firth: bool,
        ridge: float,
        further: FurtherTerm | None,
    ) -> None:
        self.intercepts, self.slopes = theta[: groups.size], theta[groups.size :]
        self._x, self._groups, self._family, self._firth = x, groups, family, firth
        self._ridge = ridge
        self.mean, self._variance = np.empty((2, len(y)))

        def likelihood(block: tuple[slice, Matrix]) -> float:
            rows, own = block[0], family.take(block[0])
            eta = self.intercepts.take(groups.codes[rows]) + block[1] @ self.slopes
            self.mean[rows], self._variance[rows], cumulant = own.terms(eta)
            return log_likelihood(own, y[rows], eta, cumulant, None if prior is None else prior[rows])

        self.objective = sum(in_threads(likelihood, product_blocks(x)))
        self.residuals, self._weights = y - self.mean, self._variance
        if prior is not None:
            self.residuals, self._weights = self.residuals * prior, self._weights * prior
        self.information = Information(self._weights, x, groups)
        if ridge:
            self.information.schur += ridge * np.eye(len(self.slopes))
        self.inverse, penalty = inverse_and_penalty(self.information.schur, self.information.diagonal, firth)
        self.further = further(self.slopes) if further else (0.0, np.zeros(1), np.zeros(1))
        self.objective += self.further[0] + penalty - ridge / 2 * float(self.slopes @ self.slopes)

    def gradient_and_step(self) -> tuple[Array, Array]:
        diagonal, means, schur = self._with_penalty() if self._firth else self._plain()
        center_score, slope_score = (
            self._groups.sum(self.residuals),
            self.residuals @ self._x - self._ridge * self.slopes + self.further[1],
        )
        slope_step = steady_solution(schur + self.further[2], slope_score - center_score @ means)
        step = np.concatenate([center_score / diagonal - means @ slope_step, slope_step])
        return np.concatenate([center_score, slope_score]), step

    def _plain(self) -> tuple[Array, Array, Array]:
        return self.information.diagonal, self.information.means, self.information.schur

    def _with_penalty(self) -> tuple[Array, Array, Array]:
        """Add Firth's term to the residuals. Counting its curvature in the information halves the iterations."""
        by_center, by_slopes = self.information.leverages(self.inverse)
        hat, (diagonal, means, schur) = by_center + by_slopes, self._plain()
        self.residuals += 0.5 * hat * self._family.skew(self.mean)
        curvature = hat * self._family.firth_curvature(self._variance)
        if by_slopes.max() < _LOW_LEVERAGE:  # the curvature only guides the step, and then it is nearly even
            return diagonal + self._groups.sum(curvature), means, schur * (1 + curvature.sum() / diagonal.sum())
        stiffer = Information(self._weights + curvature, self._x, self._groups)
        return stiffer.diagonal, stiffer.means, stiffer.schur
