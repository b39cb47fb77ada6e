"""Expectations of relative survival at the horizon, by the estimator and the age standard that are printed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.stats.expectations.horizon import HorizonExpectation

# An estimator weights each patient by their survival in the general population, to this power. Ederer II does so as it
# stands at each death, which is taken as halfway.
POWERS = {"pohar_perme": 0.0, "ederer2": 0.5, "ederer1": 1.0, "hakulinen": 1.0}


@dataclass(frozen=True, kw_only=True)
class RelativeExpectation(HorizonExpectation):
    """`expected` is the chance of death from any cause. A unit's total is the deaths that its printed result implies.

    A unit with no such result, as when it lacks a band of the age standard, has its deaths by Kaplan-Meier.
    """

    background: Array  # each patient's chance of reaching the horizon in the general population
    method: str
    band: Array  # of the age standard; the one after the last has no weight
    band_weights: Array
    result: Callable[[Groups], Array]

    def shared_parts(self) -> dict[str, Any]:
        return super().shared_parts() | {"result": self.result}

    def shifted(self, shift: Array) -> Self:
        moved = super().shifted(shift)
        moved = replace(moved, predicted=(1 - moved.expected) / self.background)
        return moved.for_units(self.units) if self.units else moved

    def total(self, groups: Groups) -> Array:
        alive = groups.sum(1 - self.expected) * divide(self.result(groups), self.expected_result(groups))
        return np.where(np.isnan(alive), super().total(groups), np.clip(groups.counts - alive, 0, groups.counts))

    def expected_result(self, groups: Groups) -> Array:
        weights, cells = self.background ** POWERS[self.method], self._cells(groups)
        by_band = divide(cells.sum(weights * self.predicted), cells.sum(weights)).reshape(groups.size, -1)
        return by_band[:, :-1] @ self.band_weights

    def _cells(self, groups: Groups) -> Groups:
        width = len(self.band_weights) + 1
        return Groups(groups.codes * width + self.band, groups.size * width)

    def _cumulants(self, groups: Groups) -> tuple[Array, Array]:
        """The result is nearly a weighted sum over the survivors. Losses add to it as they do to Kaplan-Meier's."""
        cells = self._cells(groups)
        weights = self.background ** POWERS[self.method]
        in_band = weights / cells.sum(weights)[cells.codes] / self.background
        in_result = np.append(self.band_weights, 0)[self.band] * in_band
        as_deaths = divide(groups.sum(1 - self.expected), self.expected_result(groups))
        has_result = np.isfinite(as_deaths * self.result(groups))
        size = np.where(has_result[groups.codes], in_result * as_deaths[groups.codes], 1)
        variance, third = (
            groups.sum(self.weights * size**2),
            groups.sum(self.weights * (1 - 2 * self.expected) * size**3),
        )
        plain, (censored, censored_third) = groups.sum(self.weights), super()._cumulants(groups)
        factor = np.nan_to_num(divide(variance, plain))
        return censored * factor, third + (censored_third - self._plain_third(groups)) * factor**1.5
