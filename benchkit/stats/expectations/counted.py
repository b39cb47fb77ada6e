"""Expectations of events: one at most for each patient, or any number."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import xlogy

from benchkit.computing import repeated
from benchkit.computing.arrays import Array, Groups, divide
from benchkit.stats.clusters import rows_extra_variance, shared_variance
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.expectations.spread import OddsScale
from benchkit.stats.laws.counts import CountLaw, poisson, poisson_binomial, poisson_binomial_around
from benchkit.stats.outcome import Outcome
from benchkit.stats.survival.kaplan_meier import event_free

_ENDLESS = 1e18  # patients, among whom odds are rates


@dataclass(frozen=True, kw_only=True)
class CountExpectation(Expectation):
    neutral = 1.0

    @abstractmethod
    def _own_law(self, groups: Groups, near: Array | None) -> CountLaw:
        """With the expected counts taken as known; tabulated around the counts `near`, if they are given."""

    @abstractmethod
    def _rest(self, groups: Groups, variance: Array) -> tuple[Array, Array | None]:
        """The events, and patients without one, of a rest that is like the unit and has this variance."""

    @abstractmethod
    def _half_deviance(self, observed: Array, groups: Groups) -> Array:
        """The log likelihood ratio of each unit's total, against the expected one."""

    def rough_scores(self, groups: Groups) -> Array:
        """The signed root of the deviance, which a small expected count does not make skewed."""
        observed = np.maximum(self.total(groups), 0)
        root = np.sqrt(2 * np.maximum(self._half_deviance(observed, groups), 0) / self.design_effect(groups))
        return np.sign(observed - self.size(groups)) * root

    def with_margin(self, totals: Array, groups: Groups, margin: float, *, on_odds: bool, back: bool = False) -> Array:
        """The totals with their risk changed by this share; or `back`, those that would change into them."""
        return totals / (1 + margin) if back else totals * (1 + margin)

    def has_no_events(self, groups: Groups) -> Array:
        return groups.sum(self.observed != 0) == 0

    def size(self, groups: Groups) -> Array:
        return groups.sum(self.expected)

    def position(self, totals: Array, groups: Groups) -> Array:
        return divide(totals, self.size(groups))

    def law(self, groups: Groups, margin: float = 0.0) -> CountLaw:
        return self.law_with_mean(groups, self.size(groups) * (1 + margin) if margin else None)

    def law_with_mean(self, groups: Groups, mean: Array | None) -> CountLaw:
        """A member of the tilted family of the unit's law; by default the one at the expected count.

        A fitted model fixes the total of all units, so the law is conditional on it. The rest is given the size that
        leaves the unit's count its variance minus g' Sigma g, which also keeps the right skew for a very large unit.
        """
        own, expected, observed = self._own_law(groups, mean), self.size(groups), self.total(groups)
        if not self.models and self.peers is None:
            return own if mean is None else own.with_mean(mean)
        leverage = np.maximum(
            self.reference(groups).leverage, 1e-7
        )  # a larger rest would cost its factorials their digits
        events, others = self._rest(groups, groups.sum(self.weights) * (1 - leverage) / leverage)
        # Whatever the approximation, the count that was seen is one that can occur.
        total = np.maximum(expected + events, np.ceil(np.maximum(observed, expected + 1e-6) - 1e-9))
        spare = None
        if others is not None:
            spare = np.maximum(others - expected, -np.floor(np.minimum(observed, expected - 1e-6) + 1e-9))
        return own.given_total(total, spare, expected if mean is None else mean)


@dataclass(frozen=True, kw_only=True)
class BinomialExpectation(CountExpectation):
    @cached_property
    def weights(self) -> Array:
        return self.expected * (1 - self.expected)

    def shifted(self, shift: Array) -> Self:
        before = np.clip(self.expected, 1e-15, 1 - 1e-15)
        raised = before * np.exp(np.minimum(shift, 500))
        risk = raised / (1 - before + raised)
        return replace(self, expected=risk, predicted=risk)

    def adjusted(self, position: Array) -> Array:
        return np.minimum(super().adjusted(position), 1) if self.neutral else super().adjusted(position)

    def _half_deviance(self, observed: Array, groups: Groups) -> Array:
        n, expected = groups.counts, self.size(groups)
        others = np.maximum(n - observed, 0)
        of_like_patients = xlogy(observed, divide(observed, expected)) + xlogy(others, divide(others, n - expected))
        return of_like_patients * divide(expected * (n - expected), n * groups.sum(self.weights))

    def with_margin(self, totals: Array, groups: Groups, margin: float, *, on_odds: bool, back: bool = False) -> Array:
        """On the odds a fall is the inverse of a rise, so that it does not matter which outcome is counted."""
        if not on_odds:
            return super().with_margin(totals, groups, margin, on_odds=False, back=back)
        raised = totals * (1 + abs(margin)) ** (np.sign(margin) * (-1 if back else 1))
        return divide(raised * groups.counts, groups.counts - totals + raised)

    def residual_of_a_bad_outcome(self, groups: Groups, bad_is_high: bool) -> Array:
        return bad_is_high - groups.mean(self.expected)

    def effect_scale(self, groups: Groups) -> OddsScale:
        return OddsScale(self.size(groups), groups.counts, groups.sum(self.weights))

    def _own_law(self, groups: Groups, near: Array | None) -> CountLaw:
        if near is None:
            return poisson_binomial(self.expected, groups)
        return poisson_binomial_around(self.expected, groups, near)

    def _rest(self, groups: Groups, variance: Array) -> tuple[Array, Array]:
        rate = np.clip(np.nan_to_num(groups.mean(self.expected)), 1e-12, 1 - 1e-12)
        return variance / (1 - rate), variance / rate

    def precision(self, groups: Groups, variance: Array) -> Array:
        """The number of average patients that a unit is worth."""
        rate = repeated.mean(self.expected, self.frequencies)
        return divide((1 - rate) / rate, variance)


