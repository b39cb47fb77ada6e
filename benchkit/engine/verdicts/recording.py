"""Ways of recording that can gain a verdict. The data cannot prove them, so the analyst is told where to look."""

from collections.abc import Iterator

import numpy as np
import scipy  # whose `stats` is slow to load, and so loads only when it is used

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.names import BETTER
from benchkit.errors import listing
from benchkit.stats.outcome import COMPETING, EVENT
from benchkit.stats.sample import Sample
from benchkit.stats.verdicts.comparison import Comparison

_HEAP_SIGNIFICANCE = 1e-6  # for all of a unit's values together
_HEAP_SHARE, _HEAP_RATIO = 0.05, 4  # of a unit's values; and over that share elsewhere
_CLEAR = 3.0  # standard errors


def suspect_recording(comparison: Comparison, sample: Sample, names: list[str], form: str) -> Iterator[str]:
    praised, units = np.isin(comparison.verdict, BETTER), np.array(names, dtype=object)
    if not praised.any():
        return
    if form == "measurement":
        for unit in np.flatnonzero(praised):
            if not np.isnan(value := _heap(sample.y, comparison.groups.codes == unit)):
                yield (
                    f"{units[unit]} is praised, and has far more values of exactly {value:g} than the others. Check "
                    "whether it cuts its values off there, or fills that in by default."
                )
    if form == "survival" and (shifted := praised & _has_the_other_cause(sample, comparison.groups)).any():
        yield (
            f"{listing(units[shifted])}: praised, with clearly more patients who had the competing event first. "
            "Check how causes are recorded there, and look at both events together."
        )


def _heap(values: Array, own: Array) -> float:
    """A value above the lowest that the unit has far more often than the others do, and than its neighbours."""
    distinct, index = np.unique(values, return_inverse=True)
    here, elsewhere = (np.bincount(index[rows], minlength=len(distinct)) for rows in (own, ~own))
    usual = np.minimum(_HEAP_RATIO * (elsewhere + 1) / ((~own).sum() + 1), 1)
    neighbours = np.maximum(np.r_[np.inf, here[:-1]], np.r_[here[1:], 0])
    found = (here >= _HEAP_SHARE * own.sum()) & (here > 2 * neighbours)
    found[found] = scipy.stats.binom.sf(here[found] - 1, own.sum(), usual[found]) < _HEAP_SIGNIFICANCE
    return float(distinct[found][here[found].argmax()]) if found.any() else np.nan


def _has_the_other_cause(sample: Sample, units: Groups) -> Array:
    """The units whose patients clearly more often had the competing event by the horizon than the others'."""
    competed = (sample.y == COMPETING) & (sample.time <= sample.horizon)
    if not competed.any() or not (sample.y == EVENT).any():
        return np.zeros(units.size, dtype=bool)
    share, n = competed.mean(), units.counts
    variance = n * share * (1 - share) * (1 - n / len(sample))
    return np.asarray(divide(units.sum(competed) - n * share, np.sqrt(variance)) > _CLEAR)
