"""How much of a unit's deviation a case-mix model absorbs, because the unit's own patients helped to fit it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, Groups
from benchkit.data.design import Design
from benchkit.estimation.frozen.model import Fit, Predictor
from benchkit.models.fits import FixedFit
from benchkit.models.survival.risk_sets import RiskSets


@dataclass(frozen=True)
class RiskModel:
    """A regression without centres. `weights` are the derivatives of the expected values by the linear predictor."""

    design: Design
    slopes: Array
    slope_covariance: Array
    weights: Array
    frozen: Callable[[], Fit]  # which only a model of all of a sample's patients can be

    @staticmethod
    def of_regression(design: Design, fit: FixedFit, covariance: Array, weights: Array) -> "RiskModel":
        def frozen() -> Fit:
            return Fit(main=Predictor.of(design.predictor(fit.slopes, fit.intercepts[0])))

        return RiskModel(design, fit.slopes, covariance, weights, frozen)

    def variance_of_totals(self, groups: Groups) -> Array:
        """g' Sigma g: both the variance of a unit's expected total and its covariance with the observed total."""
        return self._from_baseline(groups) + self.from_slopes(self.gradient(groups))

    def from_slopes(self, gradient: Array) -> Array:
        return ((gradient @ self.slope_covariance) * gradient).sum(axis=1)

    def gradient(self, groups: Groups) -> Array:
        """Of each unit's expected total by the slopes, with the baseline estimated anew."""
        centre = self.weights @ self.design.x / self.weights.sum()
        return groups.sum_rows(self.weights, self.design.x) - groups.sum(self.weights)[:, None] * centre

    def _from_baseline(self, groups: Groups) -> Array:
        return groups.sum(self.weights) ** 2 / self.weights.sum()


@dataclass(frozen=True)
class CoxRiskModel(RiskModel):
    """Its baseline has a step at every event time of every stratum. `steps` are those up to the horizon."""

    sets: RiskSets
    steps: Array

    @property
    def _risk(self) -> Array:
        return np.exp(np.clip(self.design.x @ self.slopes, -300, 300))

    def gradient(self, groups: Groups) -> Array:
        sets, x, risk = self.sets, self.design.x, self._risk
        means = sets.weighted_at_risk(risk, x) / (sets.at_risk(risk)[:, None] + 1e-300)
        drift = sets.while_at_risk(sets.accumulate(self.steps[:, None] * means))
        return groups.sum_rows(self.weights, x) - groups.sum_rows(risk, drift)

    def _from_baseline(self, groups: Groups) -> Array:
        """As in the log-rank test: over the events, the squared share of the unit in the risk set.

        That is a sum over the pairs of the unit's patients, each up to the earlier exit of the two.
        """
        sets, risk = self.sets, self._risk
        per_pair = sets.accumulate(self.steps / (sets.at_risk(risk) + 1e-300))
        # A late entry counts as a second patient with the opposite risk, who leaves at that time.
        rows, slots = np.r_[np.arange(len(risk)), sets.late], np.r_[sets.slots.codes, sets.missed.codes]
        risk, groups = np.r_[risk, -risk[sets.late]], groups.take(rows)
        cell = groups.codes * sets.strata.size + sets.strata.codes[rows]
        order = np.lexsort((-slots, cell))
        # Summed within each cell, since one running total over all of them would drown the smaller risks.
        leaving_later = np.empty(len(risk))
        leaving_later[order] = pd.Series(risk[order]).groupby(cell[order]).cumsum().to_numpy() - risk[order]
        return groups.sum(risk * per_pair[slots] * (risk + 2 * leaving_later))


@dataclass(frozen=True)
class ExcessRiskModel(RiskModel):
    """Of the hazard in `weights`, the slopes move only the part that is `excess`."""

    excess: Array

    @classmethod
    def of(
        cls, design: Design, slopes: Array, expected: Array, excess: Array, frozen: Callable[[], Fit]
    ) -> "ExcessRiskModel":
        """A patient informs the model as far as their hazard is excess. The ridge is the fit's own prior."""
        informing = excess**2 / expected + 1e-300
        centred = design.x - np.average(design.x, axis=0, weights=informing)
        covariance = np.linalg.inv(centred.T @ (informing[:, None] * centred) + 1e-3 * np.eye(len(slopes)))
        return cls(design, slopes, covariance, expected, frozen, excess)

    def gradient(self, groups: Groups) -> Array:
        return RiskModel.gradient(replace(self, weights=self.excess + 1e-300), groups)
