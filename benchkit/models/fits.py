"""What the regression fitters return."""

from dataclasses import dataclass

import numpy as np

from benchkit.arrays import Array, Groups


@dataclass(frozen=True)
class BlockCovariance:
    """The covariance of centre intercepts and slopes, without a centres-by-centres matrix.

    It is kept for the slopes and for each centre's linear predictor at its own mean covariates (`means`).
    Those predictors are uncorrelated with each other.
    """

    means: Array
    centers: Array
    slopes: Array
    cross: Array

    def variance(self, own: Array | float, shared: Array | float, weights: Array, slope: Array | float = 0.0) -> Array:
        """For each centre c, the variance of own[c] a[c] - shared[c] (weights . a) + slope[c] . beta."""
        own, shared = (np.broadcast_to(part, weights.shape) for part in (own, shared))
        tilt = slope - own[:, None] * self.means + shared[:, None] * (weights @ self.means)
        cross = own[:, None] * self.cross - shared[:, None] * (weights @ self.cross)
        total = (
            own * (own - 2 * shared * weights) * self.centers
            + shared**2 * (weights**2 @ self.centers)
            + ((tilt @ self.slopes + 2 * cross) * tilt).sum(axis=1)
        )
        return np.maximum(total, 0)


@dataclass(frozen=True)
class FixedFit:
    """One intercept per centre, and common slopes."""

    intercepts: Array
    slopes: Array
    covariance: BlockCovariance
    fitted: Array
    residual_variance: float = 1.0
    residual_df: float = np.inf


@dataclass(frozen=True)
class RandomFit:
    """Centre effects drawn from a distribution with this variance."""

    intercept: float
    slopes: Array
    covariance: Array  # of the intercept, then the slopes
    variance: float
    effects: Array
    effect_sd: Array
    residual_variance: float = 1.0


class ByCenter:
    """Patients sorted by centre, with covariates as rows, so that every sum runs along memory. No centre is empty."""

    def __init__(self, x: Array, groups: Groups) -> None:
        self.order, self.counts, self.starts = groups.order, groups.counts, groups.starts
        self.x = np.ascontiguousarray(x.take(self.order, axis=0).T)

    def sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts, axis=-1)

    def each(self, values: Array) -> Array:
        """A centre's value for each of its patients."""
        return values.repeat(self.counts, axis=-1)

    def unsorted(self, values: Array) -> Array:
        original = np.empty_like(values)
        original[self.order] = values
        return original


class Information:
    """The information matrix for these working weights, with the centres eliminated by a Schur complement."""

    def __init__(self, weights: Array, rows: ByCenter) -> None:
        self.rows = rows
        self.diagonal = rows.sum(weights) + 1e-300
        scratch = rows.x * weights
        means = rows.sum(scratch) / self.diagonal
        self.means, self.centred = means.T, rows.each(means)
        np.subtract(rows.x, self.centred, out=self.centred)
        self.schur = np.multiply(self.centred, weights, out=scratch) @ self.centred.T

    def gram(self, weights: Array) -> Array:
        return (self.centred * weights) @ self.centred.T

    def covariance(self, inverse: Array, scale: float = 1.0) -> BlockCovariance:
        return BlockCovariance(self.means, scale / self.diagonal, scale * inverse, np.zeros_like(self.means))

    def sandwich(self, inverse: Array, scores: Array) -> BlockCovariance:
        """The robust covariance from each patient's weighted residual, with an n / (n - 1) correction per centre."""
        rows = self.rows
        squares = scores**2 * rows.each(rows.counts / np.maximum(rows.counts - 1, 1))
        cross = (rows.sum(squares * self.centred) / self.diagonal).T @ inverse
        centers = rows.sum(squares) / self.diagonal**2
        return BlockCovariance(self.means, centers, inverse @ self.gram(squares) @ inverse, cross)
