"""Logistic or Poisson regression with a normal random intercept, by Laplace maximum likelihood (lme4's default)."""

from functools import partial

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from benchkit.computing.arrays import Array, Groups, added, weighted_gram
from benchkit.computing.threads import in_threads
from benchkit.errors import FitError
from benchkit.locales.language import N_
from benchkit.stats.design.matrix import Matrix, product_blocks
from benchkit.stats.fitters.families import BINOMIAL, Family
from benchkit.stats.fitters.fits import FixedFit, FurtherTerm, RandomFit
from benchkit.stats.fitters.newton import steady_inverse
from benchkit.stats.symmetric import cholesky

_HIGHEST_VARIANCE = 400.0


def fit_random_intercept(
    y: Array,
    x: Matrix,
    groups: Groups,
    ridge: float = 0.0,
    family: Family = BINOMIAL,
    near: RandomFit | None = None,
    fixed: FixedFit | None = None,
    further: FurtherTerm | None = None,
) -> RandomFit:
    """`ridge` is the precision of a normal prior on the coefficients; imputation uses it against separation.

    The search starts `near` an earlier fit, or else from one with `fixed` effects, if there is either.
    """
    if groups.has_repeats:
        y, groups, family = y * groups.frequencies, groups.once, family.with_trials(groups.frequencies)
    model = _Laplace(y, x, groups, ridge, family, further)
    beta, variance = model.start_near(near) if near else model.start_from_fixed(fixed) if fixed else model.start()
    # Quasi-Newton in units of standard errors needs few steps; a second round corrects a poor scale.
    for _ in range(6):
        beta, variance, steepest = _descend(model, beta, variance)
        if steepest < 1e-4:
            break
    if steepest > 1e-3 or variance >= _HIGHEST_VARIANCE:
        raise FitError(N_("The random-intercept model did not converge."))
    model.evaluate(beta, variance)
    covariance = steady_inverse(model.information())
    return RandomFit(float(beta[0]), beta[1:], covariance, variance, model.modes, np.sqrt(model.posterior))


def _inverse_root(information: Array) -> Array:
    """With a floor, for a direction that has no information left."""
    if (factor := cholesky(information + 1e-9 * information.max() * np.eye(len(information)), 0)) is not None:
        return np.asarray(lapack.dtrtri(factor, lower=True)[0].T)
    values, vectors = np.linalg.eigh(information)
    return np.asarray(vectors / np.sqrt(np.maximum(values, 1e-9 * values.max())))


def _descend(model: "_Laplace", beta: Array, variance: float) -> tuple[Array, float, float]:
    model.evaluate(beta, variance)
    root = _inverse_root(model.information())
    unit = 1 / np.sqrt(0.5 * ((model.curvature / (1 + variance * model.curvature)) ** 2).sum())

    def negative(point: Array) -> tuple[float, Array]:
        objective, by_beta, by_variance = model.evaluate(beta + root @ point[:-1], point[-1] * unit)
        return -objective, -np.append(by_beta @ root, by_variance * unit)

    found = minimize(
        negative,
        np.append(np.zeros(len(beta)), variance / unit),
        jac=True,
        method="L-BFGS-B",
        bounds=[(None, None)] * len(beta) + [(0, _HIGHEST_VARIANCE / unit)],
        options={"gtol": 1e-5, "ftol": 1e-15, "maxiter": 60},
    )
    gradient = found.jac if found.x[-1] > 0 else np.append(found.jac[:-1], min(found.jac[-1], 0))
    return beta + root @ found.x[:-1], float(found.x[-1] * unit), float(np.abs(gradient).max())


