"""What the regression fitters return, and the information matrix that they share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchkit.computing.arrays import Array, Groups, weighted_gram
from benchkit.stats.design.matrix import Matrix, centred_quadratic

# A further term of a log likelihood: from the slopes to its value, its gradient and its information.
FurtherTerm = Callable[[Array], tuple[float, Array, Array]]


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
    """The centres are eliminated by a Schur complement, so the cost does not grow with their number squared.

    `diagonal` is each centre's own information, `means` its weighted mean covariates, and `schur` that of the slopes.
    """

    def __init__(self, weights: Array, x: Matrix, groups: Groups) -> None:
        self._weights, self._x, self._groups = weights, x, groups
        self.diagonal, sums = groups.sum(weights) + 1e-300, groups.sum_rows(weights, x)
        self.means = sums / self.diagonal[:, None]
        self.schur = weighted_gram(x, weights) - sums.T @ self.means

    def leverages(self, inverse: Array) -> tuple[Array, Array]:
        """Each row's leverage through its centre's intercept, and through the slopes. `inverse` is that of `schur`."""
        codes = self._groups.codes
        return self._weights / self.diagonal[codes], self._weights * centred_quadratic(
            self._x, inverse, self.means, codes
        )

    def covariance(self, inverse: Array, scale: float = 1.0) -> BlockCovariance:
        return BlockCovariance(self.means, scale / self.diagonal, scale * inverse, np.zeros_like(self.means))

    def sandwich(self, inverse: Array, scores: Array) -> BlockCovariance:
        """The robust covariance from each patient's weighted residual, with an n / (n - 1) correction per centre."""
        groups = self._groups
        squares = scores**2 * (groups.counts / np.maximum(groups.counts - 1, 1))[groups.codes]
        of_squares = Information(squares, self._x, groups)
        gaps = of_squares.means - self.means
        by_center = of_squares.diagonal[:, None] * gaps
        slopes = inverse @ (of_squares.schur + gaps.T @ by_center) @ inverse
        cross = by_center / self.diagonal[:, None] @ inverse
        return BlockCovariance(self.means, of_squares.diagonal / self.diagonal**2, slopes, cross)
