"""Measurements counted in bins, for a picture of their distribution."""

import math

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.estimation.result_writer import ResultWriter

_MOST_BINS, _FEWEST_VALUES = 14, 20
_IN_EACH_TAIL = 0.02


def bin_edges(values: Array) -> tuple[float, ...]:
    """Round, evenly spaced and well inside the range, so that none is a patient's own. The outer bins are open."""
    if len(values) < _FEWEST_VALUES or np.ptp(values) == 0:
        return ()
    tail = max(_IN_EACH_TAIL, 5 / len(values))
    low, high = np.quantile(values, [tail, 1 - tail])
    least = max((high - low) / (_MOST_BINS - 1), 1.0 if (values % 1 == 0).all() else 0.0)
    if not least:
        return ()
    power = 10.0 ** math.floor(math.log10(least))
    step = next(size * power for size in (1, 2, 5, 10) if size * power >= least * (1 - 1e-9))
    first = math.floor(low / step + 1e-9) + 1
    last = max(math.floor(high / step + 1e-9), first + 1)
    return tuple(float(f"{position * step:.12g}") for position in range(first, last + 1))


def add_distribution(
    writer: ResultWriter, values: Array, edges: tuple[float, ...], groups: Groups, names: list[str]
) -> None:
    bins = len(edges) + 1
    cells = groups.codes * bins + np.searchsorted(edges, values, side="right")
    counts = np.bincount(cells, minlength=groups.size * bins)
    writer.add(
        "distributions",
        unit=np.repeat(np.array(names, dtype=object), bins),
        low=np.tile([np.nan, *edges], groups.size),
        high=np.tile([*edges, np.nan], groups.size),
        count=counts,
        share=divide(counts, np.repeat(groups.counts, bins)),
    )
