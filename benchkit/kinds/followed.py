"""What survival and relative survival share: patients who are followed up to a horizon."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, Groups
from benchkit.conventions import limits
from benchkit.data.cohort import Cohort
from benchkit.data.columns.column import Codes, require_none
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.completeness import Recording
from benchkit.data.design import Covariates, Design
from benchkit.data.outcome import COMPETING, EVENT, Outcome
from benchkit.errors import NotEstimable
from benchkit.estimation.expectations.counted import HazardExpectation
from benchkit.estimation.expectations.expectation import Expectation
from benchkit.estimation.expectations.horizon import HorizonExpectation, completed_events
from benchkit.estimation.hazard_checks import concordance, thinned
from benchkit.estimation.hazards import require_events
from benchkit.estimation.result_writer import ResultWriter
from benchkit.estimation.sample import Sample
from benchkit.kinds.protocol import Kind
from benchkit.kinds.shared import note_few_events
from benchkit.locales.language import N_
from benchkit.models.survival.censoring import Censoring
from benchkit.models.survival.risk_sets import RiskSets
from benchkit.study.indicators import DAYS_PER_UNIT, DAYS_PER_YEAR, RelativeSurvival, Survival

FollowedSettings = TypeVar("FollowedSettings", Survival, RelativeSurvival)

TIME_DECIMALS = 9
_MOST_UNKNOWN = 0.2  # of the patients of a unit in which nobody is followed to the horizon
_TOO_BRIEF = N_("None of these patients was followed to the horizon, so their result there is not known.")


class FollowedKind(Kind[FollowedSettings]):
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

    def as_modelled(self, outcome: Outcome) -> Outcome:
        return outcome.censored_at(self.indicator.horizon) if self.indicator.follow_up == "horizon" else outcome

    def recorded(self, outcome: Outcome) -> Array:
        return outcome.event_by(self.indicator.horizon).astype(float)

    def imputation_predictors(self, outcome: Outcome) -> list[Array]:
        """Each cause's event and Nelson-Aalen hazard (White and Royston 2009)."""
        outcome = self.as_modelled(outcome)
        events: list[Array] = [outcome.value == cause for cause in (EVENT, COMPETING) if (outcome.value == cause).any()]
        sets = (RiskSets(outcome.follow_up, event, entry=outcome.entry) for event in events)
        hazards: list[Array] = [one.breslow(np.ones(len(one.event)))[2] for one in sets]
        return [*(event.astype(float) for event in events), *hazards]

    def sample(self, cohort: Cohort, covariates: Covariates) -> Sample:
        return replace(Sample.of(cohort, covariates), horizon=self.indicator.horizon)

    @property
    def direction(self) -> int:
        return -1

    def observed(self, samples: Sequence[Sample]) -> Array:
        return self.recorded(samples[0].outcome)

    @abstractmethod
    def _add_curves(
        self, writer: ResultWriter, sample: Sample, groups: Groups, unit: list[str] | str, stratum: list[str] | str
    ) -> None: ...

    def describe_units(self, writer: ResultWriter, sample: Sample, groups: Groups, names: list[str]) -> None:
        self._add_curves(writer, sample, groups, names, "")
        complete = groups.mean((~sample.outcome.lost_before(sample.horizon)).astype(float))
        mean_time = groups.mean(np.minimum(sample.time, sample.horizon))
        writer.add("follow_up", unit=names, n=groups.counts, mean_time=mean_time, complete=complete)

    def expect(self, sample: Sample, groups: Groups) -> Expectation:
        require_events(sample)
        return self._by_horizon(sample) if self.indicator.test == "horizon" else self._by_hazard(sample)

    @abstractmethod
    def _by_hazard(self, sample: Sample) -> HazardExpectation: ...

    @abstractmethod
    def _by_horizon(self, sample: Sample) -> HorizonExpectation: ...

    def _followed(self, sample: Sample, design: Design) -> dict[str, Any]:
        """The fields of a HorizonExpectation that say what happened."""
        completed = completed_events(sample.outcome, sample.horizon, design, sample.hospitals)
        if np.ptp(completed) == 0 and not sample.has_outside_standard:
            raise NotEstimable(N_("Every patient has this outcome, so units cannot differ."))
        censoring = cache(partial(Censoring.of, sample.outcome, sample.horizon))
        return {"observed": completed, "completed": completed, "seen": self.observed([sample]), "censoring": censoring}

    def hazard_scores(self, sample: Sample, expectation: Expectation, groups: Groups) -> Array:
        if self.indicator.test != "horizon" or sample.has_outside_standard:
            return np.full(groups.size, np.nan)
        pooled = self._by_hazard(replace(sample, hospitals=None))
        return replace(pooled, kept=expectation.kept).within(Groups.single(len(sample))).rough_scores(groups)

    def cannot_judge(self, sample: Sample, groups: Groups) -> Array:
        """Where nearly everyone had the event early, the result is known well enough."""
        nobody = groups.sum(sample.time >= sample.horizon * (1 - 1e-3)) == 0  # five years may be 1,826 days
        unknown = groups.mean(sample.outcome.lost_before(sample.horizon).astype(float))
        return np.where(nobody & (unknown > _MOST_UNKNOWN), _TOO_BRIEF, "").astype(object)

    def diagnose(self, writer: ResultWriter, sample: Sample, expectation: Expectation, centers: Groups) -> None:
        if not expectation.tells_patients_apart or sample.outcome.entry is not None:  # which neither check allows for
            return
        with writer.attempt(N_("check of proportional hazards")):
            modelled = replace(sample, outcome=self.as_modelled(sample.outcome))
            checked, predicted = thinned(modelled, expectation.predicted)
            writer.statistics(c_statistic=concordance(checked, predicted))
            self._check_hazards(writer, checked, expectation)
        note_few_events(writer, sample, expectation, expectation.observed.sum())

    def _check_hazards(self, writer: ResultWriter, sample: Sample, expectation: Expectation) -> None:
        """Only a Cox model has such a check."""
