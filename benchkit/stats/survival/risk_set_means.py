"""The mean covariates of every risk set, and the sums over time that a Cox model takes of them."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from benchkit.computing.arrays import Array, Groups, blocks
from benchkit.computing.threads import in_threads
from benchkit.stats.design.matrix import Matrix, SparseMatrix
from benchkit.stats.survival.risk_sets import RiskSets

_CELLS = 1_000_000  # of means, that one thread holds at a time
_FEWEST_COLUMNS = 16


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
        return self._by_slot(self._x.basis)

    def _by_slot(self, by_patient: Any) -> Any:
        """As `RiskSets.per_slot`, of the rows of a sparse matrix, each times its risk."""
        sets, rows = self._sets, sparse.csr_array(by_patient)
        leaving, entering = sets.slots.summing(self._risk).tocsr(), sets.missed.summing(self._risk[sets.late]).tocsr()
        return sparse.csc_array(leaving @ rows - entering @ rows[sets.late])

    def _times_drift(self, by_slot: Any, steps: Array) -> Array:
        """The columns of `by_slot`, times the running totals of the steps times the means of the basis."""
        sets, basis, factors = self._sets, self._basis_by_slot, (steps / self._total)[:, None]

        def part(columns: slice) -> Array:
            sums = sets.from_the_end(basis[:, columns].toarray(order="C"))
            return np.asarray(by_slot.T @ sets.accumulate(np.multiply(sums, factors, out=sums)))

        slots, width = basis.shape
        return np.hstack(in_threads(part, blocks(width, slots, max(_CELLS, _FEWEST_COLUMNS * slots))))
