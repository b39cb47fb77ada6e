"""A yes/no outcome."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self, TypeVar

import numpy as np
from scipy.special import expit, logit
from statsmodels.stats.proportion import proportion_confint

from benchkit.computing import repeated
from benchkit.computing.arrays import Array, Groups, divide
from benchkit.data.cohort import Cohort
from benchkit.data.columns.column import Column, require_none
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.completeness import Handling, Recording
from benchkit.data.design import Covariates
from benchkit.data.outcome import Outcome
from benchkit.data.patients import Patients
from benchkit.data.totals import find_totals, read_counts
from benchkit.errors import InputError, NotEstimable
from benchkit.estimation.doubly_robust import doubly_robust
from benchkit.estimation.effects import Effects, Fitted, Quantity, risk_measures, rubin, shrunken
from benchkit.estimation.expectations.case_mix import model_of_events
from benchkit.estimation.expectations.counted import BinomialExpectation
from benchkit.estimation.expectations.expectation import Expectation
from benchkit.estimation.frozen.model import Fit, Prediction
from benchkit.estimation.result_writer import ResultWriter
from benchkit.estimation.sample import Reference, Sample, absorbed, drift
from benchkit.estimation.true_model import ReassigningModel, TrueModel
from benchkit.kinds.protocol import Estimates, GoodOutcome, Kind
from benchkit.kinds.shared import chance_of, note_few_events, outside_expected, read_chances
from benchkit.locales.language import N_
from benchkit.models.cusum import BinomialEvents, EventLaw
from benchkit.models.propensity import fit_propensity
from benchkit.models.random_intercept import fit_random_intercept
from benchkit.study.indicators import AllOrNone, Binary

YesNoSettings = TypeVar("YesNoSettings", Binary, AllOrNone)


class YesNoKind(Kind[YesNoSettings]):
    """Logistic models, however the outcome is read."""

    @property
    def summary(self) -> str:
        return "rate"

    def crude(self, samples: Sequence[Sample], groups: Groups, *, every_method: bool) -> Estimates:
        """Wilson's interval. Where the outcome itself is imputed, for the number of patients that it is worth."""
        rates = [groups.mean(sample.y) for sample in samples]
        errors = [np.sqrt(divide(rate * (1 - rate), groups.counts)) for rate in rates]
        rate, se, _ = rubin(rates, errors)
        worth = np.fmin(np.where(groups.counts > 0, groups.counts, np.nan), divide(rate * (1 - rate), se**2))
        lower, upper = proportion_confint(rate * worth, worth, method="wilson")
        return {"crude": {"rate": Quantity(rate, se, np.clip(lower, 0, rate), np.clip(upper, rate, 1))}}

    def expect(self, sample: Sample, groups: Groups) -> BinomialExpectation:
        if (standard := outside_expected(sample)) is not None:
            return BinomialExpectation(observed=sample.y, expected=standard, predicted=standard, times=sample.times)
        _require_variation(sample)
        risk, model = model_of_events(sample.y, sample.design, sample, sample.logistic())
        return BinomialExpectation(
            observed=sample.y, expected=risk, predicted=risk, models=(model,), times=sample.times
        )

    def predict(self, fit: Fit, sample: Sample, covariates: Covariates) -> Prediction:
        linear = fit.main.linear(covariates, len(sample))
        return Prediction.alike(linear, chance_of(linear))

    def diagnose(self, writer: ResultWriter, sample: Sample, expectation: Expectation, centers: Groups) -> None:
        if not expectation.tells_patients_apart:
            return
        y, risk = expectation.observed, expectation.expected
        events, others = (repeated.weighted(one, sample.times).sum() for one in (y, 1 - y))
        if events and others:
            # By ranks, since an imputed outcome lies between 0 and 1.
            ranks = repeated.ranks(risk.round(12), sample.times) @ repeated.weighted(y, sample.times)
            area = (ranks - events * (events + 1) / 2) / (events * others)
            writer.statistics(c_statistic=area, brier=repeated.mean((y - risk) ** 2, sample.times))
        note_few_events(writer, sample, expectation, min(events, others))

    def fixed(self, sample: Sample, groups: Groups, reference: Reference) -> Fitted:
        _require_variation(sample)
        weights, design = reference.weights(groups.counts), sample.design.within(groups)
        fit = sample.firth_fit(sample.y, design, groups, sample.logistic())
        origin = weights @ fit.intercepts
        eta = origin + sample.offset(logit) + design.matrix @ fit.slopes
        at_reference = expit(eta)
        own, shared = fit.fitted * (1 - fit.fitted), at_reference * (1 - at_reference)
        slope = groups.sum_rows(own - shared, design.matrix) / groups.counts[:, None]
        excess_se = np.sqrt(fit.covariance.variance(groups.mean(own), groups.mean(shared), weights, slope))
        se = np.sqrt(fit.covariance.variance(1.0, 1.0, weights))
        effects = Effects(fit.intercepts - origin, se, risk_measures(expit, eta, groups), errors={"excess": excess_se})
        events = groups.sum(sample.y)
        one_sided = (events == 0) | (events == groups.counts)
        return Fitted([effects], absorbed(design) + drift(effects.psi, one_sided, groups, reference))

    def random(self, sample: Sample, groups: Groups) -> Fitted:
        _require_variation(sample)
        fit = sample.random_fit(groups, sample.logistic())
        eta = fit.intercept + sample.offset(logit) + sample.design.matrix @ fit.slopes
        overall_se = (repeated.weighted(expit(eta), sample.times) @ expit(-eta)) ** -0.5
        effects = Effects(fit.effects, fit.effect_sd, risk_measures(expit, eta, groups))
        return Fitted(shrunken(effects, overall_se), statistics={"center_variance": fit.variance})

    def doubly_robust(self, sample: Sample, groups: Groups) -> Fitted:
        return doubly_robust(sample, groups, self.indicator)


