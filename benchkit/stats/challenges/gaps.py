"""What was not recorded, filled in the way that is least kind to praise and most kind to blame."""

from dataclasses import dataclass

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.locales.language import N_
from benchkit.stats.verdicts.comparison import Challenge, Comparison


@dataclass(frozen=True, kw_only=True)
class Gaps(Challenge):
    """Arrays are by row, and say what its unit's gaps would add for each patient who is counted."""

    name: str = "gaps"
    remedy: str = "Ask for the records that are missing; `benchkit queries` lists them."
    bounds_the_score: bool = True
    against_praise: bool
    shift: Array  # to observed minus expected
    added: Array  # to the number of patients

    def grounds(self, comparison: Comparison) -> Array:
        is_meant = comparison.is_praised == self.against_praise
        return np.asarray(is_meant & (comparison.groups.sum(self.shift) * comparison.side < 0))

    def scores(self, comparison: Comparison) -> Array:
        totals, groups = comparison.totals, comparison.groups
        apart = totals.observed - totals.expected + groups.sum(self.shift) * totals.outside_its_standard
        return comparison.yardstick.score(totals.expected + apart / np.sqrt(1 + np.nan_to_num(groups.mean(self.added))))

    @property
    def reason(self) -> str:
        if self.against_praise:
            return N_("The recorded result is better than expected, but what was not recorded could undo that.")
        return super().reason


def of_gaps(shift: Array, added: Array, *, against_praise: bool) -> Gaps:
    worst, best = (
        N_("if what was not recorded is as bad as it can be"),
        N_("if what was not recorded is as good as it can be"),
    )
    return Gaps(condition=worst if against_praise else best, against_praise=against_praise, shift=shift, added=added)
