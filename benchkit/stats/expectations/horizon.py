"""Expectations of survival at the horizon. With nobody lost before it, they are those of a yes/no outcome."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import logit

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.stats.design.design import Design
from benchkit.stats.design.matrix import Matrix
from benchkit.stats.expectations.counted import BinomialExpectation
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.fitters.families import BINOMIAL, Binomial
from benchkit.stats.laws.student import normal_score, skewed_value
from benchkit.stats.outcome import COMPETING, EVENT, Outcome
from benchkit.stats.sample import Sample
from benchkit.stats.survival.censoring import Censoring
from benchkit.stats.survival.cox import fit_cox
from benchkit.stats.survival.risk_sets import RiskSets

_BETWEEN_LIMITS = 2.5  # a score between those of the usual alert and alarm limits
_MOST_EXTRA = 10  # times a unit's variance under full follow-up, for it to be part of the standard


@dataclass(frozen=True, kw_only=True)
class HorizonExpectation(BinomialExpectation):
    """A unit's total is its size times its printed incidence, so `observed` is right only for the present `units`."""

    seen: Array  # the events that were recorded
    completed: Array  # with the chance of an event in place of each patient who was lost
    censoring: Callable[[Groups], Censoring]
    units: Groups | None = None

    depends_on_units: ClassVar[bool] = True
    _AVERAGED = (*Expectation._AVERAGED, "completed")

    def shared_parts(self) -> dict[str, Any]:
        return {"censoring": self.censoring}

    def total(self, groups: Groups) -> Array:
        return self.censoring(groups).events

    def for_units(self, groups: Groups) -> Self:
        gap = np.nan_to_num(divide(self.total(groups) - groups.sum(self.completed), groups.counts))
        return replace(self, observed=self.completed + gap[groups.codes], units=groups)

    def shifted(self, shift: Array) -> Self:
        moved = super().shifted(shift)
        return replace(moved, predicted=1 - moved.expected)

    def adjusted(self, position: Array) -> Array:
        return np.maximum(1 - (1 - self.overall_expected) * position, 0)

    def totals(self, groups: Groups) -> dict[str, Array]:
        """The events seen, and those expected in the follow-up that there was, in the ratio that is tested."""
        seen, total = groups.sum(self.seen), self.total(groups)
        usual = min(1.0, (seen.sum() + 1e-9) / (total.sum() + 1e-9))
        followed = np.where((seen > 0) & (total > 0), divide(seen, total), usual)
        return {"observed": seen, "expected": groups.sum(self.expected) * followed}

    def shown_observed(self, groups: Groups) -> Array:
        return self.total(groups)

    def can_set_the_level(self, groups: Groups) -> Array:
        is_sure = self.extra_variance(groups) <= _MOST_EXTRA * self.chance_variance(groups)
        return np.asarray(self.censoring(groups).reached & is_sure)

    def _cumulants(self, groups: Groups) -> tuple[Array, Array]:
        """The variance and third cumulant of each unit's total."""
        lost, lost_third = self.censoring(groups).cumulants(np.nan_to_num(groups.mean(self.expected)))
        return groups.sum(self.weights) + lost, self._plain_third(groups) + lost_third

    def _plain_third(self, groups: Groups) -> Array:
        return groups.sum(self.weights * (1 - 2 * self.expected))

    def extra_variance(self, groups: Groups) -> Array:
        """Where few are left at risk, one late event moves the result a long way, so skew counts as variance too."""
        plain, (variance, third) = groups.sum(self.weights), self._cumulants(groups)
        score = np.where(third < 0, -_BETWEEN_LIMITS, _BETWEEN_LIMITS)
        limit = skewed_value(score, divide(third, variance**1.5)) * np.sqrt(divide(variance, plain))
        stretch = normal_score(limit, divide(self._plain_third(groups), plain**1.5)) / score
        widest = np.where(variance > plain * (1 + 1e-9), np.fmax(variance, plain * stretch**2), plain)
        return widest * self.cluster_effect(groups) - plain


def logistic_of_survival(score: Array | None, events: Array) -> Binomial:
    """The family for the event by the horizon, with any outside chance of being free of it as its offset.

    A score of survival is off by a hazard ratio sooner than by an odds ratio, so that is taken out first.
    """
    if score is None:
        return BINOMIAL

    def chance(log_ratio: float) -> Array:
        return np.clip(-np.expm1(np.log(score) * np.exp(log_ratio)), 1e-12, 1 - 1e-12)

    log_odds = logit(chance(brentq(lambda log_ratio: chance(log_ratio).sum() - events.sum(), -40, 40)))
    return Binomial(offset=log_odds - log_odds.mean())


def completed_events(sample: Sample, design: Design) -> Array:
    """Whether each patient had the event by the horizon; for one who was lost, the chance that it was still to come.

    That chance is from a Cox model of each cause, with a baseline for each hospital if they are given.
    """
    outcome, hospitals = sample.outcome.censored_at(sample.horizon), sample.hospitals
    events, lost = (outcome.value == EVENT).astype(float), outcome.lost_before(sample.horizon)
    if not lost.any() or not events.any():
        return events
    design = design.within(hospitals) if hospitals else design
    main = _hazard_to_come(outcome, EVENT, design.matrix, hospitals, design.in_order(sample.cox_start))
    competing = _hazard_to_come(outcome, COMPETING, design.matrix, hospitals, 0.0)
    chance = -np.expm1(-main - competing) * np.nan_to_num(divide(main, main + competing))
    return np.where(lost, chance, events)


def _hazard_to_come(outcome: Outcome, cause: int, x: Matrix, strata: Groups | None, start: Array | float) -> Array:
    if not (outcome.value == cause).any():
        return np.zeros(len(x))
    sets = RiskSets(outcome.follow_up, outcome.value == cause, strata)
    fit = fit_cox(sets, x, start=start)
    later = sets.from_the_end(fit.steps.copy()) - fit.steps
    return np.maximum(later[sets.slots.codes], 0) * np.exp(np.minimum(x @ fit.slopes, 300))
