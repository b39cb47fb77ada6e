"""One indicator's completed samples, and what can be asked of them whatever the kind."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from benchkit.analysis import continuous, relative
from benchkit.analysis.continuous import is_skewed
from benchkit.analysis.effects import Quantity
from benchkit.analysis.methods import FAMILIES
from benchkit.analysis.relative import FollowUp
from benchkit.analysis.sample import Sample
from benchkit.analysis.verdicts.expectation import Expectation
from benchkit.analysis.verdicts.imputation_bias import filled_in
from benchkit.arrays import Array, Groups
from benchkit.models.power_scale import PowerScale
from benchkit.study.indicators import AnyIndicator, Continuous, RelativeSurvival


@dataclass(frozen=True)
class Subject:
    indicator: AnyIndicator
    samples: list[Sample]
    scale: PowerScale | None = None  # of the robust test, chosen once for all levels and imputations

    @classmethod
    def of(cls, indicator: AnyIndicator, samples: list[Sample], centers: Groups) -> "Subject":
        robust = isinstance(indicator, Continuous) and indicator.test == "robust"
        return cls(indicator, samples, continuous.scale_of(samples[0], centers) if robust else None)

    def take(self, rows: Array) -> "Subject":
        return self if len(rows) == len(self.first) else replace(self, samples=[s.take(rows) for s in self.samples])

    @property
    def first(self) -> Sample:
        """For whatever does not depend on imputed values."""
        return self.samples[0]

    @cached_property
    def summary(self) -> str:
        """The measure that readers see as a unit's result."""
        if isinstance(self.indicator, Continuous):
            chosen = self.indicator.summary
            return chosen if chosen != "auto" else "median" if is_skewed(self.first.y) else "mean"
        return {"survival": "survival", "relative_survival": "relative_survival"}.get(self.indicator.kind, "rate")

    def unadjusted(self, groups: Groups, *, every_method: bool = True) -> dict[str, dict[str, Quantity]]:
        """By method and measure."""
        if not isinstance(self.indicator, RelativeSurvival):
            return {"crude": FAMILIES[self.indicator.kind].crude(self.samples, groups)}
        follow_up, day = FollowUp.of_sample(self.indicator, self.first), np.array([self.indicator.horizon_days])
        return {
            method: {"relative_survival": relative.as_quantity(follow_up.cohort(groups, method, day), 0)}
            for method in self.indicator.methods[: None if every_method else 1]
        }

    def result(self, groups: Groups) -> Quantity:
        return self.result_among(self.unadjusted(groups, every_method=False))

    def result_among(self, unadjusted: dict[str, dict[str, Quantity]]) -> Quantity:
        """Readers see the first method's."""
        return next(iter(unadjusted.values()))[self.summary]

    @cached_property
    def overall(self) -> dict[str, float]:
        measures = next(iter(self.unadjusted(Groups.single(len(self.first)), every_method=False).values()))
        return {name: float(quantity.estimate[0]) for name, quantity in measures.items()}

    @property
    def observed(self) -> Array:
        """What each patient adds to the total that is tested."""
        if self.first.outcome.time is None:
            return np.mean([sample.y for sample in self.samples], axis=0)
        return self.first.outcome.event_by(self.first.horizon).astype(float)

    def shown_observed(self, groups: Groups) -> Array:
        """What readers are told of each unit, where nothing could be expected."""
        if not isinstance(self.indicator, Continuous):
            return groups.sum(self.observed)
        scale = self.scale or PowerScale()
        return scale.back(groups.mean(scale.forward(self.observed)))

    def expectation(self, groups: Groups) -> Expectation:
        pooled = Expectation.pooled([self._expect(sample, groups) for sample in self.samples])
        return replace(pooled, filled_in=filled_in(self.samples, pooled.expected)) if pooled.models else pooled

    def _expect(self, sample: Sample, groups: Groups) -> Expectation:
        if isinstance(self.indicator, RelativeSurvival):
            return relative.expect(self.indicator, sample)
        if self.scale:
            return continuous.expect(sample, groups, self.scale)
        return FAMILIES[self.indicator.kind].expect(sample, groups)

    def adjusted(self, position: Array) -> Array:
        """The result that a unit in this position would have with the case mix of all patients."""
        standard = self.first.outcome.standard
        measure = "mean" if self.indicator.kind == "continuous" else self.summary
        neutral = self.overall[measure] if standard is None else standard.mean()
        if self.scale and standard is None:
            neutral = self.scale.back(self.scale.forward(self.first.y).mean())
        if measure == "mean":
            return neutral + position
        return neutral**position if measure == "survival" else np.minimum(neutral * position, 1)
