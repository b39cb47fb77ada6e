"""Statistics of values that each stand for as many patients as their frequency says."""

import numpy as np

from benchkit.computing.arrays import Array, Groups, are_ones

_MOST_BINS = 4096


def mean(values: Array, frequencies: Array) -> float:
    return float(values.mean() if are_ones(frequencies) else values @ frequencies / frequencies.sum())


def sd(values: Array, frequencies: Array) -> float:
    return float(mean((values - mean(values, frequencies)) ** 2, frequencies) ** 0.5)


def in_order(values: Array, frequencies: Array, positions: Array) -> Array:
    """Give the values that would stand at these positions, if all were sorted."""
    # Only the few bins of a histogram that hold those positions are sorted, which is several times as quick.
    bins = ((values - values.min()) * (min(len(values), _MOST_BINS) / (np.ptp(values) or 1))).astype(np.intp)
    counts = Groups(bins, frequencies=frequencies).counts
    wanted = np.searchsorted(counts.cumsum(), positions, side="right")
    is_wanted = np.isin(np.arange(len(counts)), wanted)
    rows = np.flatnonzero(is_wanted[bins])
    rows, passed_over = rows[np.argsort(values[rows])], (counts * ~is_wanted).cumsum()[wanted]
    return np.asarray(values[rows[np.searchsorted(frequencies[rows].cumsum(), positions - passed_over, side="right")]])


def quantiles(values: Array, frequencies: Array, chances: Array) -> Array:
    places = (frequencies.sum() - 1) * chances
    below, above = in_order(values, frequencies, np.array([np.floor(places), np.ceil(places)]))
    return np.asarray(below + places % 1 * (above - below))


def quantile_bands(values: Array, chances: Array, frequencies: Array) -> Array:
    """For each value, how many distinct quantiles lie below it. A quantile is the lower of its two neighbours."""
    edges = in_order(values, frequencies, ((frequencies.sum() - 1) * chances).astype(int))
    bands = np.zeros(len(values), dtype=np.int8)
    for edge in np.unique(edges):  # for so few edges, far quicker than a search
        bands += values > edge
    return bands


def ranks(values: Array, frequencies: Array) -> Array:
    """From 1; ties share their mean."""
    index = np.unique(values, return_inverse=True)[1]
    counts = np.bincount(index, frequencies)
    return np.asarray((np.cumsum(counts) - (counts - 1) / 2)[index])


def unlike_the_median(values: Array, frequencies: Array) -> Array:
    """Mark the known values that are not the median. If most patients share a value, those are all the others."""
    known = ~np.isnan(values)
    if not known.any():
        return known
    rows = slice(None) if known.all() else known
    return np.asarray(known & (values != quantiles(values[rows], frequencies[rows], np.array(0.5))))
