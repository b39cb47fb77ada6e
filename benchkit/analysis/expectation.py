"""What the case-mix model expects of each patient, and the law of a unit's total if the unit is like the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri, stdtr, stdtrit

from benchkit.analysis.effects import rubin
from benchkit.arrays import Array, Groups, divide
from benchkit.data.design import Design
from benchkit.models.counts import CountLaw, bisect, poisson, poisson_binomial, poisson_binomial_around


@dataclass(frozen=True)
class RiskModel:
    """A regression without centres. `gradient` is that of each patient's expected value by the coefficients."""

    design: Design
    slopes: Array
    slope_covariance: Array
    gradient_weight: Array  # times (1, x - centre) gives the gradient
    centre: Array
    intercept_variance: float

    def variance_of_totals(self, groups: Groups) -> Array:
        """g' Sigma g: both the variance of a unit's expected total and its covariance with the observed total."""
        level = groups.sum(self.gradient_weight)
        tilt = groups.sum_rows(self.gradient_weight, self.design.x) - level[:, None] * self.centre
        return level**2 * self.intercept_variance + ((tilt @ self.slope_covariance) * tilt).sum(axis=1)


class StudentLaw:
    """The t law of each unit's total, with the methods of CountLaw."""

    def __init__(self, mean: Array, sd: Array, df: float) -> None:
        self.mean, self.sd, self.df = mean, sd, df
        self.most = np.full(len(mean), np.inf)

    def score(self, observed: Array) -> Array:
        t = divide(observed - self.mean, self.sd)
        return -np.sign(t) * ndtri(np.maximum(stdtr(self.df, -np.abs(t)), 1e-300))

    def limit(self, score: Array) -> Array:
        return self.mean - np.sign(score) * stdtrit(self.df, ndtr(-np.minimum(np.abs(score), 30))) * self.sd

    def mean_that_scores(self, observed: Array, score: Array) -> Array:
        return observed - (self.limit(score) - self.mean)


Law = CountLaw | StudentLaw


@dataclass(frozen=True)
class Expectation:
    """Arrays are by patient, and averaged over imputations; `residuals` holds each imputation's own."""

    family: Literal["binomial", "poisson", "t"]
    observed: Array
    expected: Array
    predicted: Array  # on the scale of the indicator's result
    models: tuple[RiskModel, ...] = ()  # none with an external standard
    residuals: tuple[Array, ...] = ()
    sd: float = np.nan  # of a measurement, within centres
    df: float = np.inf

    @classmethod
    def pooled(cls, copies: Sequence["Expectation"]) -> "Expectation":
        if len(copies) == 1:
            return copies[0]
        means = {
            name: np.mean([getattr(copy, name) for copy in copies], axis=0)
            for name in ("observed", "expected", "predicted", "sd")
        }
        models = tuple(model for copy in copies for model in copy.models)
        residuals = tuple(copy.observed - copy.expected for copy in copies)
        return replace(copies[0], **means, models=models, residuals=residuals)

    @property
    def counts(self) -> bool:
        return self.family != "t"

    def law(self, groups: Groups, shift: float = 0.0) -> Law:
        """`shift` moves the expected results by this share of their size."""
        if self.family == "binomial":
            return poisson_binomial(np.minimum(self.expected * (1 + shift), 1), groups)
        if self.family == "poisson":
            return poisson(groups.sum(self.expected) * (1 + shift))
        variance = groups.counts - self.model_variance(groups)
        mean = groups.sum(self.expected) + shift * abs(self.observed.mean()) * groups.counts
        return StudentLaw(mean, self.sd * np.sqrt(np.where(variance > 1e-8, variance, 0)), self.df)

    def law_around(self, groups: Groups, observed: Array) -> Law:
        """A member of the same tilted family, centred where an interval needs it."""
        if self.family == "binomial":
            return poisson_binomial_around(self.expected, groups, observed)
        return poisson(np.maximum(observed, 0.5)) if self.family == "poisson" else self.law(groups)

    def model_variance(self, groups: Groups) -> Array:
        variances = [model.variance_of_totals(groups) for model in self.models]
        return np.mean(variances, axis=0) if variances else np.zeros(groups.size)

    def imputation_variance(self, groups: Groups) -> Array:
        """What Rubin's rules add to the variance of each unit's observed minus expected total."""
        totals = [groups.sum(residuals) for residuals in self.residuals]
        return rubin(totals, [0 * total for total in totals])[1] ** 2 if totals else np.zeros(groups.size)

    def within(self, peers: Groups) -> "Expectation":
        """The same case-mix differences, levelled so that each group of peers is its own standard."""
        observed, expected = peers.sum(self.observed), self.expected
        if self.family == "t":
            expected = expected + np.nan_to_num(peers.mean(self.observed - expected))[peers.codes]
        elif self.family == "poisson":
            expected = expected * np.nan_to_num(divide(observed, peers.sum(expected)))[peers.codes]
        else:
            log_odds = logit(np.clip(expected, 1e-15, 1 - 1e-15))
            tilt = bisect(lambda t: peers.sum(expit(log_odds + t[peers.codes])) - observed, peers.size, 40.0, 45)
            expected = expit(log_odds + tilt[peers.codes])
        return replace(self, expected=expected, models=())
