"""Sums over the risk sets of a stratified Cox model, as cumulative sums over distinct event times."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from benchkit.computing.arrays import Array, Groups, blocks
from benchkit.computing.threads import in_threads
from benchkit.stats.design.matrix import Matrix, SparseMatrix

_CELLS = 1_000_000  # of means, that one thread holds at a time
_FEWEST_COLUMNS = 16


class RiskSets:
    """Each stratum has a slot for the time before its first event, then one for each distinct event time.

    A patient belongs to the last slot at or before their own time, and is at risk in it and in all before it. One who
    enters late is not at risk up to the last slot at or before their entry.
    """

    def __init__(self, time: Array, event: Array, strata: Groups | None = None, entry: Array | None = None) -> None:
        self.strata = strata or Groups.single(len(time))
        self.event = event.astype(float)
        slot, missed = np.empty(len(time), dtype=np.intp), np.full(len(time), -1)
        times, self.spans = [], []
        first = 0
        for rows in self.strata.members() if self.strata.size > 1 else [slice(None)]:
            distinct = np.concatenate([[-np.inf], np.unique(time[rows][event[rows] == 1])])
            slot[rows] = first + np.searchsorted(distinct, time[rows], side="right") - 1
            if entry is not None:
                passed = np.searchsorted(distinct, np.where(entry[rows] > 0, entry[rows], -np.inf), side="right") - 1
                missed[rows] = np.where(passed > 0, first + passed, -1)
            times.append(distinct)
            self.spans.append(slice(first, first + len(distinct)))
            first += len(distinct)
        self.times = np.concatenate(times)
        self.slots = Groups(slot, first)
        self.deaths = self.slots.sum(self.event)
        self.late = np.flatnonzero(missed >= 0)  # the patients who enter after some event
        self.missed = Groups(missed[self.late], first)  # the last slot that each of those misses

    def per_slot(self, values: Array) -> Array:
        """Sums that `from_the_end` turns into sums over those at risk."""
        sums = self.slots.sum(values)
        return sums - self.missed.sum(values[self.late]) if len(self.late) else sums

    def while_at_risk(self, totals: Array) -> Array:
        """From running totals by slot, what each patient gathers."""
        gathered = totals[self.slots.codes]
        gathered[self.late] -= totals[self.missed.codes]
        return gathered

    def from_the_end(self, values: Array) -> Array:
        """Turn sums per slot into sums over those at risk, in place."""
        for span in self.spans:
            running_sum(values[span][::-1])
        return values

    def accumulate(self, steps: Array) -> Array:
        """Turn steps per slot into running totals, in place."""
        for span in self.spans:
            running_sum(steps[span])
        return steps

    def at_risk(self, values: Array) -> Array:
        return self.from_the_end(self.per_slot(values))

    def weighted_at_risk(self, weights: Array, x: Array) -> Array:
        """The same for the rows of a matrix, each times its weight."""
        sums = self.slots.sum_rows(weights, x)
        if len(self.late):
            sums -= self.missed.sum_rows(weights[self.late], x[self.late])
        return self.from_the_end(sums)

    def breslow(self, risk: Array) -> tuple[Array, Array, Array]:
        """Each slot's total risk and baseline hazard step, and each patient's baseline hazard while at risk."""
        total = self.at_risk(risk) + 1e-300
        steps = self.deaths / total
        return total, steps, self.while_at_risk(self.accumulate(steps.copy()))

    def hazard_at(self, steps: Array, time: Array | float, *, just_before: bool = False) -> Array:
        """Each patient's cumulative baseline hazard at this time."""
        totals = self.accumulate(steps.copy())
        time = np.broadcast_to(time, self.event.shape)
        hazard = np.empty(len(time))
        for rows, span in zip(self.strata.members(), self.spans, strict=True):
            slot = np.searchsorted(self.times[span], time[rows], side="left" if just_before else "right") - 1
            hazard[rows] = totals[span][slot]
        return hazard


def running_sum(values: Array) -> None:
    if values.ndim == 1 or values.shape[1] < 256:
        np.cumsum(values, axis=0, out=values)
        return
    for i in range(1, len(values)):  # cumsum walks a wide matrix column by column, which misses the cache
        values[i] += values[i - 1]


class RiskSetMeans:
    """With many categories they would fill slots times categories, so they are made a few columns at a time."""

    def __init__(self, sets: RiskSets, x: Matrix, risk: Array, total: Array) -> None:
        """`total` is each slot's total risk."""
        self._sets, self._x, self._risk, self._total = sets, x, risk, total

    def squares(self) -> Array:
        """Over the events, the sum of the mean's product with itself."""
        if isinstance(x := self._x, SparseMatrix):
            return x.mixed(x.mixed(self._times_drift(self._basis_by_slot, self._sets.deaths / self._total)).T)
        return np.asarray(self._means.T @ (self._sets.deaths[:, None] * self._means))

    def by_group(self, steps: Array, groups: Groups) -> Array:
        """For each group, the sum over time of its hazard, from these baseline steps, times the mean."""
        if isinstance(x := self._x, SparseMatrix):
            return x.mixed(self._times_drift(self._by_slot(groups.counting.T), steps))
        drift = self._sets.accumulate(steps[:, None] * self._means)
        return groups.sum_rows(self._risk, self._sets.while_at_risk(drift))

    @cached_property
    def _means(self) -> Array:
        assert not isinstance(self._x, SparseMatrix)
        return self._sets.weighted_at_risk(self._risk, self._x) / self._total[:, None]

    @cached_property
    def _basis_by_slot(self) -> Any:
        assert isinstance(self._x, SparseMatrix)
        full = sparse.csc_array(self._sets.per_slot(self._risk[:, None] * self._x.full))
        return sparse.hstack([full, self._by_slot(self._x.categories)], format="csc")

    def _by_slot(self, by_patient: Any) -> Any:
        """As `RiskSets.per_slot`, of the rows of a sparse matrix, each times its risk."""
        sets, rows = self._sets, sparse.csr_array(by_patient)
        sums = sets.slots.summing(self._risk).tocsr() @ rows
        if len(sets.late):
            sums -= sets.missed.summing(self._risk[sets.late]).tocsr() @ rows[sets.late]
        return sparse.csc_array(sums)

    def _times_drift(self, by_slot: Any, steps: Array) -> Array:
        """The columns of `by_slot`, times the running totals of the steps times the means of the basis."""
        sets, basis, factors = self._sets, self._basis_by_slot, (steps / self._total)[:, None]

        def part(columns: slice) -> Array:
            sums = sets.from_the_end(basis[:, columns].toarray(order="C"))
            return np.asarray(by_slot.T @ sets.accumulate(np.multiply(sums, factors, out=sums)))

        slots, width = basis.shape
        return np.hstack(in_threads(part, blocks(width, slots, max(_CELLS, _FEWEST_COLUMNS * slots))))
