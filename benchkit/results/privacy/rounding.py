"""The rule for counts that are not the reader's own: to the nearest five, and from 1 to 7 only as small."""

from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array

STEP = 5
LEAST_SHOWN = 8
FEWEST_OTHERS = 3  # units, among which one unit's count can hide
_PER_STAND_IN = 25  # a sum with less for each small part could be far out, and is given only as a bound
_NOISE = 1e-6  # of a count that was worked out from a share


@dataclass(frozen=True)
class Rounded:
    count: Array  # NaN where it is small
    least: Array  # that the exact count can be
    most: Array

    @property
    def guess(self) -> Array:
        """The count, with a stand-in where it is small."""
        return np.where(np.isnan(self.count), nearest((self.least + self.most) / 2), self.count)

    def where(self, condition: Array, otherwise: "Rounded") -> "Rounded":
        return Rounded(*np.where(condition, astuple(self), astuple(otherwise)))


def nearest(values: Array) -> Array:
    return np.asarray(np.floor(values / STEP + 0.5) * STEP)


@dataclass(frozen=True)
class Rounding:
    limit: int  # counts under it are small; with 0, all counts are exact

    @classmethod
    def of(cls, suppress_below: int) -> "Rounding":
        return cls(max(suppress_below, LEAST_SHOWN) if suppress_below else 0)

    def is_small(self, counts: Array) -> Array:
        return (counts > _NOISE) & (counts < self.limit - 0.5)

    def rounded(self, counts: Array | pd.Series) -> Rounded:
        exact = np.asarray(counts, dtype=float)
        if not self.limit:
            return Rounded(exact, exact, exact)
        is_small = self.is_small(exact)
        count, slack = nearest(exact), STEP // 2 * (exact > _NOISE)
        least, most = np.where(is_small, 1, count - slack), np.where(is_small, self.limit - 1, count + slack)
        return Rounded(np.where(is_small, np.nan, count), least, most)

    def counts(self, counts: Array | pd.Series) -> Array:
        return self.rounded(counts).count

    def totals(self, totals: pd.Series, parts: Array, total_of_part: Array) -> Rounded:
        """A total of few parts is the sum of their rounded counts.

        Rounded by itself, it would tell whoever has one part more of the others than their own figures do.
        `total_of_part` has positions in `totals`. What the parts leave of a total is one part more.
        """

        def summed(values: Array) -> Array:
            return np.bincount(positions, values, len(totals))

        rest = totals.to_numpy(float) - np.bincount(total_of_part, parts, len(totals))
        parts, positions = np.r_[parts, rest], np.r_[total_of_part, np.arange(len(totals))]
        each, alone = self.rounded(parts), self.rounded(totals)
        present, small = summed(parts > _NOISE), summed(np.isnan(each.count))
        count = summed(each.guess)
        count = np.where((small > 0) & ((small == present) | (count < _PER_STAND_IN * small)), np.nan, count)
        return Rounded(count, summed(each.least), summed(each.most)).where(present <= FEWEST_OTHERS, alone)
