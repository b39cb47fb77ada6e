"""Logistic regression with one intercept per centre, plain or with Firth's penalty, in O(n p^2) a step."""

import numpy as np

from benchkit.arrays import Array, Groups
from benchkit.models.fits import ByCenter, FixedFit, Information
from benchkit.models.newton import inverse_and_logdet, maximise, steady_inverse


def logistic_terms(eta: Array) -> tuple[Array, Array, Array]:
    """The risk p, its variance p (1 - p), and log(1 + exp(eta)), from one exponential."""
    small = np.exp(-np.abs(eta))
    large = 1 / (1 + small)
    other = small * large
    return np.where(eta > 0, large, other), other * large, np.maximum(eta, 0) - np.log(large)


def fit_logistic(
    y: Array, x: Array, groups: Groups | None = None, *, firth: bool = False, weights: Array | None = None
) -> FixedFit:
    """With weights the covariance is a sandwich; otherwise it is the inverse of the ordinary information."""
    rows = ByCenter(x, groups or Groups.single(len(y)))
    y, prior = y[rows.order], None if weights is None else weights[rows.order]
    events, size = (rows.sum(y), rows.counts) if prior is None else (rows.sum(prior * y), rows.sum(prior))
    start = np.log((events + 0.5) / (size - events + 0.5))
    point = maximise(
        lambda theta: _Point(theta, y, rows, prior, firth),
        np.concatenate([start, np.zeros(x.shape[1])]),
        "Firth logistic regression" if firth else "logistic regression",
    )
    information = point.information
    if weights is None:
        covariance = information.covariance(point.inverse)
    else:
        covariance = information.sandwich(point.inverse, point.residuals)
    return FixedFit(point.intercepts, point.slopes, covariance, rows.unsorted(point.risk))


class _Point:
    def __init__(self, theta: Array, y: Array, rows: ByCenter, prior: Array | None, firth: bool) -> None:
        self.intercepts, self.slopes = theta[: len(rows.counts)], theta[len(rows.counts) :]
        self.rows, self.firth = rows, firth
        eta = rows.each(self.intercepts) + self.slopes @ rows.x
        self.risk, self.variance, softplus = logistic_terms(eta)
        self.weights, self.residuals = self.variance, y - self.risk
        if prior is None:
            self.objective = float(y @ eta - softplus.sum())
        else:
            self.weights, self.residuals = prior * self.weights, prior * self.residuals
            self.objective = float(prior @ (y * eta - softplus))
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
            self.residuals = residuals = residuals + hat * (0.5 - self.risk)
            # The penalty acts as `hat` extra patients; counting their curvature halves the iterations.
            curvature = hat * self.variance
            diagonal = diagonal + rows.sum(curvature)
            inverse, _ = inverse_and_logdet(information.schur + information.gram(curvature))
        center_score, slope_score = rows.sum(residuals), information.centred @ residuals
        slope_step = inverse @ slope_score
        gradient = np.concatenate([center_score, slope_score + center_score @ information.means])
        return gradient, np.concatenate([center_score / diagonal - information.means @ slope_step, slope_step])
