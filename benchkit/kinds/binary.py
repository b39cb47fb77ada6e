"""A yes/no outcome."""

from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from benchkit.computing import repeated
from benchkit.computing.arrays import Array, Groups
from benchkit.data.cohort import Cohort
from benchkit.data.columns.column import Column, require_none
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.completeness import Handling, Recording
from benchkit.data.patients import Patients
from benchkit.data.totals import find_totals, read_counts
from benchkit.errors import InputError
from benchkit.kinds.protocol import GoodOutcome, Kind
from benchkit.kinds.result_writer import ResultWriter
from benchkit.kinds.shared import note_few_events, read_chances
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.outcome import Outcome
from benchkit.stats.outcomes.binary import BinaryModel
from benchkit.stats.sample import Sample
from benchkit.study.indicators import Binary
from benchkit.study.indicators import Modelled as Modelled

YesNoSettings = TypeVar("YesNoSettings", bound=Modelled)


class YesNoKind(Kind[YesNoSettings, BinaryModel]):
    """Logistic models, however the outcome is read."""

    @staticmethod
    def model_of(indicator: YesNoSettings) -> BinaryModel:
        return BinaryModel(indicator)

    def diagnose(self, writer: ResultWriter, sample: Sample, expectation: Expectation, centers: Groups) -> None:
        if not expectation.tells_patients_apart:
            return
        y, risk = expectation.observed, expectation.expected
        events, others = ((one * sample.frequencies).sum() for one in (y, 1 - y))
        if events and others:
            # By ranks, since an imputed outcome lies between 0 and 1.
            ranks = repeated.ranks(risk.round(12), sample.frequencies) @ (y * sample.frequencies)
            area = (ranks - events * (events + 1) / 2) / (events * others)
            writer.statistics(c_statistic=area, brier=repeated.mean((y - risk) ** 2, sample.frequencies))
        note_few_events(writer, sample, expectation, min(events, others))


class BinaryKind(YesNoKind[Binary]):
    settings = Binary

    def read_outcome(self, table: Table) -> Outcome:
        standard = read_chances(self.indicator.standard, table)
        column = evaluate(self.indicator.outcome, table)
        if self.indicator.out_of:
            return Outcome(read_counts(column), standard=standard)
        try:
            return Outcome(column.flags(), standard=standard)
        except InputError as error:
            if totals := find_totals(table, column.name):
                require_none(column, column.numbers() > 1, f"is not yes or no. {totals.advice().rstrip('.')}")
            if _many_counts(column):
                advice = 'If it counts events, set kind = "count"; or give out_of, if each row is a group of patients.'
                raise InputError(f"{error} {advice}") from None
            raise

    def _with_outcomes(self, eligible: Cohort, patients: Patients) -> Cohort:
        outcome = self.read_outcome(patients.table.take(eligible.rows))
        if self.indicator.out_of and patients.place is not None:  # the first patients of a row have its events
            outcome = replace(outcome, value=np.clip(outcome.value - patients.place[eligible.rows], 0, 1))
        if self.indicator.missing_outcome == "no":
            handling: Handling = "counted_against" if self.indicator.better == "higher" else "filled_in"
            eligible = eligible.noting(Recording.of_gaps("outcome", handling, eligible.rows, np.isnan(outcome.value)))
            outcome = replace(outcome, value=np.nan_to_num(outcome.value))
        return eligible.with_outcome(outcome)

    def instruments(self) -> tuple[list[str], int]:
        return self.indicator.instrument, self.indicator.instrument_centers

    def opportunities(self) -> bool:
        return self.indicator.better != "neither"

    def good_outcome(self, cohort: Cohort) -> GoodOutcome:
        return partial(_good_share, cohort.outcome.value, self.indicator.better)


def _many_counts(column: Column) -> bool:
    levels = column.codes().levels
    return len(levels) > 3 and all(level.isdigit() for level in levels)


def _good_share(outcomes: Array, better: str, rows: Array, groups: Groups) -> Array:
    rate = groups.mean(outcomes[rows])
    return 1 - rate if better == "lower" else rate
