"""A model matrix with many categories, in memory that follows its rows and not rows times categories."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from benchkit.computing.arrays import Array, Groups, added, are_ones, row_blocks, weighted_gram
from benchkit.computing.threads import in_threads


@dataclass(frozen=True, eq=False)
class SparseMatrix:
    """It stands for `basis @ mixing`. Centring a column would fill it, so that is left to `mixing`.

    The basis is the columns of `full`, the first of which is all ones, and then those of the categories. Each row has
    the same few entries among the latter: `values`, in the columns `places`.
    """

    full: Array
    places: Array
    values: Array
    mixing: Any  # sparse, with a row for each column of the basis

    ndim = 2
    __array_ufunc__ = None  # so that NumPy leaves `weights @ matrix` to us

    def __len__(self) -> int:
        return len(self.full)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.mixing.shape[1]

    @property
    def _width(self) -> int:
        """The number of categories."""
        return int(self.mixing.shape[0] - self.full.shape[1])

    @cached_property
    def categories(self) -> Any:
        return self._weighted_categories(1.0)

    @cached_property
    def basis(self) -> Any:
        return sparse.hstack([sparse.csr_array(self.full), self.categories], format="csr")

    def _weighted_categories(self, weights: Array | float) -> Any:
        starts = np.arange(len(self) + 1) * self.places.shape[1]
        entries = (self.values.T * weights).T.ravel(), self.places.ravel(), starts
        return sparse.csr_array(entries, shape=(len(self), self._width))

    def __matmul__(self, coefficients: Array) -> Array:
        own, width = self.mixing @ coefficients, self.full.shape[1]
        return np.asarray(self.full @ own[:width] + self.categories @ own[width:])

    def __rmatmul__(self, weights: Array) -> Array:
        return self.mixed(np.concatenate([weights @ self.full, weights @ self.categories], axis=-1))

    def mixed(self, of_the_basis: Array) -> Array:
        """Sums of the basis's columns become those of the matrix's own."""
        return np.asarray(of_the_basis @ self.mixing)

    def gram(self, weights: Array) -> Array:
        weighted = self._weighted_categories(weights).T
        cross = weighted @ self.full
        among = added([self._by_category(places, self._width, weights * values) for places, values in self._entries()])
        return self.mixed(self.mixed(np.block([[weighted_gram(self.full, weights), cross.T], [cross, among]])).T)

    def sums(self, weights: Array | None, groups: Groups) -> Array:
        of_categories = self._by_category(groups.codes, groups.size, 1.0 if weights is None else weights)
        return self.mixed(np.column_stack([groups.sum_rows(weights, self.full), of_categories]))

    def _entries(self) -> Iterator[tuple[Array, Array]]:
        return zip(self.places.T, self.values.T, strict=True)

    def _by_category(self, codes: Array, size: int, weights: Array | float) -> Array:
        """Sum the rows' entries, each times its row's weight, into shape (size, categories)."""
        cells, values = codes * np.intp(self._width) + self.places.T, self.values.T * weights
        return np.bincount(cells.ravel(), values.ravel(), size * self._width).reshape(size, self._width)

    def centred_quadratic(self, matrix: Array, means: Array, codes: Array) -> Array:
        """For each row x, less the row of `means` that its code names, x' matrix x."""
        own, width = np.ascontiguousarray(self.mixing @ (self.mixing @ matrix).T), self.full.shape[1]
        pulled = means @ matrix
        linear, constant = np.ascontiguousarray(-2 * (self.mixing @ pulled.T).T), (pulled * means).sum(axis=1)
        of_groups, of_categories = linear[:, :width].copy(), 2 * own[width:, :width]

        def of_block(rows: slice) -> Array:
            block, group = self.take(rows), codes[rows]
            across = block.full @ own[:width, :width] + block.categories @ of_categories
            across += of_groups.take(group, axis=0)
            total = np.multiply(across, block.full, out=across) @ np.ones(width) + constant.take(group)
            for places, values in block._entries():
                total += values * linear.take(group * len(own) + places + width)
                for others, factors in block._entries():
                    total += values * factors * own.take((places + np.intp(width)) * len(own) + others + width)
            return np.asarray(total)

        return np.concatenate(in_threads(of_block, row_blocks(self.full)))

    def times_own(self, coefficients: Array, codes: Array) -> Array:
        """Each row times the row of `coefficients` that its code names."""
        own, width = np.ascontiguousarray((self.mixing @ coefficients.T).T), self.full.shape[1]
        of_categories = np.einsum("ij,ij->i", own[codes[:, None], self.places + width], self.values)
        return np.asarray(times_own(self.full, own[:, :width], codes) + of_categories)

    def take(self, rows: Array | slice) -> "SparseMatrix":
        return SparseMatrix(self.full[rows], self.places[rows], self.values[rows], self.mixing)

    def columns(self, chosen: Array) -> "SparseMatrix":
        return replace(self, mixing=self.mixing[:, chosen])

    def standardised(self, means: Array, factors: Array) -> "SparseMatrix":
        """With `means` taken from the columns, and the rest multiplied by `factors`."""
        ones = sparse.csc_array(([1.0], ([0], [0])), shape=(self.mixing.shape[0], 1))
        moved = self.mixing - ones @ sparse.csc_array(means[None, :])
        return replace(self, mixing=sparse.csc_array(moved @ sparse.diags_array(factors)))

    def beside(self, more: Array) -> "SparseMatrix":
        width, count = self.full.shape[1], more.shape[1]
        parts = [[self.mixing[:width], None], [None, sparse.eye_array(count)], [self.mixing[width:], None]]
        return replace(self, full=np.column_stack([self.full, more]), mixing=sparse.block_array(parts, format="csc"))

    def dense(self) -> Array:
        found, width = np.empty(self.shape), self.full.shape[1]
        of_full, of_categories = self.mixing[:width].toarray(), sparse.csr_array(self.mixing[width:])
        for rows in row_blocks(found):
            found[rows] = self.full[rows] @ of_full + (self.categories[rows] @ of_categories).toarray()
        return found


