"""One outcome's patients with their gaps filled in: one sample, or one for each imputation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.threads import in_threads
from benchkit.conventions.names import DIRECT
from benchkit.conventions.options import Rules
from benchkit.stats.clusters import crude_design_effect, widened
from benchkit.stats.design.columns import Covariates
from benchkit.stats.effects import Quantity
from benchkit.stats.expectations.errors import filled_in
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.expectations.ordinary import (
    RoughEffects,
    at_the_level_of_all,
    at_the_level_of_the_ordinary,
    with_spread,
)
from benchkit.stats.frozen import FrozenModel, Prediction, PredictionError
from benchkit.stats.outcomes.model import Estimates, Model
from benchkit.stats.sample import Sample
from benchkit.stats.starts import Starts

Result = TypeVar("Result")


@dataclass(frozen=True)
class Samples:
    model: Model
    samples: list[Sample]
    prediction_error: PredictionError | None = None  # of a frozen model, if the test is to allow for it
    allows_spread: bool = False  # among ordinary units, and among the rows of one

    def prepared(self, centers: Groups, rules: Rules) -> Self:
        """Let the model choose its scale, and say within which hospitals its slopes are fitted."""
        hospitals = centers.without_empty() if rules.compare_with == "ordinary" else None
        samples = [replace(sample, hospitals=hospitals) for sample in self.samples]
        samples = self.model.with_fair_follow_up(samples)
        allows_spread = rules.overdispersion == "auto" and hospitals is not None
        return replace(
            self, model=self.model.fitted_to(samples[0], centers), samples=samples, allows_spread=allows_spread
        )

    def changed(self, change: Callable[[Sample], Sample]) -> Self:
        """Change each sample, for another analysis of the same patients."""
        return replace(self, samples=[change(replace(sample, _fits=[])) for sample in self.samples])

    def scored_by(self, frozen: FrozenModel, covariates: list[Covariates], *, with_error: bool) -> Self:
        """`covariates` are those of each sample. With as many fits as samples they go in pairs, as they were made."""
        model, samples = self.model.with_scale_of(frozen), []
        for i, (sample, values) in enumerate(zip(self.samples, covariates, strict=True)):
            fits = [frozen.fits[i]] if len(frozen.fits) == len(self.samples) else frozen.fits
            prediction = Prediction.mean([model.predict(fit, sample, values) for fit in fits])
            samples.append(replace(sample, prediction=prediction))
        inputs = model.model_inputs(frozen.fits[0], samples[0], covariates[0])
        error = frozen.error_for(inputs, len(samples[0])) if with_error else None
        return replace(self, model=model, samples=samples, prediction_error=error)

    def with_standard_as_given(self) -> Self:
        return replace(self, samples=[replace(sample, standard_is_given=True) for sample in self.samples])

    def take(self, rows: Array) -> Self:
        if len(rows) == len(self.first):
            return self
        error = self.prediction_error and self.prediction_error.take(rows)
        return replace(self, samples=[sample.take(rows) for sample in self.samples], prediction_error=error)

    @property
    def first(self) -> Sample:
        """For whatever does not depend on imputed values."""
        return self.samples[0]

    def crude(self, groups: Groups, *, every_method: bool = True) -> Estimates:
        found = self.model.crude(self.samples, groups, every_method=every_method)
        if self.first.clusters is None:
            return found
        factor = crude_design_effect(self.model.crude_residuals(self.samples), self.first.clusters, groups)
        ends = self.model.ranges.get("center_specific", (-np.inf, np.inf))
        return {
            method: {name: widened(one, factor, ends) for name, one in own.items()} for method, own in found.items()
        }

    @cached_property
    def crude_overall(self) -> Estimates:
        return self.crude(self.first.everyone)

    @property
    def overall(self) -> dict[str, float]:
        """By measure, of the first method."""
        measures = next(iter(self.crude_overall.values()))
        return {name: float(quantity.estimate[0]) for name, quantity in measures.items()}

    def result(self, groups: Groups) -> Quantity:
        return self.result_among(self.crude(groups, every_method=False))

    def result_over_time(self, cells: Groups) -> Quantity:
        """Standardise it directly if that can be done, since a population ages."""
        if self.first.outcome.age_weight is None:
            return self.result(cells)
        return self.crude(cells)[DIRECT][self.model.summary]

    def result_among(self, crude: Estimates) -> Quantity:
        return next(iter(crude.values()))[self.model.summary]

    @property
    def observed(self) -> Array:
        return self.model.observed(self.samples)

    def each(self, function: Callable[[Sample], Result]) -> list[Result]:
        """Fit one model to every sample. The others start from the first one's fit, side by side if they are large."""
        if len(self.samples) == 1:
            return [function(self.first)]
        starts = Starts(recording=True)
        first = function(replace(self.first, starts=starts))
        others = [replace(sample, starts=starts.following()) for sample in self.samples[1:]]
        return [first, *in_threads(function, others, light=self.first.is_light)]

    def expectation(self, units: Groups, is_sound: Array | None = None, areas: Sequence[Groups] = ()) -> Expectation:
        """Fit what is expected, at the level of these units' standard. More units than hospitals get own slopes."""
        hospitals = self.first.hospitals
        if hospitals and units.size > hospitals.size:
            copies = self._fitted(units, units.without_empty())
        else:
            copies = self._fitted(units, hospitals) if self.model.expects_within_units else self._whatever_the_units
        if self.allows_spread:
            copies = [copy.with_rows_dispersion(units) for copy in copies]
        if not copies[0].models:
            given = replace(at_the_level_of_all(copies, units), prediction_error=self.prediction_error)
            if not (self.allows_spread and self.first.prediction):  # a target is the same for all, however they vary
                return given
            return with_spread(given, units, RoughEffects.of(given, units).ordinary_among(units.counts > 0).variance, 0)
        fitted = (
            at_the_level_of_the_ordinary(copies, units, is_sound, areas)
            if hospitals
            else at_the_level_of_all(copies, units)
        )
        spread = fitted.spread if self.allows_spread else None
        return replace(fitted, filled_in=filled_in(self.samples, fitted.expected), spread=spread)

    def of_the_first(self, standard: Expectation) -> Expectation:
        """Give what the first imputation expects, by which to check the model.

        Gaps are drawn with the outcome among the predictors, so the mean over imputations knows each patient's outcome.
        """
        return replace(standard.first, kept=standard.kept) if standard.first and self.first.imputed else standard

    @cached_property
    def _whatever_the_units(self) -> list[Expectation]:
        copies = self._fitted(self.first.everyone, self.first.hospitals)
        return copies if self.first.hospitals or copies[0].depends_on_units else [Expectation.pooled(copies)]

    def _fitted(self, units: Groups, hospitals: Groups | None) -> list[Expectation]:
        copies = self.each(lambda sample: self.model.expect(replace(sample, hospitals=hospitals), units))
        return [replace(copy, clusters=self.first.clusters, **copies[0].shared_parts()) for copy in copies]
