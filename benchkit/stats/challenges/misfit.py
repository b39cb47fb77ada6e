"""Patterns that the case-mix model misses, and that would therefore be blamed on the units."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import chdtrc

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.computing.repeated import quantile_bands
from benchkit.computing.threads import WORTH_THREADS, in_threads
from benchkit.conventions.names import FIRST_STAGE, quoted
from benchkit.conventions.terms import Factor, ModelTerm, as_term
from benchkit.errors import listing
from benchkit.locales.language import N_
from benchkit.locales.message import Message
from benchkit.stats.challenges.reanalysis import Reanalysis, with_each
from benchkit.stats.challenges.score_tests import SIGNIFICANCE, ScoreTest, missed_pair, moves_a_unit
from benchkit.stats.design.columns import columns_of_term
from benchkit.stats.design.design import Design
from benchkit.stats.expectations.levelling import levelled_within
from benchkit.stats.sample import Sample
from benchkit.stats.verdicts.judging import Judge
from benchkit.stats.verdicts.totals import UnitTotals

_MOST_PERIODS = 12  # that get a level each; more get a curve


@dataclass(frozen=True)
class MissedTerm:
    entry: str  # for `adjust`
    note: str  # for readers, where flags are not challenged
    columns: Callable[[Design], Array]  # with shape (rows, columns)


def missed_terms(judge: Judge, period: tuple[str, Array] | None = None, exposure: str = "") -> list[MissedTerm]:
    """`period` is its column's name and each row's number; `exposure` is a column's name."""
    standard, design = judge.samples.of_the_first(judge.standard), judge.samples.first.design
    if not standard.models:
        return []
    totals, everyone = UnitTotals(standard, judge.units), np.ones(len(standard.expected), dtype=bool)
    # The care of the units is taken out, or a bad one would pass for a pattern in the patients that it has most of.
    within = levelled_within(replace(standard, kept=everyone), judge.units).residuals_for_the_level
    residuals = standard.residuals_for_the_level if standard.kept is None else within
    missed = list(_bends(totals, residuals, design))
    if period and _differs_by_band(totals, residuals, period[1], fitted=1):
        note = N_(
            "Results change over time, and units differ in when they treated their patients, so some verdicts "
            "may be unfair. Add the period to adjust."
        )
        missed.append(MissedTerm(as_term(period[0]), note, partial(_of_periods, period[1])))
    if (pair := missed_pair(totals, within)) and set(pair) <= set(design.terms):
        entry = ":".join(as_term(term.adjusters[0]) for term in pair)
        note = Message(
            "The effect of one adjuster depends on another, and units differ in how often they go together, so "
            'some verdicts may be unfair. Add "{term}" to adjust.',
            term=entry,
        )
        missed.append(
            MissedTerm(entry, note, lambda own: np.prod([_column(own, design, one) for one in pair], 0)[:, None])
        )
    if exposure and np.ptp(logs := np.log(judge.samples.first.outcome.time_at_risk)) > 0:
        note = Message(
            "Events do not grow in proportion to the exposure, and units differ in it, so some verdicts may be unfair. "
            'Add "{term}" to adjust.',
            term=f"log({exposure})",
        )
        is_missed = ScoreTest(totals, within).misses(logs, 1)
        missed += [MissedTerm(f"log({exposure})", note, lambda _own: logs[:, None])] * is_missed
    return missed


def _bends(totals: UnitTotals, residuals: Array, design: Design) -> Iterator[MissedTerm]:
    curved = {piece.adjuster for term in design.terms for piece in term.pieces if piece.curve} | {FIRST_STAGE}
    straight = [term for term in design.terms if term.is_linear and term.label not in curved]

    def bends(term: ModelTerm) -> bool:
        tenths = quantile_bands(_column(design, design, term).round(9), np.linspace(0.1, 0.9, 9), design.frequencies)
        return _differs_by_band(totals, residuals, tenths, fitted=2)

    for term, is_bent in zip(straight, in_threads(bends, straight, light=len(residuals) < WORTH_THREADS), strict=True):
        if is_bent:
            note = Message(
                "The effect of {name} is not a straight line, and units differ in it, so some verdicts may be "
                'unfair. Adjust for "spline({name}, 4)", or treat it as a category.',
                name=term.label,
            )
            yield MissedTerm(f"spline({as_term(term.label)}, 4)", note, partial(_curves_of, design, term))


def _differs_by_band(totals: UnitTotals, residuals: Array, codes: Array, fitted: int) -> bool:
    """Say whether observed and expected clearly differ between these bands, by enough to move a unit."""
    expectation, bands = totals.expectation, Groups(codes, frequencies=totals.groups.frequencies)
    residual, weights = bands.sum(residuals), bands.sum(expectation.weights)
    variance = expectation.chance_variance(bands) * np.median(expectation.cluster_effect(totals.groups))
    if (usable := weights >= 2).sum() <= fitted:
        return False
    if chdtrc(usable.sum() - fitted, (residual[usable] ** 2 / variance[usable]).sum()) > SIGNIFICANCE:
        return False
    bias = np.where(usable, divide(residual, weights), 0)
    return moves_a_unit(totals, totals.groups.sum(expectation.weights * bias[codes]))


def _column(own: Design, first: Design, term: ModelTerm) -> Array:
    """Another imputation may lack a rare term of the first."""
    design = own if term in own.terms else first
    return design.column(design.terms.index(term))


def _curves(values: Array, frequencies: Array) -> Array:
    """The first is the straight line."""
    columns = columns_of_term((Factor("x", 4),), {"x": values}, frequencies)
    return np.column_stack([column.values for column in columns.values()])


def _curves_of(first: Design, term: ModelTerm, own: Design) -> Array:
    return _curves(_column(own, first, term), own.frequencies)[:, 1:]


def _of_periods(period: Array, design: Design) -> Array:
    if len(present := np.unique(period)) > _MOST_PERIODS:
        return _curves(period.astype(float), design.frequencies)
    return (period[:, None] == present[1:]).astype(float)


def misfit_challenge(judge: Judge, missed: list[MissedTerm]) -> Reanalysis:
    def with_the_terms(sample: Sample) -> Sample:
        columns = np.column_stack([term.columns(sample.design) for term in missed])
        return sample.redesigned(
            lambda design: design.beside(columns, [f"missed {i}" for i in range(columns.shape[1])])
        )

    return Reanalysis(
        name="model",
        condition=N_("when the risk model allows for a pattern in the patients that it misses"),
        remedy=f"Add {listing(quoted(term.entry) for term in missed)} to `adjust`.",
        judge=with_each(judge, with_the_terms),
        concerns=np.ones(len(judge.samples.first), dtype=bool),
    )
