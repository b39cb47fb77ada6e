"""The methods for a measured outcome."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import binom, skew

from benchkit.analysis.effects import Effects, Fitted, Measures, Quantity, shrunken, t_quantile
from benchkit.analysis.sample import Reference, Sample, absorbed
from benchkit.analysis.verdicts.measured import MeasuredExpectation, RobustExpectation
from benchkit.analysis.verdicts.risk_model import RiskModel
from benchkit.arrays import Array, Groups, divide
from benchkit.errors import NotEstimable
from benchkit.models.linear import fit_linear, fit_random_linear
from benchkit.models.power_scale import PowerScale, symmetric_scale


def is_skewed(values: Array) -> bool:
    return len(values) > 2 and np.ptp(values) > 0 and abs(skew(values)) > 1


def _require_variation(sample: Sample) -> None:
    if np.ptp(sample.y) == 0:
        raise NotEstimable("Every patient has the same value, so units cannot differ.")


def crude(samples: Sequence[Sample], groups: Groups) -> dict[str, Quantity]:
    y, n = samples[0].y, groups.counts
    mean = groups.mean(y)
    se = np.sqrt(divide(groups.sum((y - mean[groups.codes]) ** 2), n * (n - 1)))
    margin = t_quantile(n - 1) * se
    return {"mean": Quantity(mean, se, mean - margin, mean + margin), "median": _median(y, groups)}


def _median(y: Array, groups: Groups) -> Quantity:
    """With the order statistics that cover it at least 95% of the time, which takes six patients."""
    ordered, n = np.append(y[np.lexsort((y, groups.codes))], np.nan), groups.counts

    def ranked(rank: Array) -> Array:
        return ordered[np.where((rank >= 0) & (rank < n), groups.starts + rank, -1)]

    outer = np.nan_to_num(binom.ppf(0.025, n, 0.5)).astype(int) - 1
    median = (ranked((n - 1) // 2) + ranked(n // 2)) / 2
    return Quantity(median, np.full(len(n), np.nan), ranked(outer), ranked(n - 1 - outer))


def scale_of(sample: Sample, centers: Groups) -> PowerScale:
    """For the robust test. An external standard is an expected mean, so it needs the outcome's own scale."""
    x = sample.design.within(centers).x
    if sample.outcome.standard is not None or len(sample) <= centers.size + x.shape[1]:
        return PowerScale()
    return symmetric_scale(sample.y, lambda y: y - fit_linear(y, x, centers).fitted)


def expect(sample: Sample, groups: Groups, scale: PowerScale | None = None) -> MeasuredExpectation:
    """For the t test, or with a scale for the robust test."""
    _require_variation(sample)
    y = scale.forward(sample.y) if scale else sample.y
    design, standard = sample.design, sample.outcome.standard
    models: tuple[RiskModel, ...] = ()
    if standard is None:
        fit = fit_linear(y, design.x)
        expected, inverse = fit.fitted, np.linalg.pinv(design.x.T @ design.x, hermitian=True)
        models = (RiskModel(design, fit.slopes, inverse, np.ones(len(y))),)
        within = fit_linear(y, design.within(groups).x, groups)
        residuals = y - within.fitted
    else:
        expected, within = standard, fit_linear(y - standard, design.x[:, :0], groups)
        residuals = y - standard - within.fitted
    sd = np.sqrt(within.residual_variance)
    if sd < 1e-9 * y.std():
        raise NotEstimable("The outcome does not vary among similar patients of one unit, so chance cannot be judged.")
    lowest = 0.0 if sample.y.min() >= 0 else -np.inf
    found: dict[str, Any] = {"observed": y, "expected": expected, "predicted": expected}
    if scale is None:
        return MeasuredExpectation(**found, models=models, sd=sd, df=within.residual_df, lowest=lowest)
    variances = sd**2 * _relative_variances(residuals, design.x)
    return RobustExpectation(
        **found, models=models, sd=sd, df=within.residual_df, lowest=lowest, scale=scale, variances=variances
    )


def _relative_variances(residuals: Array, x: Array) -> Array:
    """How much each kind of patient varies, from a regression of the residuals' size on the case mix."""
    size = np.abs(residuals)
    spread = np.maximum(fit_linear(size, x).fitted, size.mean() / 4)
    return spread**2 / np.mean(spread**2)


def _measures(eta: Array, groups: Groups) -> Measures:
    own, everyone = groups.mean(eta), eta.mean()
    return lambda psi: {
        "effect": psi,
        "center_specific": own + psi,
        "population_averaged": everyone + psi,
        "excess": psi,
    }


def fixed(sample: Sample, groups: Groups, reference: Reference) -> Fitted:
    _require_variation(sample)
    weights, design = reference.weights(groups.counts), sample.design.within(groups)
    fit = fit_linear(sample.y, design.x, groups)
    origin, se = weights @ fit.intercepts, np.sqrt(fit.covariance.variance(1.0, 1.0, weights))
    measures = _measures(origin + design.x @ fit.slopes, groups)
    return Fitted([Effects(fit.intercepts - origin, se, measures, fit.residual_df)], absorbed(design))


def random(sample: Sample, groups: Groups, reference: Reference) -> Fitted:
    _require_variation(sample)
    fit = fit_random_linear(sample.y, sample.design.x, groups)
    measures = _measures(fit.intercept + sample.design.x @ fit.slopes, groups)
    overall_se = np.sqrt(fit.residual_variance / len(sample))
    return Fitted(
        shrunken(Effects(fit.effects, fit.effect_sd, measures), overall_se),
        statistics={"center_variance": fit.variance},
    )
