"""The multinomial model of which centre treats a patient, evaluated a block of patients at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize

from benchkit.computing.arrays import Array, Groups, added, blocks
from benchkit.computing.threads import in_threads
from benchkit.errors import FitError
from benchkit.locales.language import N_
from benchkit.stats.design.matrix import Matrix, SparseMatrix

_CELLS = 5_000_000  # of patients by centres, that one thread takes at a time
_SEARCH = {"gtol": 2e-5, "ftol": 1e-15, "maxiter": 3000, "maxcor": 20}
# With this many cells the search is in single precision, whose exponentials are several times as quick. It stops
# above the noise of that, within a five-hundredth of a standard error.
_SINGLE_FROM, _SINGLE_SEARCH = 20_000_000, _SEARCH | {"gtol": 2e-3}
_SAFE_LOG_ODDS = 70.0  # up to which single precision neither overflows nor slows down
_STEPS_BY_ROUND = (3, 3, 3, 5, 5, 10, 20, *[50] * 40)


@dataclass(frozen=True)
class Propensity:
    x: Any  # a column of ones, then the covariates; with many categories, in a sparse matrix of SciPy's
    coefficients: Array  # one column per centre

    def _odds(self, part: slice | None = None) -> Iterator[tuple[slice, Array, Array, Array]]:
        start, stop = (part.start, part.stop) if part else (0, self.x.shape[0])
        bounds = abs(self.x[start:stop]).dot(np.abs(self.coefficients).max(axis=1))
        ones = np.ones_like(self.coefficients[0])
        for block in blocks(stop - start, self.coefficients.shape[1], max(200_000, 2 * self.coefficients.size)):
            rows = slice(start + block.start, start + block.stop)
            odds, top = self.x[rows].dot(self.coefficients), np.zeros(1)
            if bounds[block].max() > _SAFE_LOG_ODDS:
                top = odds.max(axis=1)
                odds -= top[:, None]
                np.maximum(odds, -_SAFE_LOG_ODDS, out=odds)
            np.exp(odds, out=odds)
            yield rows, odds, odds.dot(ones), top

    def log_totals(self) -> tuple[float, Array]:
        """The sum of the patients' log total odds, and its gradient."""

        def of(part: slice) -> tuple[float, Array]:
            value, gradient = 0.0, np.zeros(self.coefficients.shape)
            for rows, odds, total, top in self._odds(part):
                value += float((np.log(total, dtype=float) + top).sum())
                gradient += (self.x[rows] / total[:, None]).T.dot(odds)
            return value, gradient

        parts = blocks(self.x.shape[0], self.coefficients.shape[1], max(_CELLS, 50 * self.coefficients.size))
        values, gradients = zip(*in_threads(of, parts), strict=True)
        return sum(values), added(gradients)

    def curvatures(self) -> Array:
        """Its second derivative by each coefficient."""
        return np.asarray(sum((self.x[rows] ** 2).T.dot(chances * (1 - chances)) for rows, chances in self.blocks()))

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """Blocks of patients, with each one's probability of every centre."""
        for rows, odds, total, _ in self._odds():
            odds /= total[:, None]
            yield rows, odds


def fit_propensity(x: Matrix, groups: Groups, penalty: float) -> Propensity:
    """`penalty` is a ridge on the slopes of whitened covariates, so their coding and scale cannot matter."""
    if isinstance(x, SparseMatrix):
        return _fit_sparse(x.basis, groups, penalty)
    values, vectors = np.linalg.eigh(x.T @ x / len(x))
    design = np.column_stack([np.ones(len(x)), x @ (vectors / np.sqrt(values))])
    observed = groups.sum(design).T
    ridge = np.r_[0, np.full(x.shape[1], penalty)][:, None]
    unit = 1 / np.sqrt(groups.counts + ridge)  # about one standard error
    means = observed[1:] / groups.counts

    def coefficients_at(point: Array) -> Array:
        """The search takes few steps where each intercept is at its centre's mean, and the slopes add up to zero."""
        moves = unit * point.reshape(unit.shape)
        slopes = moves[1:] - moves[1:].mean(axis=1, keepdims=True)
        return np.vstack([np.log(groups.counts) + moves[0] - (means * slopes).sum(axis=0), slopes])

    def negative(point: Array, columns: Array) -> tuple[float, Array]:
        exact = coefficients_at(point)
        rounded = exact.astype(columns.dtype)
        loss, expected = Propensity(columns, rounded).log_totals()
        loss += float((expected * (exact - rounded)).sum())
        gradient = ridge * exact - observed + expected
        gradient[1:] -= means * gradient[0]
        gradient[1:] -= gradient[1:].mean(axis=1, keepdims=True)
        return loss + float(((0.5 * ridge * exact - observed) * exact).sum()), (unit * gradient).ravel()

    slopes = observed[1:] / (groups.counts + penalty)  # about those of a discriminant analysis
    start = (np.vstack([((means - slopes / 2) * slopes).sum(axis=0), slopes]) / unit).ravel()
    if len(x) * groups.size >= _SINGLE_FROM:
        found = minimize(negative, start, (design.astype(np.float32),), "L-BFGS-B", jac=True, options=_SINGLE_SEARCH)
        if np.abs(found.jac).max() <= _SINGLE_SEARCH["gtol"]:
            return Propensity(design, coefficients_at(found.x))
        start = found.x
    found = minimize(negative, start, (design,), "L-BFGS-B", jac=True, options=_SEARCH)
    _require_converged(found.jac)
    return Propensity(design, coefficients_at(found.x))


def _fit_sparse(basis: Any, groups: Groups, penalty: float) -> Propensity:
    """The same model, on columns that are not whitened: that ridge is one on the variance of each centre's log odds.

    A category that a centre never sees has far less curvature than the others, so the search is scaled anew in rounds.
    """
    rows, observed = basis.shape[0], (groups.counting @ basis).toarray().T
    means, squares = basis.sum(axis=0) / rows, basis.T @ basis / rows

    def negative(point: Array, origin: Array, unit: Array) -> tuple[float, Array]:
        coefficients = origin + unit * point.reshape(unit.shape)
        centred = coefficients - coefficients.mean(axis=1, keepdims=True)  # which changes no patient's chances
        ridge = penalty * (squares @ centred - np.outer(means, means @ centred))
        loss, expected = Propensity(basis, coefficients).log_totals()
        loss += float((0.5 * ridge * centred - observed * coefficients).sum())
        return loss, (unit * (ridge - observed + expected)).ravel()

    coefficients = np.zeros_like(observed)
    coefficients[0] = np.log(groups.counts)
    of_the_ridge = penalty * (squares.diagonal() - means**2)[:, None] + 1e-12
    for steps in _STEPS_BY_ROUND:
        unit = 1 / np.sqrt(Propensity(basis, coefficients).curvatures() + of_the_ridge)
        options = _SEARCH | {"maxiter": steps, "maxcor": 6}
        found = minimize(negative, np.zeros(unit.size), (coefficients, unit), "L-BFGS-B", jac=True, options=options)
        coefficients = coefficients + unit * found.x.reshape(unit.shape)
        if found.nit < steps:
            break
    _require_converged(found.jac)
    return Propensity(basis, coefficients)


def _require_converged(gradient: Array) -> None:
    """It is in units of standard errors."""
    if not np.abs(gradient).max() < 1e-2:
        raise FitError(N_("The propensity model did not converge. Raise propensity_penalty."))
