"""A measured outcome, with linear models."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Self

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide, skewness
from benchkit.conventions.names import percentile_of
from benchkit.conventions.options import DoublyRobustOptions, measurement_test
from benchkit.errors import InputError, NotEstimable
from benchkit.locales.language import N_
from benchkit.stats.design.columns import Covariates
from benchkit.stats.effects import Effects, Fitted, Measures, Quantity, Ranges, shrunken, t_quantile
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.expectations.measured import vary_alike
from benchkit.stats.expectations.of_measurements import expected_means, expected_percentiles
from benchkit.stats.expectations.percentile import percentile
from benchkit.stats.fitters.doubly_robust import doubly_robust
from benchkit.stats.fitters.linear import fit_linear, fit_random_linear
from benchkit.stats.frozen import Fit, FrozenModel, Prediction
from benchkit.stats.outcomes.model import Estimates, Model, chance_of
from benchkit.stats.power_scale import PowerScale, fenced, steady_scale, symmetric_scale
from benchkit.stats.sample import Reference, Sample, absorbed

_MOST_BINS, _FEWEST_VALUES = 14, 20
_BORROWED = 4
_IN_EACH_TAIL = 0.02


@dataclass(frozen=True)
class MeasurementModel(Model):
    """`compared_by` and `test` are the study's keys `summary` and `test`. `fitted_to` fills in the later fields."""

    compared_by: str = "auto"
    test: str = "summary"
    options: DoublyRobustOptions = field(default_factory=DoublyRobustOptions)
    skewed: bool = False
    scale: PowerScale = field(default_factory=PowerScale)  # on which it is tested
    wild: int = 0  # the values that lie beyond that scale's limits
    edges: tuple[float, ...] = ()  # of the bins of its distribution

    @property
    def tested_by(self) -> str:
        return measurement_test(self.compared_by, self.test)

    def fitted_to(self, sample: Sample, centers: Groups) -> Self:
        scale = _scale_of(self, sample, centers)
        wild = int((scale.tamed(sample.y) != sample.y).sum())
        edges = bin_edges(sample.y)
        return replace(self, skewed=is_skewed(sample.y), scale=scale, wild=wild, edges=edges)

    @property
    def is_robust(self) -> bool:
        return self.tested_by == "robust"

    @property
    def percentile_share(self) -> float | None:
        """Of the percentile that is tested."""
        return percentile_of(self.compared_by) if self.tested_by == "percentile" else None

    @property
    def summary(self) -> str:
        if self.compared_by != "auto":
            return self.compared_by
        return "median" if self.skewed else "mean"

    @property
    def ranges(self) -> Ranges:
        return {}

    def crude(self, samples: Sequence[Sample], groups: Groups, *, every_method: bool) -> Estimates:
        y, n = samples[0].y, groups.counts
        mean = groups.mean(y)
        se = np.sqrt(divide(groups.sum((y - mean[groups.codes]) ** 2), n * (n - 1)))
        margin = t_quantile(n - 1) * se
        found = {"mean": Quantity(mean, se, mean - margin, mean + margin), "median": percentile(y, groups, 0.5)}
        if self.summary not in found and self.percentile_share:
            found[self.summary] = percentile(y, groups, self.percentile_share)
        return {"crude": found}

    def shown_observed(self, observed: Array, groups: Groups) -> Array:
        if self.percentile_share:
            return percentile(observed, groups, self.percentile_share).estimate
        return self.scale.back(groups.mean(self.scale.forward(observed))) if self.is_robust else groups.mean(observed)

    def expect(self, sample: Sample, groups: Groups) -> Expectation:
        _require_variation(sample)
        if self.percentile_share:
            return expected_percentiles(sample, self.percentile_share, self.scale)
        return expected_means(sample, groups, self.scale, self.tested_by, is_steady=self.test == "summary")

    @property
    def expects_within_units(self) -> bool:
        return not self.percentile_share  # chance is judged by the spread within them

    def predict(self, fit: Fit, sample: Sample, covariates: Covariates) -> Prediction:
        least, lowest = -self.scale.shift, self.scale.tamed(sample.y).min()
        if self.scale.power != 1 and (lowest < least or (lowest == least and not self.scale.power)):
            raise InputError(
                f"The frozen model is on a scale for positive values, and cannot take {lowest:g}. Correct "
                "it, leave it out with `eligible`, or set refit = true for this indicator."
            )
        linear = fit.main.linear(covariates, len(sample))
        if fit.first_stage is None:
            return Prediction.alike(linear, linear)
        return Prediction(linear, chance_of(linear), fit.first_stage.linear(covariates, len(sample)), chance_of(linear))

    def for_gaps(self) -> Self:
        """A percentile's slopes are those of lying above it, so the typical value stands in."""
        return replace(self, test="robust") if self.percentile_share else self

    def model_scale(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self.scale).items() if np.isfinite(value)}

    def with_scale_of(self, model: FrozenModel) -> Self:
        return replace(self, scale=PowerScale(**model.scale))

    @property
    def adjusted_measure(self) -> str:
        return "adjusted_value" if self.percentile_share or self.scale.power != 1 else "adjusted_mean"

    def fixed(self, sample: Sample, groups: Groups, reference: Reference) -> Fitted:
        _require_variation(sample)
        weights, design = reference.weights(groups.counts), sample.design.within(groups)
        fit = fit_linear(sample.y - sample.offset(), design.matrix, groups)
        origin, se = weights @ fit.intercepts, np.sqrt(fit.covariance.variance(1.0, 1.0, weights))
        measures = _measures(origin + sample.offset() + design.matrix @ fit.slopes, groups)
        df: Array | float = fit.residual_df
        squares, free = groups.sum((sample.y - sample.offset() - fit.fitted) ** 2), groups.counts - 1
        ratios = divide(squares, free * fit.residual_variance)[free > 1]
        if self.test == "summary" and not vary_alike(ratios, free[free > 1]):
            # A unit's variance is its own, with a few patients' worth of the pooled one.
            df = free + _BORROWED
            extra = ((squares + _BORROWED * fit.residual_variance) / df - fit.residual_variance) / groups.counts
            se = np.sqrt(np.maximum(se**2 + (1 - 2 * weights) * extra + weights**2 @ extra, 0))
        return Fitted([Effects(fit.intercepts - origin, se, measures, df)], absorbed(design))

    def random(self, sample: Sample, groups: Groups) -> Fitted:
        _require_variation(sample)
        fit = fit_random_linear(sample.y - sample.offset(), sample.design.matrix, groups)
        eta = fit.intercept + sample.offset() + sample.design.matrix @ fit.slopes
        effects = Effects(fit.effects, fit.effect_sd, _measures(eta, groups))
        overall_se = np.sqrt(fit.residual_variance / len(sample))
        return Fitted(shrunken(effects, overall_se), statistics={"center_variance": fit.variance})

    def doubly_robust(self, sample: Sample, groups: Groups) -> Fitted:
        return doubly_robust(sample, groups, self.options, continuous=True)


