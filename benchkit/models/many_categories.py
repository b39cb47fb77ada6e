"""The regressions with an intercept per centre, for a sparse model matrix. A step costs O(n) and O(p^3)."""

import numpy as np
from scipy.linalg import cho_solve, lapack

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.sparse import SparseMatrix
from benchkit.models.families import Family
from benchkit.models.fits import BlockCovariance
from benchkit.models.newton import inverse_and_logdet, steady_inverse


class SparseInformation:
    """As `Information`: with the centres eliminated by a Schur complement."""

    def __init__(self, weights: Array, x: SparseMatrix, groups: Groups) -> None:
        self.diagonal, sums = groups.sum(weights) + 1e-300, x.sums(weights, groups)
        self.means = sums / self.diagonal[:, None]
        self.schur = x.gram(weights) - sums.T @ self.means

    def covariance(self, inverse: Array, scale: float = 1.0) -> BlockCovariance:
        return BlockCovariance(self.means, scale / self.diagonal, scale * inverse, np.zeros_like(self.means))


class SparsePoint:
    def __init__(self, theta: Array, y: Array, x: SparseMatrix, groups: Groups, family: Family, firth: bool) -> None:
        self.intercepts, self.slopes = theta[: groups.size], theta[groups.size :]
        self._x, self._groups, self._family, self._firth = x, groups, family, firth
        eta = self.intercepts[groups.codes] + x @ self.slopes
        self.mean, self._variance, cumulant = family.terms(eta)
        self._residuals, self.objective = y - self.mean, family.log_likelihood(y, eta, cumulant)
        self.information = SparseInformation(self._variance, x, groups)
        if firth:
            self.inverse, logdet = inverse_and_logdet(self.information.schur)
            self.objective += 0.5 * (logdet + float(np.log(self.information.diagonal).sum()))
        else:
            self.inverse = steady_inverse(self.information.schur)

    def gradient_and_step(self) -> tuple[Array, Array]:
        x, groups, means, diagonal = self._x, self._groups, self.information.means, self.information.diagonal
        hat = self._leverages() if self._firth else np.zeros(len(x))
        residuals = self._residuals + 0.5 * hat * self._family.skew(self.mean)
        center_score, by_slopes = groups.sum(residuals), residuals @ x
        slope_score = by_slopes - center_score @ means
        slope_step = self.inverse @ slope_score
        if (curvature := hat * self._family.firth_curvature(self._variance)).any():  # which halves the iterations
            stiffer = SparseInformation(self._variance + curvature, x, groups)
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
        return np.asarray(self._variance * (spread + of_centers[codes]))
