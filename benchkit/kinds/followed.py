"""What survival and relative survival share: patients who are followed up to a horizon."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.conventions import limits
from benchkit.conventions.names import DAYS_PER_UNIT, DAYS_PER_YEAR
from benchkit.data.cohort import Cohort
from benchkit.data.columns.column import require_none
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.completeness import Recording
from benchkit.errors import NotEstimable
from benchkit.kinds.protocol import Kind, OwnModel
from benchkit.kinds.result_writer import ResultWriter
from benchkit.kinds.shared import note_few_events
from benchkit.locales.language import N_
from benchkit.stats.effects import Quantity
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.outcome import EVENT
from benchkit.stats.sample import Sample
from benchkit.stats.survival.hazard_checks import concordance
from benchkit.study.indicators import RelativeSurvival, Survival

FollowedSettings = TypeVar("FollowedSettings", Survival, RelativeSurvival)

TIME_DECIMALS = 9
# A fixed grid, not the event times, so that the bundle holds no patient's follow-up.
_POINTS = 21
_FEWEST_EVENTS = 10


class FollowedKind(Kind[FollowedSettings, OwnModel]):
    def _read_time(self, table: Table) -> Array:
        indicator = self.indicator
        column = evaluate(indicator.time, table)
        # Without this, 64.9 - 63.9 would fall after a horizon of 1, and equal times would not be ties.
        time = column.numbers().round(TIME_DECIMALS) + 0.0
        time[time == round(indicator.horizon, TIME_DECIMALS)] = indicator.horizon
        require_none(
            column, time < 0, "is a negative follow-up time. Correct it, or leave such rows out with `eligible`"
        )
        years = time * DAYS_PER_UNIT[indicator.time_unit] / DAYS_PER_YEAR
        too_long = f"{indicator.time_unit} is over {limits.FOLLOW_UP_YEARS} years. Check time_unit and the dates"
        require_none(column, years > limits.FOLLOW_UP_YEARS, too_long)
        return time

    def _noting_follow_up(self, cohort: Cohort, period: Codes | None) -> Cohort:
        """With observed and potential person-time up to the horizon (Clark and others 2002)."""
        if not len(cohort.rows):
            return cohort
        horizon = self.indicator.horizon
        time = np.minimum(cohort.outcome.follow_up, horizon)
        periods = period.index[cohort.rows] + 1 if period else np.zeros(len(time), dtype=int)
        longest = self._longest_possible(cohort, time, periods)
        lost = cohort.outcome.lost_before(horizon) & (time < longest - horizon / 1000)
        time, due = time - cohort.outcome.entered, np.where(lost, longest, time) - cohort.outcome.entered
        return cohort.noting(
            Recording("follow_up", "filled_in", cohort.rows, time / horizon, due / horizon, periods=periods)
        )

    def _longest_possible(self, cohort: Cohort, time: Array, periods: Array) -> Array:
        """A survivor could have been followed as long as anyone of the same period was."""
        return pd.Series(time).groupby(periods).transform("max").to_numpy()

    @abstractmethod
    def _add_curves(
        self, writer: ResultWriter, sample: Sample, groups: Groups, unit: list[str] | str, stratum: list[str] | str
    ) -> None: ...

    def describe_units(self, writer: ResultWriter, sample: Sample, groups: Groups, names: list[str]) -> None:
        self._add_curves(writer, sample, groups, names, "")
        complete = groups.mean((~sample.outcome.lost_before(sample.horizon)).astype(float))
        mean_time = groups.mean(np.minimum(sample.time, sample.horizon))
        writer.add("follow_up", unit=names, n=groups.counts, mean_time=mean_time, complete=complete)

    def diagnose(self, writer: ResultWriter, sample: Sample, expectation: Expectation, centers: Groups) -> None:
        if not expectation.tells_patients_apart or sample.outcome.entry is not None:  # which neither check allows for
            return
        with writer.attempt(N_("check of proportional hazards")):
            modelled = replace(sample, outcome=self.model.as_modelled(sample.outcome))
            if (modelled.y == EVENT).sum() < _FEWEST_EVENTS:
                raise NotEstimable(N_("There are fewer than 10 events."))
            writer.statistics(c_statistic=concordance(modelled.time, modelled.y == EVENT, expectation.predicted))
            self._check_hazards(writer, modelled, expectation)
        note_few_events(writer, sample, expectation, expectation.observed.sum())

    def _check_hazards(self, writer: ResultWriter, sample: Sample, expectation: Expectation) -> None:
        """Only a Cox model has such a check."""


def curve_times(horizon: float) -> Array:
    return np.linspace(0, horizon, _POINTS)[1:]


def add_by_time(writer: ResultWriter, table: str, curves: Quantity, keys: dict[str, Any], **times: Array) -> None:
    """A row for each group and time. `keys` are by group, or single values; `times` names the one column of times."""
    groups, width = curves.estimate.shape
    repeated = {name: np.repeat(np.broadcast_to(values, groups), width) for name, values in keys.items()}
    tiled = {name: np.tile(values, groups) for name, values in times.items()}
    writer.add(table, **repeated, **tiled, **{name: part.ravel() for name, part in curves._asdict().items()})
