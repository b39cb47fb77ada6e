"""The columns that one factor of a model gives: dummies, a number, or a spline."""

from typing import NamedTuple

import numpy as np

from benchkit.computing import repeated
from benchkit.computing.arrays import Array
from benchkit.computing.codes import Codes
from benchkit.conventions.terms import Factor, ModelTerm, Term
from benchkit.stats.design.polynomial import Part, Polynomial, product, shifted, weighted_sum

Covariate = Array | Codes
Covariates = dict[str, Covariate]


class ModelColumn(NamedTuple):
    values: Array
    formula: Polynomial

    def centred(self, frequencies: Array) -> "ModelColumn":
        mean = repeated.mean(self.values, frequencies)
        return ModelColumn(self.values - mean, shifted(self.formula, -mean))

    def product(self, other: "ModelColumn") -> "ModelColumn":
        return ModelColumn(self.values * other.values, product(self.formula, other.formula))


def columns_of_term(term: Term, covariates: Covariates, frequencies: Array) -> dict[ModelTerm, ModelColumn]:
    block = _columns(term[0], covariates[term[0].column], frequencies)
    for other in term[1:]:
        first = {name: column.centred(frequencies) for name, column in block.items()}
        second = {
            name: column.centred(frequencies)
            for name, column in _columns(other, covariates[other.column], frequencies).items()
        }
        block = {a * b: u.product(v) for a, u in first.items() for b, v in second.items()}
    return block


def _columns(factor: Factor, values: Covariate, frequencies: Array) -> dict[ModelTerm, ModelColumn]:
    name = factor.column
    if isinstance(values, Codes):
        base = np.bincount(values.index, frequencies).argmax()
        dummies = {
            ModelTerm.of(name, level): ModelColumn(values.index == i, {(Part(name, category=level),): 1.0})
            for i, level in enumerate(values.levels)
            if i != base
        }
        return dummies or {ModelTerm.of(name): ModelColumn(np.zeros(len(values.index)), {})}
    curves = _spline(values, factor, frequencies) if factor.spline_df else []
    straight = {ModelTerm.of(name): ModelColumn(values, {(Part(name),): 1.0})}
    return straight | {ModelTerm.of(name, curve=i): curve for i, curve in enumerate(curves, start=2)}


def spline_knots(values: Array, df: int, frequencies: Array) -> Array:
    """Those of R's ns(). Where a commonest value leaves no inner knot, they are spread over the other values."""
    chances = np.linspace(0, 1, df + 1)
    knots = np.unique(repeated.quantiles(values, frequencies, chances))
    if len(knots) > 2:
        return knots
    distinct, index = np.unique(values, return_inverse=True)
    counts = np.bincount(index, frequencies)
    counts[counts.argmax()] = 1
    return np.unique(repeated.in_order(distinct, counts, np.round((counts.sum() - 1) * chances)))


def _spline(values: Array, factor: Factor, frequencies: Array) -> list[ModelColumn]:
    """The curved part of a natural cubic spline. Its formula goes straight on beyond the last knot."""
    knots = spline_knots(values, factor.spline_df, frequencies)
    if len(knots) < 3:
        return []
    span, last = knots[-1] - knots[0], (Part(factor.column, knot=float(knots[-1])),)

    def cube(knot: float) -> ModelColumn:
        weight = 1 / (span**2 * (knots[-1] - knot))
        formula: Polynomial = {(Part(factor.column, knot=float(knot)),): weight, last: -weight}
        return ModelColumn((np.maximum(values - knot, 0) / span) ** 3 * span / (knots[-1] - knot), formula)

    *cubes, final = map(cube, knots[:-1])
    return [
        ModelColumn(one.values - final.values, weighted_sum([(1, one.formula), (-1, final.formula)])) for one in cubes
    ]
