"""Survival against that of the general population."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from benchkit.arrays import Array, Groups
from benchkit.data.cohort import Cohort, Fate
from benchkit.data.columns.column import Codes
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.completeness import Recording
from benchkit.data.life_tables.population import read_population, year_of
from benchkit.data.outcome import Outcome
from benchkit.data.patients import Patients
from benchkit.estimation.curves import add_by_time, curve_times
from benchkit.estimation.expectations.counted import HazardExpectation
from benchkit.estimation.expectations.risk_model import ExcessRiskModel
from benchkit.estimation.hazards import require_events
from benchkit.estimation.relative_survival import PERIOD_METHODS, MatchedFollowUp, as_quantity, days_to_horizon
from benchkit.estimation.result_writer import ResultWriter
from benchkit.estimation.sample import Sample
from benchkit.kinds.followed import FollowedKind
from benchkit.kinds.protocol import Estimates, GoodOutcome, Impute
from benchkit.models.survival.excess_hazard import fit_excess_hazard
from benchkit.models.survival.net_survival import population_hazard, whole_days
from benchkit.names import ALL
from benchkit.study.indicators import DAYS_PER_UNIT, DAYS_PER_YEAR, RelativeSurvival

_MATCHED = "age, sex or date of diagnosis"


@dataclass(frozen=True)
class RelativeSurvivalKind(FollowedKind[RelativeSurvival]):
    indicator: RelativeSurvival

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

    @property
    def summary(self) -> str:
        return "relative_survival"

    def crude(self, samples: Sequence[Sample], groups: Groups, *, every_method: bool) -> Estimates:
        follow_up, day = MatchedFollowUp.of_sample(self.indicator, samples[0]), np.array([self.indicator.horizon_days])
        methods = self.indicator.methods if every_method else self.indicator.methods[:1]
        return {method: {self.summary: as_quantity(follow_up.cohort(groups, method, day), 0)} for method in methods}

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
            with writer.attempt("period survival"):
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

    def expect(self, sample: Sample, groups: Groups) -> HazardExpectation:
        """Deaths up to the horizon, against those of the general population plus an excess that depends on case mix."""
        require_events(sample)
        assert sample.population
        indicator, population, died = self.indicator, sample.population, self.observed([sample])
        days = np.minimum(whole_days(days_to_horizon(indicator, sample.time)), indicator.horizon_days)
        sexes = np.unique([stratum[0] for stratum in population.table.strata], return_inverse=True)[1]
        matched = np.column_stack([population.age / DAYS_PER_YEAR, sexes[population.stratum]])
        design = sample.design.beside(matched, ["age at diagnosis", "sex, as in the life table"])
        age = ((population.age + days - 1) // DAYS_PER_YEAR).astype(int)
        rate = population.table.rate(population.stratum, year_of(population.diagnosed + days - 1), age)
        fit = fit_excess_hazard(days / DAYS_PER_YEAR, died, rate, design.x)
        expected = population_hazard(population, days) + fit.until_exit
        to_horizon = population_hazard(population, np.full(len(days), indicator.horizon_days)) + fit.until_end
        found = HazardExpectation(
            observed=died,
            expected=expected,
            predicted=np.exp(-fit.until_end),
            models=(ExcessRiskModel.of(design, fit.slopes, expected, fit.until_exit),),
            chance=-np.expm1(-to_horizon),
            outcome=sample.outcome,
            horizon=indicator.horizon,
        )
        # Levelled, or every unit would be praised where patients outlive the general population.
        return found.within(Groups.single(len(died)))

    def adjusted(self, sample: Sample, overall: dict[str, float], position: Array) -> Array:
        """A ratio of deaths from all causes says nothing of it."""
        return np.full_like(position, np.nan)

    def good_outcome(self, cohort: Cohort) -> GoodOutcome:
        assert cohort.population
        # Stage by unit by period is too thin to standardise by age, and the authors do not.
        plain = self.indicator.model_copy(update={"age_standard": None})
        return partial(
            _survival_among,
            MatchedFollowUp.of(plain, cohort.population, cohort.outcome.follow_up, cohort.outcome.value),
        )


def _survival_among(follow_up: MatchedFollowUp, rows: Array, groups: Groups) -> Array:
    options = follow_up.options
    return follow_up.take(rows).cohort(groups, options.methods[0], np.array([options.horizon_days]))["estimate"][:, 0]
