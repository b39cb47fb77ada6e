"""A yes/no outcome, with logistic models."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import expit, logit

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.options import DoublyRobustOptions
from benchkit.errors import NotEstimable
from benchkit.locales.language import N_
from benchkit.stats.design.columns import Covariates
from benchkit.stats.effects import Z95, Effects, Fitted, Quantity, risk_measures, rubin, shrunken
from benchkit.stats.expectations.case_mix import model_of_events
from benchkit.stats.expectations.counted import BinomialExpectation
from benchkit.stats.fitters.doubly_robust import doubly_robust
from benchkit.stats.fitters.propensity import fit_propensity
from benchkit.stats.fitters.random_intercept import fit_random_intercept
from benchkit.stats.frozen import Fit, Prediction
from benchkit.stats.laws.cusum import BinomialEvents, EventLaw
from benchkit.stats.outcome import Outcome
from benchkit.stats.outcomes.model import Estimates, Model, chance_of, outside_expected
from benchkit.stats.sample import Reference, Sample, absorbed, drift
from benchkit.stats.true_model import ReassigningModel, TrueModel


@dataclass(frozen=True)
class BinaryModel(Model):
    options: DoublyRobustOptions = field(default_factory=DoublyRobustOptions)

    @property
    def summary(self) -> str:
        return "rate"

    def crude(self, samples: Sequence[Sample], groups: Groups, *, every_method: bool) -> Estimates:
        """Wilson's interval. Where the outcome itself is imputed, for the number of patients that it is worth."""
        rates = [groups.mean(sample.y) for sample in samples]
        errors = [np.sqrt(divide(rate * (1 - rate), groups.counts)) for rate in rates]
        rate, se, _ = rubin(rates, errors)
        worth = np.fmin(np.where(groups.counts > 0, groups.counts, np.nan), divide(rate * (1 - rate), se**2))
        reach = Z95 * np.sqrt(worth * rate * (1 - rate) + Z95**2 / 4)
        lower, upper = (rate * worth + Z95**2 / 2 + np.array([-reach, reach])) / (worth + Z95**2)
        return {"crude": {"rate": Quantity(rate, se, np.clip(lower, 0, rate), np.clip(upper, rate, 1))}}

    def expect(self, sample: Sample, groups: Groups) -> BinomialExpectation:
        if (standard := outside_expected(sample)) is not None:
            return BinomialExpectation(
                observed=sample.y, expected=standard, predicted=standard, frequencies=sample.frequencies
            )
        _require_variation(sample)
        risk, model = model_of_events(sample.y, sample.design, sample, sample.logistic())
        return BinomialExpectation(
            observed=sample.y, expected=risk, predicted=risk, models=(model,), frequencies=sample.frequencies
        )

    def predict(self, fit: Fit, sample: Sample, covariates: Covariates) -> Prediction:
        linear = fit.main.linear(covariates, len(sample))
        return Prediction.alike(linear, chance_of(linear))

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
        overall_se = ((expit(eta) * sample.frequencies) @ expit(-eta)) ** -0.5
        effects = Effects(fit.effects, fit.effect_sd, risk_measures(expit, eta, groups))
        return Fitted(shrunken(effects, overall_se), statistics={"center_variance": fit.variance})

    def doubly_robust(self, sample: Sample, groups: Groups) -> Fitted:
        return doubly_robust(sample, groups, self.options)

    def event_law(self) -> EventLaw:
        return BinomialEvents()

    def true_model(self, sample: Sample, groups: Groups, rng: np.random.Generator) -> TrueModel:
        x = sample.design.matrix
        propensity = fit_propensity(
            sample.with_score(sample.design, logit).matrix, groups, self.options.propensity_penalty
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


def _require_variation(sample: Sample) -> None:
    if np.ptp(sample.y) == 0 and sample.y[0]:
        raise NotEstimable(N_("Every patient has this outcome, so units cannot differ."))
    if np.ptp(sample.y) == 0:
        raise NotEstimable(N_("No patient has this outcome, so units cannot differ."))
