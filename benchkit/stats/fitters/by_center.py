"""Regression with an intercept for each centre, summed in blocks of patients that stay in the processor's cache."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from benchkit.computing.arrays import Array, Groups, added, row_blocks
from benchkit.computing.threads import in_threads
from benchkit.stats.fitters.fits import BlockCovariance

Result = TypeVar("Result")


@dataclass(frozen=True)
class Block:
    """Consecutive patients. Its first and last centre may have others in the blocks around it."""

    rows: slice
    centers: slice
    counts: Array
    starts: Array
    x: Array  # a row for each covariate, so that every sum runs along memory

    def sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts, axis=-1)

    def centred(self, means: Array) -> Array:
        """`means` has a row for each of its centres."""
        shifted = means.T.repeat(self.counts, axis=-1)
        return np.subtract(self.x, shifted, out=shifted)


class ByCenter:
    """Patients sorted by centre. No centre is empty."""

    def __init__(self, x: Array, groups: Groups) -> None:
        self.order, self.counts, self.starts = groups.order, groups.counts, groups.starts

        def block(rows: slice) -> Block:
            first, last = self.starts.searchsorted([rows.start, rows.stop - 1], "right") - 1
            starts = np.maximum(self.starts[first : last + 1] - rows.start, 0)
            counts = np.append(starts[1:], rows.stop - rows.start) - starts
            values = np.ascontiguousarray(x.take(self.order[rows], axis=0).T)
            return Block(rows, slice(first, last + 1), counts, starts, values)

        self.blocks = in_threads(block, row_blocks(x))

    def map(self, function: Callable[[Block], Result]) -> list[Result]:
        return in_threads(function, self.blocks)

    def gathered(self, parts: list[Array]) -> Array:
        """Sums by centre, from each block's sums for its own centres."""
        if len(parts) == 1:
            return parts[0]
        total = np.zeros((len(self.counts), *parts[0].shape[1:]))
        for block, part in zip(self.blocks, parts, strict=True):
            total[block.centers] += part
        return total

    def predictor(self, intercepts: Array, slopes: Array) -> Array:
        return self.each(intercepts) + np.concatenate(self.map(lambda block: slopes @ block.x))

    def sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts)

    def each(self, values: Array) -> Array:
        """A centre's value for each of its patients."""
        return values.repeat(self.counts)

    def unsorted(self, values: Array) -> Array:
        original = np.empty_like(values)
        original[self.order] = values
        return original


class Information:
    """The information matrix for these working weights, with the centres eliminated by a Schur complement."""

    def __init__(self, weights: Array, rows: ByCenter) -> None:
        self._only_block: Array | None = None  # centred: a small table can afford to keep it

        def within(block: Block) -> tuple[Array, Array, Array]:
            own = weights[block.rows]
            totals = block.sum(own) + 1e-300
            weighted = block.x * own
            means = (block.sum(weighted) / totals).T
            centred = block.centred(means)
            if len(rows.blocks) == 1:
                self._only_block = centred
            np.multiply(centred, np.sqrt(own), out=weighted)
            return totals, means, np.dot(weighted, weighted.T)

        self.rows, parts = rows, rows.map(within)
        self.diagonal, self.means, self.schur = parts[0]
        if len(parts) > 1:  # what a centre's parts differ by is added, as in Chan, Golub and LeVeque (1983)
            self.diagonal = rows.gathered([totals for totals, _, _ in parts])
            self.means = rows.gathered([totals[:, None] * means for totals, means, _ in parts]) / self.diagonal[:, None]
            self.schur = np.zeros_like(self.schur)
            for block, (totals, means, gram) in zip(rows.blocks, parts, strict=True):
                gaps = means - self.means[block.centers]
                self.schur += gram + (totals * gaps.T) @ gaps

    def centred(self, block: Block) -> Array:
        return block.centred(self.means[block.centers]) if self._only_block is None else self._only_block

    def slope_score(self, residuals: Array) -> Array:
        """With the centres eliminated."""
        return added(self.rows.map(lambda block: np.dot(self.centred(block), residuals[block.rows])))

    def covariance(self, inverse: Array, scale: float = 1.0) -> BlockCovariance:
        return BlockCovariance(self.means, scale / self.diagonal, scale * inverse, np.zeros_like(self.means))

    def sandwich(self, inverse: Array, scores: Array) -> BlockCovariance:
        """The robust covariance from each patient's weighted residual, with an n / (n - 1) correction per centre."""
        rows = self.rows
        squares = scores**2 * rows.each(rows.counts / np.maximum(rows.counts - 1, 1))

        def sums(block: Block) -> tuple[Array, Array]:
            centred = self.centred(block)
            weighted = centred * squares[block.rows]
            return block.sum(weighted).T, np.dot(weighted, centred.T)

        by_center, grams = zip(*rows.map(sums), strict=True)
        cross = rows.gathered(list(by_center)) / self.diagonal[:, None] @ inverse
        centers = rows.sum(squares) / self.diagonal**2
        return BlockCovariance(self.means, centers, inverse @ added(grams) @ inverse, cross)
