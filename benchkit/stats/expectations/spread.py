"""Differences among ordinary hospitals that chance does not explain, and the scale on which they are normal."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from benchkit.computing.arrays import Array, Groups, divide


@dataclass(frozen=True)
class UsualSpread:
    """Each of these `units` has a true effect of its own. The arrays have shape (units,)."""

    units: Groups
    variance: Array
    centre: Array  # the usual hospital's effect, which is not quite that of the usual patient's hospital

    def centre_of(self, groups: Groups, weights: Array) -> Array:
        """Give each group's usual effect. One of many hospitals is like all patients together."""
        cells = groups.crossed(self.units)
        of_cells = Groups(cells.parents(groups), groups.size).sum(
            self.centre[cells.parents(self.units)] * cells.sum(weights) ** 2
        )
        return np.nan_to_num(divide(of_cells, groups.sum(weights) ** 2))

    def sd_of(self, groups: Groups, weights: Array, in_standard: Array, peers: Groups) -> Array:
        """Give what that does to each group's effect, against a level that the rows `in_standard` set among peers."""
        cells = groups.crossed(self.units)
        unit_of, of_group = cells.parents(self.units), Groups(cells.parents(groups), groups.size)
        own, setting, variance = cells.sum(weights), self.units.sum(weights * in_standard), self.variance
        peer_of, size = groups.parents(peers), groups.sum(weights)
        share = np.nan_to_num(divide(size, peers.sum(weights * in_standard)[peer_of]))
        of_level = np.bincount(self.units.parents(peers), variance * setting**2, peers.size)[peer_of]
        total = of_group.sum(variance[unit_of] * own * (own - 2 * share[of_group.codes] * setting[unit_of]))
        return np.nan_to_num(divide(np.sqrt(np.maximum(total + share**2 * of_level, 0)), size))


@dataclass(frozen=True)
class LinearScale:
    """Between each unit's total and its effect, which for a measurement is the mean difference."""

    expected: Array
    n: Array

    def effect(self, totals: Array) -> Array:
        return divide(totals - self.expected, self.n)

    def total(self, effects: Array) -> Array:
        return np.asarray(self.expected + effects * self.n)


@dataclass(frozen=True)
class OddsScale(LinearScale):
    """The log odds ratio; with an endless `n`, the log rate ratio. `variance` is less than that of like patients."""

    variance: Array

    def _log_odds(self, totals: Array) -> Array:
        """Half an event, or half of what is expected, stands in for none."""
        events = np.maximum(totals, np.clip(self.expected, 1e-9, 1) / 2)
        return np.asarray(np.log(events / np.maximum(self.n - totals, np.clip(self.n - self.expected, 1e-9, 1) / 2)))

    @property
    def _steepness(self) -> Array:
        return np.fmax(divide(self.expected * (self.n - self.expected), self.n * (self.variance + 1e-12)), 1)

    def effect(self, totals: Array) -> Array:
        return (self._log_odds(totals) - self._log_odds(self.expected)) * self._steepness

    def total(self, effects: Array) -> Array:
        return np.asarray(self.n * expit(self._log_odds(self.expected) + effects / self._steepness))
