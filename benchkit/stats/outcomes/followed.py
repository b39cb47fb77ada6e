"""What survival and relative survival share: patients who are followed up to a horizon."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.errors import NotEstimable
from benchkit.locales.language import N_
from benchkit.stats.design.design import Design
from benchkit.stats.expectations.counted import HazardExpectation
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.expectations.horizon import HorizonExpectation, completed_events
from benchkit.stats.expectations.levelling import levelled_within
from benchkit.stats.outcome import COMPETING, EVENT, Outcome
from benchkit.stats.outcomes.model import Model
from benchkit.stats.sample import Sample
from benchkit.stats.survival.censoring import Censoring
from benchkit.stats.survival.hazards import require_events
from benchkit.stats.survival.risk_sets import RiskSets

_MOST_UNKNOWN = 0.2  # of the patients of a unit in which nobody is followed to the horizon
_TOO_BRIEF = N_("None of these patients was followed to the horizon, so their result there is not known.")


@dataclass(frozen=True)
class FollowedModel(Model):
    horizon: float
    test: str = "horizon"  # or "hazard"
    follow_up: str = "horizon"  # or "all", if models are to see what happens after it

    def as_modelled(self, outcome: Outcome) -> Outcome:
        return outcome.censored_at(self.horizon) if self.follow_up == "horizon" else outcome

    def as_sample(self, sample: Sample) -> Sample:
        return replace(sample, horizon=self.horizon, competing=sample.design if (sample.y == COMPETING).any() else None)

    def recorded(self, outcome: Outcome) -> Array:
        return outcome.event_by(self.horizon).astype(float)

    def imputation_predictors(self, outcome: Outcome) -> list[Array]:
        """Each cause's event and Nelson-Aalen hazard (White and Royston 2009)."""
        outcome = self.as_modelled(outcome)
        events: list[Array] = [outcome.value == cause for cause in (EVENT, COMPETING) if (outcome.value == cause).any()]
        sets = (RiskSets(outcome.follow_up, event, entry=outcome.entry) for event in events)
        hazards: list[Array] = [one.breslow(np.ones(len(one.event)))[2] for one in sets]
        return [*(event.astype(float) for event in events), *hazards]

    @property
    def direction(self) -> int:
        return -1

    def observed(self, samples: Sequence[Sample]) -> Array:
        return self.recorded(samples[0].outcome)

    def expect(self, sample: Sample, groups: Groups) -> Expectation:
        require_events(sample)
        return self._by_horizon(sample) if self.test == "horizon" else self._by_hazard(sample)

    @abstractmethod
    def _by_hazard(self, sample: Sample) -> HazardExpectation: ...

    @abstractmethod
    def _by_horizon(self, sample: Sample) -> HorizonExpectation: ...

    def _followed(self, sample: Sample, design: Design) -> dict[str, Any]:
        """The fields of a HorizonExpectation that say what happened."""
        completed = completed_events(sample, design)
        if np.ptp(completed) == 0 and not sample.has_outside_standard:
            raise NotEstimable(N_("Every patient has this outcome, so units cannot differ."))
        censoring = cache(partial(Censoring.of, sample.outcome, sample.horizon))
        fields = {"observed": completed, "completed": completed, "seen": self.observed([sample])}
        return fields | {"censoring": censoring, "frequencies": sample.frequencies}

    def hazard_scores(self, sample: Sample, expectation: Expectation, groups: Groups) -> Array:
        if self.test != "horizon" or sample.has_outside_standard:
            return np.full(groups.size, np.nan)
        pooled = self._by_hazard(replace(sample, hospitals=None))
        return levelled_within(replace(pooled, kept=expectation.kept), sample.everyone).rough_scores(groups)

    def cannot_judge(self, sample: Sample, groups: Groups) -> Array:
        """Where nearly everyone had the event early, the result is known well enough."""
        nobody = groups.sum(sample.time >= sample.horizon * (1 - 1e-3)) == 0  # five years may be 1,826 days
        unknown = groups.mean(sample.outcome.lost_before(sample.horizon).astype(float))
        return np.where(nobody & (unknown > _MOST_UNKNOWN), _TOO_BRIEF, "").astype(object)
