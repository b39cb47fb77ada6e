"""What the engine asks of a kind of indicator: its keys, how to read its outcome, its model, and its further tables."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Generic, Self, TypeVar

from benchkit.computing.arrays import Array, Groups
from benchkit.data.cohort import Cohort, eligible_cohort, in_canonical_order, with_covariates
from benchkit.data.columns.table import Table
from benchkit.data.patients import Patients
from benchkit.errors import NotEstimable
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.language import N_
from benchkit.stats.design.columns import Covariates
from benchkit.stats.design.design import require_design_size
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.outcome import Outcome
from benchkit.stats.outcomes.model import Model
from benchkit.stats.sample import Sample
from benchkit.study.indicators import BaseIndicator

Settings = TypeVar("Settings", bound=BaseIndicator)
OwnModel = TypeVar("OwnModel", bound=Model)
Impute = Callable[[Cohort, Groups], list[Sample]]  # from a cohort and its centres to its completed samples
GoodOutcome = Callable[[Array, Groups], Array]  # from some patients of a cohort and their groups to each group's chance


@dataclass(frozen=True)
class Kind(ABC, Generic[Settings, OwnModel]):
    """A kind must have `settings`, `model_of` and `read_outcome`. docs/own-kinds.md has an example."""

    indicator: Settings
    model: OwnModel

    settings: ClassVar[type[BaseIndicator]]  # its keys in the study file

    @staticmethod
    @abstractmethod
    def model_of(indicator: Settings) -> OwnModel:
        """Make the statistical model for an indicator of this kind."""

    @classmethod
    def of(cls, indicator: Settings) -> Self:
        return cls(indicator, cls.model_of(indicator))

    # ---- Reading the outcome ----

    @abstractmethod
    def read_outcome(self, table: Table) -> Outcome:
        """Raises InputError, with column and row, for a value that cannot be one."""

    def cohort(self, patients: Patients) -> Cohort:
        """Who counts, with their outcomes and covariates."""
        return with_covariates(self._with_outcomes(eligible_cohort(patients, self.indicator), patients), patients)

    def _with_outcomes(self, eligible: Cohort, patients: Patients) -> Cohort:
        return eligible.with_outcome(self.read_outcome(patients.table.take(eligible.rows)))

    def advice(self, patients: Patients, cohort: Cohort) -> Iterator[str]:
        """Warnings for `benchkit check`."""
        return iter(())

    def least_size(self, cohort: Cohort, centers: Groups, usual: int) -> int:
        """Give the fewest rows for a verdict, where the study's `min_center_size` is the `usual`."""
        return usual

    def require_size(self, patients: Patients, cohort: Cohort) -> None:
        """Raises InputError for a model that would be too large to fit."""
        require_design_size(cohort.covariates, self.indicator.adjust, len(cohort.rows))

    def ready(self, cohort: Cohort, patients: Patients, impute: Impute) -> tuple[Cohort, list[Outcome]]:
        """The cohort in the order for its random draws; and drawn outcomes, if some are only known by their chance."""
        if cohort.incomplete or self.indicator.bootstrap_replicates():
            cohort = in_canonical_order(cohort, patients, self.model.as_modelled(cohort.outcome))
        return cohort, []

    def sample(self, cohort: Cohort, covariates: Covariates) -> Sample:
        indicator = self.indicator
        terms, strata = indicator.adjust, indicator.strata_columns()
        sample = Sample.of(cohort.outcome, cohort.covariates, covariates, terms, cohort.frequencies, strata)
        sample = self.model.as_sample(sample)
        return replace(sample, population=cohort.population, stage=cohort.stage, clusters=cohort.clusters)

    # ---- Describing it ----

    def describe_units(self, writer: ResultWriter, sample: Sample, groups: Groups, names: list[str]) -> None:
        """Add further unadjusted tables, such as curves."""
        return None

    def describe_expected(
        self, writer: ResultWriter, expectation: Expectation, groups: Groups, names: list[str]
    ) -> None:
        """Add further tables that set what happened beside what was expected: for units, and for all patients."""
        return None

    def describe_population(self, writer: ResultWriter, sample: Sample) -> None:
        """Add what is only given for all patients together."""
        return None

    def overall_columns(self) -> dict[str, float]:
        """Further columns of its row in the table `overall`."""
        return {}

    def has_benchmark(self) -> bool:
        """Whether the adjusted result of the best units is something to aim at."""
        return True

    def diagnose(self, writer: ResultWriter, sample: Sample, expectation: Expectation, centers: Groups) -> None:
        """Add how well the case-mix model fits."""
        return None

    def instruments(self) -> tuple[list[str], int]:
        """The terms of its instrument, if it has one, and the number of centres to compare by it."""
        return [], 0

    # ---- Serving other analyses ----

    def opportunities(self) -> bool:
        """Whether each of its patients is one opportunity in the scores by domain."""
        return False

    def good_outcome(self, cohort: Cohort) -> GoodOutcome:
        """For the stage-based indices."""
        raise NotEstimable(N_("This kind of indicator has no chance of a good outcome."))
