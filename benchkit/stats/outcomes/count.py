"""Events over exposure, with Poisson models and directly standardised rates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import gammaincinv

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.names import DIRECT, USUAL_CONFIDENCE
from benchkit.errors import InputError, NotEstimable
from benchkit.locales.language import N_
from benchkit.stats.design.columns import Covariates
from benchkit.stats.effects import Effects, EventCounts, Fitted, Measures, Quantity, Ranges, shrunken
from benchkit.stats.expectations.case_mix import model_of_events
from benchkit.stats.expectations.counted import RateExpectation
from benchkit.stats.expectations.risk_model import RiskModel
from benchkit.stats.fitters.families import Poisson
from benchkit.stats.fitters.glm import fit_glm
from benchkit.stats.fitters.random_intercept import fit_random_intercept
from benchkit.stats.frozen import Fit, Prediction
from benchkit.stats.laws.cusum import EventLaw, PoissonEvents
from benchkit.stats.outcome import Outcome
from benchkit.stats.outcomes.model import Estimates, Model, outside_expected
from benchkit.stats.sample import Reference, Sample, absorbed, drift
from benchkit.stats.true_model import TrueModel


@dataclass(frozen=True)
class CountModel(Model):
    per: float = 1  # units of exposure, for which a rate is given
    has_exposure: bool = True  # without one, each row counts as one unit

    def imputation_predictors(self, outcome: Outcome) -> list[Array]:
        return [outcome.value, self._row_sizes(outcome)]

    def _row_sizes(self, outcome: Outcome) -> Array:
        """With expected counts and no exposure, the expected counts say how large a row is."""
        return outcome.standard if outcome.standard is not None and not self.has_exposure else outcome.time_at_risk

    def _family(self, sample: Sample) -> Poisson:
        """The offset of every model is the outside score, or else the exposure."""
        return Poisson(self._exposure(sample) if sample.outcome.standard is None else sample.outcome.standard)

    def standard_as_result(self, outcome: Outcome) -> Array | None:
        return None if outcome.standard is None else divide(outcome.standard, outcome.time_at_risk)

    def _exposure(self, sample: Sample) -> Array:
        """In the unit that results are shown in."""
        return sample.outcome.time_at_risk / self.per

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
        limits = np.nan_to_num(gammaincinv([events, events + 1], [[0.025], [0.975]]))
        crude = Quantity(*(divide(part, exposure) for part in (events, np.sqrt(events), *limits)))
        if not every_method or samples[0].outcome.age_weight is None:
            return {"crude": {"rate": crude}}
        return {"crude": {"rate": crude}, DIRECT: {"rate": self.direct_rates_of(samples[0], groups)}}

    def direct_rates_of(self, sample: Sample, groups: Groups) -> Quantity:
        band, weight = sample.outcome.age_from, sample.outcome.age_weight
        assert band is not None and weight is not None
        return direct_rates(sample.y, self._exposure(sample), band, weight, groups)

    def expect(self, sample: Sample, groups: Groups) -> RateExpectation:
        y, exposure = sample.y, self._exposure(sample)
        models: tuple[RiskModel, ...] = ()
        if (expected := outside_expected(sample)) is None:
            _require_events(sample)
            expected, model = model_of_events(y, sample.design, sample, self._family(sample))
            models = (model,)
        return RateExpectation(
            observed=y,
            expected=expected,
            predicted=expected / exposure,
            exposure=exposure,
            models=models,
            frequencies=sample.frequencies,
        )

    def crude_residuals(self, samples: Sequence[Sample]) -> Array:
        y, exposure = samples[0].y, self._row_sizes(samples[0].outcome)
        return y - exposure * y.sum() / exposure.sum()

    def predict(self, fit: Fit, sample: Sample, covariates: Covariates) -> Prediction:
        linear = fit.main.linear(covariates, len(sample))
        return Prediction.alike(linear, np.exp(np.clip(linear, -300, 300)) * self._exposure(sample))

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


def direct_rates(events: Array, exposure: Array, band: Array, weight: Array, groups: Groups) -> Quantity:
    """The arrays have a value for each row. A group with no exposure in some band has no rate."""
    _, first, band = np.unique(band, return_index=True, return_inverse=True)
    cells = Groups(groups.codes * len(first) + band, groups.size * len(first))
    counts, at_risk = (cells.sum(values).reshape(groups.size, -1) for values in (events, exposure))
    is_whole = np.isclose(weight[first].sum(), 1)
    per_event = divide(np.broadcast_to(weight[first] if is_whole else np.nan, at_risk.shape), at_risk)
    rate, variance = (per_event * counts).sum(axis=1), (per_event**2 * counts).sum(axis=1)
    largest, tail = per_event.max(axis=1), (1 - USUAL_CONFIDENCE) / 2
    lower = np.where(rate == 0, 0, _gamma_quantile(tail, rate, variance))
    return Quantity(rate, np.sqrt(variance), lower, _gamma_quantile(1 - tail, rate + largest, variance + largest**2))


def _gamma_quantile(share: float, mean: Array, variance: Array) -> Array:
    return np.asarray(gammaincinv(divide(mean**2, variance), share) * divide(variance, mean))
