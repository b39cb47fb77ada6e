"""Stratified Cox regression with Breslow ties: plain, or with centre effects and Firth's penalty."""

from dataclasses import dataclass

import numpy as np

from benchkit import limits
from benchkit.arrays import Array, Groups
from benchkit.errors import NotEstimable
from benchkit.language import N_
from benchkit.models.newton import inverse_and_logdet, maximise, steady_inverse
from benchkit.models.survival.risk_sets import RiskSets


@dataclass(frozen=True)
class CoxFit:
    """`steps` are the baseline hazard steps of the risk sets' slots, for a linear predictor of zero."""

    intercepts: Array
    slopes: Array
    covariance: Array  # of the intercepts, then the slopes; only contrasts between intercepts have meaning
    steps: Array

    def contrast_variance(self, weights: Array) -> Array:
        """For each centre, the variance of its intercept minus the weighted mean of all intercepts."""
        block = self.covariance[: len(weights), : len(weights)]
        shared = block @ weights
        return np.maximum(block.diagonal() - 2 * shared + weights @ shared, 0)


def fit_cox(sets: RiskSets, x: Array) -> CoxFit:
    point = maximise(lambda beta: PlainPoint(sets, x, beta), np.zeros(x.shape[1]), "Cox regression")
    return CoxFit(np.empty(0), point.slopes, steady_inverse(point.information), point.steps)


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
        self.means = sets.at_risk(self.risk[:, None] * x) / self.total[:, None]
        self.information = x.T @ (self.expected[:, None] * x) - self.means.T @ (sets.deaths[:, None] * self.means)
        self.gradient = (sets.event - self.expected) @ x
        return self.gradient, steady_inverse(self.information) @ self.gradient


def require_cox_size(sets: RiskSets, groups: Groups) -> None:
    cure = "Round the times, or take 'fixed' out of methods."
    limits.require_within(sets.slots.size * groups.size, limits.COX_CELLS, "Distinct event times × centres", cure)


def fit_firth_cox(sets: RiskSets, x: Array, groups: Groups) -> CoxFit:
    """O(D m^2 + m^3) a step for D distinct event times and m centres."""
    require_cox_size(sets, groups)
    _, _, hazard = sets.breslow(np.ones(len(x)))
    start = np.log((groups.sum(sets.event) + 0.5) / (groups.sum(hazard) + 0.5))
    theta = np.concatenate([start, np.zeros(x.shape[1])])
    first = [_FirthPoint(sets, x, groups, theta)]
    if not np.isfinite(first[0].objective) or first[0].inverse.diagonal().max() > 1e8:
        raise NotEstimable(N_("The centres cannot be told apart from the strata or covariates."))
    point = maximise(
        lambda theta: first.pop() if first else _FirthPoint(sets, x, groups, theta), theta, "Firth Cox regression"
    )
    return CoxFit(point.theta[: groups.size], point.theta[groups.size :], point.inverse, point.steps)


class _FirthPoint:
    def __init__(self, sets: RiskSets, x: Array, groups: Groups, theta: Array) -> None:
        self.sets, self.x, self.groups, self.theta = sets, x, groups, theta
        m, width = groups.size, len(theta)
        eta = np.clip(theta[:m][groups.codes] + x @ theta[m:], -300, 300)
        self.risk = np.exp(eta)
        self.total, self.steps, hazard = sets.breslow(self.risk)
        self.expected = self.risk * hazard
        self.cells = sets.slots.codes * width + groups.codes
        means: Array = np.bincount(self.cells, self.risk, sets.slots.size * width).reshape(-1, width)
        means[:, m:] = sets.slots.sum_rows(self.risk, x)
        self.missed_cells = sets.missed.codes * width + groups.codes[sets.late]
        if len(sets.late):
            np.subtract.at(means.ravel(), self.missed_cells, self.risk[sets.late])
            means[:, m:] -= sets.missed.sum_rows(self.risk[sets.late], x[sets.late])
        sets.from_the_end(means)
        # Row d is the mean covariate vector of risk set d, times the root of its number of deaths.
        self.root = np.sqrt(sets.deaths)
        means *= (self.root / self.total)[:, None]
        self.scaled_means = means
        weighted = self.expected[:, None] * x
        information = -(means.T @ means)
        information[np.arange(m), np.arange(m)] += groups.sum(self.expected)
        information[m:, :m] += groups.sum(weighted).T
        information[m:, m:] += x.T @ weighted
        # Adding one to all intercepts changes nothing; this fills that direction and shifts the penalty by a constant.
        information[:m, :m] += 1 / m
        self.inverse, logdet = inverse_and_logdet(information)
        self.objective = float(sets.event @ eta - sets.deaths @ np.log(self.total)) + 0.5 * logdet

    def gradient_and_step(self) -> tuple[Array, Array]:
        """Firth's term is a third central moment, expanded through z' V z so that all sums run over event times."""
        sets, x, groups, inverse, means = self.sets, self.x, self.groups, self.inverse, self.scaled_means
        m, codes = groups.size, groups.codes
        own = inverse.diagonal()[codes] + np.einsum("ij,ij->i", 2 * inverse[:m, m:][codes] + x @ inverse[m:, m:], x)
        projected = means @ inverse
        squared = np.einsum("ij,ij->i", projected, means) / np.maximum(sets.deaths, 1)
        per_slot = self.root * (sets.at_risk(self.risk * own) / self.total - 2 * squared)
        projected *= (self.root / self.total)[:, None]
        sets.accumulate(projected)
        mixed = projected.ravel()[self.cells] + np.einsum("ij,ij->i", sets.while_at_risk(projected[:, m:]), x)
        mixed[sets.late] -= projected.ravel()[self.missed_cells]
        residuals = sets.event - self.expected + 0.5 * own * self.expected - self.risk * mixed
        gradient = np.concatenate([groups.sum(residuals), residuals @ x]) - 0.5 * per_slot @ means
        return gradient, inverse @ gradient
