"""One indicator's patients with their gaps filled in, and the part that an outside score has in what is expected."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from benchkit.computing.arrays import Groups
from benchkit.computing.threads import WORTH_THREADS, in_threads
from benchkit.conventions.names import IndicatorId
from benchkit.conventions.options import Rules
from benchkit.data.cohort import Cohort
from benchkit.data.columns.bad_cells import trying
from benchkit.data.patients import Patients
from benchkit.errors import NotEstimable
from benchkit.kinds import kind_of
from benchkit.kinds.protocol import Kind
from benchkit.kinds.result_writer import ResultWriter
from benchkit.stats.design.columns import Covariates
from benchkit.stats.sample import Sample
from benchkit.stats.samples import Samples
from benchkit.stats.units import Units
from benchkit.stats.verdicts.judging import stands_as_given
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


def is_taken_as_given(patients: Patients, cohort: Cohort) -> bool:
    """Whether units are compared with the outside score itself, and not with each other."""
    settings = patients.study.analysis
    if cohort.outcome.standard is None or not len(cohort.rows):
        return False
    if not cohort.indicator.recalibrates():
        return True
    if cohort.indicator.is_subgroup:  # whose patients may all have one score, though the others have not
        parent = patients.study.find(IndicatorId.of(cohort.indicator.id).main)
        with trying():
            return is_taken_as_given(patients, kind_of(parent).cohort(patients))
    units = Units.of(patients.center, cohort.rows, settings.min_center_size, cohort.frequencies)
    return stands_as_given(kind_of(cohort.indicator).model, cohort.outcome, units.groups, settings)


def add_national_standing(writer: ResultWriter, completed: CompletedCohort) -> None:
    """The position of all patients together against the score as it is, where that is not what units are judged by."""
    if completed.first.outcome.standard is None or completed.first.standard_is_given:
        return
    everyone = completed.first.everyone
    with suppress(NotEstimable):
        expectation = completed.with_standard_as_given().expectation(everyone)
        writer.statistics(against_standard=float(expectation.position(expectation.total(everyone), everyone)[0]))