Matrix: TypeAlias = Array | SparseMatrix


def columns_of(x: Matrix, chosen: Array) -> Array:
    """A few of them, by a mask or their positions."""
    return x.columns(chosen).dense() if isinstance(x, SparseMatrix) else x[:, chosen]


def beside(x: Matrix, more: Array) -> Matrix:
    return x.beside(more) if isinstance(x, SparseMatrix) else np.column_stack([x, more])


def beside_categories(x: Matrix, index: Array, levels: int) -> SparseMatrix:
    """With a column for each of these categories but the first."""
    if not isinstance(x, SparseMatrix):
        nothing = np.empty((len(x), 0), dtype=int)
        without_ones = sparse.eye_array(x.shape[1] + 1, x.shape[1], k=-1)
        x = SparseMatrix(np.column_stack([np.ones(len(x)), x]), nothing, nothing, without_ones)
    places = np.column_stack([x.places, x.mixing.shape[0] - x.full.shape[1] + index])
    mixing = sparse.block_diag([x.mixing, sparse.eye_array(levels, levels - 1, k=-1)], format="csc")
    return SparseMatrix(x.full, places, np.column_stack([x.values, np.ones(len(x))]), sparse.csc_array(mixing))


def centred(x: Matrix, means: Array) -> Matrix:
    return x.standardised(means, np.ones(len(means))) if isinstance(x, SparseMatrix) else x - means


def gram_of(x: Matrix, frequencies: Array) -> Array:
    return np.dot(x.T, x) if isinstance(x, np.ndarray) and are_ones(frequencies) else weighted_gram(x, frequencies)


def rows_of(x: Matrix, rows: Array | slice) -> Matrix:
    return x.take(rows) if isinstance(x, SparseMatrix) else x[rows]


def with_columns(x: Matrix, chosen: Array) -> Matrix:
    """By a mask."""
    if chosen.all():
        return x
    return x.columns(chosen) if isinstance(x, SparseMatrix) else x.compress(chosen, axis=1)


def quadratic(x: Matrix, matrix: Array) -> Array:
    """For each row x, x' matrix x."""
    if isinstance(x, SparseMatrix):
        return x.centred_quadratic(matrix, np.zeros((1, len(matrix))), np.zeros(len(x), dtype=np.intp))
    return np.concatenate(in_threads(lambda rows: _quadratic(x[rows], matrix), row_blocks(x)))


def _quadratic(block: Array, matrix: Array) -> Array:
    products = block @ matrix
    return np.asarray(np.multiply(products, block, out=products) @ np.ones(len(matrix)))


def centred_quadratic(x: Matrix, matrix: Array, means: Array, codes: Array) -> Array:
    """The same for each row less the row of `means` that its code names."""
    if isinstance(x, SparseMatrix):
        return x.centred_quadratic(matrix, means, codes)

    def of_block(rows: slice) -> Array:
        of_rows = means.take(codes[rows], axis=0)
        return _quadratic(np.subtract(x[rows], of_rows, out=of_rows), matrix)

    return np.concatenate(in_threads(of_block, row_blocks(x)))


def times_own(x: Matrix, coefficients: Array, codes: Array) -> Array:
    """Each row times the row of `coefficients` that its code names."""
    if isinstance(x, SparseMatrix):
        return x.times_own(coefficients, codes)
    own = np.ascontiguousarray(coefficients)
    return np.concatenate(in_threads(lambda rows: np.einsum("ij,ij->i", own[codes[rows]], x[rows]), row_blocks(x)))


def product_blocks(x: Matrix) -> list[tuple[slice, Matrix]]:
    """Its rows in blocks, for threads to share. A sparse matrix stays whole."""
    return [(slice(0, len(x)), x)] if isinstance(x, SparseMatrix) else [(rows, x[rows]) for rows in row_blocks(x)]
