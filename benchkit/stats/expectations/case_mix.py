"""Fitting the case-mix model: without centres, or from the differences within them (Kalbfleisch and Wolfe 2013)."""

from functools import partial

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.stats.design.design import Design
from benchkit.stats.expectations.risk_model import RiskModel
from benchkit.stats.fitters.families import BINOMIAL, Family
from benchkit.stats.fitters.fits import FixedFit
from benchkit.stats.fitters.glm import fit_glm
from benchkit.stats.fitters.linear import fit_linear, within_centers
from benchkit.stats.sample import Sample
from benchkit.stats.symmetric import pseudo_inverse

# A prior standard deviation of 1,000 on each standardised slope. It moves no ordinary fit, and gives a category in
# which nobody has the event a maximum to stop at.
_RIDGE = 1e-6
_LEAST_WITHIN = 0.01  # of a column's variance, for its slope to be told from differences within hospitals


def model_of_events(y: Array, design: Design, sample: Sample, family: Family = BINOMIAL) -> tuple[Array, RiskModel]:
    """Each row's expected events, and their model. With `sample.hospitals`, the level is still to be anchored."""
    if sample.hospitals is None:
        fit = sample.starts.fit(
            design, partial(fit_glm, y, design.matrix, sample.everyone, family=family, ridge=_RIDGE)
        )
        return fit.fitted, _without_centres(design, fit, fit.covariance.slopes, family.variance(fit.fitted))
    varies = varies_within(design, sample.hospitals)
    slopes, covariance = np.zeros(0), np.zeros((0, 0))
    if varies.any():
        fit = sample.firth_fit(y, design.only(varies), sample.hospitals, family)
        slopes, covariance = fit.slopes, fit.covariance.slopes
    intercept = float(family.start(*(sample.everyone.sum(one)[0] for one in (y, family.size(len(y))))))
    expected, weights, _ = family.terms(intercept + design.only(varies).matrix @ slopes)
    return expected, within_centres(design, varies, intercept, slopes, covariance, weights)


def model_of_measurements(y: Array, design: Design, sample: Sample) -> tuple[Array, RiskModel]:
    """The same for a measurement. The covariance is for a residual variance of 1."""
    ones = np.ones(len(y))
    if sample.hospitals is None:
        fit = fit_linear(y, design.matrix)
        return fit.fitted, _without_centres(design, fit, pseudo_inverse(design.gram), ones)
    varies = varies_within(design, sample.hospitals)
    x, hospitals = design.only(varies).matrix, sample.hospitals
    covariance = pseudo_inverse(within_centers(x, hospitals)[1])
    slopes = covariance @ ((y - hospitals.mean(y)[hospitals.codes]) @ x)
    model = within_centres(design, varies, 0.0, slopes, covariance, ones)
    expected, level_columns = design.matrix @ model.slopes, model.level_columns()
    level = np.linalg.lstsq(level_columns, y - expected)[0]
    return expected + level_columns @ level, model.moved(level, ones)


def varies_within(design: Design, hospitals: Groups) -> Array:
    """Which columns do. The others, such as a hospital's teaching status, can only be fitted between hospitals."""
    between = hospitals.counts @ hospitals.mean(design.matrix) ** 2 / hospitals.counts.sum()  # of a variance of 1
    kept = set(design.only(between < 1 - _LEAST_WITHIN).within(hospitals).names)
    return np.array([name in kept for name in design.names], dtype=bool)


def _without_centres(design: Design, fit: FixedFit, covariance: Array, weights: Array) -> RiskModel:
    return RiskModel.of_regression(design, fit.intercepts[0], fit.slopes, covariance, weights)


def within_centres(
    design: Design, varies: Array, intercept: float, slopes: Array, covariance: Array, weights: Array
) -> RiskModel:
    all_slopes, all_covariance = np.zeros(len(varies)), np.zeros((len(varies),) * 2)
    all_slopes[varies], all_covariance[np.ix_(varies, varies)] = slopes, covariance
    return RiskModel.of_regression(design, intercept, all_slopes, all_covariance, weights, between=~varies)
