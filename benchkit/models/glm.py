"""Logistic and Poisson regression with an intercept per centre, plain or with Firth's penalty, in O(n p^2) a step."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchkit.computing.arrays import Array, Groups, added
from benchkit.computing.sparse import Matrix, SparseMatrix
from benchkit.models.by_center import Block, ByCenter, Information
from benchkit.models.families import BINOMIAL, Family, Trials
from benchkit.models.fits import FixedFit
from benchkit.models.many_categories import SparsePoint
from benchkit.models.newton import inverse_and_logdet, maximise, steady_inverse

_LOW_LEVERAGE = 0.01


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
        fit = fit_glm(y * times, x, groups.once, family=Trials(times), firth=firth, near=near)
        return replace(fit, fitted=fit.fitted / times)
    if isinstance(x, SparseMatrix):
        assert weights is None
        usual = family.start(groups.sum(y), groups.sum(family.size(len(y)))), np.zeros(x.shape[1])
        origin = np.concatenate((near.intercepts, near.slopes) if near else usual)
        end = maximise(partial(SparsePoint, y=y, x=x, groups=groups, family=family, firth=firth), origin, name)
        return FixedFit(end.intercepts, end.slopes, end.information.covariance(end.inverse), end.mean)
    rows = ByCenter(x, groups)
    y, prior = y[rows.order], None if weights is None else weights[rows.order]
    family = family.take(rows.order)
    events, size = y, family.size(len(y))
    if prior is not None:
        events, size = prior * events, prior * size
    start = (
        (near.intercepts, near.slopes)
        if near
        else (family.start(rows.sum(events), rows.sum(size)), np.zeros(x.shape[1]))
    )
    point = maximise(
        lambda theta: _Point(theta, y, rows, family, prior, firth),
        np.concatenate(start),
        name,
    )
    information = point.information
    if weights is None:
        covariance = information.covariance(point.inverse)
    else:
        covariance = information.sandwich(point.inverse, point.residuals)
    return FixedFit(point.intercepts, point.slopes, covariance, rows.unsorted(point.mean))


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
            if prior is None:
                return own_family.log_likelihood(y[own], eta, cumulant)
            return float(prior[own] @ (y[own] * eta - cumulant))

        self.objective = sum(rows.map(likelihood))
        self.weights = self.variance
        if prior is not None:
            self.weights, self.residuals = prior * self.variance, prior * self.residuals
        self.information = Information(self.weights, rows)
        if firth:
            self.inverse, logdet = inverse_and_logdet(self.information.schur)
            self.objective += 0.5 * (logdet + float(np.log(self.information.diagonal).sum()))
        else:
            self.inverse = steady_inverse(self.information.schur)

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
