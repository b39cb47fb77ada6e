"""A linear predictor in the data's own units: a sum of products of simple parts, which anyone can work out."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.data.columns.column import Codes


class Part(NamedTuple):
    """A column's number; 1 where it has this `category`; or the cube of how far it lies above this `knot`."""

    column: str
    category: str | None = None
    knot: float | None = None

    def of(self, values: Array | Codes) -> Array:
        if isinstance(values, Codes):
            return np.array([level == self.category for level in values.levels])[values.index]
        return values if self.knot is None else np.maximum(values - self.knot, 0) ** 3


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
    for parts, coefficient in polynomial.items():
        term: Array | float = coefficient
        for part in parts:
            term = term * part.of(covariates[part.column])
        total += term
    return total
