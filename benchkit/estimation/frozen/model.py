"""A frozen case-mix model. These classes are the format of a bundle's risk_models.json."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from benchkit.computing.arrays import Array
from benchkit.data.design import Covariates
from benchkit.data.polynomial import Part, Polynomial, value_of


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


class FrozenModel(_Stored):
    kind: str
    settings: dict[str, Any]  # the indicator's keys that gave it its meaning
    categories: dict[str, list[str]]  # by column; its other columns hold numbers
    scale: dict[str, float] = {}  # on which a measurement is modelled
    n: int
    information: float  # the variance of the total of the outcomes that it was fitted to
    fits: list[Fit]  # one for each imputation


@dataclass(frozen=True)
class Prediction:
    """By patient, as in an Expectation."""

    linear: Array
    expected: Array
    predicted: Array
    chance: Array  # of the event, by the horizon if there is one

    @classmethod
    def alike(cls, linear: Array, expected: Array) -> "Prediction":
        """Where the expected outcome is also the result."""
        return cls(linear, expected, expected, expected)

    @classmethod
    def mean(cls, copies: list["Prediction"]) -> "Prediction":
        return cls(*(np.mean(arrays, axis=0) for arrays in zip(*(vars(one).values() for one in copies), strict=True)))

    def take(self, rows: Array) -> "Prediction":
        return Prediction(*(values[rows] for values in vars(self).values()))