@dataclass(frozen=True)
class BinaryKind(YesNoKind[Binary]):
    indicator: Binary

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

    def event_law(self) -> EventLaw:
        return BinomialEvents()

    def opportunities(self) -> bool:
        return self.indicator.better != "neither"

    def good_outcome(self, cohort: Cohort) -> GoodOutcome:
        return partial(_good_share, cohort.outcome.value, self.indicator.better)

    def true_model(self, sample: Sample, groups: Groups, rng: np.random.Generator) -> TrueModel:
        x = sample.design.matrix
        propensity = fit_propensity(
            sample.with_score(sample.design, logit).matrix, groups, self.indicator.propensity_penalty
        )
        fit = fit_random_intercept(sample.y, x, groups, family=sample.logistic())
        eta, sd = fit.intercept + sample.offset(logit) + x @ fit.slopes, np.sqrt(fit.variance)
        return _TrueRisks(sample=sample, propensity=propensity, eta=eta, sd=sd, psi=np.zeros(groups.size))


@dataclass(frozen=True, kw_only=True)
class _TrueRisks(ReassigningModel):
    effect_name = "odds_ratio"
    usual_scenario = "normal"

    def risk(self, eta: Array) -> Array:
        return expit(eta)

    def with_event_rate(self, rate: float) -> Self:
        return self._with_mean_result(rate)

    def _outcome(self, eta: Array, rng: np.random.Generator) -> Outcome:
        return replace(self.sample.outcome, value=(rng.random(len(eta)) < expit(eta)).astype(float))


def _many_counts(column: Column) -> bool:
    levels = column.codes().levels
    return len(levels) > 3 and all(level.isdigit() for level in levels)


def _require_variation(sample: Sample) -> None:
    if np.ptp(sample.y) == 0 and sample.y[0]:
        raise NotEstimable(N_("Every patient has this outcome, so units cannot differ."))
    if np.ptp(sample.y) == 0:
        raise NotEstimable(N_("No patient has this outcome, so units cannot differ."))


def _good_share(outcomes: Array, better: str, rows: Array, groups: Groups) -> Array:
    rate = groups.mean(outcomes[rows])
    return 1 - rate if better == "lower" else rate
