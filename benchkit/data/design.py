"""Covariates, and the scaled model matrix made from them."""

import math
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from benchkit.computing.arrays import Array, Groups, row_blocks
from benchkit.computing.threads import in_threads
from benchkit.conventions import limits
from benchkit.conventions.names import column_key
from benchkit.data.columns.bad_cells import trying
from benchkit.data.columns.column import Codes, require_none
from benchkit.data.columns.spellings import has_unit
from benchkit.data.columns.table import Table
from benchkit.data.labels import labelled
from benchkit.data.polynomial import Part, Polynomial, product, shifted, weighted_sum
from benchkit.errors import InputError
from benchkit.study.terms import Factor, parse_terms

Covariate = Array | Codes
Covariates = dict[str, Covariate]


def read_covariate(table: Table, name: str, categorical: list[str]) -> Covariate:
    column = table[name]
    if column.kind == "date" and not table.source.options.of(name).values:
        return column.dates()
    if column.kind != "text" and column_key(name) not in map(column_key, categorical):
        try:
            return column.numbers()
        except InputError as error:
            raise InputError(f"{error} If its values are categories, list it in [data] categorical.") from None
    codes = labelled(column.codes(), table.source.options.of(name).values)
    measured = np.array([*map(has_unit, codes.levels), False])
    if column_key(name) not in map(column_key, categorical) and measured.sum() > max(8, len(codes.levels) / 2):
        cure = "is a number with a unit. Remove the unit, or list the column in [data] categorical"
        require_none(column, measured[codes.index], cure)
    limits.require_within(
        len(codes.levels), limits.CATEGORY_LEVELS, f"The number of categories in '{name}'", "Is it an id or free text?"
    )
    if column.kind == "text" and len(codes.levels) > 2 and not table.source.options.of(name).values:
        with trying():  # Y, yes and 1 in one column are one category
            return Codes.of(np.nan_to_num(column.flags(), nan=-1).astype(int), ["no", "yes"])
    return codes


def is_missing(covariate: Covariate) -> Array:
    return covariate.index < 0 if isinstance(covariate, Codes) else np.isnan(covariate)


def bands(covariate: Covariate) -> Array:
    """Each patient's category, or for a number its fifth."""
    if isinstance(covariate, Codes):
        return covariate.index
    return np.searchsorted(np.nanquantile(covariate, [0.2, 0.4, 0.6, 0.8], method="lower"), covariate)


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

    x: Array
    names: list[str]
    scale: Array
    dropped: tuple[str, ...] = ()
    formulas: tuple[Polynomial, ...] = ()  # how each column follows from the data; none once rows have been taken

    def predictor(self, slopes: Array, intercept: float = 0.0) -> Polynomial:
        return shifted(weighted_sum(zip(slopes, self.formulas, strict=True)), intercept)

    def take(self, rows: Array) -> "Design":
        x = self.x[rows]
        return Design(x - x.mean(axis=0), self.names, self.scale).within(Groups.single(len(x)))

    def beside(self, x: Array, names: list[str], formulas: tuple[Polynomial, ...] = ()) -> "Design":
        """With those of the further columns that add something."""
        mean, sd = x.mean(axis=0), np.where(x.std(axis=0) > 0, x.std(axis=0), 1)
        scaled = tuple(weighted_sum([(1 / sd[i], shifted(one, -mean[i]))]) for i, one in enumerate(formulas))
        joined = np.column_stack([self.x, (x - mean) / sd])
        known = self.formulas + scaled if formulas and len(self.formulas) == len(self.names) else ()
        return Design(joined, self.names + names, np.r_[self.scale, sd], formulas=known).within(Groups.single(len(x)))

    def only(self, columns: Array) -> "Design":
        """With the columns where this mask is true."""
        if columns.all():
            return self
        names, formulas = list(compress(self.names, columns)), tuple(compress(self.formulas, columns))
        return Design(np.ascontiguousarray(self.x[:, columns]), names, self.scale[columns], formulas=formulas)

    def within(self, groups: Groups) -> "Design":
        """Without the columns that the groups and earlier columns already determine."""
        means = groups.mean(self.x)[groups.counts > 0]
        gram = np.dot(self.x.T, self.x) - means.T @ (groups.counts[groups.counts > 0, None] * means)
        keep = _independent(gram / len(self.x))
        return replace(self.only(keep), dropped=tuple(compress(self.names, ~keep)))


