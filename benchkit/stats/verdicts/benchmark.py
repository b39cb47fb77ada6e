"""The result that the best units achieve."""

import numpy as np
from scipy.special import chdtrc

from benchkit.computing.arrays import Array
from benchkit.stats.verdicts.comparison import Comparison
from benchkit.stats.verdicts.dispersion import mean_deviation, reliability

_BEST_SHARE = 0.1


def achievable_position(comparison: Comparison, hospitals: Array) -> float:
    """Kiefe's (2001) benchmark, of the best units that together treat a tenth of the patients, each shrunken.

    Unshrunken, the best are mostly the luckiest. NaN unless the units clearly differ, as none is then the best.
    """
    if comparison.better == "neither" or hospitals.sum() < 3:
        return np.nan
    centre, n = mean_deviation(comparison.totals, comparison.assessed), comparison.groups.counts
    apart = comparison.totals.deviation - centre
    if chdtrc(hospitals.sum() - 1, (apart[hospitals] ** 2 / comparison.totals.null_variance[hospitals]).sum()) > 0.05:
        return np.nan
    shrunken = centre + reliability(comparison.totals, comparison.assessed) * apart
    order = np.lexsort((-n, shrunken.round(9) * (1 if comparison.better == "lower" else -1)))
    order = order[hospitals[order]]
    best = order[: np.searchsorted(np.cumsum(n[order]), _BEST_SHARE * n[hospitals].sum()) + 1]
    size = comparison.expectation.size(comparison.groups)
    positions = comparison.totals.position(comparison.totals.expected + shrunken * size)
    return float(np.average(positions[best], weights=size[best]))
