"""Logistic regression with one intercept per centre, plain or with Firth's penalty, in O(n p^2) a step."""

import numpy as np

from benchkit.arrays import Array, Groups
from benchkit.models.fits import FixedFit, Information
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
    centers = groups or Groups.single(len(y))
    prior = np.ones(len(y)) if weights is None else weights
    events = centers.sum(prior * y)
    start = np.log((events + 0.5) / (centers.sum(prior) - events + 0.5))
    point = maximise(
        lambda theta: _Point(theta, y, x, centers, prior, firth),
        np.concatenate([start, np.zeros(x.shape[1])]),
        "Firth logistic regression" if firth else "logistic regression",
    )
    information = point.information
    if weights is None:
        covariance = information.covariance(point.inverse)
    else:
        covariance = information.sandwich(point.inverse, point.residuals)
    return FixedFit(point.intercepts, point.slopes, covariance, point.risk)


class _Point:
    def __init__(self, theta: Array, y: Array, x: Array, groups: Groups, prior: Array, firth: bool) -> None:
        self.intercepts, self.slopes = theta[: groups.size], theta[groups.size :]
        self.groups, self.firth = groups, firth
        eta = self.intercepts[groups.codes] + x @ self.slopes
        self.risk, variance, softplus = logistic_terms(eta)
        self.weights = prior * variance
        self.residuals = prior * (y - self.risk)
        self.information = Information(self.weights, x, groups)
        self.objective = float(prior @ (y * eta - softplus))
        if firth:
            self.inverse, logdet = inverse_and_logdet(self.information.schur)
            self.objective += 0.5 * (logdet + float(np.log(self.information.diagonal).sum()))
        else:
            self.inverse = steady_inverse(self.information.schur)

    def gradient_and_step(self) -> tuple[Array, Array]:
        information, groups = self.information, self.groups
        residuals, diagonal, inverse = self.residuals, information.diagonal, self.inverse
        if self.firth:
            spread = np.einsum("ij,ij->i", information.centred @ inverse, information.centred)
            hat = self.weights * (spread + (1 / diagonal)[groups.codes])
            self.residuals = residuals = residuals + hat * (0.5 - self.risk)
            # The penalty acts as `hat` extra patients; counting their curvature halves the iterations.
            curvature = hat * self.risk * (1 - self.risk)
            diagonal = diagonal + groups.sum(curvature)
            inverse = steady_inverse(information.schur + information.gram(curvature))
        center_score, slope_score = groups.sum(residuals), residuals @ information.centred
        slope_step = inverse @ slope_score
        gradient = np.concatenate([center_score, slope_score + center_score @ information.means])
        return gradient, np.concatenate([center_score / diagonal - information.means @ slope_step, slope_step])
