"""Time to an event, with or without a competing one. Chances are of being free of the event."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.conventions.names import ALL
from benchkit.data.cohort import Cohort, Fate
from benchkit.data.columns.column import require_none
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.patients import Patients
from benchkit.errors import InputError
from benchkit.kinds.followed import TIME_DECIMALS, FollowedKind, add_by_time, curve_times
from benchkit.kinds.protocol import GoodOutcome
from benchkit.kinds.result_writer import ResultWriter
from benchkit.kinds.shared import read_chances
from benchkit.locales.message import Message, Name, Number, names
from benchkit.stats.design.columns import Covariates
from benchkit.stats.design.design import build_design, combine, require_design_size
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.outcome import COMPETING, EVENT, Outcome
from benchkit.stats.outcomes.survival import SurvivalModel, free_at_horizon
from benchkit.stats.sample import Sample
from benchkit.stats.survival.hazard_checks import ChangeOverTime, least_proportional
from benchkit.stats.survival.hazards import (
    Cause,
    log_hazard,
)
from benchkit.stats.survival.kaplan_meier import event_free
from benchkit.stats.survival.risk_sets import RiskSets
from benchkit.stats.survival.stretches import Stretches
from benchkit.stats.units import Units
from benchkit.study.indicators import Survival

_TELLING_CHANGE = 0.15  # in a log hazard ratio; among very many patients any change is significant


class SurvivalKind(FollowedKind[Survival, SurvivalModel]):
    settings = Survival

    @staticmethod
    def model_of(indicator: Survival) -> SurvivalModel:
        return SurvivalModel(indicator.horizon, indicator.test, indicator.follow_up, indicator)

    def read_outcome(self, table: Table) -> Outcome:
        standard = read_chances(self.indicator.standard, table)
        time = self._read_time(table)
        return self.model.as_modelled(
            Outcome(self._read_status(table), time, standard, entry=self._read_entry(table, time))
        )

    def _read_entry(self, table: Table, time: Array) -> Array | None:
        if not self.indicator.entry:
            return None
        column = evaluate(self.indicator.entry, table)
        entry = column.numbers().round(TIME_DECIMALS) + 0.0
        require_none(
            column, entry < 0, f'is before time 0. To start those at 0, write "max({self.indicator.entry}, 0)"'
        )
        require_none(column, entry > time, "is after the end of follow-up. Correct it, or set `eligible`")
        return entry

    def _read_status(self, table: Table) -> Array:
        event = evaluate(self.indicator.event, table).flags()
        if not self.indicator.competing_event:
            return event
        competing = evaluate(self.indicator.competing_event, table).flags()
        if (both := (event == 1) & (competing == 1)).any():
            raise InputError(
                f"{table.source.place(table.lines[both.argmax()])}: event and competing_event are both true "
                f"({both.sum():,} rows). Define them so that only the first to happen is true."
            )
        return np.where(event == 1, EVENT, np.where(competing == 1, COMPETING, event + competing))

    def _with_outcomes(self, eligible: Cohort, patients: Patients) -> Cohort:
        cohort = super()._with_outcomes(eligible, patients)
        entry, end = cohort.outcome.entered, np.minimum(cohort.outcome.follow_up, self.indicator.horizon)
        if (never_at_risk := (entry > 0) & (entry >= end)).any():
            patients.table.source.tell(
                f"Indicator '{self.indicator.id}': patients who enter at the end of their follow-up, or after the "
                f"horizon, are not eligible ({never_at_risk.sum():,})."
            )
        return self._noting_follow_up(cohort.without(never_at_risk, Fate.NOT_ELIGIBLE), patients.period)

    def advice(self, patients: Patients, cohort: Cohort) -> Iterator[str]:
        indicator, outcome = self.indicator, cohort.outcome
        if indicator.entry and (outcome.entered <= indicator.horizon / 20).sum() < 20:
            yield (
                f"Indicator '{indicator.id}': fewer than 20 patients are at risk near time 0, so chances of survival "
                "rest on very few, and are too high if nobody is. Verdicts are not affected."
            )
        if indicator.better == "lower":
            yield (
                f"Indicator '{indicator.id}': better = 'lower' says that staying free of the event is bad. "
                "For death, write 'higher'."
            )

    def require_size(self, patients: Patients, cohort: Cohort) -> None:
        indicator, outcome, rows = self.indicator, cohort.outcome, len(cohort.rows)
        for terms in (indicator.adjust, indicator.competing_adjust or []):
            require_design_size(cohort.covariates, terms, rows)
        strata = combine(cohort.covariates, indicator.strata, rows)
        if "fixed" in indicator.methods and rows:
            centers = Units.of(
                patients.center, cohort.rows, patients.study.analysis.min_center_size, cohort.frequencies
            ).groups
            for cause in (EVENT, COMPETING):
                sets = RiskSets(outcome.follow_up, outcome.value == cause, Groups(np.maximum(strata.index, 0)))
                Stretches(sets, centers.size)

    def sample(self, cohort: Cohort, covariates: Covariates) -> Sample:
        indicator, sample = self.indicator, super().sample(cohort, covariates)
        terms = indicator.competing_adjust
        if indicator.test == "horizon" and (more := [*(terms or []), *(f"`{name}`" for name in indicator.strata)]):
            sample = replace(
                sample, horizon_design=build_design(covariates, [*indicator.adjust, *more], sample.frequencies)
            )
        if terms is None or sample.competing is None:
            return sample
        return replace(sample, competing=build_design(covariates, terms, sample.frequencies))

    def _add_curves(
        self, writer: ResultWriter, sample: Sample, groups: Groups, unit: list[str] | str, stratum: list[str] | str
    ) -> None:
        times, keys = curve_times(sample.horizon), {"unit": unit, "stratum": stratum, "method": "crude"}
        add_by_time(writer, "curves", event_free(sample.outcome, groups, times), keys, time=times)

    def describe_population(self, writer: ResultWriter, sample: Sample) -> None:
        if sample.strata.size == 1:
            return
        strata = zip(sample.strata_names, sample.strata.members(), strict=True)
        if short := [name for name, rows in strata if len(rows) and sample.time[rows].max() < sample.horizon]:
            writer.note(
                Message(
                    "Nobody is followed to the horizon in {short}. There the last estimate is carried forward.",
                    short=names(short),
                )
            )
        self._add_curves(writer, sample, sample.strata, ALL, sample.strata_names)

    def _check_hazards(self, writer: ResultWriter, sample: Sample, expectation: Expectation) -> None:
        if not expectation.models or not sample.design.names:
            return
        sets, design = (
            RiskSets(sample.time, sample.y == EVENT, sample.strata),
            sample.with_score(sample.design, log_hazard),
        )
        if (change := least_proportional(Cause(sets, design, start=sample.cox_start), sample.time)) is None:
            return
        writer.statistics(proportional_hazards_p=change.p_value)
        if change.p_value < 0.01 and change.size > _TELLING_CHANGE:
            writer.note(_about(change))

    def good_outcome(self, cohort: Cohort) -> GoodOutcome:
        return partial(_event_free_among, cohort.outcome, self.indicator.horizon)


def _about(change: ChangeOverTime) -> Message:
    term, p_value = Name(change.adjuster), Number(change.p_value, ".1g")
    if change.may_bend:
        return Message(
            "The effect of {term} changes over time, or is a curve (p = {p_value}). Try spline({term}, 4), or else "
            "bands of it as strata.",
            term=term,
            p_value=p_value,
        )
    return Message(
        "The effect of {term} changes over time (p = {p_value}). Consider making it a stratum.",
        term=term,
        p_value=p_value,
    )


def _event_free_among(outcome: Outcome, horizon: float, rows: Array, groups: Groups) -> Array:
    return free_at_horizon(outcome.take(rows), groups, horizon).estimate
