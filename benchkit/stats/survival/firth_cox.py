"""Stratified Cox regression with an effect for each centre and Firth's penalty (Heinze and Schemper 2001)."""

from dataclasses import dataclass

import numpy as np

from benchkit.computing.arrays import Array, Groups, weighted_gram
from benchkit.errors import NotEstimable
from benchkit.locales.language import N_
from benchkit.stats.design.matrix import Matrix, SparseMatrix, quadratic, rows_of, times_own
from benchkit.stats.fitters.newton import maximise
from benchkit.stats.survival.center_covariance import Arrowhead, Covariance, covariance_of
from benchkit.stats.survival.cox import PlainPoint
from benchkit.stats.survival.risk_sets import RiskSets
from benchkit.stats.survival.stretches import Stretches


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


def fit_firth_cox(
    sets: RiskSets,
    x: Matrix,
    groups: Groups,
    offset: Array | float = 0.0,
    start: Array | float = 0.0,
    stretches: Stretches | None = None,
) -> FirthCoxFit:
    stretches = stretches or Stretches(sets, groups.size + (x.shape[1] if isinstance(x, SparseMatrix) else 0))
    model, slopes = _Model(sets, x, groups, offset, stretches), np.full(x.shape[1], start)
    expected = groups.sum(PlainPoint(sets, x, slopes, offset).expected)
    theta = np.concatenate([np.log((groups.sum(sets.event) + 0.5) / (expected + 0.5)), slopes])
    first = [_Point(model, theta)]
    if not np.isfinite(first[0].objective) or first[0].covariance.diagonal.max() > 1e8:
        raise NotEstimable(N_("The centres cannot be told apart from the strata or covariates."))
    point = maximise(lambda theta: first.pop() if first else _Point(model, theta), theta, "Firth Cox regression", x)
    return FirthCoxFit(point.theta[: groups.size], point.theta[groups.size :], point.covariance, point.steps)


class _Model:
    """A late entry counts as a second exit, of a patient with the opposite risk."""

    def __init__(self, sets: RiskSets, x: Matrix, groups: Groups, offset: Array | float, stretches: Stretches) -> None:
        self.sets, self.x, self.groups, self.offset, self.stretches = sets, x, groups, offset, stretches
        self.deaths = self.stretches.of_slot.sum(sets.deaths)
        self.exit_row = np.r_[np.arange(len(x)), sets.late]
        self.exit_sign = np.r_[np.ones(len(x)), -np.ones(len(sets.late))]
        self.exit_slot = np.r_[sets.slots.codes, sets.missed.codes]
        self.exit_stretch = Groups(self.stretches.of_slot.codes[self.exit_slot], self.stretches.size)
        self.exit_cell = self.exit_stretch.codes * groups.size + groups.codes[self.exit_row]
        self.exit_x = rows_of(x, self.exit_row) if len(sets.late) else x

    def z_by_stretch(self, weights: Array) -> Array:
        """Weighted sums of z over the exits of each stretch."""
        by_center = np.bincount(self.exit_cell, weights, self.stretches.size * self.groups.size)
        return np.hstack([by_center.reshape(-1, self.groups.size), self.exit_stretch.sum_rows(weights, self.exit_x)])

    def z_times(self, by_stretch: Array) -> Array:
        """Each exit's z, times the row of its stretch."""
        by_center, by_slope = np.hsplit(by_stretch, [self.groups.size])
        return np.asarray(by_center.take(self.exit_cell) + times_own(self.exit_x, by_slope, self.exit_stretch.codes))


class _Point:
    """z stands for a patient's centre, as dummies, and covariates; V is the covariance."""

    def __init__(self, model: _Model, theta: Array) -> None:
        self.model, self.theta = model, theta
        sets, x, groups = model.sets, model.x, model.groups
        eta = np.clip(model.offset + theta[groups.codes] + x @ theta[groups.size :], -300, 300)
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
        sums = stretches.from_the_end(model.z_by_stretch(leaving)) * self.stretch_steps[:, None]
        if stretches.are_joined:
            sums -= model.z_by_stretch(leaving * self.steps_missed)
        return np.asarray(sums / np.maximum(model.deaths, 1)[:, None])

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
        cross, slopes = np.hsplit(self.covariance.last_rows(x.shape[1]), [groups.size])
        return self.covariance.diagonal[groups.codes] + times_own(x, 2 * cross.T, groups.codes) + quadratic(x, slopes)

    def _mixed_products(self, projected: Array) -> Array:
        """Each patient's z' V (mean z), times the baseline hazard, summed over their time at risk."""
        model, stretches = self.model, self.model.stretches
        until_exit = model.z_times(stretches.accumulate(projected * self.stretch_steps[:, None]))
        if stretches.are_joined:
            until_exit -= self.steps_missed * model.z_times(projected)
        return np.bincount(model.exit_row, model.exit_sign * until_exit)
