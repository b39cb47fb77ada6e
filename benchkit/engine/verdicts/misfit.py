"""Patterns that the case-mix model misses, and that would therefore be blamed on the units."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.computing.codes import Codes
from benchkit.computing.repeated import quantile_bands
from benchkit.computing.threads import WORTH_THREADS, in_threads
from benchkit.conventions.names import FIRST_STAGE
from benchkit.engine.completed_cohort import CompletedCohort
from benchkit.engine.verdicts.missed_terms import missed_exposure, missed_interactions
from benchkit.locales.language import N_
from benchkit.locales.message import Message
from benchkit.stats.expectations.levelling import levelled_within
from benchkit.stats.verdicts.comparison import Comparison
from benchkit.study.expression import parse

_SIGNIFICANCE = 0.001
_TELLING_SHIFT = 0.5  # standard errors, in some unit's result


def misfits(comparison: Comparison, completed: CompletedCohort, period: Codes | None) -> Iterator[str]:
    """Warnings with their cure."""
    expectation, indicator = comparison.expectation, completed.indicator
    if not expectation.models or not comparison.yardstick.tested.any():
        return
    # The care of the units is taken out, or a bad one would pass for a pattern in the patients that it has most of.
    everyone = np.ones(len(expectation.expected), dtype=bool)
    within = levelled_within(replace(expectation, kept=everyone), comparison.groups).residuals_for_the_level
    yield from _bends(comparison, expectation.residuals_for_the_level if expectation.kept is None else within, period)
    yield from missed_interactions(comparison, within, indicator.covariate_columns())
    if (exposure := indicator.formulas().get("exposure")) and parse(exposure).columns == (exposure.strip("` "),):
        yield from missed_exposure(comparison, within, completed.first.outcome.time_at_risk, exposure.strip())


def _bends(comparison: Comparison, residuals: Array, period: Codes | None) -> Iterator[str]:
    design = comparison.expectation.models[0].design
    curved = {piece.adjuster for term in design.terms for piece in term.pieces if piece.curve} | {FIRST_STAGE}
    straight = [term.label for term in design.terms if term.is_linear and term.label not in curved]

    def bends(name: str) -> bool:
        return _matters(
            comparison, residuals, _tenths(design.column(design.names.index(name)), design.frequencies), fitted=2
        )

    for name, bent in zip(straight, in_threads(bends, straight, light=len(design.matrix) < WORTH_THREADS), strict=True):
        if bent:
            yield (
                Message(
                    "The effect of {name} is not a straight line, and units differ in it, so some verdicts may be "
                    'unfair. Adjust for "spline({name}, 4)", or treat it as a category.',
                    name=name,
                )
            )
    if period is not None and _matters(comparison, residuals, period.index + 1, fitted=1):
        yield (
            N_(
                "Results change over time, and units differ in when they treated their patients, so some verdicts "
                "may be unfair. Add the period to adjust."
            )
        )


def _tenths(values: Array, frequencies: Array) -> Array:
    return quantile_bands(values.round(9), np.linspace(0.1, 0.9, 9), frequencies)


def _matters(comparison: Comparison, residuals: Array, codes: Array, fitted: int) -> bool:
    """Whether observed and expected clearly differ between these bands, by enough to move a unit."""
    expectation, bands = comparison.expectation, Groups(codes, frequencies=comparison.groups.frequencies)
    residual = bands.sum(residuals)
    variance = expectation.chance_variance(bands) * np.median(expectation.cluster_effect(comparison.groups))
    weights = bands.sum(expectation.weights)
    usable = weights >= 2
    if usable.sum() <= fitted:
        return False
    if chdtrc(usable.sum() - fitted, (residual[usable] ** 2 / variance[usable]).sum()) > _SIGNIFICANCE:
        return False
    bias = np.where(usable, divide(residual, weights), 0)
    shift = divide(comparison.groups.sum(expectation.weights * bias[codes]), comparison.totals.law.sd)
    return bool((np.abs(shift[comparison.yardstick.tested]) > _TELLING_SHIFT).any())
