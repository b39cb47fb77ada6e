"""Events over exposure, such as infections in line days. A row is a patient, or the total of a ward or a hospital."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr
from statsmodels.stats.rates import confint_poisson

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.names import DIRECT
from benchkit.data.cohort import Cohort, Fate
from benchkit.data.columns.column import require_none
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.design import Covariates
from benchkit.data.outcome import Outcome
from benchkit.data.patients import Patients
from benchkit.data.totals import read_counts
from benchkit.errors import InputError, NotEstimable
from benchkit.estimation.direct import direct_rates
from benchkit.estimation.effects import Effects, EventCounts, Fitted, Measures, Quantity, Ranges, shrunken
from benchkit.estimation.expectations.case_mix import model_of_events
from benchkit.estimation.expectations.counted import RateExpectation
from benchkit.estimation.expectations.expectation import Expectation
from benchkit.estimation.frozen.model import Fit, Prediction
from benchkit.estimation.result_writer import ResultWriter
from benchkit.estimation.sample import Reference, Sample, absorbed, drift
from benchkit.estimation.true_model import TrueModel
from benchkit.kinds.protocol import Estimates, Kind
from benchkit.kinds.shared import note_few_events, outside_expected
from benchkit.kinds.standardised import tell_of_weak_rates, with_age_bands
from benchkit.locales.language import N_
from benchkit.locales.message import Message, Number
from benchkit.models.cusum import EventLaw, PoissonEvents
from benchkit.models.families import Poisson
from benchkit.models.glm import fit_glm
from benchkit.models.random_intercept import fit_random_intercept
from benchkit.study.indicators import Count

_SIGNIFICANCE = 0.001
_TELLING_INFLATION = 1.1  # of the variance of a unit's total


@dataclass(frozen=True)
class CountKind(Kind[Count]):
    indicator: Count

    def read_outcome(self, table: Table) -> Outcome:
        events = read_counts(evaluate(self.indicator.outcome, table))
        exposure = _read_amount(self.indicator.exposure, table, events, "exposure")
        standard = _read_amount(self.indicator.standard, table, events, "expected count")
        return Outcome(events, standard=standard, exposure=np.ones(len(events)) if exposure is None else exposure)

    def _with_outcomes(self, eligible: Cohort, patients: Patients) -> Cohort:
        outcome = self.read_outcome(patients.table.take(eligible.rows))
        idle = outcome.time_at_risk == 0
        if outcome.standard is not None:
            idle |= outcome.standard == 0
        if idle.any():
            patients.table.source.tell(
                f"Indicator '{self.indicator.id}': rows with nothing at risk are not eligible ({idle.sum():,})."
            )
        at_risk, outcome = eligible.without(idle, Fate.NOT_ELIGIBLE), outcome.take(~idle)
        if self.indicator.standard_population and len(at_risk.rows):
            outcome = with_age_bands(outcome, self.indicator, patients.table.take(at_risk.rows), patients.study)
        return at_risk.with_outcome(outcome)

    def advice(self, patients: Patients, cohort: Cohort) -> Iterator[str]:
        if self.indicator.age and not self.indicator.adjust and not self.indicator.standard:
            yield (
                f"Indicator '{self.indicator.id}': its rate is standardised for age, but its verdicts are not. Add the "
                "age bands to `adjust`."
            )
        least, rows = patients.study.analysis.min_center_size, np.bincount(patients.center.index[cohort.rows])
        rows = rows[rows > 0]
        if (rows < least).sum() > len(rows) / 4:
            yield (
                f"Indicator '{self.indicator.id}': {(rows < least).sum():,} of {len(rows):,} centres have fewer than "
                f"{least} rows, and get no verdict. If a row is a total, set min_center_size = 1 in [analysis]."
            )

    def imputation_predictors(self, outcome: Outcome) -> list[Array]:
        return [outcome.value, self._row_sizes(outcome)]

    def _row_sizes(self, outcome: Outcome) -> Array:
        """With expected counts and no exposure, the expected counts say how large a row is."""
        return (
            outcome.standard if outcome.standard is not None and not self.indicator.exposure else outcome.time_at_risk
        )

    def _family(self, sample: Sample) -> Poisson:
        """The offset of every model is the outside score, or else the exposure."""
        return Poisson(self._exposure(sample) if sample.outcome.standard is None else sample.outcome.standard)

    def standard_as_result(self, outcome: Outcome) -> Array | None:
        return None if outcome.standard is None else divide(outcome.standard, outcome.time_at_risk)

    def _exposure(self, sample: Sample) -> Array:
        """In the unit that results are shown in."""
        return sample.outcome.time_at_risk / self.indicator.per

    @property
    def summary(self) -> str:
        return "rate"

    @property
    def ranges(self) -> Ranges:
        return {"center_specific": (0.0, np.inf), "population_averaged": (0.0, np.inf)}

    def sizes(self, sample: Sample, groups: Groups) -> Array:
        return groups.sum(self._row_sizes(sample.outcome))

    def crude(self, samples: Sequence[Sample], groups: Groups, *, every_method: bool) -> Estimates:
        """With Garwood's exact interval."""
        events, exposure = groups.sum(samples[0].y), groups.sum(self._exposure(samples[0]))
        limits = confint_poisson(events, 1, method="exact-c")
        crude = Quantity(*(divide(part, exposure) for part in (events, np.sqrt(events), *limits)))
        if not every_method or samples[0].outcome.age_weight is None:
            return {"crude": {"rate": crude}}
        return {"crude": {"rate": crude}, DIRECT: {"rate": self._direct(samples[0], groups)}}

    def _direct(self, sample: Sample, groups: Groups) -> Quantity:
        band, weight = sample.outcome.age_from, sample.outcome.age_weight
        assert band is not None and weight is not None
        return direct_rates(sample.y, self._exposure(sample), band, weight, groups)

    def describe_units(self, writer: ResultWriter, sample: Sample, groups: Groups, names: list[str]) -> None:
        if self.indicator.exposure:
            writer.add("populations", unit=names, population=groups.sum(sample.outcome.time_at_risk))
        if sample.outcome.age_weight is not None:
            tell_of_weak_rates(writer, sample.outcome, self._direct(sample, groups).estimate, groups, names)

    def describe_population(self, writer: ResultWriter, sample: Sample) -> None:
        if sample.outcome.age_from is not None and sample.outcome.age_to is not None:
            oldest = sample.outcome.age_to.max() - 1
            writer.statistics(youngest=sample.outcome.age_from.min(), oldest=oldest if oldest < np.inf else np.nan)

    def expect(self, sample: Sample, groups: Groups) -> RateExpectation:
        y, exposure = sample.y, self._exposure(sample)
        if (standard := outside_expected(sample)) is not None:
            return RateExpectation(observed=y, expected=standard, predicted=standard / exposure, exposure=exposure)
        _require_events(sample)
        expected, model = model_of_events(y, sample.design, sample, self._family(sample))
        rate = expected / exposure
        return RateExpectation(observed=y, expected=expected, predicted=rate, exposure=exposure, models=(model,))

    def crude_residuals(self, samples: Sequence[Sample]) -> Array:
        y, exposure = samples[0].y, self._row_sizes(samples[0].outcome)
        return y - exposure * y.sum() / exposure.sum()

    def predict(self, fit: Fit, sample: Sample, covariates: Covariates) -> Prediction:
        linear = fit.main.linear(covariates, len(sample))
        return Prediction.alike(linear, np.exp(np.clip(linear, -300, 300)) * self._exposure(sample))

    def has_benchmark(self) -> bool:
        """Events for each row are nothing to aim at where the rows are totals of any size."""
        return bool(self.indicator.exposure or not self.indicator.standard)

    def diagnose(self, writer: ResultWriter, sample: Sample, expectation: Expectation, centers: Groups) -> None:
        note_few_events(writer, sample, expectation, sample.y.sum())
        inflation, p_value = _row_dispersion(sample.y, expectation.expected, centers)
        writer.statistics(row_dispersion=inflation)
        is_clustered = p_value < _SIGNIFICANCE and inflation > _TELLING_INFLATION and sample.clusters is None
        if is_clustered and self.indicator.is_of_a_population():
            writer.note(
                Message(
                    "Within an area, strata vary {inflation} times as much as the Poisson law allows, so flags may be "
                    'too many. Adjust for more, or set overdispersion = "empirical_null" in [analysis].',
                    inflation=Number(inflation, ".1f"),
                )
            )
        elif is_clustered:
            writer.note(
                Message(
                    "Within a hospital, rows vary {inflation} times as much as the Poisson law allows, as they do when "
                    "events come in clusters. The limits are then too narrow, and flags too many. Set overdispersion = "
                    '"empirical_null" in [analysis].',
                    inflation=Number(inflation, ".1f"),
                )
            )

    def fixed(self, sample: Sample, groups: Groups, reference: Reference) -> Fitted:
        _require_events(sample)
        family, design = self._family(sample), sample.design.within(groups)
        weights = reference.weights(self.sizes(sample, groups))
        fit = sample.firth_fit(sample.y, design, groups, family)
        origin = weights @ fit.intercepts
        at_reference = family.exposure * np.exp(origin + design.matrix @ fit.slopes)
        exposure = groups.sum(self._exposure(sample))
        own, shared = groups.sum(fit.fitted) / exposure, groups.sum(at_reference) / exposure
        slope = groups.sum_rows(fit.fitted - at_reference, design.matrix) / exposure[:, None]
        effects = Effects(
            fit.intercepts - origin,
            np.sqrt(fit.covariance.variance(1.0, 1.0, weights)),
            _rate_measures(at_reference, self._exposure(sample), groups),
            errors={"excess": np.sqrt(fit.covariance.variance(own, shared, weights, slope))},
            counted=EventCounts(groups.sum(sample.y), weights),
        )
        return Fitted([effects], absorbed(design) + drift(effects.psi, groups.sum(sample.y) == 0, groups, reference))

    def random(self, sample: Sample, groups: Groups) -> Fitted:
        _require_events(sample)
        family = self._family(sample)
        fit = sample.random_fit(groups, family)
        typical = family.exposure * np.exp(fit.intercept + sample.design.matrix @ fit.slopes)
        effects = Effects(fit.effects, fit.effect_sd, _rate_measures(typical, self._exposure(sample), groups))
        return Fitted(shrunken(effects, typical.sum() ** -0.5), statistics={"center_variance": fit.variance})

    def event_law(self) -> EventLaw:
        return PoissonEvents()

    def true_model(self, sample: Sample, groups: Groups, rng: np.random.Generator) -> TrueModel:
        family = self._family(sample)
        fit = fit_random_intercept(sample.y, sample.design.matrix, groups, family=family)
        return _TrueRates(
            sample=sample,
            eta=np.log(family.exposure) + fit.intercept + sample.design.matrix @ fit.slopes,
            sd=np.sqrt(fit.variance),
            psi=np.zeros(groups.size),
            centers=groups.codes,
            exposure=self._exposure(sample),
        )


