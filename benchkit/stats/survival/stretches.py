"""Stretches of time, over which Firth's Cox model sums each centre's share in the risk sets.

Each event time is its own stretch, unless times and centres are both very many. Then neighbouring times are joined,
for the penalty and the covariance alone: the partial likelihood always keeps every time apart.
"""

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.conventions import limits
from benchkit.stats.survival.risk_sets import RiskSets, running_sum

_MOST_WORK = 4e9  # multiplications in one product of matrices, up to which no times are joined
_STRETCHES, _FEWEST_IN_A_STRATUM = 512, 64


class Stretches:
    def __init__(self, sets: RiskSets, centers: int) -> None:
        """Many categories cost as much as that many centres, and are counted with them."""
        slots = sets.slots.size
        begins = np.ones(slots, dtype=bool)
        if slots * centers * min(slots, centers) > _MOST_WORK or slots * centers > limits.COX_CELLS / 4:
            at_risk = sets.at_risk(np.ones(len(sets.event)))
            wanted = max(_STRETCHES // len(sets.spans), _FEWEST_IN_A_STRATUM)
            for span in sets.spans:
                begins[span] = _beginnings(sets.deaths[span], at_risk[span], wanted)
        self.of_slot = Groups(np.cumsum(begins) - 1)
        self.size, codes = self.of_slot.size, self.of_slot.codes
        self.are_joined = self.size < slots
        self._spans = [slice(codes[span.start], codes[span.stop - 1] + 1) for span in sets.spans]
        cure = "Use fewer strata, or take 'fixed' out of methods."
        limits.require_within(self.size * centers, limits.COX_CELLS, "Stretches of time × centres", cure)

    def still_to_come(self, steps: Array) -> Array:
        """For each slot, the steps after it in its stretch."""
        totals = np.cumsum(steps)
        return totals[self.of_slot.starts + self.of_slot.counts - 1][self.of_slot.codes] - totals

    def from_the_end(self, values: Array) -> Array:
        """Running sums within each stratum, in place."""
        for span in self._spans:
            running_sum(values[span][::-1])
        return values

    def accumulate(self, values: Array) -> Array:
        for span in self._spans:
            running_sum(values[span])
        return values


def _beginnings(deaths: Array, at_risk: Array, wanted: int) -> Array:
    """Stretches in which equal shares of the risk set come or go, so that they are shortest where it is smallest."""
    size = np.maximum(at_risk, 1)
    turnover = np.maximum(deaths / size, np.abs(np.diff(np.log(size), append=np.log(size[-1]))))
    if len(deaths) <= wanted or not turnover.any():
        return np.ones(len(deaths), dtype=bool)
    before = np.cumsum(turnover) - turnover
    return np.diff(np.floor(wanted * before / turnover.sum()), prepend=-1) > 0
