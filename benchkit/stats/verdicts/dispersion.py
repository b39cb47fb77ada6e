"""How much more the units differ than chance explains."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtr

from benchkit.computing.arrays import Array, divide
from benchkit.stats.verdicts.totals import UnitTotals

_CLIP_AT = 1.5
_REJECT_AT = 2.8


def between_variance(scores: Array, null_variance: Array) -> float:
    """DerSimonian and Laird's variance between units, from their scores."""
    weights = 1 / null_variance
    if len(scores) < 2:
        return 0.0
    return max(0.0, float((scores @ scores - len(scores) + 1) / (weights.sum() - weights @ weights / weights.sum())))


def winsorised_scores(totals: UnitTotals, units: Array) -> Array:
    """Give the scores of these units, pulled in by 10% at each end, as in Spiegelhalter (2005)."""
    scores = totals.plain_scores[units]
    return np.clip(scores, *np.quantile(scores, [0.1, 0.9])) if len(scores) else scores


def effect_variance(totals: UnitTotals, units: Array) -> float:
    """Estimate the variance of the true effects of these units, without the few that stand out."""
    scores, information = totals.plain_scores[units], totals.information[units]
    if not totals.expectation.models and len(scores):  # to miss an external standard together is not to differ
        scores = scores - np.median(scores / np.sqrt(information)) * np.sqrt(information)
    return robust_variance(scores, information)


def mean_deviation(totals: UnitTotals, units: Array) -> float:
    """Average over these units. An external standard can put it far from zero."""
    weights = 1 / totals.null_variance[units]
    return float(divide(weights @ totals.deviation[units], weights.sum()))


def reliability(totals: UnitTotals, units: Array) -> Array:
    """Give the share of the variance in each of these units' position that is real rather than chance."""
    variance = totals.null_variance[units]
    real = between_variance((totals.deviation[units] - mean_deviation(totals, units)) / np.sqrt(variance), variance)
    return np.where(units, divide(real, real + totals.null_variance), np.nan)


def robust_variance(scores: Array, information: Array) -> float:
    """The variance of true unit effects under which each score has a variance of 1 + variance x information.

    Huber's second proposal gives a start that outliers cannot move far. Units far out on that scale are then set
    aside, and the rest are matched to the truncated normal law. Both steps are unbiased for normal effects.
    """
    if len(scores) < 3:
        return 0.0
    inner = chdtr(3, _CLIP_AT**2) + _CLIP_AT**2 * (1 - chdtr(1, _CLIP_AT**2))
    variance = _matching(scores, information, lambda squares: np.minimum(squares, _CLIP_AT**2) - inner)
    truncated = chdtr(3, _REJECT_AT**2) / chdtr(1, _REJECT_AT**2)
    for _ in range(3):
        kept = scores**2 < _REJECT_AT**2 * (1 + variance * information)
        variance = _matching(scores[kept], information[kept], lambda squares: squares - truncated)
    return variance


def _matching(scores: Array, information: Array, excess: Callable[[Array], Array]) -> float:
    """The variance at which the squared standardised scores have no excess on average."""
    capped = np.minimum(information, np.quantile(information, 0.75))  # so that no giant decides alone

    def gap(variance: float) -> float:
        return float(capped / (1 + variance * capped) @ excess(scores**2 / (1 + variance * information)))

    if gap(0) <= 0:
        return 0.0
    ample = 4 * float((scores**2 / information).max())
    return float(brentq(gap, 0, ample, xtol=1e-14 * ample))
