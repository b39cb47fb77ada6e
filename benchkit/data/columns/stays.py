"""Episodes in the order of each patient's stays, and what can be asked across them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from benchkit.computing.arrays import Array

_DAYS_FOR_A_PATIENT = 1_000_000  # more than lie between any two dates, with any look-back


def on_one_line(patient: Array, days: Array) -> Array:
    """Each patient's days after those of the patient before, so that one running maximum or search serves all."""
    return patient * float(_DAYS_FOR_A_PATIENT) + days


@dataclass(eq=False)
class Stays:
    """Stays are numbered by patient, and then in the order of time. Every result here is for all of them."""

    episodes: Any  # the Table of the file's rows, which in turn holds these stays
    whole: Any  # a Table with a row for each stay, before any is left out
    order: Array  # the episodes, stay by stay
    bounds: Array  # where each stay begins in that order
    last_rows: Array
    patient: Array
    start: Array  # calendar days; NaN where the file has none
    end: Array
    looks_back: bool = True
    # Derived columns, by the rows that they are of.
    worked_out: dict[Any, Any] = field(default_factory=dict, init=False)

    def any_row(self, flags: Array) -> Array:
        """From the episodes' 1, 0 or NaN, as `or` joins them."""
        ranks = np.maximum.reduceat(np.nan_to_num(flags, nan=0.5)[self.order], self.bounds)
        return np.where(ranks == 0.5, np.nan, ranks)

    def days_to_next(self, meets: Array) -> Array:
        size = len(meets)
        following = np.r_[np.minimum.accumulate(np.where(meets, np.arange(size), size)[::-1])[::-1][1:], size]
        is_own = np.append(self.patient, -1)[following] == self.patient
        return np.where(is_own, np.append(self.start, np.nan)[following] - self.end, np.nan)

    def count_before(self, meets: Array, days: float) -> Array:
        before = np.r_[0, np.cumsum(meets)]
        return np.where(np.isnan(self.start), np.nan, before[:-1] - before[self._earliest_within(days)])

    def bits_before(self, bits: Array, days: float) -> Array:
        """The episodes' bits, joined over every row of the earlier stays that started within so many days."""
        of_stays = np.bitwise_or.reduceat(bits[self.order], self.bounds)
        found, earliest = np.zeros_like(of_stays), self._earliest_within(days)
        stays, steps = np.arange(len(found)), 1
        while len(stays := stays[stays - steps >= earliest[stays]]):
            found[stays] |= of_stays[stays - steps]
            steps += 1
        return found

    def _earliest_within(self, days: float) -> Array:
        if not self.looks_back:
            return np.arange(len(self.patient))
        starts = on_one_line(self.patient, np.nan_to_num(self.start))
        return np.searchsorted(starts, starts - min(days, _DAYS_FOR_A_PATIENT / 2))
