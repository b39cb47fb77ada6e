"""Logistic and Poisson regression with an intercept per centre, plain or with Firth's penalty, in O(n p^2) a step."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from benchkit.computing.arrays import Array, Groups, added
from benchkit.computing.repeated import weighted
from benchkit.errors import FitError
from benchkit.stats.design.matrix import Matrix, SparseMatrix
from benchkit.stats.fitters.by_center import Block, ByCenter, Information
from benchkit.stats.fitters.families import BINOMIAL, Family, log_likelihood
from benchkit.stats.fitters.fits import FixedFit
from benchkit.stats.fitters.many_categories import SparsePoint
from benchkit.stats.fitters.newton import inverse_and_logdet, inverse_and_penalty, maximise

_LOW_LEVERAGE = 0.01
_SAMPLE = 40_000  # rows


def fit_glm(
    y: Array,
    x: Matrix,
    groups: Groups | None = None,
    *,
    family: Family = BINOMIAL,
    firth: bool = False,
    weights: Array | None = None,
    near: FixedFit | None = None,
) -> FixedFit:
    """With weights the covariance is a sandwich; otherwise it is the inverse of the ordinary information."""
    groups, name = groups or Groups.single(len(y)), f"{'Firth ' * firth}{family.name} regression"
    if (times := groups.times) is not None:
        fit = fit_glm(y * times, x, groups.once, family=family.with_trials(times), firth=firth, near=near)
        return replace(fit, fitted=fit.fitted / times)
    start = np.r_[near.intercepts, near.slopes] if near else _start(y, x, groups, family, weights)
    point: SparsePoint | _Point
    if isinstance(x, SparseMatrix):
        point = maximise(lambda theta: SparsePoint(theta, y, x, groups, family, weights, firth), start, name, x)
        fitted = point.mean
    else:
        rows = ByCenter(x, groups)
        y, family, prior = y[rows.order], family.take(rows.order), None if weights is None else weights[rows.order]
        point = maximise(lambda theta: _Point(theta, y, rows, family, prior, firth), start, name)
        fitted = rows.unsorted(point.mean)
    if weights is None:
        covariance = point.information.covariance(point.inverse)
    else:
        covariance = point.information.sandwich(point.inverse, point.residuals)
    return FixedFit(point.intercepts, point.slopes, covariance, fitted)


def _start(y: Array, x: Matrix, groups: Groups, family: Family, weights: Array | None) -> Array:
    """Each centre's own rate, with no slopes. A very large table saves two steps with the slopes of a sample of it."""
    events, size = (groups.sum(weighted(one, weights)) for one in (y, family.size(len(y))))
    intercepts, slopes = family.start(events, size), np.zeros(x.shape[1])
    if len(y) < 4 * _SAMPLE or isinstance(x, SparseMatrix) or weights is not None:
        return np.r_[intercepts, slopes]
    rows = slice(None, None, len(y) // _SAMPLE)
    with suppress(FitError):
        sampled = fit_glm(y[rows], x[rows], family=family.take(rows), firth=True)
        expected = groups.sum(family.terms(sampled.intercepts[0] + x @ sampled.slopes)[0])
        intercepts, slopes = sampled.intercepts[0] + intercepts - family.start(expected, size), sampled.slopes
    return np.r_[intercepts, slopes]


class _Point:
    def __init__(
        self, theta: Array, y: Array, rows: ByCenter, family: Family, prior: Array | None, firth: bool
    ) -> None:
        self.intercepts, self.slopes = theta[: len(rows.counts)], theta[len(rows.counts) :]
        self.rows, self.family, self.firth = rows, family, firth
        self.mean, self.variance, self.residuals = np.empty((3, len(y)))

        def likelihood(block: Block) -> float:
            own, own_family = block.rows, family.take(block.rows)
            eta = self.intercepts[block.centers].repeat(block.counts) + self.slopes @ block.x
            self.mean[own], self.variance[own], cumulant = own_family.terms(eta)
            np.subtract(y[own], self.mean[own], out=self.residuals[own])
            return log_likelihood(own_family, y[own], eta, cumulant, None if prior is None else prior[own])

        self.objective = sum(rows.map(likelihood))
        self.weights = self.variance
        if prior is not None:
            self.weights, self.residuals = prior * self.variance, prior * self.residuals
        self.information = Information(self.weights, rows)
        self.inverse, penalty = inverse_and_penalty(self.information.schur, self.information.diagonal, firth)
        self.objective += penalty

    def gradient_and_step(self) -> tuple[Array, Array]:
        information, rows = self.information, self.rows
        diagonal, inverse = information.diagonal, self.inverse
        if self.firth:
            scores, curvatures, grams = zip(*rows.map(self._penalised), strict=True)
            slope_score = added(scores)
            # Counting the penalty's curvature halves the iterations.
            diagonal = diagonal + rows.gathered(list(curvatures))
            inverse, _ = inverse_and_logdet(information.schur + added(grams))
        else:
            slope_score = information.slope_score(self.residuals)
        center_score, slope_step = rows.sum(self.residuals), inverse @ slope_score
        gradient = np.concatenate([center_score, slope_score + center_score @ information.means])
        return gradient, np.concatenate([center_score / diagonal - information.means @ slope_step, slope_step])

    def _penalised(self, block: Block) -> tuple[Array, Array, Array]:
        """Add Firth's term to the block's residuals. Gives its slope score, and its curvature by centre and slope."""
        information, own, centred = self.information, block.rows, self.information.centred(block)
        family = self.family.take(own)
        by_slopes = self.weights[own] * np.einsum("ij,ij->j", self.inverse @ centred, centred)
        hat = by_slopes + self.weights[own] / information.diagonal[block.centers].repeat(block.counts)
        self.residuals[own] += hat * (0.5 * family.skew(self.mean[own]))
        curvature = hat * family.firth_curvature(self.variance[own])
        if by_slopes.max() < _LOW_LEVERAGE:  # the curvature only guides the step, and then it is nearly even
            gram = information.schur * (curvature.sum() / information.diagonal.sum())
        else:
            gram = np.dot(centred * curvature, centred.T)
        return np.dot(centred, self.residuals[own]), block.sum(curvature), gram
