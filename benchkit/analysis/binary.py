"""The methods for a yes/no outcome."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit
from statsmodels.stats.proportion import proportion_confint

from benchkit.analysis.effects import Effects, Fitted, Quantity, risk_measures, rubin, shrunken
from benchkit.analysis.sample import Reference, Sample, absorbed, drift
from benchkit.analysis.verdicts.counted import BinomialExpectation
from benchkit.analysis.verdicts.risk_model import RiskModel
from benchkit.arrays import Groups, divide
from benchkit.errors import NotEstimable
from benchkit.models.logistic import fit_logistic
from benchkit.models.random_intercept import fit_random_intercept


def require_variation(sample: Sample) -> None:
    if np.ptp(sample.y) == 0:
        raise NotEstimable(f"{'Every' if sample.y[0] else 'No'} patient has this outcome, so units cannot differ.")


def crude(samples: Sequence[Sample], groups: Groups) -> dict[str, Quantity]:
    """Wilson's interval. Where the outcome itself is imputed, for the number of patients that it is worth."""
    rates = [groups.mean(sample.y) for sample in samples]
    errors = [np.sqrt(divide(rate * (1 - rate), groups.counts)) for rate in rates]
    rate, se, _ = rubin(rates, errors)
    worth = np.fmin(np.where(groups.counts > 0, groups.counts, np.nan), divide(rate * (1 - rate), se**2))
    lower, upper = proportion_confint(rate * worth, worth, method="wilson")
    return {"rate": Quantity(rate, se, np.clip(lower, 0, rate), np.clip(upper, rate, 1))}


def expect(sample: Sample, groups: Groups) -> BinomialExpectation:
    if (standard := sample.outcome.standard) is not None:
        return BinomialExpectation(observed=sample.y, expected=standard, predicted=standard)
    require_variation(sample)
    fit = fit_logistic(sample.y, sample.design.x)
    risk = fit.fitted
    model = RiskModel(sample.design, fit.slopes, fit.covariance.slopes, risk * (1 - risk))
    return BinomialExpectation(observed=sample.y, expected=risk, predicted=risk, models=(model,))


def fixed(sample: Sample, groups: Groups, reference: Reference) -> Fitted:
    require_variation(sample)
    weights, design = reference.weights(groups.counts), sample.design.within(groups)
    fit = fit_logistic(sample.y, design.x, groups, firth=True)
    origin = weights @ fit.intercepts
    eta = origin + design.x @ fit.slopes
    at_reference = expit(eta)
    own, shared = fit.fitted * (1 - fit.fitted), at_reference * (1 - at_reference)
    slope = groups.sum_rows(own - shared, design.x) / groups.counts[:, None]
    excess_se = np.sqrt(fit.covariance.variance(groups.mean(own), groups.mean(shared), weights, slope))
    se = np.sqrt(fit.covariance.variance(1.0, 1.0, weights))
    effects = Effects(fit.intercepts - origin, se, risk_measures(expit, eta, groups), errors={"excess": excess_se})
    events = groups.sum(sample.y)
    one_sided = (events == 0) | (events == groups.counts)
    return Fitted([effects], absorbed(design) + drift(effects.psi, one_sided, groups, reference))


def random(sample: Sample, groups: Groups, reference: Reference) -> Fitted:
    require_variation(sample)
    fit = fit_random_intercept(sample.y, sample.design.x, groups)
    eta = fit.intercept + sample.design.x @ fit.slopes
    overall_se = (expit(eta) @ expit(-eta)) ** -0.5
    return Fitted(
        shrunken(Effects(fit.effects, fit.effect_sd, risk_measures(expit, eta, groups)), overall_se),
        statistics={"center_variance": fit.variance},
    )
