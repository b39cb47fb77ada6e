"""A fitted case-mix model, and what its own error does to the deviation of a unit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, Groups, divide, weighted_gram
from benchkit.stats.design.design import Design
from benchkit.stats.design.matrix import centred, columns_of
from benchkit.stats.frozen import Fit, Predictor
from benchkit.stats.survival.risk_sets import RiskSetMeans, RiskSets


@dataclass(frozen=True)
class RiskModel:
    """`weights` are the derivatives of the expected values by the linear predictor.

    Where the slopes come from differences within hospitals, `between` marks the columns that have no such differences.
    They are fitted with the level.
    """

    design: Design
    slopes: Array
    slope_covariance: Array
    weights: Array
    frozen: Callable[[], Fit]  # which only a model of all of a sample's patients can be
    between: Array | None = field(default=None, kw_only=True)

    @staticmethod
    def of_regression(
        design: Design, intercept: float, slopes: Array, covariance: Array, weights: Array, between: Array | None = None
    ) -> "RiskModel":
        def frozen() -> Fit:
            return Fit(main=Predictor.of(design.predictor(slopes, intercept)))

        return RiskModel(design, slopes, covariance, weights, frozen, between=between)

    def level_columns(self) -> Array:
        """The intercept, and the columns that are fitted between hospitals."""
        x, between = (
            self.design.matrix,
            np.zeros(len(self.slopes), dtype=bool) if self.between is None else self.between,
        )
        return np.column_stack([np.ones(len(x)), columns_of(x, between)])

    def can_be_levelled(self, kept: Array) -> bool:
        """Whether these rows alone tell every such column from the others."""
        columns = self.level_columns()[kept]
        return bool(np.linalg.matrix_rank(columns.T @ columns, hermitian=True) == columns.shape[1])

    def moved(self, level: Array, weights: Array, covariance: Array | None = None) -> Self:
        """With `level` added to the coefficients of those columns, of which that is the covariance."""
        change, slope_covariance = np.zeros(len(self.slopes)), self.slope_covariance.copy()
        if self.between is not None:
            change[self.between] = level[1:]
            slope_covariance[np.ix_(self.between, self.between)] = 0 if covariance is None else covariance[1:, 1:]

        def frozen() -> Fit:
            return self._frozen_with(change, float(level[0]))

        return replace(
            self, slopes=self.slopes + change, slope_covariance=slope_covariance, weights=weights, frozen=frozen
        )

    def _frozen_with(self, slopes: Array, intercept: float) -> Fit:
        return self.frozen().plus(self.design.predictor(slopes, intercept))

    def errors_beside(self, kept: Array, weights: Array, groups: Groups, peers: Groups | None) -> tuple[Array, Array]:
        """Where the rows `kept` set the level: what that takes from each unit's Var(O - E), and what it adds.

        A unit loses what its own kept rows do to the level. It gains the level's error for its other rows, and that of
        the slopes as far as its case mix differs from the kept one. With `peers`, each of those has its own level.
        """
        x, inside, outside = self.design.matrix, weights * kept, weights * ~kept
        if peers is None:
            columns = self.level_columns()
            of_the_level = ((inside * self.design.frequencies)[:, None] * columns).T
            inverse = np.linalg.pinv(of_the_level @ columns, hermitian=True)
            own, other = groups.sum_rows(inside, columns), groups.sum_rows(outside, columns)
            taken, added = (((part @ inverse) * part).sum(axis=1) for part in (own, other))
            usual = (own + other) @ inverse @ (of_the_level @ x)
        else:
            peer_of = groups.parents(peers)
            inverse = np.nan_to_num(divide(1, peers.sum(inside)))[peer_of]
            taken, added = groups.sum(inside) ** 2 * inverse, groups.sum(outside) ** 2 * inverse
            usual = (groups.sum(weights) * inverse)[:, None] * peers.sum_rows(inside, x)[peer_of]
        if self.between is None:  # the unit helped to fit the slopes, so their error adds nothing
            return taken, added
        return taken, added + self.from_slopes(groups.sum_rows(weights, x) - usual)

    def variance_of_totals(self, groups: Groups) -> Array:
        """g' Sigma g: both the variance of a unit's expected total and its covariance with the observed total."""
        return self._from_baseline(groups) + self.from_slopes(self.gradient(groups))

    def from_slopes(self, gradient: Array) -> Array:
        return ((gradient @ self.slope_covariance) * gradient).sum(axis=1)

    def gradient(self, groups: Groups) -> Array:
        """Of each unit's expected total by the slopes, with the baseline estimated anew."""
        weights = self.weights * self.design.frequencies
        centre = weights @ self.design.matrix / weights.sum()
        return groups.sum_rows(self.weights, self.design.matrix) - groups.sum(self.weights)[:, None] * centre

    def _from_baseline(self, groups: Groups) -> Array:
        return groups.sum(self.weights) ** 2 / (self.weights * self.design.frequencies).sum()


@dataclass(frozen=True)
class CoxRiskModel(RiskModel):
    """Its baseline has a step at every event time of every stratum. `steps` are those up to the horizon."""

    sets: RiskSets
    steps: Array
    offset: Array | float

    @property
    def _risk(self) -> Array:
        return np.exp(np.clip(self.offset + self.design.matrix @ self.slopes, -300, 300))

    def gradient(self, groups: Groups) -> Array:
        x, risk = self.design.matrix, self._risk
        means = RiskSetMeans(self.sets, x, risk, self.sets.at_risk(risk) + 1e-300)
        return groups.sum_rows(self.weights, x) - means.by_group(self.steps, groups)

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
        around = centred(design.matrix, informing @ design.matrix / informing.sum())
        covariance = np.linalg.inv(weighted_gram(around, informing) + 1e-3 * np.eye(len(slopes)))
        return cls(design, slopes, covariance, expected, frozen, excess)

    def _frozen_with(self, slopes: Array, intercept: float) -> Fit:
        fit = self.frozen()
        return fit.model_copy(update={"level": fit.level * np.exp(intercept)})

    def gradient(self, groups: Groups) -> Array:
        return RiskModel.gradient(replace(self, weights=self.excess + 1e-300), groups)
