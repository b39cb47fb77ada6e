"""A measured outcome."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Self

import numpy as np
from scipy.stats import skew

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.names import is_subgroup, percentile_of
from benchkit.data.cohort import Cohort
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.design import Covariates
from benchkit.data.outcome import Outcome
from benchkit.data.patients import Patients
from benchkit.errors import InputError, NotEstimable, plural
from benchkit.estimation.distribution import add_distribution, bin_edges
from benchkit.estimation.doubly_robust import doubly_robust
from benchkit.estimation.effects import Effects, Fitted, Measures, Quantity, Ranges, shrunken, t_quantile
from benchkit.estimation.expectations.expectation import Expectation
from benchkit.estimation.expectations.of_measurements import expected_means, expected_percentiles
from benchkit.estimation.frozen.model import Fit, FrozenModel, Prediction
from benchkit.estimation.percentiles import percentile
from benchkit.estimation.result_writer import ResultWriter
from benchkit.estimation.sample import Reference, Sample, absorbed
from benchkit.kinds.protocol import Estimates, Kind
from benchkit.kinds.shared import chance_of
from benchkit.locales.language import N_
from benchkit.locales.message import Message
from benchkit.models.linear import fit_linear, fit_random_linear
from benchkit.models.power_scale import PowerScale, fenced, steady_scale, symmetric_scale
from benchkit.study.indicators import Continuous

_SCALE_NAMES = {
    0: (N_("logarithmic"), N_("the geometric mean")),
    0.33: (N_("cube root"), N_("the cube of the mean on that scale")),
    0.5: (N_("square root"), N_("the square of the mean on that scale")),
}


@dataclass(frozen=True)
class ContinuousKind(Kind[Continuous]):
    indicator: Continuous
    skewed: bool = False
    scale: PowerScale = field(default_factory=PowerScale)  # on which it is tested
    wild: int = 0  # the values that lie beyond that scale's limits
    edges: tuple[float, ...] = ()  # of the bins of its distribution

    def read_outcome(self, table: Table) -> Outcome:
        standard = evaluate(self.indicator.standard, table).numbers() if self.indicator.standard else None
        return Outcome(evaluate(self.indicator.outcome, table).numbers(), standard=standard)

    def advice(self, patients: Patients, cohort: Cohort) -> Iterator[str]:
        indicator, values = self.indicator, cohort.outcome.value
        plain = fenced(values)
        wild = plain.tamed(values) != values
        if indicator.test == "summary" and wild.any():
            place = patients.table.source.place(patients.table.lines[cohort.rows[wild.argmax()]])
            yield (
                f"Indicator '{indicator.id}': {plural(int(wild.sum()), 'value')} far outside all others, the first in "
                f"{place}. The case-mix model keeps them between {plain.low:.4g} and "
                f"{plain.high:.4g}. Correct them, or leave them out with `eligible`."
            )

    def fitted_to(self, sample: Sample, centers: Groups) -> Self:
        scale = _scale_of(self.indicator, sample, centers)
        wild = int((scale.tamed(sample.y) != sample.y).sum())
        edges = () if is_subgroup(self.indicator.id) else bin_edges(sample.y)
        return replace(self, skewed=_is_skewed(sample.y), scale=scale, wild=wild, edges=edges)

    @property
    def _robust(self) -> bool:
        return self.indicator.tested_by == "robust"

    @property
    def _share(self) -> float | None:
        """Of the percentile that is tested."""
        return percentile_of(self.indicator.summary) if self.indicator.tested_by == "percentile" else None

    @property
    def summary(self) -> str:
        if self.indicator.summary != "auto":
            return self.indicator.summary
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
        if self.summary not in found and self._share:
            found[self.summary] = percentile(y, groups, self._share)
        return {"crude": found}

    def shown_observed(self, observed: Array, groups: Groups) -> Array:
        if self._share:
            return percentile(observed, groups, self._share).estimate
        return self.scale.back(groups.mean(self.scale.forward(observed))) if self._robust else groups.mean(observed)

    def describe_units(self, writer: ResultWriter, sample: Sample, groups: Groups, names: list[str]) -> None:
        if self.edges:
            add_distribution(writer, sample.y, self.edges, groups, names)

    def overall_columns(self) -> dict[str, float]:
        return {"power": self.scale.power, "tamed": self.wild} if self._robust else {}

    def expect(self, sample: Sample, groups: Groups) -> Expectation:
        _require_variation(sample)
        if self._share:
            return expected_percentiles(sample, self._share, self.scale)
        return expected_means(self.indicator, sample, groups, self.scale)

    @property
    def expects_within_units(self) -> bool:
        return not self._share  # chance is judged by the spread within them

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

    def model_scale(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self.scale).items() if np.isfinite(value)}

    def with_scale_of(self, model: FrozenModel) -> Self:
        return replace(self, scale=PowerScale(**model.scale))

    @property
    def adjusted_measure(self) -> str:
        return "adjusted_value" if self._share or self.scale.power != 1 else "adjusted_mean"

    def diagnose(self, writer: ResultWriter, sample: Sample, expectation: Expectation, centers: Groups) -> None:
        if self._share:
            return
        residuals = expectation.residuals_for_the_level
        if self.indicator.tested_by == "t" and _is_skewed(residuals):
            writer.note(
                N_("This outcome is skewed. The verdict tests the mean, so a few extreme values can flag a small unit.")
            )
        if self.scale.power != 1:
            writer.statistics(typical=float(self.scale.back(expectation.expected.mean())), scale_shift=self.scale.shift)
            scale, typical = _SCALE_NAMES[round(self.scale.power, 2)]
            writer.note(
                Message(
                    "This outcome is skewed, so it is tested on the {scale} scale. The typical patient has {typical}. "
                    "Fixed and random effects are differences in the mean.",
                    scale=Message(scale),
                    typical=Message(typical),
                )
            )
        if expectation.tells_patients_apart:
            writer.statistics(r_squared=1 - np.var(residuals) / np.var(residuals + expectation.expected))

    def fixed(self, sample: Sample, groups: Groups, reference: Reference) -> Fitted:
        _require_variation(sample)
        weights, design = reference.weights(groups.counts), sample.design.within(groups)
        fit = fit_linear(sample.y - sample.offset(), design.matrix, groups)
        origin, se = weights @ fit.intercepts, np.sqrt(fit.covariance.variance(1.0, 1.0, weights))
        measures = _measures(origin + sample.offset() + design.matrix @ fit.slopes, groups)
        return Fitted([Effects(fit.intercepts - origin, se, measures, fit.residual_df)], absorbed(design))

    def random(self, sample: Sample, groups: Groups) -> Fitted:
        _require_variation(sample)
        fit = fit_random_linear(sample.y - sample.offset(), sample.design.matrix, groups)
        eta = fit.intercept + sample.offset() + sample.design.matrix @ fit.slopes
        effects = Effects(fit.effects, fit.effect_sd, _measures(eta, groups))
        overall_se = np.sqrt(fit.residual_variance / len(sample))
        return Fitted(shrunken(effects, overall_se), statistics={"center_variance": fit.variance})

    def doubly_robust(self, sample: Sample, groups: Groups) -> Fitted:
        return doubly_robust(sample, groups, self.indicator, continuous=True)

    def instruments(self) -> tuple[list[str], int]:
        return self.indicator.instrument, self.indicator.instrument_centers


def _is_skewed(values: Array) -> bool:
    return len(values) > 2 and np.ptp(values) > 0 and abs(skew(values)) > 1


def _require_variation(sample: Sample) -> None:
    if np.ptp(sample.y) == 0:
        raise NotEstimable(N_("Every patient has the same value, so units cannot differ."))


def _scale_of(indicator: Continuous, sample: Sample, centers: Groups) -> PowerScale:
    """An external standard is an expected result, so it needs the outcome's own scale."""
    if indicator.tested_by == "t" or (indicator.tested_by == "percentile" and sample.outcome.standard is not None):
        return PowerScale()
    x, is_steady = sample.design.within(centers).matrix, indicator.test == "summary"
    if indicator.tested_by == "mean" or sample.outcome.standard is not None or len(sample) <= centers.size + x.shape[1]:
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
