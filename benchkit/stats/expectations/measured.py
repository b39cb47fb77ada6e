"""Expectations of measurements: of a mean, or of a typical value."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import chdtrc, ndtr, stdtrit

from benchkit.computing.arrays import Array, Groups, divide, skewness
from benchkit.locales.language import N_
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.expectations.risk_model import RiskModel
from benchkit.stats.laws.student import SkewedStudentLaw, StudentLaw
from benchkit.stats.power_scale import PowerScale

_BETWEEN_LIMITS = 2.7  # a score between those of the usual alert and alarm limits
_LOGISTIC_SD = 1.8
_CONTRARY = 1.0  # standard errors by which a mean must point the other way, to undo a flag
_MOST_RATIO = 1.5  # of a unit's mean to the expected one, that may explain its wider spread
_MOST_EXTRA = 10  # times its usual variance, that one unit adds to the error of the others' standard


@dataclass(frozen=True, kw_only=True)
class MeasuredExpectation(Expectation):
    """All patients share one variance: the t test."""

    sd: float  # within centres
    df: float
    lowest: float  # that a patient can have: 0 if none is negative

    neutral = 0.0
    longest_step = np.inf
    _AVERAGED = (*Expectation._AVERAGED, "sd")

    @property
    def weights(self) -> Array:
        return np.ones(len(self.observed))

    @property
    def unit_variance(self) -> float:
        return self.sd**2

    @property
    def effect_unit(self) -> float:
        return self.sd / _LOGISTIC_SD

    def shifted(self, shift: Array) -> Self:
        return replace(self, expected=self.expected + shift, predicted=self.predicted + shift)

    def slope_errors(self, model: RiskModel) -> Array:
        return self.sd * super().slope_errors(model)

    def separated(self, errors: Array) -> Array:
        return np.zeros(len(errors), dtype=bool)

    def size(self, groups: Groups) -> Array:
        return groups.counts

    def chance_variance(self, groups: Groups) -> Array:
        return groups.counts * self.sd**2

    def shown(self, totals: Array, groups: Groups) -> Array:
        return np.maximum(divide(totals, groups.counts), self.lowest)

    def risk_ratio(self, totals: Array, groups: Groups) -> Array:
        """VanderWeele and Ding's conversion of a standardised difference."""
        difference = divide(totals - groups.sum(self.expected), groups.counts) / self.sd
        return np.exp(0.91 * np.clip(difference, -100, 100))

    def precision(self, groups: Groups, variance: Array) -> Array:
        """The number of average patients that a unit is worth."""
        return divide(self.sd**2, variance)

    def law(self, groups: Groups, margin: float = 0.0) -> StudentLaw:
        mean = groups.sum(self.expected) + margin * abs(self._overall_mean) * groups.counts
        left = 1 - self.reference(groups).leverage
        variance, df = self._variance_and_df(groups)
        return StudentLaw(mean, np.sqrt(np.where(left > 1e-9, variance * left, 0)), df)

    @property
    def _overall_mean(self) -> float:
        return float(np.mean(self.expected + self.residuals_for_the_level))

    def _variance_and_df(self, groups: Groups) -> tuple[Array, Array | float]:
        return self.chance_variance(groups), self.df


