"""Array types and the grouped sums that stand in for a matrix of centre dummies."""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchkit.computing.threads import in_threads

Array = NDArray[Any]
_NARROW = 8  # columns, below which roots of the weights cost more than they save
_WORTH_A_MATRIX = 20_000  # rows, from which weights are quicker in a sparse matrix of their own


def once_each(rows: int) -> Array:
    """Give the frequencies of rows that each stand for one patient. They take no memory."""
    return np.broadcast_to(np.intp(1), rows)


def are_ones(frequencies: Array) -> bool:
    return bool((frequencies[: 1 if frequencies.strides == (0,) else None] == 1).all())


class Groups:
    """Rows assigned to groups 0 to size - 1. Every count and sum takes a row as often as its frequency says."""

    def __init__(self, codes: Array, size: int | None = None, frequencies: Array | None = None) -> None:
        self.codes, self.has_repeats = (
            np.asarray(codes, dtype=np.intp),
            not (frequencies is None or are_ones(frequencies)),
        )
        self.frequencies = frequencies if frequencies is not None and self.has_repeats else once_each(len(self.codes))
        counts = np.bincount(self.codes, frequencies if self.has_repeats else None, size or 0)
        self.counts, self.size = counts.astype(np.intp, copy=False), len(counts)

    @classmethod
    def single(cls, rows: int, frequencies: Array | None = None) -> "Groups":
        return cls(np.zeros(rows, dtype=np.intp), 1, frequencies)

    @cached_property
    def once(self) -> "Groups":
        """With each row counted once."""
        return Groups(self.codes, self.size) if self.has_repeats else self

    @cached_property
    def order(self) -> Array:
        """The rows, group by group. NumPy sorts small integers by radix, which is far quicker."""
        return np.argsort(self.codes.astype(np.min_scalar_type(self.size)), kind="stable")

    @cached_property
    def starts(self) -> Array:
        """Where each group begins in `order`."""
        return np.cumsum(self.once.counts) - self.once.counts

    def summing(self, weights: Array) -> Any:
        """A column for each row, so that a product reads its matrix in order."""
        from scipy import sparse  # which reports can do without

        rows = len(self.codes)
        return sparse.csc_array((weights, self.codes, np.arange(rows + 1)), shape=(self.size, rows))

    @cached_property
    def counting(self) -> Any:
        return self.summing(np.ones(len(self.codes)))

    def sum(self, values: Any) -> Array:
        """Sums per group of a vector, or of the rows of a matrix."""
        if values.ndim == 1 and self.has_repeats:
            return self.once.sum(values * self.frequencies)
        if values.ndim == 1 and self.size and self.counts[0] == len(values):  # the worst case of bincount
            return np.array([values.sum(), *[0] * (self.size - 1)], dtype=float)
        if values.ndim == 1:
            return np.bincount(self.codes, values, self.size).astype(float, copy=False)
        return self.sum_rows(None, values)

    def sum_rows(self, weights: Array | None, matrix: Any) -> Array:
        """Weighted sums per group of the rows of a matrix, which may be a `SparseMatrix`."""
        if self.has_repeats:
            return self.once.sum_rows(self.frequencies * (1.0 if weights is None else weights), matrix)
        if not isinstance(matrix, np.ndarray):
            return np.asarray(matrix.sums(weights, self))
        if self.size == 1:
            return np.dot(np.ones(len(matrix)) if weights is None else weights, matrix)[None, :]
        if weights is None:
            return self.counting @ matrix
        if len(weights) < _WORTH_A_MATRIX:
            return self.counting @ (weights[:, None] * matrix)
        return self.summing(weights) @ matrix

    def mean(self, values: Any) -> Array:
        counts = self.counts if values.ndim == 1 else self.counts[:, None]
        return divide(self.sum(values), counts)

    def members(self) -> list[Array]:
        """The row numbers of each group."""
        return np.split(self.order, self.starts[1:])

    def take(self, rows: Array) -> "Groups":
        return Groups(self.codes[rows], self.size, self.frequencies[rows] if self.has_repeats else None)

    def without_empty(self) -> "Groups":
        return (
            self
            if self.counts.all()
            else Groups((np.cumsum(self.counts > 0) - 1)[self.codes], frequencies=self.frequencies)
        )

    def crossed(self, other: "Groups") -> "Groups":
        """Give a group to each combination with another's groups that occurs."""
        import pandas as pd  # which the workers that make reports do without

        return Groups(pd.factorize(self.codes * other.size + other.codes, sort=True)[0], None, self.frequencies)

    def parents(self, above: "Groups") -> Array:
        """For each group, the one of `above` that its rows lie in."""
        found = np.zeros(self.size, dtype=np.intp)
        found[self.codes] = above.codes
        return found


def divide(numerator: Any, denominator: Any) -> Array:
    """The quotient, and NaN where the denominator is zero."""
    top, bottom = np.broadcast_arrays(np.asarray(numerator, float), np.asarray(denominator, float))
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom != 0)


def in_digits(values: Array, digits: int) -> Array:
    """Rounded to so many significant digits, as the number that would be written so."""
    values = np.asarray(values, dtype=float)
    size = np.where(np.isfinite(values) & (values != 0), np.abs(values), 1)
    places = digits - 1 - np.floor(np.log10(size))
    up, down = 10 ** np.clip(places, 0, 22), 10 ** np.clip(-places, 0, 22)  # which are exact
    rounded = np.array(np.round(values * up / down) * down / up)
    extreme = np.abs(places) > 22
    rounded[extreme] = [float(f"{value:.{digits}g}") for value in values[extreme]]
    return rounded


def blocks(rows: int, width: int, cells: int = 500_000) -> list[slice]:
    """Slices of rows small enough that a block of this width stays in the processor's cache."""
    step = max(1, cells // max(1, width))
    return [slice(start, min(start + step, rows)) for start in range(0, rows, step)]


def row_blocks(x: Array) -> list[slice]:
    """Of a model matrix. A small one is a single block."""
    return blocks(len(x), max(x.shape[1], 5), 400_000) or [slice(0, 0)]


def added(parts: Sequence[Array]) -> Array:
    return reduce(np.add, parts)


def weighted_gram(x: Any, weights: Array) -> Array:
    """x' W x, without a second copy of x. That may be a `SparseMatrix`."""
    if not isinstance(x, np.ndarray):
        return np.asarray(x.gram(weights))

    def part(rows: slice) -> Array:
        if x.shape[1] < _NARROW or weights[rows].min(initial=0) < 0:
            return np.dot((weights[rows, None] * x[rows]).T, x[rows])
        scaled = np.sqrt(weights[rows, None]) * x[rows]
        return np.dot(scaled.T, scaled)  # a matrix times itself takes half the work

    return added(in_threads(part, row_blocks(x)))


def skewness(values: Array) -> float:
    """Zero for values that do not vary."""
    centred = values - values.mean()
    return float((centred**3).mean() / variance**1.5) if (variance := (centred**2).mean()) > 0 else 0.0
