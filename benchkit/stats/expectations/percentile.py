"""Expectations of a percentile. The test counts the patients who lie above the percentile expected for them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # whose `stats` is slow to load, and so loads only when it is used
from scipy.special import ndtr, ndtri

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.locales.language import N_
from benchkit.stats.effects import Quantity
from benchkit.stats.expectations.counted import BinomialExpectation
from benchkit.stats.laws.counts import bisect
from benchkit.stats.power_scale import PowerScale

_POINTS = 2001  # that stand for the distribution of the residuals
_HAIR = 1e-7  # of the outcome's spread
_MANY_TIES = 0.03


@dataclass(frozen=True, kw_only=True)
class PercentileExpectation(BinomialExpectation):
    """`observed` says who lies above `cut`, and `expected` is the chance of that. Readers get measurements."""

    values: Array
    share: float  # that lies below the percentile
    scale: PowerScale
    cut: Array  # on that scale

    neutral = 0.0
    contradiction = N_(
        "The printed result points one way, and the patients who lie beyond their own expected value the other."
    )
    _AVERAGED = (*BinomialExpectation._AVERAGED, "cut")

    @cached_property
    def _residuals(self) -> Array:
        """Sorted, and with their own percentile at zero."""
        residuals = self.scale.forward(self.values) - self.cut
        return np.quantile(residuals, np.linspace(0, 1, _POINTS)) - np.quantile(residuals, self.share)

    @cached_property
    def _slope(self) -> float:
        """How far the percentile moves on the scale, for a step of 1 in the normal score of the share above it."""
        score = ndtri(self.share)
        for reach in (0.5, 1, 2):
            low, high = np.quantile(self._residuals, ndtr(np.array([score - reach, score + reach])))
            if high - low > 1e3 * _HAIR * self._residuals.std():
                return float(high - low) / (2 * reach)
        return float(self._residuals.std()) or 1.0

    @cached_property
    def _usual_share(self) -> float:
        """Above the percentile of all patients. With ties it is not the nominal one."""
        residuals = self.scale.forward(self.values) - self.cut
        return float(np.clip(lies_above(residuals - cut_among(residuals, self.share)).mean(), 1e-6, 1 - 1e-6))

    @cached_property
    def _has_whole_steps(self) -> bool:
        commonest = np.mean(self.values == np.quantile(self.values, self.share, method="nearest"))
        return bool(commonest > _MANY_TIES and not (self.values % 1).any())

    def _expected_on_the_scale(self, groups: Groups) -> Array:
        """The percentile of all of a unit's patients together, each with their own expected distribution."""
        own = self.cut + self._slope * (ndtri(np.clip(self.expected, 1e-6, 1 - 1e-6)) - ndtri(self._usual_share))
        middle, chances = np.nan_to_num(groups.mean(own)), np.linspace(0, 1, _POINTS)

        def too_many_below(offset: Array) -> Array:
            return groups.mean(np.interp((middle + offset)[groups.codes] - own, self._residuals, chances)) - self.share

        offset = bisect(too_many_below, groups.size, np.ptp(own) + 1e-12, 24)
        return np.where(groups.counts > 0, middle + offset, np.nan)

    def _shift(self, totals: Array, groups: Groups) -> Array:
        found, expected = (ndtri((total + 0.5) / (groups.counts + 1)) for total in (totals, self.size(groups)))
        return self._slope * (found - expected)

    def position(self, totals: Array, groups: Groups) -> Array:
        """The difference that it makes to the percentile of an average patient, so that one funnel serves all."""
        usual = np.asarray(self.cut.mean())
        return self.scale.back(usual + self._shift(totals, groups)) - self.scale.back(usual)

    def shown(self, totals: Array, groups: Groups) -> Array:
        values = self.scale.back(self._expected_on_the_scale(groups) + self._shift(totals, groups))
        values = np.maximum(values, 0 if self.values.min() >= 0 else -np.inf)
        return values.round() if self._has_whole_steps else values

    def expected_result(self, groups: Groups) -> Array:
        return self.shown(self.size(groups), groups)

    def shown_observed(self, groups: Groups) -> Array:
        return percentile(self.values, groups, self.share).estimate

    def totals(self, groups: Groups) -> dict[str, Array]:
        """The percentile, times the number of patients."""
        found = {"observed": self.shown_observed(groups), "expected": self.expected_result(groups)}
        return {name: np.nan_to_num(values) * groups.counts for name, values in found.items()}

    def further_columns(self, groups: Groups) -> dict[str, Array]:
        return {"above": self.total(groups), "expected_above": self.size(groups)}

    def risk_ratio(self, totals: Array, groups: Groups) -> Array:
        return divide(totals, self.size(groups))

    def contrary_side(self, groups: Groups) -> Array:
        return np.sign(np.nan_to_num(self.shown_observed(groups) - self.expected_result(groups)).round(9))


@dataclass(frozen=True, kw_only=True)
class StandardPercentileExpectation(PercentileExpectation):
    """An external standard is each patient's expected percentile itself."""

    @cached_property
    def _usual_share(self) -> float:
        return 1 - self.share


def lies_above(residuals: Array) -> Array:
    return (residuals > 0).astype(float)


def cut_among(residuals: Array, share: float) -> float:
    """A hair beside their percentile: on the side that leaves more nearly the right share above, if many are tied."""
    at, hair = float(np.quantile(residuals, share, method="lower")), _HAIR * float(residuals.std())
    options = [cut for cut in (at + hair, at - hair) if 0 < (residuals > cut).mean() < 1] or [at + hair]
    return min(options, key=lambda cut: abs((residuals > cut).mean() - (1 - share)))


def percentile(y: Array, groups: Groups, share: float) -> Quantity:
    """Interpolated linearly, as in R and pandas. Its limits are the order statistics that cover it at least 95% of the
    time; for the median that takes six patients.
    """
    ordered, n = np.append(y[np.lexsort((y, groups.codes))], np.nan), groups.counts

    def ranked(rank: Array) -> Array:
        return ordered[np.where((rank >= 0) & (rank < n), groups.starts + rank, -1)]

    place = (share * (n - 1)).round(9)
    below, above = ranked(np.floor(place).astype(int)), ranked(np.ceil(place).astype(int))
    estimate = np.where(below == above, below, below * (1 - place % 1) + above * (place % 1))
    lowest, from_the_top = (
        np.nan_to_num(scipy.stats.binom.ppf(0.025, n, side)).astype(int) - 1 for side in (share, 1 - share)
    )
    return Quantity(estimate, np.full(len(n), np.nan), ranked(lowest), ranked(n - 1 - from_the_top))