@dataclass(frozen=True, kw_only=True)
class _TrueRates(TrueModel):
    """`eta` is the log of a row's expected count. Rows stay in their centres, since one may be a whole hospital."""

    centers: Array
    exposure: Array

    effect_name = "rate_ratio"
    usual_scenario = "normal"

    def risk(self, eta: Array) -> Array:
        return np.exp(eta)

    def mean_result(self, shift: float = 0.0) -> float:
        return float(np.exp(self.eta + shift).sum() / self.exposure.sum())

    def measures(self, origin: float, groups: Groups) -> Measures:
        return _rate_measures(np.exp(self.eta + origin), self.exposure, groups)

    def with_event_rate(self, rate: float) -> Self:
        if rate <= 0:
            raise InputError("The event rate must be above 0.")
        return replace(self, eta=self.eta + np.log(rate / self.mean_result()))

    def marginal_risk(self) -> Array:
        means = np.exp(self.eta + self.psi[self.centers])
        offset = self.exposure if self.sample.outcome.standard is None else self.sample.outcome.standard
        return fit_glm(means, self.sample.design.matrix, family=Poisson(offset)).fitted

    def _centers(self, rng: np.random.Generator) -> Array:
        return self.centers

    def _outcome(self, eta: Array, rng: np.random.Generator) -> Outcome:
        return replace(self.sample.outcome, value=rng.poisson(np.exp(eta)).astype(float))


