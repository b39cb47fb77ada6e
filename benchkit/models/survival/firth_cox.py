"""Stratified Cox regression with an effect for each centre and Firth's penalty (Heinze and Schemper 2001)."""

from dataclasses import dataclass

import numpy as np

from benchkit.computing.arrays import Array, Groups, blocks, row_blocks, weighted_gram
from benchkit.computing.threads import in_threads
from benchkit.errors import NotEstimable
from benchkit.locales.language import N_
from benchkit.models.newton import maximise
from benchkit.models.survival.center_covariance import Arrowhead, Covariance, covariance_of
from benchkit.models.survival.risk_sets import RiskSets
from benchkit.models.survival.stretches import Stretches


@dataclass(frozen=True)
class FirthCoxFit:
    """Only contrasts between the intercepts have meaning. `steps` are as in a plain Cox fit."""

    intercepts: Array
    slopes: Array
    covariance: Covariance
    steps: Array

    def contrast_variance(self, weights: Array) -> Array:
        """For each centre, the variance of its intercept minus the weighted mean of all intercepts."""
        count = len(weights)
        shared = self.covariance.times(np.pad(weights, (0, len(self.slopes)))[None])[0, :count]
        return np.maximum(self.covariance.diagonal[:count] - 2 * shared + weights @ shared, 0)


def fit_firth_cox(sets: RiskSets, x: Array, groups: Groups) -> FirthCoxFit:
    model = _Model(sets, x, groups)
    _, _, hazard = sets.breslow(np.ones(len(x)))
    start = np.log((groups.sum(sets.event) + 0.5) / (groups.sum(hazard) + 0.5))
    theta = np.concatenate([start, np.zeros(x.shape[1])])
    first = [_Point(model, theta)]
    if not np.isfinite(first[0].objective) or first[0].covariance.diagonal.max() > 1e8:
        raise NotEstimable(N_("The centres cannot be told apart from the strata or covariates."))
    point = maximise(lambda theta: first.pop() if first else _Point(model, theta), theta, "Firth Cox regression")
    return FirthCoxFit(point.theta[: groups.size], point.theta[groups.size :], point.covariance, point.steps)


class _Model:
    """A late entry counts as a second exit, of a patient with the opposite risk."""

    def __init__(self, sets: RiskSets, x: Array, groups: Groups) -> None:
        self.sets, self.x, self.groups = sets, x, groups
        self.stretches = Stretches(sets, groups.size)
        self.deaths = self.stretches.of_slot.sum(sets.deaths)
        self.exit_row = np.r_[np.arange(len(x)), sets.late]
        self.exit_sign = np.r_[np.ones(len(x)), -np.ones(len(sets.late))]
        self.exit_slot = np.r_[sets.slots.codes, sets.missed.codes]
        self.exit_cell = self.stretches.of_slot.codes[self.exit_slot] * groups.size + groups.codes[self.exit_row]

    def by_cell(self, values: Array) -> Array:
        """Sums over the exits, by stretch and centre."""
        return np.bincount(self.exit_cell, values, self.stretches.size * self.groups.size).reshape(-1, self.groups.size)


class _Point:
    """z stands for a patient's centre, as dummies, and covariates; V is the covariance."""

    def __init__(self, model: _Model, theta: Array) -> None:
        self.model, self.theta = model, theta
        sets, x, groups = model.sets, model.x, model.groups
        eta = np.clip(theta[groups.codes] + x @ theta[groups.size :], -300, 300)
        self.risk = np.exp(eta)
        self.total, self.steps, hazard = sets.breslow(self.risk)
        self.expected = self.risk * hazard
        self.stretch_steps = model.stretches.of_slot.sum(self.steps)
        self.steps_missed = model.stretches.still_to_come(self.steps)[model.exit_slot]
        self.means = self._mean_z()
        b = Arrowhead(groups.sum(self.expected), groups.sum_rows(self.expected, x), weighted_gram(x, self.expected))
        # Adding one to all intercepts changes nothing. Centring fills that direction, and shifts the penalty evenly.
        centred = self.means - model.deaths @ self.means / model.deaths.sum()
        centred *= np.sqrt(model.deaths)[:, None]
        self.covariance = covariance_of(b, centred)
        self.objective = float(sets.event @ eta - sets.deaths @ np.log(self.total)) + 0.5 * self.covariance.logdet

    def _mean_z(self) -> Array:
        """For each stretch: over the risk sets of its deaths."""
        model, stretches = self.model, self.model.stretches
        leaving = model.exit_sign * self.risk[model.exit_row]
        by_center = stretches.from_the_end(model.by_cell(leaving)) * self.stretch_steps[:, None]
        by_center -= model.by_cell(leaving * self.steps_missed)
        by_slope = stretches.of_slot.sum_rows(self.steps, model.sets.weighted_at_risk(self.risk, model.x))
        return np.hstack([by_center, by_slope]) / np.maximum(model.deaths, 1)[:, None]

    def gradient_and_step(self) -> tuple[Array, Array]:
        """Firth's term is a third central moment of z, expanded so that every sum runs over patients or over time."""
        sets, x, groups = self.model.sets, self.model.x, self.model.groups
        projected = self.covariance.times(self.means)
        squared = np.einsum("ij,ij->i", projected, self.means)[self.model.stretches.of_slot.codes]
        own, mixed = self._own_squares(), self._mixed_products(projected)
        per_slot = self.steps * (sets.at_risk(self.risk * own) / self.total - 2 * squared)
        shared = sets.while_at_risk(sets.accumulate(per_slot))
        residuals = sets.event - self.expected + 0.5 * own * self.expected - self.risk * (mixed + 0.5 * shared)
        gradient = np.concatenate([groups.sum(residuals), residuals @ x])
        return gradient, self.covariance.times(gradient[None])[0]

    def _own_squares(self) -> Array:
        """Each patient's z' V z."""
        x, groups = self.model.x, self.model.groups
        of_slopes = self.covariance.times(np.eye(x.shape[1], len(self.theta), groups.size))
        cross, slopes = 2 * of_slopes[:, : groups.size].T.copy(), of_slopes[:, groups.size :]

        def part(rows: slice) -> Array:
            return np.einsum("ij,ij->i", cross[groups.codes[rows]] + x[rows] @ slopes, x[rows])

        return self.covariance.diagonal[groups.codes] + np.concatenate(in_threads(part, row_blocks(x)))

    def _mixed_products(self, projected: Array) -> Array:
        """Each patient's z' V (mean z), times the baseline hazard, summed over their time at risk."""
        model, x, stretches = self.model, self.model.x, self.model.stretches
        by_center, by_slope = np.hsplit(projected, [model.groups.size])
        centers = stretches.accumulate(by_center * self.stretch_steps[:, None]).take(model.exit_cell)
        centers -= self.steps_missed * by_center.take(model.exit_cell)
        slopes = model.sets.accumulate(by_slope[stretches.of_slot.codes] * self.steps[:, None])

        def part(exits: slice) -> Array:
            return np.einsum("ij,ij->i", slopes[model.exit_slot[exits]], x[model.exit_row[exits]])

        until_exit = centers + np.concatenate(in_threads(part, blocks(len(centers), x.shape[1])))
        return np.bincount(model.exit_row, model.exit_sign * until_exit)
