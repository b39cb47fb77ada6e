"""Time to an event, with or without a competing one. Chances are of being free of the event."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.options import DoublyRobustOptions
from benchkit.errors import InputError
from benchkit.locales.message import Message, counted
from benchkit.stats.design.columns import Covariates
from benchkit.stats.effects import Fitted, Quantity, shrunken
from benchkit.stats.expectations.case_mix import model_of_events
from benchkit.stats.expectations.counted import HazardExpectation
from benchkit.stats.expectations.hazard import expected_hazards
from benchkit.stats.expectations.horizon import HorizonExpectation, logistic_of_survival
from benchkit.stats.fitters.doubly_robust import doubly_robust
from benchkit.stats.fitters.propensity import fit_propensity
from benchkit.stats.frozen import Fit, Prediction
from benchkit.stats.outcome import COMPETING, EVENT, Outcome
from benchkit.stats.outcomes.followed import FollowedModel
from benchkit.stats.outcomes.model import Estimates, chance_of
from benchkit.stats.sample import Reference, Sample, absorbed, drift
from benchkit.stats.survival.censoring import with_bands_of_risk
from benchkit.stats.survival.frozen_cox import predict_cox
from benchkit.stats.survival.hazards import (
    causes,
    competing_effect,
    firth_hazard,
    frailty_hazard,
    hazard_effects,
    log_hazard,
    require_events,
    survival_of,
)
from benchkit.stats.survival.kaplan_meier import event_free
from benchkit.stats.true_model import ReassigningModel, TrueModel


@dataclass(frozen=True)
class SurvivalModel(FollowedModel):
    options: DoublyRobustOptions = field(default_factory=DoublyRobustOptions)

    @property
    def summary(self) -> str:
        return "survival"

    def crude(self, samples: Sequence[Sample], groups: Groups, *, every_method: bool) -> Estimates:
        sample = samples[0]
        found = {"survival": free_at_horizon(sample.outcome, groups, sample.horizon)}
        if sample.competing:
            swapped = np.select([sample.y == EVENT, sample.y == COMPETING], [COMPETING, EVENT])
            other = free_at_horizon(replace(sample.outcome, value=swapped), groups, sample.horizon)
            found |= {"cumulative_incidence": _complement(found["survival"]), "competing_incidence": _complement(other)}
        return {"crude": found}

    def with_fair_follow_up(self, samples: list[Sample]) -> list[Sample]:
        first = with_bands_of_risk(samples[0]) if self.test == "horizon" else samples[0]
        bands, start = first.outcome.risk_band, first.cox_start
        return [replace(one, outcome=replace(one.outcome, risk_band=bands), cox_start=start) for one in samples]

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
        return doubly_robust(sample, groups, self.options)

    def true_model(self, sample: Sample, groups: Groups, rng: np.random.Generator) -> TrueModel:
        if sample.outcome.entry is not None:
            raise InputError("An indicator with late entry cannot be simulated.")
        propensity = fit_propensity(
            sample.with_score(sample.design, log_hazard).matrix, groups, self.options.propensity_penalty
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


def free_at_horizon(outcome: Outcome, groups: Groups, horizon: float) -> Quantity:
    return Quantity(*(part[:, 0] for part in event_free(outcome, groups, np.array([horizon]))))


def _complement(chance: Quantity) -> Quantity:
    return Quantity(1 - chance.estimate, chance.se, 1 - chance.upper, 1 - chance.lower)
