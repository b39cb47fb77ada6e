"""Expectations of a mean, where the measurement may be skewed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import skew

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.stats.expectations.measured import RobustExpectation
from benchkit.stats.laws.student import SkewedStudentLaw, StudentLaw

_MOST_RATIO = 1.5  # of a unit's mean to the expected one, that may explain its wider spread
_MOST_EXTRA = 10  # times its usual variance, that one unit adds to the error of the others' standard


@dataclass(frozen=True, kw_only=True)
class MeanExpectation(RobustExpectation):
    """A unit's own mean is as printed. The model and its level see wild values only as `tamed`."""

    tamed: Array

    @property
    def residuals_for_the_level(self) -> Array:
        return self.tamed - self.expected

    @cached_property
    def _skew(self) -> float:
        return float(np.nan_to_num(skew(self.residuals_for_the_level / np.sqrt(self.variances))))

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
