"""Multiple imputation by chained equations, for numbers and categories, with the centre as a random effect.

A row may stand for several patients, as the centres' `times` say, but one with a gap stands for one.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from benchkit.computing import repeated
from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.errors import NotEstimable
from benchkit.locales.message import Message
from benchkit.stats.design.columns import Covariate, Covariates
from benchkit.stats.design.design import build_design, is_missing
from benchkit.stats.design.matrix import Matrix, gram_of, rows_of, with_columns
from benchkit.stats.fitters.fits import RandomFit
from benchkit.stats.fitters.linear import fit_random_linear
from benchkit.stats.fitters.random_intercept import fit_random_intercept
from benchkit.stats.symmetric import independent

ROUNDS = 6
_DONORS = 5
Draw = Callable[[Matrix, np.random.Generator], Array]  # from the predictors of a covariate's gaps to values for them


def impute(covariates: Covariates, outcomes: list[Array], centers: Groups, rng: np.random.Generator) -> Covariates:
    """One completed copy of the covariates. `outcomes` are complete predictors."""
    gaps = gaps_of(covariates)
    current = filled_at_random(covariates, gaps, centers.times, rng)
    for _ in range(ROUNDS if len(gaps) > 1 else 1):
        for name, gap in gaps.items():
            x = predictors([values for other, values in current.items() if other != name] + outcomes, centers.times)
            draw = model_of(current[name], gap, x, centers)
            current[name] = with_drawn(current[name], gap, draw(rows_of(x, gap), rng))
    return current


def impute_the_one(
    covariates: Covariates, outcomes: list[Array], centers: Groups, rngs: list[np.random.Generator]
) -> list[Covariates]:
    """The same copies, where only one covariate has gaps. Its model then rests on no draw, and is fitted once."""
    ((name, gap),) = gaps_of(covariates).items()
    x = predictors([values for other, values in covariates.items() if other != name] + outcomes, centers.times)
    draw, x = model_of(covariates[name], gap, x, centers), rows_of(x, gap)

    def completed(rng: np.random.Generator) -> Covariates:
        filled_at_random(covariates, {name: gap}, centers.times, rng)  # to keep in step with `impute`
        return covariates | {name: with_drawn(covariates[name], gap, draw(x, rng))}

    return list(map(completed, rngs))


def gaps_of(covariates: Covariates) -> dict[str, Array]:
    gaps = {name: gap for name, values in covariates.items() if (gap := is_missing(values)).any()}
    for name in (name for name, gap in gaps.items() if gap.all()):
        raise NotEstimable(Message("Nobody has a value for '{name}'.", name=name))
    return gaps


def filled_at_random(
    covariates: Covariates, gaps: dict[str, Array], times: Array | None, rng: np.random.Generator
) -> Covariates:
    drawn = {name: _any_known(_raw(covariates[name]), gap, times, rng) for name, gap in gaps.items()}
    return covariates | {name: with_drawn(covariates[name], gaps[name], drawn[name]) for name in gaps}


def _any_known(values: Array, gap: Array, times: Array | None, rng: np.random.Generator) -> Array:
    return rng.choice(values[~gap], gap.sum(), p=None if times is None else times[~gap] / times[~gap].sum())


def predictors(columns: list[Covariate], times: Array | None) -> Matrix:
    named = {f"x{i}": values for i, values in enumerate(columns)}
    return build_design(named, list(named), len(_raw(columns[0])), times).matrix


def model_of(
    values: Covariate, gap: Array, x: Matrix, centers: Groups, ends: dict[int, RandomFit] | None = None
) -> Draw:
    """`ends` keeps its logistic fits, for those of the next round to start from."""
    if isinstance(values, Codes):
        return _category_model(values.index, gap, x, centers, {} if ends is None else ends)
    return _number_model(values, gap, x, centers)


def _raw(values: Covariate) -> Array:
    return values.index if isinstance(values, Codes) else values


def with_drawn(values: Covariate, gap: Array, drawn: Array) -> Covariate:
    filled = _raw(values).copy()
    filled[gap] = drawn
    return Codes(filled, values.levels) if isinstance(values, Codes) else filled


def _usable(x: Matrix) -> Array:
    """The columns that vary among these rows, on which a model is fitted."""
    means = np.ones(len(x)) @ x / len(x)
    covariance = gram_of(x) / len(x) - np.outer(means, means)
    sd = np.sqrt(np.where(covariance.diagonal() > 1e-12, covariance.diagonal(), np.inf))
    kept = independent(covariance / np.outer(sd, sd))
    return np.asarray(kept & (np.cumsum(kept) <= len(x) - 3))


def _predictor(fit: RandomFit, codes: Array) -> Draw:
    """It gives the linear predictor under parameters drawn from their approximate posterior."""
    values, vectors = np.linalg.eigh(fit.covariance)
    # The symmetric root, and centre noise in order of appearance, keep draws the same when centres are renamed.
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    _, first, position = np.unique(codes, return_index=True, return_inverse=True)

    def draw(x: Matrix, rng: np.random.Generator) -> Array:
        noise, center_noise = root @ rng.standard_normal(len(values)), rng.standard_normal(len(codes))[first][position]
        effects = fit.effects[codes] + fit.effect_sd[codes] * center_noise
        return np.asarray(fit.intercept + noise[0] + x @ (fit.slopes + noise[1:]) + effects)

    return draw


def _number_model(values: Array, gap: Array, x: Matrix, centers: Groups) -> Draw:
    known, donors = values[~gap], centers.take(~gap)
    if len(known) < 4 or np.ptp(known) == 0:
        return lambda _x, rng: _any_known(values, gap, centers.times, rng)
    usable = _usable(x := rows_of(x, ~gap))
    scaled = (known - repeated.mean(known, donors.times)) / repeated.sd(known, donors.times)
    fit = fit_random_linear(scaled, x := with_columns(x, usable), donors)
    predicted, wanted = fit.intercept + x @ fit.slopes + fit.effects[donors.codes], _predictor(fit, centers.codes[gap])
    return lambda of_gaps, rng: known[
        _matched(predicted, donors.times, wanted(with_columns(of_gaps, usable), rng), rng)
    ]


def _matched(predicted: Array, times: Array | None, wanted: Array, rng: np.random.Generator) -> Array:
    """Predictive mean matching: the row of one of the patients with the nearest prediction."""
    # Jitter makes every patient with the same prediction an equally likely donor.
    jittered = predicted + 1e-4 * rng.standard_normal(len(predicted))
    order = np.argsort(jittered)
    jittered = jittered[order]
    before = np.r_[0, np.cumsum(np.ones(len(order), dtype=int) if times is None else times[order])]  # patients
    nearest = np.minimum(np.searchsorted(jittered, wanted), len(order) - 1)
    low, high = (before[np.searchsorted(jittered, jittered[nearest] + reach)] for reach in (-1e-3, 1e-3))
    low = np.maximum(np.minimum(low, before[nearest] - _DONORS // 2 - 1), 0)
    high = np.minimum(np.maximum(high, before[nearest] + _DONORS // 2), before[-1])
    patient = low + (rng.random(len(low)) * (high - low)).astype(int)
    return np.asarray(order[patient if times is None else np.searchsorted(before, patient, side="right") - 1])


def _category_model(index: Array, gap: Array, x: Matrix, centers: Groups, ends: dict[int, RandomFit]) -> Draw:
    """A chain of logistic models: the commonest level or not, then the next among the rest, and so on."""
    counts = Groups(index[~gap], times=centers.take(~gap).times).counts
    levels = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    chain, remaining = [], ~gap
    for level in levels[:-1]:
        is_level, own = (index[remaining] == level).astype(float), centers.take(remaining)
        ends[level] = fit_random_intercept(is_level, rows_of(x, remaining), own, ridge=0.16, near=ends.get(level))
        chain.append(_predictor(ends[level], centers.codes[gap]))
        remaining = remaining & (index != level)

    def draw(of_gaps: Matrix, rng: np.random.Generator) -> Array:
        drawn = np.full(len(of_gaps), -1)
        for level, predictor in zip(levels, chain, strict=False):
            chance = expit(predictor(of_gaps, rng))
            drawn[(drawn < 0) & (rng.random(len(drawn)) < chance)] = level
        return np.where(drawn < 0, levels[-1], drawn)

    return draw
