"""Relative survival of groups of patients: continuous or actuarial, age-standardised or not, cohort or period."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchkit.computing.arrays import Array, Groups, blocks, divide
from benchkit.conventions.names import DAYS_PER_UNIT, DAYS_PER_YEAR
from benchkit.conventions.options import NetSurvivalOptions
from benchkit.errors import InputError
from benchkit.locales.message import Message
from benchkit.stats.effects import Z95, Quantity
from benchkit.stats.sample import Sample
from benchkit.stats.survival import actuarial
from benchkit.stats.survival.actuarial import Columns
from benchkit.stats.survival.kaplan_meier import log_log_limits
from benchkit.stats.survival.life_table import Population
from benchkit.stats.survival.net_survival import net_survival

# Corazziari, Quinn and Capocaccia, Eur J Cancer 2004;40:2307.
ICSS_AGES = (15, 45, 55, 65, 75)
ICSS = {
    "icss1": (0.07, 0.12, 0.23, 0.29, 0.29),
    "icss2": (0.28, 0.17, 0.21, 0.20, 0.14),
    "icss3": (0.60, 0.10, 0.10, 0.10, 0.10),
}
PERIOD_METHODS = ("nci", "brenner", "left_truncation")


@dataclass(frozen=True)
class MatchedFollowUp:
    """Patients, their time in days, and the settings of an estimate. Results are columns by group and time."""

    options: NetSurvivalOptions
    population: Population
    days: Array
    died: Array
    potential: Array
    max_age: int | None = None
    daily: bool = True

    @classmethod
    def of(cls, options: NetSurvivalOptions, population: Population, time: Array, died: Array) -> "MatchedFollowUp":
        days = time * DAYS_PER_UNIT[options.time_unit]
        if options.estimator == "continuous":
            days = days_to_horizon(options, time)
        closing = (population.diagnosed + days).max()
        if options.closing_date:
            closing = np.datetime64(options.closing_date, "D").astype(int)
        potential = np.where(died == 1, np.maximum(closing - population.diagnosed, days), days)
        return cls(options, population, days, died, potential)

    @classmethod
    def of_sample(cls, options: NetSurvivalOptions, sample: Sample) -> "MatchedFollowUp":
        assert sample.population is not None
        return cls.of(options, sample.population, sample.time, sample.y)

    def take(self, rows: Array) -> "MatchedFollowUp":
        return replace(
            self,
            population=self.population.take(rows),
            days=self.days[rows],
            died=self.died[rows],
            potential=self.potential[rows],
        )

    @property
    def years(self) -> Array:
        return np.round(self.days / DAYS_PER_YEAR, 12)  # so that 12 months are not a hair under a year

    def notices(self) -> list[str]:
        found = self.population.beyond_table(np.minimum(self.days, self.options.horizon_days))
        if self.options.age_standard and (young := int((self.population.age_in_years < ICSS_AGES[0]).sum())):
            found.append(
                Message(
                    "{young} patients under {age} are left out of age-standardised survival.",
                    young=int(young),
                    age=int(ICSS_AGES[0]),
                )
            )
        return found

    def cohort(self, groups: Groups, method: str, days: Array) -> Columns:
        """At these days, which for the actuarial estimator are whole years."""
        return self._finished(groups, method, lambda part, cells: part._cohort(cells, method, days))

    def period(self, groups: Groups, method: str, years: int, window: tuple[int, int]) -> Columns:
        if window[0] > window[1] or not 1800 < window[0] <= window[1] < 2300:
            raise InputError(f"The period {window[0]}–{window[1]} must be two calendar years, the earlier first.")

        def table(part: MatchedFollowUp, cells: Groups) -> Columns:
            settings: dict[str, Any] = {"cohort_width": self.options.cohort_width, "max_age": self.max_age}
            return actuarial.period_table(
                part.population, part.years, part.died, cells, method, years, window, **settings
            )

        return self._finished(groups, method, table)

    def _finished(self, groups: Groups, method: str, estimate: "Estimator") -> Columns:
        standard = self.options.age_standard
        with np.errstate(invalid="ignore", divide="ignore"):
            table = self._standardised(groups, estimate, ICSS[standard]) if standard else estimate(self, groups)
            spread = np.exp(Z95 * divide(table["se"], table["estimate"]))
            lower, upper = table["estimate"] / spread, table["estimate"] * spread
            if "se_observed" in table and method != "pohar_perme" and not standard:
                lower, upper = np.divide(log_log_limits(table["observed"], table["se_observed"]), table["expected"])
            elif self.options.estimator == "actuarial" or method in PERIOD_METHODS:
                limits = log_log_limits(table["estimate"], table["se"])
                lower, upper = np.where(table["estimate"] < 1, limits, (lower, upper))
        # With no deaths the standard error is zero, which is no interval.
        table["lower"], table["upper"] = np.where(table["se"] > 0, (lower, upper), np.nan)
        if self.options.cap:
            table |= {name: np.minimum(table[name], 1) for name in ("estimate", "lower", "upper")}
        return table

    def age_bands(self) -> tuple[Array, Array]:
        """Each patient's band of the age standard, and the bands' weights. Children are in the band after the last."""
        if not self.options.age_standard:
            return np.zeros(len(self.days), dtype=int), np.ones(1)
        band = np.searchsorted(ICSS_AGES, self.population.age_in_years, side="right") - 1
        return band % (len(ICSS_AGES) + 1), np.array(ICSS[self.options.age_standard])

    def _standardised(self, groups: Groups, estimate: "Estimator", weights: tuple[float, ...]) -> Columns:
        """A group that lacks one of the age bands has no estimate."""
        band = self.age_bands()[0]
        rows = np.flatnonzero(band < len(weights))
        table = estimate(
            self.take(rows), Groups(groups.codes[rows] * len(weights) + band[rows], groups.size * len(weights))
        )
        by_band = {name: column.reshape(groups.size, len(weights), -1) for name, column in table.items()}
        w = np.array(weights)[:, None]
        joined = {name: (w * by_band[name]).sum(axis=1) for name in ("estimate", "observed", "expected")}
        counts = {name: by_band[name].sum(axis=1) for name in ("n", "d", "w") if name in by_band}
        return counts | joined | {"se": np.sqrt(((w * by_band["se"]) ** 2).sum(axis=1))}

    def _cohort(self, groups: Groups, method: str, days: Array) -> Columns:
        if self.options.estimator == "actuarial":
            years = np.rint(days / DAYS_PER_YEAR).astype(int)
            potential = self.potential / DAYS_PER_YEAR
            table = actuarial.cohort_table(
                self.population,
                self.years,
                self.died,
                groups,
                method,
                years.max(),
                potential=potential,
                max_age=self.max_age,
            )
            return {name: column[:, years - 1] for name, column in table.items()}
        parts = []
        for span in blocks(groups.size, int(days.max()), 1_000_000):
            rows = np.flatnonzero((groups.codes >= span.start) & (groups.codes < span.stop))
            part, cells = self.take(rows), Groups(groups.codes[rows] - span.start, span.stop - span.start)
            curves = net_survival(
                part.population,
                part.days,
                part.died,
                cells,
                method,
                days,
                potential=part.potential,
                daily=self.daily,
            )
            parts.append(
                {"n": curves.at_risk, "observed": curves.observed, "estimate": curves.estimate, "se": curves.se}
            )
        table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return table | {"expected": divide(table["observed"], table["estimate"])}


Estimator = Callable[[MatchedFollowUp, Groups], Columns]


def days_to_horizon(options: NetSurvivalOptions, time: Array) -> Array:
    """Times in days. Three years are 1,095.7 days, which must not be rounded to the day after the horizon."""
    days = time * DAYS_PER_UNIT[options.time_unit]
    return np.where(time <= options.horizon + 1e-9, np.minimum(days, options.horizon_days), days)


def as_quantity(table: Columns, time: int | slice = slice(None)) -> Quantity:
    return Quantity(*(table[name][:, time] for name in Quantity._fields))
