"""What the comparison of units asks of a type of outcome."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.special import expit

from benchkit.computing.arrays import Array, Groups
from benchkit.conventions.options import Rules
from benchkit.errors import InputError, NotEstimable
from benchkit.locales.language import N_
from benchkit.stats.design.columns import Covariates
from benchkit.stats.design.design import is_missing
from benchkit.stats.effects import SHARE_RANGES, Fitted, Quantity, Ranges
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.frozen import Fit, FrozenModel, Prediction
from benchkit.stats.imputation import impute
from benchkit.stats.laws.cusum import EventLaw
from benchkit.stats.outcome import Outcome
from benchkit.stats.sample import Reference, Sample
from benchkit.stats.true_model import TrueModel

Estimates = dict[str, dict[str, Quantity]]  # by method and measure


class Model(ABC):
    """The statistics of one type of outcome. It must have `summary`, `crude` and `expect`, which give verdicts.

    `fixed` and `random` add centre effects, `predict` frozen models, `event_law` monitoring and `true_model`
    simulation.
    """

    def better_total(self, better: str) -> str:
        """Turn which way the result is better into which way the tested total is."""
        return better if self.direction > 0 else {"higher": "lower", "lower": "higher"}.get(better, better)

    def as_modelled(self, outcome: Outcome) -> Outcome:
        """The outcome as far as models may see it."""
        return outcome

    def recorded(self, outcome: Outcome) -> Array:
        """One number for each row, which rows that are alike have in common."""
        return outcome.value

    def imputation_predictors(self, outcome: Outcome) -> list[Array]:
        return [outcome.value]

    def completed(
        self, covariates: Covariates, outcome: Outcome, centers: Groups, rules: Rules, name: str
    ) -> list[Covariates]:
        """Impute the covariates' gaps, with the outcome and any outside score among the predictors."""
        if not any(is_missing(values).any() for values in covariates.values()):
            return [covariates]
        predictors = self.imputation_predictors(outcome)
        if (score := outcome.standard) is not None and np.ptp(score) > 0:
            predictors.append(score)
        return impute(covariates, predictors, centers, rules, name)

    def as_sample(self, sample: Sample) -> Sample:
        """Add to a sample what this model needs of it."""
        return sample

    def with_fair_follow_up(self, samples: list[Sample]) -> list[Sample]:
        """Add what it needs where some kinds of patient were followed for less long than others."""
        return samples

    def fitted_to(self, sample: Sample, centers: Groups) -> Self:
        """With whatever it chooses from the data, once for all levels and imputations."""
        return self

    @property
    @abstractmethod
    def summary(self) -> str:
        """The measure that readers see as a unit's result."""

    @property
    def direction(self) -> int:
        """1 if the result rises with the observed total, and -1 if it falls."""
        return 1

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

    def sizes(self, sample: Sample, groups: Groups) -> Array:
        """Each unit's weight in the average patient's unit."""
        return groups.counts

    def for_gaps(self) -> Self:
        """The model whose slopes move the result, for gaps between categories of patients."""
        return self

    def fixed(self, sample: Sample, groups: Groups, reference: Reference) -> Fitted:
        raise NotEstimable(N_("This kind of indicator has none."))

    def random(self, sample: Sample, groups: Groups) -> Fitted:
        raise NotEstimable(N_("This kind of indicator has none."))

    def doubly_robust(self, sample: Sample, groups: Groups) -> Fitted:
        raise NotEstimable(N_("This kind of indicator has none."))

    def event_law(self) -> EventLaw:
        """For monitoring."""
        raise NotEstimable(N_("This kind of indicator cannot be monitored."))

    def true_model(self, sample: Sample, groups: Groups, rng: np.random.Generator) -> TrueModel:
        """For a simulation."""
        raise InputError("Only binary, count and survival indicators can be simulated.")


def chance_of(log_odds: Array) -> Array:
    """By a frozen model, under which nothing is impossible."""
    return np.clip(expit(log_odds), 1e-12, 1 - 1e-12)


def outside_expected(sample: Sample) -> Array | None:
    return sample.prediction.expected if sample.prediction else sample.given_standard
