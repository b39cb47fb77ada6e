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


class Information:
    """The information matrix for these working weights, with the centres eliminated by a Schur complement."""

    def __init__(self, weights: Array, x: Array, groups: Groups) -> None:
        self.groups = groups
        self.diagonal = groups.sum(weights) + 1e-300
        self.means = groups.sum_rows(weights, x) / self.diagonal[:, None]
        self.centred = x - (self.means if groups.size == 1 else self.means.take(groups.codes, axis=0))
        self.schur = self.gram(weights)

    def gram(self, weights: Array) -> Array:
        return self.centred.T @ (self.centred * weights[:, None])

    def covariance(self, inverse: Array, scale: float = 1.0) -> BlockCovariance:
        return BlockCovariance(self.means, scale / self.diagonal, scale * inverse, np.zeros_like(self.means))

    def sandwich(self, inverse: Array, scores: Array) -> BlockCovariance:
        """The robust covariance from each patient's weighted residual, with an n / (n - 1) correction per centre."""
        counts = self.groups.counts
        squares = scores**2 * (counts / np.maximum(counts - 1, 1))[self.groups.codes]
        cross = self.groups.sum_rows(squares, self.centred) / self.diagonal[:, None] @ inverse
        centers = self.groups.sum(squares) / self.diagonal**2
        return BlockCovariance(self.means, centers, inverse @ self.gram(squares) @ inverse, cross)
