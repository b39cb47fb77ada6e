"""Covariates, and the scaled model matrix made from them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from benchkit.computing import repeated
from benchkit.computing.arrays import Array, Groups, row_blocks
from benchkit.computing.codes import Codes
from benchkit.computing.threads import in_threads
from benchkit.conventions import limits
from benchkit.conventions.terms import Factor, ModelTerm, parse_terms
from benchkit.errors import InputError
from benchkit.stats.design.columns import Covariate, Covariates, columns_of_term
from benchkit.stats.design.matrix import (
    Matrix,
    SparseMatrix,
    beside,
    centred,
    columns_of,
    gram_of,
    rows_of,
    with_columns,
)
from benchkit.stats.design.polynomial import Polynomial, shifted, weighted_sum
from benchkit.stats.design.sparse_columns import SparseColumns, widest
from benchkit.stats.symmetric import independent


def is_missing(covariate: Covariate) -> Array:
    return covariate.index < 0 if isinstance(covariate, Codes) else np.isnan(covariate)


def bands(covariate: Covariate, frequencies: Array) -> Array:
    """Each patient's category, or for a number its fifth."""
    if isinstance(covariate, Codes):
        return covariate.index
    known = ~np.isnan(covariate)
    values, frequencies = covariate[known], frequencies[known]
    positions = ((frequencies.sum() - 1) * np.array([0.2, 0.4, 0.6, 0.8])).astype(int)
    return np.searchsorted(repeated.in_order(values, frequencies, positions) if len(values) else [], covariate)


def take(covariates: Covariates, rows: Array) -> Covariates:
    return {name: values.take(rows) for name, values in covariates.items()}


def combine(covariates: Covariates, names: list[str], rows: int) -> Codes:
    """One code for each combination of these categorical covariates."""
    combined = Codes.single(rows, "all patients")
    for position, name in enumerate(names):
        codes = covariates[name]
        assert isinstance(codes, Codes)
        prefixes = [f"{level}, " for level in combined.levels] if position else [""]
        levels = [f"{prefix}{name} {level}" for prefix in prefixes for level in codes.levels]
        known = (combined.index >= 0) & (codes.index >= 0)
        combined = Codes.of(np.where(known, combined.index * len(codes.levels) + codes.index, -1), levels)
        limits.require_within(len(combined.levels), limits.CATEGORY_LEVELS, "The number of strata")
    return combined


@dataclass(frozen=True)
class Design:
    """Columns with mean 0 and standard deviation 1. `scale` is the size of one such unit in the data."""

    matrix: Matrix
    terms: list[ModelTerm]
    scale: Array
    frequencies: Array  # for how many patients each row stands
    dropped: tuple[ModelTerm, ...] = ()
    formulas: tuple[Polynomial, ...] = ()  # how each column follows from the data; none once rows have been taken

    @property
    def names(self) -> list[str]:
        return [term.label for term in self.terms]

    @cached_property
    def x(self) -> Array:
        """For the methods that need the matrix in full."""
        if not isinstance(self.matrix, SparseMatrix):
            return self.matrix
        _require_room(*self.matrix.shape)
        return self.matrix.dense()

    @cached_property
    def gram(self) -> Array:
        return gram_of(self.matrix, self.frequencies)

    def column(self, position: int) -> Array:
        x = self.matrix
        return columns_of(x, np.array([position]))[:, 0] if isinstance(x, SparseMatrix) else x[:, position]

    def in_order(self, by_term: Mapping[ModelTerm, float]) -> Array:
        """Give a value for each column, and 0 for one that has none."""
        return np.array([by_term.get(term, 0.0) for term in self.terms])

    def predictor(self, slopes: Array, intercept: float = 0.0) -> Polynomial:
        return shifted(weighted_sum(zip(slopes, self.formulas, strict=True)), intercept)

    def take(self, rows: Array) -> "Design":
        x, everyone = rows_of(self.matrix, rows), Groups.single(len(self.matrix), self.frequencies).take(rows)
        return Design(centred(x, everyone.mean(x)[0]), self.terms, self.scale, everyone.frequencies).within(everyone)

    def beside(self, x: Array, terms: Sequence[ModelTerm | str], formulas: tuple[Polynomial, ...] = ()) -> "Design":
        """Add those of the further columns that add something. A name stands for a number of that name."""
        everyone = Groups.single(len(x), self.frequencies)
        mean = everyone.mean(x)[0]
        sd = np.where(np.ptp(x, axis=0) > 0, np.sqrt(everyone.mean((x - mean) ** 2)[0]), 1)
        scaled = tuple(weighted_sum([(1 / sd[i], shifted(one, -mean[i]))]) for i, one in enumerate(formulas))
        known = self.formulas + scaled if formulas and len(self.formulas) == len(self.terms) else ()
        all_terms = self.terms + [ModelTerm.of(term) if isinstance(term, str) else term for term in terms]
        joined = beside(self.matrix, (x - mean) / sd)
        return Design(joined, all_terms, np.r_[self.scale, sd], self.frequencies, formulas=known).within(everyone)

    def only(self, columns: Array) -> "Design":
        """Keep the columns where this mask is true."""
        if columns.all():
            return self
        terms, formulas = list(compress(self.terms, columns)), tuple(compress(self.formulas, columns))
        matrix = with_columns(self.matrix, columns)
        return Design(matrix, terms, self.scale[columns], self.frequencies, formulas=formulas)

    def within(self, groups: Groups) -> "Design":
        """Without the columns that the groups and earlier columns already determine."""
        means = groups.mean(self.matrix)[groups.counts > 0]
        gram = self.gram - means.T @ (groups.counts[groups.counts > 0, None] * means)
        keep = independent(gram / groups.counts.sum())
        if keep.all() and not self.dropped:
            return self
        return replace(self.only(keep), dropped=tuple(compress(self.terms, ~keep)))


