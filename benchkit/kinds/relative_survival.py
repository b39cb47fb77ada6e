"""Survival against that of the general population."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.conventions.names import ALL, FIRST_STAGE
from benchkit.data.cohort import Cohort, Fate
from benchkit.data.columns.column import Codes
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.completeness import Recording
from benchkit.data.design import Covariates, Design
from benchkit.data.life_tables.population import Population, read_population, year_of
from benchkit.data.outcome import Outcome
from benchkit.data.patients import Patients
from benchkit.data.polynomial import Part, Polynomial
from benchkit.estimation.curves import add_by_time, curve_times
from benchkit.estimation.effects import Ranges
from benchkit.estimation.expectations.case_mix import model_of_events
from benchkit.estimation.expectations.counted import HazardExpectation
from benchkit.estimation.expectations.expectation import Expectation
from benchkit.estimation.expectations.relative import RelativeExpectation
from benchkit.estimation.expectations.risk_model import ExcessRiskModel
from benchkit.estimation.frozen.model import Baseline, Fit, Prediction, Predictor
from benchkit.estimation.relative_survival import PERIOD_METHODS, MatchedFollowUp, as_quantity, days_to_horizon
from benchkit.estimation.result_writer import ResultWriter
from benchkit.estimation.sample import Sample
from benchkit.kinds.followed import FollowedKind
from benchkit.kinds.protocol import Estimates, GoodOutcome, Impute
from benchkit.kinds.shared import chance_of
from benchkit.locales.language import N_
from benchkit.models.survival.excess_hazard import ExcessFit, fit_excess_hazard
from benchkit.models.survival.net_survival import population_hazard, whole_days
from benchkit.study.indicators import DAYS_PER_UNIT, DAYS_PER_YEAR, RelativeSurvival

_EVERYONE = "all patients"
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
    def ranges(self) -> Ranges:
        return {"center_specific": (0.0, 1.0 if self.indicator.cap else np.inf)}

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

    def _by_hazard(self, sample: Sample) -> HazardExpectation:
        """Deaths up to the horizon, against those of the general population plus an excess that depends on case mix."""
        assert sample.population
        population, died = sample.population, self.observed([sample])
        expectation = partial(HazardExpectation, observed=died, outcome=sample.outcome, horizon=self.indicator.horizon)
        if given := sample.prediction:
            return expectation(expected=given.expected, predicted=given.predicted, chance=given.chance)
        design, fit = self._excess_model(sample)
        expected = population_hazard(population, self._days(sample)) + fit.until_exit

        def frozen() -> Fit:
            return Fit(main=_frozen_excess(design, fit), level=died.sum() / expected.sum())

        model = ExcessRiskModel.of(design, fit.slopes, expected, fit.until_exit, frozen)
        chance = -np.expm1(-self._background(population) - fit.until_end)
        found = expectation(expected=expected, predicted=np.exp(-fit.until_end), models=(model,), chance=chance)
        # Levelled, or every unit would be praised where patients outlive the general population.
        # That says nothing of the excess, so the expected net survival stays.
        return replace(found.within(Groups.single(len(died))), predicted=found.predicted)

    def _by_horizon(self, sample: Sample) -> RelativeExpectation:
        """A logistic model of death by the horizon, with what the excess model says of it as one more term."""
        assert sample.population
        indicator, background = self.indicator, self._background(sample.population)
        if sample.prediction:
            parts, risk = self._followed(sample, sample.design), sample.prediction.chance
        else:
            matched, fit = self._excess_model(sample)
            first_stage = _log_odds_of_death(background + fit.until_end)
            design = matched.beside(first_stage[:, None], [FIRST_STAGE], ({(Part(FIRST_STAGE),): 1.0},))
            parts = self._followed(sample, design)
            risk, model = model_of_events(parts["completed"], design, sample)

            def frozen() -> Fit:
                return model.frozen().model_copy(update={"first_stage": _frozen_excess(matched, fit)})

            parts["models"] = (replace(model, frozen=frozen),)
        follow_up = MatchedFollowUp.of_sample(indicator.model_copy(update={"cap": False}), sample)
        band, band_weights = follow_up.age_bands()
        return RelativeExpectation(
            **parts,
            expected=risk,
            predicted=(1 - risk) * np.exp(background),
            background=np.exp(-background),
            method=indicator.methods[0],
            band=band,
            band_weights=band_weights,
            result=cache(partial(_survival_among, follow_up, np.arange(len(sample)))),
        )

    def _excess_model(self, sample: Sample) -> tuple[Design, ExcessFit]:
        assert sample.population
        population, days, matched = sample.population, self._days(sample), _age_and_sex(sample.population)
        formulas: tuple[Polynomial, ...] = tuple({(Part(name),): 1.0} for name in matched)
        design = sample.design.beside(np.column_stack(list(matched.values())), list(matched), formulas)
        age = ((population.age + days - 1) // DAYS_PER_YEAR).astype(int)
        rate = population.table.rate(population.stratum, year_of(population.diagnosed + days - 1), age)
        return design, fit_excess_hazard(days / DAYS_PER_YEAR, self.observed([sample]), rate, design.matrix)

    def model_inputs(self, fit: Fit, sample: Sample, covariates: Covariates) -> Covariates:
        assert sample.population
        inputs = {**covariates, **_age_and_sex(sample.population)}
        if fit.first_stage:
            excess = fit.first_stage.baselines[_EVERYONE].hazard[-1] * np.exp(
                fit.first_stage.linear(inputs, len(sample))
            )
            inputs[FIRST_STAGE] = _log_odds_of_death(self._background(sample.population) + excess)
        return inputs

    def predict(self, fit: Fit, sample: Sample, covariates: Covariates) -> Prediction:
        assert sample.population
        population, days = sample.population, self._days(sample)
        linear = fit.main.linear(self.model_inputs(fit, sample, covariates), len(sample))
        if fit.first_stage:
            chance = chance_of(linear)
            return Prediction(linear, chance, (1 - chance) * np.exp(self._background(population)), chance)
        baseline = fit.main.baselines[_EVERYONE]
        until_exit = np.interp(days / DAYS_PER_YEAR, [0, *baseline.times], [0, *baseline.hazard]) * np.exp(linear)
        until_end = baseline.hazard[-1] * np.exp(linear)
        expected = fit.level * (population_hazard(population, days) + until_exit)
        chance = -np.expm1(-fit.level * (self._background(population) + until_end))
        return Prediction(linear, expected, np.exp(-until_end), chance)

    def _days(self, sample: Sample) -> Array:
        return np.minimum(whole_days(days_to_horizon(self.indicator, sample.time)), self.indicator.horizon_days)

    def _background(self, population: Population) -> Array:
        """The general population's hazard up to the horizon."""
        return population_hazard(population, np.full(len(population.age), self.indicator.horizon_days))

    def adjusted(self, expectation: Expectation, position: Array) -> Array:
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


def _frozen_excess(design: Design, fit: ExcessFit) -> Predictor:
    baseline = Baseline(times=fit.times.tolist(), hazard=fit.baseline.tolist())
    return Predictor.of(design.predictor(fit.slopes), {_EVERYONE: baseline})


def _log_odds_of_death(hazard: Array) -> Array:
    return np.log(np.expm1(np.clip(hazard, 1e-6, 12)))


def _age_and_sex(population: Population) -> dict[str, Array]:
    male = np.array([stratum[0] == "male" for stratum in population.table.strata], dtype=float)
    return {"age at diagnosis": population.age / DAYS_PER_YEAR, "male, as in the life table": male[population.stratum]}


def _survival_among(follow_up: MatchedFollowUp, rows: Array, groups: Groups) -> Array:
    options = follow_up.options
    return follow_up.take(rows).cohort(groups, options.methods[0], np.array([options.horizon_days]))["estimate"][:, 0]
