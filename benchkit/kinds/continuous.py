"""A measured outcome."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.stats import binom, levene, skew

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.data.cohort import Cohort
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.design import Covariates
from benchkit.data.outcome import Outcome
from benchkit.data.patients import Patients
from benchkit.errors import InputError, NotEstimable
from benchkit.estimation.doubly_robust import doubly_robust
from benchkit.estimation.effects import Effects, Fitted, Measures, Quantity, Ranges, shrunken, t_quantile
from benchkit.estimation.expectations.expectation import Expectation
from benchkit.estimation.expectations.measured import MeasuredExpectation, RobustExpectation
from benchkit.estimation.expectations.risk_model import RiskModel
from benchkit.estimation.frozen.model import Fit, FrozenModel, Prediction
from benchkit.estimation.result_writer import ResultWriter
from benchkit.estimation.sample import Reference, Sample, absorbed
from benchkit.kinds.protocol import Estimates, Kind
from benchkit.kinds.shared import OR_UPGRADE, left_at_format_1, neutral_result, outside_expected
from benchkit.locales.language import N_
from benchkit.locales.message import Message
from benchkit.models.linear import fit_linear, fit_random_linear
from benchkit.models.power_scale import PowerScale, symmetric_scale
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

    def read_outcome(self, table: Table) -> Outcome:
        standard = evaluate(self.indicator.standard, table).numbers() if self.indicator.standard else None
        return Outcome(evaluate(self.indicator.outcome, table).numbers(), standard=standard)

    def advice(self, patients: Patients, cohort: Cohort) -> Iterator[str]:
        if left_at_format_1(patients, self.indicator, "test") and (trouble := _unsuited_to_t(patients, cohort)):
            yield (
                f"In format 1 '{self.indicator.id}' has a plain t test, but {trouble}, which gives false flags. "
                f'Set test = "robust" there, {OR_UPGRADE}'
            )

    def fitted_to(self, sample: Sample, centers: Groups) -> Self:
        scale = _scale_of(sample, centers) if self._robust else PowerScale()
        return replace(self, skewed=_is_skewed(sample.y), scale=scale)

    @property
    def _robust(self) -> bool:
        return self.indicator.test == "robust"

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
        return {"crude": {"mean": Quantity(mean, se, mean - margin, mean + margin), "median": _median(y, groups)}}

    def shown_observed(self, observed: Array, groups: Groups) -> Array:
        return self.scale.back(groups.mean(self.scale.forward(observed)))

    def overall_columns(self) -> dict[str, float]:
        return {"power": self.scale.power} if self._robust else {}

    def expect(self, sample: Sample, groups: Groups) -> MeasuredExpectation:
        _require_variation(sample)
        y, design, standard = self.scale.forward(sample.y), sample.design, outside_expected(sample)
        models: tuple[RiskModel, ...] = ()
        if standard is None:
            fit = fit_linear(y, design.x)
            expected, inverse = fit.fitted, np.linalg.pinv(design.x.T @ design.x, hermitian=True)
            models = (RiskModel.of_regression(design, fit, inverse, np.ones(len(y))),)
            within = fit_linear(y, design.within(groups).x, groups)
            residuals = y - within.fitted
        else:
            expected, within = standard, fit_linear(y - standard, design.x[:, :0], groups)
            residuals = y - standard - within.fitted
        sd = np.sqrt(within.residual_variance)
        if sd < 1e-9 * y.std():
            raise NotEstimable(
                N_("The outcome does not vary among similar patients of one unit, so chance cannot be judged.")
            )
        shared: dict[str, Any] = {"observed": y, "expected": expected, "predicted": expected, "models": models}
        shared |= {"sd": sd, "df": within.residual_df, "lowest": 0.0 if sample.y.min() >= 0 else -np.inf}
        if not self._robust:
            return MeasuredExpectation(**shared)
        return RobustExpectation(**shared, scale=self.scale, variances=sd**2 * _relative_variances(residuals, design.x))

    @property
    def expects_within_units(self) -> bool:
        return True  # chance is judged by the spread within them

    def predict(self, fit: Fit, sample: Sample, covariates: Covariates) -> Prediction:
        least = -self.scale.shift
        if self.scale.power != 1 and (sample.y.min() < least or (sample.y.min() == least and not self.scale.power)):
            raise InputError(
                f"The frozen model is on a scale for positive values, and cannot take {sample.y.min():g}. Correct "
                "it, leave it out with `eligible`, or set refit = true for this indicator."
            )
        linear = fit.main.linear(covariates, len(sample))
        return Prediction.alike(linear, linear)

    def model_scale(self) -> dict[str, float]:
        return asdict(self.scale)

    def with_scale_of(self, model: FrozenModel) -> Self:
        return replace(self, scale=PowerScale(**model.scale))

    def adjusted(self, sample: Sample, overall: dict[str, float], position: Array) -> Array:
        if sample.prediction:
            return self.scale.back(sample.prediction.expected.mean()) + position
        typical = self.scale.back(self.scale.forward(sample.y).mean()) if self._robust else overall["mean"]
        return neutral_result(sample, float(typical)) + position

    def diagnose(self, writer: ResultWriter, sample: Sample, expectation: Expectation, centers: Groups) -> None:
        residuals = expectation.observed - expectation.expected
        if not self._robust and _is_skewed(residuals):
            writer.note(
                N_("This outcome is skewed. The verdict tests the mean, so a few extreme values can flag a small unit.")
            )
        if self.scale.power != 1:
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
            writer.statistics(r_squared=1 - np.var(residuals) / np.var(expectation.observed))

    def fixed(self, sample: Sample, groups: Groups, reference: Reference) -> Fitted:
        _require_variation(sample)
        weights, design = reference.weights(groups.counts), sample.design.within(groups)
        fit = fit_linear(sample.y, design.x, groups)
        origin, se = weights @ fit.intercepts, np.sqrt(fit.covariance.variance(1.0, 1.0, weights))
        measures = _measures(origin + design.x @ fit.slopes, groups)
        return Fitted([Effects(fit.intercepts - origin, se, measures, fit.residual_df)], absorbed(design))

    def random(self, sample: Sample, groups: Groups) -> Fitted:
        _require_variation(sample)
        fit = fit_random_linear(sample.y, sample.design.x, groups)
        effects = Effects(fit.effects, fit.effect_sd, _measures(fit.intercept + sample.design.x @ fit.slopes, groups))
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


def _median(y: Array, groups: Groups) -> Quantity:
    """With the order statistics that cover it at least 95% of the time, which takes six patients."""
    ordered, n = np.append(y[np.lexsort((y, groups.codes))], np.nan), groups.counts

    def ranked(rank: Array) -> Array:
        return ordered[np.where((rank >= 0) & (rank < n), groups.starts + rank, -1)]

    outer = np.nan_to_num(binom.ppf(0.025, n, 0.5)).astype(int) - 1
    median = (ranked((n - 1) // 2) + ranked(n // 2)) / 2
    return Quantity(median, np.full(len(n), np.nan), ranked(outer), ranked(n - 1 - outer))


def _scale_of(sample: Sample, centers: Groups) -> PowerScale:
    """For the robust test. An external standard is an expected mean, so it needs the outcome's own scale."""
    x = sample.design.within(centers).x
    if sample.outcome.standard is not None or len(sample) <= centers.size + x.shape[1]:
        return PowerScale()
    return symmetric_scale(sample.y, lambda y: y - fit_linear(y, x, centers).fitted)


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


def _unsuited_to_t(patients: Patients, cohort: Cohort) -> str:
    values = cohort.outcome.value
    if not len(values) or np.ptp(values) == 0:
        return ""
    if abs(skew(values)) > max(0.5, 3 * np.sqrt(6 / len(values))):
        return "it is skewed"
    by_center = [values[rows] for rows in Groups(patients.center.index[cohort.rows]).members() if len(rows) >= 5]
    with np.errstate(all="ignore"):
        unequal = len(by_center) > 1 and levene(*by_center).pvalue < 0.01
    return "its spread differs between hospitals" if unequal else ""
