"""The multinomial model of which centre treats a patient, evaluated a block of patients at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from benchkit.computing.arrays import Array, Groups, blocks
from benchkit.errors import FitError
from benchkit.locales.language import N_


@dataclass(frozen=True)
class Propensity:
    x: Array  # a column of ones, then whitened covariates
    coefficients: Array  # one column per centre

    def _odds(self) -> Iterator[tuple[slice, Array, Array, Array]]:
        for rows in blocks(len(self.x), self.coefficients.shape[1], 100_000):
            odds = self.x[rows] @ self.coefficients
            top = odds.max(axis=1)
            odds -= top[:, None]
            np.exp(odds, out=odds)
            yield rows, odds, odds.sum(axis=1), top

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
    start = np.zeros_like(observed)
    start[0] = np.log(groups.counts)

    def negative(point: Array) -> tuple[float, Array]:
        coefficients = start + unit * point.reshape(start.shape)
        gradient = ridge * coefficients - observed
        loss = float(((0.5 * ridge * coefficients - observed) * coefficients).sum())
        for rows, odds, total, top in Propensity(design, coefficients)._odds():
            loss += float((np.log(total) + top).sum())
            gradient += (design[rows] / total[:, None]).T @ odds
        return loss, (unit * gradient).ravel()

    options = {"gtol": 1e-4, "ftol": 1e-15, "maxiter": 3000, "maxcor": 20}
    found = minimize(negative, np.zeros(start.size), jac=True, method="L-BFGS-B", options=options)
    if not np.abs(found.jac).max() < 1e-2:
        raise FitError(N_("The propensity model did not converge. Raise propensity_penalty."))
    return Propensity(design, start + unit * found.x.reshape(start.shape))
