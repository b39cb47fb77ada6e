"""Expectations of measurements."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from benchkit.analysis.verdicts.expectation import Expectation
from benchkit.arrays import Array, Groups, divide
from benchkit.models.student import StudentLaw


@dataclass(frozen=True, kw_only=True)
class MeasuredExpectation(Expectation):
    """All patients share one variance: the t test."""

    sd: float  # within centres
    df: float

    neutral = 0.0
    _AVERAGED = (*Expectation._AVERAGED, "sd")

    @property
    def weights(self) -> Array:
        return np.ones(len(self.observed))

    def size(self, groups: Groups) -> Array:
        return groups.counts

    def chance_variance(self, groups: Groups) -> Array:
        return groups.counts * self.sd**2

    def shown(self, totals: Array, groups: Groups) -> Array:
        return divide(totals, groups.counts)

    def risk_ratio(self, totals: Array, groups: Groups) -> Array:
        """VanderWeele and Ding's conversion of a standardised difference."""
        difference = divide(totals - groups.sum(self.expected), groups.counts) / self.sd
        return np.exp(0.91 * np.clip(difference, -100, 100))

    def precision(self, groups: Groups, variance: Array) -> Array:
        """The number of average patients that a unit is worth."""
        return divide(self.sd**2, variance)

    def law(self, groups: Groups, margin: float = 0.0) -> StudentLaw:
        mean = groups.sum(self.expected) + margin * abs(self.observed.mean()) * groups.counts
        left = 1 - self.leverage(groups)
        variance, df = self._variance_and_df(groups)
        return StudentLaw(mean, np.sqrt(np.where(left > 1e-9, variance * left, 0)), df)

    def _variance_and_df(self, groups: Groups) -> tuple[Array, Array | float]:
        return self.chance_variance(groups), self.df

    def _levelled(self, peers: Groups) -> Self:
        shift = np.nan_to_num(peers.mean(self.observed - self.expected))
        return replace(self, expected=self.expected + shift[peers.codes])
