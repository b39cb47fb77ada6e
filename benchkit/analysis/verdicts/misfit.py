"""Patterns that the case-mix model misses, and that would therefore be blamed on the units."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from benchkit.analysis.verdicts.comparison import Comparison
from benchkit.computing.arrays import Array, Groups, divide, quantile_bands
from benchkit.computing.threads import WORTH_THREADS, in_threads
from benchkit.locales.language import N_
from benchkit.locales.message import Message

_SIGNIFICANCE = 0.001
_TELLING_SHIFT = 0.5  # standard errors, in some unit's result


def misfits(comparison: Comparison, period: Array | None) -> Iterator[str]:
    """Warnings with their cure. `period` is each patient's, with -1 for none."""
    if not comparison.expectation.models or not comparison.tested.any():
        return
    design = comparison.expectation.models[0].design
    straight = [name for name in design.names if _is_straight(name, design.names)]

    def bends(name: str) -> bool:
        return _matters(comparison, _tenths(design.x[:, design.names.index(name)]), fitted=2)

    for name, bent in zip(straight, in_threads(bends, straight, light=len(design.x) < WORTH_THREADS), strict=True):
        if bent:
            yield (
                Message(
                    "The effect of {name} is not a straight line, and units differ in it, so some verdicts may be "
                    'unfair. Adjust for "spline({name}, 4)", or treat it as a category.',
                    name=name,
                )
            )
    if period is not None and _matters(comparison, period + 1, fitted=1):
        yield (
            N_(
                "Results change over time, and units differ in when they treated their patients, so some verdicts "
                "may be unfair. Add the period to adjust."
            )
        )


def _is_straight(name: str, terms: list[str]) -> bool:
    curved = name.startswith("spline(") or any(f"spline({name}" in term for term in terms)
    return " = " not in name and ":" not in name and not curved


def _tenths(values: Array) -> Array:
    return quantile_bands(values.round(9), np.linspace(0.1, 0.9, 9))


def _matters(comparison: Comparison, codes: Array, fitted: int) -> bool:
    """Whether observed and expected clearly differ between these bands, by enough to move a unit."""
    expectation, bands = comparison.expectation, Groups(codes)
    residual, variance = bands.sum(expectation.observed - expectation.expected), expectation.chance_variance(bands)
    weights = bands.sum(expectation.weights)
    usable = weights >= 2
    if usable.sum() <= fitted:
        return False
    if chdtrc(usable.sum() - fitted, (residual[usable] ** 2 / variance[usable]).sum()) > _SIGNIFICANCE:
        return False
    bias = np.where(usable, divide(residual, weights), 0)
    shift = divide(comparison.groups.sum(expectation.weights * bias[codes]), comparison.law.sd)
    return bool((np.abs(shift[comparison.tested]) > _TELLING_SHIFT).any())
