"""One outcome's patients with their gaps filled in: one sample, or one for each imputation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.threads import WORTH_THREADS, in_threads
from benchkit.conventions.options import Rules
from benchkit.stats.clusters import crude_design_effect, widened
from benchkit.stats.design.columns import Covariates
from benchkit.stats.effects import Quantity
from benchkit.stats.expectations.errors import filled_in
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.expectations.ordinary import levelled_by_units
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

    def prepared(self, centers: Groups, rules: Rules) -> Self:
        """Let the model choose its scale, and say within which hospitals its slopes are fitted."""
        hospitals = centers.without_empty() if rules.compare_with == "ordinary" else None
        samples = [replace(sample, hospitals=hospitals) for sample in self.samples]
        return replace(self, model=self.model.fitted_to(samples[0], centers), samples=samples)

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

    def result_among(self, crude: Estimates) -> Quantity:
        return next(iter(crude.values()))[self.model.summary]

    @property
    def observed(self) -> Array:
        return self.model.observed(self.samples)

    def each(self, function: Callable[[Sample], Result]) -> list[Result]:
        """One model, for every sample. Large ones start from the first one's fit, and are fitted side by side."""
        if len(self.samples) == 1 or len(self.first) < WORTH_THREADS:
            return [function(sample) for sample in self.samples]
        starts = Starts(recording=True)
        first = function(replace(self.first, starts=starts))
        others = [replace(sample, starts=starts.following()) for sample in self.samples[1:]]
        return [first, *in_threads(function, others)]

    def expectation(self, units: Groups) -> Expectation:
        """Levels share the slopes where they can. One with more units than hospitals fits them within its own."""
        hospitals = self.first.hospitals
        if hospitals and units.size > hospitals.size:
            copies = self._fitted(units, units.without_empty())
        else:
            copies = self._fitted(units, hospitals) if self.model.expects_within_units else self._whatever_the_units
        found = levelled_by_units(copies, units, ordinary=hospitals is not None)
        if found.models:
            return replace(found, filled_in=filled_in(self.samples, found.expected))
        return replace(found, prediction_error=self.prediction_error)

    @cached_property
    def _whatever_the_units(self) -> list[Expectation]:
        copies = self._fitted(self.first.everyone, self.first.hospitals)
        return copies if self.first.hospitals or copies[0].depends_on_units else [Expectation.pooled(copies)]

    def _fitted(self, units: Groups, hospitals: Groups | None) -> list[Expectation]:
        copies = self.each(lambda sample: self.model.expect(replace(sample, hospitals=hospitals), units))
        return [replace(copy, clusters=self.first.clusters, **copies[0].shared_parts()) for copy in copies]
