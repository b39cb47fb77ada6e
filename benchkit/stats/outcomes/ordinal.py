"""An ordered outcome, with proportional odds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.errors import NotEstimable
from benchkit.locales.language import N_
from benchkit.stats.design.columns import Covariates
from benchkit.stats.design.matrix import Matrix
from benchkit.stats.effects import Effects, Fitted, Measures, Quantity, Ranges, shrunken, t_quantile
from benchkit.stats.expectations.case_mix import varies_within, within_centres
from benchkit.stats.expectations.ordered import OrderedExpectation, ranks_for_each_score
from benchkit.stats.fitters.averaging import Spread
from benchkit.stats.fitters.ordinal import ProportionalOdds
from benchkit.stats.frozen import Fit, Prediction
from benchkit.stats.outcome import Outcome
from benchkit.stats.outcomes.model import Estimates, Model
from benchkit.stats.sample import Reference, Sample, absorbed


@dataclass(frozen=True)
class OrdinalModel(Model):
    """The outcome is the rank of each patient's category, from 0."""

    categories: int

    @property
    def summary(self) -> str:
        return "mean"

    @property
    def ranges(self) -> Ranges:
        return dict.fromkeys(("center_specific", "population_averaged"), (0.0, self.categories - 1.0))

    @property
    def adjusted_measure(self) -> str:
        return "adjusted_mean"

    def imputation_predictors(self, outcome: Outcome) -> list[Array]:
        return [(outcome.value >= rank) * 1.0 for rank in np.unique(outcome.value)[1:]]

    def crude(self, samples: Sequence[Sample], groups: Groups, *, every_method: bool) -> Estimates:
        y, n = samples[0].y, groups.counts
        mean = groups.mean(y)
        se = np.sqrt(divide(groups.sum((y - mean[groups.codes]) ** 2), n * (n - 1)))
        ends = np.clip(mean + np.outer([-1, 1], t_quantile(n - 1) * se), 0, self.categories - 1)
        return {"crude": {"mean": Quantity(mean, se, *ends)}}

    def shown_observed(self, observed: Array, groups: Groups) -> Array:
        return groups.mean(observed)

    def expect(self, sample: Sample, groups: Groups) -> OrderedExpectation:
        if sample.prediction:
            return _expectation(sample, sample.prediction.chance)
        design, hospitals = sample.design, sample.hospitals
        varies = varies_within(design, hospitals) if hospitals else np.ones(len(design.names), dtype=bool)
        odds = self._odds(sample, design.only(varies).matrix)
        fit = odds.fixed(hospitals or sample.everyone, firth=hospitals is not None)
        (slopes, cuts), intercept = (
            odds.parts(fit.slopes),
            float((hospitals or sample.everyone).counts @ fit.intercepts / len(sample)),
        )
        expectation = _expectation(sample, (intercept + odds.x @ slopes)[:, None] + cuts)
        covariance = fit.covariance.slopes[: len(slopes), : len(slopes)] / expectation.factor
        model = within_centres(design, varies, intercept, slopes, covariance, expectation.weights)

        def frozen() -> Fit:
            return model.frozen().model_copy(update={"cuts": cuts.tolist()})

        return replace(
            expectation, models=(replace(model, frozen=frozen, between=model.between if hospitals else None),)
        )

    def predict(self, fit: Fit, sample: Sample, covariates: Covariates) -> Prediction:
        linear = fit.main.linear(covariates, len(sample))
        expected = expit(log_odds := linear[:, None] + fit.cuts).sum(axis=1)
        return Prediction(linear, expected, expected, log_odds)

    def fixed(self, sample: Sample, groups: Groups, reference: Reference) -> Fitted:
        weights, design = reference.weights(groups.counts), sample.design.within(groups)
        fit = (odds := self._odds(sample, design.matrix)).fixed(groups, firth=True)
        origin, (slopes, cuts) = weights @ fit.intercepts, odds.parts(fit.slopes)
        se, measures = (
            np.sqrt(fit.covariance.variance(1.0, 1.0, weights)),
            _measures(origin + odds.x @ slopes, cuts, groups),
        )
        return Fitted([Effects(fit.intercepts - origin, se, measures)], absorbed(design))

    def random(self, sample: Sample, groups: Groups) -> Fitted:
        fit = (odds := self._odds(sample, sample.design.matrix)).random(groups)
        slopes, cuts = odds.parts(fit.slopes)
        effects = Effects(fit.effects, fit.effect_sd, _measures(fit.intercept + odds.x @ slopes, cuts, groups))
        return Fitted(shrunken(effects, np.sqrt(3 / len(sample))), statistics={"center_variance": fit.variance})

    def _odds(self, sample: Sample, x: Matrix) -> ProportionalOdds:
        if np.ptp(sample.y) == 0:
            raise NotEstimable(N_("Every patient has the same value, so units cannot differ."))
        return ProportionalOdds(sample.y, x, self.categories)


def _expectation(sample: Sample, log_odds: Array) -> OrderedExpectation:
    expected = expit(log_odds).sum(axis=1)
    return OrderedExpectation(
        observed=sample.y,
        expected=expected,
        predicted=expected,
        frequencies=sample.frequencies,
        log_odds=log_odds,
        factor=ranks_for_each_score(log_odds),
    )


def _measures(eta: Array, cuts: Array, groups: Groups) -> Measures:
    def mean_rank(eta: Array) -> Array:
        return np.asarray(sum(expit(eta + cut) for cut in cuts))

    spread, at_reference = Spread.of(eta), groups.mean(mean_rank(eta))

    def measures(psi: Array) -> dict[str, Array]:
        own, everyone = groups.mean(mean_rank(eta + psi[groups.codes])), spread.mean(mean_rank, psi)
        return {"effect": psi, "center_specific": own, "population_averaged": everyone, "excess": own - at_reference}

    return measures
