"""Score tests, within the units, of terms that the case-mix model lacks."""

import numpy as np
from scipy.special import ndtri

from benchkit.computing.arrays import Array, added, divide, row_blocks, weighted_gram
from benchkit.computing.threads import in_threads
from benchkit.conventions.names import FIRST_STAGE
from benchkit.conventions.terms import ModelTerm
from benchkit.stats.design.design import Design
from benchkit.stats.design.matrix import Matrix, SparseMatrix
from benchkit.stats.symmetric import pseudo_inverse
from benchkit.stats.verdicts.totals import UnitTotals

SIGNIFICANCE = 0.005
_TELLING_SHIFT = 0.5  # standard errors, in some unit's result
_MOST_TRIED = 5
_PROMISING = 2.0  # a rough score, which is too low as it ignores the terms that are there


def missed_pair(totals: UnitTotals, residuals: Array) -> tuple[ModelTerm, ModelTerm] | None:
    """Find the clearest, since one that is missed makes others seem so. `residuals` lack each unit's own level."""
    design = totals.expectation.models[0].design
    weights, summed = (one * design.frequencies for one in (totals.expectation.weights, residuals))
    columns = [_adjuster_of(term) for term in design.terms]
    names, own = np.unique(columns, return_inverse=True)
    are_apart = [[bool(a and b and a != b and not _interact(a, b, design)) for a in names] for b in names]
    pairs = np.argwhere(np.tril(np.array(are_apart, dtype=bool, ndmin=2)[np.ix_(own, own)]))[:, ::-1]
    if not len(pairs):
        return None
    centre = weights @ design.matrix / weights.sum()
    rough = _rough_scores(design.matrix, centre, summed, weights * totals.expectation.unit_variance)
    best = pairs[np.argsort(-rough[tuple(pairs.T)], kind="stable")[:_MOST_TRIED]]
    if not (promising := [pair for pair in best if rough[tuple(pair)] > _PROMISING]):
        return None
    test = ScoreTest(totals, residuals)
    for i, j in promising:
        term = (design.column(i) - centre[i]) * (design.column(j) - centre[j])
        if test.misses(term, len(pairs)):
            return design.terms[i], design.terms[j]
    return None


def moves_a_unit(totals: UnitTotals, shift: Array) -> bool:
    """Say whether this change to what each unit expects is large enough to matter."""
    variance = totals.expectation.chance_variance(totals.groups) * totals.outside_its_standard
    return bool((np.abs(divide(shift, np.sqrt(variance))) > _TELLING_SHIFT).any())


def _adjuster_of(term: ModelTerm) -> str:
    """The column of a main effect; empty for any other term."""
    (piece, *others) = term.pieces
    return piece.adjuster if piece.adjuster != FIRST_STAGE and not (others or piece.curve) else ""


def _interact(first: str, second: str, design: Design) -> bool:
    return any(set(term.adjusters) == {first, second} for term in design.terms)


def _rough_scores(x: Matrix, centre: Array, residuals: Array, variances: Array) -> Array:
    """Of all products of two columns at once. With many categories, their noise is that of unrelated columns."""
    if isinstance(x, SparseMatrix):
        x = x.standardised(centre, np.ones(len(centre)))
        squares = x.gram(variances).diagonal()
        return np.nan_to_num(divide(np.abs(x.gram(residuals)), np.sqrt(np.outer(squares, squares) / variances.sum())))

    def of_rows(rows: slice) -> Array:
        block = x[rows] - centre
        return np.array([weighted_gram(block, residuals[rows]), weighted_gram(block * block, variances[rows])])

    scores, noise = added(in_threads(of_rows, row_blocks(x)))
    return np.nan_to_num(divide(np.abs(scores), np.sqrt(noise)))


class ScoreTest:
    """Of a new term within the units, given the terms that are there."""

    def __init__(self, totals: UnitTotals, residuals: Array) -> None:
        self._totals, self._units, frequencies = totals, totals.groups.once, totals.groups.frequencies
        self._squares, self._residuals = residuals**2 * frequencies, residuals * frequencies
        self._weights = totals.expectation.weights * frequencies
        self._x, self._sizes = totals.expectation.models[0].design.matrix, self._units.sum(self._weights)
        self._means = np.nan_to_num(divide(self._units.sum_rows(self._weights, self._x), self._sizes[:, None]))
        gram = weighted_gram(self._x, self._weights) - self._means.T @ (self._sizes[:, None] * self._means)
        self._inverse = pseudo_inverse(gram, 1e-10)
        self._slope_scores = self._residuals @ self._x - self._units.sum(self._residuals) @ self._means
        design_effect = np.average(totals.expectation.design_effect(totals.groups), weights=self._sizes)
        self._spread = totals.expectation.unit_variance * design_effect

    def misses(self, term: Array, tried: int) -> bool:
        """Only if adding the term would also move one of the units."""
        units, weights, sizes = self._units, self._weights, self._sizes
        term_means = np.nan_to_num(divide(units.sum(weights * term), sizes))
        within = term - term_means[units.codes]
        covariances, whole = (weights * within) @ self._x, weights @ within**2
        slopes = self._inverse @ covariances
        explained_means = self._means @ slopes
        if (information := whole - slopes @ covariances) < 1e-6 * whole + 1e-9:
            return False
        score = self._residuals @ within - self._slope_scores @ slopes
        least_error = abs(score / ndtri(SIGNIFICANCE / 2 / tried))  # that would leave it to chance
        if information * self._spread > least_error**2:
            return False
        if self._squares @ (within - self._x @ slopes + explained_means[units.codes]) ** 2 > least_error**2:
            return False
        apart = term_means - explained_means
        return moves_a_unit(self._totals, score / information * (apart - np.average(apart, weights=sizes)) * sizes)
