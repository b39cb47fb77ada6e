"""Statistics of values that each stand for several rows. With no `times`, each stands for one."""

import numpy as np

from benchkit.computing.arrays import Array


def weighted(values: Array, times: Array | None) -> Array:
    return values if times is None else values * times


def number_of(values: Array, times: Array | None) -> int:
    return len(values) if times is None else int(times.sum())


def mean(values: Array, times: Array | None) -> float:
    return float(values.mean() if times is None else values @ times / times.sum())


def sd(values: Array, times: Array | None) -> float:
    return float(values.std()) if times is None else mean((values - mean(values, times)) ** 2, times) ** 0.5


def in_order(values: Array, times: Array | None, positions: Array) -> Array:
    """The values that would stand at these positions, if all were sorted."""
    if times is None:
        return np.asarray(np.sort(values)[positions])  # NumPy's sort is quicker than its quantiles
    order = np.argsort(values)
    return np.asarray(values[order][np.searchsorted(np.cumsum(times[order]), positions, side="right")])


def quantiles(values: Array, times: Array | None, chances: Array) -> Array:
    if times is None:
        return np.asarray(np.quantile(values, chances))
    places = (times.sum() - 1) * chances
    below, above = (in_order(values, times, end(places)) for end in (np.floor, np.ceil))
    return np.asarray(below + places % 1 * (above - below))


def quantile_bands(values: Array, chances: Array, times: Array | None = None) -> Array:
    """For each value, how many distinct quantiles lie below it. A quantile is the lower of its two neighbours."""
    edges = in_order(values, times, ((number_of(values, times) - 1) * chances).astype(int))
    bands = np.zeros(len(values), dtype=np.int8)
    for edge in np.unique(edges):  # for so few edges, far quicker than a search
        bands += values > edge
    return bands


def ranks(values: Array, times: Array | None) -> Array:
    """From 1; ties share their mean."""
    index = np.unique(values, return_inverse=True)[1]
    counts = np.bincount(index, times)
    return np.asarray((np.cumsum(counts) - (counts - 1) / 2)[index])


def unlike_the_median(values: Array, times: Array | None) -> Array:
    """Mark the known values that are not the median. If most patients share a value, those are all the others."""
    known = ~np.isnan(values)
    if not known.any():
        return known
    return np.asarray(
        known & (values != quantiles(values[known], None if times is None else times[known], np.array(0.5)))
    )
