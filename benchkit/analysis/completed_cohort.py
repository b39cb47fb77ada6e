"""One indicator's patients with their gaps filled in: one sample, or one for each imputation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.threads import WORTH_THREADS, in_threads
from benchkit.data.design import Covariates
from benchkit.estimation.effects import Quantity
from benchkit.estimation.expectations.expectation import Expectation
from benchkit.estimation.expectations.imputation_bias import filled_in
from benchkit.estimation.frozen.model import FrozenModel, Prediction
from benchkit.estimation.sample import Sample
from benchkit.estimation.starts import Starts
from benchkit.kinds import kind_of
from benchkit.kinds.protocol import Estimates, Kind
from benchkit.study.indicators import AnyIndicator

Result = TypeVar("Result")


@dataclass(frozen=True)
class CompletedCohort:
    indicator: AnyIndicator
    kind: Kind[Any]
    samples: list[Sample]

    @classmethod
    def of(cls, indicator: AnyIndicator, samples: list[Sample], centers: Groups) -> "CompletedCohort":
        return cls(indicator, kind_of(indicator).fitted_to(samples[0], centers), samples)

    def scored_by(self, model: FrozenModel, covariates: list[Covariates]) -> "CompletedCohort":
        """`covariates` are those of each sample. With as many fits as samples they go in pairs, as they were made."""
        kind, samples = self.kind.with_scale_of(model), []
        for i, (sample, values) in enumerate(zip(self.samples, covariates, strict=True)):
            fits = [model.fits[i]] if len(model.fits) == len(self.samples) else model.fits
            prediction = Prediction.mean([kind.predict(fit, sample, values) for fit in fits])
            samples.append(replace(sample, prediction=prediction))
        return replace(self, kind=kind, samples=samples)

    def take(self, rows: Array) -> "CompletedCohort":
        return self if len(rows) == len(self.first) else replace(self, samples=[s.take(rows) for s in self.samples])

    @property
    def first(self) -> Sample:
        """For whatever does not depend on imputed values."""
        return self.samples[0]

    def crude(self, groups: Groups) -> Estimates:
        return self.kind.crude(self.samples, groups, every_method=True)

    @cached_property
    def crude_overall(self) -> Estimates:
        return self.crude(Groups.single(len(self.first)))

    @property
    def overall(self) -> dict[str, float]:
        """By measure, of the first method."""
        measures = next(iter(self.crude_overall.values()))
        return {name: float(quantity.estimate[0]) for name, quantity in measures.items()}

    def result(self, groups: Groups) -> Quantity:
        return self.result_among(self.kind.crude(self.samples, groups, every_method=False))

    def result_among(self, crude: Estimates) -> Quantity:
        return next(iter(crude.values()))[self.kind.summary]

    @property
    def observed(self) -> Array:
        return self.kind.observed(self.samples)

    def each(self, function: Callable[[Sample], Result]) -> list[Result]:
        """One model, for every sample. Large ones start from the first one's fit, and are fitted side by side."""
        if len(self.samples) == 1 or len(self.first) < WORTH_THREADS:
            return [function(sample) for sample in self.samples]
        starts = Starts(recording=True)
        first = function(replace(self.first, starts=starts))
        others = [replace(sample, starts=starts.following()) for sample in self.samples[1:]]
        return [first, *in_threads(function, others)]

    def expectation(self, groups: Groups) -> Expectation:
        """Hospitals and regions share it, unless the kind needs the units for it."""
        return self._expected(groups) if self.kind.expects_within_units else self._whatever_the_units

    @cached_property
    def _whatever_the_units(self) -> Expectation:
        return self._expected(Groups.single(len(self.first)))

    def _expected(self, groups: Groups) -> Expectation:
        pooled = Expectation.pooled(self.each(lambda sample: self.kind.expect(sample, groups)))
        return replace(pooled, filled_in=filled_in(self.samples, pooled.expected)) if pooled.models else pooled

    def adjusted(self, position: Array) -> Array:
        return self.kind.adjusted(self.first, self.overall, position)
