"""Survival against that of the general population."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.conventions.names import ALL, DAYS_PER_UNIT, DAYS_PER_YEAR
from benchkit.data.cohort import Cohort, Fate
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.completeness import Recording
from benchkit.data.life_tables.population import read_population
from benchkit.data.patients import Patients
from benchkit.kinds.followed import FollowedKind, add_by_time, curve_times
from benchkit.kinds.protocol import GoodOutcome, Impute
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.language import N_
from benchkit.stats.outcome import Outcome
from benchkit.stats.outcomes.net_survival import NetSurvivalModel, net_survival_among
from benchkit.stats.sample import Sample
from benchkit.stats.survival.life_table import year_of
from benchkit.stats.survival.relative_survival import PERIOD_METHODS, MatchedFollowUp, as_quantity
from benchkit.study.indicators import RelativeSurvival

_MATCHED = "age, sex or date of diagnosis"


class RelativeSurvivalKind(FollowedKind[RelativeSurvival, NetSurvivalModel]):
    settings = RelativeSurvival

    @staticmethod
    def model_of(indicator: RelativeSurvival) -> NetSurvivalModel:
        return NetSurvivalModel(indicator.horizon, indicator.test, indicator.follow_up, options=indicator)

    def read_outcome(self, table: Table) -> Outcome:
        """With all follow-up, which Hakulinen's method and whole actuarial years need."""
        return Outcome(evaluate(self.indicator.event, table).flags(), self._read_time(table))

    def _with_outcomes(self, eligible: Cohort, patients: Patients) -> Cohort:
        cohort = super()._with_outcomes(eligible, patients)
        population = read_population(self.indicator, patients.table.take(cohort.rows), patients.study.locate)
        unmatched = ~population.known()
        cohort = cohort.noting(Recording.of_gaps("adjuster", "left_out", cohort.rows, unmatched, _MATCHED))
        cohort = replace(cohort, population=population).without(unmatched, Fate.MISSING_COVARIATE)
        return self._noting_follow_up(cohort, patients.period)

    def _longest_possible(self, cohort: Cohort, time: Array, periods: Array) -> Array:
        """To the last date in the data."""
        assert cohort.population
        start = cohort.population.diagnosed / DAYS_PER_UNIT[self.indicator.time_unit]
        return np.minimum((start + time).max() - start, self.indicator.horizon)

    def ready(self, cohort: Cohort, patients: Patients, impute: Impute) -> tuple[Cohort, list[Outcome]]:
        cohort, drawn = super().ready(cohort, patients, impute)
        if self.indicator.stage:
            cohort = replace(
                cohort, stage=patients.table.take(cohort.rows)[self.indicator.stage].codes().filled("unknown")
            )
        return cohort, drawn

    def _add_curves(
        self, writer: ResultWriter, sample: Sample, groups: Groups, unit: list[str] | str, stratum: list[str] | str
    ) -> None:
        indicator, times = self.indicator, curve_times(sample.horizon)
        days_per_unit = DAYS_PER_UNIT[indicator.time_unit]
        if indicator.estimator == "actuarial":
            times = np.arange(1, round(indicator.horizon_days / DAYS_PER_YEAR) + 1) * DAYS_PER_YEAR / days_per_unit
        follow_up, days = (
            MatchedFollowUp.of_sample(indicator, sample),
            np.floor(times * days_per_unit + 1e-6).astype(int),
        )
        for method in indicator.methods:
            keys = {"unit": unit, "stratum": stratum, "method": method}
            add_by_time(writer, "curves", as_quantity(follow_up.cohort(groups, method, days)), keys, time=times)

    def describe_units(self, writer: ResultWriter, sample: Sample, groups: Groups, names: list[str]) -> None:
        super().describe_units(writer, sample, groups, names)
        if writer.keys["level"] != "center":
            with writer.attempt(N_("period survival")):
                self._add_period_survival(writer, sample, groups, names)

    def _add_period_survival(self, writer: ResultWriter, sample: Sample, groups: Groups, names: list[str]) -> None:
        """The three period estimates beside the cohort one, for all stages together and for each."""
        annual = self.indicator.model_copy(update={"estimator": "actuarial", "age_standard": None})
        follow_up = MatchedFollowUp.of_sample(annual, sample)
        years = np.arange(1, max(1, round(annual.horizon_days / DAYS_PER_YEAR)) + 1)
        latest = int(year_of(follow_up.population.diagnosed.max()))
        window = annual.period_years or (latest, latest)
        for stages in filter(None, [Codes.single(len(sample), "all stages"), sample.stage]):
            cells, unit, stage = stages.crossed(groups, names)
            tables = {method: follow_up.period(cells, method, len(years), window) for method in PERIOD_METHODS}
            tables["cohort"] = follow_up.cohort(cells, "ederer2", years * DAYS_PER_YEAR)
            keys = {"unit": unit, "stage": stage, "n": cells.counts, "first_year": window[0], "last_year": window[1]}
            for method, table in tables.items():
                add_by_time(writer, "period_survival", as_quantity(table), keys | {"method": method}, years=years)

    def describe_population(self, writer: ResultWriter, sample: Sample) -> None:
        writer.note(*MatchedFollowUp.of_sample(self.indicator, sample).notices())
        if sample.stage:
            self._add_curves(writer, sample, Groups(sample.stage.index), ALL, sample.stage.levels)

    def good_outcome(self, cohort: Cohort) -> GoodOutcome:
        assert cohort.population
        # Stage by unit by period is too thin to standardise by age, and the authors do not.
        plain = self.indicator.model_copy(update={"age_standard": None})
        return partial(
            net_survival_among,
            MatchedFollowUp.of(plain, cohort.population, cohort.outcome.follow_up, cohort.outcome.value),
        )
