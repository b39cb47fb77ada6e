"""How well a model of survival fits: Harrell's C, and the test on Schoenfeld residuals."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from benchkit.computing.arrays import Array, Groups
from benchkit.conventions.terms import ModelTerm
from benchkit.errors import FitError, NotEstimable
from benchkit.locales.language import N_
from benchkit.stats.survival.hazards import Cause
from benchkit.stats.survival.risk_sets import RiskSets


def concordance(time: Array, event: Array, predicted: Array) -> float:
    """Give the share of pairs in which the patient who has the event first was predicted to do worse."""
    rank = np.unique(predicted.round(9), return_inverse=True)[1]
    order, ranks = np.argsort(rank), rank.max() + 1
    place = 2 * RiskSets(time, event).slots.codes + ~event  # at equal times, events come first
    rank, event, place = rank[order], event[order], place[order]
    agreeing = pairs = 0.0
    # A pair is counted at the highest bit in which its places differ.
    for bit in range(int(place.max()).bit_length()):
        is_later = place >> bit & 1 == 1
        blocks = Groups(place >> bit + 1)
        later, first = (
            (blocks.codes * ranks + rank)[blocks.order[one[blocks.order]]] for one in (is_later, event & ~is_later)
        )
        start, low, high, end = (
            later.searchsorted(key) for key in (first // ranks * ranks, first, first + 1, (first // ranks + 1) * ranks)
        )
        agreeing, pairs = agreeing + (end - (low + high) / 2).sum(), pairs + (end - start).sum()
    return agreeing / pairs if pairs else np.nan


class ChangeOverTime(NamedTuple):
    adjuster: str
    p_value: float  # after Bonferroni's correction for the number of adjusters
    size: float  # of the change in its log hazard ratio over follow-up, for a standard deviation
    may_bend: bool  # a straight line through a curve fails this test too


def least_proportional(cause: Cause, time: Array) -> ChangeOverTime | None:
    """Find the adjuster whose effect changes most clearly (Grambsch and Therneau 1994). Each is tested as a whole."""
    from lifelines import KaplanMeierFitter  # slow to load

    (sets, design, offset, _), x = cause, cause.design.matrix
    try:
        fit = cause.fit()
    except FitError:
        raise NotEstimable(N_("Its model did not converge.")) from None
    clock = KaplanMeierFitter().fit(time, sets.event).survival_function_at_times(sets.times.clip(0)).to_numpy()
    events = sets.deaths.sum()
    clock = clock - sets.deaths @ clock / events
    expected = np.exp(np.minimum(offset + x @ fit.slopes, 300)) * sets.while_at_risk(sets.accumulate(clock * fit.steps))
    trends = fit.covariance @ ((sets.event * clock[sets.slots.codes] - expected) @ x)
    adjusters = np.array([":".join(term.adjusters) for term in design.terms])
    names, spread, changes = np.unique(adjusters[fit.are_finite]), sets.deaths @ clock**2 / events, []
    for name in names if spread > 1e-12 else ():
        own = np.flatnonzero((adjusters == name) & fit.are_finite)
        statistic = trends[own] @ np.linalg.solve(fit.covariance[np.ix_(own, own)], trends[own]) / spread
        p_value, excess = min(1.0, chdtrc(len(own), statistic) * len(names)), max(statistic - len(own), 0)
        is_a_line = design.terms[own[0]] == ModelTerm.of(name) and len(own) == 1
        may_bend = is_a_line and len(pd.unique(design.column(own[0]))) > 2
        changes.append(ChangeOverTime(str(name), p_value, np.sqrt(12 * excess / events), may_bend))
    return min(changes, key=lambda change: (change.p_value, -change.size), default=None)
