"""Multiple imputation by chained equations, for numbers and categories, with the centre as a random effect."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from benchkit.computing.arrays import Array, Groups
from benchkit.data.columns.column import Codes
from benchkit.data.design import Covariate, Covariates, build_design, is_missing
from benchkit.errors import NotEstimable
from benchkit.locales.message import Message
from benchkit.models.fits import RandomFit
from benchkit.models.linear import fit_random_linear
from benchkit.models.random_intercept import fit_random_intercept

_ROUNDS = 6
_DONORS = 5
Draw = Callable[[np.random.Generator], Array]  # values for the gaps of one covariate


def impute(covariates: Covariates, outcomes: list[Array], centers: Groups, rng: np.random.Generator) -> Covariates:
    """One completed copy of the covariates. `outcomes` are complete predictors."""
    gaps, current = _gaps(covariates), dict(covariates)
    for name, gap in gaps.items():
        current[name] = _with(current[name], gap, _any_known(current[name], gap, rng))
    for _ in range(_ROUNDS if len(gaps) > 1 else 1):
        for name, gap in gaps.items():
            current[name] = _with(current[name], gap, _model_of(name, gap, current, outcomes, centers)(rng))
    return current


def impute_the_one(
    covariates: Covariates, outcomes: list[Array], centers: Groups, rngs: list[np.random.Generator]
) -> list[Covariates]:
    """The same copies, where only one covariate has gaps. Its model then rests on no draw, and is fitted once."""
    ((name, gap),) = _gaps(covariates).items()
    draw = _model_of(name, gap, covariates, outcomes, centers)

    def completed(rng: np.random.Generator) -> Covariates:
        _any_known(covariates[name], gap, rng)  # which keeps the stream in step with that of `impute`
        return covariates | {name: _with(covariates[name], gap, draw(rng))}

    return list(map(completed, rngs))


def _gaps(covariates: Covariates) -> dict[str, Array]:
    gaps = {name: gap for name, values in covariates.items() if (gap := is_missing(values)).any()}
    for name in (name for name, gap in gaps.items() if gap.all()):
        raise NotEstimable(Message("Nobody has a value for '{name}'.", name=name))
    return gaps


def _any_known(values: Covariate, gap: Array, rng: np.random.Generator) -> Array:
    return rng.choice(_raw(values)[~gap], gap.sum())


def _model_of(name: str, gap: Array, covariates: Covariates, outcomes: list[Array], centers: Groups) -> Draw:
    predictors = [values for other, values in covariates.items() if other != name] + outcomes
    named = {f"x{i}": values for i, values in enumerate(predictors)}
    x = build_design(named, list(named), len(gap)).x
    model = _category_model if isinstance(covariates[name], Codes) else _number_model
    return model(_raw(covariates[name]), gap, x, centers)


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


def _number_model(values: Array, gap: Array, x: Array, centers: Groups) -> Draw:
    known = values[~gap]
    if len(known) < 4 or np.ptp(known) == 0:
        return lambda rng: rng.choice(known, gap.sum())
    x = _usable(x, ~gap)
    fit = fit_random_linear((known - known.mean()) / known.std(), x[~gap], centers.take(~gap))
    predicted = fit.intercept + x[~gap] @ fit.slopes + fit.effects[centers.codes[~gap]]
    return lambda rng: _matched(known, predicted, _drawn_predictor(fit, x[gap], centers.codes[gap], rng), rng)


def _matched(known: Array, predicted: Array, wanted: Array, rng: np.random.Generator) -> Array:
    """Predictive mean matching: an observed value from one of the patients with the nearest prediction."""
    # Jitter makes every patient with the same prediction an equally likely donor.
    jittered = predicted + 1e-4 * rng.standard_normal(len(predicted))
    order = np.argsort(jittered)
    nearest = np.clip(np.searchsorted(jittered[order], wanted), 0, len(known) - 1)
    low = np.searchsorted(jittered[order], jittered[order][nearest] - 1e-3)
    high = np.searchsorted(jittered[order], jittered[order][nearest] + 1e-3)
    low = np.clip(np.minimum(low, nearest - _DONORS // 2 - 1), 0, None)
    high = np.clip(np.maximum(high, nearest + _DONORS // 2), None, len(known))
    return known[order][low + (rng.random(len(low)) * (high - low)).astype(int)]


def _category_model(index: Array, gap: Array, x: Array, centers: Groups) -> Draw:
    """A chain of logistic models: the commonest level or not, then the next among the rest, and so on."""
    levels = np.argsort(-np.bincount(index[~gap]), kind="stable")[: len(np.unique(index[~gap]))]
    fits, remaining = [], ~gap
    for level in levels[:-1]:
        is_level = (index[remaining] == level).astype(float)
        fits.append(fit_random_intercept(is_level, x[remaining], centers.take(remaining), ridge=0.16))
        remaining = remaining & (index != level)
    x, codes = x[gap], centers.codes[gap]

    def draw(rng: np.random.Generator) -> Array:
        drawn = np.full(len(x), -1)
        for level, fit in zip(levels, fits, strict=False):
            chance = expit(_drawn_predictor(fit, x, codes, rng))
            drawn[(drawn < 0) & (rng.random(len(drawn)) < chance)] = level
        return np.where(drawn < 0, levels[-1], drawn)

    return draw
