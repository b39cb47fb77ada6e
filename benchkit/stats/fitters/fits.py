"""What the regression fitters return."""

from dataclasses import dataclass

import numpy as np

from benchkit.computing.arrays import Array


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
