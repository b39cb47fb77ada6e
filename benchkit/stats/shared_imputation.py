"""Chained equations for a large table: one chain fits the models, and all imputations draw from those.

With so many rows, a model hardly depends on which values were drawn for the other covariates. Each draw still takes
new coefficients from its posterior.
"""

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.stats.design.columns import Covariate, Covariates
from benchkit.stats.design.matrix import Matrix, beside, beside_categories, rows_of
from benchkit.stats.design.sparse_columns import MANY
from benchkit.stats.fitters.fits import RandomFit
from benchkit.stats.imputation import ROUNDS, Draw, filled_at_random, gaps_of, model_of, predictors, with_drawn

FROM_ROWS = 50_000
_FEW_GAPS, _FEW_ROUNDS = 0.15, 3  # a round leaves about the missing share of the start's influence


def suits(covariates: Covariates, rows: int) -> bool:
    return min(rows - int(gap.sum()) for gap in gaps_of(covariates).values()) >= FROM_ROWS


class SharedChain:
    def __init__(
        self, covariates: Covariates, outcomes: list[Array], centers: Groups, rng: np.random.Generator
    ) -> None:
        self._gaps = gaps_of(covariates)
        self._rounds = _FEW_ROUNDS if max(gap.mean() for gap in self._gaps.values()) <= _FEW_GAPS else ROUNDS
        complete = predictors(
            [values for name, values in covariates.items() if name not in self._gaps] + outcomes, centers.times
        )
        self._end = current = filled_at_random(covariates, self._gaps, centers.times, rng)
        self._scales = {name: _mean_and_sd(current[name]) for name in self._gaps}
        self._draws: dict[str, Draw] = {}
        ends: dict[str, dict[int, RandomFit]] = {name: {} for name in self._gaps}
        for _ in range(self._rounds):
            for name, gap in self._gaps.items():
                x = self._predictors(complete, current, name, slice(None))
                self._draws[name] = model_of(current[name], gap, x, centers, ends[name])
                current[name] = with_drawn(current[name], gap, self._draws[name](rows_of(x, gap), rng))
        self._of_gaps = {name: rows_of(complete, gap) for name, gap in self._gaps.items()}

    def completed(self, rng: np.random.Generator) -> Covariates:
        current = dict(self._end)
        for _ in range(self._rounds):
            for name, gap in self._gaps.items():
                x = self._predictors(self._of_gaps[name], current, name, gap)
                current[name] = with_drawn(current[name], gap, self._draws[name](x, rng))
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
