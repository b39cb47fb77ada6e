"""Units that a test could be run on, but whose verdict would mean nothing."""

from collections import defaultdict

import numpy as np

from benchkit.analysis.sample import Sample
from benchkit.arrays import Array, Groups, divide
from benchkit.errors import listing

_LEAST_LEFT = 0.05  # of what sets a unit's patients apart from the rest, after adjustment
_MOST_UNKNOWN = 0.2  # of the patients of a unit in which nobody is followed to the horizon
SHORT_FOLLOW_UP = "None of these patients was followed to the horizon, so their result there is not known."


def reasons_to_withhold(sample: Sample, groups: Groups) -> Array:
    """For each unit a sentence, which is empty if it can be judged."""
    reasons = np.full(groups.size, "", dtype=object)
    reasons[followed_too_briefly(sample, groups)] = SHORT_FOLLOW_UP
    if sample.outcome.standard is None:
        for unit, names in _singled_out(sample, groups).items():
            reasons[unit] = (
                f"Adjusting for {listing(names)} sets these patients apart from all others, "
                "so there is nobody to compare them with."
            )
    return reasons


def followed_too_briefly(sample: Sample, groups: Groups) -> Array:
    """Where nearly everyone had the event early, the result is known well enough."""
    if sample.outcome.time is None:
        return np.zeros(groups.size, dtype=bool)
    nobody = groups.sum(sample.time >= sample.horizon * (1 - 1e-3)) == 0  # five years may be 1,826 days
    return nobody & (groups.mean(sample.outcome.lost_before(sample.horizon) * 1.0) > _MOST_UNKNOWN)


def _singled_out(sample: Sample, groups: Groups) -> dict[int, list[str]]:
    """The units that the adjusters and strata all but identify, with the columns that do it.

    This is the R squared of belonging to the unit, in parts that add up: one for the strata, one for each column.
    """
    strata, design, n = sample.strata, sample.design.within(sample.strata), groups.counts
    x = design.x - strata.mean(design.x)[strata.codes] if strata.size > 1 else design.x - design.x.mean(axis=0)
    sums = groups.sum(x)
    by_column = sums * (sums @ np.linalg.pinv(x.T @ x, hermitian=True))
    cells = Groups(groups.codes * strata.size + strata.codes)
    by_strata = groups.sum(cells.counts[cells.codes] / strata.counts[strata.codes]) - n**2 / len(sample)
    explained = divide(by_strata + by_column.sum(axis=1), n * (1 - n / len(sample)))
    found = {}
    for unit in np.flatnonzero(explained > 1 - _LEAST_LEFT):
        parts = defaultdict(float, {" and ".join(sample.strata_columns): by_strata[unit]})
        for name, part in zip(design.names, by_column[unit], strict=True):
            parts[name.split(" = ")[0]] += part
        found[int(unit)] = [name for name, part in parts.items() if part >= max(parts.values()) / 4]
    return found