def model_columns(covariates: Covariates, entries: list[str]) -> int:
    return sum(math.prod(_width(factor, covariates) for factor in term) for term in parse_terms(entries))


def _width(factor: Factor, covariates: Covariates) -> int:
    values = covariates[factor.column]
    if isinstance(values, Codes) and factor.spline_df:
        raise InputError(f"spline({factor.column}) needs numbers, but '{factor.column}' holds categories.")
    return max(1, len(values.levels) - 1 if isinstance(values, Codes) else factor.spline_df)


def require_design_size(covariates: Covariates, entries: list[str], rows: int) -> None:
    columns = model_columns(covariates, entries)
    limits.require_within(columns, limits.SPARSE_MODEL_COLUMNS, "The number of model columns", "Adjust for less.")
    stored = (
        math.prod(_width(one, covariates) for one in term if one != widest(term, covariates))
        for term in parse_terms(entries)
    )
    _require_room(rows, sum(stored))


def _require_room(rows: int, columns: int) -> None:
    cure = "Adjust for less."
    limits.require_within(columns, limits.MODEL_COLUMNS, "The number of model columns", cure)
    limits.require_within(columns * rows, limits.CELLS, "The size of the model matrix", cure)


def build_design(covariates: Covariates, entries: list[str], frequencies: Array) -> Design:
    rows = len(frequencies)
    require_design_size(covariates, entries, rows)
    terms = parse_terms(entries)
    if any(widest(term, covariates) for term in terms):
        return _sparse_design(SparseColumns(terms, covariates, rows, frequencies))
    columns = {
        name: column for term in terms for name, column in columns_of_term(term, covariates, frequencies).items()
    }
    values, formulas = [column.values for column in columns.values()], []
    means, scale, varies = np.zeros(len(columns)), np.ones(len(columns)), np.zeros(len(columns), dtype=bool)
    for i, column in enumerate(columns.values()):
        means[i], varies[i] = repeated.mean(column.values, frequencies), column.values.min() != column.values.max()
        scale[i] = repeated.sd(column.values, frequencies) if varies[i] else 1
        formulas.append(weighted_sum([(varies[i] / scale[i], shifted(column.formula, -means[i]))]))
    x = np.empty((rows, len(columns)))

    def fill(part: slice) -> None:
        block = np.array([column[part] for column in values], dtype=float).reshape(x[part].T.shape)
        x[part] = ((block - means[:, None]) / scale[:, None] * varies[:, None]).T

    in_threads(fill, row_blocks(x))
    return Design(x, list(columns), scale, frequencies, (), tuple(formulas)).within(Groups.single(rows, frequencies))


def _sparse_design(columns: SparseColumns) -> Design:
    raw = columns.matrix()
    each = columns.frequencies / columns.frequencies.sum()
    means, squares = each @ raw, raw.gram(each).diagonal()
    varies = squares - means**2 > 1e-12 * squares
    scale = np.sqrt(np.where(varies, squares - means**2, 1))
    factors = varies / scale
    formulas = (
        weighted_sum([(factors[i], shifted(one, -means[i]))]) for i, one in enumerate(columns.formulas.values())
    )
    design = Design(
        raw.standardised(means, factors), list(columns.formulas), scale, columns.frequencies, (), tuple(formulas)
    )
    return design.within(Groups.single(len(raw), columns.frequencies))
