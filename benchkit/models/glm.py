"""Logistic and Poisson regression with an intercept per centre, plain or with Firth's penalty, in O(n p^2) a step."""

import numpy as np

from benchkit.arrays import Array, Groups
from benchkit.models.families import BINOMIAL, Family
from benchkit.models.fits import ByCenter, FixedFit, Information
from benchkit.models.newton import inverse_and_logdet, maximise, steady_inverse


def fit_glm(
    y: Array,
    x: Array,
    groups: Groups | None = None,
    *,
    family: Family = BINOMIAL,
    firth: bool = False,
    weights: Array | None = None,
) -> FixedFit:
    """With weights the covariance is a sandwich; otherwise it is the inverse of the ordinary information."""
    rows = ByCenter(x, groups or Groups.single(len(y)))
    y, prior = y[rows.order], None if weights is None else weights[rows.order]
    family = family.take(rows.order)
    events, size = y, family.size(len(y))
    if prior is not None:
        events, size = prior * events, prior * size
    point = maximise(
        lambda theta: _Point(theta, y, rows, family, prior, firth),
        np.concatenate([family.start(rows.sum(events), rows.sum(size)), np.zeros(x.shape[1])]),
        f"Firth {family.name} regression" if firth else f"{family.name} regression",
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
        eta = rows.each(self.intercepts) + self.slopes @ rows.x
        self.mean, self.variance, cumulant = family.terms(eta)
        self.weights, self.residuals = self.variance, y - self.mean
        if prior is None:
            self.objective = family.log_likelihood(y, eta, cumulant)
        else:
            self.weights, self.residuals = prior * self.weights, prior * self.residuals
            self.objective = float(prior @ (y * eta - cumulant))
        self.information = Information(self.weights, rows)
        if firth:
            self.inverse, logdet = inverse_and_logdet(self.information.schur)
            self.objective += 0.5 * (logdet + float(np.log(self.information.diagonal).sum()))
        else:
            self.inverse = steady_inverse(self.information.schur)

    def gradient_and_step(self) -> tuple[Array, Array]:
        information, rows = self.information, self.rows
        residuals, diagonal, inverse = self.residuals, information.diagonal, self.inverse
        if self.firth:
            spread = np.einsum("ij,ij->j", inverse @ information.centred, information.centred)
            hat = self.weights * (spread + rows.each(1 / diagonal))
            self.residuals = residuals = residuals + hat * (0.5 * self.family.skew(self.mean))
            # Counting the penalty's curvature halves the iterations.
            curvature = hat * self.family.firth_curvature(self.variance)
            diagonal = diagonal + rows.sum(curvature)
            inverse, _ = inverse_and_logdet(information.schur + information.gram(curvature))
        center_score, slope_score = rows.sum(residuals), information.centred @ residuals
        slope_step = inverse @ slope_score
        gradient = np.concatenate([center_score, slope_score + center_score @ information.means])
        return gradient, np.concatenate([center_score / diagonal - information.means @ slope_step, slope_step])