def _read_amount(formula: str | None, table: Table, events: Array, what: str) -> Array | None:
    if not formula:
        return None
    column = evaluate(formula, table)
    values = column.numbers()
    require_none(column, values < 0, f"is negative, which an {what} cannot be. Correct it")
    lacking = (events > 0) & ~(values > 0)
    require_none(column, lacking, f"gives no {what} for a row with events. Correct it, or set `eligible`")
    return values


def _require_events(sample: Sample) -> None:
    if not sample.y.any():
        raise NotEstimable(N_("There are no events at all, so units cannot differ."))


def _rate_measures(at_reference: Array, exposure: Array, groups: Groups) -> Measures:
    """From each row's expected count at the reference."""
    own, everyone = divide(groups.sum(at_reference), groups.sum(exposure)), at_reference.sum() / exposure.sum()

    def measures(psi: Array) -> dict[str, Array]:
        ratio = np.exp(np.minimum(psi, 300))
        levels = {"center_specific": own * ratio, "population_averaged": everyone * ratio}
        return {"effect": psi, **levels, "excess": own * (ratio - 1)}

    return measures


def _row_dispersion(y: Array, expected: Array, centers: Groups) -> tuple[float, float]:
    """The variance of rows around their own centre's rate, over the Poisson one; and its p (Dean and Lawless 1989)."""
    share = divide(expected, centers.sum(expected)[centers.codes])
    mean = share * centers.sum(y)[centers.codes]
    free = (mean * (1 - share)).sum()
    if not free > 1e-9:  # one row for each centre
        return np.nan, np.nan
    excess = ((y - mean) ** 2 - y + share * mean).sum()
    return float(1 + excess / free), float(ndtr(-excess / np.sqrt(2 * mean @ mean)))
