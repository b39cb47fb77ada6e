"""A frozen case-mix model. These classes are the format of a bundle's risk_models.json."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.stats.design.columns import Covariates
from benchkit.stats.design.polynomial import ONE, Part, Polynomial, as_factors, value_of, weighted_sum


class _Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class StoredPart(_Stored):
    column: str
    category: str | None = None
    knot: float | None = None


class Term(_Stored):
    parts: list[StoredPart]
    coefficient: float


class Baseline(_Stored):
    """The cumulative hazard at these times, of a patient whose linear predictor is 0."""

    times: list[float]
    hazard: list[float]

    def at(self, time: Array | float) -> Array:
        """As a step function."""
        return np.r_[0, self.hazard][np.searchsorted(self.times, time, side="right")]


class Predictor(_Stored):
    terms: list[Term]
    baselines: dict[str, Baseline] = {}  # by stratum

    @classmethod
    def of(cls, polynomial: Polynomial, baselines: dict[str, Baseline] | None = None) -> "Predictor":
        terms = [
            Term(parts=[StoredPart(**part._asdict()) for part in parts], coefficient=coefficient)
            for parts, coefficient in polynomial.items()
        ]
        return cls(terms=terms, baselines=baselines or {})

    @property
    def polynomial(self) -> Polynomial:
        return {
            tuple(Part(one.column, one.category, one.knot) for one in term.parts): term.coefficient
            for term in self.terms
        }

    def linear(self, covariates: Covariates, rows: int) -> Array:
        return value_of(self.polynomial, covariates, rows)


class Fit(_Stored):
    main: Predictor
    competing: Predictor | None = None
    level: float = 1.0  # of relative survival: the factor that made all expected deaths add up to those observed
    # What `main` builds on: the excess hazard of relative survival, or each patient's expected percentile.
    first_stage: Predictor | None = None
    cuts: list[
        float
    ] = []  # of an ordered outcome: what is added to `main` for the log odds of reaching each rank from 1

    def plus(self, polynomial: Polynomial) -> "Fit":
        total = weighted_sum([(1, self.main.polynomial), (1, polynomial)])
        return self.model_copy(update={"main": Predictor.of(total, self.main.baselines)})


class Uncertainty(_Stored):
    """The covariance of a model's level, and of its coefficients for `columns`, which have a mean of zero."""

    columns: list[Predictor]
    covariance: list[list[float]]


class FrozenModel(_Stored):
    kind: str
    settings: dict[str, Any]  # the indicator's keys that gave it its meaning
    categories: dict[str, list[str]]  # by column; its other columns hold numbers
    scale: dict[str, float] = {}  # on which a measurement is modelled
    n: int
    information: float  # the variance of the total of the outcomes that it was fitted to
    fits: list[Fit]  # one for each imputation
    uncertainty: Uncertainty | None = None  # from format 2

    def error_for(self, covariates: Covariates, rows: int) -> "PredictionError":
        """Of a model of format 1, only the error of the level can be told, and only for events."""
        columns = [one.polynomial for one in self.uncertainty.columns] if self.uncertainty else []
        covariance = self.uncertainty.covariance if self.uncertainty else [[0 if self.scale else 1 / self.information]]
        products, coefficients = as_factors([ONE, *columns], covariates, rows)
        return PredictionError(products, coefficients, np.array(covariance))


@dataclass(frozen=True)
class PredictionError:
    """The error of a frozen model for new patients (Faris and others 2003).

    Each has a row of `products @ coefficients`, from a 1. Both are sparse.
    """

    products: Any
    coefficients: Any
    covariance: Array

    def take(self, rows: Array) -> "PredictionError":
        return replace(self, products=self.products[rows])

    def _gradient(self, weights: Array, groups: Groups) -> Array:
        sums = groups.summing(weights * groups.frequencies) @ self.products
        return np.asarray((sums @ self.coefficients).toarray())

    def variance(self, weights: Array, groups: Groups, peers: Groups | None) -> Array:
        """Of each group's expected total. Peers that are their own standard share part of it."""
        gradient = self._gradient(weights, groups)
        if peers is not None:
            peer_of = groups.parents(peers)
            share = np.nan_to_num(divide(groups.sum(weights), peers.sum(weights)[peer_of]))
            gradient = gradient - share[:, None] * self._gradient(weights, peers)[peer_of]
        return np.maximum(((gradient @ self.covariance) * gradient).sum(axis=1), 0)


@dataclass(frozen=True)
class Prediction:
    """By patient, as in an Expectation."""

    linear: Array
    expected: Array
    predicted: Array
    chance: Array  # of the event, by the horizon if there is one; or the log odds of each rank

    @classmethod
    def alike(cls, linear: Array, expected: Array) -> "Prediction":
        """Where the expected outcome is also the result."""
        return cls(linear, expected, expected, expected)

    @classmethod
    def mean(cls, copies: list["Prediction"]) -> "Prediction":
        return cls(*(np.mean(arrays, axis=0) for arrays in zip(*(vars(one).values() for one in copies), strict=True)))

    def take(self, rows: Array) -> "Prediction":
        return Prediction(*(values[rows] for values in vars(self).values()))