def is_skewed(values: Array) -> bool:
    return len(values) > 2 and np.ptp(values) > 0 and abs(skewness(values)) > 1


def _require_variation(sample: Sample) -> None:
    if np.ptp(sample.y) == 0:
        raise NotEstimable(N_("Every patient has the same value, so units cannot differ."))


def _scale_of(model: MeasurementModel, sample: Sample, centers: Groups) -> PowerScale:
    """An external standard is an expected result, so it needs the outcome's own scale."""
    if model.tested_by == "t" or (model.tested_by == "percentile" and sample.outcome.standard is not None):
        return PowerScale()
    x, is_steady = sample.design.within(centers).matrix, model.test == "summary"
    if model.tested_by == "mean" or sample.outcome.standard is not None or len(sample) <= centers.size + x.shape[1]:
        return fenced(sample.y) if is_steady else PowerScale()
    return (steady_scale if is_steady else symmetric_scale)(sample.y, lambda y: y - fit_linear(y, x, centers).fitted)


def _measures(eta: Array, groups: Groups) -> Measures:
    own, everyone = groups.mean(eta), eta.mean()
    return lambda psi: {
        "effect": psi,
        "center_specific": own + psi,
        "population_averaged": everyone + psi,
        "excess": psi,
    }


def bin_edges(values: Array) -> tuple[float, ...]:
    """Round, evenly spaced and well inside the range, so that none is a patient's own. The outer bins are open."""
    if len(values) < _FEWEST_VALUES or np.ptp(values) == 0:
        return ()
    tail = max(_IN_EACH_TAIL, 5 / len(values))
    low, high = np.quantile(values, [tail, 1 - tail])
    least = max((high - low) / (_MOST_BINS - 1), 1.0 if (values % 1 == 0).all() else 0.0)
    if not least:
        return ()
    power = 10.0 ** math.floor(math.log10(least))
    step = next(size * power for size in (1, 2, 5, 10) if size * power >= least * (1 - 1e-9))
    first = math.floor(low / step + 1e-9) + 1
    last = max(math.floor(high / step + 1e-9), first + 1)
    return tuple(float(f"{position * step:.12g}") for position in range(first, last + 1))
