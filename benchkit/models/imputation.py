"""Multiple imputation by chained equations, for numbers and categories, with the centre as a random effect."""

import numpy as np
from scipy.special import expit

from benchkit.arrays import Array, Groups
from benchkit.data.columns.column import Codes
from benchkit.data.design import Covariate, Covariates, build_design, is_missing
from benchkit.errors import NotEstimable
from benchkit.language import N_
from benchkit.models.fits import RandomFit
from benchkit.models.linear import fit_random_linear
from benchkit.models.random_intercept import fit_random_intercept

_ROUNDS = 6
_DONORS = 5


def impute(covariates: Covariates, outcomes: list[Array], centers: Groups, rng: np.random.Generator) -> Covariates:
    """One completed copy of the covariates. `outcomes` are complete predictors."""
    gaps = {name: gap for name, values in covariates.items() if (gap := is_missing(values)).any()}
    current = dict(covariates)
    for name, gap in gaps.items():
        if gap.all():
            raise NotEstimable(N_("Nobody has a value for '{name}'.", name=name))
        current[name] = _with(current[name], gap, rng.choice(_raw(current[name])[~gap], gap.sum()))
    for _ in range(_ROUNDS if len(gaps) > 1 else 1):
        for name, gap in gaps.items():
            predictors = [values for other, values in current.items() if other != name] + outcomes
            named = {f"x{i}": values for i, values in enumerate(predictors)}
            x = build_design(named, list(named), len(gap)).x
            draw = _draw_category if isinstance(current[name], Codes) else _draw_number
            current[name] = _with(current[name], gap, draw(_raw(current[name]), gap, x, centers, rng))
    return current


def _raw(values: Covariate) -> Array:
    return values.index if isinstance(values, Codes) else values


def _with(values: Covariate, gap: Array, drawn: Array) -> Covariate:
    filled = _raw(values).copy()
    filled[gap] = drawn
    return Codes(filled, values.levels) if isinstance(values, Codes) else filled


def _usable(x: Array, rows: Array) -> Array:
    """Without the columns that do not vary among the rows that the model is fitted on."""
    named: Covariates = {f"x{i}": column for i, column in enumerate(x[rows].T)}
    kept = build_design(named, list(named), int(rows.sum())).names[: max(int(rows.sum()) - 3, 0)]
    return x[:, [int(name[1:]) for name in kept]]


def _drawn_predictor(fit: RandomFit, x: Array, codes: Array, rng: np.random.Generator) -> Array:
    """The linear predictor under parameters drawn from their approximate posterior."""
    values, vectors = np.linalg.eigh(fit.covariance)
    # The symmetric root, and centre noise in order of appearance, keep draws the same when centres are renamed.
    noise = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T @ rng.standard_normal(len(values))
    _, first, position = np.unique(codes, return_index=True, return_inverse=True)
    center_noise = rng.standard_normal(len(codes))[first][position]
    effects = fit.effects[codes] + fit.effect_sd[codes] * center_noise
    return fit.intercept + noise[0] + x @ (fit.slopes + noise[1:]) + effects


def _draw_number(values: Array, gap: Array, x: Array, centers: Groups, rng: np.random.Generator) -> Array:
    """Predictive mean matching: an observed value from one of the patients with the nearest prediction."""
    known = values[~gap]
    if len(known) < 4 or np.ptp(known) == 0:
        return rng.choice(known, gap.sum())
    x = _usable(x, ~gap)
    fit = fit_random_linear((known - known.mean()) / known.std(), x[~gap], centers.take(~gap))
    predicted = fit.intercept + x[~gap] @ fit.slopes + fit.effects[centers.codes[~gap]]
    wanted = _drawn_predictor(fit, x[gap], centers.codes[gap], rng)
    # Jitter makes every patient with the same prediction an equally likely donor.
    jittered = predicted + 1e-4 * rng.standard_normal(len(predicted))
    order = np.argsort(jittered)
    nearest = np.clip(np.searchsorted(jittered[order], wanted), 0, len(known) - 1)
    low = np.searchsorted(jittered[order], jittered[order][nearest] - 1e-3)
    high = np.searchsorted(jittered[order], jittered[order][nearest] + 1e-3)
    low = np.clip(np.minimum(low, nearest - _DONORS // 2 - 1), 0, None)
    high = np.clip(np.maximum(high, nearest + _DONORS // 2), None, len(known))
    return known[order][low + (rng.random(len(low)) * (high - low)).astype(int)]


def _draw_category(index: Array, gap: Array, x: Array, centers: Groups, rng: np.random.Generator) -> Array:
    """A chain of logistic models: the commonest level or not, then the next among the rest, and so on."""
    levels = np.argsort(-np.bincount(index[~gap]), kind="stable")[: len(np.unique(index[~gap]))]
    drawn = np.full(gap.sum(), -1)
    remaining = ~gap
    for level in levels[:-1]:
        is_level = (index[remaining] == level).astype(float)
        fit = fit_random_intercept(is_level, x[remaining], centers.take(remaining), ridge=0.16)
        chance = expit(_drawn_predictor(fit, x[gap], centers.codes[gap], rng))
        drawn[(drawn < 0) & (rng.random(len(drawn)) < chance)] = level
        remaining = remaining & (index != level)
    return np.where(drawn < 0, levels[-1], drawn)