def require_design_size(covariates: Covariates, entries: list[str], rows: int) -> None:
    def width(factor: Factor) -> int:
        values = covariates[factor.column]
        if isinstance(values, Codes) and factor.spline_df:
            raise InputError(f"spline({factor.column}) needs numbers, but '{factor.column}' holds categories.")
        return max(1, len(values.levels) - 1 if isinstance(values, Codes) else factor.spline_df)

    columns = sum(math.prod(map(width, term)) for term in parse_terms(entries))
    limits.require_within(columns, limits.MODEL_COLUMNS, "The number of model columns", "Adjust for less.")
    limits.require_within(columns * rows, limits.CELLS, "The size of the model matrix", "Adjust for less.")


class _Column(NamedTuple):
    values: Array
    formula: Polynomial

    def centred(self) -> "_Column":
        mean = self.values.mean()
        return _Column(self.values - mean, shifted(self.formula, -mean))

    def times(self, other: "_Column") -> "_Column":
        return _Column(self.values * other.values, product(self.formula, other.formula))


def build_design(covariates: Covariates, entries: list[str], rows: int) -> Design:
    require_design_size(covariates, entries, rows)
    columns: dict[str, _Column] = {}
    for first, *others in parse_terms(entries):
        block = _columns(first, covariates[first.column])
        for other in others:
            second = _columns(other, covariates[other.column])
            block = {f"{a}:{b}": u.centred().times(v.centred()) for a, u in block.items() for b, v in second.items()}
        columns |= block
    values, formulas = [column.values for column in columns.values()], []
    means, scale, varies = np.zeros(len(columns)), np.ones(len(columns)), np.zeros(len(columns), dtype=bool)
    for i, column in enumerate(columns.values()):
        means[i], varies[i] = column.values.mean(), column.values.min() != column.values.max()
        scale[i] = column.values.std() if varies[i] else 1
        formulas.append(weighted_sum([(varies[i] / scale[i], shifted(column.formula, -means[i]))]))
    x = np.empty((rows, len(columns)))

    def fill(part: slice) -> None:
        block = np.array([column[part] for column in values], dtype=float).reshape(x[part].T.shape)
        x[part] = ((block - means[:, None]) / scale[:, None] * varies[:, None]).T

    in_threads(fill, row_blocks(x))
    return Design(x, list(columns), scale, formulas=tuple(formulas)).within(Groups.single(rows))


def _columns(factor: Factor, values: Covariate) -> dict[str, _Column]:
    name = factor.column
    if isinstance(values, Codes):
        base = np.bincount(values.index).argmax()
        dummies = {
            f"{name} = {level}": _Column(values.index == i, {(Part(name, category=level),): 1.0})
            for i, level in enumerate(values.levels)
            if i != base
        }
        return dummies or {name: _Column(np.zeros(len(values.index)), {})}
    curves = _spline(values, factor) if factor.spline_df else []
    straight = {name: _Column(values, {(Part(name),): 1.0})}
    return straight | {f"spline({name}) {i}": curve for i, curve in enumerate(curves, start=2)}


def spline_knots(values: Array, df: int) -> Array:
    """Those of R's ns(). Where a commonest value leaves no inner knot, they are spread over the other values."""
    chances = np.linspace(0, 1, df + 1)
    knots = np.unique(np.quantile(values, chances))
    if len(knots) > 2:
        return knots
    distinct, counts = np.unique(values, return_counts=True)
    commonest = distinct[counts.argmax()]
    return np.unique(np.quantile(np.r_[commonest, values[values != commonest]], chances, method="nearest"))


def _spline(values: Array, factor: Factor) -> list[_Column]:
    """The curved part of a natural cubic spline. Its formula goes straight on beyond the last knot."""
    knots = spline_knots(values, factor.spline_df)
    if len(knots) < 3:
        return []
    span, last = knots[-1] - knots[0], (Part(factor.column, knot=float(knots[-1])),)

    def cube(knot: float) -> _Column:
        weight = 1 / (span**2 * (knots[-1] - knot))
        formula: Polynomial = {(Part(factor.column, knot=float(knot)),): weight, last: -weight}
        return _Column((np.maximum(values - knot, 0) / span) ** 3 * span / (knots[-1] - knot), formula)

    *cubes, final = map(cube, knots[:-1])
    return [_Column(one.values - final.values, weighted_sum([(1, one.formula), (-1, final.formula)])) for one in cubes]


def _independent(gram: Array) -> Array:
    """Which columns add something to those before them."""
    gram = gram.copy()
    keep = np.zeros(len(gram), dtype=bool)
    for i in range(len(gram)):
        if gram[i, i] > 1e-9:
            keep[i] = True
            gram[i:, i:] -= np.outer(gram[i:, i], gram[i, i:]) / gram[i, i]
    return keep