class _Laplace:
    """The approximate likelihood. It keeps the conditional modes, which change little between calls.

    Coefficients are the intercept, then the slopes.
    """

    def __init__(
        self, y: Array, x: Matrix, groups: Groups, ridge: float, family: Family, further: FurtherTerm | None
    ) -> None:
        self.further, self._further_information = further, np.zeros(1)
        self.y, self.x, self.groups, self.ridge, self.family = y, x, groups, ridge, family
        self.events = groups.sum(y)
        self.modes = np.zeros(groups.size)
        self.posterior = np.zeros(groups.size)
        self.parts = product_blocks(x)
        self.blocks = [rows for rows, _ in self.parts]
        self.eta, self.mean, self.weights, self.cumulant = np.empty((4, len(y)))
        self._last: tuple[Array, tuple[float, Array, float]] | None = None  # a point, and its evaluation

    def start(self) -> tuple[Array, float]:
        """A few steps without centre effects, and the variance that the centres' residuals then suggest."""
        beta = np.zeros(1 + self.x.shape[1])
        beta[0] = self.family.start(self.y.sum(), self.family.size(len(self.y)).sum())
        for _ in range(3):
            _, gradient, _ = self.evaluate(beta, 0.0)
            beta = beta + np.clip(steady_inverse(self.information()) @ gradient, -1, 1)
        excess = (self.residuals**2 - self.curvature).sum() / (self.curvature**2).sum()
        return beta, float(np.clip(excess, 0.01, 2))

    def start_from_fixed(self, fit: FixedFit) -> tuple[Array, float]:
        """Its slopes, and its intercepts shrunken as in DerSimonian and Laird (1986)."""
        errors = fit.covariance.centers
        weights = 1 / errors
        heterogeneity = weights @ (fit.intercepts - np.average(fit.intercepts, weights=weights)) ** 2 - len(errors) + 1
        variance = float(np.clip(heterogeneity / weights.sum(), 0.01, 2))
        intercept = np.average(fit.intercepts, weights=1 / (errors + variance))
        self.modes = (fit.intercepts - intercept) * variance / (errors + variance)
        return np.append(intercept, fit.slopes), variance

    def start_near(self, fit: RandomFit) -> tuple[Array, float]:
        self.modes = fit.effects
        return np.append(fit.intercept, fit.slopes), fit.variance

    def _find_modes(self, offset: Array, variance: float) -> None:
        """One scalar Newton problem per centre, all at once, each kept inside a shrinking bracket."""
        low = variance * np.minimum(self.events - self.family.most_events(offset, self.groups), 0)
        high = variance * self.events
        modes = np.clip(self.modes, low, high)
        for _ in range(200):
            fitted, self.curvature = added(in_threads(partial(self._update, offset, modes), self.blocks))
            self.residuals = self.events - fitted
            step = (variance * self.residuals - modes) / (1 + variance * self.curvature)
            if np.abs(step).max() < 1e-9:
                self.modes = modes
                return
            low, high = np.where(step > 0, modes, low), np.where(step < 0, modes, high)
            trial = modes + np.clip(step, -2, 2)
            modes = np.where((np.abs(step) > 1e-6) & ((trial <= low) | (trial >= high)), (low + high) / 2, trial)
        raise FitError(N_("The random-intercept model did not converge."))

    def _update(self, offset: Array, modes: Array, rows: slice) -> Array:
        """Gives these rows' part in each centre's expected events and their variance."""
        codes = self.groups.codes[rows]
        self.eta[rows] = offset[rows] + modes.take(codes)
        self.mean[rows], self.weights[rows], self.cumulant[rows] = self.family.take(rows).terms(self.eta[rows])
        return np.array([np.bincount(codes, values[rows], len(modes)) for values in (self.mean, self.weights)])

    def evaluate(self, beta: Array, variance: float) -> tuple[float, Array, float]:
        """The log likelihood, and its derivatives by the coefficients and by the variance."""
        point = np.append(beta, variance)
        if self._last is None or not np.array_equal(point, self._last[0]):
            self._last = point, self._evaluate(beta, variance)
        return self._last[1]

    def _evaluate(self, beta: Array, variance: float) -> tuple[float, Array, float]:
        self._find_modes(beta[0] + np.concatenate(in_threads(lambda part: part[1] @ beta[1:], self.parts)), variance)
        damping = 1 + variance * self.curvature
        self.posterior = posterior = variance / damping
        skew = self.weights * self.family.skew(self.mean)
        pull = posterior * self.groups.sum(skew)

        def score(part: tuple[slice, Matrix]) -> Array:
            rows, x = part
            codes = self.groups.codes[rows]
            by_modes = posterior.take(codes) * (skew[rows] - pull.take(codes) * self.weights[rows])
            residuals = self.y[rows] - self.mean[rows] - 0.5 * by_modes
            return np.append(residuals.sum(), np.dot(residuals, x) if isinstance(x, np.ndarray) else residuals @ x)

        prior = (self.modes @ self.modes / variance if variance else 0) + self.ridge * beta @ beta
        objective = self.family.log_likelihood(self.y, self.eta, self.cumulant) - 0.5 * (prior + np.log(damping).sum())
        by_variance = 0.5 * (self.residuals**2 - (self.curvature + pull * self.residuals) / damping).sum()
        by_beta = added(in_threads(score, self.parts)) - self.ridge * beta
        if self.further:
            value, gradient, self._further_information = self.further(beta[1:])
            objective, by_beta[1:] = objective + value, by_beta[1:] + gradient
        return float(objective), by_beta, float(by_variance)

    def information(self) -> Array:
        sums = np.column_stack([self.curvature, self.groups.sum_rows(self.weights, self.x)])
        gram = np.empty((sums.shape[1],) * 2)
        gram[0] = gram[:, 0] = sums.sum(axis=0)
        gram[1:, 1:] = weighted_gram(self.x, self.weights) + self._further_information
        return gram - sums.T @ (self.posterior[:, None] * sums) + self.ridge * np.eye(len(gram))
