"""One test decides a unit's verdict, its funnel limits and the interval of its ratio."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy  # whose `stats` is slow to load, and so loads only when it is used
from scipy.special import ndtr, ndtri

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.names import NOT_ASSESSED
from benchkit.conventions.options import Rules
from benchkit.stats.effects import Z95, Quantity
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.verdicts.totals import UnitTotals
from benchkit.stats.verdicts.yardstick import Sides, Yardstick


@dataclass(frozen=True)
class Doubt:
    """What each unit's gaps would add at worst, per counted patient: to O - E, and to the number of patients."""

    shift: Array
    added: Array

    def take(self, units: Array) -> "Doubt":
        """Position -1 is a unit without doubt."""
        return Doubt(np.append(self.shift, 0)[units], np.append(self.added, 0)[units])


@dataclass(frozen=True)
class Comparison:
    """Every unit's verdict. Each array has shape (units,)."""

    yardstick: Yardstick
    better: str  # of the observed total
    doubt: Doubt | None = None

    @property
    def totals(self) -> UnitTotals:
        return self.yardstick.totals

    @property
    def expectation(self) -> Expectation:
        return self.totals.expectation

    @property
    def groups(self) -> Groups:
        return self.totals.groups

    @property
    def rules(self) -> Rules:
        return self.yardstick.rules

    def of_parts(self, parts: Groups, expectation: Expectation, candidates: Array) -> "Comparison":
        """Test parts of the units, such as periods. A unit that cannot be judged has no part that can."""
        unit_of = parts.parents(self.groups)
        candidates = candidates & self.yardstick.candidates[unit_of]
        yardstick = replace(self.yardstick, totals=UnitTotals(expectation, parts), candidates=candidates)
        return Comparison(yardstick, self.better, self.doubt and self.doubt.take(unit_of))

    @cached_property
    def _recorded_score(self) -> Array:
        return np.where(self.yardstick.tested, self.yardstick.score(self.totals.observed), np.nan)

    @cached_property
    def _worst_case(self) -> Array:
        """The totals with each unit's gaps at their worst, on the scale of the patients who are counted."""
        observed, expected = self.totals.observed, self.totals.expected
        if self.doubt is None:
            return observed
        shift = self.doubt.shift * self.groups.counts * self.totals.outside_its_standard
        return np.where(shift == 0, observed, expected + (observed - expected + shift) / np.sqrt(1 + self.doubt.added))

    def _praised(self, score: Array) -> Array:
        return score * {"higher": 1, "lower": -1, "neither": 0}[self.better] > self.alert_score

    @cached_property
    def unproven(self) -> Array:
        """The units whose praise does not survive the worst case of their gaps."""
        return self._praised(self._recorded_score) & ~self._praised(self.yardstick.score(self._worst_case))

    @cached_property
    def contradicted(self) -> Array:
        """The units whose flag would point the other way than another figure that the reader sees."""
        if not (flagged := np.abs(self._recorded_score) > self.alert_score).any():
            return flagged
        return flagged & (self.expectation.contrary_side(self.groups) * self._recorded_score < 0)

    @cached_property
    def assessed(self) -> Array:
        return self.yardstick.tested & ~self.unproven & ~self.contradicted

    @cached_property
    def caution(self) -> Array:
        """Praise that survives the worst case is given as that case earns it, so the unit's scale widens to match."""
        side, deviations = int(self.better == "higher"), self.yardstick.deviations
        ratio = divide(deviations(self.totals.observed)[side], deviations(self._worst_case)[side])
        return np.where(self._praised(self._recorded_score) & self.assessed, np.maximum(ratio, 1), 1)

    @cached_property
    def score(self) -> Array:
        return np.where(self.assessed, self.yardstick.score(self.totals.observed, self.caution), np.nan)

    @cached_property
    def p_value(self) -> Array:
        return 2 * ndtr(-np.abs(self.score))

    def threshold(self, level: float) -> float:
        """Give the score beyond which a unit is flagged. False discovery control raises it."""
        alpha, p_values = 1 - level, 2 * ndtr(-np.abs(self._recorded_score[self.yardstick.tested]))
        if self.rules.false_discovery and len(p_values):
            alpha *= max(1, (scipy.stats.false_discovery_control(p_values) <= alpha).sum()) / len(p_values)
        return float(-ndtri(alpha / 2))

    @cached_property
    def alert_score(self) -> float:
        return self.threshold(self.rules.alert_level)

    def flagged_side(self, scores: Array) -> Array:
        """Give 1 or -1 for the scores that lie beyond the alert limits, and 0 for the others."""
        return np.sign(scores) * (np.abs(scores) > self.alert_score)

    @cached_property
    def verdict(self) -> Array:
        alert, alarm = (
            np.abs(self.score) > score for score in (self.alert_score, self.threshold(self.rules.alarm_level))
        )
        good = (self.score > 0) == (self.better == "higher")
        cases = [~self.assessed, ~alert, np.full(len(alert), self.better == "neither"), good & alarm, good, alarm]
        return np.select(cases, [NOT_ASSESSED, "in_range", "unusual", "excellent", "good", "alarm"], "alert")

    def limits(self, level: float) -> Sides:
        """Give the totals below and above which a unit is flagged."""
        low, high = self.yardstick.limits(self.threshold(level), self.caution)
        return self.totals.possible(low), self.totals.possible(high)

    @cached_property
    def interval(self) -> Sides:
        """The totals that the test would not reject. They hold the expected one exactly when the unit is in range."""
        lower, upper = self.yardstick.interval(self.alert_score, self.caution)
        return self.totals.possible(lower), self.totals.possible(upper)

    @property
    def confidence(self) -> float:
        """The level of that interval."""
        return round(float(1 - 2 * ndtr(-self.alert_score)), 12)


def tested_position(comparison: Comparison) -> Quantity:
    """Give each unit's position, with the interval that inverts the test."""
    totals = comparison.totals
    se = np.sqrt(totals.null_variance)
    if not totals.expectation.neutral:  # the test's scale need not be the measurement's
        error = se * totals.expectation.size(totals.groups)
        se = (totals.position(totals.observed + error) - totals.position(totals.observed - error)) / 2
    return Quantity(totals.position(totals.observed), se, *map(totals.position, comparison.interval))


def observed_over_expected(comparison: Comparison) -> Quantity:
    """Give O/E, with the interval that the rules ask for."""
    totals, method = comparison.totals, comparison.rules.oe_interval
    if method == "exact":
        return tested_position(comparison)
    ratio, se = totals.position(totals.observed), np.sqrt(totals.null_variance)
    if method == "normal":
        most = totals.position(totals.law.most)
        return Quantity(ratio, se, np.maximum(ratio - Z95 * se, 0), np.minimum(ratio + Z95 * se, most))
    # DeLong's: on the log scale, with the uncertainty of the expected count. There is none without events.
    shared = (1 - totals.outside_its_standard) * totals.groups.sum(totals.expectation.weights)
    relative = divide(totals.null_variance, ratio**2) + divide(shared, totals.expected**2)
    spread = np.sqrt(np.maximum(relative - 2 * divide(shared, totals.observed * totals.expected), 0))
    return Quantity(ratio, se, ratio * np.exp(-Z95 * spread), ratio * np.exp(Z95 * spread))
