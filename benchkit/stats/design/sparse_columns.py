"""The model matrix of terms with many categories. Its columns are those that the dense one would have."""

from collections import defaultdict
from itertools import product as pairs

import numpy as np
from scipy import sparse

from benchkit.computing.arrays import Array
from benchkit.computing.codes import Codes
from benchkit.conventions.terms import Factor, ModelTerm, Term
from benchkit.stats.design.columns import Covariates, ModelColumn, columns_of_term
from benchkit.stats.design.matrix import SparseMatrix
from benchkit.stats.design.polynomial import Part, Polynomial, product, shifted

MANY = 25  # categories


def widest(term: Term, covariates: Covariates) -> Factor | None:
    """The factor with the most categories, if it has many."""
    sizes = {one: len(values.levels) for one in term if isinstance(values := covariates[one.column], Codes)}
    return next((one for one, size in sizes.items() if size == max(sizes.values()) and size >= MANY), None)


class SparseColumns:
    """Each column is a recipe over the basis, whose full columns are numbered down from -1 as they are added."""

    def __init__(self, terms: list[Term], covariates: Covariates, rows: int, frequencies: Array) -> None:
        self.frequencies = frequencies
        self.formulas: dict[ModelTerm, Polynomial] = {}
        self._recipes: dict[ModelTerm, dict[int, float]] = defaultdict(dict)
        self._full, self._places, self._values, self._width = [np.ones(rows)], list[Array](), list[Array](), 0
        for term in terms:
            if factor := widest(term, covariates):
                self._add_categories(term, factor, covariates)
                continue
            for name, column in columns_of_term(term, covariates, frequencies).items():
                values, self.formulas[name] = column.centred(frequencies)
                self._recipes[name][self._add_full(values)] = 1.0

    def _add_full(self, values: Array) -> int:
        self._full.append(values if np.ptp(values) else np.zeros(len(values)))
        return -len(self._full)

    def _add_entries(self, codes: Codes, values: Array) -> int:
        self._places.append(codes.index + self._width)
        self._values.append(values)
        self._width += len(codes.levels)
        return self._width - len(codes.levels)

    def _add_categories(self, term: Term, factor: Factor, covariates: Covariates) -> None:
        codes = covariates[factor.column]
        assert isinstance(codes, Codes)
        shares = np.bincount(codes.index, self.frequencies, len(codes.levels)) / self.frequencies.sum()
        dummies = {
            ModelTerm.of(factor.column, level): i for i, level in enumerate(codes.levels) if i != shares.argmax()
        }
        formulas: dict[ModelTerm, Polynomial] = {
            name: {(Part(factor.column, category=codes.levels[i]),): 1.0} for name, i in dummies.items()
        }
        if len(term) == 1:
            start = self._add_entries(codes, np.ones(len(codes.index)))
            self._recipes.update({name: {start + i: 1.0} for name, i in dummies.items()})
            self.formulas |= formulas
            return
        comes_first = term[0] == factor
        partners: dict[ModelTerm, ModelColumn] = columns_of_term((term[comes_first],), covariates, self.frequencies)
        partners = {name: column.centred(self.frequencies) for name, column in partners.items()}
        places = {
            name: (self._add_entries(codes, one.values), self._add_full(one.values)) for name, one in partners.items()
        }
        for names in pairs(dummies, partners) if comes_first else pairs(partners, dummies):
            dummy, partner = names if comes_first else names[::-1]
            position, (start, full) = dummies[dummy], places[partner]
            parts = shifted(formulas[dummy], -shares[position]), partners[partner].formula
            self.formulas[names[0] * names[1]] = product(*(parts if comes_first else parts[::-1]))
            self._recipes[names[0] * names[1]] = {start + position: 1.0, full: -shares[position]}

    def matrix(self) -> SparseMatrix:
        count = len(self._full)
        entries = [
            (weight, count + place if place >= 0 else -place - 1, column)
            for column, name in enumerate(self.formulas)
            for place, weight in self._recipes[name].items()
        ]
        weights, down, across = zip(*entries, strict=True)
        mixing = sparse.csc_array((weights, (down, across)), shape=(count + self._width, len(self.formulas)))
        places = np.column_stack(self._places).astype(np.int32)
        return SparseMatrix(np.column_stack(self._full), places, np.column_stack(self._values), mixing)
