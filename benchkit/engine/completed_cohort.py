"""One indicator's patients with their gaps filled in: one sample, or one for each imputation."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from benchkit.computing.arrays import Groups
from benchkit.computing.threads import WORTH_THREADS, in_threads
from benchkit.conventions.options import Rules
from benchkit.data.cohort import Cohort
from benchkit.kinds import kind_of
from benchkit.kinds.protocol import Kind
from benchkit.stats.design.columns import Covariates
from benchkit.stats.sample import Sample
from benchkit.stats.samples import Samples
from benchkit.study.indicators import BaseIndicator


@dataclass(frozen=True)
class CompletedCohort(Samples):
    indicator: BaseIndicator = field(kw_only=True)

    @classmethod
    def of(cls, indicator: BaseIndicator, samples: list[Sample], centers: Groups, rules: Rules) -> "CompletedCohort":
        return cls(kind_of(indicator).model, samples, indicator=indicator).prepared(centers, rules)

    @property
    def kind(self) -> Kind[Any, Any]:
        """With the model as it was fitted to these patients."""
        return replace(kind_of(self.indicator), model=self.model)

    @property
    def better_total(self) -> str:
        return self.model.better_total(self.indicator.better)


def complete(cohort: Cohort, centers: Groups, rules: Rules) -> list[Sample]:
    """Give one sample, or one for each imputation."""
    return samples_of(cohort, completed_covariates(cohort, centers, rules))


def samples_of(cohort: Cohort, copies: list[Covariates]) -> list[Sample]:
    sample = partial(kind_of(cohort.indicator).sample, cohort)
    return in_threads(sample, copies, light=len(cohort.rows) < WORTH_THREADS)


def completed_covariates(cohort: Cohort, centers: Groups, rules: Rules) -> list[Covariates]:
    model = kind_of(cohort.indicator).model
    return model.completed(cohort.covariates, cohort.outcome, centers, rules, cohort.indicator.id)
