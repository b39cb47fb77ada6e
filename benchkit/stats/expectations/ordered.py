"""What is expected of an ordered outcome. Totals are sums of ranks; the test is that of a common odds ratio."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import chdtrc, expit

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.locales.language import N_
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.expectations.risk_model import RiskModel
from benchkit.stats.expectations.spread import LinearScale
from benchkit.stats.laws.student import SkewedStudentLaw

_AS_NORMAL = 1e7  # degrees of freedom
_FEWEST_EXPECTED = 5  # patients on each side of a cut, for it to be tested
_CLEARLY = 0.002


def chances(log_odds: Array) -> Array:
    """Give each category's, from the log odds of reaching each rank from 1."""
    return -np.diff(expit(log_odds), axis=1, prepend=1, append=0)


def ranks_for_each_score(log_odds: Array) -> float:
    """Give the factor that turns the score into the number of ranks by which the same effect moves a total."""
    return float((expit(log_odds) * expit(-log_odds)).sum() / _information(chances(log_odds)).sum())


def _information(chances: Array) -> Array:
    return np.asarray((1 - (chances**3).sum(axis=1)) / 3)


@dataclass(frozen=True, kw_only=True)
class OrderedExpectation(Expectation):
    log_odds: Array  # shape (patients, categories - 1)
    factor: float  # of `ranks_for_each_score`

    neutral = 0.0
    contradiction = N_("The odds point one way, and the mean the other.")
    _AVERAGED = (*Expectation._AVERAGED, "log_odds", "factor")

    @cached_property
    def chances(self) -> Array:
        return chances(self.log_odds)

    @cached_property
    def _scores(self) -> Array:
        """For each patient and category, the chance of a lower one minus that of a higher one."""
        return np.asarray(self.factor * (2 * np.cumsum(self.chances, axis=1) - self.chances - 1))

    @cached_property
    def residuals_for_the_level(self) -> Array:
        return self._scores[np.arange(len(self.observed)), self.observed.round().astype(int)]

    @cached_property
    def weights(self) -> Array:
        return self.factor * _information(self.chances)

    @property
    def unit_variance(self) -> float:
        return self.factor

    def total(self, groups: Groups) -> Array:
        return groups.sum(self.expected + self.residuals_for_the_level)

    def shifted(self, shift: Array) -> Self:
        log_odds = self.log_odds + np.reshape(shift, (-1, 1))
        expected = self.expected + (expit(log_odds) - expit(self.log_odds)).sum(axis=1)
        return replace(self, log_odds=log_odds, expected=expected, predicted=expected)

    def size(self, groups: Groups) -> Array:
        return groups.counts

    def chance_variance(self, groups: Groups) -> Array:
        return groups.sum(self.weights) * self.factor

    def precision(self, groups: Groups, variance: Array) -> Array:
        """The number of average patients that a unit is worth."""
        return divide(self.weights.mean() * self.factor, variance)

    def effect_scale(self, groups: Groups) -> LinearScale:
        return LinearScale(groups.sum(self.expected), groups.sum(self.weights))

    def law(self, groups: Groups, margin: float = 0.0) -> SkewedStudentLaw:
        """`margin` is that of the odds."""
        mean = groups.sum(self.expected + np.log1p(margin) * self.weights)
        variance, share = self.chance_variance(groups), self.reference(groups).leverage
        third = groups.sum((self.chances * self._scores**3).sum(axis=1)) * (1 - 2 * share)
        skew = np.nan_to_num(divide(third, variance**1.5 * np.sqrt(1 - share)))
        return SkewedStudentLaw(mean, np.sqrt(variance * (1 - share)), _AS_NORMAL, skew)

    def contrary_side(self, groups: Groups) -> Array:
        return np.asarray(np.sign(groups.sum(self.observed - self.expected)))

    def shown(self, totals: Array, groups: Groups) -> Array:
        return np.clip(divide(totals, groups.counts), 0, self.log_odds.shape[1])

    def slope_errors(self, model: RiskModel) -> Array:
        return np.sqrt(self.factor) * super().slope_errors(model)

    def residual_of_a_bad_outcome(self, groups: Groups, bad_is_high: bool) -> Array:
        return np.nan_to_num(groups.mean(self._scores[:, -1 if bad_is_high else 0]))

    def risk_ratio(self, totals: Array, groups: Groups) -> Array:
        """The root of the odds ratio, as for a common outcome (VanderWeele 2017)."""
        return np.asarray(np.exp(np.clip(self.effect_scale(groups).effect(totals), -100, 100) / 2))

    def is_not_proportional(self, groups: Groups) -> Array:
        """Mark the units whose counts at the cuts clearly do not follow from one odds ratio."""
        reach = expit(self.log_odds)
        residuals = (self.observed[:, None] > np.arange(reach.shape[1])) - reach
        found = self._with_another_shape(groups, reach, residuals)
        if not found.any() or found.all():
            return found
        # Those units have pulled the cuts their way, which must not be held against the others.
        return self._with_another_shape(groups, reach, residuals - residuals[~found[groups.codes]].mean(axis=0))

    def _with_another_shape(self, groups: Groups, reach: Array, residuals: Array) -> Array:
        found, design_effect = np.zeros(groups.size, dtype=bool), self.design_effect(groups)
        for unit, rows in enumerate(groups.members()):
            cuts = np.flatnonzero(np.minimum(reach[rows].sum(0), (1 - reach[rows]).sum(0)) >= _FEWEST_EXPECTED)
            own, excess = reach[rows][:, cuts], residuals[rows][:, cuts].sum(axis=0)
            covariance = np.minimum.outer(own.sum(axis=0), own.sum(axis=0)) - own.T @ own
            if len(cuts) > 1 and (df := np.linalg.matrix_rank(covariance, hermitian=True) - 1):
                inverse, by_one_ratio = np.linalg.pinv(covariance, hermitian=True), covariance.diagonal()
                explained = (by_one_ratio @ inverse @ excess) ** 2 / (by_one_ratio @ inverse @ by_one_ratio)
                found[unit] = chdtrc(df, (excess @ inverse @ excess - explained) / design_effect[unit]) < _CLEARLY
        return found
