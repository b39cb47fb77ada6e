"""The multinomial model of which centre treats a patient, evaluated a block of patients at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from benchkit.computing.arrays import Array, Groups, added, blocks
from benchkit.computing.threads import in_threads
from benchkit.errors import FitError
from benchkit.locales.language import N_


@dataclass(frozen=True)
class Propensity:
    x: Array  # a column of ones, then whitened covariates
    coefficients: Array  # one column per centre

    def _odds(self, part: slice | None = None) -> Iterator[tuple[slice, Array, Array, Array]]:
        start, stop = (part.start, part.stop) if part else (0, len(self.x))
        for block in blocks(stop - start, self.coefficients.shape[1], 100_000):
            rows = slice(start + block.start, start + block.stop)
            odds = np.dot(self.x[rows], self.coefficients)
            top = odds.max(axis=1)
            odds -= top[:, None]
            np.exp(odds, out=odds)
            yield rows, odds, odds.sum(axis=1), top

    def _log_totals(self, part: slice) -> tuple[float, Array]:
        """The sum of these patients' log total odds, and its gradient."""
        value, gradient = 0.0, np.zeros_like(self.coefficients)
        for rows, odds, total, top in self._odds(part):
            value += float((np.log(total) + top).sum())
            gradient += np.dot((self.x[rows] / total[:, None]).T, odds)
        return value, gradient

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """Blocks of patients, with each one's probability of every centre."""
        for rows, odds, total, _ in self._odds():
            odds /= total[:, None]
            yield rows, odds


def fit_propensity(x: Array, groups: Groups, penalty: float) -> Propensity:
    """`penalty` is a ridge on the slopes of whitened covariates, so their coding and scale cannot matter."""
    values, vectors = np.linalg.eigh(x.T @ x / len(x))
    design = np.column_stack([np.ones(len(x)), x @ (vectors / np.sqrt(values))])
    observed = groups.sum(design).T
    ridge = np.r_[0, np.full(x.shape[1], penalty)][:, None]
    unit = 1 / np.sqrt(groups.counts + ridge)  # about one standard error
    means, parts = observed[1:] / groups.counts, blocks(len(x), groups.size, 5_000_000)

    def coefficients_at(point: Array) -> Array:
        """The search takes few steps where each intercept is at its centre's mean, and the slopes add up to zero."""
        moves = unit * point.reshape(unit.shape)
        slopes = moves[1:] - moves[1:].mean(axis=1, keepdims=True)
        return np.vstack([np.log(groups.counts) + moves[0] - (means * slopes).sum(axis=0), slopes])

    def negative(point: Array) -> tuple[float, Array]:
        coefficients = coefficients_at(point)
        losses, gradients = zip(*in_threads(Propensity(design, coefficients)._log_totals, parts), strict=True)
        gradient = ridge * coefficients - observed + added(gradients)
        gradient[1:] -= means * gradient[0]
        gradient[1:] -= gradient[1:].mean(axis=1, keepdims=True)
        return sum(losses) + float(((0.5 * ridge * coefficients - observed) * coefficients).sum()), (
            unit * gradient
        ).ravel()

    options = {"gtol": 1e-4, "ftol": 1e-15, "maxiter": 3000, "maxcor": 20}
    found = minimize(negative, np.zeros(unit.size), jac=True, method="L-BFGS-B", options=options)
    if not np.abs(found.jac).max() < 1e-2:
        raise FitError(N_("The propensity model did not converge. Raise propensity_penalty."))
    return Propensity(design, coefficients_at(found.x))
