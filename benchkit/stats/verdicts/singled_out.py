"""Units that the adjusters set apart from all others, so that adjusting leaves nobody to compare them with."""

from collections import defaultdict

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.locales.message import Message, names
from benchkit.stats.fitters.linear import within_centers
from benchkit.stats.sample import Sample
from benchkit.stats.symmetric import pseudo_inverse

_LEAST_LEFT = 0.05  # of what sets a unit's patients apart from the rest, after adjustment


def singled_out(sample: Sample, groups: Groups) -> Array:
    """For each unit a sentence that names the adjusters, which is empty if it can be judged."""
    reasons = np.full(groups.size, "", dtype=object)
    if not sample.has_outside_standard:
        for unit, columns in _identifying_columns(sample, groups).items():
            reasons[unit] = Message(
                "Adjusting for {names} sets these patients apart from all others, so there is nobody to compare "
                "them with.",
                names=names(columns, 6),
            )
    return reasons


def _identifying_columns(sample: Sample, groups: Groups) -> dict[int, list[str]]:
    """The units that the adjusters and strata all but identify, with the columns that do it.

    This is the R squared of belonging to the unit, in parts that add up: one for the strata, one for each column.
    """
    strata, design, n = sample.strata, sample.design.within(sample.strata), groups.counts
    cells = Groups(groups.codes * strata.size + strata.codes, groups.size * strata.size, groups.frequencies)
    sums, gram = groups.sum(design.matrix), design.gram  # whose means are zero
    if strata.size > 1:
        means, gram = within_centers(design.matrix, strata)
        sums -= cells.counts.reshape(-1, strata.size) @ means
    by_column = sums * (sums @ pseudo_inverse(gram))
    by_strata = groups.sum(cells.counts[cells.codes] / strata.counts[strata.codes]) - n**2.0 / n.sum()
    explained = divide(by_strata + by_column.sum(axis=1), n * (1 - n / n.sum()))
    found = {}
    for unit in np.flatnonzero(explained > 1 - _LEAST_LEFT):
        parts = defaultdict(float, {" and ".join(sample.strata_columns): by_strata[unit]})
        for term, part in zip(design.terms, by_column[unit], strict=True):
            parts[":".join(term.adjusters)] += part
        found[int(unit)] = [name for name, part in parts.items() if part >= max(parts.values()) / 4]
    return found
