"""Multiple imputation by chained equations, for numbers and categories, with the centre as a random effect.

All imputations share the models of one chain. docs/validation.md has the coverage of that on small data.
A row may stand for several patients, as the centres' `frequencies` say, but one with a gap stands for one.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from benchkit.computing import repeated
from benchkit.computing.arrays import Array, Groups, once_each
from benchkit.computing.codes import Codes
from benchkit.computing.threads import WORTH_THREADS, in_threads
from benchkit.conventions.options import Rules
from benchkit.errors import NotEstimable
from benchkit.locales.message import Message
from benchkit.stats.design.columns import Covariate, Covariates
from benchkit.stats.design.design import build_design, is_missing
from benchkit.stats.design.matrix import Matrix, beside, beside_categories, gram_of, rows_of, with_columns
from benchkit.stats.design.sparse_columns import MANY
from benchkit.stats.fitters.fits import RandomFit
from benchkit.stats.fitters.linear import fit_random_linear
from benchkit.stats.fitters.random_intercept import fit_random_intercept
from benchkit.stats.randomness import seeds
from benchkit.stats.symmetric import independent

_DONORS = 5
_FEW_GAPS, _FEW_ROUNDS, _ROUNDS = 0.15, 3, 6  # a round leaves about the missing share of the start's influence
Draw = Callable[[Matrix, np.random.Generator], Array]  # from the predictors of a covariate's gaps to values for them


def impute(covariates: Covariates, outcomes: list[Array], centers: Groups, rules: Rules, name: str) -> list[Covariates]:
    """Give a completed copy of the covariates for each imputation. `outcomes` are complete predictors.

    The rows must be in `canonical_order`. `name` chooses the stream of random numbers.
    """
    if not (gaps := _gaps_of(covariates)):
        return [covariates]
    # With patients who are alike in one row, a table of totals gets the same draws as its patients do.
    columns = [*map(_raw, covariates.values()), *outcomes, centers.codes]
    has_gap = np.any(list(gaps.values()), axis=0)
    starts_a_run = np.r_[True, np.any([column[1:] != column[:-1] for column in columns], axis=0)] | has_gap
    runs, first = Groups(np.cumsum(starts_a_run) - 1, frequencies=centers.frequencies), np.flatnonzero(starts_a_run)
    distinct = {key: _rows(values, first) for key, values in covariates.items()}
    start, *streams = map(np.random.default_rng, seeds(rules, f"impute {name}", 1 + rules.imputations))
    chain = _Chain(
        distinct, [one[first] for one in outcomes], Groups(centers.codes[first], centers.size, runs.counts), start
    )

    def completed(rng: np.random.Generator) -> Covariates:
        drawn = chain.completed(rng)
        return covariates | {key: _rows(drawn[key], runs.codes) for key in gaps}

    return in_threads(completed, streams, light=len(first) < WORTH_THREADS)


def _rows(values: Covariate, rows: Array) -> Covariate:
    return Codes(values.index[rows], values.levels) if isinstance(values, Codes) else values[rows]


class _Chain:
    """One chain fits the models. Each imputation draws their coefficients anew, and then the gaps."""

    def __init__(
        self, covariates: Covariates, outcomes: list[Array], centers: Groups, rng: np.random.Generator
    ) -> None:
        self._gaps = _gaps_of(covariates)
        most_missing = max(gap.sum() for gap in self._gaps.values()) / centers.counts.sum()
        self._rounds = 1 if len(self._gaps) == 1 else _FEW_ROUNDS if most_missing <= _FEW_GAPS else _ROUNDS
        complete = _design_matrix(
            [values for name, values in covariates.items() if name not in self._gaps] + outcomes, centers.frequencies
        )
        self._end = current = _filled_at_random(covariates, self._gaps, centers.frequencies, rng)
        self._scales = {name: _mean_and_sd(current[name]) for name in self._gaps}
        self._draws: dict[str, Draw] = {}
        ends: dict[str, dict[int, RandomFit]] = {name: {} for name in self._gaps}
        for _ in range(self._rounds):
            for name, gap in self._gaps.items():
                x = self._predictors(complete, current, name, slice(None))
                self._draws[name] = _model_of(current[name], gap, x, centers, ends[name])
                current[name] = _with_drawn(current[name], gap, self._draws[name](rows_of(x, gap), rng))
        self._of_gaps = {name: rows_of(complete, gap) for name, gap in self._gaps.items()}

    def completed(self, rng: np.random.Generator) -> Covariates:
        current = dict(self._end)
        for _ in range(self._rounds):
            for name, gap in self._gaps.items():
                x = self._predictors(self._of_gaps[name], current, name, gap)
                current[name] = _with_drawn(current[name], gap, self._draws[name](x, rng))
        return current

    def _predictors(self, complete: Matrix, current: Covariates, name: str, rows: Array | slice) -> Matrix:
        others = [other for other in self._gaps if other != name]
        wide = {other: one for other in others if isinstance(one := current[other], Codes) and len(one.levels) >= MANY}
        narrow = ((_columns(current[other], rows), *self._scales[other]) for other in others if other not in wide)
        columns = [(values - mean) / sd for values, mean, sd in narrow]
        x = beside(complete, np.column_stack(columns)) if columns else complete
        for other, values in wide.items():
            unmoved, (mean, sd) = np.zeros(x.shape[1]), self._scales[other]
            x = beside_categories(x, values.index[rows], len(values.levels))
            x = x.standardised(np.r_[unmoved, mean], np.r_[unmoved + 1, 1 / sd])
        return x


def _columns(values: Covariate, rows: Array | slice) -> Array:
    if isinstance(values, Codes):
        return np.asarray(values.index[rows, None] == np.arange(1, len(values.levels)))
    return values[rows, None]


def _mean_and_sd(values: Covariate) -> tuple[Array, Array]:
    """Of each of its columns."""
    if isinstance(values, Codes):
        mean = np.bincount(values.index, minlength=len(values.levels))[1:] / len(values.index)
        sd = np.sqrt(mean * (1 - mean))
    else:
        mean, sd = values.mean(keepdims=True), values.std(keepdims=True)
    return mean, np.where(sd > 0, sd, 1)


def _gaps_of(covariates: Covariates) -> dict[str, Array]:
    gaps = {name: gap for name, values in covariates.items() if (gap := is_missing(values)).any()}
    for name in (name for name, gap in gaps.items() if gap.all()):
        raise NotEstimable(Message("Nobody has a value for '{name}'.", name=name))
    return gaps


def _filled_at_random(
    covariates: Covariates, gaps: dict[str, Array], frequencies: Array, rng: np.random.Generator
) -> Covariates:
    drawn = {name: _any_known(_raw(covariates[name]), gap, frequencies, rng) for name, gap in gaps.items()}
    return covariates | {name: _with_drawn(covariates[name], gaps[name], drawn[name]) for name in gaps}


def _any_known(values: Array, gap: Array, frequencies: Array, rng: np.random.Generator) -> Array:
    return rng.choice(values[~gap], gap.sum(), p=frequencies[~gap] / frequencies[~gap].sum())


def _design_matrix(columns: list[Covariate], frequencies: Array) -> Matrix:
    named = {f"x{i}": values for i, values in enumerate(columns)}
    return build_design(named, list(named), frequencies).matrix


def _model_of(values: Covariate, gap: Array, x: Matrix, centers: Groups, ends: dict[int, RandomFit]) -> Draw:
    """`ends` keeps its logistic fits, for those of the next round to start from."""
    if isinstance(values, Codes):
        return _category_model(values.index, gap, x, centers, ends)
    return _number_model(values, gap, x, centers)


def _raw(values: Covariate) -> Array:
    return values.index if isinstance(values, Codes) else values


def _with_drawn(values: Covariate, gap: Array, drawn: Array) -> Covariate:
    filled = _raw(values).copy()
    filled[gap] = drawn
    return Codes(filled, values.levels) if isinstance(values, Codes) else filled


def _usable(x: Matrix) -> Array:
    """The columns that vary among these rows, on which a model is fitted."""
    means = np.ones(len(x)) @ x / len(x)
    covariance = gram_of(x, once_each(len(x))) / len(x) - np.outer(means, means)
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
        return lambda _x, rng: _any_known(values, gap, centers.frequencies, rng)
    usable = _usable(x := rows_of(x, ~gap))
    scaled = (known - repeated.mean(known, donors.frequencies)) / repeated.sd(known, donors.frequencies)
    fit = fit_random_linear(scaled, x := with_columns(x, usable), donors)
    predicted, wanted = fit.intercept + x @ fit.slopes + fit.effects[donors.codes], _predictor(fit, centers.codes[gap])
    return lambda of_gaps, rng: known[
        _matched(predicted, donors.frequencies, wanted(with_columns(of_gaps, usable), rng), rng)
    ]


def _matched(predicted: Array, frequencies: Array, wanted: Array, rng: np.random.Generator) -> Array:
    """Predictive mean matching: the row of one of the patients with the nearest prediction."""
    # Jitter makes every patient with the same prediction an equally likely donor.
    jittered = predicted + 1e-4 * rng.standard_normal(len(predicted))
    order = np.argsort(jittered)
    jittered = jittered[order]
    before = np.r_[0, np.cumsum(frequencies[order])]  # patients
    nearest = np.minimum(np.searchsorted(jittered, wanted), len(order) - 1)
    low, high = (before[np.searchsorted(jittered, jittered[nearest] + reach)] for reach in (-1e-3, 1e-3))
    low = np.maximum(np.minimum(low, before[nearest] - _DONORS // 2 - 1), 0)
    high = np.minimum(np.maximum(high, before[nearest] + _DONORS // 2), before[-1])
    patient = low + (rng.random(len(low)) * (high - low)).astype(int)
    return np.asarray(order[np.searchsorted(before, patient, side="right") - 1])


def _category_model(index: Array, gap: Array, x: Matrix, centers: Groups, ends: dict[int, RandomFit]) -> Draw:
    """A chain of logistic models: the commonest level or not, then the next among the rest, and so on."""
    counts = Groups(index[~gap], frequencies=centers.take(~gap).frequencies).counts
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
