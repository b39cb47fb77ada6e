"""What the case-mix model expects of each patient, and the law of a unit's total if the unit is like the rest."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.estimation.effects import rubin
from benchkit.estimation.expectations.imputation_bias import FilledIn
from benchkit.estimation.expectations.risk_model import RiskModel
from benchkit.models.counts import CountLaw
from benchkit.models.student import StudentLaw

Law = CountLaw | StudentLaw


@dataclass(frozen=True, kw_only=True)
class Expectation(ABC):
    """Arrays are by patient, and averaged over imputations; `residuals` holds each imputation's own."""

    observed: Array
    expected: Array
    predicted: Array  # on the scale of the indicator's result
    models: tuple[RiskModel, ...] = ()  # none with an external standard
    residuals: tuple[Array, ...] = ()
    filled_in: tuple[FilledIn, ...] = ()
    peers: Groups | None = None  # the groups that are each their own standard
    _leverages: dict[Groups, Array] = field(default_factory=dict, init=False, repr=False)

    neutral: ClassVar[float]  # the position of a unit that is as expected
    _AVERAGED: ClassVar[tuple[str, ...]] = ("observed", "expected", "predicted")

    @staticmethod
    def pooled(copies: Sequence["Expectation"]) -> "Expectation":
        if len(copies) == 1:
            return copies[0]
        means = {name: np.mean([vars(copy)[name] for copy in copies], axis=0) for name in copies[0]._AVERAGED}
        models = tuple(model for copy in copies for model in copy.models)
        residuals = tuple(copy.observed - copy.expected for copy in copies)
        return replace(copies[0], **means, models=models, residuals=residuals)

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

    @abstractmethod
    def _levelled(self, peers: Groups) -> Self:
        """With the expected total of each group made equal to its observed one."""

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

    def expected_result(self, groups: Groups) -> Array:
        return groups.mean(self.predicted)

    def totals(self, groups: Groups) -> dict[str, Array]:
        """As the bundle keeps them, in the outcome's own unit."""
        return {"observed": groups.sum(self.observed), "expected": groups.sum(self.expected)}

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

    def within(self, peers: Groups) -> Self:
        """The same case-mix differences, with each group of peers as its own standard. Units must lie in one group."""
        return replace(self._levelled(peers), peers=peers)

    def leverage(self, groups: Groups) -> Array:
        """The share of its chance variance that a unit's O - E loses, as the unit is part of its own reference."""
        if groups not in self._leverages:
            self._leverages[groups] = self._leverage(groups)
        return self._leverages[groups]

    def _leverage(self, groups: Groups) -> Array:
        if self.peers is None:
            return np.clip(np.nan_to_num(divide(self.model_variance(groups), groups.sum(self.weights))), 0, 1)
        peers, peer_of = self.peers, np.zeros(groups.size, dtype=np.intp)
        peer_of[groups.codes] = peers.codes

        def share_of(weights: Array) -> Array:
            return np.nan_to_num(divide(groups.sum(weights), peers.sum(weights)[peer_of]))

        def by_slopes(model: RiskModel) -> Array:
            share = share_of(model.weights)
            gradient = model.gradient(groups) - share[:, None] * model.gradient(peers)[peer_of]
            return np.nan_to_num(divide(model.from_slopes(gradient), groups.sum(model.weights) * (1 - share)))

        absorbed = np.mean([by_slopes(model) for model in self.models], axis=0) if self.models else 0.0
        return 1 - (1 - share_of(self.weights)) * (1 - np.clip(absorbed, 0, 1))

    def model_variance(self, groups: Groups) -> Array:
        variances = [model.variance_of_totals(groups) for model in self.models]
        return np.mean(variances, axis=0) if variances else np.zeros(groups.size)

    def imputation_variance(self, groups: Groups) -> Array:
        """What Rubin's rules add to the variance of each unit's observed minus expected total."""
        totals = [groups.sum(residuals) for residuals in self.residuals]
        return rubin(totals, [0 * total for total in totals])[1] ** 2 if totals else np.zeros(groups.size)

    def imputation_bias(self, groups: Groups) -> Array:
        return sum((covariate.bias(groups) for covariate in self.filled_in), np.zeros(groups.size))
