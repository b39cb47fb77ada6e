"""A linear predictor in the data's own units: a sum of products of simple parts, which anyone can work out."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, reduce
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes


class Part(NamedTuple):
    """A column's number; 1 where it has this `category`; or the cube of how far it lies above this `knot`."""

    column: str
    category: str | None = None
    knot: float | None = None


Polynomial = dict[tuple[Part, ...], float]  # coefficients by product; the empty product is the intercept
ONE: Polynomial = {(): 1.0}


def weighted_sum(weighted: Iterable[tuple[float, Polynomial]]) -> Polynomial:
    total: Polynomial = defaultdict(float)
    for weight, polynomial in weighted:
        for parts, coefficient in polynomial.items():
            total[parts] += float(weight * coefficient)
    return dict(total)


def product(first: Polynomial, second: Polynomial) -> Polynomial:
    return weighted_sum((a * b, {(*u, *v): 1.0}) for u, a in first.items() for v, b in second.items())


def shifted(polynomial: Polynomial, by: float) -> Polynomial:
    return weighted_sum([(by, ONE), (1.0, polynomial)])


def value_of(polynomial: Polynomial, covariates: Mapping[str, Array | Codes], rows: int) -> Array:
    total = np.zeros(rows)
    for (own, values), coefficient in zip(_products(polynomial, covariates, rows), polynomial.values(), strict=True):
        total[own] += coefficient * values
    return total


def as_factors(polynomials: list[Polynomial], covariates: Mapping[str, Array | Codes], rows: int) -> tuple[Any, Any]:
    """Two sparse matrices, whose product has a column of values for each polynomial."""
    position = {parts: i for i, parts in enumerate(dict.fromkeys(chain(*polynomials)))}
    every_row = np.arange(rows, dtype=np.int32)
    own_rows, values = zip(*((every_row[own], one) for own, one in _products(position, covariates, rows)), strict=True)
    starts = np.cumsum([0, *map(len, values)])
    products = sparse.csc_array((np.concatenate(values), np.concatenate(own_rows), starts), shape=(rows, len(position)))
    coefficients = sparse.dok_array((len(position), len(polynomials)))
    for column, polynomial in enumerate(polynomials):
        for parts, coefficient in polynomial.items():
            coefficients[position[parts], column] = coefficient
    return products, coefficients.tocsc()


def _products(
    products: Iterable[tuple[Part, ...]], covariates: Mapping[str, Array | Codes], rows: int
) -> Iterator[tuple[Array | slice, Array]]:
    """For each, the rows where it need not be zero, and its values there. A category costs only its own rows."""

    @cache
    def rows_by_category(column: str) -> dict[str, Array]:
        codes = covariates[column]
        assert isinstance(codes, Codes)
        return dict(zip(codes.levels, Groups(codes.index + 1, len(codes.levels) + 1).members()[1:], strict=True))

    for parts in products:
        categories = [
            rows_by_category(part.column).get(part.category, np.empty(0, dtype=int))
            for part in parts
            if part.category is not None
        ]
        own = reduce(np.intersect1d, categories) if categories else slice(None)
        values = np.ones(rows if isinstance(own, slice) else len(own))
        for part in (part for part in parts if part.category is None):
            numbers = np.asarray(covariates[part.column])[own]
            values *= numbers if part.knot is None else np.maximum(numbers - part.knot, 0) ** 3
        yield own, values
