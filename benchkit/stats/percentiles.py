"""Unadjusted percentiles."""

import numpy as np
from scipy.stats import binom

from benchkit.computing.arrays import Array, Groups
from benchkit.stats.effects import Quantity


def percentile(y: Array, groups: Groups, share: float) -> Quantity:
    """Interpolated linearly, as in R and pandas. Its limits are the order statistics that cover it at least 95% of the
    time; for the median that takes six patients.
    """
    ordered, n = np.append(y[np.lexsort((y, groups.codes))], np.nan), groups.counts

    def ranked(rank: Array) -> Array:
        return ordered[np.where((rank >= 0) & (rank < n), groups.starts + rank, -1)]

    place = (share * (n - 1)).round(9)
    below, above = ranked(np.floor(place).astype(int)), ranked(np.ceil(place).astype(int))
    estimate = np.where(below == above, below, below * (1 - place % 1) + above * (place % 1))
    lowest, from_the_top = (np.nan_to_num(binom.ppf(0.025, n, side)).astype(int) - 1 for side in (share, 1 - share))
    return Quantity(estimate, np.full(len(n), np.nan), ranked(lowest), ranked(n - 1 - from_the_top))
