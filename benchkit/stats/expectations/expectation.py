"""What the case-mix model expects of each patient, and the law of a unit's total if the unit is like the rest."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.stats.clusters import shared_variance
from benchkit.stats.expectations.errors import FilledIn, StandardsError, standards_error
from benchkit.stats.expectations.risk_model import RiskModel
from benchkit.stats.expectations.spread import LinearScale, UsualSpread
from benchkit.stats.frozen import PredictionError
from benchkit.stats.laws.counts import CountLaw
from benchkit.stats.laws.student import StudentLaw

Law = CountLaw | StudentLaw


@dataclass(frozen=True, kw_only=True)
class Expectation(ABC):
    """Arrays are by patient, and averaged over imputations; `residuals` holds each imputation's own."""

    observed: Array
    expected: Array
    predicted: Array  # on the scale of the indicator's result
    frequencies: Array  # for how many patients each row stands
    models: tuple[RiskModel, ...] = ()  # none with an external standard
    residuals: tuple[Array, ...] = ()
    first: "Expectation | None" = None  # imputation, as it was when they were pooled
    filled_in: tuple[FilledIn, ...] = ()
    peers: Groups | None = None  # the groups that are each their own standard
    kept: Array | None = None  # the rows of the ordinary units, if only those set the level
    spread: UsualSpread | None = None  # among the ordinary units, if the test allows for it
    clusters: Array | None = None  # each row's patient, where one can have several
    prediction_error: PredictionError | None = None  # of a frozen model

    _references: dict[Groups, StandardsError] = field(default_factory=dict, init=False, repr=False)

    neutral: ClassVar[float]  # the position of a unit that is as expected
    longest_step: ClassVar[float] = 2.0  # of the linear predictor, in the search for a level
    depends_on_units: ClassVar[bool] = False  # whether `for_units` changes it
    contradiction: ClassVar[str] = ""  # why a unit gets no flag against its `contrary_side`
    _AVERAGED: ClassVar[tuple[str, ...]] = ("observed", "expected", "predicted")

    @staticmethod
    def pooled(copies: Sequence["Expectation"]) -> "Expectation":
        if len(copies) == 1:
            return copies[0]
        means = {name: np.mean([vars(copy)[name] for copy in copies], axis=0) for name in copies[0]._AVERAGED}
        models = tuple(model for copy in copies for model in copy.models)
        residuals = tuple(copy.observed - copy.expected for copy in copies)
        return replace(copies[0], **means, models=models, residuals=residuals, first=copies[0])

    @property
    @abstractmethod
    def weights(self) -> Array:
        """How much each patient tells: for counts, the variance of their outcome."""

    @abstractmethod
    def law(self, groups: Groups, margin: float = 0.0) -> Law:
        """Of each unit's observed total. `margin` moves the expected results by this share of their size."""

    @abstractmethod
    def size(self, groups: Groups) -> Array:
        """What observed minus expected is divided by: the expected count, or the number of measurements."""

    @abstractmethod
    def precision(self, groups: Groups, variance: Array) -> Array:
        """The funnel's horizontal axis, from the variance of each unit's position."""

    def shared_parts(self) -> dict[str, Any]:
        """The fields that are the same in every imputation, and remember what they have worked out."""
        return {}

    @abstractmethod
    def shifted(self, shift: Array) -> Self:
        """With this added to each row's linear predictor."""

    def for_units(self, groups: Groups) -> Self:
        """With observed values that add up to the right total in each of these groups."""
        return self

    def total(self, groups: Groups) -> Array:
        """What is tested."""
        return groups.sum(self.observed)

    def can_set_the_level(self, groups: Groups) -> Array:
        """Whether each unit's total is known well enough to be part of the others' standard."""
        return np.ones(groups.size, dtype=bool)

    def contrary_side(self, groups: Groups) -> Array:
        """1 or -1 where another figure that the reader would look at says that the unit is high or low; otherwise 0."""
        return np.zeros(groups.size)

    @property
    def residuals_for_the_level(self) -> Array:
        return self.observed - self.expected

    def has_no_events(self, groups: Groups) -> Array:
        return np.zeros(groups.size, dtype=bool)

    @property
    def unit_variance(self) -> float:
        """Of a row whose weight is 1."""
        return 1.0

    @property
    def effect_unit(self) -> float:
        """The effect that is as large as a log odds ratio of 1."""
        return 1.0

    def effect_scale(self, groups: Groups) -> LinearScale:
        return LinearScale(groups.sum(self.expected), groups.counts)

    def with_rows_dispersion(self, units: Groups) -> Self:
        """Allow for rows that vary within their units more than their law says, if they clearly do."""
        return self

    @property
    def has_clusters(self) -> bool:
        return self.clusters is not None

    def rough_scores(self, groups: Groups) -> Array:
        """Near standard normal, with the expected totals taken as known."""
        variance = self.chance_variance(groups) + self.extra_variance(groups)
        return divide(groups.sum(self.residuals_for_the_level), np.sqrt(variance))

    @property
    def tells_patients_apart(self) -> bool:
        return bool(np.ptp(self.predicted) >= 1e-12)

    def slope_errors(self, model: RiskModel) -> Array:
        """On the scale of the model's standardised columns."""
        return np.sqrt(np.abs(model.slope_covariance.diagonal()))

    def separated(self, errors: Array) -> Array:
        """From those errors, the terms for a category in which everyone, or nobody, has the event."""
        return errors > 50

    def position(self, totals: Array, groups: Groups) -> Array:
        return self.neutral + divide(totals - groups.sum(self.expected), self.size(groups))

    def shown(self, totals: Array, groups: Groups) -> Array:
        """What readers are told of a true total: a number of events, or one patient's measurement."""
        return totals

    def expected_of_each(self) -> Array:
        """Give each patient's chance of the event, expected count, or expected measurement."""
        each = Groups(np.arange(len(self.expected)))
        return self.shown(self.expected, each)

    def expected_result(self, groups: Groups) -> Array:
        return groups.mean(self.predicted)

    @cached_property
    def overall_expected(self) -> float:
        """The expected result of all patients together."""
        return float(self.expected_result(Groups.single(len(self.observed), self.frequencies))[0])

    def adjusted(self, position: Array) -> Array:
        """The result that a unit in this position would have with the case mix of all patients."""
        return self.overall_expected * position if self.neutral else self.overall_expected + position

    def totals(self, groups: Groups) -> dict[str, Array]:
        """As the bundle keeps them, in the outcome's own unit."""
        return {"observed": groups.sum(self.observed), "expected": groups.sum(self.expected)}

    def further_columns(self, groups: Groups) -> dict[str, Array]:
        """Of the table `assessments`."""
        return {}

    def shown_observed(self, groups: Groups) -> Array:
        return self.shown(groups.sum(self.observed), groups)

    def residual_of_a_bad_outcome(self, groups: Groups, bad_is_high: bool) -> Array:
        """Observed minus expected, for one more patient of each unit whose outcome is among the worst."""
        return np.full(groups.size, np.quantile(self.observed - self.expected, 0.975 if bad_is_high else 0.025))

    def risk_ratio(self, totals: Array, groups: Groups) -> Array:
        """What stands for one in an E-value."""
        return self.position(totals, groups)

    def chance_variance(self, groups: Groups) -> Array:
        """Of each unit's observed total, with the expected one taken as known."""
        return groups.sum(self.weights)

    def extra_variance(self, groups: Groups) -> Array:
        """What the law leaves out of the variance of each unit's own total."""
        return self._cluster_variance(groups)

    def _cluster_variance(self, groups: Groups) -> Array:
        if self.clusters is None:
            return np.zeros(groups.size)
        size = np.sqrt(self.weights * self.unit_variance)
        return shared_variance(self.residuals_for_the_level, size, self.clusters, groups)

    def design_effect(self, groups: Groups) -> Array:
        """The factor by which that widens the variance."""
        return 1 + np.nan_to_num(divide(self.extra_variance(groups), groups.sum(self.weights) * self.unit_variance))

    def cluster_effect(self, groups: Groups) -> Array:
        """The same for patients with several rows alone."""
        if not self.has_clusters:
            return np.ones(groups.size)
        return 1 + np.nan_to_num(divide(self._cluster_variance(groups), groups.sum(self.weights) * self.unit_variance))

    def reference(self, groups: Groups) -> StandardsError:
        """Work out once what the error of the standard does to each of these groups."""
        if groups not in self._references:
            leverage, variance = standards_error(self.models, self.weights, groups, self.kept, self.peers)
            frozen = self.prediction_error
            variance = frozen.variance(self.weights, groups, self.peers) if frozen else variance * self.unit_variance
            self._references[groups] = StandardsError(leverage, variance)
        return self._references[groups]
