"""What the engine asks of a kind of indicator. A kind has the abstract methods, and any that differ."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, Self, TypeVar

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.data.cohort import Cohort, eligible_cohort, with_covariates
from benchkit.data.columns.table import Table
from benchkit.data.design import Covariates, require_design_size
from benchkit.data.outcome import Outcome
from benchkit.data.patients import Patients
from benchkit.errors import InputError, NotEstimable
from benchkit.estimation.effects import SHARE_RANGES, Fitted, Quantity, Ranges
from benchkit.estimation.expectations.expectation import Expectation
from benchkit.estimation.frozen.model import Fit, FrozenModel, Prediction
from benchkit.estimation.randomness import in_canonical_order
from benchkit.estimation.result_writer import ResultWriter
from benchkit.estimation.sample import Reference, Sample
from benchkit.estimation.true_model import TrueModel
from benchkit.locales.language import N_
from benchkit.models.cusum import EventLaw
from benchkit.study.indicators import AnyIndicator

Settings = TypeVar("Settings", bound=AnyIndicator)
Estimates = dict[str, dict[str, Quantity]]  # by method and measure
Impute = Callable[[Cohort, Groups], list[Sample]]  # from a cohort and its centres to its completed samples
GoodOutcome = Callable[[Array, Groups], Array]  # from some patients of a cohort and their groups to each group's chance


class Kind(Protocol[Settings]):
    indicator: Settings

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

    def require_size(self, patients: Patients, cohort: Cohort) -> None:
        """Raises InputError for a model that would be too large to fit."""
        require_design_size(cohort.covariates, self.indicator.adjust, len(cohort.rows))

    def as_modelled(self, outcome: Outcome) -> Outcome:
        """The outcome as far as models may see it."""
        return outcome

    def ready(self, cohort: Cohort, patients: Patients, impute: Impute) -> tuple[Cohort, list[Outcome]]:
        """The cohort in the order for its random draws; and drawn outcomes, if some are only known by their chance."""
        if cohort.incomplete or self.indicator.bootstrap_replicates():
            cohort = in_canonical_order(cohort, patients, self.as_modelled(cohort.outcome))
        return cohort, []

    def recorded(self, outcome: Outcome) -> Array:
        """One number for each row, which rows that are alike have in common."""
        return outcome.value

    def imputation_predictors(self, outcome: Outcome) -> list[Array]:
        return [outcome.value]

    def sample(self, cohort: Cohort, covariates: Covariates) -> Sample:
        return Sample.of(cohort, covariates)

    def fitted_to(self, sample: Sample, centers: Groups) -> Self:
        """With whatever it chooses from the data, once for all levels and imputations."""
        return self

    # ---- Describing it ----

    @property
    @abstractmethod
    def summary(self) -> str:
        """The measure that readers see as a unit's result."""

    @property
    def direction(self) -> int:
        """1 if the result rises with the observed total, and -1 if it falls."""
        return 1

    @property
    def better_total(self) -> str:
        """Which way the observed total is better."""
        opposite = {"higher": "lower", "lower": "higher", "neither": "neither"}
        return self.indicator.better if self.direction > 0 else opposite[self.indicator.better]

    @property
    def ranges(self) -> Ranges:
        """What each measure cannot leave."""
        return SHARE_RANGES

    @abstractmethod
    def crude(self, samples: Sequence[Sample], groups: Groups, *, every_method: bool) -> Estimates:
        """Unadjusted. Readers see the first method's summary."""

    def observed(self, samples: Sequence[Sample]) -> Array:
        """What each patient adds to the total that is tested."""
        return np.mean([sample.y for sample in samples], axis=0)

    def crude_residuals(self, samples: Sequence[Sample]) -> Array:
        """How far each row lies from all patients' result."""
        observed = self.observed(samples)
        return observed - observed.mean()

    def shown_observed(self, observed: Array, groups: Groups) -> Array:
        """What readers are told of each unit, where nothing could be expected."""
        return groups.sum(observed)

    def describe_units(self, writer: ResultWriter, sample: Sample, groups: Groups, names: list[str]) -> None:
        """Add further unadjusted tables, such as curves."""
        return None

    def describe_population(self, writer: ResultWriter, sample: Sample) -> None:
        """Add what is only given for all patients together."""
        return None

    def overall_columns(self) -> dict[str, float]:
        """Further columns of its row in the table `overall`."""
        return {}

    # ---- Expecting it ----

    @abstractmethod
    def expect(self, sample: Sample, groups: Groups) -> Expectation:
        """From the sample's prediction, from the external standard, or from the case-mix model.

        A model that is fitted within `sample.hospitals` gets its level later, from the ordinary units.
        """

    def standard_as_result(self, outcome: Outcome) -> Array | None:
        """The outside score on the scale of the result, where a fixed target is the same for every row."""
        return outcome.standard

    def hazard_scores(self, sample: Sample, expectation: Expectation, groups: Groups) -> Array:
        """For a test at the horizon, each unit's normal score by the hazard; otherwise NaN."""
        return np.full(groups.size, np.nan)

    @property
    def expects_within_units(self) -> bool:
        """Whether `expect` uses its groups."""
        return False

    def predict(self, fit: Fit, sample: Sample, covariates: Covariates) -> Prediction:
        """By a case-mix model that `expect` once fitted."""
        raise NotEstimable(N_("This kind of indicator cannot use a frozen model."))

    def model_inputs(self, fit: Fit, sample: Sample, covariates: Covariates) -> Covariates:
        """The covariates, with any further columns that its model has."""
        return covariates

    def model_scale(self) -> dict[str, float]:
        """What `fitted_to` chose, as far as a frozen model depends on it."""
        return {}

    def with_scale_of(self, model: FrozenModel) -> Self:
        return self

    def cannot_judge(self, sample: Sample, groups: Groups) -> Array:
        """For each group a sentence, which is empty unless its outcomes are unfit for a verdict."""
        return np.full(groups.size, "", dtype=object)

    def adjusted(self, expectation: Expectation, position: Array) -> Array:
        """The result that a unit in this position would have with the case mix of all patients."""
        return expectation.adjusted(position)

    @property
    def adjusted_measure(self) -> str:
        """What the table of estimates calls that."""
        return "adjusted_rate"

    def has_benchmark(self) -> bool:
        """Whether the adjusted result of the best units is something to aim at."""
        return True

    def diagnose(self, writer: ResultWriter, sample: Sample, expectation: Expectation, centers: Groups) -> None:
        """Add how well the case-mix model fits."""
        return None

    # ---- Fitting centre effects ----

    def sizes(self, sample: Sample, groups: Groups) -> Array:
        """Each unit's weight in the average patient's unit."""
        return groups.counts

    def fixed(self, sample: Sample, groups: Groups, reference: Reference) -> Fitted:
        raise NotEstimable(N_("This kind of indicator has none."))

    def random(self, sample: Sample, groups: Groups) -> Fitted:
        raise NotEstimable(N_("This kind of indicator has none."))

    def doubly_robust(self, sample: Sample, groups: Groups) -> Fitted:
        raise NotEstimable(N_("This kind of indicator has none."))

    def instruments(self) -> tuple[list[str], int]:
        """The terms of its instrument, if it has one, and the number of centres to compare by it."""
        return [], 0

    # ---- Serving other analyses ----

    def opportunities(self) -> bool:
        """Whether each of its patients is one opportunity in the scores by domain."""
        return False

    def event_law(self) -> EventLaw:
        """For monitoring."""
        raise NotEstimable(N_("This kind of indicator cannot be monitored."))

    def good_outcome(self, cohort: Cohort) -> GoodOutcome:
        """For the stage-based indices."""
        raise NotEstimable(N_("This kind of indicator has no chance of a good outcome."))

    def true_model(self, sample: Sample, groups: Groups, rng: np.random.Generator) -> TrueModel:
        """For a simulation."""
        indicator = self.indicator
        raise InputError(f"'{indicator.id}' is {indicator.kind}. Only binary, count and survival can be simulated.")