@dataclass(frozen=True, kw_only=True)
class RobustExpectation(MeasuredExpectation):
    """`observed` and `expected` are on `scale`. A unit's variance is its own, or its case mix's if that is larger.

    The floor keeps the power of a pooled variance, and stops a small unit from looking precise by luck.
    """

    scale: PowerScale
    variances: Array  # of each patient, from their case mix
    values: Array | None = None  # in their own unit, if a flag must not contradict their mean

    contradiction = N_("The typical value points one way, and the mean the other.")
    _AVERAGED = (*MeasuredExpectation._AVERAGED, "variances")

    def contrary_side(self, groups: Groups) -> Array:
        """The expected mean is from a regression on the expected typical value, on both scales."""
        if self.values is None or self.scale.power == 1:
            return np.zeros(groups.size)
        x = np.column_stack([np.ones(len(self.values)), self.expected, self.scale.back(self.expected)])
        rows = slice(None) if self.kept is None else self.kept
        residuals = self.values - x @ np.linalg.lstsq(x[rows], self.values[rows])[0]
        mean = groups.mean(residuals)
        se = np.sqrt(divide(groups.sum((residuals - mean[groups.codes]) ** 2), groups.counts * (groups.counts - 1)))
        return np.where(np.abs(mean) > _CONTRARY * se, np.sign(mean), 0)

    def position(self, totals: Array, groups: Groups) -> Array:
        """The difference that it makes to the typical patient of all units, so that one funnel serves them all."""
        typical = np.asarray(self.expected.mean())
        return self.scale.back(typical + super().position(totals, groups)) - self.scale.back(typical)

    def shown(self, totals: Array, groups: Groups) -> Array:
        return np.maximum(self.scale.back(divide(totals, groups.counts)), self.lowest)

    def expected_result(self, groups: Groups) -> Array:
        return self.shown(groups.sum(self.expected), groups)

    def totals(self, groups: Groups) -> dict[str, Array]:
        """The typical value, times the number of patients."""
        means = {name: divide(total, groups.counts) for name, total in super().totals(groups).items()}
        return {name: np.nan_to_num(self.scale.back(mean)) * groups.counts for name, mean in means.items()}

    def chance_variance(self, groups: Groups) -> Array:
        return groups.sum(self.variances) + self._extra_variance(groups)

    def precision(self, groups: Groups, variance: Array) -> Array:
        """Less for a unit whose own variance is unsure, so that the limits of the funnel stay nearly smooth."""
        widening = stdtrit(self._variance_and_df(groups)[1], ndtr(_BETWEEN_LIMITS)) / _BETWEEN_LIMITS
        return super().precision(groups, variance) / widening**2

    def _extra_variance(self, groups: Groups) -> Array:
        """Of each unit's total, beyond what its case mix explains. Where units vary alike, only a clear one counts."""
        n, own, usual = groups.counts, self._own_variance(groups), groups.sum(self.variances)
        df = np.maximum(n - 1, 1)
        ratio, extra = np.nan_to_num(divide(own, usual)), np.maximum(own - usual, 0)
        if vary_alike(ratio[n > 2], df[n > 2]):
            return np.where(chdtrc(df, df * ratio) < 0.05, extra, 0)
        return extra

    def _own_variance(self, groups: Groups) -> Array:
        residuals, n = self.observed - self.expected, groups.counts
        return groups.sum((residuals - groups.mean(residuals)[groups.codes]) ** 2) * n / np.maximum(n - 1, 1)

    def _as_part_of_the_rest(self, extra: Array, groups: Groups) -> Array:
        return extra

    def _variance_and_df(self, groups: Groups) -> tuple[Array, Array]:
        """A large unit's O - E is mostly the noise of the rest. The degrees of freedom are after Satterthwaite.

        They are those of the pooled variance, and fall towards the unit's own as far as its variance exceeds that.
        """
        n, leverage = groups.counts, self.reference(groups).leverage
        own, extra = self.chance_variance(groups), self._extra_variance(groups)
        others = np.maximum(n.sum() - n, 1)
        shared_extra = self._as_part_of_the_rest(extra, groups)
        shared = groups.sum(self.variances) + shared_extra
        from_own, from_rest = (1 - leverage) * own, leverage * (shared.sum() - shared) * n / others
        variance = from_own + from_rest

        def unsure(part: Array, extra_share: Array, patients: Array) -> Array:
            return np.nan_to_num(divide(part, variance) ** 2 * np.sqrt(extra_share)) / np.maximum(patients - 1, 1)

        of_own = unsure(from_own, divide(extra, own), n)
        of_rest = unsure(from_rest, divide(shared_extra.sum() - shared_extra, shared.sum() - shared), others)
        return variance, 1 / np.maximum(of_own + of_rest, 1 / self.df)


def vary_alike(ratios: Array, df: Array) -> bool:
    """Bartlett's test. Long tails fail it too, and they need the same care."""
    if len(ratios) < 2 or not ratios.all():
        return False
    statistic = df * (ratios - 1 - np.log(ratios)) / (1 + 1 / (3 * df))
    return bool(chdtrc(len(ratios) - 1, statistic.sum()) > 0.05)


@dataclass(frozen=True, kw_only=True)
class MeanExpectation(RobustExpectation):
    """A unit's own mean is as printed. The model and its level see wild values only as `tamed`."""

    tamed: Array

    @property
    def residuals_for_the_level(self) -> Array:
        return self.tamed - self.expected

    @cached_property
    def _skew(self) -> float:
        return float(np.nan_to_num(skewness(self.residuals_for_the_level / np.sqrt(self.variances))))

    def law(self, groups: Groups, margin: float = 0.0) -> StudentLaw:
        plain = super().law(groups, margin)
        # A unit that is most of its own reference has the skew of the rest, turned round.
        share = self.reference(groups).leverage
        of_the_total = np.nan_to_num(divide(self._skew * (1 - 2 * share), np.sqrt(groups.counts * (1 - share))))
        return SkewedStudentLaw(plain.mean, plain.sd, plain.df, of_the_total)

    def _own_variance(self, groups: Groups) -> Array:
        """Stays that are all longer also vary more. That is part of the difference, and no reason to doubt it."""
        if self.lowest < 0 or self._skew < 1:
            return super()._own_variance(groups)
        ratio = np.nan_to_num(divide(groups.sum(self.observed), groups.sum(self.expected)), nan=1)
        return super()._own_variance(groups) / np.clip(ratio, 1, _MOST_RATIO) ** 2

    def _as_part_of_the_rest(self, extra: Array, groups: Groups) -> Array:
        return np.minimum(extra, _MOST_EXTRA * groups.sum(self.variances))
