"""Time to an event, with or without a competing one. Chances are of being free of the event."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.names import ALL
from benchkit.data.cohort import Cohort, Fate, Units
from benchkit.data.columns.column import require_none
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.design import Covariates, build_design, combine, require_design_size
from benchkit.data.outcome import COMPETING, EVENT, Outcome
from benchkit.data.patients import Patients
from benchkit.errors import InputError
from benchkit.estimation.curves import add_by_time, curve_times
from benchkit.estimation.doubly_robust import doubly_robust
from benchkit.estimation.effects import Fitted, Quantity, shrunken
from benchkit.estimation.expectations.case_mix import model_of_events
from benchkit.estimation.expectations.counted import HazardExpectation
from benchkit.estimation.expectations.expectation import Expectation
from benchkit.estimation.expectations.hazard import expected_hazards
from benchkit.estimation.expectations.horizon import HorizonExpectation, logistic_of_survival
from benchkit.estimation.frozen.cox import predict_cox
from benchkit.estimation.frozen.model import Fit, Prediction
from benchkit.estimation.hazard_checks import least_proportional
from benchkit.estimation.hazards import (
    causes,
    competing_effect,
    firth_hazard,
    frailty_hazard,
    hazard_effects,
    log_hazard,
    require_events,
    survival_of,
)
from benchkit.estimation.kaplan_meier import event_free
from benchkit.estimation.result_writer import ResultWriter
from benchkit.estimation.sample import Reference, Sample, absorbed, drift
from benchkit.estimation.true_model import ReassigningModel, TrueModel
from benchkit.kinds.followed import TIME_DECIMALS, FollowedKind
from benchkit.kinds.protocol import Estimates, GoodOutcome
from benchkit.kinds.shared import chance_of, read_chances
from benchkit.locales.message import Message, Name, Number, counted, names
from benchkit.models.propensity import fit_propensity
from benchkit.models.survival.risk_sets import RiskSets
from benchkit.models.survival.stretches import Stretches
from benchkit.study.indicators import Survival


@dataclass(frozen=True)
class SurvivalKind(FollowedKind[Survival]):
    indicator: Survival

    def read_outcome(self, table: Table) -> Outcome:
        standard = read_chances(self.indicator.standard, table)
        time = self._read_time(table)
        return self.as_modelled(Outcome(self._read_status(table), time, standard, entry=self._read_entry(table, time)))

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
            centers = Units.of(patients.center, cohort.rows, patients.study.analysis.min_center_size).groups
            for cause in (EVENT, COMPETING):
                sets = RiskSets(outcome.follow_up, outcome.value == cause, Groups(np.maximum(strata.index, 0)))
                Stretches(sets, centers.size)

    def sample(self, cohort: Cohort, covariates: Covariates) -> Sample:
        indicator, sample = self.indicator, super().sample(cohort, covariates)
        terms = indicator.competing_adjust
        if indicator.test == "horizon" and (more := [*(terms or []), *(f"`{name}`" for name in indicator.strata)]):
            sample = replace(sample, horizon_design=build_design(covariates, [*indicator.adjust, *more], len(sample)))
        if not (sample.y == COMPETING).any():
            return sample
        return replace(
            sample, competing=sample.design if terms is None else build_design(covariates, terms, len(sample))
        )

    @property
    def summary(self) -> str:
        return "survival"

    def crude(self, samples: Sequence[Sample], groups: Groups, *, every_method: bool) -> Estimates:
        sample = samples[0]
        found = {"survival": _at_horizon(sample.outcome, groups, sample.horizon)}
        if sample.competing:
            swapped = np.select([sample.y == EVENT, sample.y == COMPETING], [COMPETING, EVENT])
            other = _at_horizon(replace(sample.outcome, value=swapped), groups, sample.horizon)
            found |= {"cumulative_incidence": _complement(found["survival"]), "competing_incidence": _complement(other)}
        return {"crude": found}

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

    def _by_hazard(self, sample: Sample) -> HazardExpectation:
        return expected_hazards(sample, self.observed([sample]))

    def _by_horizon(self, sample: Sample) -> HorizonExpectation:
        design, standard = sample.horizon_design or sample.design, sample.given_standard
        parts = self._followed(sample, sample.with_score(design, log_hazard))
        if sample.prediction:
            risk = sample.prediction.chance
        elif standard is not None:
            risk = 1 - standard
        else:
            risk, model = model_of_events(
                parts["completed"], design, sample, logistic_of_survival(sample.outcome.standard, parts["completed"])
            )
            parts["models"] = (model,)
        return HorizonExpectation(**parts, expected=risk, predicted=1 - risk)

    def predict(self, fit: Fit, sample: Sample, covariates: Covariates) -> Prediction:
        if fit.main.baselines:
            return predict_cox(fit, sample, covariates)
        linear = fit.main.linear(covariates, len(sample))
        return Prediction(linear, chance_of(linear), 1 - chance_of(linear), chance_of(linear))

    def _check_hazards(self, writer: ResultWriter, sample: Sample, expectation: Expectation) -> None:
        if not expectation.models or not sample.design.names:
            return
        term, p_value = least_proportional(
            replace(sample, design=sample.with_score(sample.design, log_hazard)), expectation.models[0]
        )
        writer.statistics(proportional_hazards_p=p_value)
        if p_value < 0.01:
            writer.note(
                Message(
                    "The effect of {term} changes over time (p = {p_value}). Consider making it a stratum.",
                    term=Name(term),
                    p_value=Number(p_value, ".1g"),
                )
            )

    def fixed(self, sample: Sample, groups: Groups, reference: Reference) -> Fitted:
        require_events(sample)
        hazards = [firth_hazard(cause, groups, reference) for cause in causes(sample)]
        notes = absorbed(sample.design.within(groups))
        notes += drift(hazards[0].psi, groups.sum(sample.y == EVENT) == 0, groups, reference)
        if unknown := int(np.isnan(hazards[0].psi).sum()):
            notes.append(
                Message(
                    "There is no fixed effect for {units} whose follow-up ended before any event.",
                    units=counted(unknown, "unit"),
                )
            )
        return Fitted([hazard_effects(sample, groups, hazards), *competing_effect(hazards)], notes)

    def random(self, sample: Sample, groups: Groups) -> Fitted:
        require_events(sample)
        fits = [frailty_hazard(cause, groups) for cause in causes(sample)]
        hazards, variances = [hazard for hazard, _ in fits], [variance for _, variance in fits]
        overall_se = max(1, (sample.y == EVENT).sum()) ** -0.5
        effects = shrunken(hazard_effects(sample, groups, hazards), overall_se) + competing_effect(hazards)
        return Fitted(effects, statistics=dict(zip(("center_variance", "competing_variance"), variances, strict=False)))

    def doubly_robust(self, sample: Sample, groups: Groups) -> Fitted:
        return doubly_robust(sample, groups, self.indicator)

    def good_outcome(self, cohort: Cohort) -> GoodOutcome:
        return partial(_event_free_among, cohort.outcome, self.indicator.horizon)

    def true_model(self, sample: Sample, groups: Groups, rng: np.random.Generator) -> TrueModel:
        if self.indicator.entry:
            raise InputError(f"'{self.indicator.id}' has late entry, which cannot be simulated.")
        propensity = fit_propensity(
            sample.with_score(sample.design, log_hazard).matrix, groups, self.indicator.propensity_penalty
        )
        died = sample.y == EVENT
        hazard, variance = frailty_hazard(causes(sample)[0], groups)
        exposure = sample.strata.sum(sample.time * np.exp(hazard.eta + hazard.psi[groups.codes]))
        rate = np.nan_to_num(divide(sample.strata.sum(died), exposure)) + 1e-12  # constant per stratum, as in the paper
        # Those who had the event take the end of follow-up of someone who was followed longer.
        ends = np.sort(np.append(sample.time[~died], sample.time.max()))
        later = np.searchsorted(ends, sample.time)
        drawn = ends[later + (rng.random(len(died)) * (len(ends) - later)).astype(int)]
        return _TrueHazards(
            sample=replace(sample, competing=None),
            propensity=propensity,
            eta=hazard.eta + np.log(rate * sample.horizon)[sample.strata.codes],
            sd=np.sqrt(variance),
            psi=np.zeros(groups.size),
            censoring=np.where(died, drawn, sample.time),
        )


@dataclass(frozen=True, kw_only=True)
class _TrueHazards(ReassigningModel):
    """`eta` is the log hazard up to the horizon."""

    censoring: Array

    effect_name = "hazard_ratio"
    usual_scenario = "gamma"

    def risk(self, eta: Array) -> Array:
        return survival_of(eta)

    def with_event_rate(self, rate: float) -> Self:
        return self._with_mean_result(1 - rate)

    def random_origin(self, psi: Array) -> float:
        return float(np.log(np.exp(psi).mean()))  # frailties have mean 1

    def true_ratio(self, center: Array, marginal: Array, groups: Groups) -> None:
        return None

    def _outcome(self, eta: Array, rng: np.random.Generator) -> Outcome:
        time = self.sample.horizon * rng.exponential(np.exp(-eta))
        return Outcome(
            (time <= self.censoring).astype(float), np.minimum(time, self.censoring), self.sample.outcome.standard
        )


def _at_horizon(outcome: Outcome, groups: Groups, horizon: float) -> Quantity:
    return Quantity(*(part[:, 0] for part in event_free(outcome, groups, np.array([horizon]))))


def _complement(chance: Quantity) -> Quantity:
    return Quantity(1 - chance.estimate, chance.se, 1 - chance.upper, 1 - chance.lower)


def _event_free_among(outcome: Outcome, horizon: float, rows: Array, groups: Groups) -> Array:
    return _at_horizon(outcome.take(rows), groups, horizon).estimate
