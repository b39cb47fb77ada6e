"""Values that heap at a limit in some hospitals, as waits do that are cut off at four hours."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from benchkit.computing.arrays import Array, Groups
from benchkit.locales.message import Message, Number
from benchkit.stats.challenges.reanalysis import Reanalysis, with_each
from benchkit.stats.sample import Sample
from benchkit.stats.verdicts.judging import Judge

_SIGNIFICANCE = 1e-4
_LEAST_SHARE, _LEAST_RATIO = 0.02, 2  # of a hospital's values; and over the share that is usual
_FEWEST_VALUES = 8  # that are different; with fewer they are categories


@dataclass(frozen=True)
class Heap:
    value: float
    concerns: Array  # the rows of the hospitals that have it
    excess: Array  # the positions of as many of its rows as are too many

    def moved(self, values: Array, side: int) -> Array:
        """Spread the excess like the other hospitals' values beyond it, above for a `side` of 1 and below for -1."""
        beyond, moved = np.sort(values[~self.concerns & (side * (values - self.value) > 0)]), values.copy()
        if len(beyond):
            evenly = np.arange(1, len(self.excess) + 1) * 0.6180339887 % 1  # and so within each hospital too
            moved[self.excess] = beyond[(evenly * len(beyond)).astype(int)]
        return moved

    @property
    def condition(self) -> str:
        return Message("if the many values of exactly {value} truly lie beyond it", value=Number(self.value, "g"))

    @property
    def remedy(self) -> str:
        return f"Check whether it cuts its values off at {self.value:g}, or fills that in by default."


def heaps_among(values: Array, hospitals: Groups) -> Iterator[Heap]:
    """Find each hospital's one value with far more rows than is usual. One that rounds has many, and so has none."""
    index, distinct = pd.factorize(values)
    if len(distinct) < _FEWEST_VALUES:
        return
    rows = np.flatnonzero(index >= 0)
    units, n = hospitals.take(rows), hospitals.sum(index >= 0)
    cells = units.crossed(Groups(index[rows]))
    unit, value, count = cells.parents(units), cells.parents(Groups(index[rows])), cells.counts
    is_common = (count >= _LEAST_SHARE * n[unit]) & (count >= 5)
    if not is_common.any():
        return
    # The usual share of a value is that of the hospitals where it is not common; or else of the median hospital.
    shares = pd.Series(count / n[unit]).groupby(value)
    usual = (np.bincount(value, count * ~is_common) + 1) / np.maximum(
        n.sum() - np.bincount(value, n[unit] * is_common), 1
    )
    usual = np.where(2 * np.bincount(value, is_common) > (n > 0).sum(), shares.median(), usual)[value]
    excess = pd.Series(count - usual * n[unit])
    rank = excess.groupby(unit).rank(ascending=False, method="first").to_numpy()
    runner_up = np.bincount(unit, excess * (rank == 2), hospitals.size)[unit]
    is_heap = is_common & (rank == 1) & (excess.to_numpy() > 2 * runner_up)
    is_heap &= bdtrc(count - 1, n[unit].astype(int), np.minimum(_LEAST_RATIO * usual, 1)) < _SIGNIFICANCE
    for heaped in np.unique(value[is_heap]):
        own = np.flatnonzero(is_heap & (value == heaped))
        too_many = [rows[cells.codes == cell] for cell in own]
        too_many = [
            one[: round(len(one) * excess[cell] / count[cell])] for one, cell in zip(too_many, own, strict=True)
        ]
        yield Heap(float(distinct[heaped]), np.isin(hospitals.codes, unit[own]), np.concatenate(too_many))


def heap_challenges(judge: Judge, hospitals: Groups) -> Iterator[Reanalysis]:
    """For a measurement. A heap in the better half of the values hides nothing."""
    values, side = judge.samples.first.y, -1 if judge.better == "higher" else 1
    for heap in heaps_among(values, hospitals):
        if side * (heap.value - np.median(values)) >= 0:
            other = with_each(judge, partial(with_values, heap.moved(values, side)))
            words: dict[str, Any] = {"condition": heap.condition, "remedy": heap.remedy}
            yield Reanalysis(name="heap", **words, judge=other, concerns=heap.concerns)


def with_values(values: Array, sample: Sample) -> Sample:
    return sample.with_outcome(replace(sample.outcome, value=values))