@dataclass(frozen=True, kw_only=True)
class PoissonExpectation(CountExpectation):
    @property
    def weights(self) -> Array:
        return self.expected

    def shifted(self, shift: Array) -> Self:
        return replace(self, expected=self.expected * np.exp(shift), predicted=self.predicted * np.exp(shift))

    def _half_deviance(self, observed: Array, groups: Groups) -> Array:
        expected = self.size(groups)
        return xlogy(observed, divide(observed, expected)) - observed + expected

    def effect_scale(self, groups: Groups) -> OddsScale:
        return OddsScale(self.size(groups), np.full(groups.size, _ENDLESS), self.size(groups))

    def _own_law(self, groups: Groups, near: Array | None) -> CountLaw:
        return poisson(self.size(groups) if near is None else np.maximum(near, 0.5))

    def _rest(self, groups: Groups, variance: Array) -> tuple[Array, None]:
        return variance, None

    def precision(self, groups: Groups, variance: Array) -> Array:
        return self.size(groups)


@dataclass(frozen=True, kw_only=True)
class RateExpectation(PoissonExpectation):
    exposure: Array  # in the unit that rates are shown in
    row_dispersion: tuple[float, float] = (0, 0)  # a row's extra variance, by its expected count and by its square

    def with_rows_dispersion(self, units: Groups) -> Self:
        if self.clusters is not None:
            return self
        return replace(self, row_dispersion=rows_extra_variance(self.observed, self.expected, units))

    @property
    def has_clusters(self) -> bool:
        return self.clusters is not None or any(self.row_dispersion)

    def _cluster_variance(self, groups: Groups) -> Array:
        if self.clusters is None:
            return groups.sum(self.expected * (self.row_dispersion[0] + self.row_dispersion[1] * self.expected))
        return shared_variance(self.observed - self.expected, self.expected, self.clusters, groups, with_own=True)

    def expected_result(self, groups: Groups) -> Array:
        return divide(groups.sum(self.expected), groups.sum(self.exposure))

    def residual_of_a_bad_outcome(self, groups: Groups, bad_is_high: bool) -> Array:
        """At least one event; or, where events are wanted, none."""
        if not bad_is_high:
            return -groups.mean(self.expected)
        return np.maximum(super().residual_of_a_bad_outcome(groups, bad_is_high), 1 - groups.mean(self.expected))


@dataclass(frozen=True, kw_only=True)
class HazardExpectation(PoissonExpectation):
    """`expected` is each patient's hazard, summed over their follow-up.

    That serves the test, but can add up to more than there are patients. Readers get events by the horizon instead.
    """

    chance: Array  # of the event by the horizon
    outcome: Outcome
    horizon: float

    _AVERAGED = (*Expectation._AVERAGED, "chance")

    def shown(self, totals: Array, groups: Groups) -> Array:
        ratio = self.position(totals, groups)
        events = groups.sum(self._chance_at(np.nan_to_num(ratio, nan=1)[groups.codes]))
        return np.where(np.isnan(totals), np.nan, events)

    def adjusted(self, position: Array) -> Array:
        return self.overall_expected**position

    def shown_observed(self, groups: Groups) -> Array:
        """As if everyone had been followed to the horizon."""
        lost = groups.sum(self.outcome.lost_before(self.horizon) | (self.outcome.entered > 0)) > 0
        rows = np.flatnonzero(lost[groups.codes])
        free = event_free(self.outcome.take(rows), groups.take(rows), np.array([self.horizon])).estimate[:, 0]
        return np.where(lost, groups.counts * (1 - free), groups.sum(self.observed))

    def residual_of_a_bad_outcome(self, groups: Groups, bad_is_high: bool) -> Array:
        """An event at once; or, where the event is wanted, none by the horizon."""
        return np.ones(groups.size) if bad_is_high else groups.mean(np.log(np.maximum(1 - self.chance, 1e-3)))

    def shifted(self, shift: Array) -> Self:
        ratio = np.exp(shift)
        predicted = self.predicted * np.maximum(1 - self.chance, 1e-300) ** np.maximum(ratio - 1, -1 + 1e-9)
        return replace(self, expected=self.expected * ratio, chance=self._chance_at(ratio), predicted=predicted)

    def _chance_at(self, hazard_ratio: Array) -> Array:
        return 1 - (1 - self.chance) ** hazard_ratio
