"""The regressions with an intercept per centre, for a sparse model matrix. A step costs O(n) and O(p^3)."""

import numpy as np
from scipy.linalg import cho_solve, lapack

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.repeated import weighted
from benchkit.stats.design.matrix import SparseMatrix
from benchkit.stats.fitters.families import Family, log_likelihood
from benchkit.stats.fitters.fits import BlockCovariance
from benchkit.stats.fitters.newton import inverse_and_penalty


class SparseInformation:
    """As `Information`: with the centres eliminated by a Schur complement."""

    def __init__(self, weights: Array, x: SparseMatrix, groups: Groups) -> None:
        self._x, self._groups = x, groups
        self.diagonal, sums = groups.sum(weights) + 1e-300, x.sums(weights, groups)
        self.means = sums / self.diagonal[:, None]
        self.schur = x.gram(weights) - sums.T @ self.means

    def covariance(self, inverse: Array, scale: float = 1.0) -> BlockCovariance:
        return BlockCovariance(self.means, scale / self.diagonal, scale * inverse, np.zeros_like(self.means))

    def sandwich(self, inverse: Array, scores: Array) -> BlockCovariance:
        groups = self._groups
        squares = scores**2 * (groups.counts / np.maximum(groups.counts - 1, 1))[groups.codes]
        of_squares = SparseInformation(squares, self._x, groups)
        gaps = of_squares.means - self.means
        by_center = of_squares.diagonal[:, None] * gaps
        slopes = inverse @ (of_squares.schur + gaps.T @ by_center) @ inverse
        cross = by_center / self.diagonal[:, None] @ inverse
        return BlockCovariance(self.means, of_squares.diagonal / self.diagonal**2, slopes, cross)


class SparsePoint:
    def __init__(
        self, theta: Array, y: Array, x: SparseMatrix, groups: Groups, family: Family, prior: Array | None, firth: bool
    ) -> None:
        self.intercepts, self.slopes = theta[: groups.size], theta[groups.size :]
        self._x, self._groups, self._family, self._firth = x, groups, family, firth
        eta = self.intercepts[groups.codes] + x @ self.slopes
        self.mean, self._variance, cumulant = family.terms(eta)
        self.residuals, self._weights = weighted(y - self.mean, prior), weighted(self._variance, prior)
        self.objective = log_likelihood(family, y, eta, cumulant, prior)
        self.information = SparseInformation(self._weights, x, groups)
        self.inverse, penalty = inverse_and_penalty(self.information.schur, self.information.diagonal, firth)
        self.objective += penalty

    def gradient_and_step(self) -> tuple[Array, Array]:
        x, groups, means, diagonal = self._x, self._groups, self.information.means, self.information.diagonal
        hat = self._leverages() if self._firth else np.zeros(len(x))
        self.residuals += 0.5 * hat * self._family.skew(self.mean)
        center_score, by_slopes = groups.sum(self.residuals), self.residuals @ x
        slope_score = by_slopes - center_score @ means
        slope_step = self.inverse @ slope_score
        if (curvature := hat * self._family.firth_curvature(self._variance)).any():  # which halves the iterations
            stiffer = SparseInformation(self._weights + curvature, x, groups)
            factor, failed = lapack.dpotrf(stiffer.schur, lower=True)
            if not failed:
                means, diagonal = stiffer.means, stiffer.diagonal
                slope_step = cho_solve((factor, True), by_slopes - center_score @ means, check_finite=False)
        step = np.concatenate([center_score / diagonal - means @ slope_step, slope_step])
        return np.concatenate([center_score, by_slopes]), step

    def _leverages(self) -> Array:
        means, codes = self.information.means, self._groups.codes
        pulled = means @ self.inverse
        of_centers = (pulled * means).sum(axis=1) + 1 / self.information.diagonal
        spread = self._x.quadratic(self.inverse) - 2 * self._x.times_own(pulled, codes)
        return np.asarray(self._weights * (spread + of_centers[codes]))
