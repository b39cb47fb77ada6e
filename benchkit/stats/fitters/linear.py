"""Linear models with fixed or random centre effects, from sums per centre."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from benchkit.computing.arrays import Array, Groups
from benchkit.errors import NotEstimable
from benchkit.locales.language import N_
from benchkit.stats.design.matrix import Matrix, SparseMatrix, beside, gram_of
from benchkit.stats.fitters.fits import FixedFit, Information, RandomFit
from benchkit.stats.fitters.newton import inverse_and_logdet, steady_inverse
from benchkit.stats.symmetric import LARGE


def fit_linear(y: Array, x: Matrix, groups: Groups | None = None, *, weights: Array | None = None) -> FixedFit:
    """Least squares. With weights the covariance is a sandwich."""
    centers = groups or Groups.single(len(y))
    df = len(y) - centers.size - x.shape[1]
    if df < 1:
        raise NotEstimable(N_("There are too few patients for the number of centres and covariates."))
    prior = np.ones(len(y)) if weights is None else weights
    information = Information(prior, x, centers)
    inverse, means = steady_inverse(information.schur), centers.sum(prior * y) / information.diagonal
    slopes = inverse @ ((prior * (y - means[centers.codes])) @ x)
    intercepts = means - information.means @ slopes
    fitted = intercepts[centers.codes] + x @ slopes
    variance = float(prior @ (y - fitted) ** 2) / df
    if weights is None:
        return FixedFit(intercepts, slopes, information.covariance(inverse, variance), fitted, variance, df)
    return FixedFit(intercepts, slopes, information.sandwich(inverse, prior * (y - fitted)), fitted, variance, df)


def within_centers(x: Matrix, groups: Groups) -> tuple[Array, Array]:
    """The centres' means, and the cross products of what the rows differ from those by."""
    means = np.nan_to_num(groups.mean(x))
    if isinstance(x, SparseMatrix):
        return means, gram_of(x, groups.frequencies) - means.T @ (groups.counts[:, None] * means)
    return means, gram_of(x - means[groups.codes], groups.frequencies)


def fit_random_linear(y: Array, x: Matrix, groups: Groups) -> RandomFit:
    """A normal random intercept by REML, with its BLUPs. The search is over the ratio of the two variances."""
    counts, df = groups.counts, int(groups.counts.sum()) - x.shape[1] - 1
    if df < 1:
        raise NotEstimable(N_("There are too few patients for the number of covariates."))
    means, within = within_centers(beside(x, (y - y.mean())[:, None]), groups)
    means, within = np.column_stack([counts > 0, means]), np.pad(within, (1, 0))  # with the intercept

    def solve(ratio: float) -> tuple[float, Array, Array, float]:
        gram = within + means.T @ ((counts / (1 + ratio * counts))[:, None] * means)
        inverse, logdet = inverse_and_logdet(gram[:-1, :-1])
        beta = inverse @ gram[:-1, -1]
        squares = max(float(gram[-1, -1] - beta @ gram[:-1, -1]), 1e-300)
        return df * np.log(squares) + np.log1p(ratio * counts).sum() + logdet, beta, inverse, squares / df

    is_wide = x.shape[1] >= max(LARGE, groups.size / 2)
    deviance = (_diagonalised(within, means, counts, df) if is_wide else None) or (lambda ratio: solve(ratio)[0])
    search = minimize_scalar(lambda log: deviance(np.exp(log)), bounds=(-18, 14), options={"xatol": 1e-9})
    ratio = float(np.exp(search.x)) if search.fun < deviance(0.0) - 1e-9 else 0.0
    _, beta, inverse, residual = solve(ratio)
    effects = ratio * counts / (1 + ratio * counts) * (means[:, -1] - means[:, :-1] @ beta)
    sd = np.sqrt(residual * ratio / (1 + ratio * counts))
    return RandomFit(beta[0] + y.mean(), beta[1:], residual * inverse, ratio * residual, effects, sd, residual)


def _diagonalised(within: Array, means: Array, counts: Array, df: int) -> Callable[[float], float] | None:
    """REML's deviance but for a constant, with no matrix to invert for each ratio. None if the design is singular.

    The eigenvalues are those of the centres' indicators after least squares on the covariates.
    """
    sums = counts[:, None] * means
    gram = within + means.T @ sums
    inverse, logdet = inverse_and_logdet(gram[:-1, :-1])
    if not np.isfinite(logdet):
        return None
    beta = inverse @ gram[:-1, -1]
    squares, residual_sums = gram[-1, -1] - beta @ gram[:-1, -1], sums[:, -1] - sums[:, :-1] @ beta
    values, vectors = np.linalg.eigh(np.diag(counts) - sums[:, :-1] @ inverse @ sums[:, :-1].T)
    is_free = values > 1e-9 * counts.max()  # the intercept, and any trait of centres, each take up one direction
    values, along = values[is_free], (residual_sums @ vectors)[is_free]

    def deviance(ratio: float) -> float:
        left = squares - ratio * (along**2 / (1 + ratio * values)).sum()
        return float(df * np.log(max(left, 1e-300)) + np.log1p(ratio * values).sum())

    return deviance
