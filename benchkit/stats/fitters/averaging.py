"""Mean risks over all patients for every centre's effect, without a patients-by-centres array.

The patients are spread over a fine grid of linear predictors with cubic interpolation weights. A smooth function
then has the same mean over the grid as over the patients, to about 1e-8.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchkit.computing.arrays import Array, Groups, blocks
from benchkit.stats.design.matrix import Matrix

_STEP = 0.04
_REACH = 45.0
_PLANE_STEP = 0.125


def _stencil(values: Array, step: float) -> tuple[Array, Array, list[Array]]:
    """The grid, the first of each value's four nodes, and the four weights."""
    cell = np.floor(values / step)
    t = values / step - cell
    first = (cell - cell.min()).astype(np.intp)
    nodes = (cell.min() - 1 + np.arange(first.max() + 4)) * step
    weights = [-t * (t - 1) * (t - 2) / 6, (t * t - 1) * (t - 2) / 2, -t * (t + 1) * (t - 2) / 2, t * (t * t - 1) / 6]
    return nodes, first, weights


@dataclass(frozen=True)
class Spread:
    nodes: Array
    weights: Array

    @classmethod
    def of(cls, eta: Array, factors: Matrix | None = None, *, frequencies: Array | float = 1.0) -> "Spread":
        """With `factors`, a matrix, means are of the function times each of its columns."""
        nodes, first, weights = _stencil(np.clip(eta, -_REACH, _REACH), _STEP)
        if factors is None:
            share = frequencies / np.mean(frequencies)
            parts = [np.bincount(first + k, weight * share, len(nodes)) for k, weight in enumerate(weights)]
        else:
            parts = [Groups(first + k, len(nodes)).sum_rows(weight, factors) for k, weight in enumerate(weights)]
        return cls(nodes, np.sum(parts, axis=0) / len(eta))

    def mean(self, function: Callable[[Array], Array], shifts: Array) -> Array:
        """For each shift, the mean over patients of function(eta + shift)."""
        parts = blocks(len(shifts), len(self.nodes))
        return np.concatenate([function(shifts[rows, None] + self.nodes) @ self.weights for rows in parts])


class IncidenceSurface:
    """The cumulative incidence of one stratum, as a function of the log hazard ratios of its two causes."""

    def __init__(self, steps: Array, competing_steps: Array, eta: Array, competing_eta: Array, reach: float) -> None:
        """`reach` is the largest centre effect that will be asked for."""
        # Both are slow to load, and only competing events need them.
        from scipy.interpolate import RectBivariateSpline
        from scipy.signal import fftconvolve

        self.etas, self.grids, stencils = [], [], []
        margin = int(np.ceil(reach / _PLANE_STEP)) + 3
        scaled = []
        for values, hazard in ((eta, steps), (competing_eta, competing_steps)):
            # As log cumulative hazards, beyond this range nothing changes any more.
            total = max(hazard.sum(), 1e-300)
            self.etas.append(np.clip(values + np.log(total), -22, 10))
            nodes, first, weights = _stencil(self.etas[-1], _PLANE_STEP)
            self.grids.append(nodes[0] + np.arange(-margin, len(nodes) + margin) * _PLANE_STEP)
            stencils.append((len(nodes), first, weights))
            scaled.append(hazard / total)
        table = _incidence(scaled[0], scaled[1], np.exp(self.grids[0]), np.exp(self.grids[1]))
        self._at = RectBivariateSpline(*self.grids, table)
        (rows, row, row_weights), (columns, column, column_weights) = stencils
        plane = sum(
            np.bincount((row + i) * columns + column + j, a * b, rows * columns)
            for i, a in enumerate(row_weights)
            for j, b in enumerate(column_weights)
        )
        shifts = np.arange(-margin, margin + 1) * _PLANE_STEP
        totals = fftconvolve(table, np.reshape(plane, (rows, columns))[::-1, ::-1], mode="valid")
        self._total = RectBivariateSpline(shifts, shifts, totals)

    def each(self, shift: Array, competing_shift: Array) -> Array:
        """Every patient's incidence, each with shifts of their own."""
        return self._at.ev(self.etas[0] + shift, self.etas[1] + competing_shift)

    def total(self, shift: Array, competing_shift: Array) -> Array:
        """For each pair of shifts, the sum of all patients' incidences."""
        return self._total.ev(shift, competing_shift)


def _incidence(steps: Array, competing_steps: Array, ratio: Array, competing_ratio: Array) -> Array:
    before = np.exp(-np.outer(np.cumsum(steps) - steps, ratio))
    competing_before = np.exp(-np.outer(np.cumsum(competing_steps) - competing_steps, competing_ratio))
    # Where only the cause of interest has a step, the two causes separate and the sum is a matrix product.
    alone = competing_steps == 0
    table = (before[alone] * -np.expm1(-np.outer(steps[alone], ratio))).T @ competing_before[alone]
    for u in np.flatnonzero(~alone & (steps > 0)):
        own = (steps[u] * ratio)[:, None]
        both = own + competing_steps[u] * competing_ratio
        table -= np.outer(before[u], competing_before[u]) * np.expm1(-both) * own / both
    return table
