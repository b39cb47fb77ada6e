"""Survival against that of the general population."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.conventions.names import DAYS_PER_YEAR, FIRST_STAGE
from benchkit.conventions.options import NetSurvivalOptions
from benchkit.stats.design.columns import Covariates
from benchkit.stats.design.design import Design
from benchkit.stats.design.polynomial import Part, Polynomial
from benchkit.stats.effects import Ranges
from benchkit.stats.expectations.case_mix import model_of_events
from benchkit.stats.expectations.counted import HazardExpectation
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.expectations.levelling import levelled_within
from benchkit.stats.expectations.relative import RelativeExpectation
from benchkit.stats.expectations.risk_model import ExcessRiskModel
from benchkit.stats.frozen import Baseline, Fit, Prediction, Predictor
from benchkit.stats.outcomes.followed import FollowedModel
from benchkit.stats.outcomes.model import Estimates, chance_of
from benchkit.stats.sample import Sample
from benchkit.stats.survival.excess_hazard import ExcessFit, fit_excess_hazard
from benchkit.stats.survival.life_table import Population, year_of
from benchkit.stats.survival.net_survival import population_hazard, whole_days
from benchkit.stats.survival.relative_survival import MatchedFollowUp, as_quantity, days_to_horizon

_EVERYONE = "all patients"


@dataclass(frozen=True)
class NetSurvivalModel(FollowedModel):
    options: NetSurvivalOptions = field(kw_only=True)

    @property
    def ranges(self) -> Ranges:
        return {"center_specific": (0.0, 1.0 if self.options.cap else np.inf)}

    @property
    def summary(self) -> str:
        return "relative_survival"

    def crude(self, samples: Sequence[Sample], groups: Groups, *, every_method: bool) -> Estimates:
        follow_up, day = MatchedFollowUp.of_sample(self.options, samples[0]), np.array([self.options.horizon_days])
        methods = self.options.methods if every_method else self.options.methods[:1]
        return {method: {self.summary: as_quantity(follow_up.cohort(groups, method, day), 0)} for method in methods}

    def _by_hazard(self, sample: Sample) -> HazardExpectation:
        """Deaths up to the horizon, against those of the general population plus an excess that depends on case mix."""
        assert sample.population
        population, died = sample.population, self.observed([sample])
        expectation = partial(
            HazardExpectation,
            observed=died,
            outcome=sample.outcome,
            horizon=self.options.horizon,
            frequencies=sample.frequencies,
        )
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
        return replace(levelled_within(found, sample.everyone), predicted=found.predicted)

    def _by_horizon(self, sample: Sample) -> RelativeExpectation:
        """A logistic model of death by the horizon, with what the excess model says of it as one more term."""
        assert sample.population
        options, background = self.options, self._background(sample.population)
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
        follow_up = MatchedFollowUp.of_sample(options.model_copy(update={"cap": False}), sample)
        band, band_weights = follow_up.age_bands()
        return RelativeExpectation(
            **parts,
            expected=risk,
            predicted=(1 - risk) * np.exp(background),
            background=np.exp(-background),
            method=options.methods[0],
            band=band,
            band_weights=band_weights,
            result=cache(partial(net_survival_among, follow_up, np.arange(len(sample)))),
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
        return np.minimum(whole_days(days_to_horizon(self.options, sample.time)), self.options.horizon_days)

    def _background(self, population: Population) -> Array:
        """The general population's hazard up to the horizon."""
        return population_hazard(population, np.full(len(population.age), self.options.horizon_days))

    def adjusted(self, expectation: Expectation, position: Array) -> Array:
        """A ratio of deaths from all causes says nothing of it."""
        return np.full_like(position, np.nan)


def _frozen_excess(design: Design, fit: ExcessFit) -> Predictor:
    baseline = Baseline(times=fit.times.tolist(), hazard=fit.baseline.tolist())
    return Predictor.of(design.predictor(fit.slopes), {_EVERYONE: baseline})


def _log_odds_of_death(hazard: Array) -> Array:
    return np.log(np.expm1(np.clip(hazard, 1e-6, 12)))


def _age_and_sex(population: Population) -> dict[str, Array]:
    male = np.array([stratum[0] == "male" for stratum in population.table.strata], dtype=float)
    return {"age at diagnosis": population.age / DAYS_PER_YEAR, "male, as in the life table": male[population.stratum]}


def net_survival_among(follow_up: MatchedFollowUp, rows: Array, groups: Groups) -> Array:
    options = follow_up.options
    return follow_up.take(rows).cohort(groups, options.methods[0], np.array([options.horizon_days]))["estimate"][:, 0]
