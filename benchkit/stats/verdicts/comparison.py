"""One test decides a unit's verdict, its funnel limits and the interval of its ratio."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # whose `stats` is slow to load, and so loads only when it is used
from scipy.special import ndtr, ndtri

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.names import NOT_ASSESSED
from benchkit.conventions.options import Rules
from benchkit.locales.message import Message
from benchkit.stats.effects import Z95, Quantity
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.verdicts.totals import UnitTotals
from benchkit.stats.verdicts.yardstick import Sides, Yardstick

_FARTHEST = 37.0  # the score whose tail a float can still hold


@dataclass(frozen=True)
class Question:
    """Which units are compared, and among whom: all patients, or those of the same peer group or period."""

    units: Groups
    peers: Groups | None = None
    periods: Groups | None = None

    def take(self, rows: Array) -> "Question":
        return Question(self.units.take(rows), *(one and one.take(rows) for one in (self.peers, self.periods)))


@dataclass(frozen=True, kw_only=True)
class Challenge(ABC):
    """An objection that a flagged unit could make, and the other analysis that would answer it."""

    name: str
    condition: str  # for readers: a clause that says what was tried, such as "when age is left out"
    remedy: str  # for the analyst: what would settle it
    bounds_the_score: bool = False  # whether a flag that it leaves has its p-value too, and not only its grade

    @abstractmethod
    def grounds(self, comparison: "Comparison") -> Array:
        """Mark the units for which the data give it grounds."""

    @abstractmethod
    def scores(self, comparison: "Comparison") -> Array:
        """Give each unit's normal score in the other analysis."""

    @property
    def reason(self) -> str:
        """Why a unit whose flag falls to it has no verdict."""
        return Message("The difference from what is expected could be chance {condition}.", condition=self.condition)


class Trial(NamedTuple):
    challenge: Challenge
    tried: Array  # by unit
    strength: Array  # of each tried flag in the other analysis: its score, or 0 if that points the other way


@dataclass(frozen=True)
class Comparison:
    """Every unit's verdict. A flag stands at the weakest grade that any challenge leaves. Arrays are by unit."""

    question: Question
    yardstick: Yardstick
    better: str  # of the observed total
    challenges: Sequence[Challenge] = ()
    is_incomplete: Array | bool = False  # so that it can have no verdict but an alarm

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

    @cached_property
    def own_score(self) -> Array:
        """By the study's own analysis, before any challenge."""
        return np.where(self.yardstick.tested, self.yardstick.score(self.totals.observed), np.nan)

    @cached_property
    def side(self) -> Array:
        """Of each unit's flag before any challenge: 1, -1, or 0 for none."""
        return np.nan_to_num(self.flagged_side(self.own_score))

    @property
    def is_praised(self) -> Array:
        return self.side * {"higher": 1, "lower": -1, "neither": 0}[self.better] > 0

    @cached_property
    def trials(self) -> list[Trial]:
        trials = []
        for challenge in self.challenges if self.side.any() else ():
            if (tried := (self.side != 0) & challenge.grounds(self)).any():
                strength = np.maximum(np.nan_to_num(self.side * challenge.scores(self)), 0)
                trials.append(Trial(challenge, tried, np.where(tried, strength, np.inf)))
        return trials

    @cached_property
    def strength(self) -> Array:
        """The size of each unit's score in the analysis that leaves least of it."""
        return np.asarray(np.min([np.abs(self.own_score), *(trial.strength for trial in self.trials)], axis=0))

    @cached_property
    def has_fallen(self) -> Array:
        return np.asarray((self.side != 0) & (self.strength <= self.alert_score))

    @cached_property
    def contradicted(self) -> Array:
        """The units whose flag would point the other way than another figure that the reader sees."""
        return self.side * (self.expectation.contrary_side(self.groups) if self.side.any() else 0) < 0

    @cached_property
    def assessed(self) -> Array:
        is_alarm = (self.strength > self.alarm_score) & ~self.is_praised & (self.better != "neither")
        return np.asarray(
            self.yardstick.tested
            & ~self.has_fallen
            & ~self.contradicted
            & (is_alarm | np.logical_not(self.is_incomplete))
        )

    @cached_property
    def _caution(self) -> Array:
        """Where a flag is given at a weaker grade, the unit's limits widen to match."""
        size = np.abs(self.own_score)
        is_weakened = self.assessed & (size > self.alarm_score) & (self.strength <= self.alarm_score)
        bound = np.min([size, *(trial.strength for trial in self.trials if trial.challenge.bounds_the_score)], axis=0)
        return np.where(self.assessed & (self.side != 0), divide(size, np.where(is_weakened, self.strength, bound)), 1)

    @cached_property
    def score(self) -> Array:
        return np.where(self.assessed, self.own_score / self._caution, np.nan)

    @cached_property
    def p_value(self) -> Array:
        return 2 * ndtr(-np.abs(self.score))

    def threshold(self, level: float) -> float:
        """Give the score beyond which a unit is flagged. False discovery control raises it."""
        alpha, p_values = 1 - level, 2 * ndtr(-np.abs(self.own_score[self.yardstick.tested]))
        if self.rules.false_discovery and len(p_values):
            alpha *= max(1, (scipy.stats.false_discovery_control(p_values) <= alpha).sum()) / len(p_values)
        return float(-ndtri(alpha / 2))

    @cached_property
    def alert_score(self) -> float:
        return self.threshold(self.rules.alert_level)

    @cached_property
    def alarm_score(self) -> float:
        return self.threshold(self.rules.alarm_level)

    def flagged_side(self, scores: Array) -> Array:
        """Give 1 or -1 for the scores that lie beyond the alert limits, and 0 for the others."""
        return np.sign(scores) * (np.abs(scores) > self.alert_score)

    def grade(self, scores: Array) -> Array:
        """Name the verdict that each of these scores would get."""
        alert, alarm = np.abs(scores) > self.alert_score, np.abs(scores) > self.alarm_score
        good = (scores > 0) == (self.better == "higher")
        cases = [np.isnan(scores), ~alert, np.full(len(alert), self.better == "neither"), good & alarm, good, alarm]
        return np.select(cases, [NOT_ASSESSED, "in_range", "unusual", "excellent", "good", "alarm"], "alert")

    @cached_property
    def verdict(self) -> Array:
        return self.grade(self.score)

    def _reach(self, level: float) -> Array:
        return np.minimum(self.threshold(level) * self._caution, _FARTHEST)

    def limits(self, level: float) -> Sides:
        """Give the totals below and above which a unit is flagged."""
        low, high = self.yardstick.limits(self._reach(level))
        return self.totals.possible(low), self.totals.possible(high)

    @cached_property
    def interval(self) -> Sides:
        """The totals that the test would not reject. They hold the expected one exactly when the unit is in range."""
        lower, upper = self.yardstick.interval(self._reach(self.rules.alert_level))
        return self.totals.possible(lower), self.totals.possible(upper)

    def detectable(self) -> Sides:
        return self.yardstick.detectable(self._reach(self.rules.alert_level))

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
